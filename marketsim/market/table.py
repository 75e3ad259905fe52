"""Labelled figures, as they are stored in a results file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from marketsim.market.arrays import Array

Axes = Mapping[str, Sequence[str]]


class Linked(tuple[str, ...]):
    """The names of linked periods. Unlike a market's only period, they label every row."""


@dataclass(frozen=True, eq=False)
class Table:
    """The text columns in `labels`, then `values` (rows, columns). NaN means "does not apply"."""

    labels: Mapping[str, Sequence[str]]
    columns: Sequence[str]
    values: Array

    @staticmethod
    def of(labels: Mapping[str, Sequence[str]], **columns: ArrayLike) -> "Table":
        return Table(labels, tuple(columns), np.array(list(columns.values()), float).T)

    @staticmethod
    def over(axes: Axes, columns: Sequence[str], values: Array) -> "Table":
        """A row for each combination of names, from `values` (*axes, columns).

        Rows go period by period. A period that is not linked is left to the file, which names it in every table.
        """
        order = sorted(axes, key=lambda axis: axis != "period")
        rows = math.prod(map(len, axes.values()))
        values = values.transpose(*map(list(axes).index, order), -1).reshape(rows, len(columns))
        labels = {}
        run = rows
        for axis in order:
            names = axes[axis]
            run //= len(names) or 1
            if axis != "period" or isinstance(names, Linked):
                cycle = names if run == 1 else [name for name in names for _ in range(run)]
                labels[axis] = cycle if len(cycle) == rows else [*cycle] * (rows // (len(cycle) or 1))
        return Table(labels, columns, values)

    @staticmethod
    def long(axes: Axes, **columns: Array) -> "Table":
        """`Table.over`, for columns that each have the shape of the axes."""
        return Table.over(axes, tuple(columns), np.stack(list(columns.values()), axis=-1, dtype=float))

    def __getitem__(self, column: str) -> Array:
        return self.values[:, list(self.columns).index(column)]


Tables = Mapping[str, Table]  # by file name
