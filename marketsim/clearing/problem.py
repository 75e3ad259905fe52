"""The one two-stage problem that every design poses, and what a solver makes of it."""

from dataclasses import dataclass

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.contracts import Listing
from marketsim.market.market import Market
from marketsim.market.risk import RiskMeasure
from marketsim.market.solution import Solution


class InfeasibleError(Exception):
    """No dispatch meets the constraints. The message says which are in conflict."""


class SolverError(Exception):
    """The solver ended without a point to report."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Real time always minimises cost. The fields say who chooses the precommitments, and how.

    - `fixed`: nobody; they are given.
    - `planner`: one planner, who minimises the worst expected cost over the intersection of these risk sets, plus
      `charge` for each MW precommitted. If it stands for agents who have `pooled` their risk, it also bears what they
      have sold to the government, at prices that it takes as given. That makes an equilibrium of it.
    - Neither: each owner, by its own attitude, while all agents trade `listings`. This is an equilibrium and no
      optimisation problem.

    Capacities and sales in auctions are chosen by whoever chooses the precommitments.

    `fixed` and `charge` are (periods, units). A solver for one period gets a `Snapshot`, and no such axis in or out.
    """

    market: Market
    planner: tuple[RiskMeasure, ...] = ()
    charge: Array | None = None
    fixed: Array | None = None
    listings: tuple[Listing, ...] = ()
    pooled: bool = False
    strategic: bool = False  # whether owners act on the market's `conduct`

    @property
    def is_equilibrium(self) -> bool:
        exposed = self.pooled and any(holding.government for holding in self.market.mandates)
        follows_prices = any(auction.follows_prices for auction in self.market.auctions)
        return self.fixed is None and (exposed or follows_prices or self.has_market_power or not self.planner)

    @property
    def has_market_power(self) -> bool:
        return self.strategic and bool(self.market.conduct) and bool(self.market.price_response.any())

    @staticmethod
    def spot(market: Market) -> "Problem":
        """For a market in which no unit precommits: real time alone, after any investment at least expected cost."""
        if market.invests:
            return Problem(market, planner=(market.neutral,))
        return Problem(market, fixed=np.zeros(market.fleet.available.shape[1:]))


@dataclass(frozen=True, eq=False)
class Point(Solution):
    """A solver's best point, with its multipliers. Only the certificate can say whether it solves the problem."""

    precommitment_value: Array  # (scenarios, periods, units): the real-time value of one more MW precommitted
    weights: Array  # (scenarios, decision makers): the planner's worst-case measure, or every agent's
    shares: Array  # (scenarios, the planner's sets): the payoff that each risk set bears
    positions: Array  # (agents, contracts)
    contract_prices: Array
    iterations: int = 0
