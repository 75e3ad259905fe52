"""A table with its header matched to the columns that a study expects."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from marketsim.inputs.errors import MOST_FAULTS_SHOWN, Place, quoted, some, unknown
from marketsim.inputs.schema.fields import as_text, matching
from marketsim.inputs.tables.archives import unpacked
from marketsim.inputs.tables.cells import WORKBOOK, Cells, read_cells
from marketsim.inputs.tables.headers import (
    IN_PERCENT,
    Columns,
    Unit,
    name_columns,
    positions_of,
    unit_in,
)
from marketsim.inputs.tables.lines import data_lines, note_left_out, refuse_totals, split_body, warn_of_skipped_rows
from marketsim.inputs.tables.numbers import decimal_mark, may_be_thousands, parse_number
from marketsim.inputs.tables.options import SERIES_OPTIONS, TableFile
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.market.arrays import Array

_PLAIN = re.compile(r"[-+0-9.eE\n]*\Z")
_IMPOSSIBLE_RATIO = 30  # of a figure to its usual size

Table = list[tuple[str, Sequence[str]]]


@dataclass(frozen=True, eq=False)
class Sheet:
    """Text cells by column. An unnamed first column is kept under UNNAMED.

    `headers` are the file's own for those columns, `table` has all its columns, and `remarks` is the text above them.
    """

    columns: dict[str, Sequence[str]]
    rows: Sequence[Place]
    place: Place
    options: TableFile
    form: str = ","
    headers: Mapping[str, str] = field(default_factory=dict)
    table: Table = field(default_factory=list)
    remarks: str = ""

    @property
    def usual_mark(self) -> str:
        return "," if self.form == ";" else "."

    def numbers(
        self,
        reader: Reader,
        names: Sequence[str],
        percent: Collection[str] = (),
        power: Collection[str] = (),
        sizes: Mapping[str, float] | None = None,
    ) -> Array:
        """(rows, names), with NaN for empty cells and for those reported as faults.

        `power` comes in MW or MWh. `sizes` are the usual figures of columns, where they are known.
        """
        mark = {"point": ".", "comma": ",", None: None}[self.options.decimal]
        values = self._plain_numbers(names) if (mark or self.usual_mark) == "." else None
        if values is None:
            mark = mark or decimal_mark(text for name in names for text in self.columns[name] if not text.isdigit())
            mark = mark or self._mark_by_size(sizes or {})
            parsed = [self._column(reader, name, mark, name in percent) for name in names]
            values = np.array(parsed, dtype=float).reshape(len(names), len(self.rows)).T
        self._convert_units(reader, names, values, percent, power)
        return values

    def _mark_by_size(self, sizes: Mapping[str, float]) -> str | None:
        """Between semicolons, 20,125 of an 80 MW unit has a decimal comma."""
        if self.usual_mark != ",":
            return None
        ratios = [
            abs(parse_number(text, ",", ",", True)) / size
            for name, size in sizes.items()
            if size > 0 and self.unit(name).scale == 1
            for text in self.columns[name]
            if "," in text and may_be_thousands(text)
        ]
        return "," if 1000 * max(ratios, default=0) > _IMPOSSIBLE_RATIO else None

    def _convert_units(
        self, reader: Reader, names: Sequence[str], values: Array, percent: Collection[str], power: Collection[str]
    ) -> None:
        converted = defaultdict(list)
        for name, column in zip(names, values.T, strict=True):
            unit = self.unit(name) if name in power else self._named_unit(name)
            if name in percent or unit is None or unit.scale == 1:
                continue
            if name not in power or unit.name.startswith("per"):
                message = (
                    f"{quoted(self.headers[name])} names a unit that this column cannot have. Convert its figures."
                )
                reader.fault(self.place.at(name), message)
            column *= unit.scale
            converted[unit.name].append(name)
        for unit_name, found in converted.items():
            reader.assumptions.append(f"In {self.place.file}, {some(found)} was converted from {unit_name}.")

    def unit(self, name: str) -> Unit:
        """That of a column of power or energy."""
        return self._named_unit(name) or unit_in(self.options.unit or "") or Unit()

    def _named_unit(self, name: str) -> Unit | None:
        """By the header or the comments. A name such as `farm 2 GW` says nothing."""
        header = self.headers.get(name, "")
        for part in filter(unit_in, name.split(".")):
            header = re.sub("[ _-]+".join(map(re.escape, re.split("[ _-]+", part))), "", header, count=1, flags=re.I)
        return unit_in(header) or unit_in(self.remark_on(header))

    def remark_on(self, header: str) -> str:
        """What a comment such as `Units: time in UTC, electricity in kW` says of a column."""
        found = header and re.search(rf"(?<![\w.]){re.escape(header)} in ([\w/+-]+)", self.remarks)
        return found[1] if found else ""

    def may_be_thousands(self, name: str) -> list[int]:
        """The rows such as 1.200, if no other figure shows that the point is a decimal one. Programs write commas."""
        pointed = [row for row, text in enumerate(self.columns[name]) if "." in text]
        unsure = self.form in ("\t", "|") and not self.options.decimal
        return pointed if unsure and all(may_be_thousands(self.columns[name][row]) for row in pointed) else []

    def _plain_numbers(self, names: Sequence[str]) -> Array | None:
        if not all(_PLAIN.match("\n".join(self.columns[name])) for name in names):
            return None
        try:
            parsed = [[float(text or "nan") for text in self.columns[name]] for name in names]
        except ValueError:
            return None
        return np.array(parsed, dtype=float).reshape(len(names), len(self.rows)).T

    def _column(self, reader: Reader, name: str, mark: str | None, percent: bool) -> list[float]:
        values = [math.nan] * len(self.rows)
        faults = 0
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
    """A table that the study gives at `path`: its rows or its file's name, alone or as the `file` among options."""
    sheet, *others = open_sheets(reader, source, path, columns)
    if others:
        raise reader.place(path).error(f"the archive holds {len(others) + 1} files. Unpack it, and name one.")
    refuse_absent_headers([sheet])
    if idle := [f"`{key}`" for key in SERIES_OPTIONS if getattr(sheet.options, key)]:
        reader.warnings.append(reader.place(path).fault(f"{some(idle)} applies to a history only, and has no effect."))
    return sheet


