"""From checked rows and scenarios to markets. Policy levers are applied here, and only here."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsim.inputs.errors import Place
from marketsim.inputs.markets.mandates import mandate
from marketsim.inputs.schema.attitudes import Attitudes
from marketsim.inputs.schema.policy import PolicySection
from marketsim.inputs.schema.rows import BASE_MVA, LineRow, LinkRow, UnitRow
from marketsim.inputs.system.reading import System
from marketsim.inputs.uncertainty.columns import Figures
from marketsim.inputs.uncertainty.scenarios import Scenarios
from marketsim.market.arrays import Array
from marketsim.market.market import Loads, Snapshot
from marketsim.market.network import Line, Link, Network
from marketsim.market.risk import RiskMeasure, TailMixture
from marketsim.market.timeline import Period, Timeline
from marketsim.market.units import Fleet, Unit

_COPIED = {"max_up", "max_down", "fixed_cost", "cost_steps", "emission_rate"}
_COPIED |= {"reserve_up_cost", "reserve_down_cost", "reserve_limit"}


def build_network(system: System, policy: PolicySection) -> Network:
    position = {bus: index for index, bus in enumerate(system.buses)}
    upgrades = policy.upgrades(system)
    lines = tuple(_line(row, position, upgrades.get(row.name, 0.0)) for row in system.lines)
    links = tuple(_link(row, position, upgrades.get(row.name, 0.0)) for row in system.links)
    return Network(system.buses, lines, links)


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


@dataclass(frozen=True, eq=False)
class MarketBuilder:
    """All that the markets of a study share. `varying` holds the columns that scenarios or profiles set."""

    system: System
    network: Network
    policy: PolicySection
    attitudes: Attitudes
    varying: frozenset[str]
    voll: float
    price_cap: float
    price_floor: float
    policy_place: Place

    def planned(self, scenarios: Scenarios) -> Snapshot:
        market = self._market(scenarios, scenarios, self.attitudes.measures(self._agents, scenarios))
        place = self.policy_place.at("mandated_hedges")
        holdings = [mandate(hedge, market, place.at(index)) for index, hedge in enumerate(self.policy.mandated_hedges)]
        return replace(market, mandates=tuple(holdings)) if holdings else market

    def realised(self, outcomes: Scenarios, scenarios: Scenarios, planned: Snapshot) -> Snapshot:
        """The market whose scenarios are `outcomes`, on days that were `planned` with `scenarios`."""
        neutral = dict.fromkeys(self._agents, TailMixture(outcomes.probability))
        return replace(self._market(outcomes, scenarios, neutral), mandates=planned.mandates)

    def _market(self, scenarios: Scenarios, planning: Scenarios, attitudes: Mapping[str, RiskMeasure]) -> Snapshot:
        figures = self._figures(scenarios, planning)
        names = tuple(load.name for load in self.system.loads)
        buses = np.array([self._bus[load.bus] for load in self.system.loads], dtype=int)
        owners = tuple(load.agent for load in self.system.loads)
        return Snapshot(
            self.network,
            self._fleet(figures),
            Loads(names, buses, figures.demand * self.policy.demand_scale, owners),
            scenarios.labels,
            scenarios.probability,
            attitudes,
            self.voll,
            self.price_cap,
            self.price_floor,
            Timeline((Period(scenarios.period),)),
        )

    def _figures(self, scenarios: Scenarios, planning: Scenarios) -> Figures:
        quantities, factor = self.system.quantities, self.policy.forecast_error_scale
        figures = quantities.figures(scenarios)
        if factor == 1:
            return figures
        planned = figures if planning is scenarios else quantities.figures(planning)
        available = _spread(figures.available, planned.available, planning.probability, factor)
        demand = _spread(figures.demand, planned.demand, planning.probability, factor)
        most = np.maximum(quantities.defaults.available, planned.available.max(axis=0))
        return figures._replace(
            available=np.clip(available, figures.min_output, np.maximum(most, figures.available)),
            demand=np.where(figures.demand >= 0, np.maximum(demand, 0), demand),
        )

    def _fleet(self, figures: Figures) -> Fleet:
        scale = np.array([self.policy.renewable_scale if unit.renewable else 1.0 for unit in self._units])
        floors = (figures.min_output[0, self._kept] * scale).tolist()
        units = tuple(
            unit if unit.min_output == floor else replace(unit, min_output=floor)
            for unit, floor in zip(self._units, floors, strict=True)
        )
        available, cost, quadratic_cost = (
            values.take(self._kept, axis=1) for values in (figures.available, figures.cost, figures.quadratic_cost)
        )
        return Fleet(units, available * scale, cost + [unit.energy_tax for unit in units], quadratic_cost)

    @cached_property
    def _bus(self) -> dict[str, int]:
        return {bus: index for index, bus in enumerate(self.system.buses)}

    @cached_property
    def _kept(self) -> list[int]:
        retired = self.policy.retired(self.system)
        return [index for index, unit in enumerate(self.system.units) if unit.name not in retired]

    @cached_property
    def _units(self) -> tuple[Unit, ...]:
        return tuple(self._unit(self.system.units[index]) for index in self._kept)

    @cached_property
    def _agents(self) -> list[str]:
        return self.policy.agents(self.system)

    def _unit(self, row: UnitRow) -> Unit:
        policy, renewable = self.policy, row.renewable or row.name in self.varying
        scale = policy.renewable_scale if renewable else 1.0
        subsidy = policy.renewable_subsidy if renewable and row.min_output >= 0 else 0.0
        unit = Unit(
            row.name,
            row.agent,
            self._bus[row.bus],
            min_output=row.min_output * scale,
            capacity=row.capacity * scale,
            up_cost=row.up_cost * policy.deviation_cost_scale,
            down_cost=row.down_cost * policy.deviation_cost_scale,
            renewable=renewable,
            type=row.type or "",
            energy_tax=policy.carbon_price * row.emission_rate - subsidy,
            **{key: getattr(row, key) for key in _COPIED},
        )
        paid = policy.precommitment_payment and unit.precommits
        return replace(unit, precommitment_payment=policy.precommitment_payment) if paid else unit


def _spread(values: Array, planned: Array, probability: Array, factor: float) -> Array:
    """Stretch about the planning mean, which is clipped so that rounding cannot move a certain figure."""
    mean = np.clip(probability @ planned, planned.min(axis=0), planned.max(axis=0))
    return mean + factor * (values - mean)
