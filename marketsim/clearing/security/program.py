"""A linear program that stays in HiGHS while rows and columns come and go."""

from functools import lru_cache

import highspy
import numpy as np

from marketsim.clearing.problem import SolverError
from marketsim.market.arrays import Array

Status = highspy.HighsModelStatus
_ANSWERS = Status.kOptimal, Status.kInfeasible, Status.kUnboundedOrInfeasible, Status.kModelEmpty


class LinearProgram:
    """Minimises. Every program here is bounded, so the only other answer is that it is infeasible."""

    def __init__(self, tolerance: float) -> None:
        self.highs = highspy.Highs()
        self.values = np.zeros(0)
        self.row_duals = np.zeros(0)
        self._solution = highspy.HighsSolution()
        self.objective = -np.inf
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("small_matrix_value", 1e-12)
        self.highs.setOptionValue("primal_feasibility_tolerance", float(np.clip(tolerance / 10, 1e-10, 1e-7)))
        self.highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # steepest edge would restart at each row

    @property
    def row_values(self) -> Array:
        return np.array(self._solution.row_value)

    @property
    def column_duals(self) -> Array:
        return np.array(self._solution.col_dual)

    def load(self, cost: Array, least: Array, most: Array, rows: Array, totals: Array, equations: int) -> None:
        """Replace the program by a small dense one: its first rows equal their totals, and the rest stay below."""
        floors = totals.copy()
        height, width = rows.shape
        floors[equations:] = -np.inf
        matrix = *_dense_pattern(height, width), rows.ravel()
        shape = width, height, rows.size, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0
        self.highs.passModel(*shape, cost, least, most, floors, totals, *matrix, np.zeros(width, np.int32))

    def add_columns(self, cost: Array, least: Array | float = -np.inf, most: Array | float = np.inf) -> Array:
        """The new columns' indices, in the shape of `cost`."""
        first = self.highs.getNumCol()
        none = np.zeros(0, np.int32)
        bounds = _spread(least, cost), _spread(most, cost)
        self.highs.addCols(cost.size, cost.ravel(), *bounds, 0, none, none, np.zeros(0))
        return np.arange(first, first + cost.size, dtype=np.int32).reshape(cost.shape)

    def add_rows(self, columns: Array, values: Array, least: Array | float, most: Array | float) -> None:
        """`values` is (rows, entries), and `columns` is broadcast to it. No row may name a column twice."""
        kept = np.abs(values) > 1e-12
        counts = kept.sum(axis=1)
        starts = np.cumsum(counts) - counts
        index = np.broadcast_to(columns, values.shape)[kept]
        bounds = _spread(least, counts), _spread(most, counts)
        status = self.highs.addRows(len(values), *bounds, len(index), starts, index, values[kept])
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a constraint: check the study for extreme costs, limits or reactances")

    def delete_rows(self, rows: Array) -> None:
        self.highs.deleteRows(len(rows), rows.astype(np.int32))

    def set_totals(self, equations: Array, totals: Array) -> None:
        for row, total in zip(equations.tolist(), totals.tolist(), strict=True):
            self.highs.changeRowBounds(row, total, total)

    def set_costs(self, columns: Array, costs: Array | float) -> None:
        self.highs.changeColsCost(columns.size, columns.ravel(), _spread(costs, columns))

    def set_bounds(self, columns: Array, least: Array | float, most: Array | float) -> None:
        self.highs.changeColsBounds(columns.size, columns.ravel(), _spread(least, columns), _spread(most, columns))

    def solve(self) -> bool:
        """Whether there is a solution."""
        self.highs.run()
        if self.highs.getModelStatus() not in _ANSWERS:
            self._solve_afresh()
        if self.highs.getModelStatus() in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return False
        self._solution = self.highs.getSolution()
        self.values = np.array(self._solution.col_value)
        self.row_duals = np.array(self._solution.row_dual)
        self.objective = self.highs.getObjectiveValue()
        return True

    def least(self, column: Array) -> float:
        """Minimise this column alone, keeping the solution and its duals, and put the objective back."""
        columns = np.arange(self.highs.getNumCol(), dtype=np.int32)
        costs = np.array(self.highs.getCols(len(columns), columns)[2])
        self.set_costs(columns, columns == column)
        feasible = self.solve()
        self.set_costs(columns, costs)
        return self.objective if feasible else np.inf

    def basic(self) -> tuple[Array, Array]:
        """Which columns, and which rows' slacks, are in the basis."""
        basis = self.highs.getBasis()
        basic = highspy.HighsBasisStatus.kBasic
        columns = np.array([status == basic for status in basis.col_status])
        return columns, np.array([status == basic for status in basis.row_status])

    def _solve_afresh(self) -> None:
        """A warm start can end in numerical trouble that a cold one avoids."""
        for solver in ("simplex", "ipm"):
            self.highs.clearSolver()
            self.highs.setOptionValue("solver", solver)
            self.highs.setOptionValue("presolve", "on")
            self.highs.run()
            self.highs.setOptionValue("solver", "simplex")
            self.highs.setOptionValue("presolve", "off")
            if self.highs.getModelStatus() in _ANSWERS:
                return
        raise SolverError(f"HiGHS ended with: {self.highs.modelStatusToString(self.highs.getModelStatus())}")


def _spread(figures: Array | float, over: Array) -> Array:
    """One figure for each entry, in a flat array."""
    return (np.zeros(over.shape) + figures).ravel()


@lru_cache(maxsize=64)
def _dense_pattern(height: int, width: int) -> tuple[Array, Array]:
    """Where each row starts, and each entry's column."""
    return width * np.arange(height, dtype=np.int32), np.tile(np.arange(width, dtype=np.int32), height)
