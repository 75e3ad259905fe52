"""Real time on a congested network: one HiGHS model that is changed and solved again for each outcome."""

import highspy
import numpy as np

from marketsim.clearing.problem import InfeasibleError, SolverError
from marketsim.clearing.spot.price_rule import central_duals
from marketsim.clearing.spot.segments import Layout, Segments
from marketsim.market.arrays import Array

_LINES_AT_ONCE = 20
_OPTIONS: dict[str, float | str] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "qp_regularization_value": 0.0,
}


class WarmDispatch:
    """Its rows balance each island, and limit the lines that have been overloaded so far. `slack` is in MW."""

    def __init__(self, layout: Layout, slack: float) -> None:
        self._layout = layout
        self._network = layout.market.network
        self._slack = slack
        self._islands = len(self._network.references)
        self._lines = np.zeros(0, int)
        self._factors = np.zeros((0, len(self._network.buses)))  # (rows, buses)
        self._matrix = layout.column_values(self._factors)  # (rows, columns)
        self._columns = np.arange(self._matrix.shape[1], dtype=np.int32)
        self._zeros = np.zeros(len(self._columns))
        self._curvature = np.zeros(len(self._columns))
        self._highs = highspy.Highs()
        for option, value in (_OPTIONS | {"qp_iteration_limit": 20 * len(self._columns)}).items():
            self._highs.setOptionValue(option, value)
        self._highs.addVars(len(self._columns), self._zeros, self._zeros)
        self._add_rows(1.0 * (self._network.island == np.arange(self._islands)[:, None]))

    def solve(self, segments: Segments) -> tuple[Array, Array, Array]:
        """The columns' levels, the buses' prices and the lines' prices."""
        self._set_columns(segments)
        while True:
            levels, duals = self._run(segments)
            flows = self._network.flows((self._layout.injection(levels) - segments.needed)[None])[0]
            if not self._watch(flows):
                break
        duals = self._central(segments, levels, duals, flows[self._lines])
        line_prices = np.zeros(len(flows))
        line_prices[self._lines] = -duals[self._islands :]
        prices = duals @ self._factors
        return self._shared(segments, levels, prices), prices, line_prices

    def _shared(self, segments: Segments, levels: Array, prices: Array) -> Array:
        """Marginal offers at one bus share in proportion to their lengths, so that identical units fare alike."""
        pieces = len(self._layout.unit)
        bus = self._layout.bus[:pieces]
        cost = segments.cost[:pieces]
        flat = (segments.curvature[:pieces] == 0) & (segments.length[:pieces] > 0)
        marginal = np.flatnonzero(flat & (np.abs(cost - prices[bus]) <= 1e-12 * (1 + np.abs(cost))))
        used, offered = (np.bincount(bus[marginal], mw[marginal])[bus[marginal]] for mw in (levels, segments.length))
        levels[marginal] = segments.length[marginal] * (used / offered)
        return levels

    def _set_columns(self, segments: Segments) -> None:
        count = len(self._columns)
        self._highs.changeColsCost(count, self._columns, segments.cost)
        self._highs.changeColsBounds(count, self._columns, self._zeros, segments.length)
        if not np.array_equal(segments.curvature, self._curvature):
            self._curvature = segments.curvature
            curved = np.flatnonzero(segments.curvature)
            starts = np.searchsorted(curved, self._columns)
            form = int(highspy.HessianFormat.kTriangular)
            self._highs.passHessian(count, len(curved), form, starts, curved, self._curvature[curved])

    def _run(self, segments: Segments) -> tuple[Array, Array]:
        network = self._network
        lines = self._lines
        balanced = np.zeros(self._islands)
        base = self._factors @ segments.needed - np.concatenate([balanced, network.loop_flow[lines]])
        least, most = (base + np.concatenate([balanced, flow[lines]]) for flow in (network.min_flow, network.max_flow))
        for row, bounds in enumerate(zip(least.tolist(), most.tolist(), strict=True)):
            self._highs.changeRowBounds(row, *bounds)
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            raise InfeasibleError("no real-time dispatch meets the limits at these precommitments")
        if status != highspy.HighsModelStatus.kOptimal:
            self._highs.clearSolver()
            raise SolverError(f"HiGHS ended real time with the status: {self._highs.modelStatusToString(status)}")
        solution = self._highs.getSolution()
        return np.clip(solution.col_value, 0, segments.length), np.array(solution.row_dual)

    def _watch(self, flows: Array) -> bool:
        """Add rows for lines at their limit or beyond, since even the first kind can widen the choice of prices."""
        overload = np.maximum(flows - self._network.max_flow, self._network.min_flow - flows)
        overload[self._lines] = -np.inf
        lines = np.flatnonzero(overload > -self._slack)
        if len(lines):
            lines = lines[np.argsort(-overload[lines], kind="stable")[:_LINES_AT_ONCE]]
            self._lines = np.concatenate([self._lines, lines])
            self._add_rows(self._network.ptdf(lines))
        return bool(len(lines))

    def _add_rows(self, factors: Array) -> None:
        added = self._layout.column_values(factors)
        self._factors = np.vstack([self._factors, factors])
        self._matrix = np.vstack([self._matrix, added])
        for row in added:
            used = np.flatnonzero(np.abs(row) > 1e-9)
            self._highs.addRow(-np.inf, np.inf, len(used), used, row[used])

    def _central(self, segments: Segments, levels: Array, duals: Array, flows: Array) -> Array:
        """A binding line's flow counts as one more column, which is at a bound."""
        network = self._network
        lines = self._lines
        line_sides = self._sides(flows, network.min_flow[lines], network.max_flow[lines])
        rows = np.concatenate([np.ones(self._islands, bool), line_sides != 0])
        movable = segments.length > 2 * self._slack
        side = self._sides(levels, 0, segments.length)[movable]
        margins = (segments.cost + segments.curvature * levels - duals @ self._matrix)[movable]
        one_way = np.flatnonzero((line_sides != 0) & (network.max_flow[lines] > network.min_flow[lines]))
        flow_columns = -np.eye(len(duals))[np.ix_(rows, self._islands + one_way)]
        duals[rows] = central_duals(
            duals[rows],
            np.hstack([self._matrix[rows][:, movable], flow_columns]),
            np.concatenate([margins, duals[self._islands + one_way]]),
            np.concatenate([side, line_sides[one_way]]),
            self._factors[rows].mean(axis=1),
        )
        return duals

    def _sides(self, levels: Array, least: Array | float, most: Array) -> Array:
        return np.where(levels >= most - self._slack, 1, np.where(levels <= least + self._slack, -1, 0))
