"""A forward auction on the mean scenario, then real time: today's usual market."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem
from marketsim.clearing.solve import formulate, solve
from marketsim.designs.base import Design
from marketsim.designs.propositions import proposition_tables
from marketsim.market.arrays import Array
from marketsim.market.checks import Check, dispatch_checks, excess, power_tolerance
from marketsim.market.market import CONSUMERS, Market
from marketsim.market.outcome import Dispatch, Outcome
from marketsim.market.packing import dispatch_from, dispatch_table
from marketsim.market.table import Table
from marketsim.market.terms import Terms

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


class TwoSettlement(Design):
    name = "two_settlement"
    title = "Forward auction on the forecast"

    def clear(self, market: Market, solver: SolverOptions) -> Outcome:
        auction = _auction(market)
        forward = solve(Problem.spot(auction), solver).dispatch
        precommitment = _precommitment(market, forward)
        real_time = solve(Problem(market, fixed=precommitment), solver).dispatch
        return Outcome(precommitment, real_time, {"forward_auction": dispatch_table(auction, forward)})

    def formulation(self, market: Market) -> "ConcreteModel":
        return formulate(Problem.spot(_auction(market)))

    def terms(self, market: Market, outcome: Outcome) -> Terms:
        """Each schedule earns the forward price in place of the real-time one. A precommitment is its own schedule."""
        fleet, forward = market.fleet, _forward(market, outcome)
        spread = forward.prices - outcome.dispatch.prices
        payments = market.by_owner(spread[:, fleet.bus] * (forward.output - outcome.precommitment))
        payments[:, market.agents.index(CONSUMERS)] -= spread[:, market.loads.bus] @ _load_schedule(market, forward)
        return Terms(premium=spread[:, fleet.bus], payments=payments)

    def checks(self, market: Market, outcome: Outcome) -> list[Check]:
        forward = _forward(market, outcome)
        mismatch = excess(outcome.precommitment - _precommitment(market, forward), 0, 0)
        return [
            *dispatch_checks(market, outcome),
            *dispatch_checks(_auction(market), Outcome(np.zeros(len(market.fleet)), forward), "forward"),
            Check("precommitment off schedule", mismatch, power_tolerance(market), "MW"),
        ]

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        forward = _forward(market, outcome)
        schedule = np.r_[forward.output[0], _load_schedule(market, forward)]
        return {
            "forward_prices": Table.of({"bus": market.network.buses}, price=forward.prices[0]),
            "forward_schedule": Table.of({"name": [*market.fleet.names, *market.loads.names]}, mw=schedule),
            **proposition_tables(market, outcome, self.terms(market, outcome)),
        }


def _auction(market: Market) -> Market:
    """The mean scenario. No unit is scheduled for more than it can honour in every scenario."""
    forecast, most = market.at_forecast(), market.fleet.precommitment_range[1]
    available = np.minimum(forecast.fleet.available, np.where(market.fleet.precommits, most, np.inf))
    return replace(forecast, fleet=replace(forecast.fleet, available=available))


def _forward(market: Market, outcome: Outcome) -> Dispatch:
    return dispatch_from(market, outcome.tables["forward_auction"])


def _precommitment(market: Market, forward: Dispatch) -> Array:
    return np.clip(forward.output[0], *market.fleet.precommitment_range)


def _load_schedule(market: Market, forward: Dispatch) -> Array:
    """Mean demand, less its share of any load that the auction sheds at its bus."""
    demand, bus = market.probability @ market.loads.demand, market.loads.bus
    positive = np.maximum(demand, 0)
    total = market.by_bus(positive[None], bus)[0, bus]
    return demand - forward.shed[0, bus] * positive / np.where(total > 0, total, 1)
