"""Solve a problem by following the central path, again with other tactics if need be."""

from dataclasses import replace

import numpy as np

from marketsim.clearing.interior_point.tactics import attempts
from marketsim.clearing.interior_point.walk import Budget, Walk
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, Point, Problem, SolverError
from marketsim.clearing.threads import Team

_SUSPECTS = 3  # the scenarios examined for a conflict when a walk ends out of balance


def follow(problem: Problem, options: SolverOptions, examine: bool = False) -> Point:
    """The best point of all attempts, whether or not it converged. To `examine` it is to judge its stability."""
    budget, best, shortfall = Budget(options), None, np.inf
    with Team(options.threads) as team, np.errstate(all="ignore"):
        for number, tactics in enumerate(attempts(problem)):
            walk = Walk(problem, tactics, team, budget)
            walk.finish(thorough=number > 0)
            if walk.best and (walk.converged or walk.shortfall < shortfall):
                best, shortfall = replace(walk.best, stable=walk.is_stable() if examine else None), walk.shortfall
            if walk.converged or budget.is_spent:
                break
            if number == 0 and not walk.feasible:
                _raise_conflict(problem, options, walk)
    if best is None:
        raise SolverError("the path-following engine lost precision before it reached a point to report")
    return replace(best, iterations=budget.iterations)


def _raise_conflict(problem: Problem, options: SolverOptions, walk: Walk) -> None:
    from marketsim.clearing.reference.conflicts import first_conflict

    suspects = walk.conditions.scenarios_by_imbalance[:_SUSPECTS].tolist()
    if conflict := first_conflict(problem.market, options, suspects):
        raise InfeasibleError(conflict)
