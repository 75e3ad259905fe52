"""The ISO minimises expected cost: SLP in Cory-Wright and Zakeri."""

from marketsim.certificate.claims import Claim, RealTimeClears
from marketsim.certificate.regret import NoRegret
from marketsim.clearing.problem import Problem
from marketsim.designs.base import LEAST_COST, expected_cost
from marketsim.designs.commitment import Committing
from marketsim.designs.propositions import proposition_tables
from marketsim.market.market import Market
from marketsim.market.solution import Solution
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger


class Stochastic(Committing):
    name = LEAST_COST
    title = "Risk-neutral stochastic auction"

    def problem(self, market: Market) -> Problem:
        return Problem(self.rules(market), planner=(market.neutral,))

    def claims(self, market: Market, solution: Solution) -> list[Claim]:
        return [RealTimeClears(), NoRegret(neutral=True)]

    def objective(self, market: Market, solution: Solution, ledger: Ledger) -> float:
        return expected_cost(ledger)

    def tables(self, market: Market, solution: Solution, ledger: Ledger) -> dict[str, Table]:
        return proposition_tables(ledger)
