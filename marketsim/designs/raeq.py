"""The risk-averse equilibrium without risk trading: RAEQ in Cory-Wright and Zakeri."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from pydantic import Field

from marketsim.certificate.claims import Claim, RealTimeClears
from marketsim.certificate.regret import NoRegret
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Point, Problem
from marketsim.clearing.solve import search
from marketsim.designs.base import NO_RISK_TRADING
from marketsim.designs.commitment import GivenCommitment
from marketsim.designs.propositions import proposition_tables
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.solution import Solution, Stored
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger


@dataclass(frozen=True, eq=False)
class Equilibrium(Solution):
    worst_cases: Annotated[Array, Stored("worst_cases", "scenario", "agent")]


class Raeq(GivenCommitment):
    name = NO_RISK_TRADING
    title = "Risk-averse equilibrium, no risk trading"
    solution_type: ClassVar[type[Solution]] = Equilibrium
    setting = "Without risk trading"
    prominence = 0
    propositions = (9, 12, False)
    strategic = True
    leaves_risk = True

    starts: int = Field(1, ge=1, le=10_000, description="Search for several equilibria from this many starts.")
    seed: int = Field(0, ge=0, description="Seeds the starts.")

    def problem(self, market: Market) -> Problem:
        return Problem(market, strategic=True)

    def announce(self, market: Market, point: Point) -> Solution:
        return Equilibrium(point.precommitment, point.dispatch, point.weights)

    def solve(self, market: Market, solver: SolverOptions) -> list[Solution]:
        if self.starts == 1:
            return super().solve(market, solver)
        points = search(self.problem(market), solver, self.starts, self.seed)
        points.sort(key=lambda point: (not point.stable, point.precommitment.sum()))
        return [self.published(market, point) for point in points]

    def claims(self, market: Market, solution: Equilibrium) -> list[Claim]:
        return [RealTimeClears(), NoRegret(hints=solution.worst_cases)]

    def measures(self, market: Market, solution: Equilibrium) -> Array:
        return solution.worst_cases

    def tables(self, market: Market, solution: Equilibrium, ledger: Ledger) -> dict[str, Table]:
        return proposition_tables(ledger)
