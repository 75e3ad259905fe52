"""Weighted samples of a zero-mean vector, and the CVaR of linear functions of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsim.market.arrays import Array, blocks


@dataclass(frozen=True, eq=False)
class Tail:
    """A probability measure on a few samples."""

    index: Array
    weight: Array


@dataclass(frozen=True, eq=False)
class Samples:
    """`values` is (samples, dimensions). A response is a row of coefficients on those dimensions."""

    values: Array
    probability: Array

    def __len__(self) -> int:
        return len(self.probability)

    @cached_property
    def covariance(self) -> Array:
        return (self.values.T * self.probability) @ self.values

    def margin_bound(self, responses: Array, share: float) -> Array:
        """No distribution with this variance has a larger CVaR, in either direction."""
        variance = ((responses @ self.covariance) * responses).sum(axis=-1)
        return np.sqrt(np.maximum(variance, 0)) * np.sqrt(1 / share - 1)

    def margins(self, responses: Array, share: float) -> Array:
        """The mean of the highest `share` of each response's values."""
        margins = np.zeros(len(responses))
        moving = np.flatnonzero(responses.any(axis=1)) if share < 1 else np.zeros(0, int)
        for block in blocks(len(moving), len(self)):
            margins[moving[block]] = self.cvar(responses[moving[block]] @ self._columns, share)
        return margins

    def excess(self, levels: Array, responses: Array, bounds: Array, share: float) -> Array:
        """(2, rows): how far the CVaR of level + response lies above `bounds[0]` and below `bounds[1]`, or 0."""
        excess = np.array([levels - bounds[0], bounds[1] - levels])
        if self.values.size and share < 1:
            reach = self.margin_bound(responses, share)
            for side, sign in zip(excess, (1, -1), strict=True):
                near = np.flatnonzero(side + reach > 0)
                side[near] += self.margins(sign * responses[near], share)
        return np.maximum(excess, 0)

    def cvar(self, losses: Array, share: float) -> Array:
        """The mean of the highest `share` of each row of `losses` (rows, samples)."""
        if self._equal:
            weight = self._equal_weights(share)
            return np.partition(losses, -len(weight), axis=1)[:, -len(weight) :] @ weight
        index, weight = self._worst(losses, share)
        return (np.take_along_axis(losses, index, axis=1) * weight).sum(axis=1)

    def tail(self, losses: Array, share: float) -> Tail:
        """The measure under which the mean of `losses` (samples,) is their CVaR."""
        index, weight = self._worst(losses[None], share)
        return Tail(index[0].astype(np.int32), weight[0])

    def response_tail(self, response: Array, share: float) -> Tail | None:
        """None stands for the samples' own probabilities."""
        return self.tail(response @ self._columns, share) if share < 1 and response.any() else None

    def mean(self, tail: Tail | None) -> Array:
        return np.zeros(self.values.shape[1]) if tail is None else tail.weight @ self.values.take(tail.index, axis=0)

    def weights(self, tail: Tail | None) -> Array:
        return self.probability if tail is None else np.bincount(tail.index, tail.weight, len(self))

    def nearest_tail(self, weights: Array, share: float) -> Tail:
        """Multipliers that are a tail measure but for scale and rounding, made exactly one."""
        ceiling = self.probability / share
        weights = np.clip(weights / weights.sum(), 0, ceiling) if weights.sum() > 0 else self.probability
        missing = 1 - weights.sum()
        if missing > 1e-12:
            weights = weights + missing * (ceiling - weights) / (ceiling - weights).sum()
        index = np.flatnonzero(weights)
        return Tail(index, weights[index])

    @cached_property
    def _columns(self) -> Array:
        return np.ascontiguousarray(self.values.T)

    @cached_property
    def _equal(self) -> bool:
        return bool(np.ptp(self.probability) == 0)

    @cached_property
    def _least_mass(self) -> Array:
        return np.cumsum(np.sort(self.probability))

    def _count(self, share: float) -> int:
        """Any this many samples hold at least `share` of the probability."""
        return min(int(np.searchsorted(self._least_mass, share * (1 - 1e-12))) + 1, len(self))

    def _equal_weights(self, share: float) -> Array:
        """The first weight is for the sample at the edge of the tail, which may count in part."""
        weight = np.full(self._count(share), self.probability[0] / share)
        weight[0] = 1 - weight[1:].sum()
        return weight

    def _worst(self, losses: Array, share: float) -> tuple[Array, Array]:
        count = self._count(share)
        index = np.argpartition(losses, -count, axis=1)[:, -count:]
        if self._equal:
            return index, np.broadcast_to(self._equal_weights(share), index.shape)
        index = np.take_along_axis(index, np.argsort(-np.take_along_axis(losses, index, axis=1), axis=1), axis=1)
        filled = np.minimum(np.cumsum(self.probability[index], axis=1) / share, 1)
        return index, np.diff(filled, axis=1, prepend=0)
