"""The entries of `policy.auctions`."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from marketsim.inputs.schema.fields import Bus, Name, Names, NonNegative, Number, Section


class AuctionEntry(Section):
    """Consumers buy a contract from the owners of assets, before the scenario is known."""

    name: Name | None = Field(default=None, description="Default: its kind.")
    kind: Literal["capacity", "call", "forward", "ppa"] = "capacity"
    target: NonNegative | None = Field(default=None, description="The MW bought.")
    demand: tuple[tuple[NonNegative, Number], ...] = Field(
        default=(), description="In place of `target`: pairs of MW and $ for one MW over the horizon."
    )
    strike: Number = Field(default=0.0, description="$/MWh, for a call or a ppa.")
    bus: Bus | None = Field(default=None, description="Whose price a call or a forward pays. Default: the only bus.")
    sellers: Names = Field(default=(), description="Units and stores: names, patterns or types. Default: all.")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.target is None) == (not self.demand):
            raise ValueError("give what the auction buys as either `target` or `demand`")
        if self.kind == "call" and "strike" not in self.model_fields_set:
            raise ValueError("a call needs a strike")
        if self.strike and self.kind in ("capacity", "forward"):
            raise ValueError(f"a {self.kind} auction has no strike. For a reliability option, set `kind: call`")
        if self.bus is not None and not self.pays_at_a_bus:
            raise ValueError(f"a {self.kind} auction has no `bus`. To buy in one place, name its `sellers`")
        if len(self.demand) == 1:
            raise ValueError("`demand` needs two or more pairs of MW and price. For a fixed amount, give `target`")
        if any(mw == more or lower > price for (mw, price), (more, lower) in pairwise(self.curve)):
            raise ValueError("in `demand`, each pair needs its own MW, and the price must not rise with the MW")
        return self

    @property
    def label(self) -> str:
        return self.name or self.kind

    @property
    def pays_at_a_bus(self) -> bool:
        return self.kind in ("call", "forward")

    @property
    def curve(self) -> tuple[tuple[float, float], ...]:
        """Below its first MW a curve is flat, so that its first price is the auction's cap."""
        if not self.demand:
            return ((self.target or 0.0, 0.0),)
        pairs = sorted(self.demand)
        return (*[(0.0, pairs[0][1])] * (pairs[0][0] > 0), *pairs)
