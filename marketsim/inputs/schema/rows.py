"""The rows of a study's system tables."""

import math
import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from marketsim.inputs.schema.fields import (
    Bound,
    Bus,
    Efficiency,
    Factor,
    Fraction,
    Limit,
    LimitOrShare,
    Name,
    NonNegative,
    Number,
    Positive,
    Section,
    Share,
    as_number,
)
from marketsim.market.market import CONSUMERS

MAIN_BUS = "main"
BASE_MVA = 100.0
COMMITMENT_COLUMNS = ("start_cost", "min_up", "min_down", "initial_hours", "start_limit", "stop_limit")


def _as_steps(value: Any) -> tuple[tuple[float, float], ...]:
    if isinstance(value, str):
        value = [step.split(":") for step in re.split(r"[\s|]+", re.sub(r"\s*:\s*", ":", value.strip()))]
    pairs = list(value.items()) if isinstance(value, dict) else value
    if not isinstance(pairs, list | tuple) or any(not isinstance(p, list | tuple) or len(p) != 2 for p in pairs):
        raise ValueError("must be pairs of MW and the rise in marginal cost there: [[50, 4], [80, 6]] or '50:4 80:6'")
    steps = sorted((as_number(start), as_number(rise)) for start, rise in pairs)
    if any(rise < 0 for _, rise in steps):
        raise ValueError("a cost curve must be convex: no step may lower the marginal cost")
    return tuple(steps)


CostSteps = Annotated[
    tuple[tuple[float, float], ...], BeforeValidator(_as_steps), WithJsonSchema({"type": ["string", "array", "object"]})
]


class Row(Section):
    name: Name


class BusRow(Row):
    """A bus. Listing buses fixes their order, and keeps those that no line reaches."""

    name: Bus


class AssetRow(Row):
    """What units and stores have in common."""

    overnight_columns: ClassVar[tuple[str, ...]] = ("overnight_cost",)

    bus: Bus = MAIN_BUS
    owner: Name | None = Field(default=None, description="The agent that bears its profit. Default: the unit itself.")
    type: Name | None = Field(default=None, description="Free text, such as a fuel, for `unit_defaults` and reports.")
    capacity: Number = Field(description="MW. With a capital cost, what exists already.")
    capital_cost: NonNegative | None = Field(default=None, description="$ over the horizon for each MW built.")
    overnight_cost: NonNegative | None = Field(default=None, description="In place of that: $ to build a MW.")
    lifetime: Positive | None = Field(default=None, description="Years over which the overnight cost is repaid.")
    discount_rate: Annotated[Share, Field(lt=1)] | None = Field(default=None, description="A year, such as 7%.")
    fixed_upkeep: NonNegative | None = Field(default=None, description="$ a year for each MW.")
    min_capacity: NonNegative | None = Field(default=None, description="MW. Default: `capacity`, so none is retired.")
    max_capacity: Limit = Field(default=math.inf, description="MW, with what exists.")
    capacity_credit: Factor = Field(default=1.0, description="MW that it may sell in an auction, for each MW.")

    @property
    def agent(self) -> str:
        return self.owner or self.name

    @property
    def investable(self) -> bool:
        return (self.capital_cost, self.overnight_cost, self.fixed_upkeep) != (None, None, None)

    @property
    def capacity_range(self) -> tuple[float, float]:
        if not self.investable:
            return self.capacity, self.capacity
        return self.capacity if self.min_capacity is None else self.min_capacity, self.max_capacity


