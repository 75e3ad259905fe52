"""The linear program in nominal outputs, responses and reserves, to which every method adds its cuts."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marketsim.clearing.security.program import LinearProgram
from marketsim.clearing.security.space import FactorSpace
from marketsim.clearing.security.trust import TrustRegion
from marketsim.market.arrays import Array
from marketsim.market.security.plan import DOWN, SIGNS, UP, Binding, Limit
from marketsim.market.security.samples import Tail

PATIENCE = 6  # solves for which a cut may stay slack before it is dropped
FOREVER = np.inf


@dataclass(frozen=True, eq=False)
class Cut:
    """What a row stands for, so that its dual can be handed back to the constraints that it combines."""

    limits: Sequence[Binding] = ()
    contingency: int = -1
    redispatch_prices: Array | None = None  # (islands,)
    shed_weight: float = 0.0
    cost_tail: Tail | None = None
    pieces: tuple[Array, Array] | None = None  # some resources with cost steps, and their piece in each sample


class Duals(NamedTuple):
    """The master's dual solution, which outlasts its rows."""

    balance: Array  # (islands, width)
    cuts: list[tuple[float, Cut]]  # those with a price
    bounds: list[tuple[int, float]]  # resources at a bound on output, with their reduced costs

    @staticmethod
    def mean(parts: Sequence["Duals"]) -> "Duals":
        return Duals(
            np.mean([part.balance for part in parts], axis=0),
            [(price / len(parts), cut) for part in parts for price, cut in part.cuts],
            [(item, price / len(parts)) for part in parts for item, price in part.bounds],
        )


