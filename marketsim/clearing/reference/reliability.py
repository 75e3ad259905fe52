"""Reliability pricing as an optimisation problem, for the units that the paper's rule commits."""

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.reference.solver import ModelSolver, solve_model
from marketsim.market.arrays import Array
from marketsim.market.reliability import Requirement

_NEWTON_STEPS = 60


def formulate(requirement: Requirement, cvar: float, *, exact: bool = False) -> pyo.ConcreteModel:
    """Unless `exact`, the thermal losses are their tangent at `model.around`, since HiGHS takes linear rows only."""
    fleet = requirement.fleet
    least, most = requirement.limits
    r1 = requirement.thermal_resistance
    model = pyo.ConcreteModel("reliability")
    units = range(len(fleet))
    steps = [(i, start, rise) for i, unit in enumerate(fleet.units) for start, rise in unit.cost_steps]
    model.output = pyo.Var(units, bounds=lambda _, i: (least[i], most[i]))
    model.above_step = pyo.Var(range(len(steps)), bounds=(0, None))
    model.around = pyo.Param(initialize=0.0, mutable=True)

    total = pyo.quicksum(model.output.values())
    losses = r1 * total**2 if exact and r1 else r1 * model.around * (2 * total - model.around)
    model.reliability = pyo.Constraint(expr=total - losses == cvar)
    model.step = pyo.Constraint(
        range(len(steps)), rule=lambda m, k: m.output[steps[k][0]] - m.above_step[k] <= steps[k][1]
    )

    cost = exact * float(fleet.fixed_cost.sum()) + pyo.quicksum(
        float(fleet.cost[0, i]) * model.output[i] for i in units
    )
    cost += pyo.quicksum(float(q) * model.output[i] ** 2 for i, q in enumerate(fleet.quadratic_cost[0]) if q)
    model.cost = pyo.Objective(
        expr=cost + pyo.quicksum(rise * model.above_step[k] for k, (*_, rise) in enumerate(steps))
    )
    return model


def solve_reliability(requirement: Requirement, options: SolverOptions) -> tuple[Array, float]:
    """The thermal units' outputs and the price. Moving the tangent to each solution is Newton's method."""
    model = formulate(requirement, _cvar(requirement, options))
    solver = ModelSolver(model, options)
    for _ in range(_NEWTON_STEPS):
        duals = solver.solve()
        output = np.array([variable.value for variable in model.output.values()])
        if requirement.thermal_resistance * abs(output.sum() - model.around.value) <= 1e-12:
            break
        model.around.value = float(output.sum())
    return output, float(duals[model.reliability])


def _cvar(requirement: Requirement, options: SolverOptions) -> float:
    """CVaR(s) in Rockafellar and Uryasev's form. By the paper's Theorem 1 it does not depend on the dispatch."""
    model = pyo.ConcreteModel("net_load")
    weights = (requirement.market.probability / requirement.tail).tolist()
    scenarios = range(len(weights))
    net_load = requirement.net_load.tolist()
    model.value_at_risk = pyo.Var(bounds=(min(net_load), None))
    model.excess = pyo.Var(scenarios, bounds=(0, None))
    model.tail = pyo.Constraint(scenarios, rule=lambda m, s: m.value_at_risk + m.excess[s] >= net_load[s])
    model.cvar = pyo.Objective(expr=model.value_at_risk + pyo.quicksum(weights[s] * model.excess[s] for s in scenarios))
    solve_model(model, options)
    return float(pyo.value(model.cvar))
