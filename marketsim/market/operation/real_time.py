"""Following a schedule when the wind, the load and the network turn out as they will. Nothing is optimised."""

from dataclasses import dataclass, replace

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.checks import power_tolerance
from marketsim.market.market import CONSUMERS, Market
from marketsim.market.operation.outages import outage_factors
from marketsim.market.operation.plan import SIGNS, Plan, Schedule
from marketsim.market.operation.problem import Operation, Security
from marketsim.market.operation.samples import blocks
from marketsim.market.operation.settlement import by_owner, side_payments
from marketsim.market.realisation import Realisation, account_payoffs


@dataclass(frozen=True, eq=False)
class RealTime:
    """One row for each outcome. `unserved` is shed at each bus, or dumped if negative."""

    operation: Operation
    available: Array
    demand: Array
    errors: Array
    output: Array
    unserved: Array

    @staticmethod
    def of(schedule: Schedule, realised: Market, rows: slice) -> "RealTime":
        """The policy answers the errors that it was made for, in full, even past a unit's limits."""
        operation, sources = schedule.operation, schedule.operation.errors
        forecast, loads = operation.resources.available, realised.loads.demand[rows]
        available = forecast.repeat(len(loads), axis=0)
        available[:, : len(realised.fleet)] = realised.fleet.available[rows]
        errors = np.c_[
            (available - forecast)[:, sources.units], (operation.market.loads.demand - loads)[:, sources.loads]
        ]
        uncurtailed = schedule.output >= forecast - power_tolerance(operation.market)
        renewable = np.where(uncurtailed, available, np.minimum(schedule.output, available))
        output = np.where(_renewable(operation), renewable, schedule.output - errors @ schedule.participation.T)
        demand = realised.demand[rows]
        return RealTime(operation, available, demand, errors, output, np.zeros(demand.shape)).balanced()

    @property
    def injection(self) -> Array:
        return self.output @ self.operation.injection + self.unserved - self.demand

    def redispatched(self, moves: Array, shed: Array) -> "RealTime":
        output, least = self.output + moves, np.minimum(self.operation.resources.min_output, self.available)
        output = np.where(_renewable(self.operation), np.clip(output, least, self.available), output)
        return replace(
            self, output=output, unserved=np.minimum(self.unserved + shed, np.maximum(self.demand, 0))
        ).balanced()

    def balanced(self) -> "RealTime":
        """Any other imbalance is shared within its island, in proportion to room and with no regard to lines: first
        by the units, then by curtailing renewables or shedding load, and last by dumping."""
        operation, output, unserved = self.operation, self.output.copy(), self.unserved.copy()
        islands, count = operation.islands, len(operation.market.fleet)
        short = -self.injection @ islands
        short[np.abs(short) <= power_tolerance(operation.market)] = 0
        if not short.any():
            return self
        island, renewable = operation.network.island, _renewable(operation)[:count]
        unit_island = island[operation.market.fleet.bus]
        above_least = output[:, :count] - operation.market.fleet.min_output
        room = np.maximum(np.where(short[:, unit_island] > 0, (self.available - output)[:, :count], above_least), 0)
        for chosen in (~renewable, renewable):
            output[:, :count] += _share(short, room * chosen, unit_island)
        served = np.maximum(self.demand - np.maximum(unserved, 0), 0)
        unserved += _share(short, served * (short[:, island] > 0), island)
        unserved[:, operation.network.references] += short
        return replace(self, output=output, unserved=unserved)

    def unit_excess(self) -> Array:
        """(2, outcomes, resources): MW above the most and below the least."""
        least = np.minimum(self.operation.resources.min_output, self.available)
        return np.maximum([self.output - self.available, least - self.output], 0)

    def line_excess(self, limits: Array, lost: Array | None = None, rows: Array | slice = np.s_[:]) -> Array:
        """(2, rows, lines), with a line lost in each of those outcomes if `lost` is given."""
        network = self.operation.network
        flows = network.flows(self.injection[rows])
        if lost is not None:
            flows += outage_factors(network, lost) * flows[np.arange(len(lost)), lost, None]
            flows[np.arange(len(lost)), lost] = np.nan
        return np.fmax(SIGNS[:, None, None] * (flows - limits[:, None]), 0)


