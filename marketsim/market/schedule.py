"""When units are on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.timeline import Timeline

if TYPE_CHECKING:
    from marketsim.market.units import Unit


@dataclass(frozen=True, eq=False)
class Schedule:
    """Figures are (periods, units). A unit that is not committable is always on."""

    on: Array
    steady: Array  # whether it is on and was so before, so that its ramp limits bind
    start_cost: Array  # $/h
    ceiling: Array  # MW: its limit in a period next to a start or a stop

    @staticmethod
    def of(units: Sequence["Unit"], timeline: Timeline, switched: Array) -> "Schedule":
        """`switched` is (periods, committable units)."""
        on = np.ones((len(timeline), len(units)), bool)
        steady = on.copy()
        start_cost = np.zeros(on.shape)
        ceiling = np.full(on.shape, math.inf)
        committable = [(place, unit, unit.commitment) for place, unit in enumerate(units) if unit.commitment]
        for (place, unit, terms), state in zip(committable, switched.T > 0.5, strict=True):
            before = np.where(timeline.first, terms.initially_on, np.roll(state, 1))
            starts = state & ~before
            stops_next = np.roll(before & ~state, -1) & ~timeline.last
            limits = SwitchingLimits.of(unit, timeline)
            on[:, place] = state
            steady[:, place] = state & before
            start_cost[:, place] = terms.start_cost * starts / timeline.hours
            ceiling[starts, place] = limits.start[starts]
            ceiling[stops_next, place] = np.minimum(ceiling[:, place], np.roll(limits.stop, -1))[stops_next]
        return Schedule(on, steady, start_cost, ceiling)

    def select(self, chosen: Array) -> "Schedule":
        return Schedule(*(figures[:, chosen] for figures in vars(self).values()))


class SwitchingLimits(NamedTuple):
    """(periods,): the most MW in a period if a unit starts in it, and in the one before if it is first off in it."""

    start: Array
    stop: Array

    @staticmethod
    def of(unit: "Unit", timeline: Timeline) -> "SwitchingLimits":
        assert unit.commitment
        given = ((unit.commitment.start_limit, unit.ramp_up), (unit.commitment.stop_limit, unit.ramp_down))
        limits = (
            np.maximum(unit.min_output, ramp * timeline.hours) if limit is None else np.full(len(timeline), limit)
            for limit, ramp in given
        )
        return SwitchingLimits(*limits)
