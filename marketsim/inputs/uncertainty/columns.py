"""What a column of a scenario table, a profile or a history can stand for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from marketsim.inputs.schema.rows import LoadRow, UnitRow
from marketsim.inputs.uncertainty.scenarios import Scenarios
from marketsim.market.arrays import Array

TOTAL_DEMAND = "total_demand"
POWER = ("available", "demand")  # the figures that are in MW


class Quantity(NamedTuple):
    """A column sets `figure` for the units or loads at `positions`, each to its `weights` times the column's value."""

    figure: str
    positions: Array
    weights: Array
    default: float
    kind: str = ""


class Figures(NamedTuple):
    """Each (scenarios, units), but for `demand` (scenarios, loads)."""

    available: Array
    min_output: Array
    cost: Array
    quadratic_cost: Array
    demand: Array


class Quantities(dict[str, Quantity]):
    """By column name. Wider columns come first, so that a load's own column wins over its zone's."""

    def __init__(self, units: Sequence[UnitRow] = (), loads: Sequence[LoadRow] = ()) -> None:
        of_units = [[getattr(unit, key) for unit in units] for key in ("capacity", *Figures._fields[1:4])]
        self.defaults = Figures(*map(np.array, [*of_units, [load.demand for load in loads]]))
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
            for figure in Figures._fields[1:4]:
                self.setdefault(f"{unit.name}.{figure}", Quantity(figure, at, one, getattr(unit, figure)))

    @property
    def uncertain(self) -> list[str]:
        """The columns that may vary by scenario. A minimum output may vary by period only."""
        return [name for name, quantity in self.items() if quantity.figure != "min_output"]

    def range_of(self, column: str) -> tuple[float, float]:
        """What a drawn value is clipped to."""
        quantity = self[column]
        if quantity.figure == "available":
            return float(self.defaults.min_output[quantity.positions[0]]), quantity.default
        never_negative = quantity.figure == "quadratic_cost" or (quantity.figure == "demand" and quantity.default >= 0)
        return 0.0 if never_negative else -np.inf, np.inf

    def figures(self, scenarios: Scenarios) -> Figures:
        figures = Figures(*(np.tile(default, (len(scenarios), 1)) for default in self.defaults))
        known = {name: np.array([value]) for name, value in scenarios.known.items()}
        for layer in (known, dict(zip(scenarios.columns, scenarios.values.T, strict=True))):
            for name in (name for name in self if name in layer):
                figure, positions, weights, *_ = self[name]
                target, values = getattr(figures, figure), layer[name][:, None] * weights
                target[:, positions] = np.where(np.isnan(values), target[:, positions], values)
        return figures
