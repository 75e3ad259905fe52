"""The periods of a linked study: their order, lengths, weights and blocks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from marketsim.inputs.errors import quoted
from marketsim.inputs.schema.time import PeriodRow, TimeSection
from marketsim.inputs.tables.headers import Columns
from marketsim.inputs.tables.sheet import read_sheet
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.validation import keys_of
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.inputs.uncertainty.table import label_at, refuse_cells
from marketsim.market.timeline import Period

PERIODS_PATH = ("time", "periods")


@dataclass(frozen=True)
class Time:
    """`listed` holds the rows of `time.periods` by name, if the study has that table, or those of its `reduction`."""

    hours: float = 1.0
    listed: Mapping[str, Period] = field(default_factory=dict)
    reduction: TimeSection | None = None

    @property
    def shortest(self) -> float:
        return min((period.hours for period in self.listed.values()), default=self.hours)

    def period(self, name: str) -> Period:
        return self.listed.get(name) or Period(name, self.hours)


def read_time(reader: Reader) -> Time | None:
    """None without a `time:` section or hourly years. An empty one counts, unless a setting emptied it."""
    document = reader.document
    uncertainty = document.data.get("uncertainty")
    years = isinstance(uncertainty, dict) and uncertainty.get("years") is not None
    if "time" not in document.data or (document.data["time"] is None and ("time",) in document.settings):
        return Time() if years else None
    section = reader.section(TimeSection, "time")
    if section.reduces and not years:
        reader.fault(("time",), "segments and typical_days reduce hourly years. Name them under uncertainty.years.")
    if section.periods is not None:
        with reader.collecting():
            return Time(section.hours, read_periods(reader, section.periods, PERIODS_PATH, section.hours))
    return Time(section.hours, reduction=section if section.reduces else None)


def read_periods(reader: Reader, source: Any, path: KeyPath, usual_hours: float) -> dict[str, Period]:
    sheet = read_sheet(reader, source, path, Columns(keys_of(PeriodRow)))
    if not sheet.rows:
        raise sheet.place.error("the table has no rows.")
    figures = {"hours": np.full(len(sheet.rows), usual_hours), "weight": np.ones(len(sheet.rows))}
    given = [name for name in figures if name in sheet.columns]
    for name, values in zip(given, sheet.numbers(reader, given).T, strict=True):
        refuse_cells(reader, sheet, name, (values <= 0) | np.isinf(values), "must be a finite number above 0")
        figures[name] = np.where(np.isnan(values), figures[name], values)
    periods: dict[str, Period] = {}
    blocks: list[str] = []
    for row, place in enumerate(sheet.rows):
        name = label_at(reader, sheet, "period", row, str(row + 1))
        block = label_at(reader, sheet, "block", row, "")
        if name in periods:
            reader.fault(place, f"a second row for period {quoted(name)}. Each period needs a name of its own.")
        if blocks[-1:] != [block]:
            if block in blocks:
                message = f"block {quoted(block)} starts again after {quoted(blocks[-1])}. Keep its periods together."
                raise place.at("block").error(message)
            blocks.append(block)
        periods[name] = Period(name, float(figures["hours"][row]), float(figures["weight"][row]), block)
    return periods
