"""Uncertain figures as plain arrays, before they become markets."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

import numpy as np

from marketsim.market.arrays import Array

Profiles = Mapping[str, Mapping[str, float]]  # what is known in advance, by period and column


@dataclass(frozen=True, eq=False)
class Scenarios:
    """One period. `values` is (scenarios, columns), where NaN means what is `known`, or else the system's figure."""

    period: str
    labels: tuple[str, ...]
    probability: Array
    columns: tuple[str, ...]
    values: Array
    known: Mapping[str, float] = field(default_factory=dict)

    @staticmethod
    def equally_likely(period: str, columns: tuple[str, ...], values: Array, known: Mapping[str, float]) -> "Scenarios":
        count = len(values)
        return Scenarios(period, numbered(count), np.full(count, 1 / count), columns, values, known)

    def __len__(self) -> int:
        return len(self.labels)


Periods = tuple[Scenarios, ...]


def subset_of(periods: Periods, rows: Array, probability: Array) -> Periods:
    """Of periods that share their scenarios."""
    labels = tuple(periods[0].labels[row] for row in rows)
    return tuple(replace(own, labels=labels, probability=probability, values=own.values[rows]) for own in periods)


def rows_of(periods: Periods) -> list[slice]:
    """Where each period's scenarios are, in a table of them all."""
    return [slice(*ends) for ends in pairwise(accumulate(map(len, periods), initial=0))]


def numbered(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, count + 1)))
