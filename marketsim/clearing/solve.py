"""Solve a two-stage problem by the method asked for. Solvers are imported on first use, since they load slowly."""

from importlib import import_module
from typing import TYPE_CHECKING

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem, Solution

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def prepare(solver: SolverOptions) -> None:
    """Load the solvers, and compile the engine if this is its first use, so that no design's time includes that.

    Raises `SolverError` if the solver that the user named is missing.
    """
    if solver.method == "reference" or solver.name != "highs":
        from marketsim.clearing.reference.solver import require

        require(solver.name)
    if solver.method != "reference":
        from marketsim.clearing.interior_point.warm_up import warm_up

        warm_up()
        import_module("marketsim.clearing.operation.solve")
        import_module("networkx")


def solve(problem: Problem, solver: SolverOptions) -> Solution:
    if problem.is_equilibrium or solver.method != "reference":
        from marketsim.clearing.interior_point.path import follow

        return follow(problem, solver)

    from marketsim.clearing.reference.two_stage import solve_reference

    return solve_reference(problem, solver)


def search(problem: Problem, solver: SolverOptions, starts: int, seed: int) -> list[Solution]:
    from marketsim.clearing.interior_point.search import search_equilibria

    return search_equilibria(problem, solver, starts, seed)


def formulate(problem: Problem) -> "ConcreteModel":
    from marketsim.clearing.reference.formulation import two_stage_model

    return two_stage_model(problem)
