"""What a report is made of, whatever it is then written as."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Literal

import numpy as np

from marketsim.report.wording import DASH, aligned, number, percent, printable


@dataclass(frozen=True)
class Finding:
    """`main` findings are also printed in the terminal. A `warning` says that something was not solved."""

    text: str
    kind: Literal["warning", "main", "detail"] = "detail"


@dataclass(frozen=True, eq=False)
class Column:
    """`colour` marks a design's column, and `colours` each row's design. A `mixed` column's figures differ in scale."""

    title: str
    values: Any
    unit: str = ""
    style: Literal["text", "number", "share", "mixed"] = "number"
    colour: str = ""
    colours: Sequence[str] = ()

    def cells(self, rows: int | None = None) -> list[str]:
        values = list(self.values)[:rows]
        if self.style == "text":
            return [printable(value) or DASH for value in values]
        if self.style == "share":
            return [percent(value) for value in values]
        return aligned(values) if self.style == "number" else [number(value) for value in values]

    @property
    def empty(self) -> bool:
        if self.style == "text":
            return not any(self.values)
        return bool(np.isnan(np.asarray(self.values, float)).all())


def text_column(title: str, values: Iterable[object], colours: Sequence[str] = ()) -> Column:
    return Column(title, [str(value) for value in values], style="text", colours=colours)


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table. The page shows its first `limit` rows, and the workbook has them all. `name` is its file's."""

    name: str
    title: str
    columns: Sequence[Column]
    note: str = ""
    limit: int = 12
    folded: bool = False

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells(self.limit) for column in self.columns), strict=True))

    def in_order(self, order: Iterable[int]) -> "Sheet":
        """Only these rows, in this order."""
        rows = list(order)
        columns = [replace(column, values=np.asarray(column.values, object)[rows].tolist()) for column in self.columns]
        return replace(self, columns=columns)

    def without_empty_columns(self) -> "Sheet":
        return replace(self, columns=[column for column in self.columns if not column.empty])


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    svg: str = field(repr=False)
    note: str = ""


Block = str | Sheet | Chart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    findings: Sequence[Finding]
    sections: Sequence[Section]
    footer: str = ""

    @property
    def charts(self) -> list[Chart]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Chart)]

    @property
    def sheets(self) -> list[Sheet]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Sheet)]


def sections(parts: Iterable[tuple[str, Iterable[Block]]], brief: bool) -> list[Section]:
    """Tables with no rows, and then sections with nothing to show, are left out. `brief` builds only the first."""
    filled = (Section(title, [block for block in blocks if block]) for title, blocks in parts)
    return list(islice((section for section in filled if section.blocks), 1 if brief else None))


@dataclass(frozen=True)
class Digest:
    """What the terminal shows: a table whose first column names the rows, and the sentences under it."""

    sheet: Sheet
    findings: Sequence[Finding]
    expendable: Sequence[str] = ()  # titles of the columns to give up for room, in that order
