"""Sparse LDLᵀ factors of A·Θ·Aᵀ in all scenarios at once. They share one pattern, so each loop runs over scenarios."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from marketsim.clearing.interior_point.compiled import compiled
from marketsim.clearing.linked.matrices import Matrices
from marketsim.market.arrays import Array

ROUNDING = 4e-16  # of the diagonal: what rounding leaves unknown


class SparseCholesky:
    """The factors are stored by columns, each led by its inverse pivot, in a minimum-degree order.

    `place` is each row's pivot. `starts` and `rows` give the pattern by columns, `row_starts` and `columns` give it by
    rows, and `across` says where each of the latter entries is stored in `figures` (entries, scenarios).
    """

    def __init__(self, matrix: Matrices) -> None:
        self._matrix = matrix
        size = matrix.shape[0]
        pattern = sparse.csc_array((np.ones(len(matrix.row)), (matrix.row, matrix.column)), shape=matrix.shape)
        normal = pattern @ pattern.T
        normal = sparse.csc_array(normal + sparse.diags_array(normal.sum(axis=0) + 1))
        options = {"SymmetricMode": True}
        self.place = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c.astype(int)
        self._order = np.argsort(self.place)
        ordered = sparse.csr_array(normal[self._order][:, self._order])
        self.row_starts, self.columns = _fill(ordered.indptr.astype(int), ordered.indices.astype(int))
        rows = np.r_[np.arange(size), np.repeat(np.arange(size), np.diff(self.row_starts))]
        keys = np.r_[np.arange(size), self.columns] * size + rows
        stored = np.argsort(keys)
        self.rows = rows[stored]
        self.starts = np.searchsorted(keys[stored], np.arange(size + 1) * size)
        self.across = np.argsort(stored)[size:]
        one, other = _pairs_within_columns(matrix.column)
        lower = self.place[matrix.row[one]] >= self.place[matrix.row[other]]
        one = one[lower]
        other = other[lower]
        target = np.searchsorted(keys[stored], self.place[matrix.row[other]] * size + self.place[matrix.row[one]])
        self._products = target, matrix.line[one], matrix.line[other], matrix.column[one]
        self.figures = np.empty((len(keys), matrix.table.shape[1]))

    def factorise(self, theta: Array) -> None:
        self.figures[:] = 0
        _add_products(*self._products, self._matrix.table, theta, self.figures)
        _factorise(self.starts, self.rows, self.row_starts, self.columns, self.across, self.figures)

    def solve(self, right: Array) -> Array:
        """(rows, scenarios)."""
        return _solve(self.starts, self.rows, self._order, self.figures, right)


def _pairs_within_columns(column: Array) -> tuple[Array, Array]:
    """All ordered pairs of entries that share a column."""
    entries = sparse.csr_array((np.ones(len(column)), column, np.arange(len(column) + 1)))
    one, other = (entries @ entries.T).nonzero()
    return one.astype(int), other.astype(int)


@compiled
def _add_products(
    target: Array, one: Array, other: Array, column: Array, table: Array, theta: Array, to: Array
) -> None:
    for entry in range(len(target)):
        total, left, right, middle = to[target[entry]], table[one[entry]], table[other[entry]], theta[column[entry]]
        for s in range(len(total)):
            total[s] += left[s] * right[s] * middle[s]


@compiled
def _fill(starts: Array, columns: Array) -> tuple[Array, Array]:
    """The pattern of L by rows, without its diagonal: each row's reach in the elimination tree."""
    size = len(starts) - 1
    parent = np.full(size, -1)
    seen = np.full(size, -1)
    row_starts = np.zeros(size + 1, np.int64)
    found = np.empty(len(columns), np.int64)
    count = 0
    for row in range(size):
        if count + size > len(found):
            found = np.concatenate((found, np.empty(count + size, np.int64)))
        seen[row] = row
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            while column < row and seen[column] != row:
                seen[column] = row
                found[count] = column
                count += 1
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]
        row_starts[row + 1] = count
    return row_starts, found[:count]


@compiled
def _factorise(starts: Array, rows: Array, row_starts: Array, columns: Array, across: Array, factors: Array) -> None:
    """Left-looking. A column is kept as it was before the division by its pivot. An empty row gets the inverse 0."""
    where = np.empty(len(starts), np.int64)
    multiple = np.empty(factors.shape[1])
    noise = np.empty(factors.shape[1])
    for column in range(len(starts) - 1):
        pivot = factors[starts[column]]
        for s in range(len(pivot)):
            noise[s] = ROUNDING * pivot[s]
        for entry in range(starts[column], starts[column + 1]):
            where[rows[entry]] = entry
        for place in range(row_starts[column], row_starts[column + 1]):
            earlier = columns[place]
            inverse, top = factors[starts[earlier]], factors[across[place]]
            for s in range(len(pivot)):
                multiple[s] = top[s] * inverse[s]
            for entry in range(across[place], starts[earlier + 1]):
                target = np.uint64(where[np.uint64(rows[np.uint64(entry)])])
                for s in range(len(pivot)):
                    factors[target, s] -= multiple[s] * factors[np.uint64(entry), s]
        for s in range(len(pivot)):
            pivot[s] = 1 / (abs(pivot[s]) + noise[s]) if noise[s] > 0 else 0.0


@compiled
def _solve(starts: Array, rows: Array, order: Array, factors: Array, right: Array) -> Array:
    found = right.copy()
    work = np.empty(found.shape[1])
    for column in range(len(order)):
        row, pivot = np.uint64(order[column]), np.uint64(starts[column])
        for s in range(len(work)):
            work[s] = found[row, s] * factors[pivot, s]
        for entry in range(pivot + np.uint64(1), np.uint64(starts[column + 1])):
            later = np.uint64(order[np.uint64(rows[entry])])
            for s in range(len(work)):
                found[later, s] -= factors[entry, s] * work[s]
    for column in range(len(order) - 1, -1, -1):
        row, pivot = np.uint64(order[column]), np.uint64(starts[column])
        for s in range(len(work)):
            work[s] = found[row, s]
        for entry in range(pivot + np.uint64(1), np.uint64(starts[column + 1])):
            later = np.uint64(order[np.uint64(rows[entry])])
            for s in range(len(work)):
                work[s] -= factors[entry, s] * found[later, s]
        for s in range(len(work)):
            found[row, s] = work[s] * factors[pivot, s]
    return found
