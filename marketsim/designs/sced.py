"""Bose's three security-constrained dispatches: preventive, corrective and risk-sensitive."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from pydantic import Field

from marketsim.clearing.options import SolverOptions
from marketsim.designs.base import Fault
from marketsim.designs.security.contingencies import ContingencyDesign, SheddingDesign
from marketsim.market.market import Market
from marketsim.market.security.problem import Contingencies, Scopf
from marketsim.market.security.solution import ScopfSolution
from marketsim.market.solution import Solution
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger

_MOST_LINES_FOR_REGIONS = 200


class _Sced(ContingencyDesign):
    method: Literal["benders", "whole_lp", "cre"] = Field(
        "benders", description="`whole_lp` is the reference, and `cre` explores critical regions, on small networks."
    )

    def faults(self, market: Market) -> Iterator[Fault]:
        yield from super().faults(market)
        if self.method == "cre" and (lines := len(market.network.lines)) > _MOST_LINES_FOR_REGIONS:
            yield ("method",), f"cre takes up to {_MOST_LINES_FOR_REGIONS} lines, and there are {lines:,}; use benders"

    def scopf(self, market: Market) -> Scopf:
        return Scopf(market.snapshot.at_forecast(), contingencies=self._contingencies(market))

    def solve(self, market: Market, solver: SolverOptions) -> list[Solution]:
        from marketsim.clearing.security.solve import solve_scopf

        return [solve_scopf(self.scopf(market), self.method, solver, leave_out=self.infeasible_outages == "leave_out")]

    def tables(self, market: Market, solution: ScopfSolution, ledger: Ledger) -> dict[str, Table]:
        return self._security_tables(solution.plan, ledger)

    def notes(self, market: Market, solution: ScopfSolution, ledger: Ledger) -> list[str]:
        return self._security_notes(solution.plan, ledger)


class PreventiveSced(_Sced):
    name = "preventive_sced"
    title = "N-1 secure with no redispatch"

    def _contingencies(self, market: Market) -> Contingencies:
        contingencies = super()._contingencies(market)
        assert contingencies.after is not None
        return replace(contingencies, before=contingencies.after, after=None)


class CorrectiveSced(_Sced):
    name = "corrective_sced"
    title = "N-1 secure with redispatch"


class RiskSced(_Sced, SheddingDesign):
    name = "risk_sced"
    title = "N-1 secure with reserves and a risk of lost load"
