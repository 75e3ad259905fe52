"""Provisional bounds on the master's responses to errors, which keep its solutions from jumping about.

Most responses cost nothing, so the master has many optima, and the simplex method picks an extreme one that breaks some
limit afresh in every round. The bounds change no answer: the rounds go on for as long as one of them has a price.
"""

import numpy as np

from marketsim.clearing.security.program import LinearProgram
from marketsim.clearing.security.space import FactorSpace
from marketsim.market.arrays import Array

_WINDOW = 5  # rounds with the same objective and the same lines, after which the bounds close in
_MOST_NARROWINGS = 60  # so that the rounds end as they would with no bounds


class TrustRegion:
    """Each of `columns` (resources, factors) stays within its reach of a centre."""

    def __init__(self, space: FactorSpace, program: LinearProgram, columns: Array) -> None:
        self.space = space
        self.program = program
        self.columns = columns
        self._centre = np.zeros(columns.shape)
        self._radius = _first_radius(space)
        self._recent: list[Array] = []
        self._objective = -np.inf
        self._size = 0
        self._narrowings = 0
        self._apply()

    def widen(self, *, everywhere: bool = False) -> bool:
        """Loosen the bounds that have a price, or drop all. Returns whether there were any."""
        chosen = (self._radius > 0) & np.isfinite(self._radius)
        if not everywhere:
            chosen &= np.abs(self.program.column_duals[self.columns]) > 1e-9
        if not chosen.any():
            return False
        dropped = everywhere | (self._radius[chosen] >= 100 * self.space.problem.market.size)
        self._radius[chosen] *= np.where(dropped, np.inf, 4)
        self._apply()
        return True

    def follow(self) -> bool:
        """Note a round's solution. If the last few were all as cheap, close in on their mean, and say so."""
        if not self.columns.size or self._narrowings >= _MOST_NARROWINGS:
            return False
        objective = self.program.objective
        size = len(self.program.values)
        if size != self._size or abs(objective - self._objective) > 1e-11 * abs(objective):
            self._recent = []
            self._objective = objective
            self._size = size
        self._recent.append(self.program.values[self.columns])
        if len(self._recent) < _WINDOW:
            return False
        spread = np.std(self._recent, axis=0)
        self._centre = np.mean(self._recent, axis=0)
        self._radius = (self._radius > 0) * ((spread + spread.mean()) / 4 + self.space.tolerance)
        self._recent = []
        self._narrowings += 1
        self._apply()
        return True

    def _apply(self) -> None:
        self.program.set_bounds(self.columns, self._centre - self._radius, self._centre + self._radius)


def _first_radius(space: FactorSpace) -> Array:
    """With no bounds the first rounds overload every line, and all get monitored."""
    problem = space.problem
    most, least = problem.unit_limits
    room = (most - least) / 2 if problem.unit_tail < 1 else np.full(len(most), np.inf)
    errors = np.linalg.norm(np.abs(space.fixed_injection[:, 1:]).sum(axis=0))
    radius = np.minimum(room, errors) + space.tolerance
    return (radius * problem.responds)[:, None].repeat(space.width - 1, axis=1)
