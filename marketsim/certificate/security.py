"""Feasibility and the duality gap of a plan, measured from its figures alone.

The gap is the objective less the Lagrangian's minimum, written as a sum of terms that are each zero at an optimum.
"""

from dataclasses import dataclass

import numpy as np

from marketsim.certificate.checks import PROBABILITY_TOLERANCE, Check, excess
from marketsim.certificate.claims import Claim, Evidence
from marketsim.market.arrays import Array
from marketsim.market.security.outages import factor_blocks
from marketsim.market.security.plan import SIGNS, Multipliers, OperatingPlan, Schedule
from marketsim.market.security.samples import blocks
from marketsim.settlement.security import by_owner, lost_opportunity


@dataclass(frozen=True, eq=False)
class PlanOptimal(Claim):
    """The plan meets every limit at least cost, and the stated flows and prices are its own."""

    plan: OperatingPlan
    proves_dispatch = True

    def checks(self, evidence: Evidence) -> list[Check]:
        schedule, multipliers = self.plan
        tolerances = evidence.tolerances
        stated = evidence.outcome.dispatch[0, 0]
        flows = np.r_[stated.flows - schedule.flows, stated.shed, stated.dumped, evidence.outcome.precommitment[0]]
        prices = np.r_[stated.prices - multipliers.prices, stated.line_prices - multipliers.line_prices]
        checks = [Check("infeasibility", infeasibility(schedule), tolerances.power, "MW")]
        if len(schedule.operation.security):
            checks.append(Check("infeasibility after outages", _outage_infeasibility(schedule), tolerances.power, "MW"))
        weights = _weight_error(multipliers)
        return [
            *checks,
            Check("tail weights outside their risk sets", weights, PROBABILITY_TOLERANCE, "probability"),
            Check("duality gap", duality_gap(self.plan), tolerances.money),
            Check("error in the stated flows", excess(flows, 0, 0), tolerances.power, "MW"),
            Check("error in the stated prices", tolerances.reach * excess(prices, 0, 0), tolerances.money),
        ]

    def regrets(self, evidence: Evidence) -> Array:
        """Units sell more than energy, so their regret is the opportunity that the plan makes them forgo."""
        return by_owner(self.plan, lost_opportunity(self.plan, evidence.outcome.dispatch.prices[0, 0]))[0]


def duality_gap(plan: OperatingPlan) -> float:
    return _line_gap(plan) + _resource_gap(plan) + _reserve_gap(plan) + _redispatch_gap(plan) + _risk_gap(plan)


def infeasibility(schedule: Schedule) -> float:
    """The most MW by which a balance or a limit is broken with no outage."""
    operation, samples = schedule.operation, schedule.operation.samples
    reach = schedule.output + SIGNS[:, None] * (schedule.reserve + schedule.unit_margins)
    unbalanced = operation.islands.T @ schedule.injection_response.T
    violations = [
        excess(schedule.injection @ operation.islands, 0, 0),
        excess(samples.values @ unbalanced.T, 0, 0),
        excess(samples.spread(schedule.participation[~operation.responds]), 0, 0),
        excess(schedule.output, *operation.output_limits[::-1]),
        excess(reach, *operation.unit_limits[::-1]),
        excess(schedule.reserve, 0, operation.reserve_limit),
        _overload(schedule, schedule.flows, schedule.flow_response, operation.line_limits),
    ]
    return float(np.max(violations))


def _overload(schedule: Schedule, flows: Array, responses: Array, limits: Array) -> float:
    operation = schedule.operation
    return float(operation.samples.excess(flows, responses, limits, operation.line_tail).max(initial=0))


def _outage_infeasibility(schedule: Schedule) -> float:
    operation, security, network = schedule.operation, schedule.operation.security, schedule.operation.network
    moves, shed = schedule.moves.tocoo(), schedule.shed.tocoo()
    violations = [
        excess(moves.data, -schedule.reserve[1, moves.col], schedule.reserve[0, moves.col]),
        excess(shed.data, 0, operation.sheddable[shed.col]),
        excess((schedule.redispatch @ operation.islands).data, 0, 0),
    ]
    for block, factors in factor_blocks(network, security.outages):
        lost, flows = security.outages[block], np.broadcast_to(schedule.flows, factors.shape)
        violations.append(_outage_overload(schedule, flows, lost, factors, security.before))
        if security.after is not None:
            moved = flows + network.flows(schedule.redispatch[block].toarray()) - network.loop_flow
            violations.append(_outage_overload(schedule, moved, lost, factors, security.after))
    return float(np.max(violations))


