"""Solve the two-stage formulation, and read a `Point` from it."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, Point, Problem
from marketsim.clearing.reference.conflicts import explain_infeasibility
from marketsim.clearing.reference.formulation import two_stage_model
from marketsim.clearing.reference.risk import refine_spreads
from marketsim.clearing.reference.solver import ModelSolver
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.solution import Dispatch

_MOST_ROUNDS = 100


def solve_reference(problem: Problem, options: SolverOptions) -> Point:
    """Prices come from all scenarios together. One that the objective gives no weight is then cleared on its own."""
    market = problem.market
    if problem.fixed is not None:
        problem = replace(problem, market=market.subset(np.arange(len(market.scenarios))))
    solution = _solve(problem, options)
    weightless = np.flatnonzero(solution.weights[:, 0] < 1e-7 / len(market.scenarios))
    if len(weightless):
        alone = _solve(Problem(market.subset(weightless), fixed=solution.precommitment), options)
        solution.precommitment_value[weightless] = alone.precommitment_value
        for field in fields(Dispatch):
            getattr(solution.dispatch, field.name)[weightless] = getattr(alone.dispatch, field.name)
    return solution


def _solve(problem: Problem, options: SolverOptions) -> Point:
    market = problem.market
    model = two_stage_model(problem, tangents=True)
    scale = len(market.scenarios)  # brings each scenario's duals well above the solver's tolerance
    model.objective.expr = scale * model.objective.expr
    model.tangents = pyo.ConstraintList()
    fleet = market.fleet
    for share in (0.0, 0.25, 0.5, 1.0):
        _add_tangents(model, market, fleet.min_output + share * (fleet.available - fleet.min_output), model.curved)
    solver = ModelSolver(model, options)
    try:
        for _ in range(_MOST_ROUNDS):
            duals = solver.solve()
            if not _refine(model, market):
                break
    except InfeasibleError:
        raise InfeasibleError(explain_infeasibility(market, options)) from None
    return _read(model, problem, duals, scale)


def _add_tangents(model: pyo.ConcreteModel, market: Market, output: Array, where: Any) -> None:
    for s, i in where:
        curvature, level = float(market.fleet.quadratic_cost[s, i]), float(output[s, i])
        model.tangents.add(model.square[s, i] - 2 * curvature * level * model.output[s, i] >= -curvature * level**2)


def _refine(model: pyo.ConcreteModel, market: Market) -> int:
    """HiGHS takes no quadratic constraint, so each square is held up by its tangents at the outputs tried."""
    output, curvature = _values(model.output, market), market.fleet.quadratic_cost
    size = float(np.abs(_values(model.cost, market)).mean())
    accuracy = max(1e-12 * size, 3e-9)
    short = [
        (s, i) for s, i in model.curved if curvature[s, i] * output[s, i] ** 2 - model.square[s, i].value > accuracy
    ]
    _add_tangents(model, market, output, short)
    return len(short) + refine_spreads(model, max(1e-9 * size, 3e-9))


def _values(variable: pyo.Var, market: Market) -> Array:
    return np.array([item.value or 0.0 for item in variable.values()], float).reshape(len(market.scenarios), -1)


def _read(model: pyo.ConcreteModel, problem: Problem, duals: pyo.Suffix, scale: float) -> Point:
    market, committing = problem.market, list(model.committing)

    def dual(constraint: pyo.Constraint) -> Array:
        return np.array([duals.get(row, 0.0) for row in constraint.values()], float).reshape(len(market.scenarios), -1)

    weights = np.maximum(dual(model.costing), 0)
    divisor = np.where(weights > 0, weights, 1)
    prices = dual(model.balance) / divisor
    precommitment, value = np.zeros(len(market.fleet)), np.zeros(market.fleet.available.shape)
    precommitment[committing] = [model.precommitment[i].value for i in committing]
    value[:, committing] = dual(model.deviation) / divisor
    output, shed, dumped, flows, link_flows = (
        _values(variable, market) for variable in (model.output, model.shed, model.dumped, model.flow, model.link_flow)
    )
    line_prices = dual(model.voltage_law) / divisor - prices @ market.network.incidence.T
    dispatch = Dispatch(output, shed, dumped, flows, link_flows, prices, line_prices)
    return Point(
        precommitment=np.clip(precommitment, *market.fleet.precommitment_range),
        dispatch=replace(dispatch, line_prices=_binding(market, dispatch)),
        precommitment_value=value + market.fleet.payment,
        weights=weights / weights.sum(),
        shares=np.column_stack([np.zeros(len(weights)), -_values(model.share, market)]),
        positions=np.zeros((len(market.agents), 0)),
        contract_prices=np.zeros(0),
    )


def _binding(market: Market, dispatch: Dispatch) -> Array:
    """A line's price is its flow's reduced cost, which is rounding error unless the line is at a limit."""
    slack = np.minimum(dispatch.flows - market.network.min_flow, market.network.max_flow - dispatch.flows)
    return np.where(slack < 1e-7 * market.size, dispatch.line_prices, 0.0)
