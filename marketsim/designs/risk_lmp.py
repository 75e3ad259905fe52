"""Ndrio, Madavan and Bose's dispatch with an affine reserve policy and CVaR limits, priced by risk-LMPs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from marketsim.certificate.checks import Tolerances
from marketsim.clearing.options import SolverOptions
from marketsim.designs.base import Fault
from marketsim.designs.security.policy import PolicyDesign
from marketsim.market.market import Market
from marketsim.market.security.plan import SIGNS, OperatingPlan
from marketsim.market.security.problem import Contingencies, Scopf
from marketsim.market.security.solution import ScopfSolution
from marketsim.market.solution import Solution
from marketsim.market.table import Table
from marketsim.settlement import security as settlement
from marketsim.settlement.ledger import Ledger

_MOST_PRIMAL_DUAL_ENTRIES = 4_000_000  # lines times buses


class RiskLmp(PolicyDesign):
    name = "risk_lmp"
    title = "Risk-sensitive dispatch with a reserve policy"

    method: Literal["cuts", "whole_lp", "primal_dual"] = Field(
        "cuts", description="`whole_lp` is the reference. `primal_dual` is approximate, and seldom certified."
    )
    iterations: int = Field(20_000, ge=1, description="Of `primal_dual`.")
    step: float = Field(2.5, gt=0, description="Of `primal_dual`: its steps are step/√iterations.")
    seed: int = Field(0, ge=0, description="Of the samples that `primal_dual` draws.")

    def has_reference(self, market: Market) -> bool:
        """A method that was chosen by name is never replaced by another."""
        return self.method != "primal_dual"

    def faults(self, market: Market) -> Iterator[Fault]:
        network = market.network
        if self.method == "primal_dual" and len(network.lines) * len(network.buses) > _MOST_PRIMAL_DUAL_ENTRIES:
            fault = "primal_dual looks at every line in every iteration, and this network is too large; use cuts"
            yield ("method",), fault

    def scopf(self, market: Market) -> Scopf:
        return self._policy_scopf(market, Contingencies())

    def solve(self, market: Market, solver: SolverOptions) -> list[Solution]:
        from marketsim.clearing.security.primal_dual import PrimalDual
        from marketsim.clearing.security.solve import solve_scopf

        problem = self.scopf(market)
        if self.method == "primal_dual":
            rng = np.random.default_rng(self.seed)
            return [ScopfSolution.of(PrimalDual(problem).solve(self.iterations, self.step, rng, solver.time_limit))]
        solution = solve_scopf(problem, self.method, solver)
        return [replace(solution, holdout=self._holdout(market, problem, solver))]

    def tables(self, market: Market, solution: ScopfSolution, ledger: Ledger) -> dict[str, Table]:
        return {"merchandising_surplus": _surplus_table(solution.plan), **self._policy_tables(market, solution)}

    def notes(self, market: Market, solution: ScopfSolution, ledger: Ledger) -> list[str]:
        notes = self._policy_notes(market, solution)
        surplus = _surplus_table(solution.plan)
        if surplus["surplus"][0] < -Tolerances.of(ledger.outcome).money:
            notes.append(
                f"The ISO is ${-surplus['surplus'][0]:,.2f} short: the room kept on full lines for forecast errors "
                f"is worth ${surplus['risk_term'][0]:,.2f}, and their limits ${surplus['congestion_rent'][0]:,.2f}."
            )
        if self.method == "primal_dual":
            notes.append("The primal-dual method's errors fall only like 1/√iterations. `method: cuts` is exact.")
        return notes


def _surplus_table(plan: OperatingPlan) -> Table:
    """Proposition 2 gives the surplus as μ·(limit − CVaR of the flow's error). It has no DC links or phase shifters."""
    schedule, multipliers = plan
    problem = schedule.problem
    prices = multipliers.shadow_prices("line")
    limits = [SIGNS[side] * problem.line_limits[side, line] for (_, line, side, _), *_ in multipliers.lines]
    margins = problem.samples.margins(multipliers.line_rows @ schedule.flow_response, problem.line_tail)
    earned = (problem.injection @ multipliers.prices) * schedule.output + settlement.policy_payments(plan)[0]
    others = earned[len(problem.market.fleet) :].sum() - multipliers.line_prices @ problem.network.loop_flow
    return Table.of(
        {},
        surplus=[settlement.merchandising_surplus(plan, multipliers.prices)],
        proposition_2=[prices @ (limits - margins)],
        congestion_rent=[prices @ limits],
        risk_term=[prices @ margins],
        links_and_shifters=[others],
    )
