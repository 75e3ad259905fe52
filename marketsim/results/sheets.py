"""Tables as CSV files. Figures keep every digit, and names read back exactly without ever becoming formulas."""

import csv
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np
from pydantic_core import to_json

from marketsim.inputs.tables.formulas import guard, unguard
from marketsim.market.arrays import Array
from marketsim.market.table import Table
from marketsim.results.errors import DamageError

_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_CELLS_AT_ONCE = 200_000

Row = tuple[list[str], list[float]]


@lru_cache(maxsize=1 << 16)
def _cell(text: str) -> str:
    text = guard(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def header_of(table: Table) -> list[str]:
    return [*table.labels, *table.columns]


def text_line(cells: Iterable[str]) -> str:
    return ",".join(map(_cell, cells)) + "\n"


def lines(table: Table, keys: Iterable[str] = (), order: Sequence[str] = ()) -> Iterator[str]:
    """The table's rows, each after the cells in `keys`. `order` rearranges the table's own columns."""
    start = "".join([_cell(key) + "," for key in keys])
    texts = [[_cell(str(text)) for text in column] for column in table.labels.values()]
    figures = [_figure_rows(table.values)] if len(table.columns) else []
    rows: Iterable[Sequence[str]] = zip(*texts, *figures, strict=True)
    if order:
        places = [header_of(table).index(name) for name in order]
        split = ([*row[:-1], *row[-1].split(",")] for row in rows)
        rows = ([cells[place] for place in places] for cells in split)
    return (start + ",".join(row) + "\n" for row in rows)


def _figure_rows(values: Array) -> Iterator[str]:
    """Shortest digits that read back to the same number. A JSON encoder writes them ten times faster than `repr`."""
    step = max(_CELLS_AT_ONCE // values.shape[1], 1)
    for first in range(0, len(values), step):
        text = to_json((values[first : first + step] + 0.0).tolist(), inf_nan_mode="constants").decode()
        yield from text[2:-2].replace("NaN", "").replace("Infinity", "inf").split("],[")


def keyed(keys: Mapping[str, str], table: Table) -> Table:
    """The table after a text column for each key."""
    leading = {name: [value] * len(table.values) for name, value in keys.items()}
    return Table({**leading, **table.labels}, table.columns, table.values)


def stack(tables: Sequence[Table]) -> Table:
    """All the rows, under every column that any of the tables has."""
    columns = list(dict.fromkeys(name for table in tables for name in table.columns))
    labels = {
        name: [text for table in tables for text in table.labels.get(name, [""] * len(table.values))]
        for name in dict.fromkeys(name for table in tables for name in table.labels)
    }
    return Table(labels, columns, np.vstack([values_under(table, columns) for table in tables]))


def values_under(table: Table, columns: Sequence[str]) -> Array:
    """(rows, columns), with NaN where the table has no such column."""
    if list(table.columns) == list(columns):
        return table.values
    place = {name: index for index, name in enumerate(table.columns)}
    padded = np.column_stack([table.values, np.full(len(table.values), np.nan)])
    return padded[:, [place.get(name, -1) for name in columns]]


class SheetReader:
    """A stored table, whose columns at the places in `text` hold text. It reads one row at a time."""

    def __init__(self, path: Path, text: Sequence[int], width: int = 0) -> None:
        self.path = path
        self._text = sorted(text)
        self.header = [unguard(name) for name in next(self._records(), (0, []))[1]]
        if len(self.header) <= max([*text, width - 1], default=0):
            raise DamageError(f"{path}: the header has lost columns")
        self._labels = [self.header[place] for place in self._text]
        self._columns = [name for place, name in enumerate(self.header) if place not in text]

    def read(self, period: str | None = None) -> Table:
        return self._table(self._rows(period))

    def by_period(self) -> Iterator[tuple[str, Table]]:
        """Each run of rows that share their first cell."""
        for period, rows in groupby(self._rows(None), key=lambda row: row[0][0]):
            yield period, self._table(rows)

    def _table(self, rows: Iterable[Row]) -> Table:
        kept = []
        values = array("d")
        for texts, figures in rows:
            kept.append(texts)
            values.fromlist(figures)
        labels = {name: [texts[place] for texts in kept] for place, name in enumerate(self._labels)}
        return Table(labels, self._columns, np.asarray(values).reshape(len(kept), len(self._columns)))

    def _rows(self, period: str | None) -> Iterator[Row]:
        records = self._records(period if self.header[0] == "period" else None)
        next(records)
        for line, cells in records:
            if len(cells) != len(self.header):
                raise DamageError(f"{self.path}, line {line}: {len(cells)} cells under {len(self.header)} columns")
            texts = [unguard(cells.pop(place)) for place in reversed(self._text)][::-1]
            if period is None or texts[self._labels.index("period")] == period:
                yield texts, self._figures(cells, line)

    def _figures(self, cells: list[str], line: int) -> list[float]:
        try:
            return [float(cell) if cell else math.nan for cell in cells]
        except ValueError as error:
            raise DamageError(f"{self.path}, line {line}: {error}") from None

    def _records(self, period: str | None = None) -> Iterator[tuple[int, list[str]]]:
        try:
            with self.path.open(encoding="utf-8-sig", newline="") as file:
                reader = csv.reader(file if period is None else _only(file, period))
                yield from ((reader.line_num, cells) for cells in reader if cells)
        except FileNotFoundError:
            raise DamageError(f"{self.path} is missing") from None
        except (OSError, UnicodeError, csv.Error) as error:
            raise DamageError(f"{self.path} cannot be read: {error}") from None


def _only(lines: Iterator[str], period: str) -> Iterator[str]:
    """The header and one period's lines. Earlier lines are blanked, which spares parsing them and keeps the count."""
    starts = tuple(form.partition("\n")[0].partition("\r")[0] for form in (_cell(period) + ",", f'"{guard(period)}",'))
    quoted = False
    wanted = True
    found = False
    for number, line in enumerate(lines):
        if number and not quoted:
            wanted = line.startswith(starts)
            if found and not wanted:
                return
            found = wanted
        quoted ^= line.count('"') % 2 == 1
        yield line if wanted else ""
