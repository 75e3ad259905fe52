"""Another program's table, of whose many columns an importer reads a few."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from marketsim.inputs.errors import Place, quoted
from marketsim.inputs.tables.cells import read_cells
from marketsim.inputs.tables.headers import Columns
from marketsim.inputs.tables.options import TableFile
from marketsim.inputs.tables.sheet import Sheet, sheet_of
from marketsim.inputs.text.files import read_bytes
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array

REQUIRED = None
_EMPTY = {"na", "nan", "n/a"}
_TRUTHS = {"true": "1", "false": "0"}

Row = dict[str, Any]


def read_foreign_sheet(reader: Reader, path: Path, named_at: Place, expected: Sequence[str]) -> Sheet:
    """Every column, with those that are `expected` in any spelling."""
    options = TableFile(file=str(path))
    known = Columns(expected)
    data = read_bytes(path, named_at)
    cells = read_cells(data, options, "", lambda text: bool(known.find(text)), reader.warnings.append)
    others = [header for header in cells.lines[0][1] if header and not known.find(header)]
    return sheet_of(reader, cells, options, Columns([*expected, *others]))


def foreign_rows(reader: Reader, sheet: Sheet, defaults: Mapping[str, Any]) -> Iterator[tuple[Row, Place]]:
    """Columns whose default is text stay text. The others are numbers, and REQUIRED ones must be given."""
    figures = [name for name, default in defaults.items() if not isinstance(default, str) and name in sheet.columns]
    if lacking := [name for name, default in defaults.items() if default is REQUIRED and name not in figures]:
        raise sheet.place.error(f"the table has no column {quoted(lacking[0])}.")
    numbers = sheet_numbers(reader, sheet, figures).tolist()
    texts = {name: sheet.columns[name] for name in defaults if name in sheet.columns and name not in figures}
    for index, place in enumerate(sheet.rows):
        row = {**defaults, **{name: cells[index] for name, cells in texts.items() if cells[index]}}
        row |= {name: value for name, value in zip(figures, numbers[index], strict=True) if not math.isnan(value)}
        if empty := [name for name, value in row.items() if value is REQUIRED]:
            reader.fault(place.at(empty[0]), "needs a number.")
        else:
            yield row, place


def sheet_numbers(reader: Reader, sheet: Sheet, names: Sequence[str]) -> Array:
    """With true and false as 1 and 0, and NA as empty."""
    for name in names:
        cells = sheet.columns[name]
        sheet.columns[name] = ["" if text.lower() in _EMPTY else _TRUTHS.get(text.lower(), text) for text in cells]
    return sheet.numbers(reader, names)


def read_number_columns(reader: Reader, path: Path, named_at: Place, expected: Sequence[str]) -> dict[str, Array]:
    """A large table of numbers. Anything but a clean file takes the slower way, which can say where a fault is."""
    import pandas as pd

    data = read_bytes(path, named_at)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            frame = pd.read_csv(io.BytesIO(data), dtype=float, index_col=False).dropna(how="all")
        return {name: frame[name].to_numpy() for name in expected}
    except (ValueError, KeyError, Warning):
        sheet = read_foreign_sheet(reader, path, named_at, expected)
    if lacking := [name for name in expected if name not in sheet.columns]:
        raise sheet.place.error(f"the table has no column {quoted(lacking[0])}.")
    return dict(zip(expected, np.transpose(sheet_numbers(reader, sheet, expected)), strict=True))
