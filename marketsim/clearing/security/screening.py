"""Finding the limits that a policy breaks, and adding each to the master as the mean over its present tail."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from marketsim.clearing.security.master import Cut, Master
from marketsim.clearing.security.space import FactorSpace
from marketsim.market.arrays import Array, blocks
from marketsim.market.security.plan import SIGNS, Binding, Kind, Limit

_NEW_ROWS = 40  # that a round spends on lines not yet monitored: curing the worst overloads usually cures the rest


class Margins:
    """The CVaR of some responses in both directions, as last measured. CVaR is subadditive, so one that has moved
    little since then needs no new pass over the samples."""

    def __init__(self, space: FactorSpace, count: int, share: float) -> None:
        self.space = space
        self.share = share
        self._responses = np.zeros((2, count, space.width - 1))
        self._margins = np.zeros((2, count))

    def excess(self, states: Array, limits: Array) -> Array:
        """(2, count): how far each state's CVaR lies beyond its limits, exactly if that is above the tolerance."""
        samples = self.space.factors
        responses = SIGNS[:, None, None] * states[:, 1:]
        beyond = SIGNS[:, None] * (states[:, 0] - limits)
        if self.space.width == 1:
            return beyond
        moved = self._margins + samples.margin_bound(responses - self._responses, self.share)
        near = beyond + np.minimum(moved, samples.margin_bound(responses, self.share)) > self.space.tolerance
        self._responses[near] = responses[near]
        self._margins[near] = samples.margins(responses[near], self.share)
        return np.where(near, beyond + self._margins, 0)


def cut_units(master: Master, margins: Margins, states: Array) -> int:
    """Cut off each resource whose response needs more room than it has. Returns the number of cuts."""
    space = master.space
    problem = master.problem
    if space.width == 1:
        return 0
    limits = problem.unit_limits - SIGNS[:, None] * master[master.reserve]
    excess = margins.excess(states, limits)
    sides, items = np.nonzero(excess > space.tolerance)
    responses = SIGNS[sides, None] * states[items, 1:]
    tails = [space.factors.response_tail(row, problem.unit_tail) for row in responses]
    master.add_unit_cuts(items, sides, tails)
    return len(items)


def cut_lines(master: Master, margins: Margins, flows: Array) -> int:
    """Cut off the worst overloads of the intact network. Returns the number of cuts."""
    space = master.space
    problem = master.problem
    excess = margins.excess(flows, problem.line_limits)
    sides, lines = np.nonzero(excess > space.tolerance)
    worst = np.argsort(-excess[sides, lines])
    worst = worst[_affordable(master, master.monitors(lines[worst]))]
    sides = sides[worst]
    lines = lines[worst]
    if len(lines):
        limits = [Limit("line", line, side) for line, side in zip(lines.tolist(), sides.tolist(), strict=True)]
        bindings, values = tail_rows(space, limits, flows[lines])
        most = SIGNS[sides] * problem.line_limits[sides, lines]
        master.add(master.line_states(lines.tolist()), values, most, [Cut([binding]) for binding in bindings])
    return len(lines)