class UnitRow(AssetRow):
    """A generator, or a price-responsive load."""

    min_output: Number = Field(default=0.0, description="MW. Negative for a price-responsive load.")
    cost: Number = Field(default=0.0, description="$/MWh.")
    quadratic_cost: NonNegative = Field(default=0.0, description="$/MW²h.")
    cost_steps: CostSteps = Field(
        default=(), description="Pairs of MW and the rise in marginal cost above that output."
    )
    fixed_cost: Number = Field(default=0.0, description="$/h at any output.")
    up_cost: NonNegative = Field(default=0.0, description="$/MWh above the precommitment, on top of the energy cost.")
    down_cost: NonNegative = Field(default=0.0, description="$/MWh below the precommitment.")
    max_up: Limit = Field(default=math.inf, description="MW above the precommitment.")
    max_down: Limit = Field(default=math.inf, description="MW below the precommitment.")
    reserve_up_cost: NonNegative = Field(default=0.0, description="$/MW of upward reserve.")
    reserve_down_cost: NonNegative = Field(default=0.0, description="$/MW of downward reserve.")
    reserve_limit: Limit = Field(default=math.inf, description="MW of reserve in each direction.")
    emission_rate: Number = Field(default=0.0, description="Tonnes of CO₂ a MWh.")
    renewable: bool = Field(
        default=False, description="True also for every unit whose available MW is given by scenario."
    )
    ramp_up: LimitOrShare = Field(default=math.inf, description="MW an hour, or a percentage of capacity.")
    ramp_down: LimitOrShare = math.inf
    initial_output: Number | None = Field(default=None, description="MW before the first period, for the ramps.")
    committable: bool = Field(default=False, description="On or off. `min_output` and `fixed_cost` hold while on.")
    start_cost: NonNegative = Field(default=0.0, description="$ for each start.")
    min_up: NonNegative = Field(default=0.0, description="Hours on after a start.")
    min_down: NonNegative = Field(default=0.0, description="Hours off after a stop.")
    initial_hours: Bound = Field(default=-math.inf, description="Hours on before the first period; negative for off.")
    start_limit: NonNegative | None = Field(default=None, description="The most MW in its first period on.")
    stop_limit: NonNegative | None = Field(default=None, description="The most MW in its last period on.")

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_output > self.capacity:
            raise ValueError(f"min_output ({self.min_output:g} MW) is above capacity ({self.capacity:g} MW)")
        if self.committable and self.min_output < 0:
            raise ValueError("a committable unit cannot consume. Raise min_output to 0, or take out `committable`")
        return self

    @property
    def precommits(self) -> bool:
        return max(self.up_cost, self.down_cost) > 0 or min(self.max_up, self.max_down) < math.inf

    @property
    def links_periods(self) -> bool:
        return self.investable or self.committable or (self.ramp_up, self.ramp_down) != (math.inf, math.inf)

    @property
    def mean_energy_cost(self) -> float:
        """The marginal cost, averaged over the unit's range."""
        least = self.min_output
        most = self.capacity
        covered = [(most - max(start, least)) / (most - least) if least < most else 1 for start, _ in self.cost_steps]
        rises = sum(rise * share for (start, rise), share in zip(self.cost_steps, covered, strict=True) if start < most)
        return self.cost + self.quadratic_cost * (least + most) + rises

    @property
    def top_marginal_cost(self) -> float:
        rises = sum(rise for start, rise in self.cost_steps if start < self.capacity)
        return self.cost + 2 * self.quadratic_cost * self.capacity + rises


class StoreRow(AssetRow):
    """A battery, or with `charge_share: 0` and an inflow, a reservoir."""

    overnight_columns = ("overnight_cost", "energy_overnight_cost")

    capacity: NonNegative = Field(description="MW of discharge. With a capital cost, what exists already.")
    duration: NonNegative = Field(default=1.0, description="MWh stored when full, for each MW of capacity.")
    charge_share: Factor = Field(default=1.0, description="MW of charging for each MW of capacity.")
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    standing_loss: Annotated[Share, Field(lt=1)] = Field(default=0.0, description="The share lost each hour.")
    cost: Number = Field(default=0.0, description="$ for each MWh discharged.")
    initial: Share | None = Field(default=None, description="The share of full at a block's start. Default: cyclic.")
    final: Share | None = Field(default=None, description="The least share of full at its end. Default: `initial`.")
    energy_capital_cost: NonNegative | None = Field(
        default=None, description="$ over the horizon for each MWh built. Energy is then chosen apart from power."
    )
    energy_overnight_cost: NonNegative | None = Field(default=None, description="In place of that: $ to build a MWh.")
    min_duration: NonNegative = Field(default=0.0, description="Hours, where energy is chosen apart.")
    max_duration: Limit = math.inf

    @property
    def chooses_energy(self) -> bool:
        return (self.energy_capital_cost, self.energy_overnight_cost) != (None, None)

    @property
    def least_energy(self) -> float:
        """MWh can be retired as far as MW can."""
        return self.duration * min(self.capacity_range[0], self.capacity)


