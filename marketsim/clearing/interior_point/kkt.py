"""What the path-following loop needs from a system of optimality (KKT) conditions."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from marketsim.clearing.interior_point.bounded import Bounded, Target
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Point


class Homotopy(NamedTuple):
    """Which central path to follow, and from where. A real-time variable's barrier has the weight 1."""

    barrier: float  # at the start, in typical price·power
    decision_weight: float  # of a precommitment's barrier
    risk_weight: float  # of a risk measure's, for each unit that runs
    overshoot: float = 1.0  # how many times the way to its bound a tail's share may step, before it is put back
    stragglers: float = 0.0  # the share of the scenarios that may take a shorter step than the others
    inertia: float = 0.0  # the weight of a proximal term on the tails' shares that swing to and fro


class Residuals(NamedTuple):
    """How far a point is from a solution. `gap` and `imbalance` are in multiples of the certificate's tolerances."""

    barrier: float  # μ: the mean product of slack and dual, for each unit of barrier weight
    gap: float  # real time's duality gap, and what the agents would gain by deciding otherwise
    imbalance: float
    behind: float = 0.0  # the first stage's part of the gap, over the part that the barrier leaves in real time

    @property
    def feasible(self) -> bool:
        return self.imbalance <= 0.5

    @property
    def error(self) -> float:
        """Below 1, the point should pass its certificate."""
        return self.gap if self.feasible else self.gap + 1 + self.imbalance


class KKTSystem(Protocol):
    """A strictly interior point, which need not be feasible. An iteration calls the first four methods in order."""

    def linearise(self, damping: float) -> Residuals:
        """Evaluate the conditions. `damping`, in typical price/power, is a proximal term on the physical decisions."""

    def factorise(self, reflect: bool) -> bool:
        """Factorise the Jacobian, and say whether the point is past a fold: see `ReducedSystem`."""

    def solve(self, target: Target) -> float:
        """Set the Newton step of all unknowns. Returns the longest multiple of it that the bounds allow.

        An iteration solves two to four times, and the step must be affine in `target.barrier`.
        """

    def advance(self, length: float, barrier: float) -> None:
        """Move by this multiple of the last step, which leads to about this barrier."""

    @property
    def variables(self) -> Sequence[Bounded]:
        """All bounded variables. Arc length is measured in their steps."""

    def solution(self) -> Point:
        """The point that was last linearised."""

    def conflict(self, options: SolverOptions) -> str | None:
        """Asked when the path has ended out of balance: the constraints that no dispatch can meet, if there are any."""