def open_sheets(reader: Reader, source: Any, path: KeyPath, columns: Columns) -> list[Sheet]:
    """One, unless the file is an archive of several."""
    given = {"file": source} if isinstance(source, str | list) else source
    if not isinstance(given, dict) or not given.keys() & TableFile.model_fields.keys():
        raise reader.place(path).error("must be a list of rows, each starting with '- ', or the name of a file.")
    rows = given.get("file")
    options = reader.validate(
        TableFile, {**given, "file": reader.document.file} if isinstance(rows, list) else given, path
    )
    if options is None or any(key not in options.model_fields_set for key in given if given[key] not in (None, "")):
        raise reader.place(path).error("the table was not read.")
    if isinstance(rows, list):
        own_path = path if source is rows or path[-1] == "file" else (*path, "file")
        return [_inline_sheet(reader, rows, own_path, columns, options)]

    def is_column(text: str) -> bool:
        if options.columns:
            return any(positions_of(wanted, [text]) for wanted in (*options.columns, *options.where))
        return bool(columns.find(text))

    table = next(step for step in reversed(path) if isinstance(step, str))
    sheets = []
    for name, data in unpacked(options.file, reader.file(options.file, path)):
        own = options.model_copy(update={"file": name})
        sheets.append(sheet_of(reader, read_cells(data, own, table, is_column, reader.warnings.append), own, columns))
    return sheets


def refuse_absent_headers(sheets: Sequence[Sheet]) -> None:
    """Tables may share one `columns`, so a header need only be in one of them."""
    headers = [header for sheet in sheets for header, _ in sheet.table if header]
    for sheet in sheets:
        for wanted in sheet.options.columns:
            if not positions_of(wanted, headers):
                own = (header for header, _ in sheet.table if header)
                raise sheet.place.error(f"`columns` names an {unknown('header', wanted, own)}")


