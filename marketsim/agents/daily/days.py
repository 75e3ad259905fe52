"""The outcomes of one period on several days, and how they stand to the planning scenarios."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.risk import RiskMeasure, Semideviation, TailMixture
from marketsim.market.units import Fleet

_SAME_IN_EVERY_ROW = (
    *("names", "bus", "min_output", "up_cost", "down_cost", "max_up", "max_down"),
    *("fixed_cost", "payment", "precommits", "steps"),
)


@dataclass(frozen=True, eq=False)
class Days:
    """`actual` has a scenario for each day from `first` on. `planned` is the planning scenario drawn, or −1."""

    first: int
    planning: Market
    actual: Market
    planned: Array
    chance: Array  # (days,): uniform draws that decide outages, the same for every design
    date: str = ""

    def __len__(self) -> int:
        return len(self.actual.scenarios)


def rows_of(fleet: Fleet, rows: slice | Array) -> Fleet:
    """Some rows of a fleet. It shares what the fleet has worked out about its units, since a day is short."""
    part = Fleet(fleet.units, fleet.available[rows], fleet.cost[rows], fleet.quadratic_cost[rows])
    vars(part).update({name: getattr(fleet, name) for name in _SAME_IN_EVERY_ROW})
    return part


def on_equal_days(attitude: RiskMeasure, probability: Array, days: int) -> RiskMeasure | None:
    """The same attitude to equally likely days; None if it is tied to the scenarios, as beliefs are."""
    if isinstance(attitude, TailMixture | Semideviation) and np.array_equal(attitude.probability, probability):
        return replace(attitude, probability=np.full(days, 1 / days))
    return None


def nearest_scenarios(days: Days) -> tuple[Array, Array]:
    """Each day's nearest planning scenario of positive probability, and whether that very scenario occurred."""
    planning, actual = _figures(days.planning), _figures(days.actual)
    nearest = days.planned.copy()
    if (unseen := nearest < 0).any():
        scaled = [_scaled(*pair, days.planning.probability) for pair in zip(planning, actual, strict=True)]
        scenarios, outcomes = (np.hstack(side) for side in zip(*scaled, strict=True))
        distance = cdist(outcomes[unseen], scenarios, "sqeuclidean")
        possible = (days.planning.probability > 0) | (distance == 0)
        nearest[unseen] = np.where(possible, distance, np.inf).argmin(axis=1)
    same = [(planned[nearest] == seen).all(axis=1) for planned, seen in zip(planning, actual, strict=True)]
    return nearest, np.all(same, axis=0)


def _figures(market: Market) -> list[Array]:
    return [np.hstack([market.fleet.available, market.loads.demand]), market.fleet.cost, market.fleet.quadratic_cost]


def _scaled(planning: Array, actual: Array, probability: Array) -> tuple[Array, Array]:
    """The figures of one kind that differ among the scenarios, in units of their joint standard deviation."""
    varying = np.ptp(planning, axis=0) > 0
    planning, actual = planning[:, varying], actual[:, varying]
    spread = np.sqrt(probability @ ((planning - probability @ planning) ** 2).sum(axis=1)) or 1.0
    return planning / spread, actual / spread
