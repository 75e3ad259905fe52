"""The one form that every time series takes inside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsim.inputs.series.clocks import AS_WRITTEN, DAY, HOUR, Clock
from marketsim.market.arrays import Array

KINDS = ("forecast", "actual")
STEP = HOUR


@dataclass(frozen=True, eq=False)
class Series:
    """Means over steps of an hour, in MW or $/MWh, each (times, columns), with NaN for a gap.

    `times` are the instants in UTC at which the steps start. They rise, and may leave steps out. Days, and the times
    that a user reads or writes, are on `clock`. A column with no actuals is known in advance. `readings` say how each
    file was read.
    """

    times: Array
    columns: tuple[str, ...]
    forecast: Array
    actual: Array
    clock: Clock = AS_WRITTEN
    readings: tuple[str, ...] = ()

    @cached_property
    def local(self) -> Array:
        return self.clock.local(self.times)

    @cached_property
    def dates(self) -> Array:
        return self.local.astype("M8[D]")

    @cached_property
    def labels(self) -> list[str]:
        return self.clock.spelt(self.times)

    @cached_property
    def has_forecast(self) -> Array:
        return np.isnan(self.forecast).sum(axis=1) == 0

    def day(self, date: np.datetime64) -> tuple[np.datetime64, int]:
        """The instant at which a date starts, and its 23, 24 or 25 steps."""
        start = self.clock.instant(date)
        return start, int((self.clock.instant(date + DAY) - start) // STEP)

    def rows(self, start: np.datetime64, steps: int) -> Array:
        """The row of each step from `start` on, or −1 where a forecast is lacking."""
        wanted = start + np.arange(steps) * STEP
        rows = np.minimum(np.searchsorted(self.times, wanted), len(self.times) - 1)
        return np.where((self.times[rows] == wanted) & self.has_forecast[rows], rows, -1)
