"""From checked rows and scenarios to markets. Policy levers are applied here, and only here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import cycle
from typing import Any

import numpy as np

from marketsim.inputs.errors import Place
from marketsim.inputs.markets.assets import demand_curve, store_of, unit_of, years_of
from marketsim.inputs.markets.mandates import mandate
from marketsim.inputs.markets.ownership import inherited, successors, with_new_owners
from marketsim.inputs.schema.attitudes import Attitudes
from marketsim.inputs.schema.auctions import AuctionEntry
from marketsim.inputs.schema.conduct import ConductSection
from marketsim.inputs.schema.policy import PolicySection, assets_matching
from marketsim.inputs.schema.rows import BASE_MVA, LineRow, LinkRow, StoreRow, UnitRow
from marketsim.inputs.system.reading import System
from marketsim.inputs.uncertainty.columns import Figures
from marketsim.inputs.uncertainty.scenarios import Periods, rows_of
from marketsim.market.arrays import Array
from marketsim.market.auctions import Auction
from marketsim.market.contracts import Holding
from marketsim.market.market import Loads, Market, Snapshot
from marketsim.market.network import Line, Link, Network
from marketsim.market.risk import RiskMeasure, TailMixture
from marketsim.market.timeline import Period, Timeline
from marketsim.market.units import Fleet, Unit

_shared_network = lru_cache(maxsize=1)(Network)  # so that further samples and sweep points use its factorisations


def build_network(system: System, policy: PolicySection) -> Network:
    position = {bus: index for index, bus in enumerate(system.buses)}
    upgrades = policy.upgrades(system)
    lines = tuple(_line(row, position, upgrades.get(row.name, 0.0)) for row in system.lines)
    links = tuple(_link(row, position, upgrades.get(row.name, 0.0)) for row in system.links)
    return _shared_network(system.buses, lines, links)


def _line(row: LineRow, position: Mapping[str, int], upgrade: float) -> Line:
    shift_flow = -BASE_MVA * math.radians(row.phase_shift) / row.reactance if row.phase_shift else 0.0
    emergency, drastic = (
        None if mw is None else max(mw + upgrade, 0) for mw in (row.emergency_limit, row.drastic_limit)
    )
    ends = position[row.source], position[row.target]
    return Line(row.name, *ends, 1 / row.reactance, *row.flow_range(upgrade), shift_flow, emergency, drastic)


def _link(row: LinkRow, position: Mapping[str, int], upgrade: float) -> Link:
    return Link(
        row.name, position[row.source], position[row.target], *row.flow_range(upgrade), row.efficiency, row.cost
    )


def horizons_of(markets: Sequence[Snapshot]) -> tuple[Market, ...]:
    """One market for each period, or one for all of them if they are linked."""
    if not markets or not markets[0].timeline.excerpt:
        return tuple(Market.of([market]) for market in markets)
    excerpts = [market.timeline for market in markets]
    hours = None if excerpts[0].scenario_hours is None else np.hstack([excerpt.hours for excerpt in excerpts])
    periods = tuple(excerpt.periods[0] for excerpt in excerpts)
    return (Market.of(markets, Timeline(periods, linked=True, scenario_hours=hours)),)


@dataclass(frozen=True, eq=False)
class MarketBuilder:
    """All that the markets of a study share. `varying` holds the columns that scenarios or profiles set.

    `stated` is the system before any change of ownership, and `hours` the mean length of the horizon.
    The figures of all periods are worked out together, as the rows of one table.
    """

    stated: System
    network: Network
    policy: PolicySection
    attitudes: Attitudes
    conduct: ConductSection
    varying: frozenset[str]
    hours: float
    voll: float
    price_cap: float
    price_floor: float
    policy_place: Place
    uplift: str

    @cached_property
    def system(self) -> System:
        return with_new_owners(self.stated, self.policy)

    @property
    def linked(self) -> bool:
        return self.system.time is not None or self._hours_vary

    def planned(self, periods: Periods) -> tuple[Snapshot, ...]:
        measures = [self.attitudes.measures(self._agents, each) for each in (periods[:1] if self.linked else periods)]
        markets = self._markets(periods, periods, measures)
        if not self.policy.mandated_hedges:
            return markets
        held = [self._mandates(horizon) for horizon in horizons_of(markets)]
        return tuple(replace(market, mandates=own) for market, own in zip(markets, cycle(held)))

    def realised(self, outcomes: Periods, periods: Periods, planned: Sequence[Snapshot]) -> tuple[Snapshot, ...]:
        """The markets whose scenarios are `outcomes`, on days that were `planned` with `periods`."""
        neutral = [dict.fromkeys(self._agents, TailMixture(each.probability)) for each in outcomes]
        markets = zip(self._markets(outcomes, periods, neutral), planned, strict=True)
        return tuple(replace(market, mandates=plan.mandates) for market, plan in markets)

    def _mandates(self, market: Market) -> tuple[Holding, ...]:
        place = self.policy_place.at("mandated_hedges")
        heirs = successors(self.stated, self.system)
        hedges = [inherited(hedge, heirs, self._agents) for hedge in self.policy.mandated_hedges]
        return tuple(mandate(hedge, market, self.system.loads, place.at(index)) for index, hedge in enumerate(hedges))

    def _markets(
        self, periods: Periods, planning: Periods, attitudes: Sequence[Mapping[str, RiskMeasure]]
    ) -> tuple[Snapshot, ...]:
        planned = self.system.quantities.figures(planning)
        figures = planned if periods is planning else self.system.quantities.figures(periods)
        if self.policy.forecast_error_scale != 1:
            figures = self._with_scaled_errors(figures, periods, planned, planning)
        demand = figures.demand * self.policy.demand_scale
        fleet = self._fleet(figures, demand, planned.demand.max(axis=0) * self.policy.demand_scale)
        loads = self._loads(demand)
        floors = figures.min_output.take(self._kept, axis=1) * self._scale
        floors_vary = any(self.system.quantities.sets(name, "min_output") for name in self.varying)
        return tuple(
            Snapshot(
                self.network,
                self._with_floors(fleet.indexed(rows), floors[rows.start]) if floors_vary else fleet.indexed(rows),
                replace(loads, demand=loads.demand[rows]),
                scenarios.labels,
                scenarios.probability,
                measures,
                self.voll,
                self.price_cap,
                self.price_floor,
                self._timeline(scenarios.period, figures.hours[rows]),
                auctions=self._auctions,
                conduct=self._conduct,
                uplift=self.uplift,
            )
            for scenarios, rows, measures in zip(periods, rows_of(periods), cycle(attitudes))
        )

    def _timeline(self, name: str, hours: Array) -> Timeline:
        period = self.system.time.period(name) if self.system.time else Period(name)
        own_hours = np.where(np.isnan(hours), period.hours, hours) if self._hours_vary else None
        return Timeline((period,), scenario_hours=own_hours, excerpt=self.linked)

    def _with_scaled_errors(self, figures: Figures, periods: Periods, planned: Figures, planning: Periods) -> Figures:
        factor = self.policy.forecast_error_scale
        scaled = {name: getattr(figures, name).copy() for name in ("available", "availability", "inflow", "demand")}
        for rows, planned_rows, plan in zip(rows_of(periods), rows_of(planning), planning, strict=True):
            for name, values in scaled.items():
                values[rows] = _spread(values[rows], getattr(planned, name)[planned_rows], plan.probability, factor)
            most = np.maximum(self.system.quantities.defaults.available, planned.available[planned_rows].max(axis=0))
            most = np.maximum(most, figures.available[rows])
            least = np.minimum(figures.min_output[rows], figures.available[rows])
            scaled["available"][rows] = np.clip(scaled["available"][rows], least, most)
        return figures._replace(
            available=scaled["available"],
            availability=np.clip(scaled["availability"], 0, 1),
            inflow=np.maximum(scaled["inflow"], 0),
            demand=np.where(figures.demand >= 0, np.maximum(scaled["demand"], 0), scaled["demand"]),
        )

    def _loads(self, demand: Array) -> Loads:
        fixed = [index for index, load in enumerate(self.system.loads) if not load.elasticity]
        rows = [self.system.loads[index] for index in fixed]
        buses = np.array([self._bus[row.bus] for row in rows], dtype=int)
        return Loads(
            tuple(row.name for row in rows), buses, demand.take(fixed, axis=1), tuple(row.agent for row in rows)
        )

    def _fleet(self, figures: Figures, demand: Array, peaks: Array) -> Fleet:
        """Units, then the loads that respond to price, and last the stores."""
        given = (figures.available, figures.cost, figures.quadratic_cost, figures.availability, figures.inflow)
        available, cost, quadratic_cost, share, inflow = (values.take(self._kept, axis=1) for values in given)
        fleet = Fleet(
            self._units, available * self._scale, cost + [unit.energy_tax for unit in self._units], quadratic_cost
        )
        if fleet.investable.any():
            fleet = replace(fleet, availability=np.where(fleet.investable, share, fleet.available_share))
        if any(self.system.quantities.sets(name, "inflow") for name in self.varying):
            fleet = replace(fleet, inflow=inflow)
        curves = [
            demand_curve(load, self._bus[load.bus], demand[:, index], float(peaks[index]), self.price_floor)
            for index, load in enumerate(self.system.loads)
            if load.elasticity
        ]
        return _with_loads(fleet, Fleet.join(curves)) if curves else fleet

    def _with_floors(self, fleet: Fleet, floors: Array) -> Fleet:
        floor_of = dict(zip((unit.name for unit in self._units), floors.tolist(), strict=True))
        units = (
            unit
            if floor_of.get(unit.name, unit.min_output) == unit.min_output
            else replace(unit, min_output=floor_of[unit.name])
            for unit in fleet.units
        )
        return replace(fleet, units=tuple(units))

    @cached_property
    def _hours_vary(self) -> bool:
        return self.system.quantities.has_hours(self.varying)

    @cached_property
    def _bus(self) -> dict[str, int]:
        return {bus: index for index, bus in enumerate(self.system.buses)}

    @cached_property
    def _kept(self) -> list[int]:
        retired = self.policy.retired(self.system)
        return [index for index, row in enumerate(self.system.assets) if row.name not in retired]

    @cached_property
    def _units(self) -> tuple[Unit, ...]:
        assets = self.system.assets
        return tuple(self._unit(assets[index]) for index in self._kept)

    @cached_property
    def _scale(self) -> Array:
        return np.array([self.policy.renewable_scale if unit.renewable else 1.0 for unit in self._units])

    @cached_property
    def _agents(self) -> list[str]:
        return self.policy.agents(self.system)

    @cached_property
    def _conduct(self) -> dict[str, float | str]:
        return self.conduct.strategic([owner for owner in self.system.sellers if owner in self._agents])

    @cached_property
    def _auctions(self) -> tuple[Auction, ...]:
        return tuple(self._auction(entry) for entry in self.policy.auctions)

    def _auction(self, entry: AuctionEntry) -> Auction:
        sellers = {name for pattern in entry.sellers or ["*"] for name in assets_matching(pattern, self.system)}
        credits = {
            row.name: 1.0 if entry.kind == "ppa" else row.capacity_credit
            for row in self.system.assets
            if row.name in sellers and row.capacity_range[1] > 0
        }
        names = [unit.name for unit in self._units if not unit.storage]
        names += [load.name for load in self.system.loads if load.elasticity]
        names += [unit.name for unit in self._units if unit.storage]
        credit = np.array([credits.get(name, 0.0) for name in names])
        return Auction(entry.label, entry.kind, credit, entry.curve, entry.strike, self._bus.get(entry.bus or "", 0))

    def _unit(self, row: UnitRow | StoreRow) -> Unit:
        if isinstance(row, StoreRow):
            return store_of(row, self._bus[row.bus], years_of(self.hours))
        renewable = row.renewable or not self.varying.isdisjoint([row.name, f"{row.name}.availability"])
        return unit_of(row, self._bus[row.bus], renewable, self.policy, years_of(self.hours))


def _with_loads(fleet: Fleet, loads: Fleet) -> Fleet:
    at = len(fleet) - len(fleet.stores)
    added = [np.zeros_like(loads.cost) if values is None else values for values in loads.figures]
    figures: list[Any] = [
        None if own is None else np.hstack([own[:, :at], more, own[:, at:]])
        for own, more in zip(fleet.figures, added, strict=True)
    ]
    return Fleet((*fleet.units[:at], *loads.units, *fleet.units[at:]), *figures)


def _spread(values: Array, planned: Array, probability: Array, factor: float) -> Array:
    """Stretch about the planning mean, which is clipped so that rounding cannot move a certain figure."""
    mean = np.clip(probability @ planned, planned.min(axis=0), planned.max(axis=0))
    return mean + factor * (values - mean)
