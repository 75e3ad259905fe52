"""A report's figures as SVG files, and its tables as LaTeX files and one workbook."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from pathlib import Path
from textwrap import wrap

from xlsxwriter import Workbook

from marketsim.report.document import Chart, Column, Document, Sheet, text_column
from marketsim.report.wording import DASH, printable

WORKBOOK = "tables.xlsx"
_WORKBOOK_ROWS = 5_000
_LONG_TEXT = 32  # characters
_LINE = 64  # characters across the 345 pt of an article
_SMALL_LINE = 76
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
    """A `tabular` of the rows that the page shows. It needs the package booktabs.

    One that is wider than an article's text is set in small type, and then in parts that repeat the first columns.
    """
    cut = f": the first {sheet.limit} of {len(sheet):,} rows" * (len(sheet) > sheet.limit)
    rows = sheet.rows
    longest = [max((len(row[place]) for row in rows), default=0) for place in range(len(sheet.columns))]
    widths = list(map(_width, sheet.columns, longest))
    lines = [f"% {printable(sheet.title)}{cut}"]
    if sum(widths) + 2 * len(widths) <= _LINE:
        lines += _tabular(sheet, rows, longest, range(len(widths)))
    else:
        lines.append(r"{\footnotesize\setlength{\tabcolsep}{3pt}\begin{tabular}{@{}l@{}}")
        for places in _parts(sheet, widths):
            lines += [*_tabular(sheet, rows, longest, places), r"\\ \addlinespace"]
        lines[-1] = r"\end{tabular}}"
    return "\n".join(lines) + "\n"


def _width(column: Column, longest: int) -> int:
    """In characters."""
    cells = min(longest, _LONG_TEXT) if column.style == "text" else longest
    return max(cells, len(column.shown_unit), *map(len, _title_lines(column, longest)))


def _parts(sheet: Sheet, widths: list[int]) -> list[list[int]]:
    """The places of each part's columns."""
    second = len(widths) > 2 and sheet.columns[1].style == "text" and sum(widths[:2]) < _SMALL_LINE / 2
    keys = [0, 1] if second else [0]
    parts = [keys]
    for place in range(len(keys), len(widths)):
        if parts[-1] != keys and sum(widths[each] + 1 for each in [*parts[-1], place]) > _SMALL_LINE:
            parts.append(keys)
        parts[-1] = [*parts[-1], place]
    return parts


def _tabular(sheet: Sheet, rows: list[tuple[str, ...]], longest: list[int], places: Sequence[int]) -> list[str]:
    columns = [(sheet.columns[place], longest[place]) for place in places]
    units = [_latex(column.shown_unit) for column, _ in columns]
    wrapped = [column.style == "text" and length > _LONG_TEXT for column, length in columns]
    others = sum(_width(*column) + 2 for column, long in zip(columns, wrapped, strict=True) if not long)
    share = max(_LINE - others - 2 * sum(wrapped), 0.8 * _LONG_TEXT) / _LINE / max(sum(wrapped), 1)
    plain = ["l" if column.style == "text" else "r" for column, _ in columns]
    alignment = (rf"p{{{share:.2f}\linewidth}}" if long else way for way, long in zip(plain, wrapped, strict=True))
    return [
        rf"\begin{{tabular}}{{{''.join(alignment)}}}",
        r"\toprule",
        _row(_header(*column) for column in columns),
        *[_row(units)] * any(units),
        r"\midrule",
        *(_row(_latex(row[place]) for place in places) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _title_lines(column: Column, longest: int) -> list[str]:
    return wrap(printable(column.title), min(max(longest, 10), _LONG_TEXT), break_long_words=False)


def _header(column: Column, longest: int) -> str:
    lines = [_latex(line) for line in _title_lines(column, longest)]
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
