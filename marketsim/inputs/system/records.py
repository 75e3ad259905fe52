"""Rows on their way to being checked, with the place that each value came from."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from marketsim.inputs.errors import Place
from marketsim.inputs.limits import MAGNITUDE
from marketsim.inputs.schema.rows import TABLES
from marketsim.inputs.tables.headers import UNNAMED, Columns
from marketsim.inputs.tables.sheet import Sheet, read_sheet
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.validation import keys_of

_TEXT_COLUMNS = {
    "name",
    "bus",
    "owner",
    "type",
    "from",
    "to",
    "zone",
    "cost_steps",
    "renewable",
    "committable",
    UNNAMED,
}
_IN_MW = re.compile(r"(\w+_)?(capacity|output|limit|flow)|demand|(max|ramp)_(up|down)")
_SHARES = re.compile(r"reactance|(\w+_)?(efficiency|share|loss|credit)|initial|final|elasticity|discount_rate")
_MW_OR_PERCENT = ("ramp_up", "ramp_down")
_ALIASES = {"from_bus": "from", "to_bus": "to"}


@dataclass(frozen=True)
class Record:
    """`own` holds the place of each value that the study itself gave. The other values were imported."""

    values: Mapping[str, Any]
    place: Place
    own: Mapping[str, Place] = field(default_factory=dict)
    earlier_owners: tuple[str, ...] = ()  # before settings changed it

    def place_of(self, column: str) -> Place:
        return self.own.get(column) or self.place.at(column)

    @property
    def unlimited_ends(self) -> dict[str, float]:
        """The ends of a unit's range that its importer left open, each at the largest size that a study may give."""
        ends = {"min_output": -MAGNITUDE, "capacity": MAGNITUDE}
        imported = {key: self.values[key] for key in ends if key in self.values and key not in self.own}
        return {key: ends[key] for key, mw in imported.items() if mw / ends[key] >= 1}

    def updated(self, other: "Record") -> "Record":
        owners = self.earlier_owners + other.earlier_owners
        return Record({**self.values, **other.values}, other.place, {**self.own, **other.own}, owners)


def read_records(reader: Reader, table: str, source: Any) -> list[Record]:
    if source is None:
        return []
    if isinstance(source, list):
        return [record for index, row in enumerate(source) if (record := _inline_record(reader, table, index, row))]
    keys = keys_of(TABLES[table])
    columns = Columns(keys, {alias: key for alias, key in _ALIASES.items() if key in keys})
    faults = len(reader.faults)
    sheet = read_sheet(reader, source, ("system", table), columns)
    return _sheet_records(reader, sheet, complete=len(reader.faults) == faults)


def _inline_record(reader: Reader, table: str, index: int, row: Any) -> Record | None:
    path = ("system", table, index)
    if table == "buses" and not isinstance(row, dict):
        row = {"name": row}
    if not isinstance(row, dict):
        reader.fault(path, "a row must be a mapping, such as {name: coal, capacity: 100}.")
        return None
    known = keys_of(TABLES[table])
    values = {key: value for key, value in row.items() if key not in known or value not in (None, "")}
    return Record(values, reader.place(path), {key: reader.place((*path, key)) for key in values})


class Unreadable:
    """Stands for a value whose fault has been reported, so that it is not reported again as missing."""


def _sheet_records(reader: Reader, sheet: Sheet, complete: bool) -> list[Record]:
    texts = {name: cells for name, cells in sheet.columns.items() if name in _TEXT_COLUMNS}
    if index := texts.pop(UNNAMED, None):
        texts.setdefault("name", index)
    if "name" not in texts and sheet.rows:
        raise sheet.place.error("the table has no column 'name'.")
    if not sheet.rows:
        reader.warnings.append(sheet.place.fault("the table has no rows."))
    figures = [name for name in sheet.columns if name not in _TEXT_COLUMNS]
    power = [name for name in figures if _IN_MW.fullmatch(name)]
    percent = [name for name in figures if _SHARES.fullmatch(name)]
    mixed = [name for name in figures if name in _MW_OR_PERCENT and "%" in "".join(sheet.columns[name])]
    numbers = sheet.numbers(reader, figures, percent=percent + mixed, power=power).tolist()
    records = []
    for row, place in enumerate(sheet.rows):
        values: dict[str, Any] = {name: cells[row] for name, cells in texts.items() if cells[row]}
        given = [(name, value) for name, value in zip(figures, numbers[row], strict=True) if sheet.columns[name][row]]
        values |= {name: Unreadable if math.isnan(value) else value for name, value in given}
        for name in mixed:
            if "%" in sheet.columns[name][row] and values[name] is not Unreadable:
                values[name] = f"{Decimal(repr(values[name])).scaleb(2):f}%"
        own = {name: place._replace(key=name) for name in values}
        records.append(Record(values if complete else {**values, UNNAMED: Unreadable}, place, own))
    return records
