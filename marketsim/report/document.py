"""What a report is made of, whatever it is then written as."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from marketsim.report.wording import DASH, aligned, in_currency, in_units, listed, number, percent, printable, sentence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DESIGNS_ACROSS = 6
_ANSWER = 3  # sentences
_CAVEATS = 3  # on the first page


@dataclass(frozen=True)
class Finding:
    """The first three `main` findings answer the study's question, so each is one sentence that can be quoted alone.

    A `warning` says that something was not solved, and a `caveat` qualifies the answer. The terminal omits `detail`.
    """

    text: str
    kind: Literal["warning", "main", "caveat", "detail"] = "detail"


def design_notes(notes: Mapping[str, Sequence[str]]) -> list[Finding]:
    """What designs say of themselves, by label. What several say is said once."""
    speakers: dict[str, list[str]] = {}
    for label, texts in notes.items():
        for text in texts:
            speakers.setdefault(text, []).append(label)
    return [Finding(f"{listed(labels)}: {in_currency(sentence(text))}", "caveat") for text, labels in speakers.items()]


@dataclass(frozen=True, eq=False)
class Column:
    """`colour` marks a design's column, and `colours` each row's design. A `mixed` column's figures differ in scale."""

    title: str
    values: Any
    unit: str = ""
    style: Literal["text", "number", "share", "mixed"] = "number"
    colour: str = ""
    colours: Sequence[str] = ()

    @property
    def shown_unit(self) -> str:
        return in_units(self.unit)

    def cells(self, rows: int | None = None, peers: Sequence[float] = ()) -> list[str]:
        values = list(self.values)[:rows]
        if self.style == "text":
            return [printable(value) or DASH for value in values]
        if self.style == "share":
            return [percent(value) for value in values]
        return aligned(values, peers) if self.style == "number" else [number(value) for value in values]

    @property
    def empty(self) -> bool:
        if self.style == "text":
            return not any(self.values)
        return bool(np.isnan(np.asarray(self.values, float)).all())

    @property
    def zero(self) -> bool:
        """It holds figures, and none but zero."""
        return self.style != "text" and not np.nan_to_num(np.asarray(self.values, float)).any()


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
        """The designs' columns are read across, so they share their decimals."""
        peers = [value for column in self.columns if column.colour for value in list(column.values)[: self.limit]]
        cells = (column.cells(self.limit, peers if column.colour else ()) for column in self.columns)
        return list(zip(*cells, strict=True))

    @property
    def parts(self) -> list["Sheet"]:
        """Tables narrow enough to print: each has the columns that name the rows, and some of the designs'."""
        shared, own = ([column for column in self.columns if bool(column.colour) == kind] for kind in (False, True))
        parts = math.ceil(len(own) / _DESIGNS_ACROSS)
        if parts < 2:
            return [self]
        size = math.ceil(len(own) / parts)
        return [replace(self, columns=shared + own[start : start + size]) for start in range(0, len(own), size)]

    def in_order(self, order: Iterable[int]) -> "Sheet":
        """Only these rows, in this order."""
        rows = list(order)
        columns = [replace(column, values=np.asarray(column.values, object)[rows].tolist()) for column in self.columns]
        return replace(self, columns=columns)

    def without_empty_columns(self) -> "Sheet":
        return replace(self, columns=[column for column in self.columns if not column.empty])

    def without_zero_columns(self) -> "Sheet":
        return replace(self, columns=[column for column in self.columns if not column.zero])


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    figure: "Figure"
    note: str = ""

    @cached_property
    def svg(self) -> str:
        from marketsim.report.charts.canvas import as_svg

        return as_svg(self.figure)


Block = str | Sheet | Chart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    question: str
    findings: Sequence[Finding]
    sections: Sequence[Section]
    footer: str
    benchmark: str  # what the word means in this report

    def of_kind(self, *kinds: str) -> list[Finding]:
        return [finding for kind in kinds for finding in self.findings if finding.kind == kind]

    @property
    def answer(self) -> list[Finding]:
        return self.of_kind("main", "detail")[:_ANSWER]

    @property
    def further(self) -> list[Finding]:
        return self.of_kind("main", "detail")[_ANSWER:] + self.of_kind("caveat")[_CAVEATS:]

    @property
    def caveats(self) -> list[Finding]:
        return self.of_kind("caveat")[:_CAVEATS]

    @property
    def lead(self) -> Chart | None:
        """The figure of the first page."""
        return next(iter(self.charts), None)

    @property
    def later_sections(self) -> list[Section]:
        lead = self.lead
        rest = (Section(each.title, [block for block in each.blocks if block is not lead]) for each in self.sections)
        return [section for section in rest if section.blocks]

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
