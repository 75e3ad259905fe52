"""What a column of a scenario table, a profile or a history can stand for."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from marketsim.inputs.schema.rows import LoadRow, StoreRow, UnitRow
from marketsim.inputs.uncertainty.scenarios import Scenarios
from marketsim.market.arrays import Array

TOTAL_DEMAND = "total_demand"
HOURS = "hours"
POWER = ("available", "demand")  # the figures in MW that have a size to be a share of
IN_MW = (*POWER, "min_output", "inflow")


class Quantity(NamedTuple):
    """A column sets `figure` for the units or loads at `positions`, each to its `weights` times the column's value."""

    figure: str
    positions: Array
    weights: Array
    default: float
    kind: str = ""


class Figures(NamedTuple):
    """Each has a row for every scenario of every period, and a column for every unit and store.

    `demand` has one for every load. `hours` has one alone, which is NaN where the period keeps its length.
    """

    available: Array
    min_output: Array
    cost: Array
    quadratic_cost: Array
    availability: Array
    inflow: Array
    demand: Array
    hours: Array


class Quantities(dict[str, Quantity]):
    """By column name. Wider columns come first, so that a load's own column wins over its zone's."""

    def __init__(
        self, units: Sequence[UnitRow] = (), loads: Sequence[LoadRow] = (), stores: Sequence[StoreRow] = ()
    ) -> None:
        assets: list[UnitRow | StoreRow] = [*units, *stores]
        self._committable = {place for place, unit in enumerate(units) if unit.committable}
        self.defaults = Figures(
            available=np.array([asset.capacity for asset in assets]),
            min_output=np.array([unit.min_output for unit in units] + [-s.charge_share * s.capacity for s in stores]),
            cost=np.array([asset.cost for asset in assets]),
            quadratic_cost=np.array([unit.quadratic_cost for unit in units] + [0.0] * len(stores)),
            availability=np.ones(len(assets)),
            inflow=np.zeros(len(assets)),
            demand=np.array([load.demand for load in loads]),
            hours=np.array([np.nan]),
        )
        self.largest = np.array([asset.capacity_range[1] for asset in assets])
        zones: dict[str, list[int]] = {TOTAL_DEMAND: list(range(len(loads)))}
        for position, load in enumerate(loads):
            if load.zone:
                zones.setdefault(load.zone, []).append(position)
        for zone, positions in zones.items():
            if total := float(self.defaults.demand[positions].sum()):
                self[zone] = Quantity("demand", np.array(positions), self.defaults.demand[positions] / total, total)
        one = np.ones(1)
        for position, load in enumerate(loads):
            self[load.name] = Quantity("demand", np.array([position]), one, load.demand)
        for position, unit in enumerate(units):
            at = np.array([position])
            self[unit.name] = Quantity("available", at, one, unit.capacity, unit.type or "")
            self._add_figures(unit.name, position, ("min_output", "cost", "quadratic_cost", "availability"))
        for position, store in enumerate(stores, len(units)):
            self._add_figures(store.name, position, ("cost", "inflow"))
        self.setdefault(HOURS, Quantity(HOURS, np.array([0]), one, 1.0))

    def _add_figures(self, name: str, position: int, figures: Sequence[str]) -> None:
        for figure in figures:
            default = float(getattr(self.defaults, figure)[position])
            self.setdefault(f"{name}.{figure}", Quantity(figure, np.array([position]), np.ones(1), default))

    @property
    def uncertain(self) -> list[str]:
        """The columns that may vary by scenario. A minimum output may vary by period only."""
        return [name for name, quantity in self.items() if quantity.figure != "min_output"]

    @property
    def drawn(self) -> list[str]:
        """The columns that a distribution or a history may give."""
        return [name for name in self.uncertain if self[name].figure != HOURS]

    def sets(self, column: str, figure: str) -> bool:
        return column in self and self[column].figure == figure

    def has_hours(self, columns: Collection[str]) -> bool:
        """A unit or a load may be called `hours` too."""
        return HOURS in columns and self.sets(HOURS, HOURS)

    def range_of(self, column: str) -> tuple[float, float]:
        """What a drawn value is clipped to."""
        quantity = self[column]
        if quantity.figure == "available":
            place = quantity.positions[0]
            return 0.0 if place in self._committable else float(self.defaults.min_output[place]), quantity.default
        if quantity.figure == "availability":
            return 0.0, 1.0
        never_negative = quantity.figure != "cost" and (quantity.figure != "demand" or quantity.default >= 0)
        never_negative &= quantity.figure != "min_output"
        return 0.0 if never_negative else -np.inf, np.inf

    def figures(self, periods: Sequence[Scenarios]) -> Figures:
        """The periods must have the same columns."""
        counts = [len(scenarios) for scenarios in periods]
        figures = Figures(*(np.tile(default, (sum(counts), 1)) for default in self.defaults))
        known = {
            name: np.repeat([scenarios.known.get(name, np.nan) for scenarios in periods], counts)
            for name in {name for scenarios in periods for name in scenarios.known}
        }
        given = np.concatenate([scenarios.values for scenarios in periods])
        for layer in (known, dict(zip(periods[0].columns, given.T, strict=True))):
            for name in (name for name in self if name in layer):
                figure, positions, weights, *_ = self[name]
                values = layer[name][:, None] * weights
                _overlay(getattr(figures, figure), positions, values)
                if figure == "availability":
                    _overlay(figures.available, positions, values * self.defaults.available[positions])
        return figures


def _overlay(target: Array, positions: Array, values: Array) -> None:
    target[:, positions] = np.where(np.isnan(values), target[:, positions], values)
