"""What a strategic owner reckons that its sales do to its prices."""

from collections.abc import Iterator, Sequence

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.contracts import Contract, Holding
from marketsim.market.outcome import Outcome


def auction_holdings(outcome: Outcome) -> Iterator[Holding]:
    """What each asset has sold in the auctions that fix a price for its energy."""
    market = outcome.market
    for auction, sales in zip(market.auctions, outcome.investment.sales if outcome.investment else (), strict=False):
        for place in np.flatnonzero(sales) if auction.kind in ("forward", "ppa") else ():
            unit = market.fleet.names[place] if auction.kind == "ppa" else None
            contract = Contract.of(auction.name, auction.kind, auction.strike, auction.bus, market.fleet, unit)
            yield Holding(contract, -sales[place] * (np.arange(len(market.agents)) == market.owner[place]))


def net_sales(outcome: Outcome, holdings: Sequence[Holding]) -> Array:
    """(scenarios, periods, agents): the output of each agent's units and stores, less what it has sold forward."""
    market = outcome.market
    sales = market.by_owner(outcome.dispatch.output)
    for holding in (*holdings, *auction_holdings(outcome)):
        if not holding.contract.option:
            sales += holding.contract.volume(market.fleet)[..., None] * holding.positions
    return sales


def markdown(outcome: Outcome, holdings: Sequence[Holding]) -> Array:
    """$/MWh (scenarios, periods, units) by which its owner's marginal revenue is below each unit's price."""
    market = outcome.market
    return np.take(market.price_response * net_sales(outcome, holdings), market.owner, axis=-1)
