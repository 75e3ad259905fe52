"""The periods of a market."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsim.market.arrays import Array

WHOLE_HORIZON = "all"
_SPANS = {"h": (1, 1), "day": (24, 24), "week": (168, 168), "year": (8736, 8784)}


def span_name(hours: float) -> str:
    """Of a horizon that stands for these hours. Most have none."""
    return next((name for name, (least, most) in _SPANS.items() if least <= round(hours, 6) <= most), "")


@dataclass(frozen=True)
class Period:
    """It lasts `hours`, and counts `weight` times. Nothing physical links it to a period of another `block`."""

    name: str = "1"
    hours: float = 1.0
    weight: float = 1.0
    block: str = ""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Periods that are cleared together. An agent's risk measure applies to its payoff over all of them.

    Unless they are `linked`, there is one, of an hour. `scenario_hours` (scenarios, periods) replaces their lengths.
    An `excerpt` is one period of a linked timeline.
    """

    periods: tuple[Period, ...] = (Period(),)
    linked: bool = False
    scenario_hours: Array | None = None
    excerpt: bool = False

    def __len__(self) -> int:
        return len(self.periods)

    @property
    def label(self) -> str:
        """The `period` of a figure that covers the whole timeline."""
        return WHOLE_HORIZON if self.linked else self.periods[0].name

    @cached_property
    def hours(self) -> Array:
        """(periods,) or (scenarios, periods), as are `duration` and `shares`."""
        own = np.array([period.hours for period in self.periods])
        return own if self.scenario_hours is None else self.scenario_hours

    @cached_property
    def weight(self) -> Array:
        return np.array([period.weight for period in self.periods])

    @cached_property
    def duration(self) -> Array:
        """The hours that each period stands for."""
        return self.weight * self.hours

    @cached_property
    def shares(self) -> Array:
        return self.duration / self.duration.sum(axis=-1, keepdims=True)

    @cached_property
    def first(self) -> Array:
        """Whether each period starts a block."""
        blocks = [period.block for period in self.periods]
        return np.array([place == 0 or block != blocks[place - 1] for place, block in enumerate(blocks)])

    @cached_property
    def last(self) -> Array:
        return np.roll(self.first, -1)

    @cached_property
    def previous(self) -> Array:
        """The place of the period before each. For the first of a block, it is that block's last."""
        previous = np.arange(len(self)) - 1
        previous[self.first] = np.flatnonzero(self.last)
        return previous

    def of_scenarios(self, chosen: Array) -> "Timeline":
        return self if self.scenario_hours is None else replace(self, scenario_hours=self.scenario_hours[chosen])

    def mean(self, rates: Array) -> Array:
        """From (..., periods, items) to (..., items)."""
        return np.einsum("...t,...ti->...i", self.shares, rates)

    def total(self, rates: Array) -> Array:
        """From $/h or MW (..., periods, items) to $ or MWh (..., items)."""
        return np.einsum("...t,...ti->...i", self.duration, rates)

    def sum(self, rates: Array) -> Array:
        """`total`, for rates with no items."""
        return (self.duration * rates).sum(axis=-1)

    def average(self, rates: Array) -> Array:
        """`mean`, for rates with no items."""
        return (self.shares * rates).sum(axis=-1)
