"""Coherent risk measures. Each is a set of probability measures, and values a payoff by the worst of them."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from marketsim.market.arrays import Array


class RiskMeasure(ABC):
    @abstractmethod
    def worst_case(self, payoff: Array) -> Array:
        """The probabilities in the risk set under which `payoff` (scenarios,) has its lowest mean."""

    @abstractmethod
    def distance(self, measure: Array) -> float:
        """How far `measure` lies outside the risk set, in units of probability; 0 inside it."""

    @abstractmethod
    def describe(self) -> str:
        """The attitude in a few words."""

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """Equal for measures that were built from equal figures."""

    def value(self, payoff: Array) -> float:
        """The risk-adjusted payoff. The risk-adjusted cost of `cost` is −value(−cost)."""
        return float(self.worst_case(payoff) @ payoff)

    @property
    def only_measure(self) -> Array | None:
        """The risk set's single member, when the attitude is a plain expectation."""
        return None

    @property
    def bounds(self) -> "ProbabilityBounds | None":
        """The same set as bounds on each scenario's probability, when it has that form."""
        only = self.only_measure
        return None if only is None else ProbabilityBounds(only, only)


@dataclass(frozen=True, eq=False)
class ProbabilityBounds(RiskMeasure):
    """Every measure between `lower` and `upper`. Mean-CVaR sets and their intersections have this form."""

    lower: Array
    upper: Array

    def worst_case(self, payoff: Array) -> Array:
        order = np.argsort(payoff)
        filled = np.minimum(np.cumsum((self.upper - self.lower)[order]), max(1 - self.lower.sum(), 0))
        measure = self.lower.copy()
        measure[order] += np.diff(filled, prepend=0)
        return measure

    def threshold(self, payoff: Array) -> float:
        """The payoff below which the worst case is at its upper bound, and above which at its lower: the VaR."""
        order = np.argsort(payoff)
        filled = np.cumsum((self.upper - self.lower)[order])
        return float(payoff[order[np.searchsorted(filled, min(1 - self.lower.sum(), filled[-1]))]])

    def distance(self, measure: Array) -> float:
        outside = np.abs(measure - np.clip(measure, self.lower, self.upper)).sum()
        return float(max(outside, abs(measure.sum() - 1)))

    def describe(self) -> str:
        return "bounded probabilities"

    @property
    def key(self) -> Hashable:
        return "bounds", self.lower.tobytes(), self.upper.tobytes()

    @property
    def only_measure(self) -> Array | None:
        return next((bound for bound in (self.lower, self.upper) if abs(bound.sum() - 1) < 1e-12), None)

    @property
    def bounds(self) -> "ProbabilityBounds":
        return self


