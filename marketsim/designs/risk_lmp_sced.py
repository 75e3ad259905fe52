"""Forecast errors under an affine policy and line outages, together."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from marketsim.clearing.options import SolverOptions
from marketsim.designs.security.contingencies import SheddingDesign
from marketsim.designs.security.policy import PolicyDesign
from marketsim.market.market import Market
from marketsim.market.security.problem import Operation
from marketsim.market.security.solution import Secured
from marketsim.market.solution import Solution
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger


class RiskLmpSced(SheddingDesign, PolicyDesign):
    name = "risk_lmp_sced"
    title = "A reserve policy that is also N-1 secure"

    method: Literal["benders", "whole_lp"] = Field("benders", description="`whole_lp` is the reference.")

    def operation(self, market: Market) -> Operation:
        """With no forecast error at all, renewables can be curtailed, as in `risk_sced`."""
        operation = self._policy_operation(market, self._security(market))
        return operation if len(operation.errors) else replace(operation, must_take=False)

    def solve(self, market: Market, solver: SolverOptions) -> list[Solution]:
        from marketsim.clearing.security.solve import solve_operation

        whole = self.method == "whole_lp" or solver.method == "reference"
        leave_out = self.infeasible_outages == "leave_out"
        plan = solve_operation(self.operation(market), "whole" if whole else "cuts", solver, leave_out=leave_out)
        return [Secured.of(plan, self._holdout(market, plan.schedule.operation, solver))]

    def tables(self, market: Market, solution: Secured, ledger: Ledger) -> dict[str, Table]:
        return self._security_tables(market, solution.plan) | self._policy_tables(market, solution)

    def notes(self, market: Market, solution: Secured, ledger: Ledger) -> list[str]:
        return self._security_notes(solution.plan, ledger) + self._policy_notes(market, solution)
