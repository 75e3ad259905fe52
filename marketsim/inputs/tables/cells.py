"""A file's cells as text, from CSV, TSV or xlsx, and the row that is its header."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, StudyError, some, unknown
from marketsim.inputs.tables.archives import ZIP
from marketsim.inputs.tables.formulas import unguard
from marketsim.inputs.tables.options import TableFile
from marketsim.inputs.text.files import decode

Line = tuple[int, list[str]]
IsColumn = Callable[[str], bool]

WORKBOOK = "xlsx"
_ROWS_SEARCHED = 40
_MOST_CELLS = limits.DATA_BYTES // 10
_COMMENT = re.compile(r'^#(?:[ #{"]|[A-Za-z]+[ :]).*', re.MULTILINE)  # whose quotation marks open no cell
_LITERAL = re.compile(r'"[^"]*"|\\.')


class Cells(NamedTuple):
    """`lines` are numbered, start with the header, and leave out empty rows. `form` is the delimiter or WORKBOOK."""

    lines: list[Line]
    form: str
    place: Place
    skipped: list[Line]


def read_cells(data: bytes, options: TableFile, table: str, is_column: IsColumn, warn: Callable[[str], None]) -> Cells:
    place = Place(options.file)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise place.error("this is an old (.xls) or encrypted workbook. Save it as .xlsx or CSV.")
    if data.startswith(ZIP):
        lines, place = _workbook_lines(data, options.sheet, table, is_column, place)
        form = WORKBOOK
    else:
        text = unicodedata.normalize("NFC", decode(data, place, warn, options.encoding))
        text, form = _delimited(_COMMENT.sub(lambda line: line[0].replace('"', "'"), text), is_column)
        lines = _text_lines(text, form, place)
    if not lines:
        raise place.error("the file is empty. A table needs a header row.")
    header = _header(lines[:_ROWS_SEARCHED], is_column)[1]
    return Cells(lines[header:], form, place, lines[:header])


def _header(lines: list[Line], is_column: IsColumn) -> tuple[tuple[int, int], int]:
    """The first row with the most known column names, and its score. Rows above it are titles."""
    known = [sum(is_column(cell) for cell in cells if cell) for _, cells in lines]
    filled = [sum(map(bool, cells)) for _, cells in lines]
    best = max(range(len(lines)), key=lambda row: (known[row], filled[row]))
    return (known[best], filled[best]), best


def _delimited(text: str, is_column: IsColumn) -> tuple[str, str]:
    if declared := re.match(r'"?sep=([,;\t|])"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        return text[declared.end() :], declared[1]
    return text, max(",;\t|", key=lambda delimiter: _score(text[:1_000_000], delimiter, is_column))


def _score(text: str, delimiter: str, is_column: IsColumn) -> tuple[int, ...]:
    """The header's score, and then its width, since a tab before the only name would pass for a space."""
    try:
        lines = list(islice(_split(text, delimiter, strict=False), _ROWS_SEARCHED))
    except csv.Error:
        return ()
    if not lines:
        return ()
    score, row = _header(lines, is_column)
    return *score, len(lines[row][1])


def _split(text: str, delimiter: str, strict: bool) -> Iterator[Line]:
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    for row in rows:
        cells = [unguard(cell.strip()) if "'" in cell else cell.strip() for cell in row]
        if any(cells[1:]) or (any(cells) and not cells[0].startswith("```")):
            yield rows.line_num, cells


def _text_lines(text: str, delimiter: str, place: Place) -> list[Line]:
    lines: list[Line] = []
    try:
        lines.extend(_split(re.sub(rf'" +(?=[{delimiter}\n])(?<=" )', '"', text), delimiter, strict=True))
    except csv.Error as error:
        where = place.on_line(lines[-1][0] + 1 if lines else 1)
        raise where.error(f"cannot split this row into cells ({error}). Check its quotation marks.") from None
    return lines


def _workbook_lines(
    data: bytes, sheet: str | None, table: str, is_column: IsColumn, place: Place
) -> tuple[list[Line], Place]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            limits.check_bytes(sum(part.file_size for part in archive.infolist()), limits.DATA_BYTES, place)
            warnings.simplefilter("ignore")
            books = [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)]
            name = _sheet_name(books[0], sheet, table, is_column, place)
            place = Place(f"{place.file}, sheet '{name}'")
            return list(_sheet_lines(books[0][name], books[1][name], place)), place
    except StudyError:
        raise
    except Exception as error:  # openpyxl lets the errors of its zip and XML parsers through
        raise place.error(f"cannot read this as an xlsx workbook ({error}). Save it again as .xlsx or CSV.") from None


def _sheet_name(book: Any, wanted: str | None, table: str, is_column: IsColumn, place: Place) -> str:
    names = {sheet.title.strip().casefold(): sheet.title for sheet in book.worksheets}
    if (wanted or table).casefold() in names:
        return names[(wanted or table).casefold()]
    if wanted:
        raise place.error(unknown("sheet", wanted, names.values()))
    fitting = [sheet.title for sheet in book.worksheets if _has_columns(sheet, is_column)]
    if len(fitting) > 1:
        example = f"{{file: {place.file}, sheet: {fitting[0]}}}"
        raise place.error(f"several sheets could be this table ({some(fitting)}). Name one, as in {example}.")
    return fitting[0] if fitting else book.worksheets[0].title


def _has_columns(sheet: Any, is_column: IsColumn) -> bool:
    sheet.reset_dimensions()
    return any(
        cell is not None and is_column(str(cell)) for row in islice(sheet.values, _ROWS_SEARCHED) for cell in row
    )


def _sheet_lines(values: Any, formulas: Any, place: Place) -> Iterator[Line]:
    values.reset_dimensions()
    formulas.reset_dimensions()
    seen = 0
    for number, (row, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        if (seen := seen + len(row) + 1) > _MOST_CELLS:
            raise place.error(f"the sheet has more than the limit of {_MOST_CELLS:,} cells. Delete the unused ones.")
        for cell, source in zip(row, sources, strict=True):
            if cell.value is None and source.data_type == "f" and cell.data_type != "str":
                raise place.at(f"cell {source.coordinate}").error(
                    "this formula has no stored value. Open the workbook in a spreadsheet and save it again."
                )
        if any(cells := [_cell_text(cell) for cell in row]):
            yield number, cells


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() // 3600:.0f}:{value.total_seconds() // 60 % 60:02.0f}"
    if isinstance(value, int | float) and "%" in (shown := re.sub(r"[_*].", "", cell.number_format or "")):
        scale = 100 if "%" in _LITERAL.sub("", shown) else 1  # a quoted or escaped % is only shown
        return f"{scale * value:.15g}%"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()
