"""Follow the central path of a KKT system to its end."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from marketsim.clearing.interior_point.kkt import Homotopy, KKTSystem, Residuals
from marketsim.clearing.interior_point.steps import GOAL, ArcLength, LongStep, PacedStep, Step
from marketsim.clearing.iterations import Iteration, report
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, Point, SolverError

_GOOD_ENOUGH = 0.5  # the error that is accepted once it has stopped falling
_JAMMED = 1e-4  # a step this short counts as ten


class Method(NamedTuple):
    homotopy: Homotopy
    rule: LongStep | ArcLength
    patience: int  # iterations without halving the error, before the path is given up


_BOLD = LongStep(to_boundary=0.98, most_centring=0.3, trusted=0.01, least_gain=0.0)
_CAUTIOUS = LongStep(to_boundary=0.85, most_centring=0.9, trusted=0.3, least_gain=0.8)
_PACED = PacedStep(to_boundary=0.85, most_centring=0.5, trusted=1.0, least_gain=0.8, waiting=0.05)
_PATIENT = replace(_PACED, waiting=0.3)
OPTIMISING = (
    Method(Homotopy(3, 0.01, 0.1, stragglers=0.05), _BOLD, 40),
    Method(Homotopy(300, 1, 0.3), _CAUTIOUS, 50),
)
EQUILIBRATING = (
    Method(Homotopy(10, 0.01, 0.3, overshoot=50, stragglers=0.05, inertia=0.1), _PACED, 300),
    Method(Homotopy(300, 0.1, 0.3, overshoot=50, inertia=0.2), _PATIENT, 1000),
    Method(Homotopy(300, 1, 1), ArcLength(0.6), 1500),
)


class Budget:
    """The iterations and the time that the user allows for one problem."""

    def __init__(self, options: SolverOptions) -> None:
        self.iterations = 0
        self._most = options.max_iterations or math.inf
        self._deadline = perf_counter() + (options.time_limit or math.inf)

    @property
    def is_spent(self) -> bool:
        return self.iterations >= self._most or perf_counter() >= self._deadline


@dataclass
class Best:
    point: Point | None = None
    error: float = math.inf
    feasible: bool = False

    @property
    def converged(self) -> bool:
        return self.error <= _GOOD_ENOUGH


def iterate(system: KKTSystem, rule: LongStep | ArcLength, budget: Budget) -> Iterator[tuple[Residuals, Step]]:
    """Each point, and the step that led to it."""
    step = Step(centring=1.0, length=1.0, folded=False)
    while math.isfinite((now := system.linearise(step.damping)).error):
        yield now, step
        step = rule(system, now, step)
        system.advance(step.length, now.barrier * (1 + step.length * (step.centring - 1)))
        budget.iterations += 1
        report(Iteration(budget.iterations, type(rule).__name__, *now[:3], *step[:3]))


def follow(system: KKTSystem, method: Method, budget: Budget, goal: float = GOAL) -> Best:
    """Step until the error meets the goal or stops falling. Points are costly to form, so few are kept."""
    best = Best()
    milestone = math.inf
    waited = 0
    for now, step in iterate(system, method.rule, budget):
        waited += 10 if step.length < _JAMMED else 1
        if now.error < milestone / 2:
            milestone = now.error
            waited = 0
        done = now.error <= goal or waited > (3 if best.converged else method.patience) or budget.is_spent
        if now.error < best.error and (done or now.error < 30 or waited == 10):
            best = Best(system.solution(), now.error, now.feasible)
        if done:
            break
    return best


def solve_kkt(build: Callable[[Homotopy], KKTSystem], methods: Sequence[Method], options: SolverOptions) -> Point:
    """The best point, whether or not it converged. Each method is tried when those before it have stalled."""
    budget = Budget(options)
    best = Best()
    for number, method in enumerate(methods):
        with np.errstate(all="ignore"):
            system = build(method.homotopy)
            best = min(best, follow(system, method, budget), key=lambda each: each.error)
        if best.converged or budget.is_spent:
            break
        if number == 0 and not best.feasible and (conflict := system.conflict(options)):
            raise InfeasibleError(conflict)
    if best.point is None:
        raise SolverError("the interior-point engine lost precision before it reached a point to report")
    return replace(best.point, iterations=budget.iterations)
