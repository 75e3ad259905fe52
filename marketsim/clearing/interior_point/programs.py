"""The worst-case measure over any risk set, or over the intersection of several, as a small convex program."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch

import numpy as np
from scipy import sparse

from marketsim.clearing.interior_point.bordered import BorderedSystem
from marketsim.clearing.interior_point.bounded import Bounded, Target
from marketsim.clearing.interior_point.tails import split_into_tails
from marketsim.market.arrays import Array
from marketsim.market.risk import Polyhedral, RiskMeasure, Semideviation


@dataclass(frozen=True, eq=False)
class Description:
    """The set {fixed + spread·w : linear·w + squared·w² = target, 0 ≤ w ≤ most}, and a point inside it."""

    fixed: Array
    spread: sparse.sparray
    linear: sparse.sparray
    squared: sparse.sparray
    target: Array
    most: Array
    start: Array
    weight: Array  # of each variable's barrier


@singledispatch
def describe(measure: RiskMeasure) -> Description:
    split = split_into_tails(measure)
    if split is None:
        raise NotImplementedError(f"the engine has no description of {type(measure).__name__}")
    fixed, tails = split
    ceilings = np.array([ceiling for ceiling, _ in tails])
    masses = np.array([mass for _, mass in tails])
    linear = sparse.block_diag(list(ceilings[:, None]), format="csr")
    totals = ceilings.sum(axis=1, keepdims=True)
    spread = sparse.hstack([sparse.diags_array(ceiling) for ceiling in ceilings])
    start = np.repeat(masses / totals[:, 0], len(fixed))
    return Description(
        fixed, spread, linear, 0 * linear, masses, 1.0 * (ceilings > 0).ravel(), start, (ceilings / totals).ravel()
    )


@describe.register
def _(measure: Polyhedral) -> Description:
    count, scenarios = measure.measures.shape
    even = np.full(count, 1 / count)
    linear = sparse.csr_array(np.ones((1, count)))
    spread = sparse.csr_array(measure.measures.T)
    return Description(np.zeros(scenarios), spread, linear, 0 * linear, np.ones(1), np.full(count, 2.0), even, even)


@describe.register
def _(measure: Semideviation) -> Description:
    """The variables are the tilt h in each scenario, its mean, and the slack in E[h²] ≤ 1."""
    probability = measure.probability
    possible = measure.probability > 0
    spread = measure.weight * sparse.hstack([sparse.diags_array(probability), np.c_[-probability, 0 * probability]])
    linear = sparse.csr_array([np.r_[probability, -1, 0], np.r_[0 * probability, 0, 1]])
    squared = sparse.csr_array([np.zeros(len(probability) + 2), np.r_[probability, 0, 0]])
    most = np.r_[2 * possible / np.sqrt(probability + ~possible), 2, 2]
    start = np.r_[0.5 * possible, 0.5, 0.75]
    return Description(
        probability, spread, linear, squared, np.array([0.0, 1.0]), most, start, np.r_[probability, 0.1, 1]
    )


def _intersection(parts: Sequence[Description]) -> Description:
    """The first set's measure, held equal to each other's. The last rows' multipliers are the others' payoffs."""
    first = parts[0]
    count = len(parts)
    nothing = [sparse.csr_array(part.spread.shape) for part in parts]
    equal = [
        sparse.hstack([first.spread, *(-parts[k].spread if k == other else nothing[k] for k in range(1, count))])
        for other in range(1, count)
    ]
    return Description(
        fixed=first.fixed,
        spread=sparse.hstack([first.spread, *nothing[1:]], format="csr"),
        linear=sparse.vstack([sparse.block_diag([part.linear for part in parts]), *equal], format="csr"),
        squared=sparse.vstack(
            [sparse.block_diag([part.squared for part in parts]), *(0 * row for row in equal)], format="csr"
        ),
        target=np.concatenate([part.target for part in parts] + [part.fixed - first.fixed for part in parts[1:]]),
        most=np.concatenate([part.most for part in parts]),
        start=np.concatenate([part.start for part in parts]),
        weight=np.concatenate([part.weight for part in parts]),
    )


class Program:
    """One player's measure. It has the methods of `Tails`."""

    def __init__(self, sets: Sequence[RiskMeasure], weight: float) -> None:
        self._set = _intersection([describe(measure) for measure in sets])
        self._sets = len(sets)
        self.variables = Bounded((len(self._set.most), 1), weight * self._set.weight)
        self._multipliers = np.zeros(len(self._set.target))

    def centre(self, payoffs: Array, barrier: float) -> None:
        live = np.flatnonzero(self._set.most)
        start = self._set.start[live]
        most = self._set.most[live]
        self.variables.place((live, 0 * live), start, 0 * most, most, barrier)
        self._multipliers[:] = -barrier * self.variables.weight.max() * (self._set.squared.sum(axis=1) > 0)

    def measures(self) -> Array:
        return (self._set.fixed + self._set.spread @ self.variables.value[:, 0])[None]

    def exact_measures(self) -> Array:
        measure = np.maximum(self.measures(), 0)
        return measure / measure.sum()

    def shares(self) -> Array:
        """(scenarios, sets): the payoff that each set but the first bears."""
        scenarios = len(self._set.fixed)
        others = self._multipliers[len(self._multipliers) - (self._sets - 1) * scenarios :]
        return np.r_[np.zeros(scenarios), others].reshape(-1, scenarios).T

    def linearise(self, payoffs: Array, _inertia: float) -> float:
        described = self._set
        variables = self.variables
        value = self.variables.value[:, 0]
        self._rows = described.linear + described.squared * (2 * value)
        self._residual = described.linear @ value + described.squared @ value**2 - described.target
        margin = self._rows.T @ self._multipliers - described.spread.T @ (payoffs[0] - payoffs.mean())
        curvature = np.maximum(-2 * described.squared.T @ self._multipliers, 0)
        gain = variables.linearise(margin[:, None], curvature)[2, 0]
        self._root = np.sqrt(variables.theta[:, 0])
        scaled = self._rows * self._root
        self._norms = np.sqrt(scaled.power(2).sum(axis=1))
        self._norms[self._norms == 0] = 1
        self._factors = BorderedSystem(sparse.csr_array(scaled * (1 / self._norms[:, None])), payoffs.shape[1])
        return float(gain + np.abs(self._residual).sum() * np.ptp(payoffs))

    def _solve(self, prices: Array, residual: Array) -> tuple[Array, Array]:
        """The steps in variables and multipliers that answer a change in prices and remove a residual."""
        found = self._factors.solve(np.vstack([self._root[:, None] * prices, -residual / self._norms[:, None]]))
        return self._root[:, None] * found[: len(prices)], -found[len(prices) :] / self._norms[:, None]

    def shift(self, player: Array, payoffs: Array) -> Array:
        centred = payoffs - payoffs.mean(axis=1, keepdims=True)
        step = self._solve(self._set.spread.T @ centred.T, np.zeros((len(self._norms), len(payoffs))))[0]
        return (self._set.spread @ step).T

    def aim(self, target: Target) -> None:
        self.variables.aim(target)

    def respond(self, payoff_change: Array) -> tuple[Array, float]:
        variables = self.variables
        prices = -(self._set.spread.T @ (payoff_change - payoff_change.mean()).T)
        step, change = self._solve(prices + variables.barrier_margin, self._residual[:, None])
        self._multiplier_step = change[:, 0]
        longest = variables.move(step)
        return (self._set.spread @ variables.step).T, longest

    def advance(self, length: float, barrier: float) -> None:
        self.variables.advance(length)
        self._multipliers += length * self._multiplier_step
