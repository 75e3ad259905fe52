"""A problem as its first stage and its real-time programme, and their solution as a dispatch."""

import numpy as np
from scipy import sparse

from marketsim.clearing.linked.first_stage import FirstStage
from marketsim.clearing.linked.grid import Grid
from marketsim.clearing.linked.holdings import Holdings
from marketsim.clearing.linked.plants import Plants
from marketsim.clearing.linked.programme import Programme
from marketsim.clearing.linked.sizes import Sizes
from marketsim.clearing.problem import Problem
from marketsim.market.arrays import Array
from marketsim.market.solution import Dispatch, LinkedDispatch


class Model:
    """Its methods take `values` and `multipliers` as (columns or rows, periods, scenarios)."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.market = market = problem.market
        self.sizes = Sizes.of(market)
        self.first = FirstStage(problem, self.sizes)
        self.holdings = Holdings(problem, self.first)
        self.programme = Programme(market.timeline, len(market.scenarios))
        self.grid = Grid(self.programme, market, self.sizes)
        self.plants = Plants(self.programme, self.grid, market, self.first, self.sizes)
        for agent, response in enumerate(market.price_response.T if problem.has_market_power else ()):
            if response.any():
                self.plants.add_conduct(agent, response, self.holdings.forward_purchases(agent))

    def whole(self, scenarios: Array) -> tuple[sparse.csc_array, Array, Array, Array]:
        """The first stage and these scenarios in one matrix, its right-hand side, and its columns' bounds."""
        programme = self.programme
        first = self.first
        left = programme.left()
        right = programme.right(len(first.decisions))
        coupling = sparse.vstack([-right.in_scenario(each) for each in scenarios])
        real_time = sparse.block_diag([left.in_scenario(each) for each in scenarios])
        matrix = sparse.block_array([[coupling, real_time], [sparse.csr_array(first.matrix()), None]], format="csc")

        def within(figures: Array) -> Array:
            return np.moveaxis(figures[..., scenarios], -1, 0).ravel()

        totals = np.r_[within(programme.stack([row.right.constant for row in programme.rows])), first.totals()]
        least, most = (np.r_[first.values(name), within(programme.of_columns(name))] for name in ("least", "most"))
        return matrix, totals, least, most

    def output(self, values: Array) -> Array:
        return self.programme.stack([sum(t.factor * values[t.column] for t in terms) for terms in self.plants.outputs])

    def dispatch(self, values: Array, margins: Array, multipliers: Array, decided: Array) -> Dispatch:
        """Prices follow from the lines' prices, of which one that has no limit has none."""
        network = self.market.network
        grid = self.grid
        duration = self.programme.duration
        shed = np.zeros((len(network.buses), *self.programme.shape))
        for bus, column in grid.shed:
            shed[bus] += values[column]
        line_prices = _where_limited((margins[grid.lines] / duration).T, network.min_flow, network.max_flow)
        prices = (multipliers[network.references[network.island]] / duration).T
        if network.lines:
            prices += network.congestion_prices(line_prices.reshape(-1, len(network.lines))).reshape(prices.shape)
        dispatch = Dispatch(
            output=self.output(values).T,
            shed=shed.T,
            dumped=np.maximum(values[grid.dumped], 0).T,
            flows=values[grid.lines].T,
            link_flows=values[grid.links].T,
            prices=prices,
            line_prices=line_prices,
        )
        if self.market.timeline.linked:
            dispatch = self._linked(dispatch, values, multipliers, decided)
        return dispatch.map(np.ascontiguousarray)

    def _linked(self, dispatch: Dispatch, values: Array, multipliers: Array, decided: Array) -> LinkedDispatch:
        stack = self.programme.stack
        stores = self.plants.stores
        fleet = self.market.fleet
        weight = self.programme.duration / self.programme.hours
        ramp_prices = stack(
            [-sum(sign * multipliers[row] for row, sign in rows) for rows in self.plants.ramps.values()]
        )
        down, up = (fleet.values(name)[fleet.ramping] for name in ("ramp_down", "ramp_up"))
        return LinkedDispatch(
            **vars(dispatch),
            charge=stack([values[store.charge] for store in stores]).T,
            level=stack([values[store.level] + store.floor.at(decided) for store in stores]).T,
            water_value=stack([-multipliers[store.balance] / weight for store in stores]).T,
            ramp_prices=_where_limited((ramp_prices / self.programme.duration).T, down, up),
        )

    def precommitment_value(self, multipliers: Array) -> Array:
        value = np.zeros(self.market.fleet.available.shape) + self.market.fleet.payment
        for place, row in self.plants.ports.items():
            value[..., place] -= (multipliers[row] / self.programme.duration).T
        return value


def _where_limited(prices: Array, least: Array, most: Array) -> Array:
    return prices * np.isfinite(np.where(prices > 0, most, least))
