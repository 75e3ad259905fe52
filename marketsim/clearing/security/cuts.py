"""The default method: solve the master, add what its solution violates, and repeat."""

import time

import numpy as np
from scipy import sparse

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.security.costs import Costs
from marketsim.clearing.security.master import Master
from marketsim.clearing.security.recourse import Recourse, Redispatch, add_benders_cut
from marketsim.clearing.security.screening import Margins, Overloads, Screen, cut_lines, cut_outage_flows, cut_units
from marketsim.clearing.security.space import Space
from marketsim.market.arrays import Array
from marketsim.market.security.plan import SIGNS, Multipliers, OperatingPlan, Schedule
from marketsim.market.security.problem import Operation

_ROUNDS = 3000
_OUTAGES = 20  # Benders cuts in a round: outages that overload the same lines are mostly cured together
_ENOUGH = 3  # cuts from the likeliest outages, after which the others can wait for a later round


class CuttingPlanes:
    """With `feasibility_only`, lost load is free: the rounds end at a schedule that survives every outage."""

    def __init__(self, operation: Operation, solver: SolverOptions) -> None:
        self.operation, self.space = operation, Space(operation)
        self.master, self.screen = Master(self.space), Screen(self.space)
        self.costs, self.recourse = Costs(self.master), Recourse(self.space, self.screen)
        self.feasibility_only, self.drops_cuts = False, True
        self.rounds = solver.max_iterations or _ROUNDS
        self.deadline = time.monotonic() + (solver.time_limit or np.inf)
        self.stopped_early = False
        self._unit_margins = Margins(self.space, len(operation.resources), operation.unit_tail)
        self._line_margins = Margins(self.space, len(operation.network.lines), operation.line_tail)
        self._survived: tuple[Array, list[Redispatch]] = np.zeros(0), []
        self._found: dict[int, Redispatch] = {}
        self._cutting: set[int] = set()  # the outages that gave a cut when last tried

    def run(self, *, redispatch: bool = True) -> bool:
        """Whether the problem is feasible, as far as the rounds went."""
        previous = np.zeros(0)
        for _ in range(self.rounds):
            if not self.master.solve():
                return False
            stalled, previous = np.array_equal(previous, self.master.program.values), self.master.program.values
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
        states = self.master[self.master.states]
        return OperatingPlan(self.schedule(states, self.master[self.master.reserve]), self.multipliers())

    def schedule(self, states: Array, reserve: Array) -> Schedule:
        """With the smallest moves after each outage, and no more free reserve than those need."""
        operation, flows = self.operation, self.space.flows(states)
        shape = len(operation.security), len(states)
        moves, shed = {}, {}
        if operation.redispatches:
            available = self.available_reserve(states, reserve)
            for found in self._redispatches(states, flows, available):
                moves[found.outage], shed[found.outage] = (
                    self.recourse.smallest_moves(found, flows, available),
                    found.shed,
                )
        needed = [np.max([np.zeros(len(states)), *(sign * row for row in moves.values())], axis=0) for sign in SIGNS]
        reserve = np.where(operation.reserve_cost == 0, needed, reserve)
        moved, lost = _stack(moves, shape), _stack(shed, (shape[0], len(operation.voll)))
        return Schedule(operation, states[:, 0], self.space.participation(states), reserve, moved, lost)

    def multipliers(self) -> Multipliers:
        operation, balance = self.operation, self.master.balance_prices()
        redispatch_prices, weights = (
            np.zeros((len(operation.security), len(balance))),
            np.zeros(len(operation.security)),
        )
        for dual, cut in self.master.priced_cuts():
            if cut.redispatch_prices is not None:
                redispatch_prices[cut.outage] += dual * cut.redispatch_prices
                weights[cut.outage] += dual * cut.shed_weight
        policy_prices, bindings = -balance[:, 1:] @ self.space.loadings, self.master.bindings()
        return Multipliers(
            operation, balance[:, 0], policy_prices, bindings, redispatch_prices, weights, *self.costs.multipliers()
        )

    def available_reserve(self, states: Array, reserve: Array) -> Array:
        """Free reserve is taken at its largest, which gives deeper cuts than whatever the master happened to hold."""
        operation = self.operation
        margins = [self.space.factors.margins(sign * states[:, 1:], operation.unit_tail) for sign in SIGNS]
        room = SIGNS[:, None] * (operation.unit_limits - states[:, 0]) - margins
        free = np.maximum(np.minimum(room, operation.reserve_limit), reserve)
        return np.maximum(np.where(operation.reserve_cost == 0, free, reserve), 0)

    def _redispatches(self, states: Array, flows: Array, reserve: Array) -> list[Redispatch]:
        """Of every outage that needs one. The last round has found them all if it was at this point and cut nothing."""
        if np.array_equal(self._survived[0], np.c_[states, reserve.T]):
            return self._survived[1]
        outages = self.recourse.watch(self.screen.overloads(flows, everything=True)[1])
        return [self.recourse.solve(outage, flows, reserve, gently=True) for outage in outages]

    def _separate(self, redispatch: bool) -> int:
        master, self._found = self.master, {}
        states = master[master.states]
        flows = self.space.flows(states)
        overloaded = cut_lines(master, self._line_margins, flows)
        added = overloaded + cut_units(master, self._unit_margins, states) + self.costs.separate(states)
        if not len(self.operation.security) or (overloaded and self.space.width == 1):
            return added
        added += self._separate_outages(states, flows, redispatch, everything=False)
        if not added and not self.screen.watches_all:
            added = self._separate_outages(states, flows, redispatch, everything=True)
        if not added and redispatch:
            reserve = self.available_reserve(states, master[master.reserve])
            self._survived = np.c_[states, reserve.T], list(self._found.values())
        return added

    def _separate_outages(self, states: Array, flows: Array, redispatch: bool, *, everything: bool) -> int:
        before, after = self.screen.overloads(flows, everything=everything)
        allowed = self.master[self.master.overload] + self.space.tolerance
        added = cut_outage_flows(self.master, flows, before.select(before.excess > allowed[before.outage]))
        if (added and self.space.width == 1) or not redispatch:
            return added
        return added + self._separate_redispatch(states, flows, after.select(after.excess > allowed[after.outage]))

    def _separate_redispatch(self, states: Array, flows: Array, overloads: Overloads) -> int:
        reserve, added = self.available_reserve(states, self.master[self.master.reserve]), 0
        leading, troubled = self.recourse.watch(overloads.worst_for_each_line()), self.recourse.watch(overloads)
        recent = [outage for outage in troubled if outage in self._cutting]
        for group in (recent, leading, troubled):
            for outage in group:
                if outage not in self._found and added < _OUTAGES:
                    added += self._cut_outage(outage, flows, reserve)
            if added >= _ENOUGH:
                break
        return added

    def _cut_outage(self, outage: int, flows: Array, reserve: Array) -> bool:
        redispatch = self._found[outage] = self.recourse.solve(outage, flows, reserve, gently=True)
        if cuts := self._underestimated(redispatch):
            add_benders_cut(self.master, self.recourse, redispatch)
        (self._cutting.add if cuts else self._cutting.discard)(outage)
        return cuts

    def _underestimated(self, redispatch: Redispatch) -> bool:
        master, tolerance = self.master, self.space.tolerance
        if redispatch.overload or self.feasibility_only:
            return bool(redispatch.overload > master[master.overload][redispatch.outage] + tolerance)
        estimate = master[master.at_risk][0] + master[master.beyond][redispatch.outage]
        return bool(redispatch.lost_load > estimate + min(tolerance, 2e-7))


def _stack(rows: dict[int, Array], shape: tuple[int, int]) -> sparse.csr_array:
    values = np.reshape(list(rows.values()), (len(rows), shape[1]))
    row, column = np.nonzero(np.abs(values) > 1e-11)
    return sparse.csr_array((values[row, column], (np.array(list(rows), dtype=int)[row], column)), shape=shape)
