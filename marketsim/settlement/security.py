"""What a plan pays beyond the price of energy, and what each resource forgoes by following it. All in $."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.outcome import Outcome
from marketsim.market.security.plan import SIGNS, OperatingPlan
from marketsim.settlement.transfers import Money, Transfer


@dataclass(frozen=True, eq=False)
class ReserveSettlement(Transfer):
    """Reserve and participation are paid for in advance, and each source of error is charged for it.

    So the errors that the policy covers, and the responses to them, are not settled again as energy.
    """

    plan: OperatingPlan

    def to_units(self, outcome: Outcome) -> Money:
        problem = self.plan.schedule.problem
        renewables = problem.errors.units
        errors = problem.errors_in(outcome.market.snapshot)
        unsettled = errors @ self.plan.schedule.participation.T
        unsettled[:, renewables] -= errors[:, : len(renewables)]
        units = len(problem.market.fleet)
        return self._payments[0] + outcome.unit_prices * unsettled[:, None, :units]

    def to_loads(self, outcome: Outcome) -> Money:
        problem = self.plan.schedule.problem
        loads = outcome.market.loads
        unsettled = np.zeros(loads.demand.shape)
        errors = problem.errors_in(outcome.market.snapshot)
        unsettled[:, 0, problem.errors.loads] = errors[:, len(problem.errors.units) :]
        return self._payments[1] - outcome.dispatch.prices[..., loads.bus] * unsettled

    @cached_property
    def _payments(self) -> tuple[Array, Array]:
        return side_payments(self.plan)


def policy_payments(plan: OperatingPlan, *, locational: bool = False) -> tuple[Array, Array]:
    """What each resource earns for its participation, and what each source of error is charged.

    The paper's ν is the price at the reference bus. `locational` uses the price at each party's own bus instead.
    """
    schedule, multipliers = plan
    problem = schedule.problem
    prices = multipliers.nodal_policy_prices if locational else multipliers.policy_prices[problem.network.island].T
    earned = ((problem.injection @ prices.T) * schedule.participation).sum(axis=1)
    return earned, prices[np.arange(len(prices)), problem.source_bus]


def reserve_prices(plan: OperatingPlan) -> Array:
    """(2, resources): the sum over outages of the multipliers ρ on "the move is within the reserve".

    The value of a move that a unit's capacity stops belongs to that capacity, and is no part of ρ. So a reserve
    below its limit is priced at its cost, and one at its limit at its value less the energy margin that it forgoes.
    """
    schedule, multipliers = plan
    problem = schedule.problem
    values = multipliers.reserve_values
    forgone = np.zeros(values.shape)
    for limit, price, _ in multipliers.bindings:
        if limit.kind == "unit":
            forgone[limit.side, limit.item] += price
    prices = np.minimum(values, problem.reserve_cost)
    at_limit = schedule.reserve >= problem.reserve_limit - problem.market.rounding
    return np.where(at_limit, np.maximum(values - forgone, prices), prices)


def reserve_payments(plan: OperatingPlan) -> Array:
    return (reserve_prices(plan) * plan.schedule.reserve).sum(axis=0)


def side_payments(plan: OperatingPlan) -> tuple[Array, Array]:
    """To each unit and each load: for reserve and participation, less the charge for errors. Links are the ISO's."""
    problem = plan.schedule.problem
    errors = problem.errors
    earned, charged = policy_payments(plan)
    units = earned + reserve_payments(plan)
    units[errors.units] -= charged[: len(errors.units)]
    loads = np.zeros(len(problem.market.loads.names))
    loads[errors.loads] -= charged[len(errors.units) :]
    return units[: len(problem.market.fleet)], loads


def total_side_payments(plan: OperatingPlan) -> float:
    return float(np.concatenate(side_payments(plan)).sum())


def by_owner(plan: OperatingPlan, amounts: Array) -> Array:
    """From (resources,) to (1, agents)."""
    market = plan.schedule.problem.market
    return market.by_owner(amounts[None, : len(market.fleet)])


def policy_costs(plan: OperatingPlan) -> Array:
    """(resources,): the expected cost of following the policy, beyond that of the nominal output. 0 if linear."""
    schedule = plan.schedule
    fleet = schedule.problem.resources
    extra = schedule.problem.samples.probability @ (schedule.sampled_cost - fleet.variable_cost(schedule.output[None]))
    curved = np.isin(np.arange(len(fleet)), schedule.problem.stepped) | (fleet.quadratic_cost[0] > 0)
    return np.where(curved, extra, 0)


def merchandising_surplus(plan: OperatingPlan, prices: Array) -> float:
    """What the ISO collects less what it pays, with energy settled at `prices`."""
    market = plan.schedule.problem.market
    energy = prices @ market.demand[0] - prices[market.fleet.bus] @ plan.schedule.output[: len(market.fleet)]
    return float(energy - total_side_payments(plan))


def lost_opportunity(plan: OperatingPlan, prices: Array) -> Array:
    """(resources,): the gain from choosing output and reserves again at these prices, with participation as given."""
    schedule = plan.schedule
    problem = schedule.problem
    price = problem.injection @ prices
    margins = reserve_prices(plan) - problem.reserve_cost
    limits = problem.unit_limits - SIGNS[:, None] * schedule.unit_margins
    weights, changes = _cost_samples(plan)

    def reserve(output: Array) -> Array:
        return np.clip(SIGNS[:, None] * (limits - output), 0, problem.reserve_limit) * (margins > 0)

    def profit(output: Array, held: Array) -> Array:
        cost = weights @ problem.resources.variable_cost(output + changes)
        return price * output - cost + (margins * held).sum(axis=0)

    most = limits[0]
    least = np.where(problem.scheduled, limits[0], limits[1])
    gained = -SIGNS[:, None] * np.maximum(margins, 0)
    rounding = 1e-10 * np.abs(prices).max()  # a margin that small is none, however many MW it would multiply
    halvings = 44 + int(np.log2(np.max((most - least) / problem.market.size, initial=1)))
    for _ in range(halvings):  # profit is concave in output, so bisect on its slope
        output = (least + most) / 2
        on_reserve = (gained * (reserve(output) < problem.reserve_limit)).sum(axis=0)
        rising = price + on_reserve - rounding > weights @ problem.resources.marginal_cost(output + changes)
        least = np.where(rising, output, least)
        most = np.where(rising, most, output)
    return np.maximum(profit(least, reserve(least)) - profit(schedule.output, schedule.reserve), 0)


def _cost_samples(plan: OperatingPlan) -> tuple[Array, Array]:
    """Weights, and changes in output, that give the operator's measure of cost. Without steps their mean will do."""
    schedule = plan.schedule
    problem = schedule.problem
    weights = problem.samples.weights(plan.multipliers.cost_tail)
    changes = schedule.sampled_output - schedule.output
    return (weights, changes) if len(problem.stepped) else (np.ones(1), (weights @ changes)[None])
