"""The redispatch after one outage, and the Benders cut that it gives the master."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np

from marketsim.clearing.operation.master import Cut, Master
from marketsim.clearing.operation.program import Program
from marketsim.clearing.operation.screening import Overloads, Screen, tail_rows
from marketsim.clearing.operation.space import Space
from marketsim.market.arrays import Array
from marketsim.market.operation.plan import DOWN, SIGNS, UP, Binding, Limit

_MOST_ROWS = 10  # new line limits in a round


@dataclass(frozen=True, eq=False)
class Redispatch:
    """The best response to an outage. If `overload` is positive, it is the least that no response avoids.

    `limits`, with their `rows` on the flows' states, and `island_prices` are the duals of the least overload if there
    is one, and otherwise of the least lost load.
    """

    outage: int
    moves: Array
    shed: Array
    overload: float
    lost_load: float  # in MW at the highest value of lost load
    limits: list[Binding]
    rows: Array
    island_prices: Array
    factors: Array


class Recourse:
    """One small program, rebuilt for each outage with only the line limits that have mattered in it.

    Columns: up moves, down moves, shedding at each bus with load, and the overload of every line.
    """

    def __init__(self, space: Space, screen: Screen) -> None:
        operation = space.operation
        self.space, self.screen, self.operation, self.program = space, screen, operation, Program(space.tolerance)
        self.program.highs.setOptionValue("simplex_scale_strategy", 0)
        self.count, self.loads = len(operation.resources), np.flatnonzero(operation.sheddable)
        self.value = operation.voll / (operation.voll.max(initial=0) or 1.0)
        self.monitored: dict[int, list[Limit]] = defaultdict(list)
        self.columns = np.arange(2 * self.count + len(self.loads) + 1, dtype=np.int32)
        self.shed, self.overload = self.columns[2 * self.count : -1], self.columns[-1:]
        self.balance = self.row_values(np.c_[space.island_injection, operation.islands.T.toarray()], 0)
        self.solves = 0
        self._to_buses = operation.injection.T.tocsr()

    def watch(self, overloads: Overloads) -> list[int]:
        """Monitor the worst overload of each outage, and list the outages."""
        order = np.argsort(-overloads.excess)
        worst = overloads.select(order[np.sort(np.unique(overloads.outage[order], return_index=True)[1])])
        for line, side, outage in np.c_[worst.line, worst.side, worst.outage].tolist():
            if (limit := Limit("after", line, side, outage)) not in self.monitored[outage]:
                self.monitored[outage].append(limit)
        return worst.outage.tolist()

    def row_values(self, factors: Array, overload: float) -> Array:
        """Rows on this program's columns, from rows on (resources, buses)."""
        moves, last = factors[:, : self.count], np.full((len(factors), 1), overload)
        return np.concatenate([moves, -moves, factors[:, self.count + self.loads], last], axis=1)

    def shift_factors(self, limits: list[Limit], factors: Array) -> Array:
        """(limits, resources + buses): in each limit's direction, on the network without the lost line."""
        lines, lost = [limit.item for limit in limits], int(self.operation.security.outages[limits[0].outage])
        intact = self.space.shift_factors([*lines, lost])
        return SIGNS[[limit.side for limit in limits], None] * (intact[:-1] + factors[lines, None] * intact[-1])

    def solve(self, outage: int, flows: Array, reserve: Array, *, gently: bool = False) -> Redispatch:
        """With `gently`, the moves are also the smallest that will do, and the duals are not those of the cost."""
        factors = self.screen.factors(np.array([outage]))[0]
        flows = flows + factors[:, None] * flows[self.operation.security.outages[outage]]
        self._outage, self._factors, self._flows = outage, factors, flows
        self._bindings: list[Binding] = []
        self._rows = np.zeros((0, self.space.width))
        self.room = np.zeros(0)
        self.most = np.concatenate([reserve.ravel(), self.operation.sheddable[self.loads], [0]])
        self.program.clear()
        self.program.add_columns(self._costs("shed"), 0, self.most)
        self.program.add_rows(self.columns, self.balance, 0, 0)
        self._add_limits(self.monitored[outage])
        overload = 0.0 if len(self.loads) and self._optimise() else self._least_overload()
        if gently and not overload:
            self._least_moves()
        return self._redispatch(overload)

    def _costs(self, goal: Literal["shed", "overload", "moves"]) -> Array:
        costs = np.zeros(len(self.columns))
        costs[{"shed": self.shed, "overload": self.overload, "moves": self.columns[: 2 * self.count]}[goal]] = 1
        costs[self.shed] *= self.value[self.loads]
        return costs

    def _least_overload(self) -> float:
        """The overload if it counts. If it does not, it is allowed, and the lost load is minimised again."""
        self.program.set_costs(self.columns, self._costs("overload"))
        self.program.set_bounds(self.overload, 0, np.inf)
        self._optimise(stop_at_overload=True)
        overload = float(self.program.values[-1])
        if overload > self.space.tolerance:
            return overload
        self.program.set_bounds(self.overload, 0, overload + self.space.tolerance / 4 * bool(len(self.loads)))
        if len(self.loads):
            self.program.set_costs(self.columns, self._costs("shed"))
            self._optimise()
        return 0.0

    def _least_moves(self) -> None:
        found = self.program.values
        self.program.set_costs(self.columns, self._costs("moves"))
        self.program.set_bounds(self.shed, 0, np.maximum(found[self.shed], 0))
        if not self._optimise():
            self.program.values = found

    def _optimise(self, *, stop_at_overload: bool = False) -> bool:
        while True:
            self.solves += 1
            if not self.program.solve():
                return False
            if stop_at_overload and self.program.values[-1] > self.space.tolerance:
                return True
            if not (broken := self._broken_limits()):
                return True
            self.monitored[self._outage] += broken
            self._add_limits(broken)

    def _actions(self) -> tuple[Array, Array]:
        values, shed = self.program.values, np.zeros(len(self.value))
        shed[self.loads] = values[self.shed]
        return values[: self.count] - values[self.count : 2 * self.count], shed

    def _broken_limits(self) -> list[Limit]:
        network, security, (moves, shed) = self.space.network, self.operation.security, self._actions()
        assert security.after is not None
        lost = security.outages[self._outage]
        change = network.flows((self._to_buses @ moves + shed)[None])[0] - network.loop_flow
        levels = self._flows[:, 0] + change + self._factors * change[lost]
        excess = self.space.factors.excess(levels, self._flows[:, 1:], security.after, self.operation.line_tail)
        excess[:, lost] = 0
        sides, lines = np.nonzero(excess > self.space.tolerance)
        order = np.argsort(-excess[sides, lines])
        limits = (Limit("after", int(lines[entry]), int(sides[entry]), self._outage) for entry in order)
        return [limit for limit in limits if limit not in self.monitored[self._outage]][:_MOST_ROWS]

    def _add_limits(self, limits: list[Limit]) -> None:
        after = self.operation.security.after
        assert after is not None
        lines, sides = [limit.item for limit in limits], [limit.side for limit in limits]
        bindings, rows = tail_rows(self.space, limits, self._flows[lines])
        room = SIGNS[sides] * after[sides, lines] - (rows * self._flows[lines]).sum(axis=1)
        self.program.add_rows(
            self.columns, self.row_values(self.shift_factors(limits, self._factors), -1), -np.inf, room
        )
        self._bindings += bindings
        self._rows, self.room = np.concatenate([self._rows, rows]), np.concatenate([self.room, room])

    def _redispatch(self, overload: float) -> Redispatch:
        moves, shed = self._actions()
        islands, duals = len(self.balance), self.program.row_duals
        priced = np.flatnonzero(duals[islands:] < -1e-12)
        limits = [self._bindings[row]._replace(price=-float(duals[islands + row])) for row in priced]
        lost_load = float(self.value @ shed)
        return Redispatch(
            self._outage, moves, shed, overload, lost_load, limits, self._rows[priced], duals[:islands], self._factors
        )


