"""Bose's three security-constrained dispatches: preventive, corrective and risk-sensitive."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from pydantic import Field

from marketsim.clearing.options import SolverOptions
from marketsim.designs.base import Fault
from marketsim.designs.operator.security import SecureDesign, SheddingDesign
from marketsim.designs.operator.storage import write_plan
from marketsim.market.market import Market
from marketsim.market.operation.problem import Operation, Security
from marketsim.market.outcome import Outcome
from marketsim.market.table import Table

_MOST_LINES_FOR_REGIONS = 200


class _Sced(SecureDesign):
    method: Literal["benders", "whole_lp", "cre"] = Field(
        "benders", description="`whole_lp` is the reference, and `cre` explores critical regions, on small networks."
    )

    def faults(self, market: Market) -> Iterator[Fault]:
        yield from super().faults(market)
        if self.method == "cre" and (lines := len(market.network.lines)) > _MOST_LINES_FOR_REGIONS:
            yield ("method",), f"cre takes up to {_MOST_LINES_FOR_REGIONS} lines, and there are {lines:,}; use benders"

    def operation(self, market: Market) -> Operation:
        return Operation(market.at_forecast(), security=self._security(market))

    def clear(self, market: Market, solver: SolverOptions) -> Outcome:
        from marketsim.clearing.operation.solve import Method, solve_operation

        methods: dict[str, Method] = {"benders": "cuts", "whole_lp": "whole", "cre": "regions"}
        operation, method = self.operation(market), "whole" if solver.method == "reference" else methods[self.method]
        plan = solve_operation(operation, method, solver, leave_out=self.infeasible_outages == "leave_out")
        outcome = write_plan(plan, market.scenarios)
        return replace(outcome, tables=outcome.tables | self._left_out_tables(operation, plan.schedule.operation))

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        return self._security_tables(market, outcome)

    def notes(self, market: Market, outcome: Outcome) -> list[str]:
        return self._security_notes(market, outcome)


class PreventiveSced(_Sced):
    name = "preventive_sced"
    title = "N-1 secure with no redispatch"

    def _security(self, market: Market) -> Security:
        security = super()._security(market)
        assert security.after is not None
        return replace(security, before=security.after, after=None)


class CorrectiveSced(_Sced):
    name = "corrective_sced"
    title = "N-1 secure with redispatch"


class RiskSced(_Sced, SheddingDesign):
    name = "risk_sced"
    title = "N-1 secure with reserves and a risk of lost load"
