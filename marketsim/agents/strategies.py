"""The built-in behaviours. Those that adapt learn a departure from the schedule, which follows each day's forecast."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from marketsim.agents.behaviour import Behaviour, Bid, Evening, Morning
from marketsim.agents.nature import on_equal_days
from marketsim.certificate.profit import ProfitCurves
from marketsim.market.arrays import Array
from marketsim.market.risk import RiskMeasure, TailMixture
from marketsim.market.units import Fleet

Start = float | Mapping[str, float] | None
_NEWSVENDOR_WARM_UP, _FIRST_RUN = 10, 4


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
        self._dispatched, self._seen = np.zeros((0, 0)), 0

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

    It holds its course for a run of days, so that they can be ranked on equal terms. It then moves along their marginal
    profit of precommitment, weighted by its worst case. Runs grow longer, and a unit's steps shrink as it turns back.
    """

    def __init__(self, start: Start = None, memory: int = 1000, rate: float = 0.25, patience: float = 4) -> None:
        super().__init__(start, memory)
        self._rate, self._patience = rate, patience
        self._run: list[_Remembered] = []
        self._length = min(_FIRST_RUN, memory)
        self._gradient, self._turns = np.zeros(1), np.zeros(1)

    def observe(self, evening: Evening) -> None:
        self._run.append(_Remembered.of(evening))
        if len(self._run) >= self._length:
            self._revise(evening.morning, _Remembered(*map(np.array, zip(*self._run, strict=True))))
            self._run, self._length = [], min(self._length + 2, self._memory)

    def _revise(self, morning: Morning, days: "_Remembered") -> None:
        units = Fleet(morning.units.units, days.available, days.cost, days.quadratic_cost)
        slopes = ProfitCurves(units, days.prices).at(days.precommitment)[1] + days.premium
        gradient = _worst_case(morning, days.payoff, days.scenario) @ slopes
        self._turns, self._gradient = self._turns + (gradient * self._gradient < 0), gradient
        # A unit reckons that its marginal profit falls by `spread` over its whole range, and as its own cost rises.
        least, most = days.least.min(axis=0), days.most.max(axis=0)
        spread = np.maximum(units.up_cost + units.down_cost, np.sqrt((slopes**2).mean(axis=0)))
        curvature = 2 * units.quadratic_cost.mean(axis=0) + spread / np.maximum(morning.most - morning.least, 1e-12)
        step = self._rate / (1 + self._turns / self._patience) * gradient / np.where(curvature > 0, curvature, np.inf)
        self._departure = np.clip(np.clip(self._departure, least, most) + step, least, most)


class _Remembered(NamedTuple):
    """A day, or a run of days along the first axis. `least` and `most` bound the departure from the schedule."""

    available: Array
    cost: Array
    quadratic_cost: Array
    prices: Array
    premium: Array
    precommitment: Array
    least: Array
    most: Array
    payoff: Array
    scenario: Array

    @staticmethod
    def of(evening: Evening) -> "_Remembered":
        units, morning = evening.units, evening.morning
        return _Remembered(
            *(units.available[0], units.cost[0], units.quadratic_cost[0]),
            *(evening.prices, evening.premium, evening.precommitment),
            *(morning.least - morning.schedule, morning.most - morning.schedule),
            *(np.array(evening.payoff), np.array(evening.scenario)),
        )


def _worst_case(morning: Morning, payoffs: Array, scenarios: Array) -> Array:
    """The agent's worst-case measure on these equally likely days."""
    if (attitude := on_equal_days(morning.attitude, morning.probability, len(payoffs))) is not None:
        return attitude.worst_case(payoffs)
    # Beliefs and extreme measures are stated for the planning scenarios, so each of these stands for its days.
    visits, totals = (np.bincount(scenarios, weights, len(morning.probability)) for weights in (None, payoffs))
    measure = morning.attitude.worst_case(np.where(visits > 0, totals / np.maximum(visits, 1), payoffs.mean()))
    return measure[scenarios] / np.maximum(morning.probability[scenarios], 1e-12) / len(payoffs)


BUILT_IN: dict[str, type[Behaviour]] = {"newsvendor": Newsvendor, "learner": Learner, "strategic": Strategic}
