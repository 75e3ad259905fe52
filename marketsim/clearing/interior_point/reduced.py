"""The dense Newton system that is left in the first-stage decisions once the scenarios are eliminated."""

from functools import partial

import numpy as np
from scipy.linalg import lapack

from marketsim.market.arrays import Array

_REGULARISATION = 1e-14  # of the diagonal: directions in which nothing changes stay still


class ReducedSystem:
    """Solves [[jacobian, clearingᵀ], [−clearing, 0]] for steps in the decisions and in the prices that clear them.

    `jacobian` (decisions, decisions) is how fast each marginal payoff falls as each decision rises, and `size` is a
    positive scale for its diagonal. `clearing` (markets, decisions) adds up the trades in each market. Decisions
    move along `directions` (directions, decisions), which can tie some together and hold others still, or each
    on its own. The first `physical` directions move real time's prices, and the others are financial.
    """

    def __init__(self, jacobian: Array, size: Array, clearing: Array, directions: Array | None, physical: int) -> None:
        self._physical = physical
        self._directions = directions
        self._scale = 1 / np.sqrt(size if directions is None else directions @ size)
        if directions is not None:
            jacobian = directions @ jacobian @ directions.T
            clearing = clearing @ directions.T
        border = clearing * self._scale
        self._norms = np.linalg.norm(border, axis=1)
        border /= self._norms[:, None]
        moving = len(jacobian)
        self._matrix = np.zeros((moving + len(border), moving + len(border)))
        np.multiply(jacobian, self._scale[:, None], out=self._matrix[:moving, :moving])
        self._matrix[:moving, :moving] *= self._scale
        self._matrix[:moving, moving:] = border.T
        self._matrix[moving:, :moving] = -border
        self._matrix[np.diag_indices(len(self._matrix))] += _REGULARISATION

    def response(self) -> Array:
        """The scaled Jacobian in the physical directions, while the financial markets clear: a Schur complement."""
        physical = slice(self._physical)
        financial = slice(self._physical, None)
        matrix = self._matrix
        if not 0 < self._physical < len(matrix):
            return matrix[physical, physical]
        hedges = lapack.dgesv(matrix[financial, financial], matrix[financial, physical])[2]
        return matrix[physical, physical] - matrix[physical, financial] @ hedges

    def factorise(self, reflect: bool, symmetric: bool = False) -> bool:
        """Returns whether the point is past a fold of the path, where a real eigenvalue has changed sign.

        Newton's step along its eigenvector then goes against the agents' own adjustment, unless it is to `reflect`
        that eigenvalue. Otherwise the determinant's sign tells. A `symmetric` Jacobian gets Cholesky's method.
        """
        if not len(self._matrix):
            return False
        if symmetric and not len(self._norms):
            cholesky, failed = lapack.dpotrf(self._matrix.T, clean=False)
            if not failed:
                self._solve = partial(lapack.dpotrs, cholesky)
                return False
        reflected = reflect and self._reflect()
        lu, pivots, _ = lapack.dgetrf(self._matrix)
        self._solve = partial(lapack.dgetrs, lu, pivots)
        swaps = np.count_nonzero(pivots != np.arange(len(pivots)))
        return reflected if reflect else bool((swaps + np.count_nonzero(lu.diagonal() < 0)) % 2)

    def _reflect(self) -> bool:
        response = self.response()
        if not (response.size and np.isfinite(response).all()) or lapack.dpotrf(response + response.T)[1] == 0:
            return False
        values, vectors = np.linalg.eig(response)
        negative = (values.imag == 0) & (values.real < 0)
        if negative.any():
            unstable = (vectors[:, negative] * values[negative]) @ lapack.zgesv(vectors, np.eye(len(values)))[2][
                negative
            ]
            self._matrix[: self._physical, : self._physical] -= 2 * unstable.real
        return bool(negative.any())

    def reflect_leftmost(self) -> None:
        """After `factorise` has found a negative determinant: reflect one eigenvalue, without working out the others.

        It has just passed through 0, so it stands alone at the left of the inverse's, where Arnoldi's method finds it.
        """
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        size = self._physical
        rest = np.zeros(len(self._matrix) - size)
        inverse = LinearOperator((size, size), lambda right: self._solve(np.r_[right, rest])[0][:size], dtype=float)
        try:
            (value,), vector = eigs(inverse, 1, which="SR", v0=np.ones(size), ncv=min(100, size), maxiter=5, tol=1e-4)
        except ArpackError:
            value = np.nan
        if found := value.real < 0 and not value.imag:
            self._matrix[:size, :size] -= 2 / value.real * (vector.real @ vector.real.T)
        self.factorise(reflect=not found)

    def solve(self, margins: Array, excess: Array) -> tuple[Array, Array]:
        """The steps that remove these marginal payoffs, and this excess demand in each market."""
        along = margins if self._directions is None else self._directions @ margins
        right = np.concatenate([self._scale * along, excess / self._norms])
        found = self._solve(right)[0] if len(right) else right
        moves = self._scale * found[: len(along)]
        return moves if self._directions is None else moves @ self._directions, found[len(along) :] / self._norms