def _outage_overload(schedule: Schedule, flows: Array, lost: Array, factors: Array, limits: Array) -> float:
    """`flows` (outages, lines) are those that the intact network would carry."""
    rows, responses = np.arange(len(lost)), schedule.flow_response
    flows = flows + factors * flows[rows, lost, None]
    reach = schedule.operation.samples.margin_bound(responses, schedule.operation.line_tail)
    reach = reach + np.abs(factors) * reach[lost, None]
    near = ~((flows + reach <= limits[0]) & (flows - reach >= limits[1]))
    near[rows, lost] = False
    outage, line = np.nonzero(near)
    overloads = [0.0]
    for part in blocks(len(line), responses.shape[1]):
        pairs = outage[part], line[part]
        shifted = responses[pairs[1]] + factors[pairs][:, None] * responses[lost[pairs[0]]]
        overloads.append(_overload(schedule, flows[pairs], shifted, limits[:, pairs[1]]))
    return float(np.max(overloads))


def _weight_error(multipliers: Multipliers) -> float:
    operation, security = multipliers.operation, multipliers.operation.security
    errors = [
        operation.samples.distance(multipliers.cost_tail, operation.cost_tail),
        excess(multipliers.shed_weights, 0, security.probability / security.shed_tail),
        multipliers.shed_weights.sum() - 1,
    ]
    for limit, _, tail in multipliers.bindings:
        share = operation.unit_tail if limit.kind == "unit" else operation.line_tail
        errors.append(operation.samples.distance(tail, share))
    return float(np.max(errors))


def _line_gap(plan: OperatingPlan) -> float:
    """A line limit with a price must be met exactly, under its own tail."""
    schedule, multipliers = plan
    operation, rows = schedule.operation, multipliers.line_rows
    network, security = operation.network, operation.security
    limits = {"line": operation.line_limits, "before": security.before, "after": security.after}
    loading = rows @ schedule.flows + ((rows @ schedule.flow_response) * multipliers.line_means).sum(axis=1)
    gap = 0.0
    for position, (limit, price, _) in enumerate(multipliers.lines):
        bounds = limits[limit.kind]
        if bounds is None or price < 0:
            return np.inf
        if limit.kind == "after":
            moved = network.flows(schedule.redispatch[[limit.outage]].toarray())[0] - network.loop_flow
            loading[position] += (rows[[position]] @ moved)[0]
        gap += price * abs(SIGNS[limit.side] * bounds[limit.side, limit.item] - loading[position])
    return gap


def _unit_multipliers(multipliers: Multipliers) -> tuple[Array, Array]:
    """The prices (2, resources) of the resources' limits, and price times mean error (2, resources, sources)."""
    operation = multipliers.operation
    prices = np.zeros((2, len(operation.resources)))
    means = np.zeros((*prices.shape, len(operation.errors)))
    for limit, price, tail in multipliers.bindings:
        if limit.kind == "unit":
            prices[limit.side, limit.item] += price if price >= 0 else np.nan
            means[limit.side, limit.item] += price * operation.samples.mean(tail)
    return prices, means


def _resource_gap(plan: OperatingPlan) -> float:
    """What the resources would gain by choosing their output and participation again, at the prices of their limits."""
    schedule, multipliers = plan
    operation, fleet = schedule.operation, schedule.operation.resources
    weights = operation.samples.weights(multipliers.cost_tail)
    prices, means = _unit_multipliers(multipliers)
    step_slopes, step_gap = _step_gap(plan, weights)
    slopes = fleet.cost + 2 * fleet.quadratic_cost * schedule.sampled_output
    slopes[:, operation.stepped] += step_slopes

    on_output = operation.injection @ multipliers.prices - weights @ slopes - prices[0] + prices[1]
    on_policy = operation.injection @ multipliers.nodal_policy_prices.T + means[0] - means[1]
    on_policy = (on_policy + (slopes.T * weights) @ operation.samples.values) * operation.responds[:, None]
    linear = _gain(on_output, schedule.output, *operation.output_limits[::-1])
    linear += (np.abs(on_policy) * (1 + np.abs(schedule.participation))).sum(axis=1)
    gains = np.minimum(linear, _curved_gains(schedule, weights, np.c_[on_output, on_policy]))

    room = SIGNS[:, None] * (operation.unit_limits - schedule.output) - schedule.reserve
    slack = prices * room + SIGNS[:, None] * (means * schedule.participation).sum(axis=2)
    return float(gains.sum() + np.abs(slack).sum() + step_gap)


