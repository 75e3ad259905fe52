"""Solve a horizon, and look for its other equilibria."""

from marketsim.clearing.interior_point.path import solve_kkt
from marketsim.clearing.linked.model import Model
from marketsim.clearing.linked.system import LinkedSystem
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Point, Problem


def solve_horizon(problem: Problem, options: SolverOptions) -> Point:
    model = Model(problem)
    point = solve_kkt(lambda homotopy: LinkedSystem(model, homotopy), problem, options)
    if point.investment:
        model.first.refuse_unbounded(point.investment)
    return point
