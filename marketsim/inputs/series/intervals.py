"""How long each figure of a column holds. Columns of one table may have different steps, and a step may change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from marketsim.inputs.errors import Place
from marketsim.inputs.series.clocks import DAY, HOUR, MINUTE, Clock
from marketsim.inputs.series.hourly import Hourly, hourly_means
from marketsim.market.arrays import Array

# So many equal spacings in a row show a step. Fewer will do for rows that are no sparser than usual, or at an edge.
_RUN = 12
_SHORT_RUN = 3
_EPOCH = np.datetime64(0, "s")


class Intervals(NamedTuple):
    """One column of one table. A NaN value is an empty cell. `steps` has none if the stamps are irregular."""

    starts: Array
    ends: Array
    values: Array
    places: Sequence[Place]
    steps: tuple[np.timedelta64, ...]


def intervals_of(
    instants: Array, values: Array, places: Sequence[Place], lengths: Array | None, at_ends: bool
) -> Intervals:
    """`instants` rise. `lengths` are those of the rows' intervals, if the table gives them."""
    # Stamps at the ends are stamps at the starts, with time reversed.
    forwards = slice(None, None, -1 if at_ends else 1)
    times = (_EPOCH - instants if at_ends else instants - _EPOCH)[forwards]
    filled = ~np.isnan(values[forwards])
    held, steps = _held(times, filled, None if lengths is None else lengths[forwards])
    if at_ends:
        return Intervals(instants - held[forwards], instants, values, places, steps)
    return Intervals(instants, instants + held, values, places, steps)


def look_like_ends(local: Array, step: np.timedelta64) -> bool:
    """Such as 00:30 to 06:00, or 01:00 to midnight."""
    cycle = HOUR if step < HOUR else DAY
    return bool((local.min() - _EPOCH) % cycle == step and not (local.max() - _EPOCH) % cycle)


def _held(times: Array, filled: Array, lengths: Array | None) -> tuple[Array, tuple[np.timedelta64, ...]]:
    held = _steps(times, _SHORT_RUN) if lengths is None else lengths.copy()
    spacings = np.diff(times)
    if lengths is None and (spacings[spacings < HOUR] % held.min()).any():
        return _until_the_next(times, np.maximum(held, HOUR - times % HOUR)), ()
    if filled.sum() > 1 and not filled.all():
        held[filled] = np.maximum(held[filled], _steps(times[filled], _RUN))
    steps = tuple(np.unique(held[filled] if filled.any() else held))
    held[filled] = _until_the_next(times[filled], held[filled])
    return held, steps


def _until_the_next(times: Array, longest: Array) -> Array:
    return np.minimum(longest, np.append(np.diff(times), longest[-1:]))


def usual_step(spacings: Array) -> np.timedelta64:
    """The commonest spacing that divides an hour. Rows that lie further apart are hours, with gaps between them."""
    short = spacings[(spacings > 0) & (spacings <= HOUR)]
    even = short[(HOUR % short == 0) & (short >= MINUTE)]
    candidates, counts = np.unique(even if len(even) else short, return_counts=True)
    return candidates[counts.argmax()] if len(candidates) else HOUR


def _steps(times: Array, short_run: int) -> Array:
    """Each row's step: that of its run of equal spacings, or the shorter of the runs on either side."""
    spacings = np.diff(times)
    first = np.flatnonzero(np.append(True, spacings[1:] != spacings[:-1])[: len(spacings)])
    sizes = np.diff(np.append(first, len(spacings)))
    usual = usual_step(spacings)
    breaks = np.concatenate([[True], spacings[first] > HOUR, [True]])
    likely = (spacings[first] <= usual) | breaks[:-2] | breaks[2:]
    shown = (sizes >= np.where(likely, short_run, _RUN)) & (spacings[first] <= HOUR)
    rows = np.flatnonzero(np.repeat(shown, sizes))
    if not len(rows):
        return np.full(len(times), usual)
    everyone = np.arange(len(times))
    before = rows[np.maximum(np.searchsorted(rows, everyone, side="right") - 1, 0)]
    after = rows[np.minimum(np.searchsorted(rows, everyone), len(rows) - 1)]
    steps = np.minimum(spacings[before], spacings[after])
    crowded = np.append(spacings == usual, False) | np.append(False, spacings == usual)
    crowded[rows] = False
    return np.where(crowded, np.minimum(steps, usual), steps)


def without(earlier: Intervals, later: Intervals) -> Intervals:
    """The rows of `earlier` that no figure of `later` overlaps."""
    filled = ~np.isnan(later.values)
    begun = np.searchsorted(later.starts[filled], earlier.ends)
    over = np.searchsorted(later.ends[filled], earlier.starts, side="right")
    rows = np.flatnonzero(begun == over).tolist()
    if len(rows) == len(begun):
        return earlier
    places = [earlier.places[row] for row in rows]
    return Intervals(earlier.starts[rows], earlier.ends[rows], earlier.values[rows], places, earlier.steps)


def hourly_column(name: str, parts: Sequence[Intervals], clock: Clock) -> Hourly:
    """Tables may overlap where they agree, and fill each other's gaps."""
    starts = np.concatenate([part.starts for part in parts])
    ends = np.concatenate([part.ends for part in parts])
    values = np.concatenate([part.values for part in parts])
    order = np.lexsort((ends, starts))
    filled = order[~np.isnan(values[order])]
    overlaps = starts[filled[1:]] < ends[filled[:-1]]
    differ = ~np.isclose(values[filled[1:]], values[filled[:-1]], rtol=1e-9, atol=0)
    if len(clashes := np.flatnonzero(overlaps & differ)):
        places = [place for part in parts for place in part.places]
        one, other = filled[clashes[0] : clashes[0] + 2]
        raise places[other].error(
            f"{name} is {values[other]:g} at {clock.spelt_one(starts[other])}, but {values[one]:g} in {places[one]}. "
            "Leave one out or, if later files revise earlier ones, give them as {file: ..., overlap: last}."
        )
    ends[filled[:-1]] = np.minimum(ends[filled[:-1]], starts[filled[1:]])
    filled = filled[ends[filled] > starts[filled]]
    empty = order[np.isnan(values[order])]
    if len(filled):
        holder = filled[np.maximum(np.searchsorted(starts[filled], starts[empty], side="right") - 1, 0)]
        empty = empty[(starts[empty] < starts[holder]) | (starts[empty] >= ends[holder])]
    rows = np.concatenate([filled, empty])
    return hourly_means(starts[rows], ends[rows], [name], values[rows, None], clock)
