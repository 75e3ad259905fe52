"""What the designs that pose one optimisation problem share."""

from abc import abstractmethod
from typing import TYPE_CHECKING

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem, Solution
from marketsim.clearing.solve import formulate, solve
from marketsim.designs.base import Design
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.table import Table

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


class OptimisedDesign(Design):
    @abstractmethod
    def problem(self, market: Market) -> Problem: ...

    def announcements(self, market: Market, solution: Solution) -> dict[str, Table]:
        """What the ISO announces beside the precommitments, the dispatch and its prices."""
        return {}

    def clear(self, market: Market, solver: SolverOptions) -> Outcome:
        solution = solve(self.problem(market), solver)
        return Outcome(solution.precommitment, solution.dispatch, self.announcements(market, solution))

    def formulation(self, market: Market) -> "ConcreteModel":
        return formulate(self.problem(market))

    def objective(self, market: Market, outcome: Outcome) -> float | None:
        settled = self.settled_market(market)
        return float(settled.probability @ outcome.cost(settled, settled.price_cap))