def _renewable(operation: Operation) -> Array:
    return operation.scheduled | operation.resources.values("renewable", bool)


def _share(short: Array, room: Array, island: Array) -> Array:
    """Cover as much of `short` (outcomes, islands) as `room` allows, and take that from it."""
    total = room @ (island[:, None] == np.arange(short.shape[1]))
    covered = np.clip(short, -total, total)
    short -= covered
    return room * np.divide(covered, total, out=np.zeros(total.shape), where=total > 0)[:, island]


def realise(plan: Plan, risks: Security, realised: Market, draws: Array) -> Realisation:
    """`risks` has every outage that can occur, planned for or not. One uniform draw picks each outcome's outage."""
    network = plan.schedule.operation.network
    lost = np.r_[risks.outages, -1][np.searchsorted(np.cumsum(risks.probability), draws, side="right")]
    width = max(len(network.lines), len(network.buses))
    parts = [_play(plan.schedule, realised, rows, lost[rows]) for rows in blocks(len(lost), width)]
    output, unserved, errors, violations, violation_mw = map(np.concatenate, zip(*parts, strict=True))
    shed, dumped = np.maximum(unserved, 0), np.maximum(-unserved, 0).sum(axis=1)
    units, links = np.split(output, [len(realised.fleet)], axis=1)
    lost_load = shed.sum(axis=1) * realised.voll if risks.voll is None else shed @ risks.voll
    operating = links @ network.link_values("cost") - realised.price_floor * dumped
    payoffs = account_payoffs(realised, units, _received(plan, realised, output, shed, errors), lost_load, operating)
    payoffs[:, : len(realised.agents)] -= by_owner(plan.schedule.operation, plan.schedule.reserve_costs)
    names = tuple(network.lines[line].name if line >= 0 else "" for line in lost)
    return Realisation(payoffs, units, shed.sum(axis=1), dumped, violations, violation_mw, names)


def _play(schedule: Schedule, realised: Market, rows: slice, lost: Array) -> tuple[Array, ...]:
    operation, security = schedule.operation, schedule.operation.security
    state, failed = RealTime.of(schedule, realised, rows), np.flatnonzero(lost >= 0)
    lines = state.line_excess(operation.line_limits)
    if len(failed):
        lines[:, failed] = state.line_excess(security.before, lost[failed], failed)
    if len(failed) and security.after is not None:
        occurred = (lost[:, None] == security.outages) * 1.0
        state = state.redispatched(occurred @ schedule.moves, occurred @ schedule.shed)
        lines[:, failed] = np.maximum(lines[:, failed], state.line_excess(security.after, lost[failed], failed))
    excess = np.concatenate([lines, state.unit_excess()], axis=2).max(axis=0)
    broken = excess > power_tolerance(operation.market)
    return state.output, state.unserved, state.errors, broken.sum(axis=1), (excess * broken).sum(axis=1)


def _received(plan: Plan, realised: Market, output: Array, shed: Array, errors: Array) -> Array:
    """The errors that the policy covers were settled in advance. All other energy is settled at the planned price."""
    operation, prices = plan.schedule.operation, plan.multipliers.prices
    renewables = len(operation.errors.units)
    sold = output + errors @ plan.schedule.participation.T
    sold[:, operation.errors.units] -= errors[:, :renewables]
    received = realised.by_owner(sold[:, : len(realised.fleet)] * prices[realised.fleet.bus]) + side_payments(plan)
    bill = (realised.demand - shed) @ prices + errors[:, renewables:] @ prices[operation.source_bus[renewables:]]
    received[:, realised.agents.index(CONSUMERS)] -= bill
    return received
