"""Solve one period, and look for its other equilibria. Finding no other is no proof that there is none."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from marketsim.clearing.interior_point.kkt import Homotopy, KKTSystem
from marketsim.clearing.interior_point.path import EQUILIBRATING, OPTIMISING, Budget, Method, follow, iterate, solve_kkt
from marketsim.clearing.interior_point.roles import Roles
from marketsim.clearing.interior_point.steps import ArcLength
from marketsim.clearing.interior_point.system import OnePeriodSystem
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Point, Problem
from marketsim.clearing.threads import Team
from marketsim.market.arrays import Array

_DISTINCT = 1e-3  # of their mean size: the least difference in precommitments, and in prices, that counts
_ADJUSTING = EQUILIBRATING[0]
_RETRACING = Method(Homotopy(30, 0.01, 1), ArcLength(0.5, backwards=True), 150)


def solve_period(problem: Problem, options: SolverOptions, examine: bool = False) -> Point:
    """To `examine` the point is to judge its stability."""
    methods = EQUILIBRATING if problem.is_equilibrium else OPTIMISING
    with Team(options.threads) as team:
        return solve_kkt(lambda homotopy: OnePeriodSystem(problem, team, homotopy, examine), methods, options)


class Searchable(KKTSystem, Protocol):
    def release(self) -> None:
        """Free the decisions that were held at the start."""


class Space(NamedTuple):
    """The physical decisions that a search varies: their ranges, their values at a point, and a system holding them."""

    least: Array
    most: Array
    of: Callable[[Point], Array]
    holding: Callable[[Homotopy, Array], Searchable]


def search_equilibria(problem: Problem, options: SolverOptions, starts: int, seed: int) -> list[Point]:
    first = solve_period(problem, options, examine=True)
    if not len(Roles.of(problem).choosing):
        return [first]
    least, most = problem.market.fleet.precommitment_range
    with Team(options.threads) as team:
        space = Space(
            least,
            np.minimum(most, np.abs(first.precommitment) + problem.market.size),
            lambda point: point.precommitment,
            lambda homotopy, held: OnePeriodSystem(problem, team, homotopy, examine=True, held=held),
        )
        return search_space(first, space, options, starts, seed)


def search_space(first: Point, space: Space, options: SolverOptions, starts: int, seed: int) -> list[Point]:
    """The default path's end, then the distinct equilibria that other starts lead to, each marked stable or not.

    The agents' adjustment leads only to stable equilibria. The path back from one of those ends, unless it is the
    path that comes from the start, at an unstable one.
    """
    found = [first]

    def add(start: Array, error: float, method: Method) -> None:
        system = space.holding(method.homotopy, start)
        budget = Budget(options)
        follow(system, _ADJUSTING, budget, goal=error)
        system.release()
        if method is _RETRACING and not _climb_to_fold(system, budget):
            return
        best = follow(system, method, budget)
        if best.point and best.converged and all(_differ(space, best.point, known) for known in found):
            found.append(replace(best.point, iterations=budget.iterations))

    with np.errstate(all="ignore"):
        for start, error in _starts(space, space.of(first), starts - 1, seed):
            add(start, error, _ADJUSTING)
        for point in found.copy() if len(found) > 1 else ():
            add(space.of(point), 1.0, _RETRACING)
    return found


def _climb_to_fold(system: KKTSystem, budget: Budget) -> bool:
    for now, step in islice(iterate(system, _RETRACING.rule, budget), _RETRACING.patience):
        if step.folded or now.gap > 1e6 or budget.is_spent:
            return step.folded
    return False


def _starts(space: Space, known: Array, count: int, seed: int) -> Iterator[tuple[Array, float]]:
    """Decisions spread over their ranges, drawn ever closer to a known equilibrium, with ever less smoothing."""
    from scipy.stats import qmc

    least = space.least
    most = space.most
    nearby = np.abs(known) + 0.01 * (most - least)
    for number, draw in enumerate(qmc.LatinHypercube(len(least), seed=seed).random(count) if count else ()):
        radius = 0.5 ** (number % 4 - 1) * nearby if number % 4 else most - least
        low = np.maximum(least, known - radius)
        high = np.minimum(most, known + radius)
        yield low + draw * (high - low), 10.0 ** (3 - number % 3)


def _differ(space: Space, one: Point, other: Point) -> bool:
    """Points with the same prices are one equilibrium, in which some owner is indifferent."""
    return _apart(space.of(one), space.of(other)) and _apart(one.dispatch.prices, other.dispatch.prices)


def _apart(one: Array, other: Array) -> bool:
    return bool(np.abs(one - other).max() > _DISTINCT * (np.abs(one).mean() + np.abs(other).mean()) / 2 + 1e-7)
