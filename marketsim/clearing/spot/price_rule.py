"""The choice among prices that all support one dispatch."""

import numpy as np
from scipy.optimize import linprog

from marketsim.market.arrays import Array

_NEGLIGIBLE = 1e-9


def central_duals(duals: Array, matrix: Array, margins: Array, side: Array, weights: Array) -> Array:
    """Midway between the optimal duals with the lowest and the highest `weights @ duals`.

    `matrix` is (rows, columns), and `margins` holds each column's reduced cost at `duals`, which must be optimal.
    `side` is −1 for a column at its lower bound, +1 at its upper and 0 between. If one end is unbounded, this is the
    other end.
    """
    free = _null_space(matrix[:, side == 0].T)
    gain = weights @ free
    if np.abs(gain).max(initial=0) < _NEGLIGIBLE:
        return duals
    bounded = side != 0
    use = -side[bounded, None] * (matrix[:, bounded].T @ free)
    room = np.maximum(-side * margins, 0)[bounded]
    use[np.abs(use) < _NEGLIGIBLE] = 0
    ends = [end for way in (gain, -gain) if (end := _furthest(way, use, room)) is not None]
    return duals + free @ np.mean(ends, axis=0) if ends else duals


def _null_space(matrix: Array) -> Array:
    if not len(matrix):
        return np.eye(matrix.shape[1])
    _, sizes, directions = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return directions[np.count_nonzero(sizes > _NEGLIGIBLE) :].T


def _furthest(gain: Array, use: Array, room: Array) -> Array | None:
    """The step with the most gain for which use @ step ≤ room; None if there is no limit."""
    if len(gain) > 1:
        return linprog(-gain, A_ub=use, b_ub=room, bounds=(None, None)).x
    rate = use[:, 0] * np.sign(gain)
    return np.sign(gain) * (room[rate > 0] / rate[rate > 0]).min() if (rate > 0).any() else None