def add_benders_cut(master: Master, recourse: Recourse, redispatch: Redispatch, *, keep: bool = False) -> None:
    """The dual objective of the redispatch bounds its overload, or its lost load, at every schedule."""
    operation, outage, bindings = master.operation, redispatch.outage, redispatch.limits
    if not bindings:
        return
    assert operation.security.after is not None
    limits, weights = [binding.limit for binding in bindings], np.array([binding.price for binding in bindings])
    lines, sides = [limit.item for limit in limits], [limit.side for limit in limits]
    nodal = redispatch.island_prices[operation.network.island]
    prices = np.concatenate([redispatch.island_prices @ master.space.island_injection, nodal])
    prices -= weights @ recourse.shift_factors(limits, redispatch.factors)
    moved, rows = prices[: recourse.count], weights[:, None] * redispatch.rows

    optimality = float(not redispatch.overload)
    bounded = [master.at_risk[0], master.beyond[outage]] if optimality else [master.overload[outage]]
    states = master.line_states([*lines, int(operation.security.outages[outage])])
    columns = np.concatenate([states.ravel(), master.reserve[UP], master.reserve[DOWN], bounded])
    on_flows = [rows.ravel(), redispatch.factors[lines] @ rows]
    values = np.concatenate([*on_flows, -np.maximum(moved, 0), np.minimum(moved, 0), -np.ones(len(bounded))])
    most = weights @ (SIGNS[sides] * operation.security.after[sides, lines])
    most += operation.sheddable @ np.maximum(prices[recourse.count :] - optimality * recourse.value, 0)
    columns, position = np.unique(columns, return_inverse=True)  # both sides of one line may bind
    cut = Cut(bindings, outage, redispatch.island_prices, optimality / master.voll)
    master.add(columns, np.bincount(position, values)[None], most, [cut], keep=keep)