class LoadRow(Row):
    """Demand. It does not respond to price unless it has an elasticity."""

    bus: Bus = MAIN_BUS
    demand: Number = Field(default=0.0, description="MW. Negative for a fixed injection.")
    zone: Name | None = Field(
        default=None, description="A zone's demand is shared among its loads in proportion to theirs."
    )
    owner: Name | None = Field(
        default=None, description="The agent that pays for it and bears its lost load. Default: `consumers`."
    )
    elasticity: Annotated[Fraction, AfterValidator(abs)] = Field(
        default=0.0, description="The % by which demand falls for each 1% on the reference price, in either sign."
    )
    reference_price: Positive | None = Field(default=None, description="The $/MWh at which it takes its `demand`.")

    @model_validator(mode="after")
    def _has_a_curve(self) -> Self:
        if self.elasticity and self.reference_price is None:
            raise ValueError("an elasticity needs a reference_price: the $/MWh at which the load takes its demand")
        if self.elasticity and self.demand < 0:
            raise ValueError("a fixed injection cannot have an elasticity. Give it `elasticity: 0`")
        return self

    @property
    def agent(self) -> str:
        return self.owner or CONSUMERS

    @property
    def choke_price(self) -> float:
        """The price at which a load with an elasticity takes nothing."""
        return (self.reference_price or 0.0) * (1 + 1 / self.elasticity)


class BranchRow(Row):
    source: Bus = Field(alias="from")
    target: Bus = Field(alias="to")
    limit: Limit = Field(default=math.inf, description="MW in either direction.")
    min_flow: Bound = Field(default=-math.inf, description="A further bound on the MW sent from `from` to `to`.")
    max_flow: Bound = math.inf

    @model_validator(mode="after")
    def _can_carry_a_flow(self) -> Self:
        if self.source == self.target:
            raise ValueError(f"both ends are at bus '{self.source}'")
        least, most = self.flow_range()
        if least > most or least == math.inf or most == -math.inf:
            raise ValueError(f"no flow is both at least {least:g} MW and at most {most:g} MW")
        return self

    @property
    def rating(self) -> float:
        """What an upgrade adds to: the limit or, without one, the larger of the finite bounds on the flow."""
        bounds = [abs(bound) for bound in (self.min_flow, self.max_flow) if math.isfinite(bound)]
        return self.limit if math.isfinite(self.limit) else max(bounds, default=math.inf)

    def flow_range(self, upgrade: float = 0.0) -> tuple[float, float]:
        """An upgrade leaves a one-way branch one-way."""
        if math.isinf(self.limit):
            return self.min_flow - upgrade * (self.min_flow < 0), self.max_flow + upgrade * (self.max_flow > 0)
        return max(-self.limit - upgrade, self.min_flow), min(self.limit + upgrade, self.max_flow)


class LineRow(BranchRow):
    """An AC line or a transformer."""

    reactance: Fraction = Field(description="Per unit on 100 MVA. Without phase shifts any common unit will do.")
    phase_shift: Number = Field(
        default=0.0, description="Degrees. A positive shift lowers the flow from `from` to `to`."
    )
    emergency_limit: Limit | None = Field(default=None, description="MW after an outage and redispatch.")
    drastic_limit: Limit | None = Field(default=None, description="MW just after an outage.")

    @model_validator(mode="after")
    def _has_a_reactance(self) -> Self:
        if abs(self.reactance) < 1e-12:
            raise ValueError("reactance must not be 0. Give a small one, or make its two buses one")
        return self


class LinkRow(BranchRow):
    """A DC line, whose flow the ISO chooses."""

    efficiency: Fraction = Field(default=1.0, description="MW delivered at `to` for each MW taken at `from`.")
    cost: Number = Field(default=0.0, description="$ for each MWh taken at `from`.")


TABLES: dict[str, type[Row]] = {
    "buses": BusRow,
    "lines": LineRow,
    "links": LinkRow,
    "units": UnitRow,
    "storage": StoreRow,
    "loads": LoadRow,
}
