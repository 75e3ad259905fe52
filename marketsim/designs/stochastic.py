"""The ISO minimises expected cost: SLP in Cory-Wright and Zakeri."""

from marketsim.clearing.problem import Problem
from marketsim.designs.optimised import OptimisedDesign
from marketsim.designs.propositions import proposition_tables
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.table import Table


class Stochastic(OptimisedDesign):
    name = "stochastic"
    title = "Risk-neutral stochastic auction"
    certified_regret = "neutral"

    def problem(self, market: Market) -> Problem:
        return Problem(market, planner=(market.neutral,))

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        return proposition_tables(market, outcome)
