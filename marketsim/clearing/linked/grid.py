"""The network's part of the programme: a balance at each bus, and Kirchhoff's voltage law around each cycle."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from marketsim.clearing.linked.programme import Affine, Column, Programme, Row, Term
from marketsim.clearing.linked.sizes import Sizes
from marketsim.market.arrays import Array, sum_by
from marketsim.market.market import ISO, Market
from marketsim.market.network import Network


class Grid:
    """The buses' balances are the programme's first rows. The lists hold the indices of columns."""

    def __init__(self, programme: Programme, market: Market, sizes: Sizes) -> None:
        self._programme = programme
        self._market = market
        self._sizes = sizes
        self._iso = market.agents.index(ISO)
        network = market.network
        for name, demand in zip(network.buses, market.demand.T, strict=True):
            programme.row(Row(f"the balance at bus {name}", self._iso, [], Affine(demand)))
        self._dark = _dark_islands(market)[..., network.island].T
        self.shed = [pair for owner in np.unique(market.load_owner) for pair in self._shedding(owner)]
        self.dumped = [self._dumping(bus) for bus in range(len(network.buses))]
        self.links = []
        for link in network.links:
            least, most = np.clip([link.min_flow, link.max_flow], -sizes.reach, sizes.reach)
            live = ~(self._dark[link.source] | self._dark[link.target])
            column = Column(self._iso, least * live, most * live, link.cost, reach=sizes.power)
            self.links.append(self.inject(column, {link.source: -1.0, link.target: link.efficiency}))
        self.lines = []
        for line in network.lines:
            least, most = np.clip([line.min_flow, line.max_flow], -sizes.reach, sizes.reach)
            self.lines.append(self.inject(Column(self._iso, least, most), {line.source: -1.0, line.target: 1.0}))
        for cycle in _cycles(network):
            self._voltage_law(cycle)

    def inject(self, column: Column, buses: dict[int, float]) -> int:
        index = self._programme.column(column)
        for bus, factor in buses.items():
            self._programme.rows[bus].terms.append(Term(index, factor))
        return index

    def _shedding(self, owner: int) -> Iterator[tuple[int, int]]:
        """Pairs of a bus and a column. A dark island has no choice but to shed all."""
        market = self._market
        for bus, most in enumerate(market.demand_of(owner)[1].T):
            if most.any():
                column = Column(owner, most * self._dark[bus], most, market.price_cap, reach=self._sizes.power / 10)
                yield bus, self.inject(column, {bus: 1.0})

    def _dumping(self, bus: int) -> int:
        """In a dark island it stays at 0, between its bounds, and so holds the price at the cap."""
        market = self._market
        dark = self._dark[bus]
        most = self._sizes.reach + np.maximum(market.fleet.min_output, 0).sum()
        if market.invests:
            most += self._sizes.most_built * np.count_nonzero(market.fleet.investable)
        column = Column(self._iso, 0.0, most, -market.price_floor, reach=self._sizes.power / 10)
        if dark.any():
            room = self._sizes.power * (bus in market.network.references)
            cost = np.where(dark, -market.price_cap, column.cost)
            column = column._replace(least=-room * dark, most=np.where(dark, room, most), cost=cost)
        return self.inject(column, {bus: -1.0})

    def _voltage_law(self, cycle: dict[int, float]) -> None:
        lines = self._market.network.lines
        reactances = {place: sign / lines[place].susceptance for place, sign in cycle.items()}
        largest = max(map(abs, reactances.values()))
        terms = [Term(self.lines[place], reactance / largest) for place, reactance in reactances.items()]
        shift = sum(lines[place].shift_flow * reactance / largest for place, reactance in reactances.items())
        name = "the limits of lines " + ", ".join(lines[place].name for place in cycle)
        self._programme.row(Row(name, self._iso, terms, Affine(shift)))


def _cycles(network: Network) -> Iterator[dict[int, float]]:
    """The direction in which each line is passed, for the cycle that each further line closes in a spanning forest."""
    ends = [(line.source, line.target) for line in network.lines]
    joining = {frozenset(pair): place for place, pair in enumerate(ends)}
    graph = abs(network.incidence).T @ abs(network.incidence)
    paths: dict[int, dict[int, float]] = {}  # from the reference to each bus
    tree = set()
    for reference in network.references:
        order, parents = breadth_first_order(graph, reference, directed=False)
        paths[reference] = {}
        for bus in order[1:]:
            place = joining[frozenset((parents[bus], bus))]
            paths[bus] = paths[parents[bus]] | {place: 1.0 if ends[place][1] == bus else -1.0}
            tree.add(place)
    for place, (source, target) in enumerate(ends):
        if place not in tree:
            out = {line: sign for line, sign in paths[source].items() if line not in paths[target]}
            back = {line: -sign for line, sign in paths[target].items() if line not in paths[source]}
            yield out | {place: 1.0} | back


def _dark_islands(market: Market) -> Array:
    """(scenarios, periods, islands): whether nothing in an island can supply power or choose to take any."""
    network = market.network
    fleet = market.fleet
    moves = (fleet.available != 0) | (fleet.min_output != 0) | (fleet.investable & (fleet.available_share > 0))
    active = market.by_bus(1.0 * moves, fleet.bus) + (market.demand < 0)
    for link in network.links:
        active[..., link.source] += link.min_flow != 0
        active[..., link.target] += link.max_flow != 0
    return sum_by(active, network.island, len(network.references)) == 0
