"""Years as typical days. A day's weight is the same in every scenario, but each year gives its own days."""

import numpy as np

from marketsim.market.arrays import Array

_RESCALINGS = 20
_MOST_YEARS_CLUSTERED = 10


def choose_days(features: Array, count: int, kept: Array) -> tuple[Array, Array]:
    """The days (years, count) and their weights. `features` is (years, days, any), and `kept` days stand alone.

    Ward's clusters of all years' other days give the weights. Each year fills clusters of those sizes with its own days
    as closely as it can, and the day nearest to a cluster's mean stands for it.
    """
    from scipy.cluster.hierarchy import cut_tree, ward
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    others = np.array([np.delete(np.arange(features.shape[1]), own) for own in kept])
    ordinary = np.take_along_axis(features, others[..., None], axis=1)
    sample = ordinary[:: -(-len(ordinary) // _MOST_YEARS_CLUSTERED)]
    pooled = sample.reshape(-1, features.shape[2])
    clusters = np.arange(count - kept.shape[1])
    labels = cut_tree(ward(pooled), len(clusters)).ravel()
    centres = np.array([pooled[labels == cluster].mean(axis=0) for cluster in clusters])
    sizes = _whole_days(np.bincount(labels) / len(sample))
    seats = np.repeat(clusters, sizes)
    chosen = []
    for days, own in zip(others, ordinary, strict=True):
        _, seat = linear_sum_assignment(cdist(own, centres, "sqeuclidean")[:, seats])
        groups = [np.flatnonzero(seats[seat] == cluster) for cluster in clusters]
        chosen.append([days[group[_most_central(own[group])]] for group in groups])
    return np.hstack([chosen, kept]), np.concatenate([sizes, np.ones(kept.shape[1])])


def _whole_days(shares: Array) -> Array:
    """At least one each, with the same sum."""
    sizes = np.ones(len(shares), dtype=int)
    for _ in range(round(shares.sum()) - len(shares)):
        sizes[np.argmax(shares - sizes)] += 1
    return sizes


def _most_central(points: Array) -> int:
    return int(((points - points.mean(axis=0)) ** 2).sum(axis=1).argmin())


def with_yearly_totals(year: Array, days: Array, weights: Array, kept: int) -> Array:
    """The chosen days of a year (days, hours, columns), scaled to its total of each column, within its range.

    The last `kept` days stay as they were.
    """
    values = year[days]
    ordinary = slice(len(days) - kept)
    wanted = year.sum(axis=(0, 1)) - values[ordinary.stop :].sum(axis=(0, 1))
    least = year.min(axis=(0, 1))
    most = year.max(axis=(0, 1))
    signed = (least < 0) & (most > 0)
    for _ in range(_RESCALINGS):
        total = np.einsum("d,dhc->c", weights[ordinary], values[ordinary])
        factor = np.divide(wanted, total, out=np.ones(len(total)), where=(total != 0) & ~signed)
        shift = signed * (wanted - total) / (weights[ordinary].sum() * year.shape[1])
        values[ordinary] = np.clip(values[ordinary] * factor + shift, least, most)
    return values
