"""Real time's variables and multipliers in all scenarios, and their Newton system for given first-stage steps."""

from typing import NamedTuple

import numpy as np

from marketsim.clearing.interior_point.bounded import Bounded, Target
from marketsim.clearing.linked.factors import Factors, takes_units_first
from marketsim.clearing.linked.model import Model
from marketsim.clearing.linked.monitor import Monitor
from marketsim.clearing.linked.ports import SparseFactors
from marketsim.clearing.linked.units_first import UnitsFirst
from marketsim.market.arrays import Array

RELAXATION = 0.1  # the share of the start's residuals that the path keeps at the start's barrier


class Totals(NamedTuple):
    """Each is (scenarios,)."""

    products: Array  # of slack and dual
    weights: Array  # of the barriers behind those
    gap: Array
    cost: Array  # the sizes of all costs


def started(least: Array, most: Array, reach: Array) -> Array:
    """The middle of each range, once that is cut to within `reach` of its value nearest to 0."""
    nearest = np.clip(0, least, most)
    return (np.maximum(least, nearest - 2 * reach) + np.minimum(most, nearest + 2 * reach)) / 2


class RealTime:
    """`multipliers`, `right` and `residual` are (rows·periods, scenarios).

    The path keeps residuals in proportion to the barrier, so it exists even where the constraints leave no interior.
    """

    def __init__(self, model: Model, decisions: Array, barrier: float) -> None:
        self.programme = programme = model.programme
        self._sizes = sizes = model.sizes
        self._barrier = barrier
        buses = len(model.market.network.buses)
        periods, self._scenarios = programme.shape
        self.matrix = programme.left()
        self.coupling = programme.right(len(decisions))
        self._monitor = Monitor(model) if takes_units_first(model) else None
        self.factors: Factors = (
            UnitsFirst(model, self.matrix, self._monitor) if self._monitor else SparseFactors(model, self.matrix)
        )
        self._constant = self.flat(programme.stack([row.right.constant for row in programme.rows]))
        self._cost = self._by_kind(programme.of_columns("cost") * programme.duration)
        self.curvature = self._by_kind(programme.of_columns("curvature") * programme.duration)
        if not self.curvature.any():
            self.curvature = np.zeros((0, 0))
        least, most, reach = (self._by_kind(programme.of_columns(name)) for name in ("least", "most", "reach"))
        self.variables = Bounded(least.shape)
        self.variables.start(started(least, most, reach), least, most, barrier)
        if self._monitor:
            self._monitor.start(self.variables)
        self.multipliers = np.zeros(self._constant.shape)
        self.multipliers[: buses * periods] = np.tile(sizes.price * programme.duration, (buses, 1))
        self._balance(decisions)
        self._relaxation = RELAXATION * self.residual / barrier

    def _by_kind(self, figures: Array) -> Array:
        """As `Bounded` holds them: (columns, periods·scenarios)."""
        return figures.reshape(len(self.programme.columns), -1)

    def flat(self, figures: Array) -> Array:
        return figures.reshape(-1, self._scenarios)

    def by_period(self, figures: Array) -> Array:
        return figures.reshape(-1, *self.programme.shape)

    def _balance(self, decisions: Array) -> None:
        self.right = self._constant + self.coupling.times(decisions)
        self.residual = self.right - self.matrix.times(self.flat(self.variables.value))
        if self._monitor:
            self._monitor.balance(self.variables, self.residual.reshape(len(self.programme.rows), -1))

    @property
    def imbalance(self) -> float:
        return max(float(np.abs(self.residual).max()), self._monitor.overload if self._monitor else 0.0)

    def linearise(self, decisions: Array) -> Totals:
        self._balance(decisions)
        if self._monitor and self._monitor.add(self.variables, self._barrier):
            before = self.residual
            self._balance(decisions)
            self._relaxation += RELAXATION * (self.residual - before) / self._barrier
        prices = self._by_kind(self.matrix.transposed_times(self.multipliers))
        sums = self.variables.linearise(prices, self._sizes.damping, self._cost, self.curvature)
        totals = Totals(*self.by_period(sums).sum(axis=1))
        return totals._replace(gap=totals.gap + np.abs(np.einsum("rs,rs->s", self.multipliers, self.residual)))

    def factorise(self) -> None:
        self.factors.factorise(self.flat(self.variables.theta))

    def response(self, right: Array) -> Array:
        """Bᵀ·M⁻¹·right: how each decision moves the product of `right` and the multipliers (decisions, scenarios)."""
        return self.coupling.transposed_times(self.factors.solve(right))

    def aim(self, target: Target) -> None:
        """Sets the `change` in the multipliers if no decision moves."""
        self.aimed = self.variables.aim(target)
        missing = self.right - self.matrix.times(self.flat(self.aimed))
        missing -= target.barrier * self._relaxation
        self.change = self.factors.solve(missing)

    def add(self, decision_step: Array) -> None:
        self.change += self.factors.solve(self.coupling.times(decision_step))

    def respond(self) -> float:
        """Returns the longest step."""
        return self.variables.respond(self._by_kind(self.matrix.transposed_times(self.change)))

    def advance(self, length: float, barrier: float) -> None:
        self._barrier = barrier
        self.variables.advance(length)
        self.multipliers += length * self.change
        if self._monitor:
            self._monitor.release(self.variables, self.multipliers.reshape(len(self.programme.rows), -1), barrier)

    def settled(self, within: float) -> Array:
        """(columns, periods, scenarios), with those that have all but reached a bound put on it."""
        least, most = (self._by_kind(self.programme.of_columns(name)) for name in ("least", "most"))
        return self.by_period(np.clip(self.variables.settled(least, most, within), least, most))
