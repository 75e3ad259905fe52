"""Scenarios from a history: an hour's forecast, plus the errors of other hours with a similar forecast.

Where periods are linked, it is the day's forecast plus the whole path of errors of a similar day.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, counted, quoted, some, unknown
from marketsim.inputs.schema.fields import matching
from marketsim.inputs.series.clocks import DAY, HOUR, offset_named
from marketsim.inputs.series.dates import DateError, parse_stamps
from marketsim.inputs.series.reading import read_series
from marketsim.inputs.series.series import Series
from marketsim.inputs.series.stamps import REPEAT_LABELS
from marketsim.inputs.system.periods import PERIODS_PATH, Time
from marketsim.inputs.system.reading import System
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.columns import Quantities
from marketsim.inputs.uncertainty.scenarios import Periods, Profiles, Scenarios, numbered
from marketsim.inputs.uncertainty.section import DEFAULT_COUNT, HistorySection, UncertaintySection
from marketsim.market.arrays import Array

_PATH = ("uncertainty", "history")
_MOST_SHARE = 1.05  # a meter may read a little above the nameplate


@dataclass(frozen=True, eq=False)
class History:
    """`uncertain` indexes the columns of `series` that have errors. The others take their forecast.

    `start` is an instant. `whole_day` says that the study named a date and left its number of hours to the clock.
    """

    series: Series
    uncertain: Array
    quantities: Quantities
    start: np.datetime64
    hours: int
    whole_day: bool
    count: int
    errors_from: str
    place: Place
    linked: bool = False

    @property
    def periods(self) -> tuple[str, ...]:
        return numbered(self.hours)

    @property
    def options(self) -> dict[str, Any]:
        """The section that gives this history again."""
        clock = self.series.clock
        start = clock.spelt_one(self.start)
        span = {"start": start[:10]} if self.whole_day and clock.zone else {"start": start, "hours": self.hours}
        zone = {"timezone": clock.name} if clock.name else {}
        return {**span, "uncertain": list(self._columns), "errors_from": self.errors_from, **zone}

    @property
    def used_series(self) -> Series:
        """Without the actuals that the study does not use."""
        unused = ~np.isin(np.arange(len(self.series.columns)), self.uncertain)
        return replace(self.series, actual=np.where(unused, np.nan, self.series.actual))

    @property
    def gaps(self) -> int:
        """How many of the series' hours cannot give errors."""
        return int((~self._complete).sum())

    def known(self) -> Profiles:
        return {period: self._forecast(row) for period, row in zip(self.periods, self.rows(0), strict=True)}

    def analogues(self) -> tuple[Scenarios, ...]:
        return self._analogues

    @cached_property
    def _analogues(self) -> tuple[Scenarios, ...]:
        times = self.series.times
        days = self.series.dates
        pools = {
            "other_hours": lambda rows: (times < times[rows[0]]) | (times > times[rows[-1]]),
            "other_days": lambda rows: (days < days[rows[0]]) | (days > days[rows[-1]]),
            "past": lambda rows: times < self.start,
        }
        return self._planned(self.rows(0), pools[self.errors_from])

    @cached_property
    def replay_days(self) -> int:
        days = 0
        while (rows := self.rows(days)).min() >= 0 and self._complete[rows].all():
            days += 1
        return days

    def replay(self, day: int) -> tuple[str, tuple[Scenarios, ...], tuple[Scenarios, ...]]:
        """The day's date, its scenarios from the errors of earlier days, and what happened."""
        rows = dict(zip(self.periods, self.rows(day).tolist(), strict=True))
        date = self.series.dates[rows["1"]]
        plans = self._planned(self.rows(day), lambda _: self.series.dates < date)
        actuals = tuple(self._scenarios(period, row, np.array([row])) for period, row in rows.items())
        actuals = _named_alike(actuals) if self.linked else actuals
        return str(date), plans, actuals

    def rows(self, day: int) -> Array:
        """The row of each period, or −1 where the history lacks a forecast.

        Each day starts at the same local time, and has the same number of hours. A study of two days moves on by two.
        """
        if not day:
            return self.series.rows(self.start, self.hours)
        clock = self.series.clock
        first, last = clock.local(self.start + np.array([0, self.hours - 1]) * HOUR)
        stride = min(last - first, (self.hours - 1) * HOUR) // DAY + 1
        return self.series.rows(clock.instant(first + day * stride * DAY), self.hours)

    @cached_property
    def _columns(self) -> tuple[str, ...]:
        return tuple(self.series.columns[column] for column in self.uncertain)

    @cached_property
    def _ranges(self) -> Array:
        return np.array([self.quantities.range_of(name) for name in self.series.columns])

    @cached_property
    def _errors(self) -> Array:
        return self.series.actual[:, self.uncertain] - self.series.forecast[:, self.uncertain]

    @cached_property
    def _complete(self) -> Array:
        return np.isnan(self._errors).sum(axis=1) == 0

    @cached_property
    def _conditions(self) -> Array:
        """What makes hours similar (hours, groups): the total forecast of each type of unit, and of demand."""
        groups: dict[tuple[str, str], list[int]] = {}
        for column, name in zip(self.uncertain, self._columns, strict=True):
            groups.setdefault((self.quantities[name].figure, self.quantities[name].kind), []).append(column)
        return np.column_stack([self.series.forecast[:, columns].sum(axis=1) for columns in groups.values()])

    def _forecast(self, row: int) -> Mapping[str, float]:
        least = self._ranges[:, 0]
        return dict(zip(self.series.columns, np.maximum(self.series.forecast[row], least).tolist(), strict=True))

    def _planned(self, rows: Array, allowed: Callable[[Array], Array]) -> Periods:
        """`allowed` says which of the series' hours may give errors to some rows."""
        if self.linked:
            return _named_alike(self._plan(self.periods, rows, allowed(rows)))
        hours = zip(self.periods, rows[:, None], strict=True)
        return tuple(scenarios for period, row in hours for scenarios in self._plan([period], row, allowed(row)))

    def _plan(self, periods: Sequence[str], rows: Array, allowed: Array) -> Periods:
        """For consecutive hours, from the runs of hours whose forecasts are most like theirs."""
        if not self._columns:
            known = zip(periods, map(self._forecast, rows), strict=True)
            return tuple(Scenarios.equally_likely(period, (), np.empty((1, 0)), own) for period, own in known)
        starts = self._starts(rows, allowed & self._complete)
        if not len(starts):
            what = (
                f"no other day has {len(rows)} usable hours in a row"
                if len(rows) > 1
                else "no hour's error can be used"
            )
            raise self.place.error(
                f"{what} to plan for {self.series.labels[rows[0]]}. Start later, or add earlier hours."
            )
        distance = np.zeros(len(starts))
        for step, row in enumerate(rows):
            distance += ((self._conditions[starts + step] - self._conditions[row]) ** 2).sum(axis=1)
        nearest = np.sort(starts[np.argsort(distance, kind="stable")[: self.count]])
        return tuple(self._scenarios(periods[step], row, nearest + step) for step, row in enumerate(rows))

    def _starts(self, rows: Array, usable: Array) -> Array:
        """The first rows of usable runs as long as `rows`. A run of several hours starts at their time of day."""
        if len(rows) == 1:
            return np.flatnonzero(usable)
        series = self.series
        time_of_day = series.local - series.dates
        starts = np.flatnonzero(time_of_day[: len(usable) - len(rows) + 1] == time_of_day[rows[0]])
        unusable = np.concatenate([[0], np.cumsum(~usable)])
        unbroken = series.times[starts + len(rows) - 1] - series.times[starts] == (len(rows) - 1) * HOUR
        return starts[unbroken & (unusable[starts + len(rows)] == unusable[starts])]

    def _scenarios(self, period: str, row: int, sources: Array) -> Scenarios:
        """The forecast of `row` with the errors of `sources`. An hour's own error gives its actual, as recorded."""
        least, most = self._ranges[self.uncertain].T
        forecast = self.series.forecast[row, self.uncertain]
        values = np.clip(forecast + self._errors[sources], least, np.maximum(most, forecast))
        values[sources == row] = np.maximum(self.series.actual[row, self.uncertain], least)
        scenarios = Scenarios.equally_likely(period, self._columns, values, self._forecast(row))
        return replace(scenarios, labels=tuple(self.series.labels[source] for source in sources))


