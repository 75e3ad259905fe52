"""Figures over intervals of any length, as a series of hourly means."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from marketsim.inputs.errors import Place, counted, some
from marketsim.inputs.series.clocks import HOUR, MINUTE, SECOND, Clock
from marketsim.inputs.series.series import KINDS, Series
from marketsim.market.arrays import Array

_EPOCH = np.datetime64(0, "s")


class Hourly(NamedTuple):
    """`means` is (times, names). `whole` says which hours the intervals cover entirely."""

    times: Array
    names: Sequence[str]
    means: Array
    whole: Array


def hourly_means(starts: Array, ends: Array, names: Sequence[str], values: Array, clock: Clock) -> Hourly:
    """Each interval counts by its time in each of the clock's hours. One NaN makes its hour a gap."""
    origin = _EPOCH - clock.offset(starts[:1])[0] % HOUR
    first = (starts - origin) // HOUR
    reach = (ends - SECOND - origin) // HOUR - first + 1
    rows = np.repeat(np.arange(len(starts)), reach)
    later = np.arange(len(rows)) - np.repeat(np.cumsum(reach) - reach, reach)
    hours = origin + (first[rows] + later) * HOUR
    order = np.argsort(hours, kind="stable")
    rows = rows[order]
    hours = hours[order]
    times, at = np.unique(hours, return_index=True)
    inside = np.minimum(ends[rows], hours + HOUR) - np.maximum(starts[rows], hours)
    weights = inside / inside.max()  # exactly 1 for equal steps, so that a mean is a plain one
    means = np.add.reduceat(values[rows] * weights[:, None], at) / np.add.reduceat(weights, at)[:, None]
    whole = np.add.reduceat(inside, at) >= HOUR
    kept = whole | (np.minimum.reduceat(later[order], at) == 0)  # not an hour that an interval only runs on into
    return Hourly(times[kept], names, means[kept], whole[kept])


def joined_series(parts: Sequence[Hourly], clock: Clock, readings: Sequence[str], place: Place) -> Series:
    """Each name is that of a column, with `.forecast` or `.actual`."""
    times = np.unique(np.concatenate([part.times for part in parts]))
    columns: dict[str, Array] = {}
    for part in parts:
        rows = np.searchsorted(times, part.times)
        for name, means in zip(part.names, part.means.T, strict=True):
            columns[name] = np.full(len(times), np.nan)
            columns[name][rows] = means
    names = tuple(name.removesuffix(".forecast") for name in columns if name.endswith(".forecast"))
    if lacking := [name for name in columns if name.rpartition(".")[0] not in names]:
        raise place.error(
            f"there is no forecast for {some(lacking)}. Add one or, if the figures are to be known in advance, read "
            "them as the forecast."
        )
    absent = np.full(len(times), np.nan)
    forecast, actual = (np.column_stack([columns.get(f"{name}.{kind}", absent) for name in names]) for kind in KINDS)
    return Series(times, names, forecast, actual, clock, tuple(readings))


def duration(length: np.timedelta64) -> str:
    unit, word = next(pair for pair in ((HOUR, "h"), (MINUTE, "min"), (SECOND, "s")) if not length % pair[0])
    return f"{length // unit} {word}"


def span(starts: Array, ends: Array, clock: Clock) -> str:
    return f"from {clock.spelt_one(starts.min())} to {clock.spelt_one(ends.max())}"


def gaps(hourly: Hourly, start: np.datetime64, end: np.datetime64) -> str:
    """The hours between `start` and `end` in which a figure is lacking."""
    filled = ~np.isnan(hourly.means).any(axis=1)
    before = -((start - hourly.times[0]) // HOUR)
    after = max((end - hourly.times[-1]) // HOUR, 1)
    hours = int(before + (hourly.times[-1] - hourly.times[0]) // HOUR + after)
    lacking = hours - int(filled.sum())
    partial = int((filled & ~hourly.whole).sum())
    text = f"gaps in {lacking:,} of {counted(hours, 'hour')}" if lacking else "no gaps"
    return f"{text}; {counted(partial, 'hour')} covered in part only" if partial else text
