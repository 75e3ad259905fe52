"""An hourly series, cut into whole years of equal length."""

from dataclasses import dataclass

import numpy as np

from marketsim.inputs.errors import counted, some
from marketsim.inputs.schema.years import PATH, YearsSection
from marketsim.inputs.series.clocks import DAY, HOUR
from marketsim.inputs.series.series import Series
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array

DAY_HOURS = 24
YEAR_HOURS = 8760
_LONGEST_GAP = 6  # hours that a straight line may bridge
SPLICES = 26  # the parts of an invented year
_MOST_SHIFT = 14  # days by which such a part may be early or late


@dataclass(frozen=True, eq=False)
class Weather:
    """`values` is (years, periods, columns)."""

    labels: tuple[str, ...]
    columns: tuple[str, ...]
    values: Array

    def spliced(self, levels: Array) -> Array:
        """Invented hourly years. `levels` (years, SPLICES) are uniform draws of each part's year and shift."""
        shifts = 2 * _MOST_SHIFT + 1
        year, shift = np.divmod((levels * len(self.labels) * shifts).astype(int), shifts)
        hours = np.arange(YEAR_HOURS)
        part = hours // DAY_HOURS * SPLICES // (YEAR_HOURS // DAY_HOURS)
        return self.values[year[:, part], (hours + DAY_HOURS * (shift[:, part] - _MOST_SHIFT)) % YEAR_HOURS]


def cut_into_years(reader: Reader, series: Series, section: YearsSection) -> tuple[Weather, Weather]:
    """The years to plan with, and the other whole ones."""
    months = series.local[[0, -1]].astype("M8[M]") - (section.first_month - 1)
    first, last = (months.astype("M8[Y]").astype(int) + 1970).tolist()
    whole: dict[str, Array] = {}
    spare: dict[str, Array] = {}
    broken = []
    for year in dict.fromkeys([*section.use, *range(first, last + 1)]):
        label = str(year) if section.first_month == 1 else f"{year}-{year + 1}"
        times = _hours_of(series, year, section.first_month)
        rows = np.minimum(np.searchsorted(series.times, times), len(series.times) - 1)
        values = np.where((series.times[rows] == times)[:, None], series.forecast[rows], np.nan)
        used = year in section.use or not section.use
        if gap := _long_gap(values, times, series):
            broken += [f"{label} ({gap})"] * used
        else:
            (whole if used else spare)[label] = _bridged(reader, values, label)
    if not whole or (broken and section.use):
        raise reader.place((*PATH, "use") if section.use else PATH).error(
            f"these are not whole years: {some(broken)}. The series runs from {series.labels[0]} to "
            f"{series.labels[-1]}. Fill the gaps, or change `use` or `first_month`."
        )
    if broken:
        reader.warnings.append(reader.place(PATH).fault(f"left out years that are not whole: {some(broken)}."))
    reader.assumptions.append(
        f"The weather years are {some(whole)}, equally likely. Each has {YEAR_HOURS:,} hours, without 29 February."
    )
    planning, others = (Weather(tuple(each), series.columns, np.array([*each.values()])) for each in (whole, spare))
    return planning, others


def _hours_of(series: Series, year: int, month: int) -> Array:
    start = series.clock.instant(np.datetime64(f"{year:04}-{month:02}-01", "s"))
    times = start - (start - series.times[0]) % HOUR + np.arange(YEAR_HOURS + DAY_HOURS) * HOUR
    dates = series.clock.local(times).astype("M8[D]")
    months = dates.astype("M8[M]")
    leap_day = (months.astype(int) % 12 == 1) & (dates - months == 28 * DAY)
    return times[~leap_day][:YEAR_HOURS]


def _long_gap(values: Array, times: Array, series: Series) -> str:
    for name, column in zip(series.columns, values.T, strict=True):
        known = np.concatenate([[-1], np.flatnonzero(~np.isnan(column)), [len(column)]])
        lengths = np.diff(known) - 1
        if lengths.max() > _LONGEST_GAP:
            start = series.clock.spelt_one(times[known[lengths.argmax()] + 1])
            return f"{name} lacks {lengths.max():,} hours from {start}"
    return ""


def _bridged(reader: Reader, values: Array, label: str) -> Array:
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    reader.assumptions.append(
        f"Straight lines bridge gaps in {counted(int(gaps.any(axis=1).sum()), 'hour')} of {label}."
    )
    hours = np.arange(len(values))
    columns = zip(values.T, ~gaps.T, strict=True)
    return np.column_stack([np.interp(hours, hours[known], column[known]) for column, known in columns])
