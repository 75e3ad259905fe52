"""`policy.ownership`: mergers and divestments."""

from dataclasses import replace
from typing import TypeVar

from marketsim.inputs.schema.fields import matching
from marketsim.inputs.schema.policy import MandatedHedge, PolicySection
from marketsim.inputs.schema.rows import Row
from marketsim.inputs.system.reading import System

Owned = TypeVar("Owned", bound=Row)


def with_new_owners(system: System, policy: PolicySection) -> System:
    if not (moved := policy.transfers(system)):
        return system

    def owned(rows: tuple[Owned, ...]) -> tuple[Owned, ...]:
        return tuple(row.model_copy(update={"owner": moved[row.name]}) if row.name in moved else row for row in rows)

    return replace(system, units=owned(system.units), storage=owned(system.storage), loads=owned(system.loads))


def successors(before: System, after: System) -> dict[str, list[str]]:
    """For each owner who is left with nothing, those who now have what it had."""
    owners = after.owners
    remaining = set(owners.values())
    found: dict[str, dict[str, None]] = {}
    for name, owner in before.owners.items():
        if owner not in remaining:
            found.setdefault(owner, {})[owners[name]] = None
    return {owner: list(heirs) for owner, heirs in found.items()}


def inherited(hedge: MandatedHedge, heirs: dict[str, list[str]], agents: list[str]) -> MandatedHedge:
    """A mandate passes to those who take over its parties."""
    sellers = [heir for owner in matching(hedge.sellers, list(heirs)) for heir in heirs[owner]]
    buyer = hedge.buyer if hedge.buyer in agents else heirs.get(hedge.buyer, [hedge.buyer])[0]
    return hedge.model_copy(update={"sellers": (*hedge.sellers, *sellers), "buyer": buyer})
