"""The built-in behaviours. Those that adapt learn a departure from the schedule, which follows each day's forecast."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from marketsim.agents.behaviour import Behaviour, Bid, Evening, Morning
from marketsim.market.arrays import Array
from marketsim.market.profit import ProfitCurves
from marketsim.market.risk import RiskMeasure, Semideviation, TailMixture
from marketsim.market.units import Fleet

Start = float | Mapping[str, float] | None
_NEWSVENDOR_WARM_UP = 10


def _factor(attitude: RiskMeasure) -> float:
    return attitude.newsvendor_factor if isinstance(attitude, TailMixture) else 1.0


class Strategic(Behaviour):
    """Overstates its cost of deviating downward, so that the ISO lowers its precommitment.

    By default it offers the cost at which a neutral ISO picks the quantile of Proposition 9 in Cory-Wright and Zakeri.
    An attitude with no such cost, or with no aversion to risk, doubles it.
    """

    adapts = False

    def __init__(self, factor: float | None = None) -> None:
        self._factor = factor

    def offer(self, day: int, units: Fleet, attitude: RiskMeasure) -> Bid:
        if self._factor is None and 0 < (alpha := _factor(attitude)) < 1:
            return Bid(down_cost=(units.up_cost + units.down_cost) / alpha - units.up_cost)
        return Bid(down_cost=units.down_cost * (2 if self._factor is None else self._factor))


class _Adaptive(Behaviour):
    def __init__(self, start: Start, memory: int) -> None:
        self._start, self._memory = start, memory
        self._departure = np.zeros(0)
        self._seen = 0

    def precommit(self, morning: Morning) -> Array:
        if not len(self._departure):
            self._departure = self._first(morning) - morning.schedule
        return morning.schedule + self._departure

    def _first(self, morning: Morning) -> Array:
        if not isinstance(self._start, Mapping):
            return morning.schedule if self._start is None else np.full(len(morning.units), self._start)
        levels = zip(morning.units.names, morning.schedule, strict=True)
        return np.array([self._start.get(name, level) for name, level in levels])


class Newsvendor(_Adaptive):
    """Precommits the α·up_cost/(up_cost + down_cost) quantile of the dispatch that it has seen."""

    def __init__(self, start: Start = None, memory: int = 1000) -> None:
        super().__init__(start, memory)
        self._dispatched = np.zeros((0, 0))

    def observe(self, evening: Evening) -> None:
        morning, units = evening.morning, evening.units
        if not self._seen:
            self._dispatched = np.zeros((self._memory, len(units)))
        self._dispatched[self._seen % self._memory] = evening.output - morning.schedule
        self._seen += 1
        if (count := min(self._seen, self._memory)) >= min(_NEWSVENDOR_WARM_UP, self._memory):
            spread = units.up_cost + units.down_cost
            share = _factor(morning.attitude) * units.up_cost / np.where(spread > 0, spread, 1)
            rank = np.maximum(np.ceil(share * count - 1e-9).astype(int) - 1, 0)
            quantile = np.sort(self._dispatched[:count], axis=0)[rank, np.arange(len(units))]
            self._departure = np.where(spread > 0, quantile, self._departure)


class Learner(_Adaptive):
    """Stochastic gradient ascent on its own risk measure, taking the prices that it has seen as given.

    Each evening it moves along the day's marginal profit of precommitment. The day counts for as much as its worst-case
    measure gives it among the remembered days, all valued at today's precommitment.
    """

    def __init__(self, start: Start = None, memory: int = 200, rate: float = 0.1, patience: float = 20) -> None:
        super().__init__(start, memory)
        self._rate, self._patience = rate, patience
        self._days: _Recollection | None = None

    def observe(self, evening: Evening) -> None:
        morning, units = evening.morning, evening.units
        self._days = self._days or _Recollection(units, self._memory)
        self._days.add(evening)
        self._seen += 1
        departure = evening.precommitment - morning.schedule
        # The older half of a short life was spent at other precommitments, and so at other prices.
        payoffs, slopes, scenarios = self._days.valued(departure, min(self._memory, self._seen // 2 + 1))
        gradient = _weight_of_first(morning, payoffs, scenarios) * slopes[0]
        spread = np.maximum(units.up_cost + units.down_cost, np.sqrt((slopes**2).mean(axis=0)))
        curvature = 2 * units.quadratic_cost[0] + spread / np.maximum(morning.most - morning.least, 1e-12)
        step = self._rate / (1 + self._seen / self._patience)
        self._departure = departure + step * gradient / np.where(curvature > 0, curvature, np.inf)


class _Recollection:
    """The latest days, in a ring."""

    def __init__(self, units: Fleet, size: int) -> None:
        available, cost, quadratic_cost, self._prices, self._premium, self._schedule = np.zeros((6, size, len(units)))
        self._units = Fleet(units.units, available, cost, quadratic_cost)
        self._beyond_units, self._scenario = np.zeros(size), np.zeros(size, int)
        self._latest = -1

    def add(self, evening: Evening) -> None:
        row = self._latest = (self._latest + 1) % len(self._scenario)
        for field in ("available", "cost", "quadratic_cost"):
            getattr(self._units, field)[row] = getattr(evening.units, field)[0]
        self._prices[row], self._premium[row] = evening.prices, evening.premium
        self._schedule[row], self._scenario[row] = evening.morning.schedule, evening.scenario
        self._beyond_units[row] = evening.payoff - evening.profits.sum()

    def valued(self, departure: Array, count: int) -> tuple[Array, Array, Array]:
        """The payoffs, slopes and scenarios of `count` days, latest first, had it departed this far on each."""
        rows, precommitment = self._latest - np.arange(count), self._schedule + departure
        profits, slopes = ProfitCurves(self._units, self._prices).at(precommitment)
        payoffs = (profits + self._premium * precommitment).sum(axis=1) + self._beyond_units
        return payoffs[rows], (slopes + self._premium)[rows], self._scenario[rows]


def _weight_of_first(morning: Morning, payoffs: Array, scenarios: Array) -> float:
    """The worst case's density on the first of these equally likely days. Days with equal payoffs share alike."""
    attitude = morning.attitude
    if isinstance(attitude, TailMixture | Semideviation) and np.array_equal(attitude.probability, morning.probability):
        measure = replace(attitude, probability=np.full(len(payoffs), 1 / len(payoffs))).worst_case(payoffs)
        alike = np.abs(payoffs - payoffs[0]) <= 1e-9 * np.abs(payoffs).max()
        return float(len(payoffs) * measure[alike].mean())
    # Beliefs and extreme measures are stated for the planning scenarios, so each of these stands for its days.
    visits, totals = (np.bincount(scenarios, weights, len(morning.probability)) for weights in (None, payoffs))
    measure = attitude.worst_case(np.where(visits > 0, totals / np.maximum(visits, 1), payoffs.mean()))
    return float(measure[scenarios[0]] / max(morning.probability[scenarios[0]], 1e-12))


BEHAVIOURS: dict[str, type[Behaviour]] = {"newsvendor": Newsvendor, "learner": Learner, "strategic": Strategic}
