"""Deterministic economic dispatch at the mean scenario."""

from marketsim.clearing.problem import Problem
from marketsim.designs.optimised import OptimisedDesign
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.table import Table


class EconomicDispatch(OptimisedDesign):
    name = "dispatch"
    title = "Economic dispatch at the forecast"
    two_stage = False

    def problem(self, market: Market) -> Problem:
        return Problem.spot(market.at_forecast())

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        """The energy part of a price is the price at the first bus of its island."""
        network, prices = market.network, outcome.dispatch.prices[0]
        energy = prices[network.references[network.island]]
        return {
            "price_components": Table.of(
                {"bus": network.buses}, price=prices, energy=energy, congestion=prices - energy
            )
        }
