"""A history's tables of forecasts and actuals, as one series on one clock."""

import glob
import os
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from marketsim.inputs.schema.years import YearsSection
from marketsim.inputs.series.account import account_of, merged, readings
from marketsim.inputs.series.clocks import Clock, clock_named, clock_through
from marketsim.inputs.series.columns import HistoryColumns
from marketsim.inputs.series.hourly import joined_series
from marketsim.inputs.series.instants import likeliest_clock
from marketsim.inputs.series.intervals import Intervals, hourly_column, without
from marketsim.inputs.series.series import Series
from marketsim.inputs.series.stamps import on_whole_hours
from marketsim.inputs.series.table import Table, read_table, timed_columns
from marketsim.inputs.system.reading import System
from marketsim.inputs.tables.options import TableOptions
from marketsim.inputs.tables.sheet import open_sheets, refuse_absent_headers
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.inputs.uncertainty.columns import Quantities
from marketsim.inputs.uncertainty.section import HistorySection

_PATH = ("uncertainty", "history")

Source = tuple[Any, KeyPath]


def read_series(reader: Reader, section: HistorySection, system: System) -> Series | None:
    """None if the tables have faults."""
    given = [key for key in ("file", "forecasts", "actuals") if getattr(section, key) is not None]
    options = section.model_dump(mode="json", include=section.model_fields_set & set(TableOptions.model_fields))
    if not given and system.series:
        if options:
            reader.warnings.append("The table options of uncertainty.history have no effect on a grid's own series.")
        return system.series
    if given not in (["file"], ["forecasts", "actuals"]):
        raise reader.place(_PATH).error(
            "name either one `file` of forecasts and actuals, or `forecasts` and `actuals`."
        )
    sources = {key: _sources(reader, getattr(section, key), options, (*_PATH, key)) for key in given}
    return _remembered(reader, sources, section.timezone, system.quantities, _PATH)


def read_known_series(reader: Reader, section: YearsSection, path: KeyPath, quantities: Quantities) -> Series | None:
    """Tables with one figure for each name and time, which stands as the forecast."""
    options = section.model_dump(mode="json", include=section.model_fields_set & set(TableOptions.model_fields))
    sources = {"forecasts": _sources(reader, section.file, options, (*path, "file"))}
    return _remembered(reader, sources, section.timezone, quantities, path)


def _remembered(
    reader: Reader, sources: dict[str, list[Source]], timezone: str | None, quantities: Quantities, path: KeyPath
) -> Series | None:
    sizes = tuple((name, quantity.default, quantities.range_of(name)) for name, quantity in quantities.items())
    read = partial(_read, reader, sources, timezone, quantities, path)
    return reader.remember(("history", repr(sources), timezone, sizes), read)


def _sources(reader: Reader, source: Any, options: dict[str, Any], path: KeyPath) -> list[Source]:
    """One entry for each file. Options that stand nearer to a file replace those further out."""
    if isinstance(source, dict) and "file" in source:
        own = {key: value for key, value in source.items() if key != "file"}
        return _sources(reader, source["file"], options | own, path)
    if isinstance(source, list) and source and all(isinstance(item, str) or _has_file(item) for item in source):
        return [found for index, item in enumerate(source) for found in _sources(reader, item, options, (*path, index))]
    if isinstance(source, str):
        names = reader.remember(("files", source), partial(_files, reader, source, path))
        return [({**options, "file": name}, path) for name in names]
    return [({**options, "file": source} if isinstance(source, list) and options else source, path)]


def _has_file(item: Any) -> bool:
    return isinstance(item, dict) and "file" in item


def _files(reader: Reader, name: str, path: KeyPath) -> list[str]:
    """Those that a name with * or ? fits."""
    if not set("*?") & set(name) or os.path.exists(reader.document.path_of(name)):
        return [name]
    pattern = os.path.expanduser(name.replace("\\", "/").replace("\0", "")).replace("[", "[[]")
    found = sorted(Path(file).as_posix() for file in glob.glob(pattern, root_dir=reader.document.folder))
    if not found:
        raise reader.place(path).error(f"no file fits '{reader.document.path_of(name)}'.")
    return found


def _read(
    reader: Reader, sources: dict[str, list[Source]], timezone: str | None, quantities: Quantities, path: KeyPath
) -> Series | None:
    faults = len(reader.faults)
    notices = [(found, len(found)) for found in (reader.assumptions, reader.warnings)]
    layouts = {key: HistoryColumns(key, quantities.drawn) for key in sources}
    sheets = [
        (key, sheet)
        for key in sources
        for source in sources[key]
        for sheet in open_sheets(reader, *source, layouts[key])
    ]
    refuse_absent_headers([sheet for _, sheet in sheets])
    if len(reader.faults) > faults:
        return None
    tables = [read_table(reader, sheet, layouts[key], quantities) for key, sheet in sheets]
    if len(reader.faults) > faults:
        return None
    clock = _history_clock(tables, sum(key != "actuals" for key, _ in sheets), timezone)
    tables = [replace(table, stamps=on_whole_hours(table.stamps, clock)) for table in tables]
    parts: dict[str, list[Intervals]] = defaultdict(list)
    accounts = []
    for table in tables:
        columns = timed_columns(reader, table, table.stamps.clock or clock, quantities)
        accounts.append(account_of(reader, table, columns, clock))
        for column in columns:
            if table.sheet.options.overlap == "last":
                parts[column.name] = [without(earlier, column.intervals) for earlier in parts[column.name]]
            parts[column.name].append(column.intervals)
    for found, earlier in notices:
        found[earlier:] = merged(found[earlier:], [table.sheet.place.file for table in tables])
    hourly = [hourly_column(name, intervals, clock) for name, intervals in parts.items()]
    series = joined_series(hourly, clock, readings(accounts, clock), reader.place(path))
    return series if len(reader.faults) == faults else None


def _history_clock(tables: list[Table], of_forecasts: int, timezone: str | None) -> Clock:
    """The clock of `start`, of days and of labels: the `timezone`, or else that of the forecasts' tables."""
    if all(not table.stamps.clock and np.isnat(table.stamps.offsets).all() for table in tables):
        return likeliest_clock([table.block(block) for table in tables for block in table.blocks])
    for table in tables:
        if not table.stamps.anchored:
            raise table.sheet.rows[int(np.isnat(table.stamps.offsets).argmax())].error(
                "this time names no zone, while others of the history do, so they cannot be joined. Give its zone, as "
                "in {file: ..., timezone: Europe/Berlin} or {file: ..., timezone: UTC}."
            )
    forecasts = tables[:of_forecasts]
    name = timezone or next(filter(None, (table.sheet.options.timezone for table in forecasts)), "")
    if named := clock_named(name) if name else next(filter(None, (table.stamps.clock for table in forecasts)), None):
        return named
    offsets = np.concatenate([table.stamps.offsets for table in forecasts])
    return clock_through(np.concatenate([table.stamps.local for table in forecasts]) - offsets, offsets)
