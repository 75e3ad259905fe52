"""Rules for the next step. Each leaves its direction in the system, and says how far to go along it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marketsim.clearing.interior_point.bounded import Target
from marketsim.clearing.interior_point.kkt import KKTSystem, Residuals
from marketsim.market.arrays import Array

GOAL = 1e-3  # the error at which the path ends
_NEAR = 1e3  # the gap below which the path is near its end
_LEAST_DAMPING = 1e-3
_MOST_DAMPING = 1e3
_SHARP = 0.3  # the cosine between two tangents, below which the path has turned sharply
_LEAST_RADIUS = 1e-4


class Step(NamedTuple):
    """The last four fields are what a rule remembers for the next step."""

    centring: float  # σ: the barrier that a full step would reach, over the present one
    length: float
    folded: bool
    gap: float = np.inf  # that this step should lead to
    damping: float = 0.0
    radius: float = np.inf
    heading: Array | None = None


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
        return Step(centring, length, folded, gap=now.gap * (1 + length * (centring - 1)))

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


@dataclass(frozen=True)
class PacedStep(LongStep):
    """The last step's length sets the centring and the damping. The barrier waits for a first stage that is behind.

    The predictor heads for the corrector's own barrier. Near a fold, one that headed for 0 would point elsewhere, and
    its second-order term would only disturb the corrector. The barrier never rises, or it would lead back to that fold.
    """

    waiting: float  # the barrier stops falling once its own gap is this share of the first stage's

    def __call__(self, system: KKTSystem, now: Residuals, last: Step) -> Step:
        step = super().__call__(system, now, last)
        if step.length < 0.05:
            return step._replace(damping=min(max(5 * last.damping, _LEAST_DAMPING), _MOST_DAMPING))
        return step._replace(damping=last.damping / 10 if step.length > 0.2 else last.damping)

    def _predict(self, system: KKTSystem, now: Residuals, last: Step) -> tuple[float, float]:
        paced = min(max((1 - last.length) ** 2, 0.1), self.most_centring)
        centring = max(paced, _enough(now), min(self.waiting * now.behind, 1.0))
        return centring, min(system.solve(Target(centring * now.barrier)), 1.0)


def _enough(now: Residuals) -> float:
    """The centring that leads well inside the goal. A lower barrier would only lose precision."""
    return GOAL / (10 * now.gap + GOAL)


@dataclass(frozen=True)
class ArcLength:
    """A pseudo-arclength predictor and corrector in one step. Past a fold the barrier rises, until the next fold.

    Directions are measured in each variable's step over its distance to the nearer bound. Neither the predictor nor the
    corrector goes beyond the radius, which shrinks at a sharp turn: a longer step would cross it to and fro for ever.
    """

    radius: float  # where the path is straight
    backwards: bool = False

    def __call__(self, system: KKTSystem, now: Residuals, last: Step) -> Step:
        folded = system.factorise(reflect=False)
        corrector = _relative_step(system, now.barrier)
        tangent = corrector - _relative_step(system, 0.0)
        sign = 1 if folded != self.backwards else -1
        heading = sign * tangent / np.linalg.norm(tangent)
        radius = self._adapted_radius(heading, last)
        slide = np.clip(-(corrector @ tangent) / (tangent @ tangent), -0.5, 0.5)
        off_path = np.abs(corrector + slide * tangent).max()
        length = min(radius / off_path, 1.0)
        stride = min(radius / np.abs(tangent).max(), 0.9) * max(1 - off_path / (2 * radius), 0.25)
        centring = max(float(1 + slide + sign * stride / length), 0.01)
        longest = system.solve(Target(centring * now.barrier))
        return Step(centring, min(0.8 * longest, length), folded, radius=radius, heading=heading)

    def _adapted_radius(self, heading: Array, last: Step) -> float:
        """Headings cannot be compared once monitored lines have come or gone."""
        if last.heading is not None and len(last.heading) == len(heading) and heading @ last.heading < _SHARP:
            return max(0.4 * last.radius, _LEAST_RADIUS)
        return min(1.3 * last.radius, self.radius)


def _relative_step(system: KKTSystem, barrier: float) -> Array:
    system.solve(Target(barrier))
    return np.concatenate([(each.step / each.slack).ravel() for each in system.variables])
