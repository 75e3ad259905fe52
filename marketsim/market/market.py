"""One period of a market."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsim.market.arrays import Array, sum_by
from marketsim.market.contracts import Holding
from marketsim.market.network import Network
from marketsim.market.risk import RiskMeasure, TailMixture
from marketsim.market.units import Fleet

CONSUMERS = "consumers"
ISO = "iso"
GOVERNMENT = "government"
FORECAST = "forecast"


@dataclass(frozen=True, eq=False)
class Loads:
    """Inelastic demand (scenarios, loads)."""

    names: tuple[str, ...]
    bus: Array
    demand: Array


@dataclass(frozen=True, eq=False)
class Market:
    """`attitudes` holds every agent's risk measure, in the order of `agents`: the owners, `consumers` and `iso`."""

    network: Network
    fleet: Fleet
    loads: Loads
    scenarios: tuple[str, ...]
    probability: Array
    attitudes: Mapping[str, RiskMeasure]
    voll: float
    price_cap: float
    price_floor: float
    period: str = "1"
    mandates: tuple[Holding, ...] = ()

    @cached_property
    def agents(self) -> list[str]:
        return list(self.attitudes)

    @cached_property
    def accounts(self) -> list[str]:
        """Everyone with a payoff: the agents, and the government if it taxes or pays anything."""
        involved = self.fleet.values("energy_tax").any() or self.fleet.payment.any()
        return [*self.agents, GOVERNMENT] if involved else self.agents

    @cached_property
    def owner(self) -> Array:
        """The index in `agents` of each unit's owner."""
        position = {agent: index for index, agent in enumerate(self.agents)}
        return np.array([position[unit.owner] for unit in self.fleet.units], dtype=int)

    @cached_property
    def demand(self) -> Array:
        """(scenarios, buses)."""
        return self.by_bus(self.loads.demand, self.loads.bus)

    @cached_property
    def sheddable(self) -> Array:
        return np.maximum(self.demand, 0)

    @cached_property
    def size(self) -> float:
        """A MW figure that no bus can inject, take or dump more than."""
        units = np.maximum(np.abs(self.fleet.available).max(axis=0), np.abs(self.fleet.min_output)).sum()
        return float(units + np.abs(self.demand).sum(axis=1).max()) or 1.0

    @property
    def neutral(self) -> RiskMeasure:
        return TailMixture(self.probability)

    def by_bus(self, values: Array, bus: Array) -> Array:
        return sum_by(values, bus, len(self.network.buses))

    def by_owner(self, values: Array) -> Array:
        return sum_by(values, self.owner, len(self.agents))

    def with_free_deviation(self) -> "Market":
        return replace(self, fleet=self.fleet.without_deviation_costs())

    def subset(self, chosen: Array) -> "Market":
        """The chosen scenarios, equally likely, with every agent neutral."""
        fleet, probability = self.fleet, np.full(len(chosen), 1 / len(chosen))
        return replace(
            self,
            fleet=Fleet(fleet.units, fleet.available[chosen], fleet.cost[chosen], fleet.quadratic_cost[chosen]),
            loads=replace(self.loads, demand=self.loads.demand[chosen]),
            scenarios=tuple(self.scenarios[index] for index in chosen),
            probability=probability,
            attitudes=dict.fromkeys(self.agents, TailMixture(probability)),
            mandates=(),
        )

    def at_forecast(self) -> "Market":
        """The market with a single scenario, the mean, and nothing to deviate from."""
        fleet, weights = self.fleet.without_deviation_costs(), self.probability
        means = (_mean(values, weights) for values in (fleet.available, fleet.cost, fleet.quadratic_cost))
        return replace(
            self,
            fleet=Fleet(fleet.units, *means),
            loads=replace(self.loads, demand=_mean(self.loads.demand, weights)),
            scenarios=(FORECAST,),
            probability=np.ones(1),
            attitudes=dict.fromkeys(self.agents, TailMixture(np.ones(1))),
            mandates=(),
        )


def _mean(values: Array, weights: Array) -> Array:
    """Clipped, so that rounding cannot move a figure that is the same in every scenario."""
    return np.clip(weights @ values, values.min(axis=0), values.max(axis=0))[None]
