"""Forecast errors under an affine policy and line outages, together."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from marketsim.clearing.options import SolverOptions
from marketsim.designs.security.contingencies import SheddingDesign
from marketsim.designs.security.policy import PolicyDesign
from marketsim.market.market import Market
from marketsim.market.security.problem import Scopf
from marketsim.market.security.solution import ScopfSolution
from marketsim.market.solution import Solution
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger


class RiskLmpSced(SheddingDesign, PolicyDesign):
    name = "risk_lmp_sced"
    title = "A reserve policy that is also N-1 secure"

    method: Literal["benders", "whole_lp"] = Field("benders", description="`whole_lp` is the reference.")

    def scopf(self, market: Market) -> Scopf:
        """With no forecast error at all, renewables can be curtailed, as in `risk_sced`."""
        problem = self._policy_scopf(market, self._contingencies(market))
        return problem if len(problem.errors) else replace(problem, must_take=False)

    def solve(self, market: Market, solver: SolverOptions) -> list[Solution]:
        from marketsim.clearing.security.solve import solve_scopf

        leave_out = self.infeasible_outages == "leave_out"
        solution = solve_scopf(self.scopf(market), self.method, solver, leave_out=leave_out)
        return [replace(solution, holdout=self._holdout(market, solution.plan.schedule.problem, solver))]

    def tables(self, market: Market, solution: ScopfSolution, ledger: Ledger) -> dict[str, Table]:
        return self._security_tables(solution.plan, ledger) | self._policy_tables(market, solution)

    def notes(self, market: Market, solution: ScopfSolution, ledger: Ledger) -> list[str]:
        return self._security_notes(solution.plan, ledger) + self._policy_notes(market, solution)
