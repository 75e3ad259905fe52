"""Say which limits make a market infeasible, or which investment makes it unbounded.

Load can always be shed and output dumped, so the cause is something that forces power through the network (a unit that
must consume, a link or line with a minimum flow, a phase shifter), a ramp, a store's level, a unit that must
stay on, or an auction's target.
"""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, Problem
from marketsim.clearing.reference.formulation import two_stage_model, units_model
from marketsim.clearing.reference.integer import solve_integer
from marketsim.clearing.reference.network import add_network
from marketsim.clearing.reference.solver import solve_model
from marketsim.market.market import Market

_VAST = 1e4  # times the market's size


def explain_infeasibility(problem: Problem, options: SolverOptions) -> str:
    market = problem.market
    builds = problem.fixed is None
    options = options.model_copy(update={"time_limit": None})
    return (
        (builds and _unreachable_target(market))
        or first_conflict(market, options, range(len(market.scenarios)), builds)
        or _conflict(market, options, builds)
        or (builds and market.invests and _unbounded_investment(problem, options))
        or f"period {market.period}: no dispatch meets the constraints"
    )


def first_conflict(market: Market, options: SolverOptions, scenarios: Iterable[int], builds: bool = True) -> str | None:
    """The conflict in the first of these scenarios that has one."""
    for scenario in scenarios:
        alone = market.horizon.subset(np.array([scenario])).with_free_deviation()
        if conflict := _conflict(alone, options.model_copy(update={"time_limit": None}), builds):
            return conflict
    return None


def _unreachable_target(market: Market) -> str | None:
    most = np.array([unit.expansion.most if unit.expansion else unit.capacity for unit in market.fleet.units])
    for auction in market.auctions:
        sellers = auction.credit > 0
        if (offered := auction.credit[sellers] @ most[sellers]) < auction.least:
            return (
                f"auction {auction.name} must buy {auction.least:g} MW, and its sellers can offer at most "
                f"{offered:g} MW. Lower its target, or raise a seller's max_capacity"
            )
    return None


def _unbounded_investment(problem: Problem, options: SolverOptions) -> str | None:
    model = two_stage_model(problem, tangents=True)
    vast = _VAST * problem.market.size
    unlimited = [(i, size) for sizes in (model.capacity, model.energy) for i, size in sizes.items() if size.ub is None]
    for _, size in unlimited:
        size.setub(vast)
    try:
        solve_model(model, options)
    except InfeasibleError:
        return None
    names = list(dict.fromkeys(problem.market.fleet.names[i] for i, size in unlimited if size.value > vast / 2))
    if not names:
        return None
    return (
        f"investment in {_listed('asset', names)} is unbounded: each further MW earns more than it costs. "
        "Give a max_capacity, or raise the capital_cost"
    )


def _conflict(market: Market, options: SolverOptions, builds: bool) -> str | None:
    model = _elastic_model(market, builds)
    if model.switches:
        solve_integer(model, options)
    for switch in model.switches.values():
        switch.relax()
        for on in switch.on.values():
            on.bounds = (round(on.value),) * 2
    solve_model(model, options)
    missing = pyo.value(model.objective)
    if missing <= market.rounding:
        return None
    kind, s, t, item = max(model.excess, key=lambda key: model.excess[key].value or 0)[:4]
    when = f"period {market.names['period'][t]}, scenario {market.scenarios[s]}"
    if kind == "min_output":
        return (
            f"{when}: unit {market.fleet.names[item]} cannot reach its min_output, and cannot be off yet. "
            "Change its initial_hours, min_up, initial_output or stop_limit, or what it has available"
        )
    return (
        f"{when}: no dispatch meets the limits of {_culprits(market, model)}, which are {missing:.6g} MW apart. "
        "Relax one of them"
    )


def _elastic_model(market: Market, builds: bool) -> pyo.ConcreteModel:
    """The least total of overloads, of ramps beyond their limits, and of supply and stored energy that are missing."""
    model = units_model(market, builds)
    add_network(model, market)
    network = market.network
    model.line_limit = pyo.Constraint(pyo.Any)
    for (s, t, n), flow in model.flow.items():
        flow.bounds = (None, None)
        for sign, limit in ((1, network.max_flow[n]), (-1, -network.min_flow[n])):
            if np.isfinite(limit):
                model.line_limit[s, t, n, sign] = sign * flow <= float(limit)
    model.excess = pyo.Var(pyo.Any, dense=False, bounds=(0, None))
    for key, row in model.balance.items():
        row.set_value(row.body + model.excess["balance", *key] == row.upper)
    for limits in (model.line_limit, model.ramp, model.final_level, model.min_output):
        for key, row in limits.items():
            row.set_value(row.body - model.excess[limits.name, *key] <= row.upper)
    model.objective = pyo.Objective(expr=sum(model.excess.values()))
    return model


def _culprits(market: Market, model: pyo.ConcreteModel) -> str:
    def binding(rows: pyo.Constraint) -> list[int]:
        return sorted({key[2] for key, row in rows.items() if abs(model.dual.get(row, 0)) > 1e-9})

    network = market.network
    fleet = market.fleet
    short = binding(model.balance)
    smallest_first = np.argsort(fleet.available[0, 0])
    groups = {
        "line": [network.lines[n].name for n in binding(model.line_limit)],
        "link": [link.name for link in network.links if link.source in short or link.target in short],
        "unit": [fleet.names[i] for i in smallest_first if fleet.bus[i] in short],
        "the ramp of unit": [fleet.names[i] for i in binding(model.ramp)],
        "the final level of store": [fleet.names[i] for i in binding(model.final_level)],
    }
    return " and ".join(_listed(kind, names) for kind, names in groups.items() if names)


def _listed(kind: str, names: list[str]) -> str:
    more = f" ({len(names) - 6} more)" if len(names) > 6 else ""
    return f"{kind}{'s' * (len(names) > 1)} {', '.join(names[:6])}{more}"
