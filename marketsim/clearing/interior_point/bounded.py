"""Bounded variables under a logarithmic barrier. Every primal variable of the engine is one of these.

A variable's margin is its price less its marginal cost. On the central path with barrier μ,

    margin + lower_dual − upper_dual = 0,   lower_slack·lower_dual = upper_slack·upper_dual = μ·weight.

Newton's method gives step = Θ·(barrier margin + change in price), where 1/Θ = curvature + Σ dual/slack. A variable
with no room has duals of 0 and Θ = 0, and never moves.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from marketsim.clearing.interior_point import bounded_loops as loops
from marketsim.clearing.interior_point.bounded_loops import (
    LOWER_DUAL,
    LOWER_SLACK,
    LOWER_TERM,
    MARGIN,
    STEP,
    THETA,
    UPPER_DUAL,
    UPPER_SLACK,
    UPPER_TERM,
    VALUE,
)
from marketsim.market.arrays import Array

_NONE = np.zeros((0, 0))


class Target(NamedTuple):
    """The barrier that a Newton step heads for, and the share it cancels of the last step's second-order term."""

    barrier: float
    correction: float = 0.0


class Bounded:
    """Variables (rows, scenarios), with one barrier weight a row.

    `matrix` (rows, constraints) holds each variable's coefficients in the equality constraints, and so says which
    prices it earns. By default each row has a price to itself.
    """

    def __init__(
        self, shape: tuple[int, ...], weight: Array | float = 1.0, matrix: sparse.csr_array | None = None
    ) -> None:
        self.state = np.zeros((STEP + 1, *shape))
        self.state[[LOWER_SLACK, UPPER_SLACK]] = 1
        self.weight = np.ones(shape[0]) * weight
        rows = shape[0]
        self._constraints = rows if matrix is None else matrix.shape[1]
        identity = np.arange(rows + 1), np.arange(rows), np.ones(rows)
        self._matrix = identity if matrix is None else loops.compressed(matrix)

    value = property(lambda self: self.state[VALUE])
    margin = property(lambda self: self.state[MARGIN])
    theta = property(lambda self: self.state[THETA])
    step = property(lambda self: self.state[STEP])
    upper_slack = property(lambda self: self.state[UPPER_SLACK])
    upper_dual = property(lambda self: self.state[UPPER_DUAL])

    @property
    def slack(self) -> Array:
        """To the nearer bound."""
        return np.minimum(self.state[LOWER_SLACK], self.state[UPPER_SLACK])

    @property
    def upper_dual_step(self) -> Array:
        return self.state[UPPER_TERM] - self.upper_dual * (1 - self.step / self.upper_slack)

    @property
    def barrier_margin(self) -> Array:
        """The margin, less the slope of the barrier that was aimed at."""
        return self.margin + self.state[LOWER_TERM] - self.state[UPPER_TERM]

    def centre(self, least: Array, most: Array, margin: Array, barrier: float) -> None:
        """Put every variable on the central path for this margin."""
        room = most > least
        width = np.where(room, most - least, 2.0)
        target = barrier * self.weight[:, None] * room
        push = np.abs(margin) * width / (2 * barrier * self.weight[:, None] + 1e-300) * room
        near = width / (1 + push + np.sqrt(1 + push * push))
        lower = np.where(margin > 0, width - near, near)
        upper = np.where(margin > 0, near, width - near)
        self.state[:MARGIN] = least + lower * room, lower, upper, target / lower, target / upper

    def start(self, value: Array, least: Array, most: Array, barrier: float) -> None:
        """Put every variable at this value, which is strictly inside its bounds if it has room."""
        room = most > least
        target = barrier * self.weight[:, None] * room
        lower = np.where(room, value - least, 1.0)
        upper = np.where(room, most - value, 1.0)
        self.state[:MARGIN] = value, lower, upper, target / lower, target / upper

    def place(self, where: tuple[Array, Array], value: Array, least: Array, most: Array, barrier: float) -> None:
        """Bring some variables to life, strictly inside their bounds."""
        target = barrier * self.weight[where[0]]
        lower = value - least
        upper = most - value
        self.remove(where)
        self.state[:MARGIN, *where] = value, lower, upper, target / lower, target / upper

    def remove(self, where: tuple[Array, Array]) -> None:
        self.state[:, *where] = 0
        self.state[LOWER_SLACK : UPPER_SLACK + 1, *where] = 1

    def linearise(
        self, prices: Array, damping: Array | float = 0.0, cost: Array = _NONE, curvature: Array = _NONE
    ) -> Array:
        """Work out margins and Θ. `damping` is a proximal term: a curvature, for each row, in Θ alone.

        Returns four sums for each scenario: of slack·dual, of the weights behind that sum, of what the variables
        would gain by following their margins to a bound, and of the sizes of their costs.
        """
        sums = np.zeros((5, self.value.shape[1]))
        damping = np.ones(len(self.weight)) * damping
        prices = np.ascontiguousarray(prices)
        loops.linearise(self.state, self.weight, self._matrix, prices, cost, curvature, damping, sums)
        return sums[:4]

    def damp(self, proximal: Array) -> None:
        """After `linearise`: add a proximal term for each variable."""
        self.theta[:] /= 1 + proximal * self.theta

    def aim(self, target: Target) -> Array:
        """Returns what the variables would add to each constraint after the step, at unchanged prices."""
        totals = np.zeros((self._constraints + 1, self.value.shape[1]))
        loops.aim(self.state, self.weight, *map(float, target), self._matrix, totals)
        return totals[:-1]

    def respond(self, price_change: Array) -> float:
        """Set the step. Returns its longest multiple that keeps slacks and duals positive: the ratio test."""
        return float(self.respond_by_scenario(price_change).min())

    def respond_by_scenario(self, price_change: Array) -> Array:
        worst = np.zeros(self.value.shape[1])
        loops.respond(self.state, self._matrix, np.ascontiguousarray(price_change), worst)
        return 1 / np.maximum(worst, 1e-9)

    def move(self, step: Array) -> float:
        """As `respond`, for a step that is already known."""
        longest = self.respond(step / np.where(self.theta > 0, self.theta, 1) - self.barrier_margin)
        self.step[:] = step  # a large Θ has magnified the rounding
        return longest

    def advance(self, length: Array | float) -> None:
        """By one length, or by one for each scenario."""
        loops.advance(self.state, np.full(self.value.shape[1], length, float))

    def advance_and_recentre(self, length: float, barrier: float) -> None:
        """For a step that may cross bounds. Where slack·dual ends far below the barrier, the one that fell is reset."""
        slack = self.state[LOWER_SLACK : UPPER_SLACK + 1]
        dual = self.state[LOWER_DUAL : UPPER_DUAL + 1]
        old_slack = slack.copy()
        old_dual = dual.copy()
        target = barrier * self.weight[:, None] * (old_dual > 0)
        self.advance(length)
        blocked = (slack * dual < 0.3 * target) & (slack < old_slack) & (slack * old_dual < dual * old_slack)
        lift = np.where(blocked, np.minimum(0.5 * target / np.maximum(dual, old_dual), old_slack) - slack, 0)
        self.state[VALUE:UPPER_SLACK] += lift[0] - lift[1]
        self.state[UPPER_SLACK] -= lift[0] - lift[1]
        np.copyto(dual, 0.5 * target / slack, where=slack * dual < 0.3 * target)

    def settled(self, least: Array, most: Array, within: float) -> Array:
        """The values, with those that a margin holds this near to a bound moved onto it."""
        value = np.where((self.state[LOWER_SLACK] < within) & (self.margin < 0), least, self.value)
        return np.where((self.upper_slack < within) & (self.margin > 0), most, value)
