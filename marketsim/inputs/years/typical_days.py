"""Years as typical days. A day's weight is the same in every scenario, but each year gives its own days."""

from typing import NamedTuple

import numpy as np

from marketsim.market.arrays import Array

_RESCALINGS = 20
_MOST_YEARS_CLUSTERED = 10


class DayKinds(NamedTuple):
    """Ward's clusters of ordinary days. `features` is (years, days, any), and the days `kept` stand alone."""

    centres: Array
    weights: Array  # the days in a year of each cluster, and then 1 for each that is kept

    @staticmethod
    def of(features: Array, kept: Array, count: int) -> "DayKinds":
        from scipy.cluster.hierarchy import cut_tree, ward

        step = -(-len(features) // _MOST_YEARS_CLUSTERED)
        sample = [np.delete(year, own, axis=0) for year, own in zip(features[::step], kept[::step], strict=True)]
        pooled = np.concatenate(sample)
        clusters = count - kept.shape[1]
        labels = cut_tree(ward(pooled), clusters).ravel()
        centres = np.array([pooled[labels == cluster].mean(axis=0) for cluster in range(clusters)])
        sizes = _whole_days(np.bincount(labels) / len(sample))
        return DayKinds(centres, np.concatenate([sizes, np.ones(kept.shape[1])]))

    def days_of(self, features: Array, kept: Array) -> Array:
        """(years, count). Each year fills the clusters with its own days, and the most central stands for each."""
        from scipy.optimize import linear_sum_assignment
        from scipy.spatial.distance import cdist

        clusters = np.arange(len(self.centres))
        seats = np.repeat(clusters, self.weights[clusters].astype(int))
        chosen = []
        for year, scarce in zip(features, kept, strict=True):
            days = np.delete(np.arange(len(year)), scarce)
            _, seat = linear_sum_assignment(cdist(year[days], self.centres, "sqeuclidean")[:, seats])
            groups = [days[seats[seat] == cluster] for cluster in clusters]
            chosen.append([group[_most_central(year[group])] for group in groups])
        return np.hstack([chosen, kept])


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
