"""A report's figures as SVG files, and its tables as LaTeX files and one workbook."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from itertools import repeat
from pathlib import Path
from textwrap import wrap

from xlsxwriter import Workbook

from marketsim.report.document import Chart, Column, Document, Sheet, text_column
from marketsim.report.wording import DASH, printable

WORKBOOK = "tables.xlsx"
_WORKBOOK_ROWS = 5_000
_LONG_TEXT = 32  # characters
_UNDATED = datetime(1980, 1, 1)  # so that the same results always give the same bytes
_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
        **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}"},
        **{DASH: "--", "−": "$-$", "…": r"\ldots{}", "₂": "$_2$", "±": r"$\pm$", "×": r"$\times$", "π": r"$\pi$"},
    }
)


def write_exports(document: Document, folder: Path) -> None:
    figures, tables = folder / "figures", folder / "tables"
    for chart in document.charts:
        figures.mkdir(exist_ok=True)
        (figures / f"{chart.name}.svg").write_text(_titled(chart), encoding="utf-8")
    tables.mkdir(exist_ok=True)
    for sheet in document.sheets:
        (tables / f"{sheet.name}.tex").write_text(latex(sheet), encoding="utf-8")
    _write_workbook(document.sheets, tables / WORKBOOK)


def _titled(chart: Chart) -> str:
    """With its title and caption as metadata, since a paper gives a figure a caption of its own."""
    about = f"<title>{escape(printable(chart.title))}</title><desc>{escape(printable(chart.note.strip()))}</desc>"
    return re.sub(r"<svg[^>]*>", lambda opening: opening[0] + about, chart.svg, count=1)


def latex(sheet: Sheet) -> str:
    """A `tabular` of the rows that the page shows. It needs the package booktabs."""
    cut = f": the first {sheet.limit} of {len(sheet):,} rows" * (len(sheet) > sheet.limit)
    longest = [max(map(len, column.cells(sheet.limit)), default=0) for column in sheet.columns]
    alignment = "".join(map(_alignment, sheet.columns, longest, repeat(len(longest))))
    units = [_latex(column.shown_unit) for column in sheet.columns]
    lines = [
        f"% {printable(sheet.title)}{cut}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        _row(map(_header, sheet.columns, longest)),
        *[_row(units)] * any(units),
        r"\midrule",
        *(_row(map(_latex, row)) for row in sheet.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _alignment(column: Column, longest: int, columns: int) -> str:
    """Long text is wrapped."""
    if column.style != "text":
        return "r"
    return "l" if longest <= _LONG_TEXT else rf"p{{{max(1.1 / columns, 0.2):.2f}\linewidth}}"


def _header(column: Column, longest: int) -> str:
    lines = [_latex(line) for line in wrap(printable(column.title), max(longest, 10), break_long_words=False)]
    stacked = r"\strut\\".join(lines)
    return rf"\shortstack[{'l' if column.style == 'text' else 'r'}]{{{stacked}}}" if len(lines) > 1 else stacked


def _latex(text: str) -> str:
    return re.sub(r"^-(?=[\d$])", "−", printable(text)).translate(_LATEX)


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _write_workbook(sheets: Sequence[Sheet], path: Path) -> None:
    names = [sheet.name if len(sheet.name) <= 31 else f"{sheet.name[:26]}~{n}" for n, sheet in enumerate(sheets, 1)]
    notes = [
        sheet.note + f" The first {_WORKBOOK_ROWS:,} of {len(sheet):,} rows." * (len(sheet) > _WORKBOOK_ROWS)
        for sheet in sheets
    ]
    titles = [sheet.title for sheet in sheets]
    contents = [text_column("Sheet", names), text_column("Table", titles), text_column("Note", notes)]
    with path.open("wb") as file, Workbook(file, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": _UNDATED})
        for name, sheet in zip(["contents", *names], [Sheet("", "", contents), *sheets], strict=True):
            _add_page(workbook, name, sheet)


def _add_page(workbook: Workbook, name: str, sheet: Sheet) -> None:
    """Text that looks like a formula is marked, so that it stays text when someone edits the cell."""
    page = workbook.add_worksheet(name)
    bold = workbook.add_format({"bold": True})
    quoted = workbook.add_format({"quote_prefix": True})
    share = workbook.add_format({"num_format": "0.00%"})
    page.freeze_panes(1, 1)
    for place, column in enumerate(sheet.columns):
        header = f"{column.title} ({column.shown_unit})" if column.unit else column.title
        longest = max(map(len, [header, *column.cells(sheet.limit)]))
        page.set_column(place, place, min(max(longest + 2, 12), 60))
        page.write_string(0, place, printable(header), bold)
        for row, value in enumerate(list(column.values)[:_WORKBOOK_ROWS], start=1):
            if column.style == "text":
                risky = value.lstrip().startswith(("=", "+", "-", "@"))
                page.write_string(row, place, printable(value), quoted if risky else None)
            elif math.isfinite(value):
                page.write_number(row, place, value, share if column.style == "share" else None)
