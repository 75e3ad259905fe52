"""Solve a two-stage problem by the method asked for. Solvers are imported on first use, since they load slowly."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Point, Problem
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.solution import Commitments, Dispatch

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def prepare(solver: SolverOptions, say: Callable[[str], None] = lambda _: None, market: Market | None = None) -> None:
    """Load the solvers, and compile the engine if this is its first use, so that no design's time includes that.

    Raises `SolverError` if the solver that the user named is missing.
    """
    if solver.method == "reference" or solver.name != "highs":
        from marketsim.clearing.reference.solver import require

        require(solver.name)
    if solver.method != "reference":
        from marketsim.clearing.warm_up import warm_up

        warm_up(say, horizons=market is not None and (market.timeline.linked or bool(market.conduct)))
        import_module("marketsim.clearing.security.solve")
    import_module("marketsim.clearing.ties.rule")


def solve(problem: Problem, solver: SolverOptions) -> Point:
    if solver.method == "reference" and not problem.is_equilibrium:
        from marketsim.clearing.reference.two_stage import solve_reference

        return _chosen(problem, solve_reference(problem, solver), solver)
    if _needs_horizon(problem):
        from marketsim.clearing.linked.equilibria import solve_horizon

        return _chosen(problem, solve_horizon(problem, solver), solver)

    from marketsim.clearing.interior_point.equilibria import solve_period

    return _chosen(problem, _with_period(solve_period(_without_period(problem), solver)), solver)


def search(problem: Problem, solver: SolverOptions, starts: int, seed: int) -> list[Point]:
    if _needs_horizon(problem):
        from marketsim.clearing.linked.equilibria import search_horizon

        return [_chosen(problem, point, solver) for point in search_horizon(problem, solver, starts, seed)]

    from marketsim.clearing.interior_point.equilibria import search_equilibria

    points = search_equilibria(_without_period(problem), solver, starts, seed)
    return [_chosen(problem, _with_period(point), solver) for point in points]


def commit(problem: Problem, solver: SolverOptions) -> Commitments:
    from marketsim.clearing.reference.unit_commitment import solve_commitment

    return solve_commitment(problem, solver)


def convexify(market: Market, weights: Array, on: Array | None, solver: SolverOptions) -> tuple[Dispatch, Array, Array]:
    """A cheapest dispatch of the relaxation, or of the convex hull if a feasible schedule `on` is given.

    Also returns the schedules that it mixes, as `Support` holds them.
    """
    from marketsim.clearing.reference.convex_hull import hull_dispatch, relaxed_dispatch

    if on is None:
        return relaxed_dispatch(market, weights, solver), np.zeros(0, int), np.zeros((0, len(market.timeline)))
    dispatch, schedules = hull_dispatch(market, weights, on, solver)
    units = [place for place in sorted(schedules) for _ in schedules[place]]
    return dispatch, np.array(units), np.concatenate([schedules[place] for place in sorted(schedules)], dtype=float)


def formulate(problem: Problem) -> "ConcreteModel":
    from marketsim.clearing.reference.formulation import two_stage_model

    return two_stage_model(problem)


def _needs_horizon(problem: Problem) -> bool:
    return problem.market.timeline.linked or problem.has_market_power


def _without_period(problem: Problem) -> Problem:
    market = problem.market
    shape = market.fleet.available.shape[1:]
    fixed, charge = (
        None if given is None else np.broadcast_to(given, shape)[0] for given in (problem.fixed, problem.charge)
    )
    return replace(problem, market=market.snapshot, fixed=fixed, charge=charge)


def _with_period(point: Point) -> Point:
    return replace(
        point,
        precommitment=point.precommitment[None],
        dispatch=point.dispatch[:, None],
        precommitment_value=point.precommitment_value[:, None],
    )


def _chosen(problem: Problem, point: Point, solver: SolverOptions) -> Point:
    from marketsim.clearing.ties.rule import break_ties

    return break_ties(problem, point) if solver.break_ties else point
