"""The dense Newton system that is left in the first-stage decisions once the scenarios are eliminated."""

import warnings

import numpy as np
from scipy import linalg

from marketsim.market.arrays import Array


class FirstStage:
    """`matrix` (decisions, decisions) is how fast each marginal payoff falls as each decision rises.

    Positions and contract prices are eliminated first, and twins are merged. What remains is the response of the
    precommitments' marginal payoffs to the precommitments, with the contract market cleared. `stiffness` is each
    precommitment's own part of the diagonal, at fixed prices.
    """

    def __init__(self, matrix: Array, stiffness: Array, twins: Array, listing: Array) -> None:
        self._units, self._positions = units, positions = len(twins), len(listing)
        self._merge = 1.0 * (np.unique(twins)[:, None] == twins)
        self._response = matrix[:units, :units]
        if positions:
            clearing = 1.0 * (listing[:, None] == np.unique(listing))
            corner = np.zeros((clearing.shape[1],) * 2)
            size = np.sqrt(np.diag(matrix)[units:])
            scale = np.r_[size, np.sqrt(size**-2 @ clearing)]
            self._hedging = _Factors(np.block([[matrix[units:, units:], clearing], [clearing.T, corner]]), scale)
            self._felt = matrix[:units, units:]
            self._rehedge = self._hedging.solve(np.vstack([matrix[units:, :units], np.zeros((len(corner), units))]))
            self._response = self._response - self._felt @ self._rehedge[:positions]
        self._merged = self._merge @ self._response @ self._merge.T
        self._stiffness = np.maximum(stiffness, np.abs(np.diag(matrix)[:units]))
        self._size = np.sqrt(self._merge @ self._stiffness)

    def fold(self) -> float:
        """The size of the most negative real eigenvalue, or 0.

        At a fold of the path an eigenvalue turns real and negative, and Newton's step goes against the agents' own
        adjustment. A larger shift makes it go with them.
        """
        scaled = self._merged / self._size / self._size[:, None]
        if (
            not (scaled.size and np.isfinite(scaled).all())
            or not linalg.lapack.dpotrf(scaled + scaled.T + 1e-12 * np.eye(len(scaled)))[1]
        ):
            return 0.0
        eigenvalues = np.linalg.eigvals(scaled)
        lowest = -eigenvalues.real[eigenvalues.imag == 0].min(initial=0)
        return float(lowest) if lowest > 1e-12 else 0.0

    def is_stable(self) -> bool:
        """Whether small disturbances die out when each unit follows its marginal payoff, the stiff ones slowly."""
        eigenvalues = np.linalg.eigvals(self._response / self._stiffness[:, None])
        return bool(eigenvalues.real.min(initial=0) > -1e-6)

    def factorise(self, shift: float) -> None:
        """Add `shift` to the scaled diagonal. An infinite shift holds the precommitments still."""
        self._factors = _Factors(self._merged + np.diag(shift * self._size**2), self._size) if shift < np.inf else None

    def solve(self, margins: Array, unmatched: Array) -> tuple[Array, Array]:
        """The steps in the decisions and in the prices of the contracts that have traders."""
        own, hedges = margins[: self._units], np.zeros(0)
        if self._positions:
            hedges = self._hedging.solve(np.r_[margins[self._units :], -unmatched])
            own = own - self._felt @ hedges[: self._positions]
        step = self._factors.solve(self._merge @ own) @ self._merge if self._factors else 0 * own
        if self._positions:
            hedges = hedges - self._rehedge @ step
        return np.concatenate([step, hedges[: self._positions]]), hedges[self._positions :]


class _Factors:
    """An LU factorisation with symmetric scaling, nudged so that directions in which nothing changes stay still."""

    def __init__(self, matrix: Array, size: Array) -> None:
        self._size = size
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            scaled = matrix / size / size[:, None] + 1e-14 * np.eye(len(size))
            self._lu = linalg.lu_factor(scaled, check_finite=False) if len(size) else None

    def solve(self, right: Array) -> Array:
        if self._lu is None:  # SciPy 1.13 refuses an empty matrix
            return right
        return (linalg.lu_solve(self._lu, (right.T / self._size).T, check_finite=False).T / self._size).T
