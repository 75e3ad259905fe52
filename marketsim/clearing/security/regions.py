"""Critical region exploration (Madavan, Bose, Guo and Tong), for small networks with no forecast error.

Each outage's lost load is piecewise affine in the schedule, and a critical region is where all of them keep their
piece. The method minimises over one region, then steps just outside it along the steepest descent that the pieces
known at the best point allow. It ends when they allow none.
"""

import time

import numpy as np

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.security.cuts import CuttingPlanes
from marketsim.clearing.security.master import FOREVER, Cut
from marketsim.clearing.security.recourse import add_benders_cut
from marketsim.market.arrays import Array
from marketsim.market.security.plan import SIGNS, Limit, OperatingPlan
from marketsim.market.security.problem import Scopf

_STEP = 1e-5  # of the market's size


class RegionExplorer(CuttingPlanes):
    """A point is the outputs, then the up and the down reserves. `path` has the best cost after each region."""

    def __init__(self, problem: Scopf, solver: SolverOptions) -> None:
        super().__init__(problem, solver)
        self.drops_cuts = False
        self.columns = np.r_[self.master.states[:, 0], self.master.reserve.ravel()]
        self.most = np.r_[problem.output_limits[0], problem.reserve_limit, problem.reserve_limit]
        self.least = np.r_[problem.output_limits[1], np.zeros(self.master.reserve.size)]
        self.best = np.zeros(0)
        self.best_cost = np.inf
        self.path: list[float] = []
        self._ptdf = self.space.ptdf(list(range(len(problem.network.lines))))
        self._idle_flows = self.space.flows(np.zeros(self.master.states.shape))[:, 0]

    def explore(self) -> bool:
        """Whether the problem is feasible."""
        step = _STEP * self.problem.market.size
        for _ in range(self.rounds):
            if not self._probe(step):
                return False
            if self._is_optimal():
                return self.run(redispatch=False)  # the whole feasible set, for the multipliers that show v = 0
            if self.master.program.objective < self.best_cost - self._tolerance or self._spans_all(step):
                self._minimise_over(self._regions(self.master[self.columns]))
            else:
                step *= 10  # the descent is lost in rounding at this distance
            if time.monotonic() > self.deadline:
                break
        return self.run(redispatch=False)

    def plan(self) -> OperatingPlan:
        if not len(self.best):
            return super().plan()
        return OperatingPlan(self.schedule(*self._split(self.best)), self.multipliers(self.master.duals()))

    @property
    def _tolerance(self) -> float:
        return 1e-10 * (abs(self.master.program.objective) + 1)

    def _spans_all(self, step: float) -> bool:
        return step > self.problem.market.size

    def _split(self, point: Array) -> tuple[Array, Array]:
        count = len(self.master.states)
        return point[:count, None], np.maximum(point[count:].reshape(2, count), 0)

    def _probe(self, step: float) -> bool:
        """Leave in the master the best point within `step` of the best so far, by the pieces known."""
        if len(self.best):
            least = np.maximum(self.least, self.best - step)
            most = np.minimum(self.most, self.best + step)
            self.master.program.set_bounds(self.columns, least, most)
        feasible = self.run(redispatch=False)
        self.master.program.set_bounds(self.columns, self.least, self.most)
        return feasible

    def _is_optimal(self) -> bool:
        """No descent nearby, and the edge of the step has no price: zero is a subgradient."""
        point = self.master[self.columns]
        duals = self.master.program.column_duals[self.columns]
        reach = np.abs(duals * (np.where(duals < 0, self.most, self.least) - point)).sum()
        return bool(self.master.program.objective - reach >= self.best_cost - 10 * self._tolerance)

    def _regions(self, point: Array) -> tuple[Array, Array] | None:
        """Hand each outage's piece at this point to the master. Returns the rows and bounds of the critical region,
        or None if some outage is not survived, which bounds the feasible set instead."""
        states, reserve = self._split(point)
        flows = self.space.flows(states)
        regions = []
        survived = True
        _, after = self.screen.overloads(flows, everything=True)
        overloaded = self.recourse.watch(after)
        for contingency in range(len(self.problem.contingencies)):
            if contingency not in overloaded:
                regions.append(self._line_rows(contingency, self._limits(contingency)))
                continue
            redispatch = self.recourse.solve(contingency, flows, reserve)
            add_benders_cut(self.master, self.recourse, redispatch)
            survived &= not redispatch.overload
            if survived:
                regions.append(self._basis_region(contingency))
        if not survived:
            return None
        rows, bounds = map(np.concatenate, zip(*regions, strict=True))
        return rows, np.maximum(bounds, rows @ point)

    def _limits(self, contingency: int) -> list[Limit]:
        contingencies = self.problem.contingencies
        assert contingencies.after is not None
        pairs = np.argwhere(np.isfinite(contingencies.after)).tolist()
        lost = contingencies.lines[contingency]
        return [Limit("after", line, side, contingency) for side, line in pairs if line != lost]

    def _line_rows(self, contingency: int, limits: list[Limit]) -> tuple[Array, Array]:
        """rows · point ≤ bounds: these limits hold with no redispatch."""
        contingencies = self.problem.contingencies
        count = len(self.master.states)
        assert contingencies.after is not None
        lines = [limit.item for limit in limits]
        sides = [limit.side for limit in limits]
        lodf = self.screen.lodf(np.array([contingency]))[0, lines]
        lost = contingencies.lines[contingency]
        rows = np.zeros((len(limits), len(self.columns)))
        ptdf = self._ptdf[lines] + lodf[:, None] * self._ptdf[lost]
        rows[:, :count] = SIGNS[sides, None] * ptdf[:, :count]
        idle = self._idle_flows[lines] + lodf * self._idle_flows[lost]
        return rows, SIGNS[sides] * (contingencies.after[sides, lines] - idle)

    def _basis_region(self, contingency: int) -> tuple[Array, Array]:
        """The points at which the basis of the redispatch just solved stays feasible, and so optimal.

        Everything here is affine in the point, and is held as a matrix on (point, 1).
        """
        recourse = self.recourse
        count = len(self.master.states)
        islands = len(self.recourse.balance)
        limits = self._limits(contingency)
        lodf = self.screen.lodf(np.array([contingency]))[0]
        loading, bounds = self._line_rows(contingency, limits)
        room = np.c_[-loading, bounds]
        effect = recourse.row_values(recourse.ptdf(limits, lodf), 0)
        ceiling = np.zeros((len(recourse.columns), len(self.columns) + 1))
        ceiling[: 2 * count, count:-1] = np.eye(2 * count)
        ceiling[recourse.shed, -1] = recourse.most[recourse.shed]

        basic, slack = recourse.program.basic()
        duals = recourse.program.column_duals
        values = recourse.program.values
        at_ceiling = ~basic & np.where(np.abs(duals) > 1e-9, duals < 0, values > 0)
        actions = ceiling * at_ceiling[:, None]
        rows = [limits.index(limit) for limit in recourse.monitored[contingency]]
        matrix = np.r_[recourse.balance, effect[rows]][~slack]
        totals = np.r_[np.zeros((islands, room.shape[1])), room[rows]][~slack]
        actions[basic] = np.linalg.lstsq(matrix[:, basic], totals - matrix @ actions)[0]

        imbalance = recourse.balance @ actions
        kept = np.r_[actions[basic], (ceiling - actions)[basic], room - effect @ actions, imbalance, -imbalance]
        return -kept[:, :-1], kept[:, -1]

    def _minimise_over(self, region: tuple[Array, Array] | None) -> None:
        """Within the region the master's pieces are exact, so its optimum is a true cost."""
        if region is None:
            return
        rows, bounds = region
        can_bind = np.maximum(rows * self.most, rows * self.least).sum(axis=1) > bounds + 1e-9
        first = len(self.master.cuts)
        count = int(can_bind.sum())
        self.master.add(self.columns, rows[can_bind], bounds[can_bind], [Cut()] * count, FOREVER)
        if self.run(redispatch=False) and self.master.program.objective < self.best_cost:
            self.best = self.master[self.columns]
            self.best_cost = self.master.program.objective
        self.master.remove(np.arange(first, first + count))
        self.path.append(self.best_cost + float(self.problem.resources.fixed_cost.sum()))
