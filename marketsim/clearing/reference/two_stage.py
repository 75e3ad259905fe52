"""Solve the two-stage formulation, and read a `Point` from it."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, Point, Problem
from marketsim.clearing.reference.conflicts import explain_infeasibility
from marketsim.clearing.reference.figures import by_scenario, duals, values
from marketsim.clearing.reference.formulation import mean_duration, precommitment_charge, two_stage_model
from marketsim.clearing.reference.investment import capacity_of, energy_of
from marketsim.clearing.reference.network import monitor_lines
from marketsim.clearing.reference.risk import refine_spreads
from marketsim.clearing.reference.solver import ModelSolver
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.solution import Dispatch, Investment, LinkedDispatch

_MOST_ROUNDS = 100
_TIE_CHARGE = 1e-8  # of a typical cost: on each MW precommitted, it picks the least among equals


def solve_reference(problem: Problem, options: SolverOptions) -> Point:
    """Prices come from all scenarios together. One that the objective gives no weight is then cleared on its own."""
    market = problem.market
    if problem.fixed is not None:
        problem = replace(problem, market=market.subset(np.arange(len(market.scenarios))))
    point = _solve(problem, options)
    weightless = np.flatnonzero(point.weights[:, 0] < 1e-7 / len(market.scenarios))
    if len(weightless):
        rest = market.built(point.investment).subset(weightless)
        alone = _solve(Problem(rest, fixed=point.precommitment), options)
        point.precommitment_value[weightless] = alone.precommitment_value
        for name, figures in vars(point.dispatch).items():
            figures[weightless] = getattr(alone.dispatch, name)
    return point


def _solve(problem: Problem, options: SolverOptions) -> Point:
    market = problem.market
    fleet = market.fleet
    model = two_stage_model(problem, tangents=True)
    if market.timeline.linked and options.break_ties:
        typical = float(np.mean(np.abs(fleet.cost) + fleet.up_cost + fleet.down_cost))
        model.objective.expr += precommitment_charge(model, market, _TIE_CHARGE * typical)
    return _read(model, problem, optimise(model, problem, options))


def optimise(model: pyo.ConcreteModel, problem: Problem, options: SolverOptions) -> float:
    """Solve until no cut is needed. Returns the factor on the duals, which lifts them above the solver's tolerance."""
    market = problem.market
    scale = len(market.scenarios) / mean_duration(market)
    objective = model.objective.expr
    model.objective.expr = scale * objective
    solver = ModelSolver(model, options)
    try:
        for _ in range(_MOST_ROUNDS):
            solver.solve()
            size = float(np.abs(values(model.cost)).mean()) / len(market.timeline)
            cuts = model.squares.refine(max(1e-12 * size, 3e-9)) + refine_spreads(model, max(1e-9 * size, 3e-9))
            if not cuts + monitor_lines(model, market):
                break
    except InfeasibleError:
        raise InfeasibleError(explain_infeasibility(problem, options)) from None
    model.objective.expr = objective
    return scale


def _read(model: pyo.ConcreteModel, problem: Problem, scale: float) -> Point:
    market = problem.market
    scenarios, periods, units = market.fleet.available.shape
    weights = np.maximum(duals(model.costing), 0)
    weights /= weights.sum()
    dispatch = read_network(model, market)
    if market.timeline.linked:
        dispatch = _linked(model, market, dispatch)
    investment = None
    if market.invests and problem.fixed is None:
        investment = _investment(model, market, dispatch.prices, weights, scale)
    committing = list(model.committing)
    precommitment = np.zeros((periods, units))
    precommitment[:, committing] = values(model.precommitment, periods)
    value = np.zeros((scenarios, periods, units))
    value[..., committing] = duals(model.deviation, scenarios, periods) / _divisor(model, market)
    return Point(
        precommitment=np.clip(precommitment, *market.built(investment).fleet.precommitment_range),
        dispatch=dispatch,
        investment=investment,
        precommitment_value=value + market.fleet.payment,
        weights=weights[:, None],
        shares=np.column_stack([np.zeros(scenarios), -mean_duration(market) * values(model.share, scenarios)]),
        positions=np.zeros((len(market.agents), 0)),
        contract_prices=np.zeros(0),
    )


def _divisor(model: pyo.ConcreteModel, market: Market) -> Array:
    """(scenarios, periods, 1): it turns the dual of a constraint on MW into $/MWh."""
    weights = duals(model.costing)
    duration = by_scenario(market, market.timeline.duration) / mean_duration(market)
    return (np.where(weights > 0, weights, 1)[:, None] * duration)[..., None]


def read_network(model: pyo.ConcreteModel, market: Market) -> Dispatch:
    network = market.network
    divisor = _divisor(model, market)
    when = divisor.shape[:2]
    flows = values(model.flow, *when)
    prices = duals(model.balance, *when) / divisor
    spreads = prices.reshape(-1, len(network.buses)) @ network.incidence.T
    reduced_costs = duals(model.voltage_law, *when) / divisor - spreads.reshape(flows.shape)
    binds = np.minimum(flows - network.min_flow, network.max_flow - flows) < 1e-7 * market.size
    return Dispatch(
        output=values(model.output, *when),
        shed=values(model.shed, *when),
        dumped=values(model.dumped, *when),
        flows=flows,
        link_flows=values(model.link_flow, *when),
        prices=prices,
        line_prices=np.where(binds, reduced_costs, 0.0),
    )


def _linked(model: pyo.ConcreteModel, market: Market, dispatch: Dispatch) -> LinkedDispatch:
    divisor = _divisor(model, market)
    when = divisor.shape[:2]
    ramp_duals = np.zeros(market.fleet.available.shape)
    for (s, t, i, direction), row in model.ramp.items():
        ramp_duals[s, t, i] -= direction * model.dual.get(row, 0.0)
    hours = by_scenario(market, market.timeline.hours)[..., None]
    return LinkedDispatch(
        **vars(dispatch),
        charge=values(model.charge, *when),
        level=values(model.level, *when),
        water_value=duals(model.storage_balance, *when) * hours / divisor,
        ramp_prices=ramp_duals[..., market.fleet.ramping] / divisor,
    )


def _investment(model: pyo.ConcreteModel, market: Market, prices: Array, weights: Array, scale: float) -> Investment:
    """Where more is offered than an auction buys, every asset sells the same share of what it may."""
    capacity = np.array([pyo.value(capacity_of(model, market, i)) for i in model.units], float)
    energy = np.array([pyo.value(energy_of(model, market, i)) for i in model.units], float)
    auction_prices = duals(model.target) / scale
    sales = np.zeros((len(market.auctions), len(capacity)))
    for a, auction in enumerate(market.auctions):
        offered = auction.credit * capacity
        sales[a] = offered * (1 - model.unsold[a].value / (offered.sum() or 1))
        auction_prices[a] += weights @ market.timeline.total(auction.payback(market.fleet, prices))[:, 0]
    return Investment(capacity, energy, auction_prices, sales)
