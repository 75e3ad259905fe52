"""Designs that announce one schedule and one set of prices, before anything is known."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field

from marketsim.designs.base import Design
from marketsim.designs.operator.storage import announce, read_plan
from marketsim.market.arrays import Array
from marketsim.market.checks import Check, excess, power_tolerance
from marketsim.market.market import Market
from marketsim.market.operation import real_time, settlement
from marketsim.market.operation.certificate import plan_checks
from marketsim.market.operation.plan import Plan
from marketsim.market.operation.problem import Operation
from marketsim.market.outcome import Outcome
from marketsim.market.realisation import Realisation
from marketsim.market.terms import Terms

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

Share = Annotated[float, Field(gt=0, le=1)]

# The agents ask several questions of one outcome in a row, and each needs its plan.
_PLANS: WeakKeyDictionary[Outcome, tuple[Design, Market, Plan]] = WeakKeyDictionary()


class OperatorDesign(Design):
    """Its outcome has one row, the forecast."""

    two_stage = False

    @abstractmethod
    def realise(self, market: Market, outcome: Outcome, realised: Market, draws: Array) -> Realisation:
        """Follow the outcome in each of the scenarios of `realised`. `draws` has a uniform number in [0, 1) for each,
        which picks its outage: designs with the same outage probabilities meet the same outages."""


class PlannedDesign(OperatorDesign):
    """A design that poses an `Operation`, and stores the plan that solves it."""

    @abstractmethod
    def operation(self, market: Market) -> Operation: ...

    def plan(self, market: Market, outcome: Outcome) -> Plan:
        design, planned, plan = _PLANS.get(outcome, (None, None, None))
        if plan is None or design is not self or planned is not market:
            plan = self._read(market, outcome)
            _PLANS[outcome] = self, market, plan
        return plan

    def formulation(self, market: Market) -> "ConcreteModel":
        from marketsim.clearing.reference.operation import Formulation

        return Formulation(self.operation(market), exact=True).model

    def objective(self, market: Market, outcome: Outcome) -> float:
        return self.plan(market, outcome).schedule.objective

    def terms(self, market: Market, outcome: Outcome) -> Terms:
        plan = self.plan(market, outcome)
        operation = plan.schedule.operation
        return Terms(
            payments=settlement.side_payments(plan)[None],
            costs=settlement.by_owner(operation, plan.schedule.reserve_costs + settlement.policy_costs(plan))[None],
            lost_opportunity=settlement.by_owner(
                operation, settlement.lost_opportunity(plan, outcome.dispatch.prices[0])
            ),
        )

    def checks(self, market: Market, outcome: Outcome) -> list[Check]:
        plan = self._read(market, outcome)
        forecast, stated, implied = plan.schedule.operation.market, outcome.dispatch, announce(plan)
        tolerance = outcome.tolerance(forecast)
        quantities = np.r_[stated.flows[0] - implied.flows[0], stated.shed[0], stated.dumped[0], outcome.precommitment]
        prices = np.r_[stated.prices[0] - implied.prices[0], stated.line_prices[0] - implied.line_prices[0]]
        return [
            *plan_checks(plan, tolerance),
            Check("error in the stated flows", excess(quantities, 0, 0), power_tolerance(forecast), "MW"),
            Check("error in the stated prices", forecast.size * excess(prices, 0, 0), tolerance),
        ]

    def realise(self, market: Market, outcome: Outcome, realised: Market, draws: Array) -> Realisation:
        return real_time.realise(self.plan(market, outcome), self.operation(market).security, realised, draws)

    def _read(self, market: Market, outcome: Outcome) -> Plan:
        return read_plan(self._solved_operation(market, outcome), market.scenarios, outcome)

    def _solved_operation(self, market: Market, outcome: Outcome) -> Operation:
        """The problem that the outcome claims to solve."""
        return self.operation(market)
