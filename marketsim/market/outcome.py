"""What happens in each scenario of a market, and what it costs."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.solution import Dispatch, Investment, LinkedDispatch


@dataclass(frozen=True, eq=False)
class Outcome:
    """The scenarios of `market` are those that a design planned with, or the days of a simulation."""

    market: Market
    precommitment: Array  # (periods, units), or with a row for each day
    dispatch: Dispatch
    nearest: Array | slice = field(default_factory=lambda: np.s_[:])  # the planning scenario that each counts as
    other_costs: Array | float = 0.0  # $ (scenarios, agents) beyond the dispatch's own, such as for holding reserve
    investment: Investment | None = None  # `market` is as this built it
    markdown: Array | float = 0.0  # $/MWh by which strategic owners' marginal revenue is below their units' prices

    @property
    def unit_prices(self) -> Array:
        return self.dispatch.prices[..., self.market.fleet.bus]

    @property
    def operator_cost(self) -> Array:
        """$/h (scenarios, periods) that the ISO bears: dumping, and running the links."""
        links = self.dispatch.link_flows @ self.market.network.link_cost
        return links - self.market.price_floor * self.dispatch.dumped.sum(axis=-1)

    @property
    def emissions(self) -> Array:
        """Tonnes (scenarios, units)."""
        return self.market.timeline.total(self.dispatch.output) * self.market.fleet.values("emission_rate")

    @cached_property
    def unit_costs(self) -> Array:
        """$ (scenarios, units) that owners bear, with taxes and capital costs. A store pays for what it discharges."""
        fleet = self.market.fleet
        rates = fleet.total_cost(self.dispatch.output, self.precommitment)
        if isinstance(self.dispatch, LinkedDispatch):
            rates[..., fleet.stores] += fleet.cost[..., fleet.stores] * self.dispatch.charge
        return self.market.timeline.total(rates) + fleet.capital_cost

    def cost(self, lost_load_value: float) -> Array:
        """Each scenario's $ to the agents, taxes included. Decisions value lost load at the cap, reports at `voll`."""
        lost_load = lost_load_value * self.dispatch.shed.sum(axis=-1)
        cost = self.unit_costs.sum(axis=-1) + self.market.timeline.sum(lost_load + self.operator_cost)
        return cost + np.sum(np.atleast_2d(self.other_costs), axis=-1)


@dataclass(frozen=True, eq=False)
class Breaches:
    """What befell a design that does not clear real time again, on each day."""

    count: Array  # how many limits of lines and units were broken
    mw: Array  # by how much, in total
    contingency: tuple[str, ...]  # the line that was lost, or ""