def _named_alike(periods: Periods) -> Periods:
    """A trajectory is named after its first hour."""
    return tuple(replace(scenarios, labels=periods[0].labels) for scenarios in periods)


def read_history(reader: Reader, outer: UncertaintySection, system: System) -> History | None:
    given = {"file": outer.history} if isinstance(outer.history, str | list) else outer.history
    if (section := reader.validate(HistorySection, given, _PATH)) is None:
        return None
    if any(system.profiles.values()):
        raise reader.place(_PATH).error("a history gives the periods, so the system cannot have profiles as well.")
    if (series := read_series(reader, section, system)) is None:
        return None
    _check_shares(reader, series, system.quantities)
    start, hours, whole_day = _span(reader, section, series)
    linked = system.time is not None
    if system.time:
        _check_time(reader, system.time, hours)
    uncertain = _uncertain(reader, section, series, system.quantities)
    count = outer.count or DEFAULT_COUNT
    limits.check_problem_size(system.components, min(count, len(series.times)), hours, reader.place(_PATH), linked)
    history = History(
        series,
        uncertain,
        system.quantities,
        start,
        hours,
        whole_day,
        count,
        section.errors_from,
        reader.place(_PATH),
        linked,
    )
    _check_coverage(reader, history, outer.count)
    return history


