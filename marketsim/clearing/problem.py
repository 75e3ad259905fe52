"""The one two-stage problem that every design poses, and its solution."""

from dataclasses import dataclass

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.contracts import Listing
from marketsim.market.market import Market
from marketsim.market.outcome import Dispatch
from marketsim.market.risk import RiskMeasure


class InfeasibleError(Exception):
    """No dispatch meets the constraints. The message says which are in conflict."""


class SolverError(Exception):
    """The solver ended without a point to report."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Real time always minimises cost. The fields say who chooses the precommitments, and how.

    - `fixed`: nobody; they are given.
    - `planner`: one planner, who minimises the worst expected cost over the intersection of these risk sets, plus
      `charge` for each MW precommitted.
    - Neither: each owner, by its own attitude, while all agents trade `listings`. This is an equilibrium and no
      optimisation problem.
    """

    market: Market
    planner: tuple[RiskMeasure, ...] = ()
    charge: Array | None = None
    fixed: Array | None = None
    listings: tuple[Listing, ...] = ()

    @property
    def is_equilibrium(self) -> bool:
        return self.fixed is None and not self.planner

    @staticmethod
    def spot(market: Market) -> "Problem":
        """Real time alone, for a market in which no unit precommits."""
        return Problem(market, fixed=np.zeros(len(market.fleet)))


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's best point. Only the certificate can say whether it solves the problem."""

    precommitment: Array
    dispatch: Dispatch
    precommitment_value: Array  # (scenarios, units): the real-time value of one more MW precommitted
    weights: Array  # (scenarios, decision makers): the planner's worst-case measure, or every agent's
    shares: Array  # (scenarios, the planner's sets): the payoff that each risk set bears
    positions: Array  # (agents, contracts)
    contract_prices: Array
    iterations: int = 0
    stable: bool | None = None  # of an equilibrium, under the agents' adjustment; None when not examined
