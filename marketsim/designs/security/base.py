"""Designs that announce one schedule and one set of prices, before anything is known."""

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from marketsim.certificate.claims import Claim
from marketsim.certificate.security.claim import KktConditions
from marketsim.designs.base import Design
from marketsim.designs.security.stored import plan_tables, read_left_out, read_plan
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.outcome import Breaches, Outcome
from marketsim.market.security import real_time
from marketsim.market.security.problem import Scopf
from marketsim.market.security.solution import ScopfSolution
from marketsim.market.solution import Dispatch
from marketsim.market.table import Table, Tables
from marketsim.settlement import security as settlement
from marketsim.settlement.ledger import Ledger
from marketsim.settlement.transfers import Transfer

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

Share = Annotated[float, Field(gt=0, le=1)]


class OperatorDesign(Design):
    """Its solution has one row, the forecast. On the day nothing is optimised, and deviation costs nothing."""

    two_stage = False
    clears_real_time = False
    agents_precommit = False
    links_periods = False

    def has_reference(self, market: Market) -> bool:
        return True

    def rules(self, market: Market) -> Market:
        return market.with_free_deviation()


class ScopfDesign(OperatorDesign):
    """A design that poses a `Scopf`, and announces the plan that solves it."""

    solution_type = ScopfSolution

    @abstractmethod
    def scopf(self, market: Market) -> Scopf: ...

    def scopf_without(self, market: Market, lines: Array) -> Scopf:
        """The problem that a plan solves if it leaves out the outages of these lines, where the design lets it."""
        return self.scopf(market)

    def write_fields(self, market: Market, solution: ScopfSolution) -> dict[str, Table]:
        return plan_tables(market, self.scopf(market).contingencies, solution)

    def read_fields(self, market: Market, dispatch: Dispatch, tables: Tables) -> dict[str, Any]:
        problem = self.scopf_without(market, read_left_out(market, tables))
        return read_plan(market, problem, dispatch, tables)

    def formulation(self, market: Market) -> "ConcreteModel":
        from marketsim.clearing.reference.security import Formulation

        return Formulation(self.scopf(market), exact=True).model

    def outcome(self, market: Market, solution: ScopfSolution) -> Outcome:
        plan = solution.plan
        costs = plan.schedule.reserve_costs + settlement.policy_costs(plan)
        return replace(super().outcome(market, solution), other_costs=settlement.by_owner(plan, costs))

    def transfers(self, market: Market, solution: ScopfSolution) -> list[Transfer]:
        return [settlement.ReserveSettlement(solution.plan)]

    def claims(self, market: Market, solution: ScopfSolution) -> list[Claim]:
        return [KktConditions(solution.plan)]

    def objective(self, market: Market, solution: ScopfSolution, ledger: Ledger) -> float:
        return solution.plan.schedule.objective

    def follow(self, market: Market, solution: ScopfSolution, days: Market, draws: Array) -> tuple[Outcome, Breaches]:
        """Contingencies that were left out of the plan occur too."""
        plan = solution.plan
        risks = self.scopf(market).contingencies
        dispatch, breaches = real_time.follow(plan, risks, days.snapshot, draws)
        costs = settlement.by_owner(plan, plan.schedule.reserve_costs)
        if risks.voll is not None:
            surcharge = (risks.voll - days.voll)[days.loads.bus]
            costs = costs + days.by_load_owner(surcharge * days.lost_load(dispatch.shed)[:, 0])
        return Outcome(self.rules(days), solution.precommitment, dispatch, other_costs=costs), breaches
