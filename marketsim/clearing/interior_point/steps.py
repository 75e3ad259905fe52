"""Rules for the next step. Each leaves its direction in the system, and says how far to go along it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marketsim.clearing.interior_point.bounded import Target
from marketsim.clearing.interior_point.kkt import KKTSystem, Residuals
from marketsim.market.arrays import Array

GOAL = 1e-3  # the error at which the path ends
_NEAR = 1e3  # the gap below which the path is near its end
_WAITING = 0.03  # the barrier stops falling once its own gap is this share of the first stage's
_RETREATING = 0.01  # and after a short step it rises, to make it this share
_SHORT = 0.1
_MOST_RETREAT = 10.0


class Step(NamedTuple):
    centring: float  # σ: the barrier that a full step would reach, over the present one
    length: float
    folded: bool
    damping: float = 0.0  # for the next iteration
    gap: float = np.inf  # that it should lead to


@dataclass(frozen=True)
class LongStep:
    """Mehrotra's predictor and corrector. At a fold it jumps to the branch that the agents' adjustment leads to."""

    to_boundary: float  # the share of the way to the nearest bound that a step goes
    most_centring: float
    trusted: float  # after a shorter predictor than this, only part of its second-order term is cancelled
    least_gain: float  # the second-order term is dropped if it shortens the predictor's step to this share

    def __call__(self, system: KKTSystem, now: Residuals, last: Step) -> Step:
        folded = system.factorise(reflect=True)
        if last.length > 0.5 and last.centring < 1 and 3 * last.gap < now.gap < _NEAR:
            centring = 1.0  # the last step's curvature is all that is left, and a lower barrier would only renew it
            longest = system.solve(Target(now.barrier))
        else:
            centring, longest = self._predict_and_correct(system, now, last)
        length = min(self.to_boundary * longest, 1.0)
        damping = min(max(4 * last.damping, 100.0), 1e6) if folded else last.damping * (0.7 if length > 0.1 else 0.9)
        return Step(centring, length, folded, damping, now.gap * (1 + length * (centring - 1)))

    def _predict_and_correct(self, system: KKTSystem, now: Residuals, last: Step) -> tuple[float, float]:
        centring, predicted = self._predict(system, now, last)
        longest = system.solve(Target(centring * now.barrier, min(predicted / self.trusted, 1.0)))
        if longest < self.least_gain * predicted:
            longest = system.solve(Target(centring * now.barrier))
        return centring, longest

    def _predict(self, system: KKTSystem, now: Residuals, last: Step) -> tuple[float, float]:
        """The centring, and the predictor's length."""
        predicted = min(system.solve(Target(0.0)), 1.0)
        return min(max((1 - predicted) ** 3, 0.01, _enough(now)), self.most_centring), predicted


class PacedStep(LongStep):
    """The last step's length sets the centring, and the barrier waits for a first stage that has fallen behind.

    The predictor heads for the corrector's own barrier. Near a fold, one that headed for 0 would point elsewhere, and
    its second-order term would only disturb the corrector.
    """

    def _predict(self, system: KKTSystem, now: Residuals, last: Step) -> tuple[float, float]:
        paced = min(max((1 - last.length) ** 2, 0.1), self.most_centring)
        centring = max(paced, _enough(now), min(_WAITING * now.behind, 1.0))
        if last.length < _SHORT:  # a higher barrier smooths the kinks that block the way
            centring = max(centring, min(_RETREATING * now.behind, _MOST_RETREAT))
        return centring, min(system.solve(Target(centring * now.barrier)), 1.0)


def _enough(now: Residuals) -> float:
    """The centring that leads well inside the goal. A lower barrier would only lose precision."""
    return GOAL / (10 * now.gap + GOAL)


@dataclass(frozen=True)
class ArcLength:
    """A pseudo-arclength predictor and corrector in one step. Past a fold the barrier rises, until the next fold.

    Directions are measured in each variable's step over its distance to the nearer bound.
    """

    radius: float  # the largest such step that the predictor takes
    backwards: bool = False

    def __call__(self, system: KKTSystem, now: Residuals, last: Step) -> Step:
        folded = system.factorise(reflect=False)
        slack = np.concatenate([each.slack.ravel() for each in system.variables])
        system.solve(Target(0.0))
        affine = _steps(system) / slack
        system.solve(Target(now.barrier))
        corrector = _steps(system) / slack
        tangent = corrector - affine
        slide = np.clip(-(corrector @ tangent) / (tangent @ tangent), -0.5, 0.5)
        off_path = np.abs(corrector + slide * tangent).max()
        stride = min(self.radius / np.abs(tangent).max(), 0.9) * max(1 - off_path / (2 * self.radius), 0.0)
        centring = max(float(1 + slide + (stride if folded != self.backwards else -stride)), 0.01)
        longest = system.solve(Target(centring * now.barrier))
        return Step(centring, min(self.radius * longest, 1.0), folded)


def _steps(system: KKTSystem) -> Array:
    return np.concatenate([each.step.ravel() for each in system.variables])
