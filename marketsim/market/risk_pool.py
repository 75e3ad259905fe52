"""Agents who trade a full set of securities act as one, whose risk set is the intersection of theirs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.risk import ProbabilityBounds, RiskMeasure


@dataclass(frozen=True, eq=False)
class RiskPool:
    """The fewest `sets` with the same intersection as `attitudes`, and the agents behind each."""

    attitudes: tuple[RiskMeasure, ...]
    sets: tuple[RiskMeasure, ...]
    members: tuple[tuple[int, ...], ...]

    @staticmethod
    def of(attitudes: Sequence[RiskMeasure]) -> "RiskPool":
        """Merge equal sets, and all that are bounds on probabilities. The sets must intersect."""
        groups: dict[Hashable, list[int]] = {}
        for agent, attitude in enumerate(attitudes):
            groups.setdefault("bounds" if attitude.bounds else attitude.key, []).append(agent)
        sets = {key: attitudes[agents[0]] for key, agents in groups.items()}
        if "bounds" in groups:
            lower, upper = _stack_bounds([attitudes[agent] for agent in groups["bounds"]])
            sets["bounds"] = ProbabilityBounds(lower.max(axis=0), np.maximum(upper.min(axis=0), lower.max(axis=0)))
            if sets["bounds"].only_measure is not None:
                sets = {"bounds": sets["bounds"]}
        return RiskPool(tuple(attitudes), tuple(sets.values()), tuple(tuple(groups[key]) for key in sets))

    def allocate(self, total: Array, shares: Array, sizes: Array | None = None) -> Array:
        """Split a `total` payoff among the agents so that the sum of their risk-adjusted payoffs is largest.

        `shares` (scenarios, sets) is the split among the sets. The first set takes whatever the others leave.
        Agents who can bear a risk equally well share it in proportion to their positive `sizes`, or else equally.
        """
        sizes = np.ones(len(self.attitudes)) if sizes is None else sizes
        shares = np.column_stack([total - shares[:, 1:].sum(axis=1), shares[:, 1:]])
        allocation = np.zeros((len(total), len(self.attitudes)))
        for risk_set, agents, share in zip(self.sets, self.members, shares.T, strict=True):
            parts = sizes[list(agents)] / sizes[list(agents)].sum()
            if isinstance(risk_set, ProbabilityBounds):
                allocation[:, agents] = _layers(risk_set, [self.attitudes[agent] for agent in agents], share, parts)
            else:
                allocation[:, agents] = share[:, None] * parts
        return allocation

    def shares(self, allocation: Array) -> Array:
        """(scenarios, sets): what each set's agents hold together."""
        return np.column_stack([allocation[:, agents].sum(axis=1) for agents in self.members])


def _stack_bounds(attitudes: Sequence[RiskMeasure]) -> tuple[Array, Array]:
    boxes = [bounds for attitude in attitudes if (bounds := attitude.bounds)]
    return np.array([box.lower for box in boxes]), np.array([box.upper for box in boxes])


def _layers(pooled: ProbabilityBounds, attitudes: Sequence[RiskMeasure], payoff: Array, parts: Array) -> Array:
    """Losses beyond the value at risk go to those whose upper bound binds, and gains to those whose lower does."""
    lower, upper = _stack_bounds(attitudes)
    threshold = pooled.threshold(payoff)
    bears = np.where(payoff < threshold, upper <= pooled.upper * (1 + 1e-12), lower >= pooled.lower * (1 - 1e-12))
    borne = bears * parts[:, None]
    return ((payoff - threshold) * borne / borne.sum(axis=0) + threshold * parts[:, None]).T
