"""Who is paid what. Every array is (scenarios, ...) in $."""

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.market import CONSUMERS, ISO, Market
from marketsim.market.outcome import Dispatch, Outcome
from marketsim.market.terms import Terms


def consumer_payoff(market: Market, dispatch: Dispatch) -> Array:
    """Consumers pay for served load, and bear lost load, here at the price cap."""
    bill = (dispatch.prices * (market.demand - dispatch.shed)).sum(axis=1)
    return -bill - market.price_cap * dispatch.shed.sum(axis=1)


def operator_payoff(market: Market, outcome: Outcome, terms: Terms) -> Array:
    """The ISO keeps the congestion rent, bears dumping and funds every side payment."""
    dispatch = outcome.dispatch
    withdrawal = market.demand - dispatch.shed - market.by_bus(dispatch.output, market.fleet.bus)
    payoff = (dispatch.prices * withdrawal).sum(axis=1) - dispatch.operator_cost(market)
    if terms.premium is not None:
        payoff -= terms.premium @ outcome.precommitment
    if terms.payments is not None:
        payoff -= terms.payments.sum(axis=1)
    return payoff


def unit_profits(market: Market, outcome: Outcome, terms: Terms) -> Array:
    fleet, dispatch = market.fleet, outcome.dispatch
    profit = dispatch.prices[:, fleet.bus] * dispatch.output - fleet.total_cost(dispatch.output, outcome.precommitment)
    return profit if terms.premium is None else profit + terms.premium * outcome.precommitment


def mandated_hedges(market: Market, prices: Array) -> Array:
    nothing = np.zeros((len(prices), len(market.agents)))
    return sum((holding.payoffs(prices, market.probability) for holding in market.mandates), nothing)


def unhedged_payoffs(market: Market, outcome: Outcome) -> Array:
    """Every agent's payoff at the real-time prices, with mandated contracts and no others."""
    payoffs = market.by_owner(unit_profits(market, outcome, Terms())) + mandated_hedges(market, outcome.dispatch.prices)
    payoffs[:, market.agents.index(CONSUMERS)] += consumer_payoff(market, outcome.dispatch)
    payoffs[:, market.agents.index(ISO)] += operator_payoff(market, outcome, Terms())
    return payoffs
