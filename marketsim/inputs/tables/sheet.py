"""A table with its header matched to the columns that a study expects."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from marketsim.inputs.errors import MOST_FAULTS_SHOWN, Place, quoted, some, unknown
from marketsim.inputs.schema.fields import as_text, matching
from marketsim.inputs.tables.cells import WORKBOOK, Cells, Line, read_cells
from marketsim.inputs.tables.numbers import decimal_mark, parse_number
from marketsim.inputs.tables.options import TableFile
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.market.arrays import Array

UNNAMED = ""
_INDEX = re.compile(r"(unnamed:_0|index|#|\.\.\.1)?\Z")
_REMARKS = ("note", "notes", "comment", "comments", "remarks", "description")
_OUR_UNITS = re.compile(r" ?[(\[](mwh?|\$|(\$|usd)/(mwh?|h)|p\.?u\.?|t/mwh|deg(rees)?)[)\]]\Z")
_IN_PERCENT = re.compile(r"[(\[]%[)\]]\Z")
_PLAIN = re.compile(r"[-+0-9.eE\n]*\Z")


def fold(header: str) -> str:
    """A header without what people vary: letter case, spaces, and a unit that is ours anyway."""
    text = unicodedata.normalize("NFKC", header).replace("\u200b", "").replace("\ufeff", "").casefold()
    return re.sub(r"[ _-]+", "_", re.sub(r" ?\. ?", ".", _OUR_UNITS.sub("", " ".join(text.split()))))


class Columns:
    """The columns that a table may have. `aliases` maps other spellings to them."""

    def __init__(self, names: Sequence[str], aliases: Mapping[str, str] | None = None, kind: str = "column") -> None:
        self.names, self.kind = dict.fromkeys(names), kind
        self._folded: dict[str, str | None] = {}
        for name in self.names:
            self._folded[fold(name)] = None if fold(name) in self._folded else name
        for alias, name in (aliases or {}).items():
            self._folded.setdefault(fold(alias), name)

    def find(self, header: str) -> str | None:
        if header in self.names:
            return header
        return self._folded.get(fold(header)) or self._folded.get(fold(_IN_PERCENT.sub("", header)))


@dataclass(frozen=True, eq=False)
class Sheet:
    """Text cells by column. An unnamed first column is kept under UNNAMED."""

    columns: dict[str, Sequence[str]]
    rows: Sequence[Place]
    place: Place
    options: TableFile
    usual_mark: str = "."

    def numbers(self, reader: Reader, names: Sequence[str], percent: Collection[str] = ()) -> Array:
        """(rows, names), with NaN for empty cells and for those reported as faults."""
        mark = {"point": ".", "comma": ",", None: None}[self.options.decimal]
        if (mark or self.usual_mark) == "." and (plain := self._plain_numbers(names)) is not None:
            return plain
        mark = mark or decimal_mark(text for name in names for text in self.columns[name] if not text.isdigit())
        parsed = [self._column(reader, name, mark, name in percent) for name in names]
        return np.array(parsed, dtype=float).reshape(len(names), len(self.rows)).T

    def _plain_numbers(self, names: Sequence[str]) -> Array | None:
        if not all(_PLAIN.match("\n".join(self.columns[name])) for name in names):
            return None
        try:
            parsed = [[float(text or "nan") for text in self.columns[name]] for name in names]
        except ValueError:
            return None
        return np.array(parsed, dtype=float).reshape(len(names), len(self.rows)).T

    def _column(self, reader: Reader, name: str, mark: str | None, percent: bool) -> list[float]:
        values, faults = [math.nan] * len(self.rows), 0
        for row, text in enumerate(self.columns[name]):
            try:
                values[row] = parse_number(text, mark, self.usual_mark, percent) if text else math.nan
            except ValueError as error:
                reader.fault(self.rows[row].at(name), str(error))
                if (faults := faults + 1) == MOST_FAULTS_SHOWN // 5:
                    reader.fault(self.place.at(name), "the rest of this column was not checked.")
                    break
        return values


def read_sheet(reader: Reader, source: Any, path: KeyPath, columns: Columns) -> Sheet:
    """A table that the study gives at `path`: its rows, its file's name, or that name with options."""
    if isinstance(source, list):
        return _inline_sheet(reader, source, path, columns)
    options = table_file(reader, source, path)
    data = reader.file(options.file, path)
    cells = read_cells(data, options, str(path[-1]), lambda text: bool(columns.find(text)), reader.warnings.append)
    return sheet_of(reader, cells, options, columns)


def table_file(reader: Reader, source: Any, path: KeyPath) -> TableFile:
    if isinstance(source, str):
        source = {"file": source}
    if not isinstance(source, dict) or not source.keys() & TableFile.model_fields.keys():
        raise reader.place(path).error("must be a list of rows, each starting with '- ', or the name of a file.")
    options = reader.validate(TableFile, source, path)
    if options is None:
        raise reader.place(path).error("the table was not read.")
    return options