def sheet_of(reader: Reader, cells: Cells, options: TableFile, columns: Columns) -> Sheet:
    number, header = cells.lines[0]
    word = "row" if cells.form == WORKBOOK else "line"
    place = cells.place._replace(line=f"{word} {number}")
    units, body = split_body(cells)
    samples = (next((texts[at] for _, texts in body if texts[at:] and texts[at]), "") for at in range(len(header)))
    named = name_columns(reader, [(*pair, place) for pair in zip(header, samples, strict=True)], columns, options)
    footer = []
    while body and columns.is_footer({name: "".join(body[-1][1][at : at + 1]) for name, at in named.items()}):
        footer.append(body.pop()[0])
    if footer and body:
        reader.assumptions.append(f"Ignored the text under the table in {place.file}, from {word} {footer[-1]} on.")
    elif footer:
        body = split_body(cells)[1]
    body = data_lines(reader, body, cells)
    rows = [cells.place._replace(line=f"{word} {line}") for line, _ in body]
    texts = list(zip(*(texts for _, texts in body), strict=True)) or [()] * len(header)
    warn_of_skipped_rows(reader, cells)
    refuse_totals(reader, texts, rows)
    headers = {name: f"{header[at]} ({units[at]})" if units[at] else header[at] for name, at in named.items()}
    table, rows = _filtered(reader, list(zip(header, texts, strict=True)), rows, options, place)
    remarks = "\n".join(", ".join(texts) for _, texts in cells.skipped)
    return Sheet(_by_name(table, named), rows, place, options, cells.form, headers, table, remarks)


def _by_name(table: Table, named: Mapping[str, int]) -> dict[str, Sequence[str]]:
    columns = {}
    for name, position in named.items():
        header, texts = table[position]
        in_percent = IN_PERCENT.search(header)
        columns[name] = [f"{text}%" if text[-1:].isdigit() else text for text in texts] if in_percent else texts
    return columns


def _filtered(
    reader: Reader, table: Table, rows: list[Place], options: TableFile, place: Place
) -> tuple[Table, list[Place]]:
    """The rows that the option `where` keeps."""
    headers = [header for header, _ in table]
    for wanted, patterns in options.where.items():
        if not (positions := positions_of(wanted, headers)):
            raise place.error(f"`where` names an {unknown('header', wanted, filter(None, headers))}")
        texts = table[positions[0]][1]
        values = list(dict.fromkeys(texts))
        if not (chosen := set(matching(patterns, values))):
            raise place.at(wanted).error(f"`where` keeps no row: {unknown('value', some(patterns), values)}")
        note_left_out(reader, texts, sorted(chosen), place.at(wanted))
        kept = [row for row, text in enumerate(texts) if text in chosen]
        table = [(header, [cells[row] for row in kept]) for header, cells in table]
        rows = [rows[row] for row in kept]
    return table, rows


def _inline_sheet(reader: Reader, rows: list, path: KeyPath, columns: Columns, options: TableFile) -> Sheet:
    """Rows may spell one header in several ways."""
    first: dict[str, tuple[str, Place]] = {}
    cells: dict[str, list[str]] = {}
    for index, row in enumerate(rows):
        if not isinstance(row, dict):
            raise reader.place((*path, index)).error("a row must be a mapping of columns to values.")
        for header, value in row.items():
            key = header if options.columns else columns.find(header) or header
            if key not in first and (value is not None or key not in columns.names):
                first[key] = header, reader.place((*path, index, header))
                cells[key] = [""] * len(rows)
            if value is not None:
                cells[key][index] = as_text(value).strip()
    described = [(header, max(cells[key]), place) for key, (header, place) in first.items()]
    named = name_columns(reader, described, columns, options)
    places = [reader.place((*path, index)) for index in range(len(rows))]
    table, places = _filtered(
        reader, [(first[key][0], cells[key]) for key in first], places, options, reader.place(path)
    )
    headers = {name: table[position][0] for name, position in named.items()}
    return Sheet(_by_name(table, named), places, reader.place(path), options, ",", headers, table)
