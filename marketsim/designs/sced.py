"""Bose's three security-constrained dispatches: preventive, corrective and risk-sensitive."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from pydantic import Field

from marketsim.clearing.options import SolverOptions
from marketsim.designs.base import Fault
from marketsim.designs.security.contingencies import SecureDesign, SheddingDesign
from marketsim.market.market import Market
from marketsim.market.security.problem import Operation, Security
from marketsim.market.security.solution import Secured
from marketsim.market.solution import Solution
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger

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
        return Operation(market.snapshot.at_forecast(), security=self._security(market))

    def solve(self, market: Market, solver: SolverOptions) -> list[Solution]:
        from marketsim.clearing.security.solve import Method, solve_operation

        methods: dict[str, Method] = {"benders": "cuts", "whole_lp": "whole", "cre": "regions"}
        method = "whole" if solver.method == "reference" else methods[self.method]
        leave_out = self.infeasible_outages == "leave_out"
        return [Secured.of(solve_operation(self.operation(market), method, solver, leave_out=leave_out))]

    def tables(self, market: Market, solution: Secured, ledger: Ledger) -> dict[str, Table]:
        return self._security_tables(market, solution.plan)

    def notes(self, market: Market, solution: Secured, ledger: Ledger) -> list[str]:
        return self._security_notes(solution.plan, ledger)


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
