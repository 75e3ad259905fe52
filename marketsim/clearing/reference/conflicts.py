"""Say which limits make a market infeasible.

Load can always be shed and output dumped, so the cause is something that forces power through the network: a unit that
must consume, a link or line with a minimum flow, or a phase shifter.
"""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.reference.formulation import add_network, add_units
from marketsim.clearing.reference.solver import solve_model
from marketsim.market.market import Market


def explain_infeasibility(market: Market, options: SolverOptions) -> str:
    scenarios = range(len(market.scenarios))
    return first_conflict(market, options, scenarios) or f"period {market.period}: no dispatch meets the constraints"


def first_conflict(market: Market, options: SolverOptions, scenarios: Iterable[int]) -> str | None:
    """The conflict in the first of these scenarios that has one."""
    for scenario in scenarios:
        alone = market.subset(np.array([scenario])).with_free_deviation()
        model = _elastic_model(alone)
        duals = solve_model(model, options.model_copy(update={"time_limit": None}))
        if (missing := pyo.value(model.objective)) > market.rounding:
            return (
                f"period {market.period}, scenario {market.scenarios[scenario]}: no dispatch meets the limits of "
                f"{_culprits(alone, model, duals)}, which are {missing:.6g} MW apart. Relax one of them"
            )
    return None


def _elastic_model(market: Market) -> pyo.ConcreteModel:
    """The least total of overloads and of supply that is missing."""
    model, network = pyo.ConcreteModel(), market.network
    add_units(model, market)
    add_network(model, market)
    model.missing = pyo.Var(model.buses, bounds=(0, None))
    model.overload = pyo.Var(model.lines, bounds=(0, None))
    model.limits = pyo.Constraint(pyo.Any)
    for b in model.buses:
        row = model.balance[0, b]
        row.set_value(row.body + model.missing[b] == row.upper)
    for n in model.lines:
        model.flow[0, n].bounds = (None, None)
        for sign, limit in ((1, network.max_flow[n]), (-1, -network.min_flow[n])):
            if np.isfinite(limit):
                model.limits[n, sign] = sign * model.flow[0, n] - model.overload[n] <= float(limit)
    model.objective = pyo.Objective(expr=sum(model.missing.values()) + sum(model.overload.values()))
    return model


def _culprits(market: Market, model: pyo.ConcreteModel, duals: pyo.Suffix) -> str:
    network = market.network
    short = np.array([abs(duals.get(model.balance[0, b], 0)) > 1e-9 for b in model.buses])
    groups = {
        "line": [network.lines[n].name for (n, _), row in model.limits.items() if abs(duals.get(row, 0)) > 1e-9],
        "link": [link.name for link in network.links if short[link.source] or short[link.target]],
        "unit": [market.fleet.names[i] for i in np.argsort(market.fleet.available[0]) if short[market.fleet.bus[i]]],
    }
    return " and ".join(_listed(kind, names) for kind, names in groups.items() if names)


def _listed(kind: str, names: list[str]) -> str:
    more = f" ({len(names) - 6} more)" if len(names) > 6 else ""
    return f"{kind}{'s' * (len(names) > 1)} {', '.join(names[:6])}{more}"