def _affordable(master: Master, monitored: Array) -> Array:
    return monitored | (np.cumsum(~monitored) <= max(_NEW_ROWS // master.space.width, 1))


def tail_rows(space: FactorSpace, limits: Sequence[Limit], flows: Array) -> tuple[list[Binding], Array]:
    """Each limit with the tail of its flow (limits, width), and the coefficients that give that tail's mean flow."""
    signs = SIGNS[[limit.side for limit in limits]]
    samples = space.factors
    if space.width == 1:
        return [Binding(limit, 1.0) for limit in limits], signs[:, None]
    tails = [samples.response_tail(row, space.problem.line_tail) for row in signs[:, None] * flows[:, 1:]]
    values = np.ones(flows.shape)
    values[:, 1:] = [samples.mean(tail) for tail in tails]
    bindings = [Binding(limit, 1.0, tail) for limit, tail in zip(limits, tails, strict=True)]
    return bindings, signs[:, None] * values


@dataclass(frozen=True, eq=False)
class Overloads:
    """Limits broken after outages, one entry for each. `share` is the line's outage factor."""

    contingency: Array
    line: Array
    side: Array
    share: Array
    excess: Array

    def select(self, chosen: Array) -> "Overloads":
        return Overloads(*(values[chosen] for values in vars(self).values()))

    @staticmethod
    def join(parts: Sequence["Overloads"]) -> "Overloads":
        parts = [part for part in parts if len(part.line)] or [_NONE]
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Overloads(*map(np.concatenate, columns))

    def worst_for_each(self, keys: Array) -> "Overloads":
        """Of those with the same line or contingency. The largest comes first."""
        order = np.argsort(-self.excess)
        _, firsts = np.unique(keys[order], return_index=True)
        return self.select(order[np.sort(firsts)])

    def worst_for_each_line(self) -> "Overloads":
        return self.worst_for_each(self.line)

    def limits(self, kind: Kind) -> list[Limit]:
        entries = zip(self.line.tolist(), self.side.tolist(), self.contingency.tolist(), strict=True)
        return [Limit(kind, *entry) for entry in entries]


class Screen:
    """Post-outage flows, a block of outages at a time. Outages that have given trouble are watched: their factors
    are kept, and the others are screened again only when these are all survived."""

    def __init__(self, space: FactorSpace) -> None:
        self.space = space
        self.contingencies = space.problem.contingencies
        self.ignored = np.zeros(len(self.contingencies), bool)
        limits = {"before": self.contingencies.before, "after": self.contingencies.after}
        inward = SIGNS[:, None] * 2 * space.tolerance  # so that a limit that is just met shows too
        self._narrowed = {kind: bounds - inward for kind, bounds in limits.items() if bounds is not None}
        self._near: list[tuple[Kind, Overloads]] = []
        self._watched: dict[int, Array] = {}
        self._blocks = list(blocks(len(self.contingencies), len(space.network.lines)))
        self._capacity = 16 * (self._blocks[0].stop if self._blocks else 0)
        self._dense_lodf = space.network.lodf(self.contingencies.lines) if len(self._blocks) == 1 else None

    @property
    def watches_all(self) -> bool:
        return len(self._blocks) <= 1

    def lodf(self, outages: Array) -> Array:
        """(outages, lines)."""
        if self._dense_lodf is not None:
            return self._dense_lodf[outages]
        if all(contingency in self._watched for contingency in outages.tolist()):
            return np.array([self._watched[contingency] for contingency in outages.tolist()])
        return self.space.network.lodf(self.contingencies.lines[outages])

    def overloads(self, flows: Array, *, everything: bool) -> tuple[Overloads, Overloads]:
        """The limits that these flows break before redispatch, and those that they would break after it."""
        everything = everything or self.watches_all
        watched = np.arange(len(self.contingencies)) if everything else np.array(list(self._watched), int)
        self._near = []
        watched = watched[~self.ignored[watched]]
        reach = self.space.factors.margin_bound(flows[:, 1:], self.space.problem.line_tail)
        before = [_NONE]
        after = [_NONE]
        for block in blocks(len(watched), len(flows)):
            outages = watched[block]
            lodf = self.lodf(outages)
            lost = self.contingencies.lines[outages]
            levels = flows[:, 0] + lodf * flows[lost, :1]
            extremes = levels, levels
            if reach.any():
                band = reach + np.abs(lodf) * reach[lost, None]
                extremes = levels + band, levels - band
            before.append(self._exceeded("before", flows, outages, lodf, extremes))
            if self.contingencies.after is not None:
                after.append(self._exceeded("after", flows, outages, lodf, extremes))
            if self._dense_lodf is None:
                troubled = np.r_[before[-1].worst_for_each_line().contingency, after[-1].contingency]
                self._watch(outages, lodf, troubled)
        return Overloads.join(before), Overloads.join(after)

    def touched(self) -> set[tuple[Kind, int, int]]:
        """(kind, line, contingency) of the limits that the last flows to be screened just met."""
        touched: set[tuple[Kind, int, int]] = set()
        for kind, near in self._near:
            met = near.excess <= self.space.tolerance
            pairs = zip(near.line[met].tolist(), near.contingency[met].tolist(), strict=True)
            touched.update((kind, *pair) for pair in pairs)
        return touched

    def _exceeded(self, kind: Kind, flows: Array, outages: Array, lodf: Array, extremes: tuple) -> Overloads:
        tolerance = self.space.tolerance
        limits = self._narrowed[kind]
        beyond = (extremes[0] > limits[0]) | (extremes[1] < limits[1])
        row, line = np.divmod(np.flatnonzero(beyond), len(flows))  # several times quicker than np.nonzero
        if not len(row):
            return _NONE
        intact = line != self.contingencies.lines[outages[row]]
        row = row[intact]
        line = line[intact]
        share = lodf[row, line]
        states = flows[line] + share[:, None] * flows[self.contingencies.lines[outages[row]]]
        excess = self.space.factors.excess(states[:, 0], states[:, 1:], limits[:, line], self.space.problem.line_tail)
        side, pair = np.nonzero(excess > tolerance)
        near = Overloads(outages[row[pair]], line[pair], side, share[pair], excess[side, pair] - 2 * tolerance)
        self._near.append((kind, near))
        return near.select(near.excess > tolerance)

    def _watch(self, outages: Array, lodf: Array, troubled: Array) -> None:
        room = max(self._capacity - len(self._watched), 0)
        for row in np.flatnonzero(np.isin(outages, troubled))[:room]:
            self._watched.setdefault(int(outages[row]), lodf[row].copy())


_NONE = Overloads(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))


def cut_contingency_flows(master: Master, flows: Array, overloads: Overloads) -> int:
    """Cut off the worst overloads before redispatch. Returns the number of cuts."""
    worst = overloads.worst_for_each_line()
    contingencies = master.problem.contingencies
    monitored = master.monitors(worst.line) & master.monitors(contingencies.lines[worst.contingency])
    worst = worst.select(_affordable(master, monitored))
    if not len(worst.line):
        return 0
    lost = contingencies.lines[worst.contingency]
    share = worst.share[:, None]
    bindings, values = tail_rows(master.space, worst.limits("before"), flows[worst.line] + share * flows[lost])
    states = np.split(master.line_states([*worst.line.tolist(), *lost.tolist()]), 2)
    master.add(
        np.column_stack([*states, master.overload[worst.contingency]]),
        np.column_stack([values, share * values, -np.ones(len(lost))]),
        SIGNS[worst.side] * contingencies.before[worst.side, worst.line],
        [Cut([binding], binding.limit.contingency) for binding in bindings],
    )
    return len(lost)
