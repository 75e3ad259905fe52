"""Tables of forecasts and actuals, as hourly series."""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import counted, quoted
from marketsim.inputs.series.dates import DateError, parse_times
from marketsim.inputs.series.hourly import KINDS, Hourly, hourly_means, joined_series
from marketsim.inputs.system.reading import System
from marketsim.inputs.tables.sheet import UNNAMED, Columns, Sheet, read_sheet
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.columns import Quantities
from marketsim.inputs.uncertainty.scenarios import Series
from marketsim.inputs.uncertainty.section import HistorySection
from marketsim.market.arrays import Array

_PATH = ("uncertainty", "history")
_TIME_COLUMNS = ("time", "date", "hour", "year", "month", "day")
_TIME_ALIASES = {
    form.format(word): "time"
    for word in ("time", "timestamp", "datetime", "date_time", "snapshot")
    for form in ("{}", "{} (utc)", "{}_utc", "utc_{}")
} | {"period": "hour", "hour_ending": "hour"}
_SLACK = 0.25  # the share of a unit's range by which a recorded figure may lie outside it without a warning
_POWER = ("available", "demand")
_GAPS = {"na", "n/a", "#n/a", "nan", "null", "none", "-"}


def read_series(reader: Reader, section: HistorySection, system: System) -> Series | None:
    """None if the tables have faults."""
    given = [key for key in ("file", "forecasts", "actuals") if getattr(section, key) is not None]
    if not given and system.series:
        return system.series
    if given not in (["file"], ["forecasts", "actuals"]):
        raise reader.place(_PATH).error(
            "name either one `file` of forecasts and actuals, or `forecasts` and `actuals`."
        )
    faults, quantities = len(reader.faults), system.quantities
    sizes = tuple((name, quantity.default) for name, quantity in quantities.items() if quantity.figure in _POWER)
    tables: list[Hourly] = []
    for key in given:
        source, offset = section.table(key), tables[0].offset if tables else None
        read = partial(_read, reader, key, source, quantities, offset)
        tables.append(reader.remember(("history", key, repr(source), sizes, offset), read))
    return joined_series(reader, tables, reader.place(_PATH)) if len(reader.faults) == faults else None


def _columns(key: str, names: Sequence[str]) -> Columns:
    kinds = KINDS if key == "file" else (key.removesuffix("s"),)
    spellings = ["{0}_{1}", "{1}_{0}", "{0}_{1}s", "{0} ({1})", *(["{0}"] if key != "file" else [])]
    aliases = {form.format(name, kind): f"{name}.{kind}" for name in names for kind in kinds for form in spellings}
    columns = [*_TIME_COLUMNS, *(f"{name}.{kind}" for name in names for kind in kinds)]
    return Columns(columns, aliases | _TIME_ALIASES)


def _read(reader: Reader, key: str, source: Any, quantities: Quantities, offset: timedelta | None) -> Hourly:
    sheet = read_sheet(reader, source, (*_PATH, key), _columns(key, quantities.uncertain))
    names = [name for name in sheet.columns if name not in (*_TIME_COLUMNS, UNNAMED)]
    if not sheet.rows or not names:
        raise sheet.place.error("a history needs rows, with columns such as time, wind.forecast and wind.actual.")
    for name in names:
        sheet.columns[name] = ["" if text.lower() in _GAPS else text for text in sheet.columns[name]]
    values = sheet.numbers(reader, names, percent=names if sheet.options.shares else ())
    if sheet.options.shares:
        values *= [quantities[name.rpartition(".")[0]].default for name in names]
    for row, column in np.argwhere(np.abs(values) > limits.MAGNITUDE)[:5]:
        reader.fault(sheet.rows[row].at(names[column]), "must be a finite number.")
    _warn_of_impossible_output(reader, sheet, dict(zip(names, values.T, strict=True)), quantities)
    times, offset = _times(reader, sheet, offset)
    _refuse_repeats(sheet, times)
    hours, means = hourly_means(times, values)
    if len(hours) < len(times):
        reader.assumptions.append(f"The rows of {sheet.place.file} were averaged over each clock hour.")
    return Hourly(hours, dict(zip(names, means.T, strict=True)), offset)


