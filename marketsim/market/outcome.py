"""What the ISO announces, and what it costs."""

from dataclasses import dataclass, field

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.table import Table


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Real time, one row a scenario. A line's price is positive at its upper limit and negative at its lower."""

    output: Array
    shed: Array
    dumped: Array
    flows: Array
    link_flows: Array
    prices: Array
    line_prices: Array

    def injection(self, market: Market) -> Array:
        """Net MW that each bus sends into the AC lines."""
        local = market.by_bus(self.output, market.fleet.bus) + self.shed - self.dumped - market.demand
        return local + self.link_flows @ market.network.link_injection

    def operator_cost(self, market: Market) -> Array:
        """What the ISO bears in each scenario: dumping, and running the links."""
        return self.link_flows @ market.network.link_values("cost") - market.price_floor * self.dumped.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A cleared period. `tables` holds what only some designs announce, such as state prices, by file name."""

    precommitment: Array
    dispatch: Dispatch
    tables: dict[str, Table] = field(default_factory=dict)

    def cost(self, market: Market, lost_load_value: float) -> Array:
        """Each scenario's cost to the agents. Decisions value lost load at the price cap, and reports at `voll`."""
        units = market.fleet.total_cost(self.dispatch.output, self.precommitment).sum(axis=1)
        return units + lost_load_value * self.dispatch.shed.sum(axis=1) + self.dispatch.operator_cost(market)

    def gross_cost(self, market: Market) -> float:
        """Expected cost with every cost and bid in absolute value: the yardstick of tolerances."""
        fleet, dispatch = market.fleet, self.dispatch
        units = np.abs(fleet.energy_cost(dispatch.output)) + fleet.deviation_cost(dispatch.output, self.precommitment)
        lost = abs(market.price_cap) * dispatch.shed.sum(axis=1)
        return float(market.probability @ (units.sum(axis=1) + lost + np.abs(dispatch.operator_cost(market))))

    def tolerance(self, market: Market) -> float:
        """The $ within which regrets and duality gaps count as zero."""
        return max(1e-6 * self.gross_cost(market), 1e-9)
