"""Each scenario's network rows: a balance for each island, and a limit for each line that it monitors."""

import numpy as np

from marketsim.clearing.interior_point import row_algebra
from marketsim.clearing.interior_point.bounded import Bounded
from marketsim.clearing.interior_point.power_flow import PowerFlow
from marketsim.market.arrays import Array

_CLEAR = 3.0  # a line is released this many bands from its limits
_INSET = 0.5  # and its flow variable starts this many bands inside them, or as far as the flow is outside
_AT_ONCE = 6  # lines added to a scenario in one iteration: relieving the worst relieves many others


class Rows:
    """A scenario's slots hold its islands, then its monitored lines, then nothing (−1).

    Each line's slot has a flow variable. `multipliers` (slots, scenarios) are the islands' prices and minus the lines'.
    """

    def __init__(self, grid: PowerFlow, island_prices: Array) -> None:
        self._grid = grid
        self._islands, scenarios = island_prices.shape
        self._scenarios = np.arange(scenarios)
        self._factors = grid.island_rows
        self._lines = np.full(self._islands, -1)  # the line of each row of `_factors`
        self._monitored = np.zeros((len(grid.least), scenarios), bool)
        self._released_at = np.inf
        self._slots = np.tile(np.arange(self._islands), (scenarios, 1))
        self._sizes = np.full(scenarios, self._islands)
        self._loop_flow = np.zeros(island_prices.shape)
        self.multipliers = island_prices.copy()
        self.flows = Bounded(island_prices.shape)

    def spread(self, multipliers: Array, prices: Array) -> None:
        """Write the nodal prices (nodes, scenarios) of these multipliers."""
        by_row = np.zeros((len(self._factors) + 1, len(self._scenarios)))
        by_row[self._slots.T, self._scenarios] = multipliers
        np.matmul(self._factors.T, by_row[:-1], out=prices)

    def gather(self, injection: Array) -> Array:
        """What injections (nodes, scenarios) add to each slot's row."""
        return (self._factors @ injection)[self._slots.T, self._scenarios] * (self._slots.T >= 0)

    def residual(self, injection: Array, flows: Array) -> Array:
        return self.gather(injection) + self._loop_flow - flows

    def rent(self) -> Array:
        return (self.multipliers * (self._loop_flow - self.flows.value)).sum(axis=0)

    def factorise(self, theta: Array) -> None:
        """The normal equations, from the Θ at each node."""
        scenarios, slots = self._slots.shape
        self._lower = np.empty((scenarios, slots, slots))
        roots = np.sqrt(theta.T, order="C")
        work = np.zeros((slots + 4, max(len(theta), slots + 4)))
        row_algebra.factorise(self._factors, self._slots, self._sizes, roots, self.flows.theta, self._lower, work)

    def solve(self, residual: Array) -> Array:
        """The change in multipliers that removes a residual."""
        change = np.negative(residual.T, order="C")
        row_algebra.substitute(self._lower, self._sizes, change)
        return change.T

    def coupling(self, given: row_algebra.Sensitivities, injected: Array) -> Array:
        """How each decision's marginal payoff falls, through prices, as each unit precommits and injects this much."""
        decisions = len(given.node)
        units = len(injected)
        out = np.zeros((self._sizes.sum(), decisions + units + given.player.max() + 1))
        turned = row_algebra.Sensitivities(*(np.ascontiguousarray(each.T) for each in given))
        row_algebra.couple(self._lower, self._factors, self._slots, self._sizes, turned, injected.T.copy(), out)
        return out[:, :decisions].T @ out[:, decisions : decisions + units]

    def line_prices(self) -> Array:
        """(lines, scenarios)."""
        scenario, slot = np.nonzero(self._slots >= self._islands)
        prices = np.zeros(self._monitored.shape)
        prices[self._lines[self._slots[scenario, slot]], scenario] = -self.multipliers[slot, scenario]
        return prices

    def monitor(self, injection: Array, barrier: float, balanced_within: float) -> float:
        """Monitor the lines that near a limit, in scenarios that nearly balance. Returns the worst other overload."""
        grid = self._grid
        if not grid.limited:
            return 0.0
        flows = grid.flows(injection)
        if barrier < self._released_at / 3:  # a line that comes and goes shakes the prices, and so the tails
            self._released_at = barrier
            self._release(flows)
        near = (flows <= (grid.least + grid.band)[:, None]) | (flows >= (grid.most - grid.band)[:, None])
        line, scenario = np.divmod(np.flatnonzero(near > self._monitored), len(self._scenarios))
        if not len(line):
            return 0.0
        slack = grid.slack(line, flows[line, scenario])
        order = np.lexsort((slack / (grid.band[line] + 1e-300), scenario))
        line = line[order]
        scenario = scenario[order]
        rank = np.arange(len(line)) - np.searchsorted(scenario, scenario)
        balanced = np.abs(grid.island_rows @ injection).max(axis=0) < balanced_within
        worst = balanced[scenario] & (rank < _AT_ONCE)
        if worst.any():
            self._add(line[worst], scenario[worst], rank[worst], flows, barrier)
        return float(-slack.min(initial=0))

    def _release(self, flows: Array) -> None:
        """Drop the lines that are clear of their limits, as their flow variables are too."""
        scenario, slot = np.nonzero(self._slots >= self._islands)
        line = self._lines[self._slots[scenario, slot]]
        variable = self.flows.value[slot, scenario]
        slack = np.minimum(self._grid.slack(line, flows[line, scenario]), self._grid.slack(line, variable))
        clear = slack > _CLEAR * self._grid.band[line]
        if not clear.any():
            return
        where = slot[clear], scenario[clear]
        self._monitored[line[clear], scenario[clear]] = False
        self._slots.T[where] = -1
        self.multipliers[where] = 0
        self._loop_flow[where] = 0
        self.flows.remove(where)
        self._sizes = (self._slots >= 0).sum(axis=1)
        self._arrange(np.argsort(self._slots.T < 0, axis=0, kind="stable")[: self._sizes.max()])
        used = np.unique(self._slots[self._slots >= 0])
        self._factors = self._factors[used]
        self._lines = self._lines[used]
        self._slots = np.where(self._slots >= 0, np.searchsorted(used, self._slots), -1)

    def _add(self, line: Array, scenario: Array, rank: Array, flows: Array, barrier: float) -> None:
        grid = self._grid
        if len(new := np.setdiff1d(line, self._lines)):
            self._lines = np.r_[self._lines, new]
            self._factors = np.vstack([self._factors, grid.line_rows(new)])
        slot = self._sizes[scenario] + rank
        self._sizes += np.bincount(scenario, minlength=len(self._sizes))
        if self._sizes.max() > len(self.multipliers):
            self._arrange(np.minimum(np.arange(self._sizes.max()), len(self.multipliers))[:, None])
        order = np.argsort(self._lines)
        self._slots[scenario, slot] = order[np.searchsorted(self._lines[order], line)]
        self._monitored[line, scenario] = True
        self._loop_flow[slot, scenario] = grid.network.loop_flow[line]
        least = grid.least[line]
        most = grid.most[line]
        flow = flows[line, scenario]
        inset = np.clip(-grid.slack(line, flow), _INSET * grid.band[line], (most - least) / 2)
        start = np.clip(flow, least + inset, most - inset)
        roomy = most > least
        self.flows.value[slot, scenario] = least
        self.flows.place((slot[roomy], scenario[roomy]), start[roomy], least[roomy], most[roomy], barrier)

    def _arrange(self, source: Array) -> None:
        """Fill each slot from the one that `source` (slots, scenarios) names. One past the last is empty."""

        def arranged(figures: Array, empty: Array | int) -> Array:
            padded = np.concatenate([figures, np.broadcast_to(empty, figures[..., :1, :].shape)], axis=-2)
            return np.ascontiguousarray(padded[..., source, self._scenarios])

        state = arranged(self.flows.state, Bounded((1, 1)).state)
        self.flows = Bounded(state.shape[1:])
        self.flows.state = state
        self._slots = arranged(self._slots.T, -1).T.copy()
        self.multipliers = arranged(self.multipliers, 0)
        self._loop_flow = arranged(self._loop_flow, 0)
