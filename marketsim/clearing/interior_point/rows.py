"""Each scenario's network rows: a balance for each island, and a limit for each line that it monitors."""

import numpy as np

from marketsim.clearing.interior_point import row_algebra
from marketsim.clearing.interior_point.bounded import Bounded
from marketsim.clearing.interior_point.compiled import compiled
from marketsim.clearing.interior_point.power_flow import PowerFlow
from marketsim.market.arrays import Array

_CLEAR = 3.0  # a line is released this many bands from its limits
_INSET = 0.5  # and its flow variable starts this many bands inside them
_AT_ONCE = 6  # lines added to a scenario in one iteration, or one in a hundred if that is more


class Rows:
    """A scenario has slots. The first hold the islands, and the others a monitored line or nothing (−1).

    Each line slot has a flow variable. `multipliers` (slots, scenarios) are the islands' prices and minus the lines'.
    """

    def __init__(self, grid: PowerFlow, island_prices: Array) -> None:
        self._grid, self._factors = grid, grid.island_rows
        self.islands, scenarios = island_prices.shape
        self._lines = np.full(self.islands, -1)  # the line of each row of `_factors`
        self._row_of_line = np.full(len(grid.least), -1)
        self._monitored = np.zeros((len(grid.least), scenarios), bool)
        self._released_at = np.inf
        self.slots = np.tile(np.arange(self.islands), (scenarios, 1))
        self.multipliers = island_prices.copy()
        self.flows = Bounded((self.islands, scenarios))
        self._loop_flow = np.zeros((self.islands, scenarios))

    def spread(self, multipliers: Array, prices: Array) -> None:
        """Write the nodal prices (nodes, scenarios) of these multipliers."""
        row_algebra.spread(self._factors, self.slots, multipliers, prices)

    def gather(self, injection: Array) -> Array:
        """What injections (nodes, scenarios) add to each row."""
        return row_algebra.gather(self._factors, self.slots, injection)

    def residual(self, injection: Array, flows: Array) -> Array:
        """How far each row is from holding, for injections (nodes, scenarios) and flow variables."""
        return self.gather(injection) + self._loop_flow - flows

    def rent(self) -> Array:
        return (self.multipliers * (self._loop_flow - self.flows.value)).sum(axis=0)

    def factorise(self, theta: Array) -> None:
        self._cholesky = row_algebra.factorise(self._factors, self.slots, theta, self.flows.theta)

    def solve(self, residual: Array) -> Array:
        """The change in multipliers that removes a residual."""
        return row_algebra.solve(*self._cholesky, self.slots, residual)

    def coupling(self, sensitivities: row_algebra.Sensitivities, injected: Array) -> Array:
        left, right = row_algebra.couple(*self._cholesky, self._factors, self.slots, sensitivities, injected)
        return left.T @ right

    def line_prices(self) -> Array:
        """(scenarios, lines)."""
        scenario, slot = np.nonzero(self.slots >= self.islands)
        prices = np.zeros(self._monitored.shape[::-1])
        prices[scenario, self._lines[self.slots[scenario, slot]]] = -self.multipliers[slot, scenario]
        return prices

    def monitor(self, injection: Array, barrier: float, balanced_within: float) -> float:
        """Monitor the lines that near a limit, in scenarios that nearly balance. Returns the worst other overload."""
        grid = self._grid
        if not grid.limited:
            return 0.0
        flows = grid.flows(injection)
        if barrier < 0.9 * self._released_at:  # at one barrier, a line could come and go for ever
            self._released_at = barrier
            self._release(flows)
        line, scenario, slack = _near_limits(flows, grid.least, grid.most, grid.band, self._monitored)
        if len(line):
            ready = (np.abs(grid.island_rows @ injection).max(axis=0) < balanced_within)[scenario]
            self._add_worst(line[ready], scenario[ready], slack[ready], flows, barrier)
        return float(-slack.min(initial=0))

    def _release(self, flows: Array) -> None:
        grid = self._grid
        lines = np.where(self.slots >= 0, self._lines[self.slots], -1)
        scenario, slot = np.nonzero(_clear(lines, flows, self.flows.value, grid.least, grid.most, _CLEAR * grid.band))
        if len(slot):
            self._monitored[lines[scenario, slot], scenario] = False
            self.slots[scenario, slot], self.multipliers[slot, scenario], self._loop_flow[slot, scenario] = -1, 0, 0
            self.flows.remove((slot, scenario))

    def _add_worst(self, line: Array, scenario: Array, slack: Array, flows: Array, barrier: float) -> None:
        if not len(line):
            return
        order = np.lexsort((slack / (self._grid.band[line] + 1e-300), scenario))
        scenario, line = scenario[order], line[order]
        rank = np.arange(len(line)) - np.searchsorted(scenario, scenario)
        worst = rank < max(_AT_ONCE, len(flows) // 100)
        self._add(line[worst], scenario[worst], rank[worst], flows, barrier)

    def _add(self, line: Array, scenario: Array, rank: Array, flows: Array, barrier: float) -> None:
        grid, taken = self._grid, self.slots[scenario] >= 0
        self._fetch(np.unique(line[self._row_of_line[line] < 0]))
        self._widen(int((rank + 1 - (~taken).sum(axis=1)).max()))
        slot = np.argmax(np.cumsum(self.slots[scenario] < 0, axis=1) > rank[:, None], axis=1)
        self.slots[scenario, slot], self._monitored[line, scenario] = self._row_of_line[line], True
        self._loop_flow[slot, scenario] = grid.network.loop_flow[line]
        least, most, inset = grid.least[line], grid.most[line], _INSET * grid.band[line]
        start, roomy = np.clip(flows[line, scenario], least + inset, most - inset), most > least
        self.flows.value[slot, scenario] = least
        self.flows.place((slot[roomy], scenario[roomy]), start[roomy], least[roomy], most[roomy], barrier)

    def _fetch(self, lines: Array) -> None:
        if len(lines):
            self._row_of_line[lines] = len(self._lines) + np.arange(len(lines))
            self._lines = np.r_[self._lines, lines]
            self._factors = np.vstack([self._factors, self._grid.line_rows(lines)])

    def _widen(self, slots: int) -> None:
        if slots > 0:
            self.slots = np.pad(self.slots, ((0, 0), (0, slots)), constant_values=-1)
            self.multipliers = np.pad(self.multipliers, ((0, slots), (0, 0)))
            self._loop_flow = np.pad(self._loop_flow, ((0, slots), (0, 0)))
            self.flows.grow(slots)


@compiled
def _near_limits(flows: Array, least: Array, most: Array, band: Array, monitored: Array) -> tuple[Array, Array, Array]:
    """The unmonitored lines that are within their band of a limit: line, scenario and slack."""
    lines, scenarios, slacks, count = (
        np.empty(flows.size, np.int64),
        np.empty(flows.size, np.int64),
        np.empty(flows.size),
        0,
    )
    for line in range(len(flows)):
        for s in range(flows.shape[1]):
            slack = min(flows[line, s] - least[line], most[line] - flows[line, s])
            if slack <= band[line] and not monitored[line, s]:
                lines[count], scenarios[count], slacks[count] = line, s, slack
                count += 1
    return lines[:count], scenarios[:count], slacks[:count]


@compiled
def _clear(lines: Array, flows: Array, variables: Array, least: Array, most: Array, margin: Array) -> Array:
    """(scenarios, slots): whether a slot's line, and its flow variable too, are this far from the limits."""
    clear = np.zeros(lines.shape, np.bool_)
    for s in range(len(lines)):
        for slot in range(lines.shape[1]):
            line = lines[s, slot]
            if line >= 0:
                low, high = min(flows[line, s], variables[slot, s]), max(flows[line, s], variables[slot, s])
                clear[s, slot] = min(low - least[line], most[line] - high) > margin[line]
    return clear
