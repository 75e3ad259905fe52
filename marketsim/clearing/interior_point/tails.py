"""The worst-case measures of all players whose risk sets are sums of tails, as one batch."""

from collections.abc import Sequence

import numpy as np

from marketsim.clearing.interior_point.bounded import Bounded, Target
from marketsim.clearing.interior_point.exposures import adder
from marketsim.market.arrays import Array
from marketsim.market.risk import RiskMeasure, TailMixture

_FIRST_SWING = 0.3
_LEAST_SWING = 3e-4  # or rounding in the payoffs would shake the shares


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
    """Each tail fills a share of its ceiling in each scenario. The share's margin is a threshold less the payoff.

    A share that moves precommitments, and so prices, and so its own payoff, can swing to and fro for ever. Each gets
    inertia in proportion to its recent swings, which settles it without holding the others back.
    """

    def __init__(self, measures: Sequence[RiskMeasure], weight: float, overshoot: float) -> None:
        self._overshoot = overshoot
        splits = [split for measure in measures if (split := split_into_tails(measure))]
        self._fixed = np.array([fixed for fixed, _ in splits])
        self._player = np.array([index for index, (_, tails) in enumerate(splits) for _ in tails], int)
        self._ceiling = np.reshape([ceiling for _, tails in splits for ceiling, _ in tails], (-1, self._fixed.shape[1]))
        self._mass = np.array([mass for _, tails in splits for _, mass in tails])
        self._to_players = 1.0 * (np.arange(len(splits))[:, None] == self._player)
        self.variables = Bounded(self._ceiling.shape, weight / self._ceiling.sum(axis=1))
        self._rises = np.full(self._ceiling.shape, _FIRST_SWING)
        self._falls = self._rises.copy()

    def centre(self, payoffs: Array, barrier: float) -> None:
        """Find the thresholds at which the central path's shares hold each tail's mass."""
        payoff = payoffs[self._player]
        room = 1.0 * (self._ceiling > 0)
        total = self._ceiling.sum(axis=1)
        reach = barrier * self.variables.weight * total**2 / self._mass / (total - self._mass)
        low = payoff.min(axis=1) - 2 * reach
        high = payoff.max(axis=1) + 2 * reach
        for _ in range(60):
            self._threshold = (low + high) / 2
            self.variables.centre(0 * room, room, self._threshold[:, None] - payoff, barrier)
            excess = self._filled(self.variables.value) / self._mass - 1
            if np.abs(excess).max(initial=0) < 1e-2:
                break
            low = np.where(excess < 0, self._threshold, low)
            high = np.where(excess < 0, high, self._threshold)

    def _filled(self, share: Array) -> Array:
        return np.einsum("ts,ts->t", self._ceiling, share)

    def measures(self) -> Array:
        """(players, scenarios)."""
        return self._fixed + self._to_players @ (self._ceiling * self.variables.value)

    def exact_measures(self) -> Array:
        """The same, with what is left of any error in mass spread so that they lie in their sets."""
        share = np.clip(self.variables.value, 0, 1)
        missing = self._mass - self._filled(share)
        room = np.where(missing[:, None] > 0, 1 - share, share)
        share += room * (missing / self._filled(room))[:, None]
        return self._fixed + self._to_players @ (self._ceiling * share)

    def linearise(self, payoffs: Array, inertia: float) -> float:
        variables = self.variables
        margin = self._threshold[:, None] - payoffs[self._player]
        variables.linearise(margin)
        if inertia:
            spread = payoffs.std(axis=1)
            swing = np.minimum(self._rises, self._falls) + _LEAST_SWING
            variables.damp(inertia * (spread + 0.1 * spread.mean())[self._player, None] * swing)
        self._slope = self._ceiling * variables.theta
        self._total_slope = self._slope.sum(axis=1)
        unfilled = np.abs(self._filled(variables.value) - self._mass) @ np.abs(margin).mean(axis=1)
        return float((self._ceiling * margin * ((margin > 0) - variables.value)).sum() + unfilled)

    def shift(self, player: Array, payoffs: Array) -> Array:
        row, tail = np.nonzero(player[:, None] == self._player)
        slope = self._slope[tail]
        payoff = payoffs[row]
        for _ in range(2):  # one scenario's slope can dwarf the others', and would magnify the first pass's rounding
            payoff -= (np.einsum("ts,ts->t", slope, payoff) / self._total_slope[tail])[:, None]
        payoff *= slope
        return payoff if np.array_equal(row, np.arange(len(player))) else adder(row, len(player)) @ payoff

    def aim(self, target: Target) -> None:
        self._missing = self._mass - self._filled(self.variables.aim(target))

    def respond(self, payoff_change: Array) -> tuple[Array, float]:
        change = payoff_change[self._player]
        self._threshold_step = (self._missing + np.einsum("ts,ts->t", self._slope, change)) / self._total_slope
        longest = self.variables.respond(self._threshold_step[:, None] - change)
        return self._to_players @ (self._ceiling * self.variables.step), self._overshoot * longest

    def advance(self, length: float, barrier: float) -> None:
        before = self.variables.value.copy()
        if self._overshoot > 1:
            self.variables.advance_and_recentre(length, barrier)
        else:
            self.variables.advance(length)
        self._threshold = self._threshold + length * self._threshold_step
        moved = self.variables.value - before
        memory = 0.5 if length == 1 else 0.95  # where nothing blocks the steps, inertia only slows them
        self._rises = memory * self._rises + np.maximum(moved, 0)
        self._falls = memory * self._falls + np.maximum(-moved, 0)
