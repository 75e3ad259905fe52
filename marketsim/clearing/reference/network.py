"""Kirchhoff's laws, with shedding and dumping at every bus."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.reference.figures import finite
from marketsim.market.market import Market


def add_network(model: pyo.ConcreteModel, market: Market) -> None:
    lines = market.network.lines
    links = market.network.links
    when = (model.scenarios, model.periods)
    model.buses = pyo.Set(initialize=range(len(market.network.buses)))
    model.lines = pyo.Set(initialize=range(len(lines)))
    model.links = pyo.Set(initialize=range(len(links)))
    model.shed = pyo.Var(*when, model.buses, bounds=lambda _, s, t, b: finite(0, market.sheddable[s, t, b]))
    model.dumped = pyo.Var(*when, model.buses, bounds=(0, None))
    model.flow = pyo.Var(*when, model.lines, bounds=lambda _, s, t, n: finite(lines[n].min_flow, lines[n].max_flow))
    model.link_flow = pyo.Var(
        *when, model.links, bounds=lambda _, s, t, k: finite(links[k].min_flow, links[k].max_flow)
    )
    _add_voltage_law(model, market)
    _add_balance(model, market)


def _add_voltage_law(model: pyo.ConcreteModel, market: Market) -> None:
    network = market.network
    typical = float(np.median(np.abs(network.line_values("susceptance")))) if network.lines else 1.0
    references = set(network.references.tolist())
    model.angle = pyo.Var(
        model.scenarios, model.periods, model.buses, bounds=lambda _, s, t, b: (0, 0) if b in references else None
    )

    @model.Constraint(model.scenarios, model.periods, model.lines)
    def voltage_law(m: pyo.ConcreteModel, s: int, t: int, n: int) -> Any:
        line = network.lines[n]
        difference = m.angle[s, t, line.source] - m.angle[s, t, line.target]
        return m.flow[s, t, n] - line.susceptance / typical * difference == line.shift_flow


def _add_balance(model: pyo.ConcreteModel, market: Market) -> None:
    inflows: dict[int, list[tuple[float, Any, int]]] = defaultdict(list)
    for i, unit in enumerate(market.fleet.units):
        inflows[unit.bus].append((1, model.output, i))
    for n, line in enumerate(market.network.lines):
        inflows[line.source].append((-1, model.flow, n))
        inflows[line.target].append((1, model.flow, n))
    for k, link in enumerate(market.network.links):
        inflows[link.source].append((-1, model.link_flow, k))
        inflows[link.target].append((link.efficiency, model.link_flow, k))

    @model.Constraint(model.scenarios, model.periods, model.buses)
    def balance(m: pyo.ConcreteModel, s: int, t: int, b: int) -> Any:
        supply = sum(sign * variable[s, t, index] for sign, variable, index in inflows[b])
        return supply + m.shed[s, t, b] - m.dumped[s, t, b] == float(market.demand[s, t, b])
