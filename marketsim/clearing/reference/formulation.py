"""The two-stage problem: SLP, SPP and RASLP differ only in the risk measure of the objective.

Indices: s is a scenario, t a period, i a unit, b a bus, n a line, k a link and a an auction.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.problem import Problem
from marketsim.clearing.reference.commitment import Counts, add_limits_while_on, add_switches
from marketsim.clearing.reference.figures import by_scenario
from marketsim.clearing.reference.investment import add_auctions, add_capacity, capital_cost, consumer_value
from marketsim.clearing.reference.network import add_network
from marketsim.clearing.reference.risk import add_shared_risk
from marketsim.clearing.reference.squares import Squares
from marketsim.clearing.reference.units import add_output, add_precommitment, add_ramps, add_storage
from marketsim.market.arrays import Array
from marketsim.market.market import Market


def units_model(market: Market, builds: bool = True, counts: Counts | None = None) -> pyo.ConcreteModel:
    """What can be built, committed and dispatched. Unless it `builds`, capacities stay as they are."""
    model = pyo.ConcreteModel("marketsim")
    model.scenarios = pyo.Set(initialize=range(len(market.scenarios)))
    model.periods = pyo.Set(initialize=range(len(market.timeline)))
    model.units = pyo.Set(initialize=range(len(market.fleet)))
    model.investable = pyo.Set(initialize=np.flatnonzero(market.fleet.investable & builds).tolist())
    add_capacity(model, market)
    add_switches(model, market, counts or {})
    add_output(model, market)
    add_precommitment(model, market)
    add_limits_while_on(model, market)
    add_ramps(model, market)
    add_storage(model, market)
    return model


def two_stage_model(
    problem: Problem, tangents: bool = False, counts: Counts | None = None, lazy_lines: bool = False
) -> pyo.ConcreteModel:
    """Its objective is $ over the timeline. With `tangents` it is linear, and cuts must hold up its `squares`.

    With `lazy_lines` it has no flows, and `monitor_lines` must add the limits that matter.
    """
    market = problem.market
    model = units_model(market, problem.fixed is None, counts)
    add_network(model, market, lazy_lines)
    model.squares = Squares(model, tangents)
    add_auctions(model, market, market.auctions if problem.fixed is None else ())
    add_scenario_costs(model, market)
    if problem.fixed is not None:
        fixed = np.broadcast_to(problem.fixed, market.fleet.available.shape[1:])
        for (t, i), precommitment in model.precommitment.items():
            precommitment.fix(float(fixed[t, i]))
    risk = add_shared_risk(model, problem.planner or (market.neutral,), model.cost, tangents)
    first_stage = capital_cost(model, market) - consumer_value(model, market)
    if problem.charge is not None:
        first_stage += precommitment_charge(model, market, problem.charge)
    model.objective = pyo.Objective(expr=mean_duration(market) * risk + first_stage)
    return model


def mean_duration(market: Market) -> float:
    """A scenario's `cost` is divided by these hours, so that a year's figures suit the solver as an hour's do."""
    return float(market.timeline.duration.mean())


def precommitment_charge(model: pyo.ConcreteModel, market: Market, charge: Array | float) -> Any:
    duration = market.probability @ by_scenario(market, market.timeline.duration)
    charges = duration[:, None] * np.broadcast_to(charge, market.fleet.available.shape[1:])
    return pyo.quicksum(float(charges[key]) * mw for key, mw in model.precommitment.items())


def add_scenario_costs(model: pyo.ConcreteModel, market: Market, with_network: bool = True) -> None:
    units = market.fleet.units
    steps = [(i, step) for i, unit in enumerate(units) for step in range(len(unit.cost_steps))]
    model.steps = pyo.Set(initialize=steps, dimen=2)
    model.above_step = pyo.Var(model.scenarios, model.periods, model.steps, bounds=(0, None))
    model.step = pyo.ConstraintList()
    for (s, t, i, step), above in model.above_step.items():
        level = units[i].cost_steps[step][0]
        for ceiling in model.switches[i].ceilings(t, level) if i in model.switches else [level]:
            model.step.add(model.output[s, t, i] - above <= ceiling)
    model.cost = pyo.Var(model.scenarios)
    weights = (by_scenario(market, market.timeline.duration) / mean_duration(market)).tolist()
    parts = [_standing_cost, _running_cost, _network_cost] if with_network else [_standing_cost, _running_cost]

    @model.Constraint(model.scenarios)
    def costing(m: pyo.ConcreteModel, s: int) -> Any:
        return m.cost[s] - pyo.quicksum(weights[s][t] * part(m, market, s, t) for t in m.periods for part in parts) >= 0


def _standing_cost(m: pyo.ConcreteModel, market: Market, s: int, t: int) -> Any:
    fleet = market.fleet
    if fleet.schedule:
        return float(fleet.fixed_cost @ fleet.schedule.on[t] + fleet.schedule.start_cost[t].sum())
    return sum(m.switches[i].hourly_cost(t) if i in m.switches else fleet.units[i].fixed_cost for i in m.units)


def _running_cost(m: pyo.ConcreteModel, market: Market, s: int, t: int) -> Any:
    fleet = market.fleet
    units = fleet.units
    cost = fleet.cost[s, t].tolist()

    def square(i: int) -> Any:
        most = market.size if fleet.investable[i] else fleet.available[s, t, i]
        on = m.switches[i].on[t] if i in m.switches else 1
        return m.squares.of(m.output[s, t, i], float(fleet.quadratic_cost[s, t, i]), units[i].min_output, most, on)

    return (
        sum(cost[i] * m.output[s, t, i] for i in m.units)
        + sum(square(i) for i in np.flatnonzero(fleet.quadratic_cost[s, t]).tolist())
        + sum(units[i].cost_steps[step][1] * m.above_step[s, t, i, step] for i, step in m.steps)
        + sum(cost[i] * m.charge[s, t, i] for i in m.stores)
        + sum(units[i].up_cost * m.up[s, t, i] + units[i].down_cost * m.down[s, t, i] for i in m.committing)
        - sum(units[i].precommitment_payment * m.precommitment[t, i] for i in m.committing)
    )


def _network_cost(m: pyo.ConcreteModel, market: Market, s: int, t: int) -> Any:
    imbalance = sum(market.price_cap * m.shed[s, t, b] - market.price_floor * m.dumped[s, t, b] for b in m.buses)
    return imbalance + sum(link.cost * m.link_flow[s, t, k] for k, link in enumerate(market.network.links))
