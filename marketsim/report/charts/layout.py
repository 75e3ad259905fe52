"""Positions for the buses of a network that has no map.

Stress majorisation puts buses as far apart as the number of lines between them. Each bus is held only to its
neighbours and to a few pivots (Ortmann, Klimenta and Brandes, "A sparse stress model"), so the work grows with the
number of buses and not with its square.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from marketsim.market.arrays import Array

_PAIRS = 80_000  # of a bus and a pivot
_ROUNDS = 60


def positions(buses: int, ends: Array) -> Array:
    """(buses, 2), wider than tall. `ends` is (branches, 2)."""
    if buses < 3:
        return np.column_stack([np.arange(buses), np.zeros(buses)])
    graph = _connected(buses, ends[ends[:, 0] != ends[:, 1]])
    pivots, distances = _pivots(graph, min(buses, max(_PAIRS // buses, 20)))
    points = _majorise(_projection(distances), *_springs(graph, pivots, distances))
    points -= points.mean(axis=0)
    return points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]


def _connected(buses: int, ends: Array) -> sparse.csr_array:
    """Lengths of 1 along branches, with longer unseen ties that keep the islands near each other."""

    def joined(pairs: Array) -> sparse.csr_array:
        graph = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T.astype(np.int32))), shape=(buses, buses))
        return (graph + graph.T).sign()

    firsts = np.unique(connected_components(joined(ends))[1], return_index=True)[1]
    ties = np.column_stack([firsts[1:], firsts[np.arange(len(firsts) - 1) // 3]])
    return joined(ends) + 2 * joined(ties)


def _pivots(graph: sparse.csr_array, amount: int) -> tuple[Array, Array]:
    """Each pivot is the bus farthest from those before it. Distances are (pivots, buses)."""
    pivots, distances, nearest = [], [], np.full(graph.shape[0], np.inf)
    for _ in range(amount):
        pivots.append(int(nearest.argmax()))
        distances.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, distances[-1])
    return np.array(pivots), np.array(distances)


def _projection(distances: Array) -> Array:
    """Classical scaling on the pivots, shaken a little so that twins part."""
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    points = axes[:2].T * np.sqrt(sizes[:2])
    points *= distances.max() / np.ptp(points[:, 0])
    return points + np.random.default_rng(0).normal(0, 0.1, points.shape)


def _springs(graph: sparse.csr_array, pivots: Array, distances: Array) -> tuple[Array, Array, Array, Array]:
    """Each spring's bus, far end, length and stiffness. A pivot stands for several buses when it is far away."""
    near, (pivot, bus) = graph.tocoo(), np.nonzero(distances > 1)
    far = distances[pivot, bus]
    lengths, stands_for = np.r_[near.data, far], np.minimum(graph.shape[0] / len(pivots), far)
    return (
        np.r_[near.row, bus],
        np.r_[near.col, pivots[pivot]],
        lengths,
        np.r_[np.ones(near.nnz), stands_for] / lengths**2,
    )


def _majorise(points: Array, bus: Array, other: Array, lengths: Array, stiffness: Array) -> Array:
    pull = sparse.csr_array((stiffness / np.bincount(bus, stiffness)[bus], (bus, np.arange(len(bus)))))
    places = points @ [1, 1j]
    for _ in range(_ROUNDS):
        apart = places[bus] - places[other]
        places = 0.2 * places + 0.8 * (pull @ (places[other] + apart * (lengths / np.maximum(np.abs(apart), 1e-9))))
    return np.column_stack([places.real, places.imag])
