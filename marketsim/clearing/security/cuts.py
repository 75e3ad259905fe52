"""The default method: solve the master, add what its solution violates, and repeat."""

import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.security.costs import Costs
from marketsim.clearing.security.master import Duals, Master
from marketsim.clearing.security.recourse import Recourse, Redispatch, add_benders_cut
from marketsim.clearing.security.screening import (
    Margins,
    Overloads,
    Screen,
    cut_contingency_flows,
    cut_lines,
    cut_units,
)
from marketsim.clearing.security.space import FactorSpace
from marketsim.market.arrays import Array
from marketsim.market.security.plan import SIGNS, Multipliers, OperatingPlan, Schedule
from marketsim.market.security.problem import Scopf

_ROUNDS = 3000
_MOST_BENDERS_CUTS = 20  # in a round: outages that overload the same lines are mostly cured together
_ENOUGH = 3  # cuts from the likeliest outages, after which the others can wait for a later round


class _Survival(NamedTuple):
    """A point at which every outage is survived, with the redispatches that it takes."""

    states: Array
    reserve: Array
    redispatches: list[Redispatch]


class CuttingPlanes:
    """With `feasibility_only`, lost load is free: the rounds end at a schedule that survives every outage."""

    def __init__(self, problem: Scopf, solver: SolverOptions) -> None:
        self.problem = problem
        self.space = FactorSpace(problem)
        self.master = Master(self.space)
        self.screen = Screen(self.space)
        self.costs = Costs(self.master)
        self.recourse = Recourse(self.space, self.screen)
        self.feasibility_only = False
        self.drops_cuts = True
        self.rounds = solver.max_iterations or _ROUNDS
        self.deadline = time.monotonic() + (solver.time_limit or np.inf)
        self.stopped_early = False
        self._unit_margins = Margins(self.space, len(problem.resources), problem.unit_tail)
        self._line_margins = Margins(self.space, len(problem.network.lines), problem.line_tail)
        self._survived = _Survival(np.zeros(0), np.zeros(0), [])
        self._found: dict[int, Redispatch] = {}
        self._flows = np.zeros(0)
        self._cutting: set[int] = set()  # the outages that gave a cut when last tried

    def run(self, *, redispatch: bool = True) -> bool:
        """Whether the problem is feasible, as far as the rounds went."""
        previous = np.zeros(0)
        for _ in range(self.rounds):
            if not self.master.solve():
                return False
            stalled = np.array_equal(previous, self.master.program.values)
            previous = self.master.program.values
            if stalled or time.monotonic() > self.deadline:
                break
            added = self._separate(redispatch)
            if self.master.trust.widen():
                previous = np.zeros(0)  # the same point with other prices is no stall
            elif not added:
                return True
            if self.drops_cuts:
                self.master.drop_idle_cuts(self.master.trust.follow())
        else:
            if not self.master.solve():
                return False
        self.stopped_early = True
        return True

    def plan(self) -> OperatingPlan:
        master = self.master
        schedule = self.schedule(master[master.states], master[master.reserve])
        return OperatingPlan(schedule, self.multipliers(master.duals()))

    def schedule(self, states: Array, reserve: Array) -> Schedule:
        """With the smallest moves after each outage, and no more free reserve than those need."""
        problem = self.problem
        flows = self.space.flows(states)
        shape = len(problem.contingencies), len(states)
        moves = {}
        shed = {}
        if problem.redispatches:
            available = self.available_reserve(states, reserve)
            for found in self._redispatches(states, flows, available):
                moves[found.contingency] = self.recourse.smallest_moves(found, flows, available)
                shed[found.contingency] = found.shed
        every_move = np.reshape(list(moves.values()), (-1, len(states)))
        needed = [(sign * every_move).max(axis=0, initial=0) for sign in SIGNS]
        reserve = np.where(problem.reserve_cost == 0, needed, reserve)
        moved = _stack(moves, shape)
        lost = _stack(shed, (shape[0], len(problem.voll)))
        return Schedule(problem, states[:, 0], self.space.participation(states), reserve, moved, lost)

    def multipliers(self, duals: Duals) -> Multipliers:
        problem = self.problem
        redispatch_prices = np.zeros((len(problem.contingencies), len(duals.balance)))
        shed_weights = np.zeros(len(problem.contingencies))
        for price, cut in duals.cuts:
            if cut.redispatch_prices is not None:
                redispatch_prices[cut.contingency] += price * cut.redispatch_prices
                shed_weights[cut.contingency] += price * cut.shed_weight
        return Multipliers(
            problem,
            duals.balance[:, 0],
            -duals.balance[:, 1:] @ self.space.loadings,
            self.master.bindings(duals),
            redispatch_prices,
            shed_weights,
            *self.costs.multipliers(duals),
        )

    def moved_to(self, schedule: Schedule, states: Array) -> Schedule | None:
        """The schedule at other states, with a redispatch of their own. None if they break a limit or shed more."""
        problem = self.problem
        tolerance = self.space.tolerance
        flows = self.space.flows(states)
        reserve = schedule.reserve * (problem.reserve_cost > 0)
        units = self._unit_margins.excess(states, problem.unit_limits - SIGNS[:, None] * reserve)
        lines = self._line_margins.excess(flows, problem.line_limits)
        if np.hstack([units, lines]).max() > tolerance:
            return None
        before, _ = self.screen.overloads(flows, everything=True)
        if len(before.line):
            return None
        available = self.available_reserve(states, reserve)
        found = self._redispatches(states, flows, available)
        lost_load = schedule.shed @ self.recourse.value + tolerance
        if any(each.overload or each.lost_load > lost_load[each.contingency] for each in found):
            return None
        self._survived = _Survival(states, available, found)
        return self.schedule(states, reserve)

    def unknown_limits(self) -> set[int]:
        """The contingencies, and -1 for none, in which the last round's solution just meets a limit that has no cut."""
        problem = self.problem
        master = self.master
        tolerance = self.space.tolerance
        states = master[master.states]
        inward = SIGNS[:, None] * 2 * tolerance
        in_cuts = (binding.limit for cut in master.cuts if cut for binding in cut.limits)
        known = {(limit.kind, limit.item, limit.contingency) for limit in in_cuts}
        lines = self._line_margins.excess(self._flows, problem.line_limits - inward) > tolerance
        touched = {("line", line, -1) for line in np.nonzero(lines)[1].tolist()} | self.screen.touched()
        if self.space.width > 1:
            limits = problem.unit_limits - SIGNS[:, None] * master[master.reserve] - inward
            units = self._unit_margins.excess(states, limits) > tolerance
            responding = np.abs(states[:, 1:]).max(axis=1) > tolerance
            touched |= {("unit", unit, -1) for unit in np.nonzero(units & responding)[1].tolist()}
        cut = {contingency for kind, _, contingency in known if kind == "after"}
        uncut = (found for found in self._found.values() if found.contingency not in cut)
        reserve = self._survived.reserve
        stretched = {found.contingency for found in uncut if found.free_moves(reserve, tolerance) < 2}
        return stretched | {contingency for *_, contingency in touched - known}

    def available_reserve(self, states: Array, reserve: Array) -> Array:
        """Free reserve is taken at its largest, which gives deeper cuts than whatever the master happened to hold."""
        problem = self.problem
        margins = [self.space.factors.margins(sign * states[:, 1:], problem.unit_tail) for sign in SIGNS]
        room = SIGNS[:, None] * (problem.unit_limits - states[:, 0]) - margins
        free = np.maximum(np.minimum(room, problem.reserve_limit), reserve)
        return np.maximum(np.where(problem.reserve_cost == 0, free, reserve), 0)

    def _redispatches(self, states: Array, flows: Array, reserve: Array) -> list[Redispatch]:
        """Of every outage that needs one. The last round has found them all if it was at this point and cut nothing."""
        if np.array_equal(self._survived.states, states) and np.array_equal(self._survived.reserve, reserve):
            return self._survived.redispatches
        _, after = self.screen.overloads(flows, everything=True)
        outages = self.recourse.watch(after)
        return [self.recourse.solve(contingency, flows, reserve, moves_first=True) for contingency in outages]

    def _separate(self, redispatch: bool) -> int:
        master = self.master
        self._found = {}
        states = master[master.states]
        flows = self._flows = self.space.flows(states)
        overloaded = cut_lines(master, self._line_margins, flows)
        added = overloaded + cut_units(master, self._unit_margins, states) + self.costs.separate(states)
        if not len(self.problem.contingencies) or (overloaded and self.space.width == 1):
            return added
        added += self._separate_contingencies(states, flows, redispatch, everything=False)
        if not added and not self.screen.watches_all:
            added = self._separate_contingencies(states, flows, redispatch, everything=True)
        if not added and redispatch:
            reserve = self.available_reserve(states, master[master.reserve])
            self._survived = _Survival(states, reserve, list(self._found.values()))
        return added

    def _separate_contingencies(self, states: Array, flows: Array, redispatch: bool, *, everything: bool) -> int:
        before, after = self.screen.overloads(flows, everything=everything)
        allowed = self.master[self.master.overload] + self.space.tolerance
        before = before.select(before.excess > allowed[before.contingency])
        added = cut_contingency_flows(self.master, flows, before)
        if (added and self.space.width == 1) or not redispatch:
            return added
        after = after.select(after.excess > allowed[after.contingency])
        return added + self._separate_redispatch(states, flows, after)

    def _separate_redispatch(self, states: Array, flows: Array, overloads: Overloads) -> int:
        reserve = self.available_reserve(states, self.master[self.master.reserve])
        added = 0
        leading = self.recourse.watch(overloads.worst_for_each_line())
        overloaded = self.recourse.watch(overloads)
        recent = [contingency for contingency in overloaded if contingency in self._cutting]
        for group in (recent, leading, overloaded):
            for contingency in group:
                if contingency not in self._found and added < _MOST_BENDERS_CUTS:
                    added += self._cut_contingency(contingency, flows, reserve)
            if added >= _ENOUGH:
                break
        return added

    def _cut_contingency(self, contingency: int, flows: Array, reserve: Array) -> bool:
        redispatch = self._found[contingency] = self.recourse.solve(contingency, flows, reserve, moves_first=True)
        if cuts := self._underestimated(redispatch):
            add_benders_cut(self.master, self.recourse, redispatch)
            self._cutting.add(contingency)
        else:
            self._cutting.discard(contingency)
        return cuts

    def _underestimated(self, redispatch: Redispatch) -> bool:
        master = self.master
        tolerance = self.space.tolerance
        if redispatch.overload or self.feasibility_only:
            return bool(redispatch.overload > master[master.overload][redispatch.contingency] + tolerance)
        estimate = master[master.value_at_risk][0] + master[master.beyond_var][redispatch.contingency]
        return bool(redispatch.lost_load > estimate + min(tolerance, 2e-7))


def _stack(rows: dict[int, Array], shape: tuple[int, int]) -> sparse.csr_array:
    values = np.reshape(list(rows.values()), (len(rows), shape[1]))
    row, column = np.nonzero(np.abs(values) > 1e-11)
    contingency = np.array(list(rows), dtype=int)[row]
    return sparse.csr_array((values[row, column], (contingency, column)), shape=shape)
