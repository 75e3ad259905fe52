"""Solve a horizon, and look for its other equilibria."""

import numpy as np

from marketsim.clearing.interior_point.equilibria import Space, search_space
from marketsim.clearing.interior_point.kkt import Homotopy
from marketsim.clearing.interior_point.path import EQUILIBRATING, OPTIMISING, Method, solve_kkt
from marketsim.clearing.interior_point.steps import LongStep
from marketsim.clearing.linked.model import Model
from marketsim.clearing.linked.system import LinkedSystem
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Point, Problem

# Over many periods the path seldom folds, and cautious steps only crawl along it.
_BOLDEST = LongStep(to_boundary=0.95, most_centring=0.1, trusted=0.01, least_gain=0.0)
_DIRECT = (
    Method(Homotopy(30, 0.01, 0.1), _BOLDEST, 50),
    Method(Homotopy(30, 0.01, 0.1, overshoot=50, inertia=0.1), _BOLDEST, 50),
)


def solve_horizon(problem: Problem, options: SolverOptions, examine: bool = False) -> Point:
    """To `examine` the point is to judge its stability."""
    model = Model(problem)
    methods = _DIRECT + EQUILIBRATING if problem.is_equilibrium else OPTIMISING
    point = solve_kkt(lambda homotopy: LinkedSystem(model, homotopy, examine), methods, options)
    if point.investment:
        model.first.refuse_unbounded(point.investment)
    return point


def search_horizon(problem: Problem, options: SolverOptions, starts: int, seed: int) -> list[Point]:
    point = solve_horizon(problem, options, examine=True)
    model = Model(problem)
    first = model.first
    if not first.physical:
        return [point]
    least, most, reach = (first.values(name)[: first.physical] for name in ("least", "most", "reach"))
    space = Space(
        least,
        np.minimum(most, np.abs(first.physical_values(point)) + 2 * reach),
        first.physical_values,
        lambda homotopy, held: LinkedSystem(model, homotopy, examine=True, held=held),
    )
    return search_space(point, space, options, starts, seed)