def _check_shares(reader: Reader, series: Series, quantities: Quantities) -> None:
    for column, name in enumerate(series.columns):
        figures = np.fmax(series.forecast[:, column], series.actual[:, column])
        for row in np.flatnonzero(figures > _MOST_SHARE)[:1] if quantities.sets(name, "availability") else ():
            message = f"{quoted(name)} is {figures[row]:g} at {series.labels[row]}."
            reader.fault(_PATH, f"{message} It must be a share of capacity, from 0 to 1.")


def _check_time(reader: Reader, time: Time, hours: int) -> None:
    if time.listed and list(time.listed) != list(numbered(hours)):
        raise reader.place(PERIODS_PATH).error(f"the history gives the periods 1 to {hours}. List those, in order.")
    if any(time.period(name).hours != 1 for name in numbered(hours)):
        path = PERIODS_PATH if time.listed else ("time", "hours")
        raise reader.place(path).error("each period of a history is one hour. To count it more often, give a `weight`.")


def _span(reader: Reader, section: HistorySection, series: Series) -> tuple[np.datetime64, int, bool]:
    """The first instant, the number of hours, and whether those are a date's own."""
    if section.start is None:
        return *_last_day(reader, section, series), False
    place = reader.place((*_PATH, "start"))
    try:
        (stamp,) = parse_stamps([section.start], section.dates)
    except DateError as error:
        raise place.error(str(error)) from None
    local = np.datetime64(stamp.local, "s")
    if stamp.time is None:
        start, hours = series.day(local)
        return start, section.hours or hours, section.hours is None
    start = _instant(local, stamp.label, series, place)
    return start - (start - series.times[0]) % HOUR, section.hours or 1, False


