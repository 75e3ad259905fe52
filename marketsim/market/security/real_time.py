"""Following a schedule when the wind, the load and the network turn out as they will. Nothing is optimised."""

from dataclasses import dataclass, replace

import numpy as np

from marketsim.market.arrays import Array, blocks
from marketsim.market.market import Market
from marketsim.market.outcome import Breaches
from marketsim.market.security.plan import SIGNS, OperatingPlan, Schedule
from marketsim.market.security.problem import Contingencies, Scopf
from marketsim.market.solution import Dispatch


@dataclass(frozen=True, eq=False)
class RealTime:
    """One row for each outcome. `unserved` is shed at each bus, or dumped if negative."""

    problem: Scopf
    available: Array
    demand: Array
    output: Array
    unserved: Array

    @staticmethod
    def of(schedule: Schedule, realised: Market, rows: slice) -> "RealTime":
        """The policy answers the errors that it was made for, in full, even past a unit's limits."""
        problem = schedule.problem
        forecast = problem.resources.available
        errors = problem.errors_in(realised)[rows]
        available = forecast.repeat(len(errors), axis=0)
        available[:, : len(realised.fleet)] = realised.fleet.available[rows]
        uncurtailed = schedule.output >= forecast - problem.market.rounding
        renewable = np.where(uncurtailed, available, np.minimum(schedule.output, available))
        output = np.where(_renewable(problem), renewable, schedule.output - errors @ schedule.participation.T)
        demand = realised.demand[rows]
        return RealTime(problem, available, demand, output, np.zeros(demand.shape)).balanced()

    @property
    def injection(self) -> Array:
        return self.output @ self.problem.injection + self.unserved - self.demand

    def redispatched(self, moves: Array, shed: Array) -> "RealTime":
        output = self.output + moves
        least = np.minimum(self.problem.resources.min_output, self.available)
        output = np.where(_renewable(self.problem), np.clip(output, least, self.available), output)
        return replace(
            self, output=output, unserved=np.minimum(self.unserved + shed, np.maximum(self.demand, 0))
        ).balanced()

    def balanced(self) -> "RealTime":
        """Any other imbalance is shared within its island, in proportion to room and with no regard to lines: first
        by the units, then by curtailing renewables or shedding load, and last by dumping."""
        problem = self.problem
        output = self.output.copy()
        unserved = self.unserved.copy()
        islands = problem.islands
        count = len(problem.market.fleet)
        short = -self.injection @ islands
        short[np.abs(short) <= problem.market.rounding] = 0
        if not short.any():
            return self
        island = problem.network.island
        renewable = _renewable(problem)[:count]
        unit_island = island[problem.market.fleet.bus]
        above_least = output[:, :count] - problem.market.fleet.min_output
        room = np.maximum(np.where(short[:, unit_island] > 0, (self.available - output)[:, :count], above_least), 0)
        for chosen in (~renewable, renewable):
            output[:, :count] += _share(short, room * chosen, unit_island)
        served = np.maximum(self.demand - np.maximum(unserved, 0), 0)
        unserved += _share(short, served * (short[:, island] > 0), island)
        unserved[:, problem.network.references] += short
        return replace(self, output=output, unserved=unserved)

    def unit_excess(self) -> Array:
        """(2, outcomes, resources): MW above the most and below the least."""
        least = np.minimum(self.problem.resources.min_output, self.available)
        return np.maximum([self.output - self.available, least - self.output], 0)

    def line_excess(self, limits: Array, lost: Array | None = None, rows: Array | slice = np.s_[:]) -> Array:
        """(2, rows, lines), with a line lost in each of those outcomes if `lost` is given."""
        network = self.problem.network
        flows = network.flows(self.injection[rows])
        if lost is not None:
            flows += network.lodf(lost) * flows[np.arange(len(lost)), lost, None]
            flows[np.arange(len(lost)), lost] = np.nan
        return np.fmax(SIGNS[:, None, None] * (flows - limits[:, None]), 0)


def _renewable(problem: Scopf) -> Array:
    return problem.scheduled | problem.resources.values("renewable", bool)


def _share(short: Array, room: Array, island: Array) -> Array:
    """Cover as much of `short` (outcomes, islands) as `room` allows, and take that from it."""
    total = room @ (island[:, None] == np.arange(short.shape[1]))
    covered = np.clip(short, -total, total)
    short -= covered
    return room * np.divide(covered, total, out=np.zeros(total.shape), where=total > 0)[:, island]


def follow(plan: OperatingPlan, risks: Contingencies, days: Market, draws: Array) -> tuple[Dispatch, Breaches]:
    """`risks` has every outage that can occur, planned for or not. One uniform draw picks each day's outage.

    Prices stay as announced. Line flows are not kept.
    """
    network = plan.schedule.problem.network
    lost = np.r_[risks.lines, -1][np.searchsorted(np.cumsum(risks.probability), draws, side="right")]
    width = max(len(network.lines), len(network.buses))
    parts = [_play(plan.schedule, days, rows, lost[rows]) for rows in blocks(len(lost), width)]
    output, unserved, violations, violation_mw = map(np.concatenate, zip(*parts, strict=True))
    units, links = np.split(output, [len(days.fleet)], axis=1)
    prices = np.broadcast_to(plan.multipliers.prices, unserved.shape)
    unknown = np.broadcast_to(np.nan, (len(lost), len(network.lines)))
    dispatch = Dispatch(units, np.maximum(unserved, 0), np.maximum(-unserved, 0), unknown, links, prices, unknown)
    names = tuple(network.lines[line].name if line >= 0 else "" for line in lost)
    return dispatch[:, None], Breaches(violations, violation_mw, names)


def _play(schedule: Schedule, realised: Market, rows: slice, lost: Array) -> tuple[Array, ...]:
    problem = schedule.problem
    contingencies = schedule.problem.contingencies
    state = RealTime.of(schedule, realised, rows)
    failed = np.flatnonzero(lost >= 0)
    lines = state.line_excess(problem.line_limits)
    if len(failed):
        lines[:, failed] = state.line_excess(contingencies.before, lost[failed], failed)
    if len(failed) and contingencies.after is not None:
        occurred = (lost[:, None] == contingencies.lines) * 1.0
        state = state.redispatched(occurred @ schedule.moves, occurred @ schedule.shed)
        lines[:, failed] = np.maximum(lines[:, failed], state.line_excess(contingencies.after, lost[failed], failed))
    excess = np.concatenate([lines, state.unit_excess()], axis=2).max(axis=0)
    broken = excess > problem.market.rounding
    return state.output, state.unserved, broken.sum(axis=1), (excess * broken).sum(axis=1)
