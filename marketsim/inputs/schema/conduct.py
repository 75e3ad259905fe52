"""A study's `conduct:` section: which owners take prices as given, and which do not."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from marketsim.inputs.errors import quoted, unknown
from marketsim.inputs.schema.fields import Name, Section, as_number, as_text, matching
from marketsim.inputs.system.reading import System
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.market.market import CONSUMERS, COURNOT, ISO

COMPETITIVE = "competitive"
RESPONSE = "price_response"
_EXAMPLE = "{price_response: 0.02}"


def _as_conduct(value: Any) -> float | str:
    if value in (None, COMPETITIVE):
        return 0.0
    if value == COURNOT:
        return COURNOT
    if isinstance(value, str):
        raise ValueError(unknown("conduct", value, [COMPETITIVE, COURNOT, _EXAMPLE]))
    if not isinstance(value, dict) or not value:
        raise ValueError(f"conduct is `competitive`, `cournot`, or a mapping such as {_EXAMPLE}")
    if strays := [key for key in value if key != RESPONSE]:
        raise ValueError(unknown("key", strays[0], [RESPONSE]))
    response = as_number(value[RESPONSE])
    if response < 0:
        raise ValueError(
            f"price_response must not be negative, but is {as_text(value[RESPONSE])}. "
            "It is the $/MWh by which each further MW of sales lowers the price"
        )
    return response


_STATED = {
    "type": "object",
    "properties": {RESPONSE: {"type": "number", "minimum": 0, "description": "$/MWh for each MW of net sales."}},
    "required": [RESPONSE],
    "additionalProperties": False,
}
Conduct = Annotated[
    float | Literal["cournot"],
    PlainValidator(_as_conduct),
    WithJsonSchema({"anyOf": [{"enum": [COMPETITIVE, COURNOT]}, _STATED]}),
]


class ConductSection(Section):
    """How far each owner believes that its sales move prices."""

    default: Conduct = Field(
        default=COMPETITIVE,
        validate_default=True,
        description="For every owner with something to sell.",
    )
    agents: dict[Name, Conduct] = Field(default={}, description="By owner, or a pattern of them.")

    def entries(self, sellers: Sequence[str]) -> dict[str, KeyPath]:
        """The entry that decides each seller's conduct. An exact name wins, and then the last pattern."""
        entries: dict[str, KeyPath] = dict.fromkeys(sellers, ("default",))
        for pattern in sorted(self.agents, key=lambda pattern: pattern in sellers):
            entries |= dict.fromkeys(matching([pattern], sellers), ("agents", pattern))
        return entries

    def strategic(self, sellers: Sequence[str]) -> dict[str, float | str]:
        chosen = {
            seller: self.agents[str(path[1])] if path[1:] else self.default
            for seller, path in self.entries(sellers).items()
        }
        return {seller: conduct for seller, conduct in chosen.items() if conduct}

    def faults(self, system: System, others: Sequence[str]) -> Iterator[tuple[KeyPath, str]]:
        """`others` are owners before or after a change of ownership, who may be named too."""
        owners = system.owners
        for pattern, conduct in self.agents.items():
            if matching([pattern], [*system.sellers, *others]):
                continue
            if pattern in (CONSUMERS, ISO, *owners.values()):
                message = f"{quoted(pattern)} takes prices as given: conduct is for owners with something to sell."
                yield from [(("agents", pattern), message)] if conduct else []
            elif pattern in owners:
                message = f"{quoted(pattern)} is a unit or a load, not an agent. Name its owner,"
                yield ("agents", pattern), f"{message} {quoted(owners[pattern])}."
            else:
                yield ("agents", pattern), unknown("owner", pattern, system.sellers)