class Master:
    """Columns: `states` (resources, width), `reserve` (2, resources), and for each outage its overload, which is
    held at zero unless outages are being diagnosed, and its cost of lost load beyond the value at risk."""

    def __init__(self, space: FactorSpace) -> None:
        problem = space.problem
        contingencies = space.problem.contingencies
        self.space = space
        self.problem = problem
        self.program = LinearProgram(space.tolerance)
        self.cuts: list[Cut | None] = []
        self._idle = np.zeros(0, int)
        self._most = np.zeros(0)
        self._patience = np.zeros(0)
        self._lines: dict[int, Array] = {}
        self._dropped_at = -np.inf

        most, least = problem.output_limits[:, :, None]
        self.states = self.program.add_columns(np.zeros((len(most), space.width)), least, most)
        self.trust = TrustRegion(space, self.program, self.states[:, 1:])
        self.reserve = self.program.add_columns(problem.reserve_cost, 0, problem.reserve_limit)
        self.overload = self.program.add_columns(np.zeros(len(contingencies)), 0, 0)
        # Lost load is counted in MW at the highest value, which keeps the cuts' coefficients near 1.
        self.voll = float(problem.voll.max(initial=0)) or 1.0
        self.value_at_risk = self.program.add_columns(np.full(1, self.voll), 0)
        self.beyond_var = self.program.add_columns(self.voll * contingencies.probability / contingencies.shed_tail, 0)
        # Limits may be broken at a penalty, since the simplex method can fail on an infeasible program of many cuts.
        dearest = np.abs(problem.resources.marginal_cost(most[None, :, 0])).max(initial=1)
        self._penalty = 1e3 * dearest
        self._violation = self.program.add_columns(np.full(1, self._penalty), 0)
        for injection, fixed in zip(space.island_injection, problem.islands.T @ space.fixed_injection, strict=True):
            self._add_equations(self.states.T, np.tile(injection, (space.width, 1)), -fixed)
        sides, items = np.nonzero(np.broadcast_to(problem.reserve_limit, self.reserve.shape))
        self.add_unit_cuts(items, sides, [None] * len(items), FOREVER)

    def __getitem__(self, columns: Array) -> Array:
        return self.program.values[columns]

    def add(
        self, columns: Array, values: Array, most: Array | float, cuts: Sequence[Cut], patience: float = PATIENCE
    ) -> None:
        """Rows of the form values · columns ≤ most, each dropped once it has been slack for `patience` solves."""
        if len(cuts):
            soft = np.array([[-float(bool(cut.limits) and not cut.shed_weight)] for cut in cuts])
            entries = np.empty((len(cuts), values.shape[1] + 1), np.int32)
            entries[:, :-1] = columns
            entries[:, -1] = self._violation
            self.program.add_rows(entries, np.concatenate([values, soft], axis=1), -np.inf, most)
            self._record(cuts, np.zeros(len(cuts)) + most, patience)

    def remove(self, rows: Array) -> None:
        self.program.delete_rows(rows)
        kept = np.delete(np.arange(len(self.cuts)), rows)
        self.cuts = [self.cuts[row] for row in kept]
        self._idle = self._idle[kept]
        self._most = self._most[kept]
        self._patience = self._patience[kept]

    def line_states(self, lines: Sequence[int]) -> Array:
        """The columns (lines, width) of these lines' states, which are defined when first asked for."""
        space = self.space
        count = len(self.states)
        if new := [line for line in dict.fromkeys(lines) if line not in self._lines]:
            ptdf = space.ptdf(new)
            columns = self.program.add_columns(np.zeros((len(new), space.width)))
            fixed_flows = ptdf[:, count:] @ space.fixed_injection
            fixed_flows[:, 0] += space.network.loop_flow[new]
            entries = np.column_stack([np.tile(self.states.T, (len(new), 1)), columns.ravel()])
            values = np.column_stack([-ptdf[:, :count], np.ones(len(new))])
            self._add_equations(entries, values.repeat(space.width, axis=0), fixed_flows.ravel())
            self._lines.update(zip(new, columns, strict=True))
        return np.array([self._lines[line] for line in lines])

    def solve(self) -> bool:
        """Whether the rows can be met. If they cannot, the cuts that have a price are those in conflict."""
        while self.program.solve():
            if self[self._violation][0] <= self.space.tolerance / 100:
                slack = self._most - self.program.row_values > self.space.tolerance
                self._idle = np.where(slack, self._idle + 1, 0)
                return True
            if self.program.least(self._violation) <= self.space.tolerance / 100:
                self._penalty *= 100
                self.program.set_costs(self._violation, self._penalty)
                if self._penalty > 1e13:
                    self.program.set_bounds(self._violation, 0, 0)
            elif not self.trust.widen():
                return False
        self.program.row_duals = np.zeros(0)
        return self.trust.widen(everywhere=True) and self.solve()

    def monitors(self, lines: Array) -> Array:
        return np.array([line in self._lines for line in lines.tolist()], dtype=bool)

    def drop_idle_cuts(self, narrowed: bool) -> None:
        """Only once the objective has risen or the trust region has closed in, so that cuts cannot cycle for ever."""
        idle = np.flatnonzero(self._idle >= self._patience)
        objective = self.program.objective
        if len(idle) > 50 and (narrowed or objective - self._dropped_at > 1e-12 * abs(objective)):
            self.remove(idle)
            self._dropped_at = objective

    def add_demand(self, demand: Array) -> None:
        """At each bus. Cuts are on the lines' states, so they all still hold."""
        self.space.fixed_injection[:, 0] -= demand
        rows, totals = self._demand_rows(demand)
        self._most[rows] += totals
        self.program.set_totals(rows, self._most[rows])

    def marginal_cost(self, demand: Array) -> float:
        rows, totals = self._demand_rows(demand)
        return float(self.program.row_duals[rows] @ totals)

    def duals(self) -> Duals:
        of_rows = self.program.row_duals
        islands = len(self.space.island_injection)
        priced = ((-float(of_rows[row]), self.cuts[row]) for row in np.flatnonzero(of_rows[: len(self.cuts)] < 0))
        reduced_costs = self.program.column_duals[self.states[:, 0]] * ~self.problem.scheduled
        return Duals(
            of_rows[: islands * self.space.width].reshape(islands, -1),
            [(price, cut) for price, cut in priced if cut is not None],
            [(item, cost) for item, cost in enumerate(reduced_costs.tolist()) if cost],
        )

    def bindings(self, duals: Duals) -> list[Binding]:
        """Each limit's price is the sum over its cuts, and its tail their weighted mean."""
        parts: dict[Limit, list[tuple[float, Tail | None]]] = defaultdict(list)
        for price, cut in duals.cuts:
            for limit, weight, tail in cut.limits:
                parts[limit].append((price * weight, tail))
        for item, price in duals.bounds:
            parts[Limit("unit", item, UP if price < 0 else DOWN)].append((abs(price), None))
        bindings = []
        for limit in sorted(parts):
            total = sum(price for price, _ in parts[limit])
            bindings.append(Binding(limit, total, self.mixture(parts[limit])))
        return bindings

    def mixture(self, parts: Sequence[tuple[float, Tail | None]]) -> Tail | None:
        if all(tail is None for _, tail in parts):
            return None
        weights = np.sum([price * self.space.factors.weights(tail) for price, tail in parts], axis=0)
        index = np.flatnonzero(weights)
        return Tail(index, weights[index] / weights.sum())

    def add_unit_cuts(
        self, items: Array, sides: Array, tails: Sequence[Tail | None], patience: float = PATIENCE
    ) -> None:
        """Output, reserve and the response to each tail's mean error must together stay within the limit."""
        means = np.zeros((len(tails), self.space.width - 1))
        for row, tail in enumerate(tails):
            if tail is not None:
                means[row] = self.space.factors.mean(tail)
        signs = SIGNS[sides]
        limits = (Limit("unit", item, side) for item, side in zip(items.tolist(), sides.tolist(), strict=True))
        self.add(
            np.column_stack([self.states[items], self.reserve[sides, items]]),
            np.column_stack([signs, signs[:, None] * means, np.ones(len(items))]),
            signs * self.problem.unit_limits[sides, items],
            [Cut([Binding(limit, 1.0, tail)]) for limit, tail in zip(limits, tails, strict=True)],
            patience,
        )

    def _demand_rows(self, demand: Array) -> tuple[Array, Array]:
        """The equations of the islands' and the lines' nominal MW, and what this demand adds to their totals."""
        rows = np.flatnonzero([cut is None for cut in self.cuts])[:: self.space.width]
        totals = np.bincount(self.space.network.island, demand)
        if self._lines:
            totals = np.append(totals, -self.space.ptdf(list(self._lines))[:, len(self.states) :] @ demand)
        return rows, totals

    def _add_equations(self, columns: Array, values: Array, totals: Array) -> None:
        self.program.add_rows(columns, values, totals, totals)
        self._record([None] * len(values), totals, FOREVER)

    def _record(self, cuts: Sequence[Cut | None], most: Array, patience: float) -> None:
        self.cuts.extend(cuts)
        self._most = np.concatenate([self._most, most])
        self._idle = np.concatenate([self._idle, np.zeros(len(cuts), int)])
        self._patience = np.concatenate([self._patience, np.full(len(cuts), patience)])
