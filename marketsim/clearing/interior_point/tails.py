"""The worst-case measures of all bearers whose risk sets are sums of tails, as one batch."""

from collections.abc import Sequence

import numpy as np

from marketsim.clearing.interior_point.boxes import Aim, Boxes
from marketsim.clearing.interior_point.exposures import adder
from marketsim.market.arrays import Array
from marketsim.market.risk import RiskMeasure, TailMixture


def split_into_tails(measure: RiskMeasure) -> tuple[Array, list[tuple[Array, float]]] | None:
    """A fixed part, and tails that each spread a mass of probability under a ceiling; None for any other set."""
    if measure.only_measure is not None:
        return measure.only_measure, []
    if isinstance(measure, TailMixture):
        tails = [(weight * measure.tail_ceiling(share), weight) for weight, share in measure.active_tails]
        return measure.mean_weight * measure.probability, tails
    if bounds := measure.bounds:
        return bounds.lower, [(bounds.upper - bounds.lower, 1 - bounds.lower.sum())]
    return None


class Tails:
    """Each tail fills a share of its ceiling in each scenario. The share's margin is a threshold less the payoff."""

    def __init__(self, measures: Sequence[RiskMeasure], weight: float) -> None:
        splits = [split for measure in measures if (split := split_into_tails(measure))]
        self._fixed = np.array([fixed for fixed, _ in splits])
        self._bearer = np.array([index for index, (_, tails) in enumerate(splits) for _ in tails], int)
        self._ceiling = np.reshape([ceiling for _, tails in splits for ceiling, _ in tails], (-1, self._fixed.shape[1]))
        self._mass = np.array([mass for _, tails in splits for _, mass in tails])
        self._to_bearers = 1.0 * (np.arange(len(splits))[:, None] == self._bearer)
        self.boxes = Boxes(self._ceiling.shape, weight / self._ceiling.sum(axis=1))

    def centre(self, payoffs: Array, barrier: float) -> None:
        """Find the thresholds at which the central path's shares hold each tail's mass."""
        payoff, room = payoffs[self._bearer], 1.0 * (self._ceiling > 0)
        total = self._ceiling.sum(axis=1)
        reach = barrier * self.boxes.weight * total**2 / self._mass / (total - self._mass)
        low, high = payoff.min(axis=1) - 2 * reach, payoff.max(axis=1) + 2 * reach
        for _ in range(60):
            self._threshold = (low + high) / 2
            self.boxes.centre(0 * room, room, self._threshold[:, None] - payoff, barrier)
            excess = self._filled(self.boxes.value) / self._mass - 1
            if np.abs(excess).max(initial=0) < 1e-2:
                break
            low, high = np.where(excess < 0, self._threshold, low), np.where(excess < 0, high, self._threshold)

    def _filled(self, share: Array) -> Array:
        return np.einsum("ts,ts->t", self._ceiling, share)

    def measures(self) -> Array:
        """(bearers, scenarios)."""
        return self._fixed + self._to_bearers @ (self._ceiling * self.boxes.value)

    def exact_measures(self) -> Array:
        """The same, with what is left of any error in mass spread so that they lie in their sets."""
        share = np.clip(self.boxes.value, 0, 1)
        missing = self._mass - self._filled(share)
        room = np.where(missing[:, None] > 0, 1 - share, share)
        share += room * (missing / self._filled(room))[:, None]
        return self._fixed + self._to_bearers @ (self._ceiling * share)

    def linearise(self, payoffs: Array, damping: Array) -> float:
        """Returns the $ by which the measures overvalue the payoffs."""
        boxes = self.boxes
        margin = self._threshold[:, None] - payoffs[self._bearer]
        boxes.linearise(margin, damping[self._bearer])
        self._give = self._ceiling * boxes.compliance
        self._total_give = self._give.sum(axis=1)
        unfilled = np.abs(self._filled(boxes.value) - self._mass) @ np.abs(margin).mean(axis=1)
        return float((self._ceiling * margin * ((margin > 0) - boxes.value)).sum() + unfilled)

    def shift(self, bearer: Array, payoffs: Array) -> Array:
        """For each row of `payoffs`, how its bearer's measure falls when its payoff rises by that row."""
        row, tail = np.nonzero(bearer[:, None] == self._bearer)
        give, payoff = self._give[tail], payoffs[row]
        payoff -= (np.einsum("ts,ts->t", give, payoff) / self._total_give[tail])[:, None]
        payoff *= give
        return payoff if np.array_equal(row, np.arange(len(bearer))) else adder(row, len(bearer)) @ payoff

    def aim(self, aim: Aim) -> None:
        self._missing = self._mass - self._filled(self.boxes.aim(aim))

    def respond(self, payoff_change: Array) -> tuple[Array, float]:
        """The change in the measures, and its strain."""
        change = payoff_change[self._bearer]
        self._threshold_step = (self._missing + np.einsum("ts,ts->t", self._give, change)) / self._total_give
        strain = self.boxes.respond(self._threshold_step[:, None] - change)[0]
        return self._to_bearers @ (self._ceiling * self.boxes.step), strain

    def advance(self, length: float) -> None:
        self.boxes.advance(length)
        self._threshold = self._threshold + length * self._threshold_step
