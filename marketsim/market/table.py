"""Labelled figures, as they are stored in a results file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from marketsim.market.arrays import Array


@dataclass(frozen=True, eq=False)
class Table:
    """One period's rows: the text columns in `labels`, then `values` (rows, columns). NaN means "does not apply"."""

    labels: Mapping[str, Sequence[str]]
    columns: Sequence[str]
    values: Array

    @staticmethod
    def of(labels: Mapping[str, Sequence[str]], **columns: ArrayLike) -> "Table":
        return Table(labels, list(columns), np.column_stack([np.asarray(values, float) for values in columns.values()]))

    def __getitem__(self, column: str) -> Array:
        return self.values[:, list(self.columns).index(column)]
