"""How much an agent would gain by deciding again at the announced prices."""

from collections.abc import Sequence

import numpy as np

from marketsim.certificate.choices import Decisions
from marketsim.certificate.maximin import Maximin
from marketsim.market.arrays import Array
from marketsim.market.risk import RiskMeasure

_MOST_ROUNDS = 40
_MOST_MEASURES = 2000


class BestResponse:
    """An agent has `payoff` with its `decisions` as they are and no contracts. `swings` (scenarios, contracts) are the
    payoffs of the longest positions that it may take, long or short.

    Every figure returned is an upper bound, since any one measure of the risk set values a payoff at least as highly
    as the agent does. The search for a tight bound stops within `accuracy` of a payoff that the agent can reach.
    """

    def __init__(self, decisions: Sequence[Decisions], payoff: Array, swings: Array, accuracy: float) -> None:
        self._decisions = decisions
        self._payoff = payoff
        self._accuracy = accuracy
        self._swings = swings
        self._current = self._joined([kind.current for kind in decisions])

    def expected(self, measure: Array) -> float:
        """The largest expected payoff under one measure."""
        return self._against(measure)[1]

    def risk_adjusted(self, attitude: RiskMeasure, enough: float, hint: Array | None) -> float:
        """The largest risk-adjusted payoff. A bound below `enough` is returned without tightening."""
        if attitude.only_measure is not None:
            return self.expected(attitude.only_measure)
        if not (self._swings.any() or self._decisions):
            return attitude.value(self._payoff)
        if hint is None or attitude.distance(hint) > 1e-12:
            hint = attitude.worst_case(self._payoff)
        gains, bound = self._against(hint)
        return bound if bound <= enough else self._search(attitude, gains, hint, bound, enough)

    def _joined(self, figures: list[Array]) -> Array:
        return np.hstack([np.zeros((len(self._payoff), 0)), *figures])

    def _against(self, measure: Array) -> tuple[Array, float]:
        """What the best decisions would gain in each scenario, and the bound."""
        found = [kind.best(measure, self._accuracy / 2) for kind in self._decisions]
        unchanged = measure @ (self._payoff - self._current.sum(axis=1)) + np.abs(measure @ self._swings).sum()
        gains = self._joined([figures for figures, _ in found]) - self._current
        return gains, float(unchanged) + sum(bound for _, bound in found)

    def _search(self, attitude: RiskMeasure, gains: Array, measure: Array, bound: float, enough: float) -> float:
        """Alternately add the measures that hurt most and the decisions that answer them best."""
        start = attitude.value(self._payoff)
        decisions = np.arange(gains.shape[1] + self._swings.shape[1])
        game = Maximin(self._payoff - start, len(decisions), max(bound - start, self._accuracy))
        for end, side in enumerate((-1, 1)):
            extremes = self._joined([kind.extremes[end] for kind in self._decisions])
            game.add_choices(np.hstack([extremes - self._current, side * self._swings]), decisions)
        game.add_measure(measure)
        for _ in range(_MOST_ROUNDS):
            game.add_choices(gains, decisions[: gains.shape[1]])
            accuracy = max(self._accuracy, 1e-8 * (bound - start))
            gain = _add_measures(game, attitude, accuracy / 4)
            if gain is None:
                break
            gains, value = self._against(game.worst_measure())
            bound = min(bound, value)
            if bound <= max(enough, start + gain + accuracy):
                break
        return bound


def _add_measures(game: Maximin, attitude: RiskMeasure, accuracy: float) -> float | None:
    """Cutting planes on the risk set. Returns the risk-adjusted value of the best mixture found."""
    best = -np.inf
    previous = None
    for _ in range(_MOST_MEASURES):
        solved = game.solve()
        if solved is None:
            return None
        payoff, ceiling = solved
        measure = attitude.worst_case(payoff)
        best = max(best, float(measure @ payoff))
        if ceiling - best <= accuracy or (previous is not None and np.array_equal(measure, previous)):
            break
        game.add_measure(measure)
        previous = measure
    return best
