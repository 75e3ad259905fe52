"""The two-stage problem: SLP, SPP and RASLP differ only in the risk measure of the objective.

Indices: s is a scenario, i a unit, b a bus, l a line and k a link.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.problem import Problem
from marketsim.clearing.reference.risk import add_shared_risk
from marketsim.market.market import Market


def two_stage_model(problem: Problem, tangents: bool = False) -> pyo.ConcreteModel:
    """With `tangents`, squares are variables that cuts must hold up, and the model is linear."""
    market, model = problem.market, pyo.ConcreteModel("marketsim")
    add_units(model, market)
    add_network(model, market)
    _add_scenario_costs(model, market, tangents)
    if problem.fixed is not None:
        for i in model.committing:
            model.precommitment[i].fix(float(problem.fixed[i]))
    risk = add_shared_risk(model, problem.planner or (market.neutral,), model.cost, tangents)
    charge = 0 if problem.charge is None else sum(problem.charge[i] * model.precommitment[i] for i in model.committing)
    model.objective = pyo.Objective(expr=risk + charge)
    return model


def _finite(*bounds: Any) -> tuple[float | None, ...]:
    return tuple(float(bound) if np.isfinite(bound) else None for bound in bounds)


def add_units(model: pyo.ConcreteModel, market: Market) -> None:
    """X = x + U − V."""
    fleet = market.fleet
    least, most = fleet.precommitment_range
    model.scenarios = pyo.Set(initialize=range(len(market.scenarios)))
    model.units = pyo.Set(initialize=range(len(fleet)))
    model.committing = pyo.Set(initialize=np.flatnonzero(fleet.precommits).tolist())
    model.precommitment = pyo.Var(model.committing, bounds=lambda _, i: _finite(least[i], most[i]))
    model.output = pyo.Var(
        model.scenarios, model.units, bounds=lambda _, s, i: _finite(fleet.min_output[i], fleet.available[s, i])
    )
    model.up = pyo.Var(model.scenarios, model.committing, bounds=lambda _, s, i: _finite(0, fleet.max_up[i]))
    model.down = pyo.Var(model.scenarios, model.committing, bounds=lambda _, s, i: _finite(0, fleet.max_down[i]))
    model.deviation = pyo.Constraint(
        model.scenarios,
        model.committing,
        rule=lambda m, s, i: m.precommitment[i] + m.up[s, i] - m.down[s, i] - m.output[s, i] == 0,
    )


def add_network(model: pyo.ConcreteModel, market: Market) -> None:
    """Kirchhoff's laws, with shedding and dumping at every bus."""
    network = market.network
    lines, links = network.lines, network.links
    model.buses = pyo.Set(initialize=range(len(network.buses)))
    model.lines = pyo.Set(initialize=range(len(lines)))
    model.links = pyo.Set(initialize=range(len(links)))
    model.shed = pyo.Var(model.scenarios, model.buses, bounds=lambda _, s, b: _finite(0, market.sheddable[s, b]))
    model.dumped = pyo.Var(model.scenarios, model.buses, bounds=(0, None))
    model.flow = pyo.Var(
        model.scenarios, model.lines, bounds=lambda _, s, n: _finite(lines[n].min_flow, lines[n].max_flow)
    )
    model.link_flow = pyo.Var(
        model.scenarios, model.links, bounds=lambda _, s, k: _finite(links[k].min_flow, links[k].max_flow)
    )
    _add_voltage_law(model, market)
    _add_balance(model, market)


def _add_voltage_law(model: pyo.ConcreteModel, market: Market) -> None:
    network = market.network
    typical = float(np.median(np.abs(network.line_values("susceptance")))) if network.lines else 1.0
    references = set(network.references.tolist())
    model.angle = pyo.Var(
        model.scenarios, model.buses, bounds=lambda _, s, b: (0, 0) if b in references else (None, None)
    )

    def rule(m: pyo.ConcreteModel, s: int, n: int) -> Any:
        line = network.lines[n]
        difference = m.angle[s, line.source] - m.angle[s, line.target]
        return m.flow[s, n] - line.susceptance / typical * difference == line.shift_flow

    model.voltage_law = pyo.Constraint(model.scenarios, model.lines, rule=rule)


def _add_balance(model: pyo.ConcreteModel, market: Market) -> None:
    inflows = defaultdict(list)
    for i, unit in enumerate(market.fleet.units):
        inflows[unit.bus].append((1, model.output, i))
    for n, line in enumerate(market.network.lines):
        inflows[line.source].append((-1, model.flow, n))
        inflows[line.target].append((1, model.flow, n))
    for k, link in enumerate(market.network.links):
        inflows[link.source].append((-1, model.link_flow, k))
        inflows[link.target].append((link.efficiency, model.link_flow, k))  # type: ignore[arg-type]

    def rule(m: pyo.ConcreteModel, s: int, b: int) -> Any:
        supply = sum(sign * variable[s, index] for sign, variable, index in inflows[b])
        return supply + m.shed[s, b] - m.dumped[s, b] == float(market.demand[s, b])

    model.balance = pyo.Constraint(model.scenarios, model.buses, rule=rule)


def _add_scenario_costs(model: pyo.ConcreteModel, market: Market, tangents: bool) -> None:
    fleet = market.fleet
    model.curved = pyo.Set(initialize=[tuple(pair) for pair in np.argwhere(fleet.quadratic_cost > 0).tolist()], dimen=2)
    if tangents:
        model.square = pyo.Var(model.curved, bounds=(0, None))
    else:
        model.square = pyo.Expression(
            model.curved, rule=lambda m, s, i: fleet.quadratic_cost[s, i] * m.output[s, i] ** 2
        )
    steps = [(i, step) for i, unit in enumerate(fleet.units) for step in range(len(unit.cost_steps))]
    model.steps = pyo.Set(initialize=steps, dimen=2)
    model.above_step = pyo.Var(model.scenarios, model.steps, bounds=(0, None))
    model.step = pyo.Constraint(
        model.scenarios,
        model.steps,
        rule=lambda m, s, i, step: m.output[s, i] - m.above_step[s, i, step] <= fleet.units[i].cost_steps[step][0],
    )
    model.cost = pyo.Var(model.scenarios)
    model.costing = pyo.Constraint(model.scenarios, rule=lambda m, s: m.cost[s] - _scenario_cost(m, market, s) >= 0)


def _scenario_cost(m: pyo.ConcreteModel, market: Market, s: int) -> Any:
    units, cost = market.fleet.units, market.fleet.cost[s].tolist()
    return (
        sum(unit.fixed_cost + cost[i] * m.output[s, i] for i, unit in enumerate(units))
        + sum(m.square[s, i] for i in m.units if (s, i) in m.curved)
        + sum(units[i].cost_steps[step][1] * m.above_step[s, i, step] for i, step in m.steps)
        + sum(units[i].up_cost * m.up[s, i] + units[i].down_cost * m.down[s, i] for i in m.committing)
        - sum(units[i].precommitment_payment * m.precommitment[i] for i in m.committing)
        + sum(market.price_cap * m.shed[s, b] - market.price_floor * m.dumped[s, b] for b in m.buses)
        + sum(link.cost * m.link_flow[s, k] for k, link in enumerate(market.network.links))
    )