def _curved_gains(schedule: Schedule, weights: Array, margins: Array) -> Array:
    """The most that a quadratic cost lets each resource gain from these margins on (output, participation)."""
    curvature, samples = schedule.operation.resources.quadratic_cost[0], schedule.operation.samples
    if not curvature.any():
        return np.full(len(curvature), np.inf)
    scale = np.r_[1, np.sqrt(np.diag(samples.covariance))]
    basis = np.c_[np.ones(len(samples)), -samples.values] / scale
    sizes, axes = np.linalg.eigh((basis.T * weights) @ basis)
    along, flat = (margins / scale) @ axes, sizes < 1e-10
    gains = (along[:, ~flat] ** 2 / sizes[~flat]).sum(axis=1) / np.where(curvature > 0, 4 * curvature, 1)
    gains += schedule.operation.market.size * np.abs(along[:, flat]).sum(axis=1)
    return np.where(curvature > 0, gains, np.inf)


def _step_gap(plan: OperatingPlan, weights: Array) -> tuple[Array, float]:
    """The slopes of the piecewise costs, and how far their lines lie below those costs at the outputs."""
    operation = plan.schedule.operation
    steps = [(start[operation.stepped], rise[operation.stepped]) for start, rise in operation.resources.steps]
    output = plan.schedule.sampled_output[:, operation.stepped]
    slopes = np.clip(plan.multipliers.step_slopes, 0, sum(rise for _, rise in steps))

    def above_line(level: Array) -> Array:
        return sum(rise * np.maximum(level - start, 0) for start, rise in steps) - slopes * level

    lowest = np.min([above_line(start) for start, _ in steps], axis=0) if steps else 0
    return slopes, float(weights @ np.abs(above_line(output) - lowest).sum(axis=1))


def _reserve_gap(plan: OperatingPlan) -> float:
    schedule, multipliers = plan
    margins = multipliers.reserve_values - schedule.operation.reserve_cost - _unit_multipliers(multipliers)[0]
    return float(_gain(margins, schedule.reserve, 0, schedule.operation.reserve_limit).sum())


def _redispatch_gap(plan: OperatingPlan) -> float:
    """What each outage's moves and shedding would gain by being chosen again at that outage's prices."""
    schedule, multipliers = plan
    operation, outages = schedule.operation, multipliers.priced_outages
    prices, weights = multipliers.outage_prices(outages), multipliers.shed_weights
    moves = _gain(
        prices @ operation.injection.T, schedule.moves[outages].toarray(), *schedule.reserve[::-1] * -SIGNS[:, None]
    )
    shed = _gain(
        prices - weights[outages, None] * operation.voll, schedule.shed[outages].toarray(), 0, operation.sheddable
    )
    return float(moves.sum() + shed.sum() + np.abs(np.delete(weights * schedule.shed_costs, outages)).sum())


def _risk_gap(plan: OperatingPlan) -> float:
    """The weights on energy cost and on lost load must be their worst cases."""
    schedule, multipliers = plan
    weights = schedule.operation.samples.weights(multipliers.cost_tail)
    energy = schedule.energy_cost - weights @ schedule.sampled_cost.sum(axis=1)
    lost_load = schedule.operation.security.risk(schedule.shed_costs) - multipliers.shed_weights @ schedule.shed_costs
    return float(abs(energy) + abs(lost_load))


def _gain(margin: Array, level: Array, least: Array | float, most: Array | float) -> Array:
    return np.abs(margin * (np.where(margin > 0, most, least) - level))
