"""Deterministic economic dispatch at the mean scenario."""

from marketsim.certificate.claims import Claim, RealTimeClears
from marketsim.certificate.regret import NoRegret
from marketsim.clearing.problem import Problem
from marketsim.designs.base import ECONOMIC_DISPATCH, expected_cost
from marketsim.designs.commitment import Committing
from marketsim.market.market import Market
from marketsim.market.solution import Solution
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger
from marketsim.settlement.transfers import ForwardSchedule, Transfer


class EconomicDispatch(Committing):
    name = ECONOMIC_DISPATCH
    title = "Economic dispatch at the forecast"
    two_stage = False
    agents_precommit = False

    def problem(self, market: Market) -> Problem:
        return Problem.spot(market.at_forecast())

    def transfers(self, market: Market, solution: Solution) -> list[Transfer]:
        """On a simulated day, only departures from the dispatch settle at the real-time price."""
        return [ForwardSchedule.of(market.at_forecast(), solution.dispatch)]

    def claims(self, market: Market, solution: Solution) -> list[Claim]:
        return [RealTimeClears(), NoRegret(neutral=True)] if market.invests else [RealTimeClears()]

    def objective(self, market: Market, solution: Solution, ledger: Ledger) -> float:
        return expected_cost(ledger)

    def tables(self, market: Market, solution: Solution, ledger: Ledger) -> dict[str, Table]:
        """The energy part of a price is the price at the first bus of its island."""
        prices = solution.dispatch.prices[0]
        energy = prices[:, market.network.references[market.network.island]]
        parts = Table.long(market.axes("period", "bus"), price=prices, energy=energy, congestion=prices - energy)
        return {"price_components": parts}
