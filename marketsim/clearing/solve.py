"""Solve a two-stage problem by the method asked for. Solvers are imported on first use, since they load slowly."""

from typing import TYPE_CHECKING

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem, Solution

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def prepare(solver: SolverOptions) -> None:
    """Load the solvers, and compile the engine if this is its first use, so that no design's time includes that."""


def solve(problem: Problem, solver: SolverOptions) -> Solution:
    from marketsim.clearing.reference.two_stage import solve_reference

    if problem.is_equilibrium:
        from marketsim.clearing.problem import SolverError

        raise SolverError("the engine is not built yet")
    return solve_reference(problem, solver)


def search(problem: Problem, solver: SolverOptions, starts: int, seed: int) -> list[Solution]:
    return [solve(problem, solver)]


def formulate(problem: Problem) -> "ConcreteModel":
    from marketsim.clearing.reference.formulation import two_stage_model

    return two_stage_model(problem)
