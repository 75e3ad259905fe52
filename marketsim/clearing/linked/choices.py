"""The first stage's variables, and the prices of its equations."""

import numpy as np

from marketsim.clearing.interior_point.bounded import Bounded, Target
from marketsim.clearing.linked.first_stage import FirstStage
from marketsim.clearing.linked.real_time import RELAXATION, started
from marketsim.clearing.linked.sizes import Sizes
from marketsim.market.arrays import Array

_LEAST_CHARGE = 0.2  # of the tolerance on regret, over the ranges of all precommitments together


class Choices:
    """`mean_duration` is in hours: it turns $ over the timeline into the system's money."""

    def __init__(
        self, first: FirstStage, sizes: Sizes, mean_duration: float, weight: float, barrier: float, held: Array | None
    ) -> None:
        self._sizes = sizes
        self._least = first.values("least")[:, None]
        self._most = first.values("most")[:, None]
        self.widths = (self._most - self._least)[:, 0]
        self._cost = first.values("cost")[:, None] / mean_duration
        self._curvature = first.values("curvature")[:, None] / mean_duration
        places = np.arange(len(first.decisions))
        self._slopes = sizes.slope * first.values("periods") * (places < first.physical)
        self._charged = np.isin(places, first.precommitments)
        weights = first.values("periods") * np.where(np.isin(places, first.positions), 1, weight)
        self.variables = Bounded(self._least.shape, weights)
        start = started(self._least, self._most, first.values("reach")[:, None])
        if held is not None:
            inset = 1e-4 * np.minimum(self.widths, sizes.peak)[:, None]
            start[: len(held), 0] = held
            start = np.clip(start, self._least + inset, self._most - inset)
        self.variables.start(start, self._least, self._most, barrier)
        self.equations = first.matrix()
        self._totals = first.totals()
        self.prices = np.zeros(len(self._totals))
        self._relaxation = RELAXATION * self.excess / barrier

    @property
    def values(self) -> Array:
        return self.variables.value[:, 0]

    @property
    def excess(self) -> Array:
        return self.equations @ self.values - self._totals

    @property
    def cost(self) -> float:
        """The size of what they cost beyond their least values."""
        return float(np.abs(self._cost[:, 0]) @ (self.values - self._least[:, 0]))

    def linearise(self, earnings: Array, tolerance: float, damping: float) -> float:
        """Returns what all would gain by following their margins. A tiny charge picks the least precommitments."""
        charge = self._charged * _LEAST_CHARGE * tolerance / (self.widths @ self._charged or 1)
        margins = earnings - charge - self.prices @ self.equations
        proximal = self._sizes.damping + damping * self._slopes
        gain = self.variables.linearise(margins[:, None], proximal, self._cost, self._curvature)[2, 0]
        return float(gain + np.abs(self.prices) @ np.abs(self.excess))

    def aim(self, target: Target) -> None:
        """Start a step from nothing. `margins_after` and `excess_after` are what it has yet to remove."""
        self.variables.aim(target)
        self.margins_after = self.variables.barrier_margin[:, 0]
        self.excess_after = self.excess - target.barrier * self._relaxation
        self.step = np.zeros(len(self.widths))
        self._price_step = np.zeros(len(self.prices))

    def add(self, step: Array, price_step: Array) -> None:
        self.step += step
        self._price_step += price_step
        self.margins_after -= step / self.variables.theta[:, 0] + price_step @ self.equations
        self.excess_after += self.equations @ step

    def respond(self) -> float:
        """Returns the longest step."""
        return self.variables.move(self.step[:, None])

    def advance(self, length: float) -> None:
        self.variables.advance(length)
        self.prices += length * self._price_step

    def settled(self, within: float) -> Array:
        return self.variables.settled(self._least, self._most, within)[:, 0]
