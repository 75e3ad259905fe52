"""One period of one design, after the agents have settled it and checked it."""

from dataclasses import dataclass, field

from marketsim.designs.base import Design
from marketsim.market.arrays import Array
from marketsim.market.checks import Check
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.table import Table

SOLVED, INFEASIBLE, NOT_CONVERGED = "solved", "infeasible", "not_converged"


@dataclass(frozen=True, eq=False)
class Settlement:
    """The books of an outcome. Columns are `market.accounts`, and lost load is valued at `voll`."""

    outcome: Outcome
    payoffs: Array  # (scenarios, accounts), hedges included; a row sums to minus the scenario's cost
    hedges: Array  # (scenarios, accounts)
    unit_profits: Array  # (scenarios, units), before hedges
    risk_adjusted: Array  # (agents,): each agent's own valuation of its payoff, with lost load at the price cap
    regrets: Array  # (agents,)
    objective: float | None
    checks: tuple[Check, ...]
    tables: dict[str, Table]  # derived from the outcome; the outcome's own are in `outcome.tables`
    notes: tuple[str, ...]

    @property
    def cost(self) -> Array:
        """Each scenario's cost to society."""
        return -self.payoffs.sum(axis=1)

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]


@dataclass(frozen=True, eq=False)
class Result:
    """`market` is the design's settled market. There is no `settlement` when the solver gave no point."""

    design: Design
    market: Market
    status: str
    settlement: Settlement | None = field(default=None, repr=False)
    message: str = ""  # why the status is not `solved`
    method: str = ""
    seconds: float = 0.0
    certifying_seconds: float = 0.0
