"""The redispatch after one outage, and the Benders cut that it gives the master."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from marketsim.clearing.security.master import Cut, Master
from marketsim.clearing.security.program import LinearProgram
from marketsim.clearing.security.screening import Overloads, Screen, tail_rows
from marketsim.clearing.security.space import FactorSpace
from marketsim.market.arrays import Array
from marketsim.market.security.plan import DOWN, SIGNS, UP, Binding, Limit

Goal = Literal["moves", "shed", "overload"]
_MOST_ROWS = 10  # new line limits in a round
_MOST_KEPT_ENTRIES = 2**24


@dataclass(frozen=True, eq=False)
class Redispatch:
    """The best response to an outage. If `overload` is positive, it is the least that no response avoids.

    `limits`, with their `rows` on the flows' states, and `island_prices` are the duals of the least overload if there
    is one, and otherwise of the least lost load.
    """

    contingency: int
    moves: Array
    shed: Array
    smallest: bool  # whether no smaller moves would do
    overload: float
    lost_load: float  # in MW at the highest value of lost load
    limits: list[Binding]
    rows: Array
    island_prices: Array
    lodf: Array

    def free_moves(self, reserve: Array, tolerance: float) -> int:
        """How many actions could go either way. It takes two to stay balanced and answer a small change in flows."""
        size = np.abs(self.moves)
        room = np.where(self.moves > 0, reserve[UP], reserve[DOWN]) - size
        return int((np.minimum(size, room) > tolerance).sum() + (self.shed > tolerance).sum())


class Recourse:
    """One small program, rebuilt for each outage with only the line limits that have mattered in it.

    Columns: up moves, down moves, shedding at each bus with load, and the overload of every line.
    """

    def __init__(self, space: FactorSpace, screen: Screen) -> None:
        problem = space.problem
        self.space = space
        self.screen = screen
        self.problem = problem
        self.program = LinearProgram(space.tolerance)
        self.program.highs.setOptionValue("simplex_scale_strategy", 0)
        self.count = len(problem.resources)
        self.loads = np.flatnonzero(problem.sheddable)
        self.value = problem.voll / (problem.voll.max(initial=0) or 1.0)
        self.monitored: dict[int, list[Limit]] = defaultdict(list)
        self.columns = np.arange(2 * self.count + len(self.loads) + 1, dtype=np.int32)
        self.shed = np.s_[2 * self.count : -1]
        self.balance = self.row_values(np.c_[space.island_injection, problem.islands.T.toarray()], 0)
        self._matrices: dict[int, Array] = {}  # each outage's rows, which do not depend on the schedule
        self._needs_shedding: set[int] = set()
        self._costs: dict[Goal, Array] = {goal: np.zeros(len(self.columns)) for goal in get_args(Goal)}
        self._costs["moves"][: 2 * self.count] = 1
        self._costs["overload"][-1] = 1
        self._costs["shed"][self.shed] = self.value[self.loads]

    def watch(self, overloads: Overloads) -> list[int]:
        """Monitor the worst overload of each outage, and list the outages."""
        worst = overloads.worst_for_each(overloads.contingency)
        for limit in worst.limits("after"):
            if limit not in self.monitored[limit.contingency]:
                self.monitored[limit.contingency].append(limit)
        return worst.contingency.tolist()

    def row_values(self, lodf: Array, overload: float) -> Array:
        """Rows on this program's columns, from rows on (resources, buses)."""
        moves = lodf[:, : self.count]
        last = np.full((len(lodf), 1), overload)
        return np.concatenate([moves, -moves, lodf[:, self.count + self.loads], last], axis=1)

    def ptdf(self, limits: list[Limit], lodf: Array) -> Array:
        """(limits, resources + buses): in each limit's direction, on the network without the lost line."""
        lines = [limit.item for limit in limits]
        lost = int(self.problem.contingencies.lines[limits[0].contingency])
        intact = self.space.ptdf([*lines, lost])
        signs = SIGNS[[limit.side for limit in limits], None]
        return signs * (intact[:-1] + lodf[lines, None] * intact[-1])

    def solve(self, contingency: int, flows: Array, reserve: Array, *, moves_first: bool = False) -> Redispatch:
        """With `moves_first`, first try the smallest moves that shed nothing, unless that failed last time."""
        self._pose(contingency, flows, reserve)
        if moves_first and contingency not in self._needs_shedding and self._optimise("moves", shed=0):
            return self._redispatch(0, *self._actions())
        overload = 0.0 if len(self.loads) and self._optimise("shed") else self._least_overload()
        found = self._redispatch(overload, *self._actions())
        if overload or found.lost_load:
            self._needs_shedding.add(contingency)
        else:
            self._needs_shedding.discard(contingency)
        return found

    def smallest_moves(self, found: Redispatch, flows: Array, reserve: Array) -> Array:
        """The least redispatch that goes with this much shedding."""
        if found.smallest or found.overload:
            return found.moves
        self._pose(found.contingency, flows, reserve)
        return self._actions()[0] if self._optimise("moves", shed=found.shed[self.loads]) else found.moves

    def _pose(self, contingency: int, flows: Array, reserve: Array) -> None:
        self._contingency = contingency
        self._lodf = self.screen.lodf(np.array([contingency]))[0]
        self._flows = flows + self._lodf[:, None] * flows[self.problem.contingencies.lines[contingency]]
        self.most = np.concatenate([reserve.ravel(), self.problem.sheddable[self.loads], [0]])
        self._pose_limits()

    def _least_overload(self) -> float:
        """The overload if it counts. If it does not, it is allowed, and the lost load is minimised again."""
        self.most[-1] = np.inf
        self._optimise("overload")
        overload = float(self.program.values[-1])
        if overload > self.space.tolerance:
            return overload
        self.most[-1] = overload + self.space.tolerance / 4
        if len(self.loads):
            self._optimise("shed")
        return 0.0

    def _optimise(self, goal: Goal, shed: Array | float | None = None) -> bool:
        """Solve, adding line limits until none is broken. If `shed` is given, it is the load that is shed."""
        least = np.zeros(len(self.most))
        most = self.most.copy()
        self._goal = goal
        if shed is not None:
            least[self.shed] = most[self.shed] = shed
        while True:
            self.program.load(self._costs[goal], least, most, self._matrix, self._room, len(self.balance))
            if not self.program.solve():
                return False
            if self.program.values[-1] > self.space.tolerance and goal == "overload":
                return True
            if not (broken := self._broken_limits()):
                return True
            self.monitored[self._contingency] += broken
            self._pose_limits()

    def _actions(self) -> tuple[Array, Array]:
        values = self.program.values
        shed = np.zeros(len(self.value))
        shed[self.loads] = values[self.shed]
        return values[: self.count] - values[self.count : 2 * self.count], shed

    def _broken_limits(self) -> list[Limit]:
        contingencies = self.problem.contingencies
        assert contingencies.after is not None
        lost = contingencies.lines[self._contingency]
        change = self.space.flow_change(*self._actions())
        levels = self._flows[:, 0] + change + self._lodf * change[lost]
        excess = self.space.factors.excess(levels, self._flows[:, 1:], contingencies.after, self.problem.line_tail)
        excess[:, lost] = 0
        if excess.max() <= self.space.tolerance:
            return []
        sides, lines = np.nonzero(excess > self.space.tolerance)
        order = np.argsort(-excess[sides, lines])
        limits = (Limit("after", int(lines[entry]), int(sides[entry]), self._contingency) for entry in order)
        return [limit for limit in limits if limit not in self.monitored[self._contingency]][:_MOST_ROWS]

    def _pose_limits(self) -> None:
        after = self.problem.contingencies.after
        limits = self.monitored[self._contingency]
        assert after is not None
        self._matrix = self._matrices.get(self._contingency, self.balance)
        if new := limits[len(self._matrix) - len(self.balance) :]:
            self._matrix = np.concatenate([self._matrix, self.row_values(self.ptdf(new, self._lodf), -1)])
            if len(self._matrices) * self._matrix.size < _MOST_KEPT_ENTRIES:
                self._matrices[self._contingency] = self._matrix
        lines, sides = np.array([limit[1:3] for limit in limits]).T
        flows = self._flows[lines]
        self._bindings, self._rows = tail_rows(self.space, limits, flows)
        room = SIGNS[sides] * after[sides, lines] - (self._rows * flows).sum(axis=1)
        self._room = np.concatenate([np.zeros(len(self.balance)), room])

    def _redispatch(self, overload: float, moves: Array, shed: Array) -> Redispatch:
        islands = len(self.balance)
        duals = self.program.row_duals
        smallest = self._goal == "moves"
        priced = [] if smallest else np.flatnonzero(duals[islands:] < -1e-12).tolist()
        limits = [self._bindings[row]._replace(price=-float(duals[islands + row])) for row in priced]
        return Redispatch(
            self._contingency,
            moves,
            shed,
            smallest,
            overload,
            lost_load=float(self.value @ shed),
            limits=limits,
            rows=self._rows[priced],
            island_prices=duals[:islands],
            lodf=self._lodf,
        )


