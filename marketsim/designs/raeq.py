"""The risk-averse equilibrium without risk trading: RAEQ in Cory-Wright and Zakeri."""

from pydantic import Field

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem, Solution
from marketsim.clearing.solve import search, solve
from marketsim.designs.base import Design
from marketsim.designs.propositions import proposition_tables
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.table import Table
from marketsim.market.terms import Terms


class Raeq(Design):
    name = "raeq"
    title = "Risk-averse equilibrium, no risk trading"
    has_reference = False
    certified_regret = "own"

    starts: int = Field(1, ge=1, le=10_000, description="Search for several equilibria from this many starts.")
    seed: int = Field(0, ge=0, description="Seeds the starts.")

    def problem(self, market: Market) -> Problem:
        return Problem(market)

    def clear(self, market: Market, solver: SolverOptions) -> Outcome:
        return self._outcome(market, solve(self.problem(market), solver))

    def search(self, market: Market, solver: SolverOptions) -> list[Outcome]:
        if self.starts == 1:
            return [self.clear(market, solver)]
        return [self._outcome(market, found) for found in search(self.problem(market), solver, self.starts, self.seed)]

    def announcements(self, market: Market, solution: Solution) -> dict[str, Table]:
        return {"worst_cases": Table({"scenario": market.scenarios}, market.agents, solution.weights)}

    def terms(self, market: Market, outcome: Outcome) -> Terms:
        return Terms(worst_cases=outcome.tables["worst_cases"].values)

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        return proposition_tables(market, outcome)

    def _outcome(self, market: Market, solution: Solution) -> Outcome:
        tables = self.announcements(market, solution)
        if solution.stable is not None:
            tables["stability"] = Table.of({}, stable=[solution.stable])
        return Outcome(solution.precommitment, solution.dispatch, tables)
