"""The coordinates in which the fast methods work.

Forecast errors are rewritten as uncorrelated factors of unit variance. An output or a flow is then a *state*: its
nominal MW, followed by its response in MW to each factor. That scales the problem well, drops the directions in
which errors never occur, and makes an expected quadratic cost a sum of squares.
"""

from functools import cached_property

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.security.plan import Schedule
from marketsim.market.security.problem import Scopf
from marketsim.market.security.samples import Samples

_MOST_DENSE_ENTRIES = 2**17


class FactorSpace:
    def __init__(self, problem: Scopf) -> None:
        self.problem = problem
        self.network = problem.network
        self.tolerance = 0.2 * problem.market.rounding
        self.factors, self.loadings = _whiten(problem.samples)
        self.width = 1 + len(self.loadings)
        # (buses, width): what loads and errors inject
        self.fixed_injection = np.c_[-problem.market.demand[0], (self.loadings @ problem.source_injection).T]
        self._to_buses = problem.injection.T.tocsr()
        self._ptdf: dict[int, Array] = {}

    @cached_property
    def island_injection(self) -> Array:
        """(islands, resources)."""
        return (self.problem.injection @ self.problem.islands).toarray().T

    def at_buses(self, amounts: Array) -> Array:
        return self._to_buses @ amounts

    def flows(self, states: Array) -> Array:
        """The lines' states, given the resources'."""
        flows = self.network.flows((self._to_buses @ states + self.fixed_injection).T).T
        flows[:, 1:] -= self.network.loop_flow[:, None]
        return flows

    def ptdf(self, lines: list[int]) -> Array:
        """(lines, resources + buses): the flow for one MW of each resource, then for one MW at each bus."""
        if self._dense_ptdf is not None:
            return self._dense_ptdf[lines]
        if new := [line for line in dict.fromkeys(lines) if line not in self._ptdf]:
            self._ptdf.update(zip(new, self._compute_ptdf(np.array(new)), strict=True))
        return np.array([self._ptdf[line] for line in lines])

    def flow_change(self, moves: Array, shed: Array) -> Array:
        """What these moves of the resources, and this shedding, add to each line's flow."""
        if self._dense_ptdf is not None:
            return self._dense_ptdf @ np.concatenate([moves, shed])
        return self.network.flows((self._to_buses @ moves + shed)[None])[0] - self.network.loop_flow

    def states(self, schedule: Schedule) -> Array:
        return np.c_[schedule.output, -schedule.participation @ self.loadings.T]

    def participation(self, states: Array) -> Array:
        """The factors that give these responses and balance every error, also of a kind that no sample shows."""
        problem = self.problem
        participation = -states[:, 1:] @ np.linalg.pinv(self.loadings.T)
        if participation.size:
            most, least = problem.unit_limits
            room = np.sqrt(most - least + self.tolerance) * problem.responds
            missing = (problem.source_injection @ problem.islands).T - self.island_injection @ participation
            participation += room[:, None] * np.linalg.lstsq(self.island_injection * room, missing)[0]
        return participation

    @cached_property
    def _dense_ptdf(self) -> Array | None:
        """On a small network a dense product is quicker than a sparse solve."""
        lines = len(self.network.lines)
        small = lines * len(self.fixed_injection) <= _MOST_DENSE_ENTRIES
        return self._compute_ptdf(np.arange(lines)) if small else None

    def _compute_ptdf(self, lines: Array) -> Array:
        nodal = self.network.ptdf(lines)
        return np.hstack([(self.problem.injection @ nodal.T).T, nodal])


def _whiten(samples: Samples) -> tuple[Samples, Array]:
    """The factors, and the loadings (factors, sources) that turn them back into errors."""
    if not samples.values.size:
        return samples, np.zeros((0, 0))
    scale = np.sqrt(np.diag(samples.covariance))
    standard = samples.values / scale
    _, sizes, axes = np.linalg.svd(standard * np.sqrt(samples.probability)[:, None], full_matrices=False)
    kept = sizes > 1e-10 * sizes[0]
    sizes = sizes[kept]
    axes = axes[kept]
    return Samples(standard @ axes.T / sizes, samples.probability), sizes[:, None] * axes * scale
