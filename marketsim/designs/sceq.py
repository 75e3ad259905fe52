"""The sequential competitive equilibrium of Dahlin and Jain: a risk-averse ISO and risk-neutral generators."""

import numpy as np

from marketsim.clearing.problem import Problem, Solution
from marketsim.designs.optimised import OptimisedDesign
from marketsim.designs.propositions import proposition_tables
from marketsim.market.arrays import Array
from marketsim.market.checks import PROBABILITY_TOLERANCE, Check, dispatch_checks
from marketsim.market.market import ISO, Market
from marketsim.market.outcome import Outcome
from marketsim.market.profit import Prospect
from marketsim.market.table import Table
from marketsim.market.terms import Terms


class Sceq(OptimisedDesign):
    name = "sceq"
    title = "Risk-averse planner, sequential prices"
    certified_regret = "neutral"
    reported_regret = "neutral"

    def problem(self, market: Market) -> Problem:
        return Problem(market, planner=(market.attitudes[ISO],))

    def announcements(self, market: Market, solution: Solution) -> dict[str, Table]:
        weights = solution.weights[:, 0]
        premium = (weights - market.probability) @ solution.precommitment_value
        return {
            "planner_weights": Table.of({"scenario": market.scenarios}, weight=weights),
            "premiums": Table.of({"unit": market.fleet.names}, premium=np.where(_earns_premium(market), premium, 0)),
        }

    def terms(self, market: Market, outcome: Outcome) -> Terms:
        """Inflexible units with a certain cost earn P1 in place of the real-time price; others earn their premium."""
        prices = outcome.dispatch.prices[:, market.fleet.bus]
        premium = outcome.tables["premiums"]["premium"]
        return Terms(premium=np.where(sells_forward(market), _weights(outcome) @ prices - prices, premium))

    def checks(self, market: Market, outcome: Outcome) -> list[Check]:
        attitude, weights = market.attitudes[ISO], _weights(outcome)
        cost, tolerance = outcome.cost(market, market.price_cap), outcome.tolerance(market)
        return [
            *dispatch_checks(market, outcome),
            Check(
                "weights outside the ISO's risk set", attitude.distance(weights), PROBABILITY_TOLERANCE, "probability"
            ),
            Check("weights short of the worst case", -attitude.value(-cost) - float(weights @ cost), tolerance),
            Check("planner's regret", _planner_regret(market, outcome), tolerance),
        ]

    def objective(self, market: Market, outcome: Outcome) -> float:
        return -market.attitudes[ISO].value(-outcome.cost(market, market.price_cap))

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        forward = Table.of({"bus": market.network.buses}, price=_weights(outcome) @ outcome.dispatch.prices)
        return {"forward_prices": forward, **proposition_tables(market, outcome, self.terms(market, outcome))}

    def notes(self, market: Market, outcome: Outcome) -> list[str]:
        if len(market.scenarios) > 1 and market.attitudes[ISO].key == market.neutral.key:
            return ["The ISO is risk-neutral, so the planner's solution is that of the stochastic design."]
        return []


def _weights(outcome: Outcome) -> Array:
    return outcome.tables["planner_weights"]["weight"]


def sells_forward(market: Market) -> Array:
    fleet = market.fleet
    certain = (np.ptp(fleet.cost, axis=0) == 0) & (np.ptp(fleet.quadratic_cost, axis=0) == 0)
    return fleet.values("inflexible", bool) & certain


def _earns_premium(market: Market) -> Array:
    return market.fleet.precommits & ~sells_forward(market)


def _planner_regret(market: Market, outcome: Outcome) -> float:
    """What other precommitments would gain under the planner's weights, with no premium."""
    fleet, weights = market.fleet, _weights(outcome)
    prospect = Prospect(fleet, outcome.dispatch.prices[:, fleet.bus], np.zeros(len(fleet)))
    best = prospect.best(weights, 0.01 * outcome.tolerance(market))[1]
    return best - float(weights @ prospect.at(outcome.precommitment)[0].sum(axis=1))
