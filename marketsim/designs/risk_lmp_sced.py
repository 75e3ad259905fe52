"""Forecast errors under an affine policy and line outages, together."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from marketsim.clearing.options import SolverOptions
from marketsim.designs.operator.policy import PolicyDesign
from marketsim.designs.operator.security import SheddingDesign
from marketsim.designs.operator.storage import write_plan
from marketsim.market.market import Market
from marketsim.market.operation.problem import Operation
from marketsim.market.outcome import Outcome
from marketsim.market.table import Table


class RiskLmpSced(SheddingDesign, PolicyDesign):
    name = "risk_lmp_sced"
    title = "A reserve policy that is also N-1 secure"

    method: Literal["benders", "whole_lp"] = Field("benders", description="`whole_lp` is the reference.")

    def operation(self, market: Market) -> Operation:
        """With no forecast error at all, renewables can be curtailed, as in `risk_sced`."""
        operation = self._policy_operation(market, self._security(market))
        return operation if len(operation.errors) else replace(operation, must_take=False)

    def clear(self, market: Market, solver: SolverOptions) -> Outcome:
        from marketsim.clearing.operation.solve import solve_operation

        operation, leave_out = self.operation(market), self.infeasible_outages == "leave_out"
        whole = self.method == "whole_lp" or solver.method == "reference"
        plan = solve_operation(operation, "whole" if whole else "cuts", solver, leave_out=leave_out)
        outcome, solved = write_plan(plan, market.scenarios), plan.schedule.operation
        tables = self._left_out_tables(operation, solved) | self._holdout_tables(market, solved, solver)
        return replace(outcome, tables=outcome.tables | tables)

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        return self._security_tables(market, outcome) | self._policy_tables(market, outcome)

    def notes(self, market: Market, outcome: Outcome) -> list[str]:
        return self._security_notes(market, outcome) + self._policy_notes(market, outcome)