def add_benders_cut(master: Master, recourse: Recourse, redispatch: Redispatch) -> None:
    """The dual objective of the redispatch bounds its overload, or its lost load, at every schedule."""
    problem = master.problem
    contingency = redispatch.contingency
    bindings = redispatch.limits
    if not bindings:
        return
    assert problem.contingencies.after is not None
    limits = [binding.limit for binding in bindings]
    weights = np.array([binding.price for binding in bindings])
    lines = [limit.item for limit in limits]
    sides = [limit.side for limit in limits]
    nodal = redispatch.island_prices[problem.network.island]
    prices = np.concatenate([redispatch.island_prices @ master.space.island_injection, nodal])
    prices -= weights @ recourse.ptdf(limits, redispatch.lodf)
    moved = prices[: recourse.count]
    rows = weights[:, None] * redispatch.rows

    optimality = float(not redispatch.overload)
    lost_load = [master.value_at_risk[0], master.beyond_var[contingency]]
    bounded = lost_load if optimality else [master.overload[contingency]]
    states = master.line_states([*lines, int(problem.contingencies.lines[contingency])])
    columns = np.concatenate([states.ravel(), master.reserve[UP], master.reserve[DOWN], bounded])
    on_flows = [rows.ravel(), redispatch.lodf[lines] @ rows]
    values = np.concatenate([*on_flows, -np.maximum(moved, 0), np.minimum(moved, 0), -np.ones(len(bounded))])
    most = weights @ (SIGNS[sides] * problem.contingencies.after[sides, lines])
    most += problem.sheddable @ np.maximum(prices[recourse.count :] - optimality * recourse.value, 0)
    columns, position = np.unique(columns, return_inverse=True)  # both sides of one line may bind
    cut = Cut(bindings, contingency, redispatch.island_prices, optimality / master.voll)
    master.add(columns, np.bincount(position, values)[None], most, [cut])
