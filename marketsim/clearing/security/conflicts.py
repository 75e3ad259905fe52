"""Why the operator's problem is infeasible, and which outages to leave out to make it feasible."""

from dataclasses import replace

import numpy as np

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, SolverError
from marketsim.clearing.security.cuts import CuttingPlanes
from marketsim.market.arrays import Array
from marketsim.market.names import listed
from marketsim.market.security.problem import Contingencies, Scopf


def insecure_contingencies(problem: Scopf, solver: SolverOptions) -> Array:
    """Lines whose outages cannot be survived along with the others. None of them can be put back.

    Raises `InfeasibleError` if there is no dispatch even with no outage.
    """
    _require_intact_dispatch(problem, solver)
    search = _feasibility_search(problem, solver)
    master = search.master
    overload = search.master.overload
    # An overload must cost more than any dispatch saves, or outages that can be survived would be suspected too.
    price = 1e3 * max(np.abs(search.problem.resources.cost).max(initial=0), 1)
    master.program.set_costs(overload, price)
    master.program.set_bounds(overload, 0, np.inf)
    _run(search)
    sizes = master[overload]
    suspects = np.argsort(sizes)[np.sort(sizes) > search.space.tolerance]
    master.program.set_costs(overload, 0)
    rounding = np.maximum(np.delete(sizes, suspects), 0)
    master.program.set_bounds(np.delete(overload, suspects), 0, rounding)
    search.screen.ignored[suspects] = True
    for contingency in suspects:
        master.program.set_bounds(overload[[contingency]], 0, 0)
        search.screen.ignored[contingency] = False
        if not _run(search):
            master.program.set_bounds(overload[[contingency]], 0, np.inf)
            search.screen.ignored[contingency] = True
    return problem.contingencies.lines[search.screen.ignored]


def _feasibility_search(problem: Scopf, solver: SolverOptions) -> CuttingPlanes:
    """Only linear costs are kept, since they steady the search and the rest would slow it."""
    fleet = problem.market.fleet
    units = tuple(replace(unit, cost_steps=(), reserve_up_cost=0, reserve_down_cost=0) for unit in fleet.units)
    linear = replace(fleet, units=units, quadratic_cost=0 * fleet.quadratic_cost)
    market = replace(problem.market, fleet=linear)
    search = CuttingPlanes(replace(problem, market=market, cost_tail=1), solver)
    search.feasibility_only = True
    return search


def _run(search: CuttingPlanes) -> bool:
    feasible = search.run()
    if search.stopped_early:
        raise SolverError("the problem is infeasible, and the search for the cause reached its time or iteration limit")
    return feasible


def _require_intact_dispatch(problem: Scopf, solver: SolverOptions) -> None:
    search = _feasibility_search(replace(problem, contingencies=Contingencies()), solver)
    if not _run(search):
        raise InfeasibleError(f"period {problem.market.period}: {_imbalance(search) or _conflict(search)}")


def _imbalance(search: CuttingPlanes) -> str:
    """The first island that cannot be balanced whatever its lines carry."""
    problem = search.problem
    injection = search.space.island_injection
    reach = injection[:, None] * problem.output_limits
    demand = problem.market.demand[0] @ problem.islands
    buses = problem.network.buses
    most = reach.max(axis=1).sum(axis=1)
    least = reach.min(axis=1).sum(axis=1)
    forced = "minimum outputs and renewables" if problem.must_take else "minimum outputs"
    for island, bus in enumerate(problem.network.references):
        where = f" in the island of bus {buses[bus]}" if len(demand) > 1 else ""
        uncertain = np.flatnonzero(problem.network.island[problem.source_bus] == island)
        if demand[island] > most[island] + search.space.tolerance:
            return f"demand{where} is {demand[island]:,.6g} MW, but at most {most[island]:,.6g} MW can be supplied"
        if demand[island] < least[island] - search.space.tolerance:
            return (
                f"demand{where} is {demand[island]:,.6g} MW, but {forced}"
                f" supply {least[island]:,.6g} MW, and this design dumps nothing"
            )
        if len(uncertain) and not injection[island, problem.responds].any():
            return f"no unit{where} can answer the errors of {listed([problem.source_names[j] for j in uncertain])}"
    return ""


def _conflict(search: CuttingPlanes) -> str:
    """The limits that have a price when their worst violation is minimised."""
    problem = search.problem
    master = search.master
    bindings = master.bindings(master.duals()) if len(master.program.row_duals) else []
    limits = dict.fromkeys(binding.limit._replace(side=0) for binding in bindings if binding.price > 1e-6)
    lines = [problem.network.lines[limit.item].name for limit in limits if limit.kind == "line"]
    units = [problem.resources.names[limit.item] for limit in limits if limit.kind == "unit"]
    named = [f"{kind} {listed(names)}" for kind, names in (("lines", lines), ("units", units)) if names]
    message = f"no dispatch serves the load within the limits of {' and of '.join(named) or 'the units'}"
    if len(problem.errors):
        return f"{message}, with room for the forecast errors; a larger line_tail or unit_tail asks for less room"
    return f"{message}, even with no outage"
