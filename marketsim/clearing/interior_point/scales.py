"""Typical sizes in a market, so that the engine behaves alike in kW and GW, and where it starts."""

from dataclasses import dataclass, field, replace

import numpy as np

from marketsim.clearing.interior_point.columns import dark_islands
from marketsim.clearing.problem import Problem
from marketsim.market.arrays import Array, sum_by
from marketsim.market.market import Market


@dataclass(frozen=True)
class Scales:
    power: float  # MW
    price: float  # $/MWh
    # Of its barrier, which makes every bus dump a little: on a large grid, enough to overload lines.
    dump_weight: float = field(default=1.0, kw_only=True)

    @property
    def money(self) -> float:
        return self.price * self.power

    @property
    def slope(self) -> float:
        return self.price / self.power

    @property
    def damping(self) -> float:
        """The least curvature that a Newton step gives any MW."""
        return 1e-12 * self.slope

    @staticmethod
    def of(market: Market) -> "Scales":
        """From the units that the merit order calls on, so that idle ones do not count."""
        fleet = market.fleet
        load = market.size / 2
        widths = np.minimum(fleet.available.mean(axis=0) - fleet.min_output, load)
        costs = fleet.marginal_cost(fleet.min_output + widths / 2).mean(axis=0)
        order = np.argsort(costs)
        used = np.diff(np.minimum(np.cumsum(widths[order]), load), prepend=0)
        sizes = (np.abs(costs) + (fleet.up_cost + fleet.down_cost) / 2)[order]
        price = used @ sizes / load or (market.price_cap - market.price_floor) / 100
        power = load / max(int(np.count_nonzero(used)), 1)
        return Scales(power, float(price), dump_weight=min(60 / len(market.network.buses), 1.0))


def within_reach(problem: Problem) -> Market:
    """The market with each unit's range cut to what cannot bind. A unit that is paid to precommit keeps all of it."""
    market = problem.market
    fleet = market.fleet
    paid = fleet.payment - (0 if problem.charge is None else problem.charge) > fleet.down_cost
    given = 0 if problem.fixed is None else np.abs(problem.fixed)
    reach = np.where(paid, np.inf, 2 * market.size + given)
    if (fleet.available <= reach).all() and (fleet.min_output >= -reach).all():
        return market
    floors = np.maximum(fleet.min_output, -reach).tolist()
    units = tuple(replace(unit, min_output=floor) for unit, floor in zip(fleet.units, floors, strict=True))
    return replace(market, fleet=replace(fleet, units=units, available=np.minimum(fleet.available, reach)))


def merit_order_prices(market: Market) -> Array:
    """(islands, scenarios): a rough price for each island, from offers that rise smoothly and ignore the lines."""
    fleet = market.fleet
    network = market.network
    prices = np.zeros((len(network.references), len(market.scenarios)))
    cost = fleet.marginal_cost((fleet.min_output + fleet.available) / 2).mean(axis=0)
    for island in np.unique(network.island[fleet.bus]):
        units = np.flatnonzero(network.island[fleet.bus] == island)
        units = units[np.argsort(cost[units])]
        supply = fleet.min_output[units].sum() + np.cumsum(fleet.available[:, units] - fleet.min_output[units], axis=1)
        short = supply < market.demand[:, network.island == island].sum(axis=1, keepdims=True)
        prices[island] = cost[units[np.minimum(short.sum(axis=1), len(units) - 1)]]
    wanted = market.sheddable + abs(network.link_injection).sum(axis=0)  # a load or a link would take power there
    wanted = wanted + market.by_bus(np.broadcast_to(fleet.min_output < 0, fleet.available.shape), fleet.bus)
    prices[(dark_islands(market) & (sum_by(wanted, network.island, len(prices)) > 0)).T] = market.price_cap
    return np.clip(prices, market.price_floor, market.price_cap)
