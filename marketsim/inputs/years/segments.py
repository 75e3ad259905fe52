"""A year in chronological segments, by merging neighbouring hours that are alike.

This is Ward's clustering among neighbours, as in Pineda and Morales, "Chronological time-period clustering for optimal
capacity expansion planning with storage" (2018).
"""

import heapq

import numpy as np

from marketsim.market.arrays import Array


def segment_starts(features: Array, count: int, kept: Array) -> Array:
    """The first hour of each segment. `features` is (hours, any), and each of the hours `kept` stays on its own."""
    hours = len(features)
    means = features.astype(float)
    length = [1] * hours  # of the segment that starts at each hour, or 0
    before = list(range(-1, hours))
    alone = set(kept.tolist())
    merges: list[tuple[bool, float, int, int, int]] = []

    def offer(left: int) -> None:
        right = left + length[left]
        if left >= 0 and right < hours:
            gap = means[left] - means[right]
            loss = float(gap @ gap) * length[left] * length[right] / (length[left] + length[right])
            heapq.heappush(merges, (left in alone or right in alone, loss, length[left], length[right], left))

    for hour in range(hours - 1):
        offer(hour)
    remaining = hours
    while remaining > count:
        *_, own, other, left = heapq.heappop(merges)
        right = left + own
        if length[left] != own or length[right] != other:
            continue
        means[left] = (own * means[left] + other * means[right]) / (own + other)
        length[left] += other
        length[right] = 0
        before[right + other] = left
        remaining -= 1
        offer(before[left])
        offer(left)
    return np.flatnonzero(length)


def segment_means(values: Array, starts: Array) -> Array:
    """From (hours, columns). Clipped, so that rounding cannot take a share above 1."""
    means = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))[:, None]
    return np.clip(means, values.min(axis=0), values.max(axis=0))
