"""One sparse matrix for each scenario, all with the same pattern."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from marketsim.clearing.interior_point.compiled import compiled
from marketsim.market.arrays import Array


@dataclass(frozen=True, eq=False)
class Matrices:
    """Entries are sorted by column. Figures repeat, so each names its `line` of a `table` (lines, scenarios)."""

    shape: tuple[int, int]
    row: Array
    column: Array
    line: Array
    table: Array

    @staticmethod
    def of(
        entries: Sequence[tuple[int, Array | int, Array | float]], kinds: int, columns: int, shape: tuple[int, int]
    ) -> "Matrices":
        """Each of `entries` is a kind of row, its column in each period (−1 for none), and its figures."""
        periods, scenarios = shape
        places = [np.zeros((3, 0), int)]
        tables = [np.ones((1, scenarios)), -np.ones((1, scenarios))]
        lines = 2
        for kind, column, figure in entries:
            figures = np.atleast_2d(figure)
            line = np.arange(lines, lines + len(figures))
            if figures.shape[1] == 1:
                distinct, line = np.unique(figures[:, 0], return_inverse=True)
                line = np.select([figures[:, 0] == 1, figures[:, 0] == -1], [0, 1], lines + line)
                tables.append(np.repeat(distinct[:, None], scenarios, axis=1))
            else:
                tables.append(figures)
            lines += len(tables[-1])
            place = np.stack(np.broadcast_arrays(kind * periods + np.arange(periods), column, line))
            places.append(place[:, (place[1] >= 0) & figures.any(axis=1)])
        place = np.concatenate(places, axis=1)
        row, column, line = np.ascontiguousarray(place[:, np.lexsort(place[:2])])
        return Matrices((kinds * periods, columns), row, column, line, np.ascontiguousarray(np.concatenate(tables)))

    def select(self, chosen: Array) -> "Matrices":
        """With only these entries."""
        return replace(self, row=self.row[chosen], column=self.column[chosen], line=self.line[chosen])

    def times(self, values: Array) -> Array:
        """From (columns, scenarios), or one figure a column, to (rows, scenarios)."""
        if values.ndim == 1:
            values = np.repeat(values[:, None], self.table.shape[1], axis=1)
        return _multiply(self.row, self.column, self.line, self.table, values, self.shape[0])

    def transposed_times(self, values: Array) -> Array:
        return _multiply(self.column, self.row, self.line, self.table, values, self.shape[1])

    def in_scenario(self, scenario: int) -> sparse.csr_array:
        return sparse.csr_array((self.table[self.line, scenario], (self.row, self.column)), shape=self.shape)


@compiled
def _multiply(row: Array, column: Array, line: Array, table: Array, values: Array, rows: int) -> Array:
    product = np.zeros((rows, table.shape[1]))
    for entry in range(len(row)):
        total, factor, value = product[row[entry]], table[line[entry]], values[column[entry]]
        for s in range(len(total)):
            total[s] += factor[s] * value[s]
    return product