@dataclass(frozen=True, eq=False)
class TailMixture(RiskMeasure):
    """A weighted mean of the expectation and of CVaRs: the Kusuoka form.

    Each of `tails` is (weight, share): that weight goes to the mean of the worst `share` of outcomes, and a share
    of 0 is the worst scenario that can occur. No tails is risk neutrality, and one is mean-CVaR.

    >>> TailMixture(np.full(4, 0.25), ((0.5, 0.5),)).value(np.array([0.0, 10, 20, 30]))
    10.0
    """

    probability: Array
    tails: tuple[tuple[float, float], ...] = ()

    @property
    def active_tails(self) -> list[tuple[float, float]]:
        return [(weight, share) for weight, share in self.tails if weight > 0 and share < 1]

    @property
    def mean_weight(self) -> float:
        return max(1 - sum(weight for weight, _ in self.active_tails), 0.0)

    @property
    def newsvendor_factor(self) -> float:
        """Cory-Wright and Zakeri's α = 1/(1 + κ(1 − β̄)), with κ = Σ weight/share and κβ̄ = Σ weight."""
        if any(share == 0 for _, share in self.active_tails):
            return 0.0
        return 1 / (self.mean_weight + sum(weight / share for weight, share in self.active_tails))

    def tail_ceiling(self, share: float) -> Array:
        """The most probability that the tail of this share can put on each scenario."""
        return self.probability / share if share > 0 else (self.probability > 0) * 1.0

    def _distort(self, cumulative: Array) -> Array:
        distorted = self.mean_weight * cumulative
        for weight, share in self.active_tails:
            distorted += weight * (np.minimum(cumulative / share, 1) if share > 0 else cumulative > 0)
        return distorted

    def worst_case(self, payoff: Array) -> Array:
        order = np.argsort(payoff)
        cumulative = self._distort(np.cumsum(self.probability[order]))
        cumulative[1:] -= cumulative[:-1].copy()
        measure = np.empty(len(payoff))
        measure[order] = cumulative
        return measure

    def distance(self, measure: Array) -> float:
        density = np.divide(measure, self.probability, out=np.full(len(measure), np.inf), where=self.probability > 0)
        order = np.argsort(-density)
        excess = np.cumsum(measure[order]) - self._distort(np.cumsum(self.probability[order]))
        return float(max(excess.max(), abs(measure.sum() - 1), -measure.min()))

    def describe(self) -> str:
        parts = [
            f"{100 * weight:.3g}% on the worst " + (f"{100 * share:.3g}% of outcomes" if share > 0 else "case")
            for weight, share in self.active_tails
        ]
        return ", ".join(parts) or "neutral"

    @property
    def key(self) -> Hashable:
        return "tails", self.probability.tobytes(), tuple(sorted(self.active_tails))

    @property
    def only_measure(self) -> Array | None:
        return None if self.active_tails and np.count_nonzero(self.probability) > 1 else self.probability

    @property
    def bounds(self) -> ProbabilityBounds | None:
        if self.only_measure is not None or len(self.active_tails) > 1:
            return super().bounds
        ((weight, share),) = self.active_tails
        lower = self.mean_weight * self.probability
        return ProbabilityBounds(lower, lower + weight * self.tail_ceiling(share))


@dataclass(frozen=True, eq=False)
class Polyhedral(RiskMeasure):
    """The convex hull of `measures` (extreme measures, scenarios)."""

    measures: Array

    def worst_case(self, payoff: Array) -> Array:
        return self.measures[np.argmin(self.measures @ payoff)]

    def distance(self, measure: Array) -> float:
        from scipy.optimize import nnls

        mixture, _ = nnls(self.measures.T, measure, maxiter=100 * len(self.measures))
        return float(max(np.abs(mixture @ self.measures - measure).sum(), abs(measure.sum() - 1)))

    def describe(self) -> str:
        return f"the worst of {len(self.measures)} probability measures"

    @property
    def key(self) -> Hashable:
        return "polyhedral", self.measures.tobytes()

    @property
    def only_measure(self) -> Array | None:
        return self.measures[0] if (self.measures == self.measures[0]).all() else None


@dataclass(frozen=True, eq=False)
class Semideviation(RiskMeasure):
    """The mean less `weight` times the root mean square of shortfalls below the mean.

    Its risk set is {probability·(1 + h − E[h]) : h ≥ 0, E[h²] ≤ weight²}, which is not polyhedral.
    """

    probability: Array
    weight: float

    def worst_case(self, payoff: Array) -> Array:
        shortfall = np.maximum(self.probability @ payoff - payoff, 0)
        size = np.sqrt(self.probability @ shortfall**2)
        tilt = self.weight * shortfall / size if size > 0 else 0 * shortfall
        return self.probability * (1 + tilt - self.probability @ tilt)

    def distance(self, measure: Array) -> float:
        possible = self.probability > 0
        density = measure[possible] / self.probability[possible]
        tilt = np.sqrt(self.probability[possible] @ (density - density.min()) ** 2)
        return float(max(tilt - self.weight, np.abs(measure[~possible]).sum(), abs(measure.sum() - 1)))

    def describe(self) -> str:
        return f"mean less {self.weight:g} semideviations"

    @property
    def key(self) -> Hashable:
        return "semideviation", self.probability.tobytes(), self.weight

    @property
    def only_measure(self) -> Array | None:
        return None if self.weight > 0 and np.count_nonzero(self.probability) > 1 else self.probability
