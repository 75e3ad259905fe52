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
        operation = self.plan.schedule.operation
        renewables = operation.errors.units
        errors = operation.errors_in(outcome.market.snapshot)
        unsettled = errors @ self.plan.schedule.participation.T
        unsettled[:, renewables] -= errors[:, : len(renewables)]
        units = len(operation.market.fleet)
        return self._payments[0] + outcome.unit_prices * unsettled[:, None, :units]

    def to_loads(self, outcome: Outcome) -> Money:
        operation = self.plan.schedule.operation
        loads = outcome.market.loads
        unsettled = np.zeros(loads.demand.shape)
        errors = operation.errors_in(outcome.market.snapshot)
        unsettled[:, 0, operation.errors.loads] = errors[:, len(operation.errors.units) :]
        return self._payments[1] - outcome.dispatch.prices[..., loads.bus] * unsettled

    @cached_property
    def _payments(self) -> tuple[Array, Array]:
        return side_payments(self.plan)


def policy_payments(plan: OperatingPlan, *, locational: bool = False) -> tuple[Array, Array]:
    """What each resource earns for its participation, and what each source of error is charged.

    The paper's ν is the price at the reference bus. `locational` uses the price at each party's own bus instead.
    """
    schedule, multipliers = plan
    operation = schedule.operation
    prices = multipliers.nodal_policy_prices if locational else multipliers.policy_prices[operation.network.island].T
    earned = ((operation.injection @ prices.T) * schedule.participation).sum(axis=1)
    return earned, prices[np.arange(len(prices)), operation.source_bus]


def reserve_prices(plan: OperatingPlan) -> Array:
    """(2, resources): the sum over outages of the multipliers ρ on "the move is within the reserve".

    The value of a move that a unit's capacity stops belongs to that capacity, and is no part of ρ. So a reserve
    below its limit is priced at its cost, and one at its limit at its value less the energy margin that it forgoes.
    """
    schedule, multipliers = plan
    operation, values = schedule.operation, multipliers.reserve_values
    rent = np.maximum(values - operation.reserve_cost, 0)
    forgone = np.zeros(values.shape)
    for limit, price, _ in multipliers.bindings:
        if limit.kind == "unit":
            forgone[limit.side, limit.item] = price
    at_limit = schedule.reserve >= operation.reserve_limit - operation.market.rounding
    return values - np.where(at_limit, np.minimum(forgone, rent), rent)


def reserve_payments(plan: OperatingPlan) -> Array:
    return (reserve_prices(plan) * plan.schedule.reserve).sum(axis=0)


def side_payments(plan: OperatingPlan) -> tuple[Array, Array]:
    """To each unit and each load: for reserve and participation, less the charge for errors. Links are the ISO's."""
    operation = plan.schedule.operation
    errors = operation.errors
    earned, charged = policy_payments(plan)
    units = earned + reserve_payments(plan)
    units[errors.units] -= charged[: len(errors.units)]
    loads = np.zeros(len(operation.market.loads.names))
    loads[errors.loads] -= charged[len(errors.units) :]
    return units[: len(operation.market.fleet)], loads


def total_side_payments(plan: OperatingPlan) -> float:
    return float(np.concatenate(side_payments(plan)).sum())


def by_owner(plan: OperatingPlan, amounts: Array) -> Array:
    """From (resources,) to (1, agents)."""
    market = plan.schedule.operation.market
    return market.by_owner(amounts[None, : len(market.fleet)])


def policy_costs(plan: OperatingPlan) -> Array:
    """(resources,): the expected cost of following the policy, beyond that of the nominal output. 0 if linear."""
    schedule, fleet = plan.schedule, plan.schedule.operation.resources
    extra = schedule.operation.samples.probability @ (schedule.sampled_cost - fleet.energy_cost(schedule.output[None]))
    curved = np.isin(np.arange(len(fleet)), schedule.operation.stepped) | (fleet.quadratic_cost[0] > 0)
    return np.where(curved, extra, 0)


def merchandising_surplus(plan: OperatingPlan, prices: Array) -> float:
    """What the ISO collects less what it pays, with energy settled at `prices`."""
    market = plan.schedule.operation.market
    energy = prices @ market.demand[0] - prices[market.fleet.bus] @ plan.schedule.output[: len(market.fleet)]
    return float(energy - total_side_payments(plan))


def lost_opportunity(plan: OperatingPlan, prices: Array) -> Array:
    """(resources,): the gain from choosing output and reserves again at these prices, with participation as given."""
    schedule, operation = plan.schedule, plan.schedule.operation
    price, margins = operation.injection @ prices, reserve_prices(plan) - operation.reserve_cost
    limits = operation.unit_limits - SIGNS[:, None] * schedule.unit_margins
    weights, changes = _cost_samples(plan)

    def reserve(output: Array) -> Array:
        return np.clip(SIGNS[:, None] * (limits - output), 0, operation.reserve_limit) * (margins > 0)

    def profit(output: Array, held: Array) -> Array:
        return (
            price * output - weights @ operation.resources.energy_cost(output + changes) + (margins * held).sum(axis=0)
        )

    most, least = limits[0], np.where(operation.scheduled, limits[0], limits[1])
    gained = -SIGNS[:, None] * np.maximum(margins, 0)
    for _ in range(44):  # profit is concave in output, so bisect on its slope
        output = (least + most) / 2
        on_reserve = (gained * (reserve(output) < operation.reserve_limit)).sum(axis=0)
        rising = price + on_reserve > weights @ operation.resources.marginal_cost(output + changes)
        least, most = np.where(rising, output, least), np.where(rising, most, output)
    return np.maximum(profit(least, reserve(least)) - profit(schedule.output, schedule.reserve), 0)


def _cost_samples(plan: OperatingPlan) -> tuple[Array, Array]:
    """Weights, and changes in output, that give the operator's measure of cost. Without steps their mean will do."""
    schedule, operation = plan.schedule, plan.schedule.operation
    weights, changes = operation.samples.weights(plan.multipliers.cost_tail), schedule.sampled_output - schedule.output
    return (weights, changes) if len(operation.stepped) else (np.ones(1), (weights @ changes)[None])
