"""Kirchhoff's laws, with shedding and dumping at every bus: by angles, or by the PTDF of the lines that matter."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.reference.figures import finite, values
from marketsim.market.arrays import Array, sum_by
from marketsim.market.market import Market

_NEGLIGIBLE = 1e-9  # of a MW, on a line


def add_network(model: pyo.ConcreteModel, market: Market, lazy_lines: bool = False) -> None:
    links = market.network.links
    when = (model.scenarios, model.periods)
    model.buses = pyo.Set(initialize=range(len(market.network.buses)))
    model.links = pyo.Set(initialize=range(len(links)))
    model.shed = pyo.Var(*when, model.buses, bounds=lambda _, s, t, b: finite(0, market.sheddable[s, t, b]))
    model.dumped = pyo.Var(*when, model.buses, bounds=(0, None))
    model.link_flow = pyo.Var(
        *when, model.links, bounds=lambda _, s, t, k: finite(links[k].min_flow, links[k].max_flow)
    )
    model.inflows = [[(1, model.shed, b), (-1, model.dumped, b)] for b in model.buses]
    for i, unit in enumerate(market.fleet.units):
        model.inflows[unit.bus].append((1, model.output, i))
    for k, link in enumerate(links):
        model.inflows[link.source].append((-1, model.link_flow, k))
        model.inflows[link.target].append((link.efficiency, model.link_flow, k))
    if lazy_lines:
        model.monitored = pyo.Constraint(pyo.Any)
        _add_balance(model, market, market.network.island)
    else:
        _add_flows(model, market)
        _add_balance(model, market, np.arange(len(model.buses)))


def _add_flows(model: pyo.ConcreteModel, market: Market) -> None:
    network = market.network
    lines = network.lines
    when = (model.scenarios, model.periods)
    typical = float(np.median(np.abs(network.line_values("susceptance")))) if lines else 1.0
    references = set(network.references.tolist())
    model.lines = pyo.Set(initialize=range(len(lines)))
    model.flow = pyo.Var(*when, model.lines, bounds=lambda _, s, t, n: finite(lines[n].min_flow, lines[n].max_flow))
    model.angle = pyo.Var(*when, model.buses, bounds=lambda _, s, t, b: (0, 0) if b in references else None)
    for n, line in enumerate(lines):
        model.inflows[line.source].append((-1, model.flow, n))
        model.inflows[line.target].append((1, model.flow, n))

    @model.Constraint(*when, model.lines)
    def voltage_law(m: pyo.ConcreteModel, s: int, t: int, n: int) -> Any:
        line = lines[n]
        difference = m.angle[s, t, line.source] - m.angle[s, t, line.target]
        return m.flow[s, t, n] - line.susceptance / typical * difference == line.shift_flow


def _add_balance(model: pyo.ConcreteModel, market: Market, zone: Array) -> None:
    """`zone` numbers the sets of buses that balance together."""
    buses = [np.flatnonzero(zone == z).tolist() for z in range(zone.max() + 1)]

    @model.Constraint(model.scenarios, model.periods, range(len(buses)))
    def balance(m: pyo.ConcreteModel, s: int, t: int, z: int) -> Any:
        return _supply(m, s, t, dict.fromkeys(buses[z], 1)) == float(market.demand[s, t, buses[z]].sum())


def _supply(model: pyo.ConcreteModel, s: int, t: int, factors: dict[int, float]) -> Any:
    """What flows into some buses, each times its factor."""
    return pyo.quicksum(
        factor * sign * variable[s, t, index]
        for bus, factor in factors.items()
        for sign, variable, index in model.inflows[bus]
    )


def monitor_lines(model: pyo.ConcreteModel, market: Market, margin: float = 0.0) -> int:
    """Add each limit that the model's point breaks, or comes within this share of. Returns how many were added."""
    network = market.network
    if model.component("monitored") is None or not network.lines:
        return 0
    count = len(market.scenarios) * len(market.timeline)
    supply = sum_by(values(model.output, count), market.fleet.bus, len(network.buses))
    supply += values(model.shed, count) - values(model.dumped, count)
    supply += values(model.link_flow, count) @ network.link_injection
    flows = network.flows(supply - market.demand.reshape(supply.shape)).reshape(*market.demand.shape[:2], -1)
    room = np.minimum(flows - network.min_flow, network.max_flow - flows)
    near = room < margin * np.abs(flows) - market.rounding
    added = [key for key in map(tuple, np.argwhere(near).tolist()) if key not in model.monitored]
    for s, t, n in added:
        (factors,) = network.ptdf(np.array([n]))
        given = network.loop_flow[n] - factors @ market.demand[s, t]
        least, most = finite(network.min_flow[n] - given, network.max_flow[n] - given)
        felt = {b: factor for b, factor in enumerate(factors.tolist()) if abs(factor) > _NEGLIGIBLE}
        model.monitored[s, t, n] = (least, _supply(model, s, t, felt), most)
    return len(added)
