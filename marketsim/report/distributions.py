"""Outcomes weighted by their probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from marketsim.market.arrays import Array

_STEPS = 240
_FENCE = 6  # how many central spreads an outcome may lie from the centre and still share its axis


@dataclass(frozen=True, eq=False)
class Distribution:
    """Outcomes in rising order. Those that cannot occur are left out."""

    values: Array
    probability: Array

    @staticmethod
    def of(values: ArrayLike, weights: ArrayLike | None = None) -> "Distribution":
        figures = np.asarray(values, float)
        mass = np.ones(len(figures)) if weights is None else np.asarray(weights, float)
        order = np.argsort(figures)
        order = order[mass[order] > 0]
        return Distribution(figures[order], mass[order] / mass[order].sum())

    @property
    def mean(self) -> float:
        return float(self.probability @ self.values)

    def quantile(self, share: float) -> float:
        place = np.searchsorted(np.cumsum(self.probability), share - 1e-12)
        return float(self.values[min(int(place), len(self.values) - 1)])

    def lower_tail(self, share: float) -> float:
        """The mean of the lowest `share` of outcomes."""
        weights = np.diff(np.minimum(np.cumsum(self.probability), share), prepend=0)
        return float(weights @ self.values / weights.sum())

    def upper_tail(self, share: float) -> float:
        return -Distribution(-self.values[::-1], self.probability[::-1]).lower_tail(share)

    def duration_curve(self, up_to: float = 1.0) -> tuple[Array, Array]:
        """Steps that fall from the highest outcome: each value holds up to its cumulative probability.

        Of many steps it keeps some that are evenly spaced in probability, and both ends of any large drop.
        """
        values, reach = self.values[::-1], np.cumsum(self.probability[::-1])
        end = int(np.searchsorted(reach, up_to - 1e-12)) + 1
        values, reach = values[:end], np.minimum(reach[:end], up_to)
        if len(values) > _STEPS:
            even = np.searchsorted(reach, np.linspace(0, reach[-1], _STEPS))
            drops = np.searchsorted(-values, -np.linspace(values[0], values[-1], _STEPS))
            kept = np.unique(np.r_[even, drops, drops - 1].clip(0, len(values) - 1))
            values, reach = values[kept], reach[kept]
        return np.r_[0, reach], np.r_[values[0], values]


def central_range(distributions: Sequence[Distribution]) -> tuple[float, float]:
    """The range of all outcomes but rare ones so far out that they would flatten the rest."""
    values = np.concatenate([each.values for each in distributions])
    low, high = min(each.quantile(0.2) for each in distributions), max(each.quantile(0.8) for each in distributions)
    reach = _FENCE * max(high - low, 0.2 * abs(low), 0.2 * abs(high))
    if reach > 1e-6 * np.abs(values).max():
        values = values[(low - reach <= values) & (values <= high + reach)]
    return float(values.min()), float(values.max())


def mean_and_margin(samples: Array) -> tuple[Array, Array]:
    """Over the last axis, without its NaNs: the mean, and half the width of its 95% interval by Student's t."""
    size = np.isfinite(samples).sum(axis=-1)
    mean = np.nansum(samples, axis=-1) / np.where(size > 0, size, np.nan)
    freedom = np.where(size > 1, size - 1, np.nan)
    variance = np.nansum((samples - mean[..., None]) ** 2, axis=-1) / freedom
    return mean, stdtrit(freedom, 0.975) * np.sqrt(variance / (freedom + 1))
