"""The saddle-point system of a risk set's program, which is sparse but for a few dense rows and columns."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from marketsim.market.arrays import Array

_SMALL = 400  # up to this size, fill costs little and pivoting is safer
_DENSE = 0.5  # a row or column is dense when it touches this share of the scenarios
_REFINEMENTS = 2


class BorderedSystem:
    """Solves [[I, Aᵀ], [A, 0]]. Pivoting would spread the dense rows everywhere, so they are eliminated last instead.

    That order can lose precision, which refinement wins back.
    """

    def __init__(self, rows: sparse.csr_array, scenarios: int) -> None:
        equations, variables = rows.shape
        blocks = [[sparse.eye_array(variables), rows.T], [rows, -1e-15 * sparse.eye_array(equations)]]
        self._matrix = sparse.block_array(blocks, format="csc")
        if variables + equations <= _SMALL:
            self._order = np.arange(variables + equations)
            self._factors = splu(self._matrix)
            return
        self._order = np.argsort(np.diff(self._matrix.indptr) > _DENSE * scenarios, kind="stable")
        nudged = self._matrix - sparse.diags_array(np.r_[np.zeros(variables), np.full(equations, 1e-13)])
        ordered = sparse.csc_array(nudged[self._order][:, self._order])
        self._factors = splu(ordered, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def solve(self, right: Array) -> Array:
        found = np.zeros(right.shape)
        for _ in range(1 + _REFINEMENTS):
            found[self._order] += self._factors.solve((right - self._matrix @ found)[self._order])
        return found
