"""Real time at given precommitments, as columns that each lie between 0 and a length at a rising marginal cost."""

from dataclasses import dataclass

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.units import Fleet


@dataclass(frozen=True, eq=False)
class Segments:
    """One outcome. A column at level y costs cost·y + curvature·y²/2. `needed` is what the columns must supply."""

    cost: Array
    curvature: Array
    length: Array
    needed: Array  # (buses,)


class Layout:
    """The columns, in order: the pieces of every unit's cost curve, shedding and dumping at every bus, and links."""

    def __init__(self, market: Market) -> None:
        fleet = market.fleet
        network = market.network
        self.market = market
        buses = np.arange(len(network.buses))
        self._kinks = np.full((len(fleet), len(fleet.steps)), np.inf)
        for index, unit in enumerate(fleet.units):
            self._kinks[index, : len(unit.cost_steps)] = [start for start, _ in unit.cost_steps]
        pieces = 1 + np.isfinite(self._kinks).sum(axis=1) + fleet.precommits
        self.unit, self._piece = np.nonzero(np.arange(len(fleet.steps) + 2) < pieces[:, None])
        self._pieces_of = fleet.select(self.unit)
        self.bus = np.r_[fleet.bus[self.unit], buses, buses].astype(int)  # of every column but the links
        self.sign = np.r_[np.ones(len(self.unit) + len(buses)), -np.ones(len(buses))]
        self.link_injection = network.link_injection.toarray()
        link_range = [network.link_values("min_flow"), network.link_values("max_flow")]
        self._link_least, link_most = np.clip(link_range, -10 * market.size, 10 * market.size)
        self._link_length = link_most - self._link_least
        at_buses = np.repeat([market.price_cap, -market.price_floor], len(buses))
        self._other_costs = np.r_[at_buses, network.link_cost]

    def segments(self, fleet: Fleet, demand: Array, precommitment: Array) -> list[Segments]:
        """One for each row of `fleet` and `demand` (rows, buses)."""
        least, most = fleet.output_range(precommitment)
        start, end = self._edges(fleet, least, most, precommitment)
        curvature = 2 * fleet.quadratic_cost[:, self.unit]
        cost = fleet.cost[:, self.unit] + curvature * start + self._surcharges(start, precommitment[self.unit])
        needed = demand - self._link_least @ self.link_injection
        others = np.zeros(len(self._other_costs))
        dumping = np.full(demand.shape[1], np.inf)
        return [
            Segments(
                np.concatenate([cost[row], self._other_costs]),
                np.concatenate([curvature[row], others]),
                np.concatenate([end[row] - start[row], np.maximum(demand[row], 0), dumping, self._link_length]),
                needed[row] - np.bincount(fleet.bus, least[row], demand.shape[1]),
            )
            for row in range(len(demand))
        ]

    def injection(self, levels: Array) -> Array:
        """What the columns supply at each bus."""
        local = np.bincount(self.bus, self.sign * levels[: len(self.bus)])
        return local + levels[len(self.bus) :] @ self.link_injection

    def column_values(self, bus_values: Array) -> Array:
        """What one MW of each column is worth, given the worth of a MW at each bus. Buses are the last axis."""
        return np.concatenate([bus_values[..., self.bus] * self.sign, bus_values @ self.link_injection.T], axis=-1)

    def parts(self, levels: Array, least: Array) -> tuple[Array, Array, Array, Array]:
        """Output, shed load, dumped power and link flows, from `levels` (rows, columns)."""
        pieces = len(self.unit)
        buses = len(self.market.network.buses)
        output = least + np.add.reduceat(levels[:, :pieces], np.flatnonzero(self._piece == 0), axis=1)
        shed = levels[:, pieces : pieces + buses]
        dumped = levels[:, pieces + buses : pieces + 2 * buses]
        return output, shed, dumped, levels[:, pieces + 2 * buses :] + self._link_least

    def _edges(self, fleet: Fleet, least: Array, most: Array, precommitment: Array) -> tuple[Array, Array]:
        edges = np.full((len(fleet), self._kinks.shape[1] + 3), np.inf)
        edges[:, 0] = -np.inf
        edges[:, 1] = np.where(fleet.precommits, precommitment, np.inf)
        edges[:, 2:-1] = self._kinks
        edges.sort(axis=1)
        least = least[:, self.unit]
        most = most[:, self.unit]
        start, end = (np.minimum(np.maximum(edges[self.unit, self._piece + side], least), most) for side in (0, 1))
        return start, end

    def _surcharges(self, start: Array, precommitment: Array) -> Array:
        """What deviation and the steps of a cost curve add to the marginal cost of each piece."""
        pieces = self._pieces_of
        surcharge = np.where(start >= precommitment, pieces.up_cost, -pieces.down_cost)
        for kink, rise in pieces.steps:
            surcharge = surcharge + rise * (start >= kink)
        return surcharge
