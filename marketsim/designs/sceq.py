"""The sequential competitive equilibrium of Dahlin and Jain: a risk-averse ISO and risk-neutral generators."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from marketsim.certificate.checks import Tolerances
from marketsim.certificate.claims import Claim, RealTimeClears
from marketsim.certificate.investment import marginal_earnings
from marketsim.certificate.linking import Lagrangian
from marketsim.certificate.planner import PlannerOptimal, PremiumsFollowWeights, supporting_slopes
from marketsim.certificate.regret import NoRegret
from marketsim.clearing.problem import Point, Problem
from marketsim.designs.base import Fault
from marketsim.designs.commitment import Committing
from marketsim.designs.propositions import proposition_tables
from marketsim.market.arrays import Array
from marketsim.market.market import ISO, Market
from marketsim.market.solution import Solution, Stored
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger
from marketsim.settlement.transfers import AuctionSales, CapacityPremium, ForwardSale, Premium, Rates, Transfer


@dataclass(frozen=True, eq=False)
class Planned(Solution):
    weights: Annotated[Array, Stored("planner_weights", "scenario", column="weight")]
    premiums: Annotated[Array, Stored("premiums", "period", "unit", column="premium")]

    @property
    def forward_prices(self) -> Array:
        """P1 (periods, buses)."""
        return np.tensordot(self.weights, self.dispatch.prices, axes=1)


class Sceq(Committing):
    name = "sceq"
    title = "Risk-averse planner, sequential prices"
    prominence = 4
    solution_type = Planned

    def faults(self, market: Market) -> Iterator[Fault]:
        for auction in market.auctions:
            if auction.follows_prices:
                yield (), f"the auction '{auction.name}' follows prices, so no planner clears it. Use risk_trading"

    def problem(self, market: Market) -> Problem:
        return Problem(market, planner=(market.attitudes[ISO],))

    def announce(self, market: Market, point: Point) -> Solution:
        """At the end of a unit's range its multiplier is unbounded, so it is held to what the unit can earn there."""
        weights = point.weights[:, 0]
        outcome = self.outcome(market, point)
        values = np.clip(point.precommitment_value, *supporting_slopes(Lagrangian(outcome), Tolerances.of(outcome)))
        premiums = np.tensordot(weights - market.probability, values, axes=1)
        if market.fleet.schedule:
            premiums *= market.fleet.schedule.on
        return Planned(point.precommitment, point.dispatch, weights, np.where(_earns_premium(market), premiums, 0))

    def transfers(self, market: Market, solution: Planned) -> list[Transfer]:
        """Inflexible units with a certain cost earn P1 in place of the real-time price; others earn their premium.

        Capacity and sales earn a premium too: what the ISO's weights add to the mean of their marginal earnings.
        """
        transfers = [ForwardSale(solution.forward_prices, _sells_forward(market)), Premium(solution.premiums)]
        if not solution.investment:
            return transfers
        outcome = self.outcome(market, solution)
        earnings = marginal_earnings(Lagrangian(outcome)) + AuctionSales().rates(outcome)
        tilt = solution.weights - market.probability
        premiums = (np.tensordot(tilt, rate, axes=1) if np.ndim(rate) else 0.0 for rate in vars(earnings).values())
        return [*transfers, CapacityPremium(Rates(*premiums))]

    def measures(self, market: Market, solution: Planned) -> Array:
        return np.tile(solution.weights[:, None], len(market.agents))

    def claims(self, market: Market, solution: Planned) -> list[Claim]:
        return [
            RealTimeClears(),
            PlannerOptimal(solution.weights),
            NoRegret(neutral=True, reported=True),
            PremiumsFollowWeights(solution.premiums, _earns_premium(market), solution.weights),
        ]

    def objective(self, market: Market, solution: Planned, ledger: Ledger) -> float:
        return -market.attitudes[ISO].value(-ledger.outcome.cost(market.price_cap))

    def tables(self, market: Market, solution: Planned, ledger: Ledger) -> dict[str, Table]:
        forward = Table.long(market.axes("period", "bus"), price=solution.forward_prices)
        return {"forward_prices": forward, **proposition_tables(ledger)}

    def notes(self, market: Market, solution: Planned, ledger: Ledger) -> list[str]:
        if len(market.scenarios) > 1 and market.attitudes[ISO].key == market.neutral.key:
            return ["The ISO is risk-neutral, so the planner's solution is that of the stochastic design."]
        return []


def _sells_forward(market: Market) -> Array:
    fleet = market.fleet
    uncertain = np.ptp(fleet.cost, axis=0) + np.ptp(fleet.quadratic_cost, axis=0)
    return fleet.values("inflexible", bool) & ~uncertain.any(axis=0) & ~fleet.values("ramps", bool) & ~fleet.investable


def _earns_premium(market: Market) -> Array:
    return market.fleet.precommits & ~_sells_forward(market)
