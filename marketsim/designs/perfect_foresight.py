"""Deviation is free and unlimited: the lower bound on cost."""

from marketsim.clearing.problem import Problem
from marketsim.designs.optimised import OptimisedDesign
from marketsim.market.market import Market


class PerfectForesight(OptimisedDesign):
    name = "perfect_foresight"
    title = "Perfect foresight"

    def settled_market(self, market: Market) -> Market:
        return market.with_free_deviation()

    def problem(self, market: Market) -> Problem:
        return Problem.spot(self.settled_market(market))
