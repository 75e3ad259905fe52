"""A report's figures as SVG files, and its tables as LaTeX files and one workbook."""

import io
import math
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from marketsim.report.document import Chart, Column, Document, Sheet
from marketsim.report.wording import DASH, printable

WORKBOOK = "tables.xlsx"
_WORKBOOK_ROWS = 5_000
_BOLD = Font(bold=True)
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
    alignment = "".join("l" if column.style == "text" else "r" for column in sheet.columns)
    headers = [[column.title for column in sheet.columns], [column.unit for column in sheet.columns]]
    lines = [
        f"% {printable(sheet.title)}"
        + f": the first {sheet.limit} of {len(sheet):,} rows" * (len(sheet) > sheet.limit),
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        *(_latex_row(header) for header in headers if any(header)),
        r"\midrule",
        *map(_latex_row, sheet.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _latex_row(cells: Sequence[str]) -> str:
    signed = (re.sub(r"^-(?=[\d$])", "−", printable(cell)) for cell in cells)
    return " & ".join(cell.translate(_LATEX) for cell in signed) + r" \\"


def _write_workbook(sheets: Sequence[Sheet], path: Path) -> None:
    workbook = Workbook(write_only=True)
    contents = workbook.create_sheet("contents")
    contents.column_dimensions["A"].width, contents.column_dimensions["B"].width = 34, 70
    contents.append([_text(contents, title, _BOLD) for title in ("Sheet", "Table", "Note")])
    for place, sheet in enumerate(sheets, start=1):
        page = workbook.create_sheet(sheet.name if len(sheet.name) <= 31 else f"{sheet.name[:26]}~{place}")
        cut = f" The first {_WORKBOOK_ROWS:,} of {len(sheet):,} rows." if len(sheet) > _WORKBOOK_ROWS else ""
        contents.append([_text(contents, text) for text in (page.title, sheet.title, sheet.note + cut)])
        _fill(page, sheet)
    _save_undated(workbook, path)


def _save_undated(workbook: Workbook, path: Path) -> None:
    """With no trace of the clock, so that the same results always give the same bytes."""
    saved = io.BytesIO()
    workbook.save(saved)
    with ZipFile(saved) as dated, ZipFile(path, "w") as undated:
        for name in dated.namelist():
            content = dated.read(name)
            if name == "docProps/core.xml":
                content = re.sub(rb"<dcterms:(created|modified)\b.*?</dcterms:\1>", b"", content)
            undated.writestr(ZipInfo(name), content, ZIP_DEFLATED)


def _fill(page: Any, sheet: Sheet) -> None:
    headers = [f"{column.title} ({column.unit})" if column.unit else column.title for column in sheet.columns]
    for place, (header, column) in enumerate(zip(headers, sheet.columns, strict=True), start=1):
        longest = max(map(len, [header, *column.cells(sheet.limit)]))
        page.column_dimensions[get_column_letter(place)].width = min(max(longest + 2, 12), 60)
    page.freeze_panes = "B2"
    page.append([_text(page, header, _BOLD) for header in headers])
    for row in zip(*(_cells(page, column) for column in sheet.columns), strict=True):
        page.append(row)


def _cells(page: Any, column: Column) -> list[Any]:
    values = list(column.values)[:_WORKBOOK_ROWS]
    if column.style == "text":
        return [_text(page, value) for value in values]
    figures = [float(value) if math.isfinite(value) else None for value in values]
    return [_share(page, figure) for figure in figures] if column.style == "share" else figures


def _share(page: Any, figure: float | None) -> Any:
    cell = WriteOnlyCell(page, figure)
    cell.number_format = "0.00%"
    return cell


def _text(page: Any, text: str, font: Font | None = None) -> Any:
    """Stored as text, and marked so that it stays text when someone edits the cell."""
    cell = WriteOnlyCell(page, printable(text))
    cell.data_type = "s"
    if text.lstrip().startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True
    if font:
        cell.font = font
    return cell
