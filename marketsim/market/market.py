"""A market: its timeline, scenarios, network, units, loads, agents and rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from marketsim.market.arrays import Array, sharing, sum_by
from marketsim.market.auctions import Auction
from marketsim.market.contracts import Holding
from marketsim.market.network import Network
from marketsim.market.risk import RiskMeasure, TailMixture
from marketsim.market.schedule import Schedule
from marketsim.market.solution import Commitments, Investment
from marketsim.market.table import Linked
from marketsim.market.timeline import Timeline
from marketsim.market.units import Fleet

CONSUMERS = "consumers"
ISO = "iso"
GOVERNMENT = "government"
FORECAST = "forecast"
COURNOT = "cournot"
_WHO_IS_WHO = ("agents", "accounts", "owner", "load_owner")


@dataclass(frozen=True, eq=False)
class Loads:
    """Inelastic demand. Its owner, `consumers` by default, pays for it and bears its lost load."""

    names: tuple[str, ...]
    bus: Array
    demand: Array
    owners: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "owners", self.owners or (CONSUMERS,) * len(self.names))


@dataclass(frozen=True, eq=False)
class Market:
    """Its figures are (scenarios, periods, items).

    `attitudes` holds every agent's risk measure, in the order of `agents`: the owners, `consumers` and `iso`.
    """

    network: Network
    fleet: Fleet
    loads: Loads
    scenarios: tuple[str, ...]
    probability: Array
    attitudes: Mapping[str, RiskMeasure]
    voll: float
    price_cap: float
    price_floor: float
    timeline: Timeline = field(default_factory=Timeline)
    mandates: tuple[Holding, ...] = ()
    auctions: tuple[Auction, ...] = ()
    conduct: Mapping[str, float | str] = field(default_factory=dict)  # a strategic owner's price response, or COURNOT
    uplift: str = "make_whole"  # what consumers pay units beyond prices, if any is committable

    @staticmethod
    def of(snapshots: Sequence["Snapshot"], timeline: Timeline | None = None) -> "Market":
        """One period, or several that are linked over a `timeline`. They must share all but their figures."""
        first = snapshots[0]
        if timeline is None:
            loads = replace(first.loads, demand=first.loads.demand[:, None])
            market = first._recast(Market, fleet=first.fleet.indexed(np.s_[:, None]), loads=loads)
            vars(market)["snapshot"] = first
            return market
        demand = np.stack([snapshot.loads.demand for snapshot in snapshots], axis=1)
        return first._recast(
            Market,
            fleet=Fleet.over_periods([snapshot.fleet for snapshot in snapshots]),
            loads=replace(first.loads, demand=demand),
            timeline=timeline,
        )

    @cached_property
    def snapshot(self) -> "Snapshot":
        """A market of one period, without that axis."""
        if len(self.timeline) > 1:
            raise ValueError(f"this takes one period at a time, and the market has {len(self.timeline)}")
        loads = replace(self.loads, demand=self.loads.demand[:, 0])
        return self._recast(Snapshot, fleet=self.fleet.indexed(np.s_[:, 0]), loads=loads)

    @property
    def horizon(self) -> "Market":
        """With the period axis, whether or not this is a snapshot."""
        return self

    @property
    def period(self) -> str:
        return self.timeline.label

    @cached_property
    def agents(self) -> list[str]:
        return list(self.attitudes)

    @cached_property
    def accounts(self) -> list[str]:
        """Everyone with a payoff: the agents, and the government if it taxes, pays or holds anything."""
        taxes = self.fleet.energy_tax.any() or self.fleet.payment.any()
        holds = any(holding.government for holding in self.mandates)
        return [*self.agents, GOVERNMENT] if taxes or holds else self.agents

    @cached_property
    def names(self) -> dict[str, Sequence[str]]:
        """What lies along each axis that a figure can have."""
        periods = [period.name for period in self.timeline.periods]
        return {
            "scenario": self.scenarios,
            "period": Linked(periods) if self.timeline.linked else periods,
            "unit": self.fleet.names,
            "asset": self.fleet.names,
            "store": [self.fleet.names[place] for place in self.fleet.stores],
            "ramp": [self.fleet.names[place] for place in self.fleet.ramping],
            "auction": [auction.name for auction in self.auctions],
            "bus": self.network.buses,
            "line": [line.name for line in self.network.lines],
            "link": [link.name for link in self.network.links],
            "agent": self.agents,
        }

    def axes(self, *axes: str) -> dict[str, Sequence[str]]:
        return {axis: self.names[axis] for axis in axes}

    @cached_property
    def owner(self) -> Array:
        """The index in `agents` of each unit's owner."""
        return self._places([unit.owner for unit in self.fleet.units])

    @cached_property
    def load_owner(self) -> Array:
        return self._places(self.loads.owners)

    @cached_property
    def demand(self) -> Array:
        """At each bus."""
        return self.by_bus(self.loads.demand, self.loads.bus)

    @cached_property
    def sheddable(self) -> Array:
        return np.maximum(self.demand, 0)

    @cached_property
    def size(self) -> float:
        """About the most MW of supply and demand that can move. Capacity that nobody would buy from does not count."""
        demand = np.abs(self.loads.demand).sum(axis=-1).max()
        return 2 * max(float(demand), self.fleet.traded(float(demand), self.price_floor)) or 1.0

    @property
    def rounding(self) -> float:
        """The MW within which a solver takes two levels for one."""
        return 1e-8 * self.size

    @property
    def neutral(self) -> RiskMeasure:
        return TailMixture(self.probability)

    def by_bus(self, values: Array, bus: Array) -> Array:
        return sum_by(values, bus, len(self.network.buses))

    def by_owner(self, values: Array) -> Array:
        return sum_by(values, self.owner, len(self.agents))

    def by_load_owner(self, values: Array) -> Array:
        return sum_by(values, self.load_owner, len(self.agents))

    def lost_load(self, shed: Array) -> Array:
        """Each load's part of what is shed at its bus, in proportion to demand."""
        demand = np.maximum(self.loads.demand, 0)
        at_bus = self.by_bus(demand, self.loads.bus)[..., self.loads.bus]
        return shed[..., self.loads.bus] * demand / np.where(at_bus > 0, at_bus, 1)

    def demand_of(self, agent: int) -> tuple[Array, Array]:
        """An agent's demand at each bus, and the part of what can be shed there that would be its own."""
        owned = self.load_owner == agent
        sheddable = self.lost_load(self.sheddable)
        return self.by_bus(self.loads.demand * owned, self.loads.bus), self.by_bus(sheddable * owned, self.loads.bus)

    def served(self, shed: Array) -> Array:
        return self.loads.demand - self.lost_load(shed)

    def mean_price(self, prices: Array, load: Array | None = None) -> Array:
        """Over buses, weighted by their load. They count equally where there is no fixed load."""
        load = self.sheddable if load is None else load
        weights = load + ~load.any(axis=-1, keepdims=True)
        return (prices * weights).sum(axis=-1) / weights.sum(axis=-1)

    @property
    def invests(self) -> bool:
        """Whether a solution has an `Investment`."""
        return bool(self.fleet.investable.any() or self.auctions)

    @property
    def credits(self) -> Array:
        """(auctions, units): the MW that each MW of capacity may sell."""
        return np.reshape([auction.credit for auction in self.auctions], (len(self.auctions), len(self.fleet)))

    @cached_property
    def price_response(self) -> Array:
        """(scenarios, periods, agents): by how many $/MWh each believes that one more MW of its sales lowers prices.

        A Cournot owner takes it from the price-responsive loads of its island.
        """
        fleet = self.fleet
        island = self.network.island[fleet.bus]
        curved = fleet.bidding & (fleet.quadratic_cost > 0)
        slopes = np.divide(0.5, fleet.quadratic_cost, out=np.zeros(curved.shape), where=curved)
        response = np.zeros((*curved.shape[:-1], len(self.agents)))
        for agent, conduct in self.conduct.items():
            place = self.agents.index(agent)
            demand = slopes @ np.isin(island, island[self.owner == place])
            response[..., place] = 1 / np.where(demand > 0, demand, np.inf) if conduct == COURNOT else conduct
        return response

    def built(self, investment: Investment | None) -> Self:
        return replace(self, fleet=self.fleet.built(investment.capacity, investment.energy)) if investment else self

    @property
    def commits(self) -> bool:
        """Whether it has yet to be decided when some unit is on."""
        return bool(len(self.fleet.committable)) and not self.fleet.schedule

    def committed(self, commitments: Commitments | None) -> Self:
        """The convex market that is left."""
        if not (commitments and self.commits):
            return self
        schedule = Schedule.of(self.fleet.units, self.timeline, commitments.on)
        return replace(self, fleet=self.fleet.scheduled(schedule))

    def with_free_deviation(self) -> Self:
        return replace(self, fleet=self.fleet.without_deviation_costs())

    @property
    def distorted(self) -> bool:
        """Whether the costs that agents decide on are not society's."""
        paid = self.fleet.energy_tax.any() or self.fleet.payment.any() or self.auctions
        return bool(self.price_cap != self.voll or paid)

    def undistorted(self) -> Self:
        units = tuple(replace(unit, energy_tax=0.0, precommitment_payment=0.0) for unit in self.fleet.units)
        fleet = replace(self.fleet, units=units, cost=self.fleet.cost - self.fleet.energy_tax)
        return replace(self, fleet=fleet, price_cap=self.voll, mandates=(), auctions=())

    def subset(self, chosen: Array) -> Self:
        """The chosen scenarios, equally likely, with every agent neutral."""
        probability = np.full(len(chosen), 1 / len(chosen))
        part = replace(
            self,
            fleet=self.fleet.indexed(chosen),
            loads=replace(self.loads, demand=self.loads.demand[chosen]),
            timeline=self.timeline.of_scenarios(chosen),
            scenarios=tuple(self.scenarios[index] for index in chosen),
            probability=probability,
            attitudes=dict.fromkeys(self.agents, TailMixture(probability)),
        )
        return sharing(part, self, _WHO_IS_WHO)

    def at_forecast(self) -> Self:
        """The market with a single scenario, the mean, and nothing to deviate from."""
        return replace(
            self,
            fleet=self.fleet.map(self._mean).without_deviation_costs(),
            loads=replace(self.loads, demand=self._mean(self.loads.demand)),
            scenarios=(FORECAST,),
            probability=np.ones(1),
            attitudes=dict.fromkeys(self.agents, TailMixture(np.ones(1))),
        )

    def _mean(self, values: Array) -> Array:
        """Clipped, so that rounding cannot move a figure that is the same in every scenario."""
        mean = np.tensordot(self.probability, values, axes=1)
        return np.clip(mean, values.min(axis=0), values.max(axis=0))[None]

    def _places(self, agents: Sequence[str]) -> Array:
        position = {agent: index for index, agent in enumerate(self.agents)}
        return np.array([position[agent] for agent in agents], dtype=int)

    def _recast(self, kind: type, **changes: Any) -> Any:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return sharing(kind(**values | changes), self, _WHO_IS_WHO)


class Snapshot(Market):
    """One period of a market, as a study states it and a one-period solver reads it: figures are (scenarios, items)."""

    @property
    def snapshot(self) -> "Snapshot":
        return self

    @property
    def horizon(self) -> Market:
        return Market.of([self])
