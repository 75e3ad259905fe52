"""A study's `policy:` section."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field, model_validator

from marketsim.inputs.errors import quoted, unknown
from marketsim.inputs.schema.auctions import AuctionEntry
from marketsim.inputs.schema.fields import (
    Amount,
    Bus,
    Factor,
    Name,
    Names,
    NonNegative,
    Number,
    Section,
    amount_of,
    matching,
)
from marketsim.inputs.system.checks import NOT_AGENTS
from marketsim.inputs.system.reading import System
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.market.contracts import FOLLOW_OUTPUT
from marketsim.market.market import CONSUMERS, GOVERNMENT, ISO


class MandatedHedge(Section):
    """A contract that agents must hold."""

    name: Name | None = None
    kind: Literal["forward", "call", "put", "ppa", "cfd"] = "forward"
    bus: Bus | None = Field(default=None, description="Default: the only bus, or the bus of a PPA's unit.")
    strike: Number = 0.0
    unit: Name | None = Field(default=None, description="The renewable whose availability is a PPA's volume.")
    premium: Literal["fair"] | Number | None = Field(
        default=None,
        description="$/MWh that the buyer pays, or `fair`, the expected payout. Default: fair, and 0 for a cfd.",
    )
    buyer: Name = Field(default=CONSUMERS, description="An agent, or `government`.")
    sellers: Names = Field(default=(), description="Default: a PPA unit's owner, or the owners of all but renewables.")
    mw: NonNegative | None = Field(default=None, description="The MW bought, which sellers share by their capacity.")
    share: Factor | None = Field(
        default=None, description="In place of mw: a share of mean demand, or of a PPA's unit."
    )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.mw is None) == (self.share is None):
            raise ValueError("give the hedge's size as either mw or share")
        if (self.kind in FOLLOW_OUTPUT) != (self.unit is not None):
            raise ValueError("a ppa or cfd needs `unit`, and no other kind takes it")
        if self.kind in ("call", "put", "cfd") and "strike" not in self.model_fields_set:
            raise ValueError(f"a {self.kind} needs a strike")
        return self

    @property
    def price(self) -> Literal["fair"] | float:
        default: Literal["fair"] | float = 0.0 if self.kind == "cfd" else "fair"
        return default if self.premium is None else self.premium


class PolicySection(Section):
    """Levers that change the market. They apply to the system's tables, which stay as they are."""

    carbon_price: Number = Field(default=0.0, description="$ a tonne, on each unit's emission_rate.")
    renewable_subsidy: Number = Field(default=0.0, description="$ for each MWh that a renewable produces.")
    precommitment_payment: Number = Field(default=0.0, description="$ for each MW precommitted.")
    renewable_scale: Factor = Field(default=1.0, description="Multiplies renewables' capacity and available MW.")
    forecast_error_scale: Factor = Field(default=1.0, description="Multiplies each scenario's distance from the mean.")
    demand_scale: Factor = Field(default=1.0, description="Multiplies every load.")
    deviation_cost_scale: Factor = Field(default=1.0, description="Multiplies up_cost and down_cost.")
    price_cap: Number | None = Field(default=None, description="Replaces market.price_cap.")
    line_upgrades: dict[Name, Amount] = Field(
        default={}, description="By line, link or pattern: MW, or a percentage, added."
    )
    retire: Names = Field(default=(), description="Units and stores to take out: names, patterns or types.")
    ownership: dict[Name, Names] = Field(
        default={}, description="By new owner: the owners that it takes over, and the units, stores or loads."
    )
    mandated_hedges: tuple[MandatedHedge, ...] = ()
    auctions: tuple[AuctionEntry, ...] = ()

    def retired(self, system: System) -> set[str]:
        return {name for pattern in self.retire for name in assets_matching(pattern, system)}

    def agents(self, system: System) -> list[str]:
        """The owners of units, stores and loads, in order of appearance, and last the consumers and the ISO."""
        retired = self.retired(system)
        owners = dict.fromkeys(owner for name, owner in system.owners.items() if name not in retired)
        return [*(owner for owner in owners if owner not in (CONSUMERS, ISO)), CONSUMERS, ISO]

    def transfers(self, system: System) -> dict[str, str]:
        """The new owner of each unit, store and load that changes hands. A later entry wins."""
        return {
            name: owner
            for owner, patterns in self.ownership.items()
            for pattern in patterns
            for name in _holdings(pattern, system)
        }

    def upgrades(self, system: System) -> dict[str, float]:
        """The MW added to each upgraded line or link. An unlimited one stays so."""
        limits = {row.name: row.rating for row in (*system.lines, *system.links)}
        return {
            name: amount_of(amount, limits[name])
            for pattern, amount in self.line_upgrades.items()
            for name in matching([pattern], list(limits))
            if limits[name] < float("inf")
        }

    def faults(self, system: System) -> Iterator[tuple[KeyPath, str]]:
        for pattern in self.retire:
            if not assets_matching(pattern, system):
                yield ("retire",), unknown("unit", pattern, [unit.name for unit in system.assets])
        if len(self.retired(system)) == len(system.assets):
            yield ("retire",), "no unit would be left."
        yield from self._upgrade_faults(system)
        for owner, patterns in self.ownership.items():
            if owner in NOT_AGENTS:
                yield ("ownership", owner), f"an owner cannot be called {quoted(owner)}, a column of the results."
            for pattern in (pattern for pattern in patterns if not _holdings(pattern, system)):
                known = dict.fromkeys([*system.owners.values(), *system.owners])
                yield ("ownership", owner), unknown("owner, unit or load", pattern, known)
        for index, hedge in enumerate(self.mandated_hedges):
            for key, message in self._hedge_faults(hedge, system):
                yield ("mandated_hedges", index, key), message
        for index, auction in enumerate(self.auctions):
            if auction.label in [earlier.label for earlier in self.auctions[:index]]:
                yield ("auctions", index), f"another auction is called {quoted(auction.label)}. Give each a `name`."
            for key, message in _auction_faults(auction, system):
                yield ("auctions", index, key), message

    def _upgrade_faults(self, system: System) -> Iterator[tuple[KeyPath, str]]:
        branches = {row.name: row for row in (*system.lines, *system.links)}
        for pattern in self.line_upgrades:
            if not matching([pattern], list(branches)):
                yield ("line_upgrades", pattern), unknown("line", pattern, branches)
        for name, added in self.upgrades(system).items():
            least, most = branches[name].flow_range(added)
            if least > most:
                yield ("line_upgrades",), f"{added:g} MW would leave {quoted(name)} with no flow that it may carry."

    def _hedge_faults(self, hedge: MandatedHedge, system: System) -> Iterator[tuple[str, str]]:
        retired = self.retired(system)
        units = {unit.name: unit for unit in system.units if unit.name not in retired}
        agents = [*self.agents(system), *self.ownership]
        if hedge.unit is not None and hedge.unit not in units:
            yield "unit", unknown("unit", hedge.unit, units)
        elif hedge.unit is not None and hedge.share is not None and units[hedge.unit].investable:
            remedy = "Give `mw`, or buy from what is built with a `ppa` under policy.auctions."
            yield "share", f"the capacity of {quoted(hedge.unit)} is yet to be chosen, so it has no share. {remedy}"
        if hedge.bus is not None and hedge.bus not in system.buses:
            yield "bus", unknown("bus", hedge.bus, system.buses)
        if hedge.bus is None and hedge.unit is None and len(system.buses) > 1:
            yield "bus", "name the bus whose price the contract pays."
        if hedge.buyer not in (*agents, GOVERNMENT):
            yield "buyer", unknown("agent", hedge.buyer, [*agents, GOVERNMENT])
        for pattern in hedge.sellers:
            if not matching([pattern], agents):
                yield "sellers", unknown("agent", pattern, agents)

    def described(self) -> list[str]:
        """Each lever that is in use, as `name: value`."""
        levers = self.model_dump(exclude_defaults=True, mode="json")
        return [
            f"{key}: {value:g}" if isinstance(value, float) else f"{key}: {_flow(value)}"
            for key, value in levers.items()
        ]


def _auction_faults(auction: AuctionEntry, system: System) -> Iterator[tuple[str, str]]:
    if auction.bus is not None and auction.bus not in system.buses:
        yield "bus", unknown("bus", auction.bus, system.buses)
    if auction.bus is None and auction.pays_at_a_bus and len(system.buses) > 1:
        yield "bus", "name the bus whose price the contract pays."
    for pattern in auction.sellers:
        if not assets_matching(pattern, system):
            known = [label for asset in system.assets for label in (asset.name, asset.type) if label]
            yield "sellers", unknown("unit, store or type", pattern, dict.fromkeys(known))


def _holdings(pattern: str, system: System) -> list[str]:
    """All that the owners of this name have or, if it fits none, the assets or loads that it names."""
    owners = system.owners
    if chosen := matching([pattern], list(dict.fromkeys(owners.values()))):
        return [name for name, owner in owners.items() if owner in chosen]
    return assets_matching(pattern, system) or matching([pattern], list(owners))


def _flow(value: object) -> str:
    return str(value).replace("'", "")


def assets_matching(pattern: str, system: System) -> list[str]:
    by_name = matching([pattern], [unit.name for unit in system.assets])
    return by_name or [unit.name for unit in system.assets if matching([pattern], [unit.type or ""])]
