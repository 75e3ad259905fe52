"""Deviation is free and unlimited: the lower bound on cost."""

from marketsim.certificate.claims import Claim, RealTimeClears
from marketsim.certificate.regret import NoRegret
from marketsim.clearing.problem import Problem
from marketsim.designs.base import FORESIGHT, expected_cost
from marketsim.designs.commitment import GivenCommitment
from marketsim.market.market import Market
from marketsim.market.solution import Solution
from marketsim.settlement.ledger import Ledger


class PerfectForesight(GivenCommitment):
    name = FORESIGHT
    title = "Perfect foresight"
    setting = "With perfect foresight"
    foresight = True
    agents_precommit = False
    why_not_commit = "would need a commitment for each scenario"

    def rules(self, market: Market) -> Market:
        return market.with_free_deviation()

    def problem(self, market: Market) -> Problem:
        return Problem.spot(self.rules(market))

    def claims(self, market: Market, solution: Solution) -> list[Claim]:
        return [RealTimeClears(), NoRegret(neutral=True)] if market.invests else [RealTimeClears()]

    def objective(self, market: Market, solution: Solution, ledger: Ledger) -> float:
        return expected_cost(ledger)
