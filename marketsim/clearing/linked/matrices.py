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
        place = np.empty((3, len(entries), periods), int)
        place[0] = np.array([kind for kind, _, _ in entries], int)[:, None] * periods + np.arange(periods)
        constants = np.zeros((len(entries), periods))  # of the entries that are alike in all scenarios
        varying = {}
        for number, (_, column, figure) in enumerate(entries):
            place[1, number] = column
            if np.shape(figure)[-1:] in ((), (1,)):
                constants[number, :, None] = figure
            else:
                varying[number] = np.broadcast_to(figure, shape)
        distinct, lines = np.unique(constants, return_inverse=True)
        table = np.concatenate([np.repeat(distinct[:, None], scenarios, axis=1), *varying.values()])
        place[2] = lines.reshape(constants.shape)
        place[2, list(varying)] = np.arange(len(distinct), len(table)).reshape(-1, periods)
        used = place.reshape(3, -1)
        used = used[:, (used[1] >= 0) & (np.count_nonzero(table, axis=1)[used[2]] > 0)]
        row, column, line = np.ascontiguousarray(used[:, np.lexsort(used[:2])])
        return Matrices((kinds * periods, columns), row, column, line, np.ascontiguousarray(table))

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
        to, factor, value = np.uint64(row[entry]), np.uint64(line[entry]), np.uint64(column[entry])
        for s in range(table.shape[1]):
            product[to, s] += table[factor, s] * values[value, s]
    return product
