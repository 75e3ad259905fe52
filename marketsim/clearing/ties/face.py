"""A linear programme over the moves that leave a point optimal."""

from collections.abc import Callable

import highspy
import numpy as np
from scipy import sparse

from marketsim.market.arrays import Array

NONE = -1  # in place of a column: a figure that cannot move
_MOST_ROUNDS = 60


class Face:
    """Every column is a move away from the point, so 0 is feasible. `unit` is a move that counts as small.

    Each of `separators` is shown a solution, and says whether it has added rows that the solution breaks.
    """

    def __init__(self, unit: float) -> None:
        self.unit = unit
        self.separators: list[Callable[[Array], bool]] = []
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)

    def add_columns(self, chosen: Array, least: Array | float = -np.inf, most: Array | float = np.inf) -> Array:
        """The number of each chosen figure's column, and NONE for the others."""
        first = self._highs.getNumCol()
        count = int(chosen.sum())
        self._highs.addVars(count, *self._bounds(least, most, chosen))
        columns = np.full(chosen.shape, NONE)
        columns[chosen] = first + np.arange(count)
        return columns

    def add_rows(self, columns: Array, factors: Array | float, least: Array | float, most: Array | float) -> Array:
        """One for each row of `columns` (rows, terms). Returns their numbers."""
        factors = np.broadcast_to(factors, columns.shape)
        used = (columns != NONE) & (np.abs(factors) > 1e-9)
        shape = len(columns), self._highs.getNumCol()
        matrix = sparse.csr_array((factors[used], (np.nonzero(used)[0], columns[used])), shape=shape)
        first = self._highs.getNumRow()
        bounds = self._bounds(least, most, np.ones(len(columns), bool))
        self._highs.addRows(len(columns), *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        return first + np.arange(len(columns))

    def least(self, columns: Array, factors: Array | float) -> Array | None:
        """The moves that minimise a sum, with a last 0 for NONE. None if it has no least value, or HiGHS finds none."""
        used = columns != NONE
        count = self._highs.getNumCol()
        cost = np.bincount(columns[used], np.broadcast_to(factors, columns.shape)[used], count)
        self._highs.changeColsCost(count, np.arange(count), cost / (np.abs(cost).max(initial=0) or 1))
        for _ in range(_MOST_ROUNDS):
            self._highs.run()
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
            moves = np.append(self._highs.getSolution().col_value, 0) * self.unit
            if not sum(separate(moves) for separate in self.separators):
                return moves
        return None

    def hold(self, columns: Array, factors: Array | float, moves: Array) -> None:
        """Keep a sum where these moves put it."""
        factors = np.broadcast_to(factors, columns.shape) / np.abs(factors).max()
        value = float((factors * moves[columns]).sum())
        row = self.add_rows(columns.reshape(1, -1), factors.reshape(1, -1), 0, 0)[0]
        self._highs.changeRowBounds(row, value / self.unit - 1e-7, value / self.unit + 1e-7)

    def level(self, columns: Array, levels: Array, ranges: Array) -> Array | None:
        """The moves that make the largest of (level + move)/range least, then the next largest, and so on."""
        top = self.add_columns(np.ones(1, bool))
        widths = ranges / ranges.max()
        rows = self.add_rows(np.column_stack([columns, top.repeat(len(columns))]), np.c_[widths**0, -widths], 0, 0)
        for row, level in zip(rows, levels / self.unit, strict=True):
            self._highs.changeRowBounds(row, -np.inf, -level)
        waiting = np.ones(len(rows), bool)
        moves = None
        while waiting.any() and (found := self.least(top, 1.0)) is not None:
            moves = found
            binding = np.abs(np.array(self._highs.getSolution().row_dual)[rows]) * widths * waiting
            for place in np.flatnonzero(waiting & (binding >= 1e-6 * binding.max())):
                reached = moves[columns[place]] / self.unit
                self._highs.changeColBounds(columns[place], reached - 1e-8, reached + 1e-8)
                self._highs.changeRowBounds(rows[place], -np.inf, np.inf)
                waiting[place] = False
        return moves

    def _bounds(self, least: Array | float, most: Array | float, chosen: Array) -> tuple[Array, Array]:
        """A point that rounding has put beyond a bound may stay where it is."""
        lower = np.broadcast_to(least, chosen.shape)[chosen] / self.unit
        upper = np.broadcast_to(most, chosen.shape)[chosen] / self.unit
        return np.minimum(lower, 0), np.maximum(upper, 0)
