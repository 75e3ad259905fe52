"""Look for several equilibria. Finding no other is no proof that there is none."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

import numpy as np
from scipy.stats import qmc

from marketsim.clearing.interior_point.path import follow
from marketsim.clearing.interior_point.roles import Roles
from marketsim.clearing.interior_point.scales import money_tolerance
from marketsim.clearing.interior_point.tactics import NEWTON, attempts
from marketsim.clearing.interior_point.walk import Budget, Walk
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Point, Problem
from marketsim.clearing.threads import Team
from marketsim.market.arrays import Array

_DISTINCT = 1e-3  # of their mean size: the least difference in precommitments, and in prices, that counts
_BISECTIONS = 12


def search_equilibria(problem: Problem, options: SolverOptions, starts: int, seed: int) -> list[Point]:
    """The default path's end, then the distinct equilibria that other starts lead to, each marked stable or not.

    The agents' adjustment leads only to stable equilibria. An unstable one lies where it changes direction between
    two of them, and Newton's method alone finds it from there.
    """
    first = follow(problem, options, examine=True)
    if not len(Roles.of(problem).choosing):
        return [first]
    with Team(options.threads) as team, np.errstate(all="ignore"):
        search = _Search(problem, options, team, first)
        for start, smoothing in _starts(problem, first.precommitment, starts - 1, seed):
            search.adjust_from(start, smoothing)
        stable = [solution.precommitment for solution in search.found if solution.stable]
        for one, other in islice(combinations(stable, 2), starts):
            search.between(one, other)
    return search.found


def _starts(problem: Problem, known: Array, count: int, seed: int) -> Iterator[tuple[Array, float]]:
    """Precommitments spread over their ranges, drawn ever closer to a known equilibrium, with ever less smoothing."""
    least, most = problem.market.fleet.precommitment_range
    for number, draw in enumerate(qmc.LatinHypercube(len(least), seed=seed).random(count) if count else ()):
        reach = 0.25 ** (number % 4)
        low, high = np.maximum(least, known - reach * (most - least)), np.minimum(most, known + reach * (most - least))
        yield low + draw * (high - low), 10.0 ** -(2 + number % 3)


class _Search:
    def __init__(self, problem: Problem, options: SolverOptions, team: Team, first: Point) -> None:
        self._problem, self._options, self._team = problem, options, team
        self._cost = 1e6 * money_tolerance(problem.market, first)
        self.found, self._shortfalls = [first], [0.0]

    def adjust_from(self, start: Array, smoothing: float) -> None:
        walk = Walk(self._problem, attempts(self._problem)[0], self._team, Budget(self._options), start)
        walk.hold_until(smoothing * self._cost)
        self._finish(walk)

    def between(self, one: Array, other: Array) -> None:
        """Bisect on the direction of the agents' adjustment along the line from one equilibrium to the other."""
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            share = (low + high) / 2
            walk = Walk(self._problem, NEWTON, self._team, Budget(self._options), one + share * (other - one))
            walk.hold_until(1e-3 * (high - low) * self._cost)
            choosing, decisions = walk.conditions.roles.choosing, walk.conditions.decisions
            onward = decisions.boxes.margin[: decisions.units, 0] @ (other - one)[choosing] > 0
            low, high = (low, share) if onward else (share, high)
            if (reached := self._finish(walk)) and not reached.stable:
                return

    def _finish(self, walk: Walk) -> Point | None:
        walk.finish()
        if walk.best is None or not walk.converged:
            return None
        reached = replace(walk.best, stable=walk.is_stable())
        same = next((index for index, known in enumerate(self.found) if not _differ(reached, known)), None)
        if same is None:
            self.found.append(reached)
            self._shortfalls.append(walk.shortfall)
        elif walk.shortfall < self._shortfalls[same]:
            self.found[same], self._shortfalls[same] = reached, walk.shortfall
        return reached


def _differ(one: Point, other: Point) -> bool:
    """Points with the same prices are one equilibrium, in which some owner is indifferent."""
    return _apart(one.precommitment, other.precommitment) and _apart(one.dispatch.prices, other.dispatch.prices)


def _apart(one: Array, other: Array) -> bool:
    return bool(np.abs(one - other).max() > _DISTINCT * (np.abs(one).mean() + np.abs(other).mean()) / 2 + 1e-7)
