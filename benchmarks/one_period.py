"""A result of one period, without that axis, as the benchmarks and the tests of the papers read it."""

from marketsim.designs.auction import Result
from marketsim.results.records import record


class OnePeriod:
    def __init__(self, result: Result) -> None:
        assert result.point, result.message
        stored = record(result.design.name, result)
        self.point = result.point
        self.solution = result.point.solution
        self.ledger = result.point.ledger
        self.precommitment = self.solution.precommitment[0]
        self.dispatch = self.solution.dispatch[:, 0]
        self.cost = self.ledger.cost
        self.payoffs = self.ledger.payoffs
        self.hedges = self.ledger.hedges
        self.risk_adjusted = self.ledger.risk_adjusted
        self.regrets = result.point.regrets
        self.tolerance = stored.tolerance
        self.objective = stored.summary.get("objective")
        self.tables = stored.tables
        self.notes = stored.notes
