"""A small linear or mixed-integer programme that maximises, built from arrays of column numbers."""

import highspy
import numpy as np
from scipy import sparse

from marketsim.market.arrays import Array

Term = tuple[Array | float, Array]  # coefficients, and the columns that they multiply
_MOST_ROUNDS = 100


class Programme:
    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("mip_rel_gap", 0.0)
        self._highs.setOptionValue("mip_abs_gap", 0.0)
        self._highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._squares: list[tuple[Array, ...]] = []

    def columns(self, gain: Array, least: Array | float = 0.0, most: Array | float = np.inf) -> Array:
        """One for each figure of `gain`, which is what a unit of it adds to the objective."""
        numbers = self._highs.getNumCol() + np.arange(np.size(gain), dtype=np.int32)
        self._highs.addVars(len(numbers), *(np.broadcast_to(end, np.shape(gain)).ravel() for end in (least, most)))
        self._highs.changeColsCost(len(numbers), numbers, np.ravel(gain))
        return numbers.reshape(np.shape(gain))

    def binary(self, columns: Array) -> None:
        self._highs.changeColsIntegrality(columns.size, columns.ravel(), np.ones(columns.size, np.uint8))

    def at_most(self, *terms: Term, where: Array | bool = True) -> None:
        """Σ terms ≤ 0, for each element of their common shape."""
        self._rows(terms, -np.inf, 0.0, where)

    def equal(self, *terms: Term, to: Array | float = 0.0, where: Array | bool = True) -> None:
        self._rows(terms, to, to, where)

    def _rows(self, terms: tuple[Term, ...], least: Array | float, most: Array | float, where: Array | bool) -> None:
        chosen, *parts = np.broadcast_arrays(where, least, most, *(part for term in terms for part in term))
        lower, upper, *parts = (part[chosen] for part in parts)
        rows = np.tile(np.arange(len(lower)), len(terms))
        entries = np.concatenate(parts[::2], dtype=float), (rows, np.concatenate(parts[1::2]))
        matrix = sparse.csr_array(entries, shape=(len(lower), self._highs.getNumCol()))
        self._highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def square(self, loss: Array, columns: Array, on: Array, guesses: list[Array]) -> None:
        """Lose `loss` × column² / on. Tangents hold it up: first at the `guesses`, then at the levels found."""
        square = (self.columns(-loss), *np.broadcast_arrays(loss, columns, on))
        self._squares.append(square)
        for level in guesses:
            self.at_most((2 * level, columns), (-(level**2), on), (-1.0, square[0]))

    def maximum(self, accuracy: float) -> tuple[float, float]:
        """A value that is reached, and one that none exceeds. Both are −∞ if nothing is feasible."""
        for _ in range(_MOST_ROUNDS):
            self._highs.run()
            if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return -np.inf, -np.inf
            bound = self._highs.getObjectiveValue()
            understated = self._refine(np.array(self._highs.getSolution().col_value))
            if understated <= accuracy:
                break
        return bound - understated, bound

    def _refine(self, values: Array) -> float:
        understated = 0.0
        for squares, loss, columns, on in self._squares:
            level = values[columns] / np.maximum(values[on], 1e-7)
            missing = np.maximum(level * values[columns] - values[squares], 0)
            self.at_most((2 * level, columns), (-(level**2), on), (-1.0, squares), where=missing > 1e-6)
            understated += float((loss * missing)[missing > 1e-6].sum())
        return understated
