"""What a strategic owner reckons that its sales do to its prices."""

from collections.abc import Sequence

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.contracts import Holding
from marketsim.market.outcome import Outcome


def net_sales(outcome: Outcome, holdings: Sequence[Holding]) -> Array:
    """(scenarios, periods, agents): the output of each agent's units and stores, less what it has sold forward."""
    market = outcome.market
    unsold = outcome.dispatch.output
    for auction, sales in zip(market.auctions, outcome.investment.sales if outcome.investment else (), strict=False):
        unsold = unsold - auction.forward_volume(market.fleet) * sales
    sales = market.by_owner(unsold)
    for holding in holdings:
        if not holding.contract.option:
            sales += holding.contract.volume(market.fleet)[..., None] * holding.positions
    return sales


def markdown(outcome: Outcome, holdings: Sequence[Holding]) -> Array:
    """$/MWh (scenarios, periods, units) by which its owner's marginal revenue is below each unit's price."""
    market = outcome.market
    return np.take(market.price_response * net_sales(outcome, holdings), market.owner, axis=-1)