def sheet_of(reader: Reader, cells: Cells, options: TableFile, columns: Columns) -> Sheet:
    (number, header), *body = cells.lines
    word = "row" if cells.form == WORKBOOK else "line"
    body = _data_lines(reader, header, body, cells)
    rows = [cells.place._replace(line=f"{word} {line}") for line, _ in body]
    table = list(zip(*(texts for _, texts in body), strict=True)) or [()] * len(header)
    place = cells.place._replace(line=f"{word} {number}")
    named = _name_columns(reader, list(zip(header, table, strict=True)), columns, options, place)
    _warn_of_skipped_rows(reader, cells, header)
    _refuse_totals(reader, table, rows)
    return Sheet(named, rows, place, options, "," if cells.form == ";" else ".")


def _data_lines(reader: Reader, header: list[str], body: list[Line], cells: Cells) -> list[Line]:
    """Rows as wide as the header, without comments and repeated headers."""
    width, kept, short = len(header), list[Line](), list[int]()
    for number, texts in body:
        if _repeats(texts, header) or _is_comment(texts, width) or (not kept and _holds_units(texts)):
            continue
        if width == 1 and cells.form == "," and len(texts) == 2 and texts[1].rstrip("% ").isdigit():
            texts = [",".join(texts)]  # one column needs no delimiter, so its decimal commas go unquoted
        if any(texts[width:]):
            message = f"{len(texts)} cells under {width} headers. Quote any cell that holds {quoted(cells.form)}."
            reader.fault(cells.place.on_line(number), message)
            continue
        if len(texts) < width and any(header[len(texts) :]) and cells.form != WORKBOOK:
            short.append(number)
        kept.append((number, texts if len(texts) == width else (texts + [""] * width)[:width]))
    if short:
        reader.warnings.append(cells.place.fault(f"cells missing at the end of line {some(short)} take the default."))
    return kept


def _repeats(texts: list[str], header: list[str]) -> bool:
    return texts[0].lower() == header[0].lower() and texts[1:] == header[1:]


def _is_comment(texts: list[str], width: int) -> bool:
    """A spreadsheet's #N/A, or a unit called #1, is none."""
    return texts[0].startswith("# " if len(texts) == width else "#") and (len(texts) != width or not any(texts[1:]))


def _holds_units(texts: list[str]) -> bool:
    units = [text.strip("()[]").lower() for text in texts if text not in ("", "-")]
    return bool(units) and all(_OUR_UNITS.match(f"({unit})") for unit in units)


def _name_columns(
    reader: Reader, table: list[tuple[str, Sequence[str]]], columns: Columns, options: TableFile, place: Place
) -> dict[str, Sequence[str]]:
    named: dict[str, Sequence[str]] = {}
    ignored = matching(options.ignore_columns, [header for header, _ in table if header])
    for header, texts in table:
        name = columns.find(header)
        if header in ignored or (name is None and fold(header) in _REMARKS):
            reader.assumptions.append(f"Ignored column {quoted(header)} of {place.file}.")
        elif name in named:
            reader.fault(place, f"there are two columns for {quoted(name)}. Remove one.")
        elif name is not None:
            named[name] = [_as_percentage(text) for text in texts] if _IN_PERCENT.search(header) else texts
        elif not header and not any(texts):
            continue
        elif _INDEX.match(fold(header)) and named.keys() <= {UNNAMED}:
            named[UNNAMED] = texts
        elif not header:
            reader.fault(place, f"the column that holds {quoted(next(filter(None, texts)))} has no header.")
        else:
            hint = " To leave a column out, give the table as {file: ..., ignore_columns: [...]}."
            reader.fault(place, unknown(columns.kind, header, columns.names) + hint)
    return named


def _as_percentage(text: str) -> str:
    return f"{text}%" if text and not text.endswith("%") else text


def _warn_of_skipped_rows(reader: Reader, cells: Cells, header: list[str]) -> None:
    for number, texts in cells.skipped:
        if sum(map(bool, texts)) >= sum(map(bool, header)) > 1:
            message = "this row is above the header, so it was taken for a title."
            reader.warnings.append(cells.place.on_line(number).fault(message))


def _refuse_totals(reader: Reader, table: list[tuple[str, ...]], rows: list[Place]) -> None:
    label = next((texts[-1] for texts in table if texts[-1]), "") if len(rows) > 2 else ""
    if re.fullmatch(r"((grand )?totals?|sum):?", label, re.IGNORECASE):
        reader.fault(rows[-1], f"this last row, {quoted(label)}, looks like a sum of the others. Delete or rename it.")


def _inline_sheet(reader: Reader, rows: list, path: KeyPath, columns: Columns) -> Sheet:
    named: dict[str, list[str]] = {}
    for index, row in enumerate(rows):
        if not isinstance(row, dict):
            raise reader.place((*path, index)).error("a row must be a mapping of columns to values.")
        for header, value in row.items():
            if (name := columns.find(header)) is None:
                reader.fault((*path, index, header), unknown(columns.kind, header, columns.names))
            elif value is not None:
                if name not in named:
                    named[name] = [""] * len(rows)
                named[name][index] = as_text(value).strip()
    places = [reader.place((*path, index)) for index in range(len(rows))]
    return Sheet(dict(named), places, reader.place(path), TableFile(file=reader.document.file))
