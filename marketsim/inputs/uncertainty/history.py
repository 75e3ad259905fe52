"""Scenarios from a history: an hour's forecast, plus the errors of other hours with a similar forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, quoted, some, unknown
from marketsim.inputs.schema.fields import matching
from marketsim.inputs.series.dates import parse_moment
from marketsim.inputs.series.history_table import read_series
from marketsim.inputs.system.reading import System
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.columns import Quantities
from marketsim.inputs.uncertainty.scenarios import Profiles, Scenarios, Series, numbered
from marketsim.inputs.uncertainty.section import DEFAULT_COUNT, HistorySection, UncertaintySection
from marketsim.market.arrays import Array

_PATH = ("uncertainty", "history")
_HOUR, _DAY = np.timedelta64(1, "h"), np.timedelta64(24, "h")


def spelt(times: Any) -> Any:
    return np.char.replace(np.datetime_as_string(times, unit="m"), "T", " ").tolist()


@dataclass(frozen=True, eq=False)
class History:
    """`uncertain` indexes the columns of `series` that have errors. The others take their forecast."""

    series: Series
    uncertain: Array
    quantities: Quantities
    start: np.datetime64
    hours: int
    count: int
    errors_from: str
    place: Place

    @property
    def periods(self) -> tuple[str, ...]:
        return numbered(self.hours)

    @property
    def options(self) -> dict[str, Any]:
        """The section that gives this history again."""
        uncertain = list(self._columns)
        return {
            "start": spelt(self.start),
            "hours": self.hours,
            "uncertain": uncertain,
            "errors_from": self.errors_from,
        }

    @property
    def used_series(self) -> Series:
        """Without the actuals that the study does not use."""
        unused = ~np.isin(np.arange(len(self.series.columns)), self.uncertain)
        return replace(self.series, actual=np.where(unused, np.nan, self.series.actual))

    def known(self) -> Profiles:
        return {period: self._forecast(row) for period, row in zip(self.periods, self.rows(0), strict=True)}

    def analogues(self) -> tuple[Scenarios, ...]:
        return self._analogues

    @cached_property
    def _analogues(self) -> tuple[Scenarios, ...]:
        times, days = self.series.times, self.series.times.astype("datetime64[D]")
        pools = {
            "other_hours": lambda row: times != times[row],
            "other_days": lambda row: days != days[row],
            "past": lambda row: times < self.start,
        }
        pool = pools[self.errors_from]
        return tuple(self._plan(period, row, pool(row)) for period, row in zip(self.periods, self.rows(0), strict=True))

    @cached_property
    def replay_days(self) -> int:
        days = 0
        while (rows := self.rows(days)).min() >= 0 and self._complete[rows].all():
            days += 1
        return days

    def replay(self, day: int) -> tuple[str, tuple[Scenarios, ...], tuple[Scenarios, ...]]:
        """The day's date, its scenarios from the errors of earlier days, and what happened."""
        rows = dict(zip(self.periods, self.rows(day).tolist(), strict=True))
        date = self.series.times[rows["1"]].astype("datetime64[D]")
        plans = tuple(self._plan(period, row, self.series.times < date) for period, row in rows.items())
        actuals = tuple(self._scenarios(period, row, np.array([row])) for period, row in rows.items())
        return str(date), plans, actuals

    def rows(self, day: int) -> Array:
        """The row of each period, or −1 where the history lacks a forecast. A study of two days moves on by two."""
        times = self.series.times
        wanted = self.start + day * -(-self.hours // 24) * _DAY + np.arange(self.hours) * _HOUR
        rows = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
        return np.where((times[rows] == wanted) & ~np.isnan(self.series.forecast[rows]).any(axis=1), rows, -1)

    @cached_property
    def _columns(self) -> tuple[str, ...]:
        return tuple(self.series.columns[column] for column in self.uncertain)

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
        least = [self.quantities.range_of(name)[0] for name in self.series.columns]
        return dict(zip(self.series.columns, np.maximum(self.series.forecast[row], least).tolist(), strict=True))

    def _plan(self, period: str, row: int, allowed: Array) -> Scenarios:
        if not self._columns:
            return Scenarios.equally_likely(period, (), np.empty((1, 0)), self._forecast(row))
        pool = np.flatnonzero(allowed & self._complete)
        if not len(pool):
            when = spelt(self.series.times[row])
            raise self.place.error(
                f"no hour's error can be used to plan for {when}. Start later, or add earlier hours."
            )
        distance = ((self._conditions[pool] - self._conditions[row]) ** 2).sum(axis=1)
        return self._scenarios(period, row, np.sort(pool[np.argsort(distance, kind="stable")[: self.count]]))

    def _scenarios(self, period: str, row: int, sources: Array) -> Scenarios:
        """The forecast of `row` with the errors of `sources`. An hour's own error gives its actual, as recorded."""
        least, most = np.array([self.quantities.range_of(name) for name in self._columns]).reshape(-1, 2).T
        forecast = self.series.forecast[row, self.uncertain]
        values = np.clip(forecast + self._errors[sources], least, np.maximum(most, forecast))
        values[sources == row] = np.maximum(self.series.actual[row, self.uncertain], least)
        scenarios = Scenarios.equally_likely(period, self._columns, values, self._forecast(row))
        return replace(scenarios, labels=tuple(spelt(self.series.times[sources])))


def read_history(reader: Reader, outer: UncertaintySection, system: System) -> History | None:
    given = {"file": outer.history} if isinstance(outer.history, str | list) else outer.history
    if (section := reader.validate(HistorySection, given, _PATH)) is None:
        return None
    if system.profiles:
        raise reader.place(_PATH).error("a history gives the periods, so the system cannot have profiles as well.")
    if (series := read_series(reader, section, system)) is None:
        return None
    start, hours = _span(reader, section, series)
    uncertain, count = _uncertain(reader, section, series, system.quantities), outer.count or DEFAULT_COUNT
    limits.check_problem_size(system.components, min(count, len(series.times)), hours, reader.place(_PATH))
    history = History(
        series, uncertain, system.quantities, start, hours, count, section.errors_from, reader.place(_PATH)
    )
    _check_coverage(reader, history, outer.count)
    return history


def _span(reader: Reader, section: HistorySection, series: Series) -> tuple[np.datetime64, int]:
    if section.start is None:
        last = series.times[series.times >= series.times[-1].astype("datetime64[D]")]
        return last[0], section.hours or len(last)
    try:
        start, has_time = parse_moment(section.start, section.dates, series.offset)
    except ValueError as error:
        raise reader.place((*_PATH, "start")).error(str(error)) from None
    return np.datetime64(start, "h"), section.hours or (1 if has_time else 24)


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
    times, rows = history.series.times, history.rows(0)
    if rows.min() < 0:
        raise reader.place((*_PATH, "start")).error(
            f"the history has no full forecast for {quoted(spelt(history.start + rows.argmin() * _HOUR))}. "
            f"It runs from {spelt(times[0])} to {spelt(times[-1])}. Change `start` or `hours`."
        )
    found = min(map(len, history.analogues()))
    if count and found < count and len(history.uncertain):
        reader.warnings.append(
            f"The history has only {found:,} hours to take errors from, not the {count:,} asked for."
        )
