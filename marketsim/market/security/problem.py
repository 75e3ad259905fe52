"""One security-constrained optimal power flow (SCOPF) for `risk_lmp`, the SCEDs and their combination.

A resource is a unit or a DC link. Arrays of shape (2, ...) hold the upward figure first: upper limits, up reserve.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from marketsim.market.arrays import Array
from marketsim.market.market import ISO, Market
from marketsim.market.network import Network
from marketsim.market.security.samples import Samples
from marketsim.market.units import Fleet, Unit


@dataclass(frozen=True, eq=False)
class ForecastErrors:
    """The renewables and loads that vary, by index. A sample is the MW that each injects beyond its forecast."""

    units: Array = field(default_factory=lambda: np.zeros(0, int))
    loads: Array = field(default_factory=lambda: np.zeros(0, int))
    samples: Samples = field(default_factory=lambda: Samples(np.zeros((1, 0)), np.ones(1)))

    @staticmethod
    def of(market: Market) -> "ForecastErrors":
        possible = market.probability > 0
        units = np.flatnonzero(np.ptp(market.fleet.available[possible], axis=0))
        loads = np.flatnonzero(np.ptp(market.loads.demand[possible], axis=0))
        if not len(units) + len(loads):
            return ForecastErrors()
        values = np.hstack([market.fleet.available[:, units], -market.loads.demand[:, loads]])
        probability = market.probability / market.probability.sum()
        values = values - probability @ values
        return ForecastErrors(units, loads, Samples(values - probability @ values, probability))

    def __len__(self) -> int:
        return len(self.units) + len(self.loads)


@dataclass(frozen=True, eq=False)
class Contingencies:
    """The N-1 contingencies: the `lines` whose loss must be survived, and the limits (2, all lines) that then apply."""

    lines: Array = field(default_factory=lambda: np.zeros(0, int))
    probability: Array = field(default_factory=lambda: np.zeros(0))
    before: Array = field(default_factory=lambda: np.zeros((2, 0)))  # before any redispatch
    after: Array | None = None  # None: nothing is redispatched
    voll: Array | None = None  # (buses,). None: reserve is free, and no load is shed
    shed_tail: float = 1.0

    def __len__(self) -> int:
        return len(self.lines)

    def without(self, lines: Array) -> "Contingencies":
        kept = ~np.isin(self.lines, lines)
        return replace(self, lines=self.lines[kept], probability=self.probability[kept])

    @cached_property
    def states(self) -> Samples:
        """The outages, and last the state with none."""
        probability = np.r_[self.probability, max(1 - self.probability.sum(), 0)]
        return Samples(np.zeros((len(probability), 0)), probability)

    def risk(self, losses: Array) -> float:
        """The CVaR of a loss for each outage. The state with no outage loses nothing."""
        return float(self.states.cvar(np.r_[losses, 0][None], self.shed_tail)[0])


@dataclass(frozen=True, eq=False)
class Scopf:
    """`market` is one period, at its forecast. With `must_take`, renewables are scheduled at theirs."""

    market: Market
    errors: ForecastErrors = field(default_factory=ForecastErrors)
    contingencies: Contingencies = field(default_factory=Contingencies)
    must_take: bool = False
    line_tail: float = 1.0
    unit_tail: float = 1.0
    cost_tail: float = 1.0

    @property
    def network(self) -> Network:
        return self.market.network

    @property
    def samples(self) -> Samples:
        return self.errors.samples

    def within_reach(self) -> "Scopf":
        """For a solver: capacity that is far beyond all that could move is cut back, since it would swamp the rest."""
        fleet = self.market.fleet
        most = np.maximum(fleet.min_output, 0) + 100 * self.market.size
        if (fleet.available <= most).all():
            return self
        fleet = replace(fleet, available=np.minimum(fleet.available, most))
        return replace(self, market=replace(self.market, fleet=fleet))

    def errors_in(self, days: Market) -> Array:
        """(days, sources): the MW that each source injects beyond its forecast."""
        renewables = (days.fleet.available - self.market.fleet.available)[:, self.errors.units]
        loads = (self.market.loads.demand - days.loads.demand)[:, self.errors.loads]
        return np.hstack([renewables, loads])

    @cached_property
    def resources(self) -> Fleet:
        network = self.network
        size = self.market.size
        units = (Unit(f"{link.name} (link)", ISO, link.source, max(link.min_flow, -size)) for link in network.links)
        most = np.minimum(network.link_values("max_flow"), size)[None]
        cost = network.link_values("cost")[None]
        return Fleet.join([self.market.fleet, Fleet(tuple(units), most, cost, 0 * cost)])

    @cached_property
    def injection(self) -> sparse.csr_array:
        """(resources, buses): MW injected at each bus by one MW of each resource."""
        units = _one_in_each_row(self.market.fleet.bus, len(self.network.buses))
        return sparse.vstack([units, self.network.link_injection], format="csr") if self.network.links else units

    @cached_property
    def islands(self) -> sparse.csr_array:
        """(buses, islands): 1 where the bus lies in the island."""
        return _one_in_each_row(self.network.island, len(self.network.references))

    @cached_property
    def source_names(self) -> list[str]:
        fleet = self.market.fleet
        loads = self.market.loads
        return [fleet.names[unit] for unit in self.errors.units] + [loads.names[load] for load in self.errors.loads]

    @cached_property
    def source_bus(self) -> Array:
        return np.r_[self.market.fleet.bus[self.errors.units], self.market.loads.bus[self.errors.loads]].astype(int)

    @cached_property
    def source_injection(self) -> Array:
        """(sources, buses)."""
        return 1.0 * (self.source_bus[:, None] == np.arange(len(self.network.buses)))

    @cached_property
    def scheduled(self) -> Array:
        """Which resources are held at their forecast."""
        varies = np.isin(np.arange(len(self.resources)), self.errors.units)
        return (self.resources.values("renewable", bool) | varies) & self.must_take

    @cached_property
    def responds(self) -> Array:
        """Which resources have participation factors. One with no range has none, unless limits hold on average."""
        return ~self.scheduled & ((self.resources.available[0] > self.resources.min_output) | (self.unit_tail == 1))

    @cached_property
    def unit_limits(self) -> Array:
        """(2, resources): the limits on output with its reserve. A renewable can give up only what it is sure of."""
        most = self.resources.available[0]
        least = self.resources.min_output.copy()
        own_shortfall = -np.eye(len(self.errors))[: len(self.errors.units)]
        least[self.errors.units] += self.samples.margins(own_shortfall, self.unit_tail)
        return np.stack([most, np.where(self.scheduled, np.minimum(least, most), least)])

    @cached_property
    def output_limits(self) -> Array:
        most, least = self.unit_limits
        return np.stack([most, np.where(self.scheduled, most, least)])

    @cached_property
    def line_limits(self) -> Array:
        return np.stack([self.network.max_flow, self.network.min_flow])

    @property
    def redispatches(self) -> bool:
        return self.contingencies.after is not None and len(self.contingencies) > 0

    @cached_property
    def reserve_limit(self) -> Array:
        most, least = self.unit_limits
        return np.minimum(self.resources.values("reserve_limit"), np.maximum(most - least, 0)) * self.redispatches

    @cached_property
    def reserve_cost(self) -> Array:
        costs = np.stack([self.resources.values("reserve_up_cost"), self.resources.values("reserve_down_cost")])
        return costs * (self.contingencies.voll is not None)

    @cached_property
    def sheddable(self) -> Array:
        return self.market.sheddable[0] * (self.contingencies.voll is not None)

    @cached_property
    def voll(self) -> Array:
        return np.zeros(len(self.network.buses)) if self.contingencies.voll is None else self.contingencies.voll

    @cached_property
    def stepped(self) -> Array:
        """The resources with piecewise costs, by index."""
        return np.flatnonzero([bool(unit.cost_steps) for unit in self.resources.units])


def _one_in_each_row(columns: Array, width: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)), shape=(len(columns), width))
