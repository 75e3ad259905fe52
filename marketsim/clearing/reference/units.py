"""What units and stores can do in real time."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.reference.figures import by_scenario, finite
from marketsim.clearing.reference.investment import capacity_of, energy_of
from marketsim.market.market import Market


def add_output(model: pyo.ConcreteModel, market: Market) -> None:
    fleet = market.fleet
    floor = np.broadcast_to(fleet.floor, fleet.available.shape[1:])

    def bounds(m: pyo.ConcreteModel, s: int, t: int, i: int) -> Any:
        if fleet.units[i].storage:
            return None
        if i in m.switches:
            return finite(0, m.switches[i].most * fleet.available[s, t, i])
        return finite(floor[t, i], math.inf if i in m.investable else fleet.available[s, t, i])

    model.output = pyo.Var(model.scenarios, model.periods, model.units, bounds=bounds)

    @model.Constraint(model.scenarios, model.periods, [i for i in model.investable if not fleet.units[i].storage])
    def availability(m: pyo.ConcreteModel, s: int, t: int, i: int) -> Any:
        return m.output[s, t, i] <= _available(m, market, s, t, i)


def _available(model: pyo.ConcreteModel, market: Market, s: int, t: int, i: int) -> Any:
    if i in model.investable:
        return float(market.fleet.available_share[s, t, i]) * model.capacity[i]
    return float(market.fleet.available[s, t, i])


def add_precommitment(model: pyo.ConcreteModel, market: Market) -> None:
    """X = x + U − V."""
    fleet = market.fleet
    least, most = np.broadcast_arrays(*fleet.precommitment_range)

    def bounds(m: pyo.ConcreteModel, t: int, i: int) -> Any:
        return (0, None) if i in m.switches else finite(least[t, i], math.inf if i in m.investable else most[t, i])

    model.committing = pyo.Set(initialize=np.flatnonzero(fleet.precommits).tolist())
    model.precommitment = pyo.Var(model.periods, model.committing, bounds=bounds)
    each = (model.scenarios, model.periods, model.committing)
    counts = [model.switches[i].most if i in model.switches else 1 for i in model.units]
    model.up = pyo.Var(*each, bounds=lambda _, s, t, i: finite(0, counts[i] * fleet.max_up[i]))
    model.down = pyo.Var(*each, bounds=lambda _, s, t, i: finite(0, counts[i] * fleet.max_down[i]))

    @model.Constraint(*each)
    def deviation(m: pyo.ConcreteModel, s: int, t: int, i: int) -> Any:
        return m.precommitment[t, i] + m.up[s, t, i] - m.down[s, t, i] - m.output[s, t, i] == 0

    @model.Constraint(model.periods, [i for i in model.committing if i in model.investable])
    def precommitment_limit(m: pyo.ConcreteModel, t: int, i: int) -> Any:
        return m.precommitment[t, i] <= float(fleet.available_share[:, t, i].max()) * m.capacity[i]


def add_ramps(model: pyo.ConcreteModel, market: Market) -> None:
    """A direction is 1 for the upward limit and −1 for the downward."""
    hours = by_scenario(market, market.timeline.hours)
    schedule = market.fleet.schedule

    @model.Constraint(model.scenarios, model.periods, market.fleet.ramping.tolist(), (1, -1))
    def ramp(m: pyo.ConcreteModel, s: int, t: int, i: int, direction: int) -> Any:
        unit = market.fleet.units[i]
        rate = unit.ramp_up if direction > 0 else unit.ramp_down
        growth = unit.ramp_up_growth if direction > 0 else unit.ramp_down_growth
        before = unit.initial_output if market.timeline.first[t] else m.output[s, t - 1, i]
        if i in m.switches:
            return m.switches[i].ramp(t, direction, m.output[s, t, i], before, market.fleet.available[s, :, i])
        if before is None or rate == math.inf or (schedule and not schedule.steady[t, i]):
            return pyo.Constraint.Skip
        limit = float(hours[s, t]) * (rate + growth * (capacity_of(m, market, i) - unit.capacity))
        return direction * (m.output[s, t, i] - before) - limit <= 0


def add_storage(model: pyo.ConcreteModel, market: Market) -> None:
    fleet = market.fleet
    timeline = market.timeline
    stores = {i: unit.storage for i, unit in enumerate(fleet.units) if unit.storage}
    inflow = np.broadcast_to(0.0 if fleet.inflow is None else fleet.inflow, fleet.available.shape)
    model.stores = pyo.Set(initialize=list(stores))
    each = (model.scenarios, model.periods, model.stores)
    model.charge = pyo.Var(*each, bounds=(0, None))
    model.discharge = pyo.Var(*each, bounds=(0, None))
    model.level = pyo.Var(*each, bounds=(0, None))
    model.kept_inflow = pyo.Var(*each, bounds=lambda _, s, t, i: finite(0, inflow[s, t, i]))

    @model.Constraint(*each)
    def net_output(m: pyo.ConcreteModel, s: int, t: int, i: int) -> Any:
        return m.output[s, t, i] == m.discharge[s, t, i] - m.charge[s, t, i]

    @model.Constraint(*each)
    def charge_limit(m: pyo.ConcreteModel, s: int, t: int, i: int) -> Any:
        return m.charge[s, t, i] <= stores[i].charge_share * capacity_of(m, market, i)

    @model.Constraint(*each)
    def discharge_limit(m: pyo.ConcreteModel, s: int, t: int, i: int) -> Any:
        return m.discharge[s, t, i] <= _available(m, market, s, t, i)

    @model.Constraint(*each)
    def level_limit(m: pyo.ConcreteModel, s: int, t: int, i: int) -> Any:
        return m.level[s, t, i] <= energy_of(m, market, i)

    @model.Constraint(*each)
    def storage_balance(m: pyo.ConcreteModel, s: int, t: int, i: int) -> Any:
        store = stores[i]
        hours = float(by_scenario(market, timeline.hours)[s, t])
        before = m.level[s, int(timeline.previous[t]), i]
        if timeline.first[t] and store.initial is not None:
            before = store.initial * energy_of(m, market, i)
        gain = store.charge_efficiency * m.charge[s, t, i] + m.kept_inflow[s, t, i]
        loss = m.discharge[s, t, i] / store.discharge_efficiency
        return (1 - store.standing_loss) ** hours * before + hours * (gain - loss) - m.level[s, t, i] == 0

    @model.Constraint(model.scenarios, np.flatnonzero(timeline.last).tolist(), model.stores)
    def final_level(m: pyo.ConcreteModel, s: int, t: int, i: int) -> Any:
        if stores[i].initial is None:
            return pyo.Constraint.Skip
        return stores[i].final * energy_of(m, market, i) - m.level[s, t, i] <= 0
