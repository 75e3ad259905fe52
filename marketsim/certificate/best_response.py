"""How much an agent would gain by deciding again at the announced prices."""

import numpy as np

from marketsim.certificate.maximin import Maximin
from marketsim.certificate.profit import Prospect
from marketsim.market.arrays import Array
from marketsim.market.risk import RiskMeasure

_MOST_ROUNDS = 40
_MOST_MEASURES = 2000


class BestResponse:
    """An agent's payoff is `fixed`, plus its units' profits, plus its positions in `instruments` within `limits`.

    Every figure returned is an upper bound, since any one measure of the risk set values a payoff at least as highly
    as the agent does. The search for a tight bound stops within `accuracy` of a payoff that the agent can reach.
    """

    def __init__(self, prospect: Prospect, fixed: Array, instruments: Array, limits: Array, accuracy: float) -> None:
        self._prospect = prospect
        self._fixed = fixed
        self._accuracy = accuracy
        self._swings = instruments * limits  # (scenarios, instruments): the payoff of the longest position

    def expected(self, measure: Array) -> float:
        """The largest expected payoff under one measure."""
        return self._against(measure)[1]

    def risk_adjusted(self, attitude: RiskMeasure, precommitment: Array, enough: float, hint: Array | None) -> float:
        """The largest risk-adjusted payoff. A bound below `enough` is returned without tightening."""
        if attitude.only_measure is not None:
            return self.expected(attitude.only_measure)
        profits = self._prospect.at(precommitment)[0]
        payoff = self._fixed + profits.sum(axis=1)
        if not (self._swings.any() or (self._prospect.most > self._prospect.least).any()):
            return attitude.value(self._fixed + self._prospect.extremes[0].sum(axis=1))
        if hint is None or attitude.distance(hint) > 1e-12:
            hint = attitude.worst_case(payoff)
        bound = self.expected(hint)
        return bound if bound <= enough else self._search(attitude, profits, hint, bound, enough)

    def _against(self, measure: Array) -> tuple[Array, float]:
        precommitment, profit = self._prospect.best(measure, self._accuracy / 2)
        return precommitment, profit + float(measure @ self._fixed + np.abs(measure @ self._swings).sum())

    def _search(self, attitude: RiskMeasure, profits: Array, measure: Array, bound: float, enough: float) -> float:
        """Alternately add the measures that hurt most and the precommitments that answer them best."""
        payoff = self._fixed + profits.sum(axis=1)
        start = attitude.value(payoff)
        game = Maximin(payoff - start, profits.shape[1] + self._swings.shape[1], max(bound - start, self._accuracy))
        decisions = np.arange(profits.shape[1] + self._swings.shape[1])
        for extreme, side in zip(self._prospect.extremes, (-1, 1), strict=True):
            game.add_choices(np.hstack([extreme - profits, side * self._swings]), decisions)
        game.add_measure(measure)
        for _ in range(_MOST_ROUNDS):
            accuracy = max(self._accuracy, 1e-8 * (bound - start))
            gain = _add_measures(game, attitude, accuracy / 4)
            if gain is None:
                break
            precommitment, value = self._against(game.worst_measure())
            bound = min(bound, value)
            if bound <= max(enough, start + gain + accuracy):
                break
            game.add_choices(self._prospect.at(precommitment)[0] - profits, decisions[: profits.shape[1]])
        return bound


def _add_measures(game: Maximin, attitude: RiskMeasure, accuracy: float) -> float | None:
    """Cutting planes on the risk set. Returns the risk-adjusted value of the best mixture found."""
    best, previous = -np.inf, None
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
