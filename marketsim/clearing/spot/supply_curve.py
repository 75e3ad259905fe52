"""Real time with no line at its limit, in closed form."""

import numpy as np

from marketsim.market.arrays import Array


def merit_order(cost: Array, curvature: Array, length: Array, needed: float, slack: float) -> tuple[Array, float]:
    """The cheapest levels that supply `needed` MW, and the price. Equal offers share in proportion to their lengths.

    The price is midway between those at `slack` MW less and more, which differ where supply ends on a step.
    """
    curved = (curvature > 0) & (length > 0)
    prices, supplied = _corners(cost, curvature, length, curved)
    below, price, above = np.interp([needed - slack, needed, needed + slack], supplied, prices)
    levels = np.where(cost < price, length, 0.0)
    if curved.any():
        levels[curved] = np.clip((price - cost[curved]) / curvature[curved], 0, length[curved])
    marginal = (cost == price) & ~curved
    if (room := length[marginal].sum()) > 0:
        levels[marginal] = length[marginal] * min(max((needed - levels.sum()) / room, 0), 1)
    return levels, float(below + above) / 2


def _corners(cost: Array, curvature: Array, length: Array, curved: Array) -> tuple[Array, Array]:
    """Two at each price where a flat offer enters, or a curved one starts or ends."""
    flat = ~curved & (length > 0)
    response = 1 / curvature[curved]
    prices = np.concatenate([cost[flat], cost[curved], cost[curved] + length[curved] / response])
    order = np.argsort(prices, kind="stable")
    prices = prices[order]
    rises = np.zeros((len(order), 2))
    rises[:, 1] = np.concatenate([length[flat], np.zeros(2 * len(response))])[order]
    if len(response):
        slopes = np.cumsum(np.concatenate([np.zeros(flat.sum()), response, -response])[order])
        rises[1:, 0] = np.maximum(slopes[:-1], 0) * (prices[1:] - prices[:-1])
    return np.repeat(prices, 2), np.cumsum(rises)
