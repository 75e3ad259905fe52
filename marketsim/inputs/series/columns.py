"""The columns of a history's tables, and the series that a wide or a long table holds."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from marketsim.inputs.errors import quoted, some, unknown
from marketsim.inputs.schema.fields import matching
from marketsim.inputs.series.dates import is_stamp
from marketsim.inputs.series.series import KINDS
from marketsim.inputs.series.time_headers import role_of
from marketsim.inputs.tables.headers import UNNAMED, Columns, fold
from marketsim.inputs.tables.lines import note_left_out
from marketsim.inputs.tables.numbers import is_number
from marketsim.inputs.tables.sheet import Sheet
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array

_CALENDAR = ("time", "date", "hour", "year", "month", "day")
_CLOCK = ("dst", "timezone")
_NOT_FIGURES = (*_CALENDAR, *_CLOCK, "end", "name", UNNAMED)
_KEYS = ("name", "zone", "region", "area")


class HistoryColumns(Columns):
    """`key` is the one that the table stands under: `file`, `forecasts` or `actuals`."""

    def __init__(self, key: str, names: Sequence[str]) -> None:
        self.kinds = KINDS if key == "file" else (key.removesuffix("s"),)
        self.series = Columns(names)
        forms = ["{0}_{1}", "{1}_{0}", "{0}_{1}s", "{0} ({1})", *(["{0}"] if key != "file" else [])]
        pairs = [(name, kind) for name in names for kind in self.kinds]
        aliases = {form.format(name, kind): f"{name}.{kind}" for name, kind in pairs for form in forms}
        super().__init__([*_CALENDAR, *(f"{name}.{kind}" for name, kind in pairs)], aliases)
        self._of_long_tables = dict.fromkeys(_KEYS, "name") | {kind: kind for kind in self.kinds}
        if key != "file":
            self._of_long_tables["value"] = self.kinds[0]

    def find(self, header: str) -> str | None:
        return super().find(header) or self._of_long_tables.get(fold(header)) or role_of(header)

    def always_read(self, mapped: Sequence[str]) -> Sequence[str]:
        return _CLOCK if {*_CALENDAR, "end"} & set(mapped) else (*_CLOCK, *_CALENDAR, "end", UNNAMED)

    def is_footer(self, cells: Mapping[str, str]) -> bool:
        """It has no date, and either words in its place or no figures."""
        times = [cells[name] for name in (*_CALENDAR, "end", UNNAMED) if name in cells]
        if any(map(is_stamp, times)) or is_number(cells.get("year", "")):
            return False
        words = any(re.fullmatch(r"\D*[^\W\d]\D*", text) for text in times)
        return words or not any(is_number(cells[name]) for name in figure_columns(cells))


def figure_columns(columns: Mapping[str, object]) -> list[str]:
    return [name for name in columns if name not in _NOT_FIGURES]


class Block(NamedTuple):
    """Rows that have one time each, and the series that each of their columns of figures is."""

    rows: Array
    series: dict[str, str]


def blocks_of(reader: Reader, sheet: Sheet, columns: HistoryColumns) -> list[Block]:
    """A wide table is one block. A long one has a block for each name."""
    figures = figure_columns(sheet.columns)
    if not sheet.rows or not figures:
        raise sheet.place.error("a history needs rows, with columns such as time, wind.forecast and wind.actual.")
    if len(set(sheet.columns.get("name", ()))) < 2 and not set(figures) & set(KINDS) and not sheet.options.names:
        return [Block(np.arange(len(sheet.rows)), {name: name for name in figures})]
    if "name" not in sheet.columns or not set(figures) <= set(KINDS):
        header = sheet.headers.get("name", "Zone")
        raise sheet.place.error(
            f"either each zone has its own columns, such as city.{columns.kinds[0]}, or a column `name` says whose "
            f"{' and '.join(f'`{kind}`' for kind in columns.kinds)} each row holds. Map the headers so with `columns`, "
            f"or keep one zone's rows with {{file: ..., where: {{{header}: VALUE}}}}."
        )
    cells = np.array(sheet.columns["name"])
    names = _names(sheet, columns)
    note_left_out(reader, sheet.columns["name"], names.values(), sheet.place.at(sheet.headers["name"]))
    return [
        Block(np.flatnonzero(cells == value), {kind: f"{name}.{kind}" for kind in figures})
        for name, value in names.items()
    ]


def _names(sheet: Sheet, columns: HistoryColumns) -> dict[str, str]:
    """The value in the column `name` that stands for each of our names, in the order of the system."""
    values = sorted(set(sheet.columns["name"]))
    place = sheet.place.at(sheet.headers["name"])
    found: dict[str, str] = {}
    for wanted, ours in (sheet.options.names or {value: value for value in values}).items():
        if not (fitting := matching([wanted], values)):
            raise place.error(f"`names` has an {unknown('value', wanted, values)}")
        if (name := columns.series.find(ours)) is None:
            hint = " To map the table's names to ours, give it as {file: ..., names: {THEIRS: OURS, ...}}."
            raise place.error(unknown("unit, load or zone", ours, columns.series.names) + hint)
        if name in found or len(fitting) > 1:
            both = some(map(quoted, [found.get(name, fitting[0]), *fitting]))
            raise place.error(f"{both} all stand for {quoted(name)}. Give each its own load or unit.")
        found[name] = fitting[0]
    return {name: found[name] for name in columns.series.names if name in found}
