"""Choose when units are on."""

from time import perf_counter

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, Problem, SolverError
from marketsim.clearing.reference.commitment import add_order_of_twins
from marketsim.clearing.reference.conflicts import explain_infeasibility
from marketsim.clearing.reference.figures import values
from marketsim.clearing.reference.formulation import two_stage_model
from marketsim.clearing.reference.integer import solve_integer
from marketsim.clearing.reference.risk import refine_spreads
from marketsim.clearing.reference.two_stage import optimise
from marketsim.market.arrays import Array
from marketsim.market.solution import Commitments

_MOST_ROUNDS = 50


def solve_commitment(problem: Problem, options: SolverOptions) -> Commitments:
    model = two_stage_model(problem, tangents=True)
    add_order_of_twins(model, problem.market)
    if len(model.squares) or any(block.component("cuts") is not None for block in model.risk.values()):
        return _by_outer_approximation(model, problem, options)
    bound = _solve(model, problem, options)
    return Commitments(_schedule(model), bound, options.mip_gap)


def _solve(model: pyo.ConcreteModel, problem: Problem, options: SolverOptions) -> float:
    try:
        return solve_integer(model, options, watched=True)
    except InfeasibleError:
        raise InfeasibleError(explain_infeasibility(problem, options)) from None


def _schedule(model: pyo.ConcreteModel) -> Array:
    return np.column_stack([values(switch.on) for switch in model.switches.values()]).round() + 0.0


def _by_outer_approximation(model: pyo.ConcreteModel, problem: Problem, options: SolverOptions) -> Commitments:
    """Duran and Grossmann (1986). Tangents understate a convex cost, so each round's bound holds for the true one.

    Each schedule is dispatched exactly, which gives its true cost and the tangents for the next round.
    """
    started = perf_counter()
    step = options.model_copy(update={"mip_gap": options.mip_gap / 2})
    bound = -np.inf
    tried: list[tuple[float, Array]] = []
    for _ in range(_MOST_ROUNDS):
        try:
            bound = max(bound, _solve(model, problem, step))
        except SolverError:
            if not tried:
                raise
            break
        on = _schedule(model)
        repeated = any(np.array_equal(on, earlier) for _, earlier in tried)
        model.squares.refine(0.0)
        refine_spreads(model, 1e-9)
        tried.append((_true_cost(model, problem, options), on))
        least = min(cost for cost, _ in tried)
        if repeated or least - bound <= max(options.mip_gap, 1e-9) * abs(least):
            break
        if options.time_limit:
            step = step.model_copy(update={"time_limit": max(options.time_limit - (perf_counter() - started), 1e-3)})
    return Commitments(min(tried, key=lambda pair: pair[0])[1], bound, options.mip_gap)


def _true_cost(model: pyo.ConcreteModel, problem: Problem, options: SolverOptions) -> float:
    binaries = [variable for variable in model.component_data_objects(pyo.Var) if variable.is_binary()]
    for variable in binaries:
        level = round(variable.value)
        variable.domain = pyo.Reals
        variable.bounds = (level, level)
    optimise(model, problem, options.model_copy(update={"time_limit": None}))
    model.del_component("dual")
    for variable in binaries:
        variable.domain = pyo.Binary
        variable.bounds = (None, None)
    return float(pyo.value(model.objective))
