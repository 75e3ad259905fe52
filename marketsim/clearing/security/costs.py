"""The energy cost of a policy in the master: linear terms as they are, and everything else by cuts."""

import numpy as np

from marketsim.clearing.security.master import FOREVER, PATIENCE, Cut, Duals, Master
from marketsim.market.arrays import Array
from marketsim.market.security.samples import Tail

_RATES = 0.5, 0.2, 0.05


class Costs:
    """Under some measure, a resource's mean squared output is a sum of squares of linear functions of its state.
    Each square has a column of its own, bounded by tangents, which converges far faster than cuts on their sum."""

    def __init__(self, master: Master) -> None:
        problem = master.problem
        space = master.space
        self.master = master
        self.fleet = problem.resources
        self.samples = space.factors
        self.basis = np.c_[np.ones(len(self.samples)), self.samples.values]
        self.curved = np.flatnonzero(self.fleet.quadratic_cost[0])
        self.curvature = self.fleet.quadratic_cost[0, self.curved, None]
        self.stepped = problem.stepped
        steps: Array = np.reshape(self.fleet.steps, (-1, 2, len(self.fleet)))[..., self.stepped]
        starts = steps[:, 0]
        rises = steps[:, 1]
        self.starts = np.where(rises > 0, starts, np.inf)
        order = np.argsort(self.starts, axis=0)
        starts = np.take_along_axis(starts, order, axis=0)
        rises = np.take_along_axis(rises, order, axis=0)
        # (pieces, stepped): each piece's line, to be added to the unit's linear and quadratic cost
        self.slopes = np.cumsum(np.vstack([np.zeros(len(self.stepped)), rises]), axis=0)
        self.intercepts = np.cumsum(np.vstack([np.zeros(len(self.stepped)), -rises * starts]), axis=0)
        self.averse = problem.cost_tail < 1 and space.width > 1
        self.axes = self._tail_axes() if self.averse else np.eye(space.width)
        self._means: list[Array] = []
        self._add_columns()

    def separate(self, states: Array) -> int:
        """Cut off these states if the master underestimates their cost. Returns the number of cuts."""
        gross = np.abs(self.fleet.variable_cost(states[None, :, 0])).sum()
        tolerance = max(2e-8 * gross, 1e-9)
        # Prices are only as exact as the square root of the error in the nominal squares.
        tolerances = np.full(len(self.axes), tolerance / max(self.squares.size, 1))
        tolerances[0] = min(tolerances[0], 1e-12 * gross)
        added = self._separate_squares(states, np.maximum(tolerances, min(self.master.space.tolerance, 2e-7)))
        if self.averse:
            return added + self._separate_tail(states, tolerance)
        return added + self._separate_steps(states, tolerance)

    def multipliers(self, duals: Duals) -> tuple[Tail | None, Array]:
        """The worst-case measure of the cost, and the slopes (samples, stepped) of the steps."""
        slopes = np.zeros((len(self.samples), len(self.stepped)))
        parts = []
        for dual, cut in duals.cuts:
            if cut.pieces is not None:
                units, pieces = cut.pieces
                rows = np.arange(len(slopes)) if cut.cost_tail is None else cut.cost_tail.index
                weights = self.samples.weights(cut.cost_tail)[rows, None]
                slopes[np.ix_(rows, units)] += dual * weights * self.slopes[pieces, units]
                parts.append((dual, cut.cost_tail))
        tail = self.master.mixture(parts)
        weights = self.samples.weights(tail)[:, None]
        return tail, np.divide(slopes, weights, out=np.zeros(slopes.shape), where=weights > 0)

    def _add_columns(self) -> None:
        master = self.master
        program = self.master.program
        weight = float(not self.averse)
        self.squares = program.add_columns(np.full((len(self.curved), len(self.axes)), weight), 0)
        most, least = master.problem.output_limits
        levels = (least + np.linspace(0, 1, 5)[:, None] * (most - least))[:, self.curved]
        units = np.tile(np.arange(len(self.curved)), len(levels))
        self._add_tangents(units, np.zeros(len(units), int), levels.ravel())
        if self.averse:
            self.total = program.add_columns(np.ones(1))
            self._add_tail_cut(np.zeros(master.states.shape), None)
            return
        program.set_costs(master.states[:, 0], self.fleet.cost[0])
        self.steps = program.add_columns(np.ones(len(self.stepped)), 0)
        pieces, units = np.nonzero(np.diff(self.slopes, axis=0))
        self._add_step_cuts(units, np.broadcast_to(pieces + 1, (len(self.samples), len(units))), FOREVER)

    def _tail_axes(self) -> Array:
        """Squares that add up to the mean square under a measure near the cost's worst case: a short system."""
        shortage = -self.samples.values @ self.master.space.fixed_injection[:, 1:].sum(axis=0)
        tail = self.samples.tail(shortage, self.master.problem.cost_tail)
        weights = 0.95 * self.samples.weights(tail) + 0.05 * self.samples.probability
        return np.linalg.cholesky((self.basis.T * weights) @ self.basis)

    def _separate_squares(self, states: Array, tolerances: Array) -> int:
        levels = states[self.curved] @ self.axes
        missing = self.curvature * levels**2 - self.master[self.squares]
        units, axes = np.nonzero(missing > tolerances)
        if not len(units):
            return 0
        # The nearest tangent is this far away; two more between quarter the interval instead of halving it.
        distance = np.sqrt(missing[units, axes] / self.curvature[units, 0])
        for offset in (-0.5, 0, 0.5):
            self._add_tangents(units, axes, levels[units, axes] + offset * distance)
        return len(units)

    def _add_tangents(self, units: Array, axes: Array, levels: Array) -> None:
        curvature = self.curvature[units, 0]
        columns = np.c_[self.master.states[self.curved[units]], self.squares[units, axes]]
        values = np.c_[(2 * curvature * levels)[:, None] * self.axes.T[axes], -np.ones(len(units))]
        self.master.add(columns, values, curvature * levels**2, [Cut()] * len(units))

    def _pieces(self, output: Array) -> Array:
        """The piece (samples, stepped) in which each of these outputs lies."""
        return sum((output > start for start in self.starts), np.zeros(output.shape, np.int16))

    def _separate_steps(self, states: Array, tolerance: float) -> int:
        if not len(self.stepped) or states.shape[1] == 1:
            return 0
        output = self.basis @ states[self.stepped].T
        units = np.arange(len(self.stepped))
        pieces = self._pieces(output)
        costs = self.samples.probability @ (self.slopes[pieces, units] * output + self.intercepts[pieces, units])
        units = np.flatnonzero(costs - self.master[self.steps] > max(tolerance / len(units), 2e-7))
        self._add_step_cuts(units, pieces[:, units])
        return len(units)

    def _add_step_cuts(self, units: Array, pieces: Array, patience: float = PATIENCE) -> None:
        probability = self.samples.probability
        self.master.add(
            np.c_[self.master.states[self.stepped[units]], self.steps[units]],
            np.c_[(self.slopes[pieces, units].T * probability) @ self.basis, -np.ones(len(units))],
            -probability @ self.intercepts[pieces, units],
            [Cut(pieces=(units[[column]], pieces[:, [column]])) for column in range(len(units))],
            patience,
        )

    def _separate_tail(self, states: Array, tolerance: float) -> int:
        """One cut a round in so many dimensions makes the iterates jump, so cut also at their running means."""
        tail, cost = self._tail_cost(states)
        tolerance *= 10 if len(self.curved) or len(self.stepped) else 0.2
        if cost - self.master[self.total][0] <= max(tolerance, 2e-7):
            return 0
        self._add_tail_cut(states, tail)
        means = self._means or [states] * len(_RATES)
        self._means = [(1 - rate) * mean + rate * states for rate, mean in zip(_RATES, means, strict=True)]
        for mean in self._means:
            self._add_tail_cut(mean, self._tail_cost(mean)[0])
        return 1

    def _tail_cost(self, states: Array) -> tuple[Tail, float]:
        if len(self.curved) or len(self.stepped):
            costs = self.fleet.variable_cost(self.basis @ states.T).sum(axis=1)
        else:
            costs = self.basis @ (self.fleet.cost[0] @ states)
        tail = self.samples.tail(costs, self.master.problem.cost_tail)
        return tail, float(tail.weight @ costs[tail.index])

    def _add_tail_cut(self, states: Array, tail: Tail | None) -> None:
        """The tangent plane of the mean cost under `tail`, plus as much of the squares' curvature as it surely has."""
        basis = self.basis if tail is None else self.basis[tail.index]
        weights = self.samples.probability if tail is None else tail.weight
        moments = (basis.T * weights) @ basis
        units = np.arange(len(self.stepped))
        inverse = np.linalg.inv(self.axes)
        share = max(np.linalg.eigvalsh(inverse @ moments @ inverse.T)[0], 0)
        rest = self.curvature * states[self.curved] @ (moments - share * self.axes @ self.axes.T)
        pieces = self._pieces(basis @ states[self.stepped].T)
        gradient = np.outer(self.fleet.cost[0], moments[0])
        gradient[self.curved] += 2 * rest
        gradient[self.stepped] += (self.slopes[pieces, units].T * weights) @ basis
        self.master.add(
            np.r_[self.master.states.ravel(), self.squares.ravel(), self.total],
            np.r_[gradient.ravel(), np.full(self.squares.size, share), -1][None],
            (rest * states[self.curved]).sum() - (weights @ self.intercepts[pieces, units]).sum(),
            [Cut(cost_tail=tail, pieces=(units, pieces))],
            FOREVER if tail is None else 8 * PATIENCE,
        )