def _warn_of_impossible_output(reader: Reader, sheet: Sheet, values: dict[str, Array], quantities: Quantities) -> None:
    """Such as −9999 for a gap, or kW for MW."""
    for name, column in values.items():
        if quantities[unit := name.rpartition(".")[0]].figure != "available":
            continue
        least, most = quantities.range_of(unit)
        if len(rows := np.flatnonzero(np.abs(column - np.clip(column, least, most)) > _SLACK * (most - least))):
            message = f"{column[rows[0]]:g} MW is far outside the unit's range of {least:g} to {most:g} MW"
            reader.warnings.append(sheet.rows[rows[0]].at(name).fault(f"{message} ({counted(len(rows), 'such row')})."))


def _times(reader: Reader, sheet: Sheet, offset: timedelta | None) -> tuple[Array, timedelta | None]:
    columns = sheet.columns
    if "24:00" in (hours := columns.get("hour", ())) and all(text.endswith(":00") for text in hours):
        columns["hour"] = [text.removesuffix(":00") for text in hours]  # hours named by their ends
    if {"year", "month", "day"} <= columns.keys():
        parts = [["-".join(date) for date in zip(columns["year"], columns["month"], columns["day"], strict=True)]]
    else:
        parts = [list(columns[name]) for name in ("date", "day") if name in columns][:1]
    clock = columns.get("time") or (columns.get("hour") if ":" in columns.get("hour", [""])[0] else None)
    parts += [list(clock)] if clock else [] if parts or UNNAMED not in columns else [list(columns[UNNAMED])]
    if not parts:
        raise sheet.place.error("a history needs a column `time`, or `date` and `hour`, or year, month, day and hour.")
    if len(parts) == 2:
        parts[0] = [text.removesuffix(" 00:00:00") for text in parts[0]]  # a spreadsheet's dates are midnights
    try:
        joined = [" ".join(texts) for texts in zip(*parts, strict=True)]
        moments, offset = parse_times(joined, sheet.options.dates, offset)
    except DateError as error:
        raise sheet.rows[error.row].error(str(error)) from None
    times = np.array(moments, dtype="datetime64[m]")
    return times + _minutes(reader, sheet) if "hour" in columns and not clock else times, offset


def _minutes(reader: Reader, sheet: Sheet) -> Array:
    """Hours count from 0, or from 1 if they reach 24. More than 24 periods divide the day evenly."""
    hours = sheet.numbers(reader, ["hour"])[:, 0]
    if len(wrong := np.flatnonzero(~((hours >= 0) & (hours <= 1440) & (hours == np.floor(hours))))):
        raise sheet.rows[wrong[0]].at("hour").error("must be a whole number: 0 to 23, or 1 to 24.")
    first = int(hours.min() > 0)
    periods = max(int(hours.max()) + 1 - first, 24)
    if 1440 % periods:
        raise (
            sheet.rows[int(hours.argmax())].at("hour").error(f"a day cannot have {periods} periods. Give times in UTC.")
        )
    if first and hours.max() < 24:
        raise sheet.place.at("hour").error("no hour is 0 or 24, so it is unclear when hour 1 starts. Write 01:00.")
    return ((hours - first) * (1440 // periods)).astype("timedelta64[m]")


def _refuse_repeats(sheet: Sheet, times: Array) -> None:
    order = np.argsort(times, kind="stable")
    if len(repeats := np.flatnonzero(times[order][1:] == times[order][:-1])):
        first, second = order[repeats[0]], order[repeats[0] + 1]
        raise sheet.rows[second].error(
            f"the time {quoted(times[second])} is also at {sheet.rows[first].line}. Remove one row or, if the clocks "
            "went back, give times in UTC or with their offset."
        )
