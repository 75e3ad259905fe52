"""Units, and the arithmetic of their costs across scenarios."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from marketsim.market.arrays import Array, sharing
from marketsim.market.assets import Commitment, Expansion, Storage
from marketsim.market.schedule import Schedule

_PER_UNIT = (
    *("names", "bus", "min_output", "up_cost", "down_cost", "max_up", "max_down"),
    *("fixed_cost", "energy_tax", "payment", "precommits", "steps", "capacity", "stores", "ramping", "capital_cost"),
)


@dataclass(frozen=True)
class Unit:
    """What does not vary by scenario. Each of `cost_steps` is (MW, the rise in marginal cost above that MW).

    `energy_tax` ($/MWh, negative for a subsidy) is the part of the fleet's `cost` that goes to the government, and
    `precommitment_payment` ($/MW) comes from it. Owners decide on them like any cost, but they are no cost to society.
    """

    name: str
    owner: str
    bus: int = 0
    min_output: float = 0.0
    up_cost: float = 0.0
    down_cost: float = 0.0
    max_up: float = math.inf
    max_down: float = math.inf
    renewable: bool = False
    capacity: float = 0.0
    fixed_cost: float = 0.0
    cost_steps: tuple[tuple[float, float], ...] = ()
    reserve_up_cost: float = 0.0
    reserve_down_cost: float = 0.0
    reserve_limit: float = math.inf
    type: str = ""
    emission_rate: float = 0.0  # tonnes of CO₂ a MWh
    energy_tax: float = 0.0
    precommitment_payment: float = 0.0
    ramp_up: float = math.inf  # MW an hour
    ramp_down: float = math.inf
    ramp_up_growth: float = 0.0  # what each MW built adds to that
    ramp_down_growth: float = 0.0
    initial_output: float | None = None  # before the first period of each block
    storage: Storage | None = None
    expansion: Expansion | None = None
    commitment: Commitment | None = None

    @property
    def ramps(self) -> bool:
        return min(self.ramp_up, self.ramp_down) < math.inf

    @property
    def added(self) -> tuple[float, float]:
        """The MW and MWh that it has beyond what existed."""
        if not self.expansion:
            return 0.0, 0.0
        energy = self.storage.energy - self.expansion.existing_energy if self.storage else 0.0
        return self.capacity - self.expansion.existing, energy

    @property
    def capital_cost(self) -> float:
        """$ over the timeline."""
        if not self.expansion:
            return 0.0
        return self.expansion.capital_cost * self.added[0] + (self.expansion.energy_cost or 0) * self.added[1]

    def built(self, capacity: float, energy: float) -> "Unit":
        added = capacity - self.capacity
        return replace(
            self,
            capacity=capacity,
            min_output=-self.storage.charge_share * capacity if self.storage else self.min_output,
            ramp_up=self.ramp_up + self.ramp_up_growth * added,
            ramp_down=self.ramp_down + self.ramp_down_growth * added,
            storage=self.storage and replace(self.storage, energy=energy),
        )

    @property
    def precommits(self) -> bool:
        return self.up_cost > 0 or self.down_cost > 0 or min(self.max_up, self.max_down) < math.inf

    @property
    def inflexible(self) -> bool:
        return self.max_up == 0 and self.max_down == 0


def _of_each_unit(name: str, kind: type = float) -> "cached_property[Array]":
    return cached_property(lambda fleet: fleet.values(name, kind))


@dataclass(frozen=True, eq=False)
class Fleet:
    """Units and stores, with figures that are (scenarios, periods, units), or in a snapshot (scenarios, units).

    Where anything can be built, `availability` is the share of each unit's capacity that is `available`.
    """

    units: tuple[Unit, ...]
    available: Array
    cost: Array
    quadratic_cost: Array
    availability: Array | None = None
    inflow: Array | None = None  # MW, where any store has one
    schedule: Schedule | None = field(default=None, kw_only=True)  # once the commitment is fixed

    bus = _of_each_unit("bus", int)
    capacity = _of_each_unit("capacity")
    investable = _of_each_unit("expansion", bool)
    capital_cost = _of_each_unit("capital_cost")
    min_output = _of_each_unit("min_output")
    up_cost = _of_each_unit("up_cost")
    down_cost = _of_each_unit("down_cost")
    max_up = _of_each_unit("max_up")
    max_down = _of_each_unit("max_down")
    fixed_cost = _of_each_unit("fixed_cost")
    energy_tax = _of_each_unit("energy_tax")
    payment = _of_each_unit("precommitment_payment")
    precommits = _of_each_unit("precommits", bool)

    def __len__(self) -> int:
        return len(self.units)

    @property
    def figures(self) -> list[Array | None]:
        return [self.available, self.cost, self.quadratic_cost, self.availability, self.inflow]

    def map(self, change: Callable[[Array], Array]) -> "Fleet":
        """The same units, with each of their figures changed."""
        return self.with_figures(*(None if values is None else change(values) for values in self.figures))

    def with_figures(self, *figures: Any) -> "Fleet":
        return sharing(Fleet(self.units, *figures, schedule=self.schedule), self, _PER_UNIT)

    def indexed(self, index: Any) -> "Fleet":
        """In some scenarios or periods."""
        return self.map(lambda values: values[index])

    def select(self, chosen: Array) -> "Fleet":
        figures: list[Any] = [None if values is None else values[..., chosen] for values in self.figures]
        fleet = Fleet(tuple(self.units[index] for index in chosen), *figures)
        return replace(fleet, schedule=self.schedule.select(chosen)) if self.schedule else fleet

    @staticmethod
    def over_periods(fleets: Sequence["Fleet"]) -> "Fleet":
        figures = zip(*(fleet.figures for fleet in fleets), strict=True)
        return fleets[0].with_figures(*(None if each[0] is None else np.stack(each, axis=1) for each in figures))

    @staticmethod
    def join(fleets: Sequence["Fleet"]) -> "Fleet":
        figures = zip(*((fleet.available, fleet.cost, fleet.quadratic_cost) for fleet in fleets), strict=True)
        units = tuple(unit for fleet in fleets for unit in fleet.units)
        return Fleet(units, *(np.concatenate(each, axis=-1) for each in figures))

    def built(self, capacity: Array, energy: Array) -> "Fleet":
        """With these MW and MWh for each unit that can be built."""
        sizes = zip(self.units, capacity.tolist(), energy.tolist(), strict=True)
        units = tuple(unit.built(mw, mwh) if unit.expansion else unit for unit, mw, mwh in sizes)
        available = np.where(self.investable, self.available_share * capacity, self.available)
        return replace(self, units=units, available=available)

    def scheduled(self, schedule: Schedule) -> "Fleet":
        return replace(self, available=np.minimum(self.available * schedule.on, schedule.ceiling), schedule=schedule)

    def without_deviation_costs(self) -> "Fleet":
        if not self.precommits.any():
            return self
        free = (
            replace(unit, up_cost=0.0, down_cost=0.0, max_up=math.inf, max_down=math.inf) if unit.precommits else unit
            for unit in self.units
        )
        return replace(self, units=tuple(free))

    def committed_to(self, precommitment: Array) -> "Fleet":
        """Units that do not precommit, with the real-time ranges and costs that these precommitments leave."""
        least, most = self.output_range(precommitment)
        units = (
            replace(
                unit,
                min_output=floor,
                fixed_cost=unit.fixed_cost + (unit.down_cost - unit.precommitment_payment) * level,
                cost_steps=tuple(sorted((*unit.cost_steps, (level, unit.up_cost + unit.down_cost)))),
            )
            if unit.precommits
            else replace(unit, min_output=floor)
            for unit, level, floor in zip(self.units, precommitment.tolist(), least[0].tolist(), strict=True)
        )
        fleet = Fleet(tuple(units), most, self.cost - self.down_cost, self.quadratic_cost)
        return fleet.without_deviation_costs()

    def values(self, name: str, kind: type = float) -> Array:
        return np.array([getattr(unit, name) for unit in self.units], dtype=kind)

    @cached_property
    def names(self) -> list[str]:
        return [unit.name for unit in self.units]

    @cached_property
    def available_share(self) -> Array:
        if self.availability is not None:
            return self.availability
        return self.available / np.where(self.capacity > 0, self.capacity, np.inf)

    @cached_property
    def stores(self) -> Array:
        """The places of the stores."""
        return np.flatnonzero(self.values("storage", bool))

    @cached_property
    def energy(self) -> Array:
        """MWh when full; 0 for a unit that is no store."""
        return np.array([unit.storage.energy if unit.storage else 0.0 for unit in self.units])

    def storage_values(self, name: str) -> Array:
        """(stores,), with NaN for None."""
        return np.array([getattr(self.units[place].storage, name) for place in self.stores], float)

    @cached_property
    def bidding(self) -> Array:
        """Whether each is a price-responsive load."""
        never_sells = (self.available <= 0).reshape(-1, len(self)).all(axis=0)
        return (self.min_output < 0) & never_sells & ~self.values("storage", bool)

    @cached_property
    def ramping(self) -> Array:
        """The places of the units with a ramp limit."""
        return np.flatnonzero(self.values("ramps", bool))

    @property
    def growing(self) -> Array:
        """Whether each both precommits and can be built."""
        return self.investable & self.precommits

    @cached_property
    def committable(self) -> Array:
        """The places of the units that can be off."""
        return np.flatnonzero(self.values("commitment", bool))

    @cached_property
    def floor(self) -> Array:
        """`min_output`, or with a schedule (periods, units), and 0 while off."""
        return self.min_output * self.schedule.on if self.schedule else self.min_output

    @cached_property
    def steps(self) -> list[tuple[Array, Array]]:
        """The k-th cost step of every unit, as (MW, rise). A unit with fewer steps has a rise of 0."""
        depth = max((len(unit.cost_steps) for unit in self.units), default=0)
        table = np.zeros((depth, 2, len(self)))
        for index, unit in enumerate(self.units):
            for step, pair in enumerate(unit.cost_steps):
                table[step, :, index] = pair
        return [(start, rise) for start, rise in table]

    @cached_property
    def precommitment_range(self) -> tuple[Array, Array]:
        """The precommitments that each unit can honour in every scenario; (0, 0) if it does not precommit."""
        most = np.minimum(self.available.max(axis=0), self.available.min(axis=0) + self.max_down)
        return np.where(self.precommits, self.floor, 0.0), np.where(self.precommits, most, 0.0)

    def output_range(self, precommitment: Array) -> tuple[Array, Array]:
        """The least and the most that each unit can produce in real time. One that falls short gives all it has."""
        most = np.minimum(self.available, precommitment + self.max_up)
        least = np.maximum(self.floor, precommitment - self.max_down)
        return np.minimum(least, most), most

    def energy_cost(self, output: Array) -> Array:
        fixed = self.fixed_cost * self.schedule.on + self.schedule.start_cost if self.schedule else self.fixed_cost
        return fixed + self.variable_cost(output)

    def variable_cost(self, output: Array) -> Array:
        cost = (self.cost + self.quadratic_cost * output) * output
        for start, rise in self.steps:
            cost += rise * np.maximum(output - start, 0)
        return cost

    def deviation_cost(self, output: Array, precommitment: Array) -> Array:
        deviation = output - precommitment
        return np.maximum(self.up_cost * deviation, -self.down_cost * deviation)

    def total_cost(self, output: Array, precommitment: Array) -> Array:
        """What the owner bears, taxes and subsidies included."""
        return self.energy_cost(output) + self.deviation_cost(output, precommitment) - self.payment * precommitment

    def taxes(self, output: Array, precommitment: Array) -> Array:
        """The part of `total_cost` that goes to the government."""
        return self.energy_tax * output - self.payment * precommitment

    def marginal_cost(self, output: Array) -> Array:
        """The energy cost of one more MW."""
        marginal = self.cost + 2 * self.quadratic_cost * output
        for start, rise in self.steps:
            marginal += rise * (output >= start)
        return marginal

    def supply(self, price: Array) -> Array:
        """The output that maximises price·output less energy cost."""
        margin = price - self.cost
        output = self._output_at(margin)
        for start, rise in self.steps:
            margin = margin - rise
            output = np.where((rise > 0) & (output > start), np.maximum(start, self._output_at(margin)), output)
        return np.clip(output, self.floor, self.available)

    def traded(self, demand: float, price_floor: float) -> float:
        """About the most MW that the units would sell to this demand and to each other, if no line limited them."""
        available = self.available.reshape(-1, len(self)).max(axis=0)
        costs = self.cost.reshape(-1, len(self))
        cost = np.where(self.min_output < 0, costs.max(axis=0), costs.min(axis=0))
        curvature = self.quadratic_cost.reshape(-1, len(self)).min(axis=0)
        fleet = replace(self, schedule=None) if self.schedule else self
        fleet = fleet.with_figures(available, cost, curvature)

        def sales(price: float) -> tuple[float, float]:
            output = fleet.supply(np.array(price))
            return float(output[output > 0].sum()), demand - float(output[output < 0].sum())

        low = price_floor
        high = max(float(cost.max()), low) + 1
        forced = max(sales(low)[0], sales(high)[1])
        for _ in range(40 if (self.min_output < 0).any() else 0):
            middle = (low + high) / 2
            sold, bought = sales(middle)
            low, high = (middle, high) if sold < bought else (low, middle)
        return max(forced, min(sales(high)[0], sales(low)[1]))

    def _output_at(self, margin: Array) -> Array:
        unbounded = np.where(margin > 0, np.inf, -np.inf)
        return np.divide(margin, 2 * self.quadratic_cost, out=unbounded, where=self.quadratic_cost > 0)