def _instant(local: np.datetime64, label: str, series: Series, place: Place) -> np.datetime64:
    clock = series.clock
    if not label or label in REPEAT_LABELS:
        first, last, exists = clock.instants(np.array([local]))
        if not exists[0]:
            raise place.error(f"the clocks skip this hour ({clock}). Start an hour earlier or later.")
        return last[0] if label else first[0]
    offset = clock.seasons(int(str(local)[:4])).get(label.upper(), offset_named(label))
    if offset is None:
        raise place.error(f"the offset of {quoted(label.upper())} is not known. Leave it out, or write it as +01:00.")
    if not clock.anchored:
        raise place.error("it has an offset, but the history's times name no zone. Leave it out, or give `timezone`.")
    return local - offset


def _last_day(reader: Reader, section: HistorySection, series: Series) -> tuple[np.datetime64, int]:
    """As much of it as has forecasts."""
    if not series.has_forecast.any():
        empty = [name for name, column in zip(series.columns, series.forecast.T, strict=True) if np.isnan(column).all()]
        raise reader.place(_PATH).error(
            f"no hour has a forecast for {some(empty or series.columns)}. Check the tables."
        )
    date = series.dates[series.has_forecast][-1]
    times = series.times[series.has_forecast & (series.dates == date)]
    hours = int((times[-1] - times[0]) // HOUR) + 1
    if not section.hours and hours < series.day(date)[1] and series.rows(*series.day(date - 1)).min() >= 0:
        reader.warnings.append(
            f"The history's last day, {date}, is cleared by default, but has only {counted(hours, 'hour')} of "
            f"forecasts. For a whole day, give uncertainty.history.start, such as {date - 1}."
        )
    return times[0], section.hours or hours


def _uncertain(reader: Reader, section: HistorySection, series: Series, quantities: Quantities) -> Array:
    """A pattern fits a column's name, its unit's type, or `demand` for every load and zone."""
    columns = [name for name, actual in zip(series.columns, series.actual.T, strict=True) if not np.isnan(actual).all()]
    kinds = {name: "demand" if quantities[name].figure == "demand" else quantities[name].kind for name in columns}
    chosen = set(columns if section.uncertain is None else ())
    if section.uncertain is None and (certain := [name for name in series.columns if name not in chosen]):
        notices = reader.assumptions if chosen else reader.warnings
        notices.append(f"The history has no actuals for {some(certain)}, whose forecast is taken as certain.")
    for pattern in section.uncertain or ():
        found = matching([pattern], columns) or [name for name in columns if matching([pattern], [kinds[name]])]
        if not found:
            options = [*filter(None, dict.fromkeys(kinds.values())), *columns]
            reader.fault((*_PATH, "uncertain"), unknown("series with actuals", pattern, options))
        chosen.update(found)
    return np.array([index for index, name in enumerate(series.columns) if name in chosen], dtype=int)


def _check_coverage(reader: Reader, history: History, count: int | None) -> None:
    series = history.series
    rows = history.rows(0)
    if rows.min() < 0:
        lacking = series.clock.spelt_one(history.start + rows.argmin() * HOUR)
        known = series.times[series.has_forecast] if series.has_forecast.any() else series.times
        sunday = np.is_busday(lacking[:10], weekmask="Sun")
        clocks = ", or give `timezone` if the clocks changed that day" if sunday and not series.clock.anchored else ""
        raise reader.place((*_PATH, "start")).error(
            f"the history has no full forecast for {quoted(lacking)}. It runs from {series.clock.spelt_one(known[0])} "
            f"to {series.clock.spelt_one(known[-1])}. Change `start` or `hours`{clocks}."
        )
    if history.gaps:
        reader.assumptions.append(
            f"{history.gaps:,} of the history's {len(series.times):,} hours lack a figure, and give no errors."
        )
    found = min(map(len, history.analogues()))
    if count and found < count and len(history.uncertain):
        sources = "days" if history.linked else "hours"
        reader.warnings.append(
            f"The history has only {found:,} {sources} to take errors from, not the {count:,} asked for."
        )
