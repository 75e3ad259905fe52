"""Tails whose shares never shorten a step. With thousands of scenarios, one is always about to enter or leave a tail.

A lagging share is the projection on [0, 1] of (its last value + margin/damping), smoothed by the barrier. Where
Newton's linear step would take a share or a shadow price through a bound, that projection is taken in its place.
"""

import numpy as np

from marketsim.clearing.interior_point.box_loops import ABOVE, BELOW, CEILING_PRICE, FLOOR_PRICE, VALUE
from marketsim.clearing.interior_point.boxes import Aim
from marketsim.clearing.interior_point.compiled import compiled, inlined
from marketsim.clearing.interior_point.tails import Tails
from marketsim.market.arrays import Array

_LONGEST_SLIDE = 0.7  # of a share, in one step
_SLACK = 0.01  # scenarios' worth of give that steadies a threshold when no share is between its bounds
_TOO_NEAR = 0.1  # the part of a distance or shadow price below which the linear step is not trusted


class SlidingTails(Tails):
    """Needs a positive damping."""

    def centre(self, payoffs: Array, barrier: float) -> None:
        super().centre(payoffs, barrier)
        self._barrier = barrier

    def linearise(self, payoffs: Array, damping: Array) -> float:
        error, self._damping = super().linearise(payoffs, damping), damping[self._bearer]
        self._total_give += _SLACK * self._ceiling.max(axis=1) / self._damping
        return error

    def aim(self, aim: Aim) -> None:
        super().aim(Aim(aim.barrier))
        self._aimed_barrier = aim.barrier

    def respond(self, payoff_change: Array) -> tuple[Array, float]:
        return super().respond(payoff_change)[0], float(np.abs(self.boxes.step).max(initial=0)) / _LONGEST_SLIDE

    def advance(self, length: float) -> None:
        before = self.boxes.state[: CEILING_PRICE + 1].copy()
        super().advance(length)
        self._barrier += length * (self._aimed_barrier - self._barrier)
        _project(self.boxes.state, before, self._barrier * self.boxes.weight, self._damping)


@compiled
def _project(state: Array, before: Array, targets: Array, damping: Array) -> None:
    for j in range(state.shape[1]):
        for s in range(state.shape[2]):
            trusted = True
            for field in range(ABOVE, CEILING_PRICE + 1):
                trusted &= state[field, j, s] >= _TOO_NEAR * before[field, j, s]
            if not trusted:
                push = (state[CEILING_PRICE, j, s] - state[FLOOR_PRICE, j, s]) / damping[j]
                above, below = state[ABOVE, j, s] + push, state[BELOW, j, s] - push
                near = _smoothed(min(above, below), targets[j] / damping[j])
                above, below = (near, 1 - near) if above < below else (1 - near, near)
                state[VALUE, j, s], state[ABOVE, j, s], state[BELOW, j, s] = above, above, below
                state[FLOOR_PRICE, j, s], state[CEILING_PRICE, j, s] = targets[j] / above, targets[j] / below


@inlined
def _smoothed(point: float, smoothing: float) -> float:
    """The z in (0, ½] with z − point = smoothing/z − smoothing/(1 − z), by solving for z with 1 − z held."""
    near = min(max(point, 0.0), 0.5)
    for _ in range(4):
        linear = 2 * smoothing - point * (1 - near)
        root = np.sqrt(linear * linear + 4 * (1 - near) * smoothing)
        near = min(2 * smoothing / (root + linear) if linear > 0 else (root - linear) / (2 * (1 - near)), 0.5)
    return near
