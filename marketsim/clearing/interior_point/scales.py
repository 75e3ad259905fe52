"""Typical sizes in a market, so that the engine behaves alike in kW and GW, and where it starts."""

from dataclasses import dataclass

import numpy as np

from marketsim.clearing.interior_point.columns import dark_islands
from marketsim.market.arrays import Array, sum_by
from marketsim.market.market import Market
from marketsim.market.solution import Solution


@dataclass(frozen=True)
class Scales:
    power: float  # MW
    price: float  # $/MWh

    @property
    def money(self) -> float:
        return self.price * self.power

    @staticmethod
    def of(market: Market) -> "Scales":
        fleet = market.fleet
        load = float(np.abs(market.demand).sum(axis=1).max()) or market.size
        widths = np.minimum(fleet.available.max(axis=0) - fleet.min_output, load)
        middle = fleet.min_output + widths / 2
        costs = np.abs(fleet.marginal_cost(middle)).mean(axis=0) + (fleet.up_cost + fleet.down_cost) / 2
        priced = widths * (costs > 0)
        price = np.exp(priced @ np.log(costs + (costs == 0)) / priced.sum()) if priced.any() else 0.0
        power = widths[widths > 0].mean() if widths.any() else load
        return Scales(float(power), float(price) or (market.price_cap - market.price_floor) / 100)


def merit_order_prices(market: Market) -> Array:
    """(islands, scenarios): a rough price for each island, from offers that rise smoothly and ignore the lines."""
    fleet, network = market.fleet, market.network
    prices = np.zeros((len(network.references), len(market.scenarios)))
    cost = fleet.marginal_cost((fleet.min_output + fleet.available) / 2).mean(axis=0)
    for island in np.unique(network.island[fleet.bus]):
        units = np.flatnonzero(network.island[fleet.bus] == island)
        units = units[np.argsort(cost[units])]
        supply = fleet.min_output[units].sum() + np.cumsum(fleet.available[:, units] - fleet.min_output[units], axis=1)
        short = supply < market.demand[:, network.island == island].sum(axis=1, keepdims=True)
        prices[island] = cost[units[np.minimum(short.sum(axis=1), len(units) - 1)]]
    wanted = market.sheddable + abs(network.link_injection).sum(axis=0)  # a load or a link would take power there
    prices[(dark_islands(market) & (sum_by(wanted, network.island, len(prices)) > 0)).T] = market.price_cap
    return np.clip(prices, market.price_floor, market.price_cap)


def money_tolerance(market: Market, point: Solution) -> float:
    """A millionth of the money that moves, as in the certificate."""
    fleet = market.fleet
    dispatch = point.dispatch
    units = np.abs(fleet.variable_cost(dispatch.output)) + fleet.deviation_cost(dispatch.output, point.precommitment)
    operator = dispatch.link_flows @ market.network.link_cost - market.price_floor * dispatch.dumped.sum(axis=1)
    gross = units.sum(axis=1) + abs(market.price_cap) * dispatch.shed.sum(axis=1) + np.abs(operator)
    return max(1e-6 * float(market.probability @ gross), 1e-9)
