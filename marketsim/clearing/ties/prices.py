"""At given quantities: prices midway between those with the lowest and the highest mean over the buses."""

from dataclasses import replace

import numpy as np

from marketsim.clearing.problem import Point
from marketsim.clearing.ties.face import NONE, Face
from marketsim.clearing.ties.margins import Margins
from marketsim.market.arrays import Array

_MOST_PRICES = 2000


class Prices:
    """Prices can move only in a scenario that has fewer marginal columns than balances and full lines."""

    def __init__(self, margins: Margins) -> None:
        self._margins = margins
        self._market = market = margins.market
        self._face = Face(1e4 * margins.price)
        self._least, self._most = margins.marginal_costs
        self._value_range = margins.deviation_costs
        flows = margins.dispatch.flows
        self._at_most = flows >= market.network.max_flow - margins.power
        self._at_least = flows <= market.network.min_flow + margins.power
        self._live = (
            np.abs(market.demand) + market.by_bus(np.abs(margins.dispatch.output), market.fleet.bus)
        ) @ margins.islands.T > margins.power
        self._rows = self._open_scenarios()

    @property
    def unexamined(self) -> int:
        """The scenarios whose prices are left as they are, since a programme over them all would outlast the solver."""
        too_many = len(self._rows) > 1 and len(self._rows) * len(self._market.network.buses) > _MOST_PRICES
        return len(self._rows) * too_many

    def chosen(self) -> tuple[Point, float, float]:
        """The point, and by how much its expected load-weighted price could fall and rise."""
        margins = self._margins
        unmoved = margins.point, 0.0, 0.0
        if not len(self._rows) or self.unexamined:
            return unmoved
        face = self._face
        prices, line_prices, values = self._real_time()
        means = face.add_columns(np.ones(len(self._rows), bool))
        face.add_rows(np.c_[prices, means], np.r_[np.full(prices.shape[1], 1 / prices.shape[1]), -1], 0, 0)
        if (own := self._ends(means, 1.0)) is None:
            return unmoved
        self._first_stage(prices, values)
        probability = self._market.probability[self._rows]
        load = self._market.sheddable[self._rows]
        load = load + ~load.any(axis=1, keepdims=True)
        weights = probability[:, None] * load / load.sum(axis=1, keepdims=True)
        moves = (own[0] + own[1]) / 2
        span = self._ends(prices, weights)
        if margins.deciders:
            if (ends := self._ends(means, probability + 1e-12)) is None:
                return unmoved
            moves = (ends[0] + ends[1]) / 2
            face.hold(means, probability + 1e-12, moves)
            if ends := self._ends(prices, weights):
                moves = (ends[0] + ends[1]) / 2
                face.hold(prices, weights + 1e-15, moves)
            widths = (own[1] - own[0])[means]
            wide = widths > 100 * margins.price
            levelled = face.level(means[wide], -own[0][means[wide]], widths[wide]) if wide.any() else None
            moves = moves if levelled is None else levelled
        fall, rise = (float((weights * (end[prices] - moves[prices])).sum()) for end in span or (moves, moves))
        if np.abs(moves[prices]).max() < 10 * margins.price:
            return margins.point, -fall, rise
        return self._moved(moves[prices], moves[line_prices], moves[values]), -fall, rise

    def _ends(self, columns: Array, factors: Array | float) -> tuple[Array, Array] | None:
        """Where one end is unbounded, the other stands for it."""
        ends = [end for way in (1, -1) if (end := self._face.least(columns, way * factors)) is not None]
        return (ends[0], ends[-1]) if ends else None

    def _open_scenarios(self) -> Array:
        margins = self._margins
        width = self._most - self._least
        margins.parts(width)[0][:] += self._value_range[1] - self._value_range[0]
        marginal = width <= margins.price
        full = self._at_least | self._at_most
        supplied = marginal @ np.abs(margins.injection @ margins.islands.T) > 0
        buses = marginal @ abs(margins.injection) > 0
        return np.flatnonzero(
            (self._live & ~supplied).any(axis=1) | (buses.sum(axis=1) < self._live.sum(axis=1) + full.sum(axis=1))
        )

    def _real_time(self) -> tuple[Array, Array, Array]:
        """The columns of the moves in buses' prices, lines' prices and the values of precommitments."""
        margins = self._margins
        face = self._face
        rows = self._rows
        network = self._market.network
        dispatch = margins.dispatch[rows]
        energy = face.add_columns(self._live[rows])
        least = np.where(self._at_least[rows], -np.inf, 0) - dispatch.line_prices
        most = np.where(self._at_most[rows], np.inf, 0) - dispatch.line_prices
        line_prices = face.add_columns((self._at_least | self._at_most)[rows], least, most)
        full = np.flatnonzero((line_prices != NONE).any(axis=0))
        prices = face.add_columns(np.ones(dispatch.prices.shape, bool))
        factors = np.c_[np.ones(len(network.buses)), -np.ones(len(network.buses)), network.ptdf(full).T]
        lowest, highest = (end[rows] for end in self._value_range)
        value = margins.value[rows]
        values = face.add_columns(highest > lowest, lowest - value, highest - value)
        terms = margins.injection.tocoo()
        places = np.arange(terms.nnz) - margins.injection.indptr[terms.row]
        for row, scenario in enumerate(rows):
            lines = np.tile(line_prices[row, full], (len(network.buses), 1))
            face.add_rows(np.c_[prices[row], energy[row, network.island], lines], factors, 0, 0)
            columns = np.full((terms.shape[0], 3), NONE)
            signs = np.full(columns.shape, -1.0)
            columns[terms.row, places] = prices[row, terms.col]
            signs[terms.row, places] = terms.data
            columns[: values.shape[1], 2] = values[row]
            worth = margins.injection @ dispatch.prices[row]
            worth[: values.shape[1]] -= value[row]
            face.add_rows(columns, signs, self._least[scenario] - worth, self._most[scenario] - worth)
        return prices, line_prices, values

    def _first_stage(self, prices: Array, values: Array) -> None:
        """Each precommitment must stay its decider's best."""
        margins = self._margins
        market = self._market
        least, most = market.fleet.precommitment_range
        lower = np.where(margins.precommitment <= least + margins.power, -np.inf, 0) - margins.gain
        upper = np.where(margins.precommitment >= most - margins.power, np.inf, 0) - margins.gain
        for decider in margins.deciders:
            units = decider.units
            count = len(market.scenarios)
            closed = decider.weights.copy()
            closed[self._rows] = 0
            fall, rise = (
                closed[closed > 0] @ (end - margins.value)[closed > 0][:, units] for end in margins.value_range
            )
            lower[units] -= np.maximum(rise, 0)
            upper[units] -= np.minimum(fall, 0)
            self._face.add_rows(
                values[:, units].T, count * decider.weights[self._rows], count * lower[units], count * upper[units]
            )
            if decider.averse and len(decider.agents):
                columns = np.full(market.demand.shape, NONE)
                columns[self._rows] = prices
                decider.keep_worst_case(self._face, columns, self._net_sales(decider.agents[0]), margins.money)

    def _net_sales(self, agent: int) -> Array:
        """(scenarios, buses): what a rise of $1 in each price pays the agent."""
        market = self._market
        dispatch = self._margins.dispatch
        sold = market.by_bus(dispatch.output * (market.owner == agent), market.fleet.bus)
        return sold - market.by_bus(market.served(dispatch.shed) * (market.load_owner == agent), market.loads.bus)

    def _moved(self, prices: Array, line_prices: Array, values: Array) -> Point:
        point = self._margins.point

        def added(figures: Array, moves: Array) -> Array:
            figures = figures.copy()
            figures[self._rows, 0] += moves
            return figures

        dispatch = point.dispatch
        dispatch = replace(
            dispatch, prices=added(dispatch.prices, prices), line_prices=added(dispatch.line_prices, line_prices)
        )
        return replace(point, dispatch=dispatch, precommitment_value=added(point.precommitment_value, values))
