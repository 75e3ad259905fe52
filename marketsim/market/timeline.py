"""The periods of a market."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsim.market.arrays import Array


@dataclass(frozen=True)
class Period:
    """It lasts `hours`, and counts `weight` times."""

    name: str = "1"
    hours: float = 1.0
    weight: float = 1.0


@dataclass(frozen=True)
class Timeline:
    """Periods that are cleared together. An agent's risk measure applies to its payoff over all of them."""

    periods: tuple[Period, ...] = (Period(),)

    def __len__(self) -> int:
        return len(self.periods)

    @property
    def label(self) -> str:
        """The `period` of a figure that covers the whole timeline."""
        return self.periods[0].name if len(self) == 1 else "all"

    @cached_property
    def duration(self) -> Array:
        """The hours that each period stands for."""
        return np.array([period.weight * period.hours for period in self.periods])

    @cached_property
    def shares(self) -> Array:
        return self.duration / self.duration.sum()

    def mean(self, rates: Array) -> Array:
        """From (..., periods, items) to (..., items)."""
        return np.einsum("t,...ti->...i", self.shares, rates)

    def total(self, rates: Array) -> Array:
        """From $/h or MW (..., periods, items) to $ or MWh (..., items)."""
        return np.einsum("t,...ti->...i", self.duration, rates)
