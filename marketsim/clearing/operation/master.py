"""The linear program in nominal outputs, responses and reserves, to which every method adds its cuts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from marketsim.clearing.operation.program import Program
from marketsim.clearing.operation.space import Space
from marketsim.market.arrays import Array
from marketsim.market.operation.plan import DOWN, SIGNS, UP, Binding, Limit
from marketsim.market.operation.samples import Tail

_PATIENCE = 6  # solves for which a cut may stay slack before it is dropped


@dataclass(frozen=True, eq=False)
class Cut:
    """What a row stands for, so that its dual can be handed back to the constraints that it combines."""

    limits: Sequence[Binding] = ()
    outage: int = -1
    redispatch_prices: Array | None = None  # (islands,)
    shed_weight: float = 0.0
    cost_tail: Tail | None = None
    pieces: tuple[Array, Array] | None = None  # some resources with cost steps, and their piece in each sample


class Master:
    """Columns: `states` (resources, width), `reserve` (2, resources), and for each outage its overload, which is
    held at zero unless outages are being diagnosed, and its cost of lost load beyond the value at risk."""

    def __init__(self, space: Space) -> None:
        operation, security = space.operation, space.operation.security
        self.space, self.operation, self.program = space, operation, Program(space.tolerance)
        self.cuts: list[Cut | None] = []
        self.solves = 0
        self._idle, self._most, self._droppable = np.zeros(0, int), np.zeros(0), np.zeros(0, bool)
        self._lines: dict[int, Array] = {}
        self._dropped_at = -np.inf

        reach = np.where(operation.responds, np.inf, 0)[:, None].repeat(space.width - 1, axis=1)
        most, least = np.c_[operation.output_limits[UP], reach], np.c_[operation.output_limits[DOWN], -reach]
        self.states = self.program.add_columns(np.zeros(most.shape), least, most)
        self.reserve = self.program.add_columns(operation.reserve_cost, 0, operation.reserve_limit)
        self.overload = self.program.add_columns(np.zeros(len(security)), 0, 0)
        # Lost load is counted in MW at the highest value, which keeps the cuts' coefficients near 1.
        self.voll = float(operation.voll.max(initial=0)) or 1.0
        self.at_risk = self.program.add_columns(np.full(1, self.voll), 0)
        self.beyond = self.program.add_columns(self.voll * security.probability / security.shed_tail, 0)
        for injection, given in zip(space.island_injection, operation.islands.T @ space.given, strict=True):
            self._add_equations(self.states.T, np.tile(injection, (space.width, 1)), -given)
        self._add_reserve_room()

    def __getitem__(self, columns: Array) -> Array:
        return self.program.values[columns]

    def add(self, columns: Array, values: Array, most: ArrayLike, cuts: Sequence[Cut], *, keep: bool = False) -> None:
        """Rows of the form values · columns ≤ most. Unless kept, they are dropped once they stay slack."""
        if len(cuts):
            self.program.add_rows(columns, values, -np.inf, most)
            self._record(cuts, np.zeros(len(cuts)) + most, not keep)

    def remove(self, rows: Array) -> None:
        self.program.delete_rows(rows)
        kept = np.delete(np.arange(len(self.cuts)), rows)
        self.cuts = [self.cuts[row] for row in kept]
        self._idle, self._most, self._droppable = self._idle[kept], self._most[kept], self._droppable[kept]

    def line_states(self, lines: Sequence[int]) -> Array:
        """The columns (lines, width) of these lines' states, which are defined when first asked for."""
        space, count = self.space, len(self.states)
        if new := [line for line in dict.fromkeys(lines) if line not in self._lines]:
            factors, columns = space.shift_factors(new), self.program.add_columns(np.zeros((len(new), space.width)))
            given = factors[:, count:] @ space.given
            given[:, 0] += space.network.loop_flow[new]
            entries = np.c_[np.tile(self.states.T, (len(new), 1)), columns.ravel()]
            values = np.c_[-factors[:, :count], np.ones(len(new))].repeat(space.width, axis=0)
            self._add_equations(entries, values, given.ravel())
            self._lines.update(zip(new, columns, strict=True))
        return np.array([self._lines[line] for line in lines])

    def solve(self) -> bool:
        self.solves += 1
        if not self.program.solve():
            return False
        slack = self._most - self.program.row_values > self.space.tolerance
        self._idle = np.where(slack, self._idle + 1, 0)
        return True

    def drop_idle_cuts(self) -> None:
        """Only once the objective has risen since the last time, so that no set of cuts can come back."""
        idle, objective = np.flatnonzero(self._droppable & (self._idle >= _PATIENCE)), self.program.objective
        if len(idle) > 50 and objective - self._dropped_at > 1e-12 * abs(objective):
            self.remove(idle)
            self._dropped_at = objective

    def priced_cuts(self) -> Iterator[tuple[float, Cut]]:
        for dual, cut in zip(self.program.row_duals, self.cuts, strict=False):
            if cut is not None and dual < 0:
                yield -float(dual), cut

    def balance_prices(self) -> Array:
        """(islands, width)."""
        islands = len(self.space.island_injection)
        return self.program.row_duals[: islands * self.space.width].reshape(islands, -1)

    def bindings(self) -> list[Binding]:
        """Each limit's price is the sum over its cuts, and its tail their weighted mean."""
        parts: dict[Limit, list[tuple[float, Tail | None]]] = defaultdict(list)
        for dual, cut in self.priced_cuts():
            for limit, weight, tail in cut.limits:
                parts[limit].append((dual * weight, tail))
        for item, dual in enumerate(self.program.column_duals[self.states[:, 0]].tolist()):
            if dual and not self.operation.scheduled[item]:
                parts[Limit("unit", item, UP if dual < 0 else DOWN)].append((abs(dual), None))
        return [
            Binding(limit, sum(price for price, _ in some), self.mixture(some)) for limit, some in sorted(parts.items())
        ]

    def mixture(self, parts: Sequence[tuple[float, Tail | None]]) -> Tail | None:
        if all(tail is None for _, tail in parts):
            return None
        weights = np.sum([price * self.space.factors.weights(tail) for price, tail in parts], axis=0)
        index = np.flatnonzero(weights)
        return Tail(index, weights[index] / weights.sum())

    def add_unit_cuts(self, items: Array, sides: Array, tails: Sequence[Tail | None], *, keep: bool = False) -> None:
        """Output, reserve and the response to each tail's mean error must together stay within the limit."""
        means = np.reshape([self.space.factors.mean(tail) for tail in tails], (len(tails), self.space.width - 1))
        signs, ones = SIGNS[sides], np.ones(len(items))
        limits = (Limit("unit", item, side) for item, side in zip(items.tolist(), sides.tolist(), strict=True))
        self.add(
            np.c_[self.states[items], self.reserve[sides, items]],
            np.c_[signs[:, None] * np.c_[ones, means], ones],
            signs * self.operation.unit_limits[sides, items],
            [Cut([Binding(limit, 1.0, tail)]) for limit, tail in zip(limits, tails, strict=True)],
            keep=keep,
        )

    def _add_reserve_room(self) -> None:
        sides, items = np.nonzero(np.broadcast_to(self.operation.reserve_limit, self.reserve.shape))
        self.add_unit_cuts(items, sides, [None] * len(items), keep=True)

    def _add_equations(self, columns: Array, values: Array, totals: Array) -> None:
        self.program.add_rows(columns, values, totals, totals)
        self._record([None] * len(values), totals, False)

    def _record(self, cuts: Sequence[Cut | None], most: Array, droppable: bool) -> None:
        self.cuts.extend(cuts)
        self._most = np.concatenate([self._most, most])
        self._idle = np.concatenate([self._idle, np.zeros(len(cuts), int)])
        self._droppable = np.concatenate([self._droppable, np.full(len(cuts), droppable)])
