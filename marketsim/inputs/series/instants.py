"""The one rule for clocks: from stamps as they are written to instants in UTC.

Operators number and name the hours around a change of the clocks in several ways. Each way is tried, and the one is
kept that leaves no two rows at one instant, no figure at a time that does not exist, and the fewest holes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from marketsim.inputs.series.clocks import AS_WRITTEN, DAY, HOUR, MINUTE, SECOND, Clock, unanchored
from marketsim.inputs.series.stamps import Stamps
from marketsim.market.arrays import Array

# One zone for each of the usual rules of summer time. All of North America changes at the same local times.
_RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


class Located(NamedTuple):
    """The instant of each row.

    `skipped` rows name a time that the clocks skip, and `late` ones a period past the end of their day. `unordered`
    rows share a repeated hour, with nothing to say which came first. The reading with fewer `misfits` is better.
    """

    instants: Array
    skipped: Array
    late: Array
    unordered: Array
    misfits: tuple[int, int] = (0, 0)


def locate(stamps: Stamps, clock: Clock, values: Array) -> Located:
    """`clock` is that of the rows without an offset, and `values` is (rows, columns)."""
    # An end stamp may be the start plus the step (01:00, 02:00, 04:00), or the time at the end (01:00, 03:00, 04:00).
    nudges = (SECOND, 0 * SECOND) if stamps.at_ends and clock.zone else (0 * SECOND,)
    readings = [_by_the_clock(stamps, clock, values, nudge) for nudge in nudges]
    if stamps.days is not None and stamps.lengths is not None and clock.zone:
        readings.insert(0 if stamps.lengths[0] < HOUR else len(readings), _since_midnight(stamps, stamps.days, clock))
    return min((_judged(reading, stamps, clock, values) for reading in readings), key=lambda reading: reading.misfits)


def likeliest_clock(tables: Sequence[tuple[Stamps, Array]]) -> Clock:
    """For tables that name no zone. Their clocks change only if the rows show it, on a day when clocks do."""

    def misfits(clock: Clock) -> tuple[int, int]:
        each = [locate(stamps, clock, values).misfits for stamps, values in tables]
        return sum(faults for faults, _ in each), sum(holes for _, holes in each)

    if misfits(AS_WRITTEN) == (0, 0):
        return AS_WRITTEN
    stamps = tables[0][0]
    british = stamps.days is not None and stamps.lengths is not None and stamps.lengths[0] == 30 * MINUTE
    zones = ("Europe/London", *_RULES) if british else _RULES
    return min([AS_WRITTEN, *map(unanchored, dict.fromkeys(zones))], key=misfits)


def _by_the_clock(stamps: Stamps, clock: Clock, values: Array, nudge: np.timedelta64) -> Located:
    first, last, exists = clock.instants(stamps.local - nudge)
    own = ~np.isnat(stamps.offsets)
    second, unordered = _second_times(stamps, (first != last) & ~own, values)
    instants = np.where(own, stamps.local - stamps.offsets, np.where(second, last, first) + nudge)
    return Located(instants, ~exists & ~own, np.zeros_like(own), unordered)


def _since_midnight(stamps: Stamps, days: Array, clock: Clock) -> Located:
    nowhere = np.zeros(len(days), bool)
    return Located(clock.instants(days).first + (stamps.local - days), nowhere, nowhere, nowhere)


def _second_times(stamps: Stamps, twice: Array, values: Array) -> tuple[Array, Array]:
    """Which rows of the hours that come `twice` belong to the second, and for which that is only a guess."""
    second = np.zeros_like(twice)
    unordered = np.zeros_like(twice)
    if stamps.flagged[twice].any():
        marks_summer = stamps.flagged[~twice].any()
        return twice & (stamps.flagged != marks_summer), unordered
    for local in np.unique(stamps.local[twice]):
        rows = np.flatnonzero(twice & (stamps.local == local))
        if len(rows) < 2:
            continue
        direction = _direction(stamps.local, twice, rows)
        if not direction:  # by their figures, so that the order of the rows still does not matter
            rows = rows[np.lexsort(values[rows].T)]
            unordered[rows] = not np.array_equal(values[rows[0]], values[rows[-1]], equal_nan=True)
        second[rows[0 if direction < 0 else -1]] = True
    return second, unordered


def _direction(local: Array, twice: Array, rows: Array) -> int:
    """1 if the rows around these run forwards in time, −1 if backwards, and 0 if they are in no order."""
    near = np.flatnonzero(np.abs(local - local[rows[0]]) < 12 * HOUR)
    times = np.where(twice[near], local[rows[0]], local[near])
    moves = set(np.sign(np.diff(times) // SECOND).tolist()) - {0}
    return moves.pop() if len(moves) == 1 else 0


def _judged(reading: Located, stamps: Stamps, clock: Clock, values: Array) -> Located:
    late = reading.late
    short_day = False
    if stamps.days is not None and stamps.lengths is not None:
        ends = reading.instants + (0 if stamps.at_ends else stamps.lengths)
        left = clock.instants(stamps.days + DAY).first - ends
        late = left < 0
        short_day = left[ends.argmax()] == HOUR
    spacings = np.diff(np.sort(reading.instants[~reading.skipped]))
    impossible = reading.skipped & ~np.isnan(values).all(axis=1)
    faults = int(late.sum() + impossible.sum() + (spacings == 0).sum())
    return reading._replace(late=late, misfits=(faults, _holes(spacings) + int(short_day)))


def _holes(spacings: Array) -> int:
    sizes, counts = np.unique(spacings[spacings > 0], return_counts=True)
    if not len(sizes) or (step := sizes[counts.argmax()]) > HOUR:
        return 0
    return int((spacings > max(step, HOUR)).sum())
