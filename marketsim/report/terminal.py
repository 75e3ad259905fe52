"""The comparison in a terminal of 80 columns, whatever its encoding."""

from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from marketsim.report.document import Column, Digest
from marketsim.report.wording import DASH, printable

_WIDTH, _GAP = 80, 2
_NAME_ROOM = 20  # a longer name is folded before any figure is given up
_LEAST_ROOM = 8
_STYLES = {"warning": "yellow", "main": "", "caveat": "dim"}
_ASCII_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
_SPELLINGS = str.maketrans({DASH: "-", "−": "-", "…": "...", "₂": "2", "±": "+/-", "×": "x", "’": "'", "π": "pi"})


def print_digest(digest: Digest, console: Console) -> None:
    width, sheet = min(console.width, _WIDTH), digest.sheet
    _say(console, sheet.title, width, "bold")
    if len(sheet):
        for row in console.render_lines(_table(digest, console, width), console.options.update(width=width)):
            _print_line(console, Text.assemble(*((part.text, part.style or "") for part in row)))
    if len(sheet) > sheet.limit:
        _say(console, f"The first {sheet.limit} of {len(sheet):,} rows. The report has more.", width, "dim")
    if sheet.note:
        _say(console, sheet.note, width, "dim")
    for kind, style in _STYLES.items():
        for finding in digest.findings:
            if finding.kind == kind:
                console.print()
                _say(console, finding.text, width, style)


def _say(console: Console, text: str, width: int, style: str) -> None:
    for line in Text(_encodable(text, console), style).wrap(console, width, overflow="fold"):
        _print_line(console, line)


def _print_line(console: Console, line: Text) -> None:
    line.rstrip()
    console.print(line, soft_wrap=True)


def _encodable(text: str, console: Console) -> str:
    text = printable(text)
    if console.encoding.startswith("utf"):
        return text
    return text.translate(_SPELLINGS).encode(console.encoding, "backslashreplace").decode(console.encoding)


def _table(digest: Digest, console: Console, width: int) -> Table:
    cells = {
        column: ["-" if cell == DASH else _encodable(cell, console) for cell in column.cells(digest.sheet.limit)]
        for column in digest.sheet.columns
    }
    headers = {column: [_encodable(word, console) for word in _header(column)] for column in cells}
    needs = {column: max(map(cell_len, [*headers[column], *cells[column]])) for column in cells}
    widths = _widths(needs, digest.expendable, width)
    rule = box.SIMPLE_HEAD if console.encoding.startswith("utf") else _ASCII_RULE
    table = Table(box=rule, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), header_style="bold")
    for column, room in widths.items():
        header = Text("\n".join(headers[column]))
        table.add_column(header, justify="left" if column.style == "text" else "right", width=room, overflow="fold")
    for row in zip(*(cells[column] for column in widths), strict=True):
        table.add_row(*map(Text, row))
    return table


def _header(column: Column) -> list[str]:
    """A word, or a part of a dotted key, on each line."""
    title = column.title.replace("Precommitment", "Precommit").replace(".", ". ")
    return [*title.split(), *([column.shown_unit] if column.unit else [])]


def _widths(needs: dict[Column, int], expendable: Sequence[str], width: int) -> dict[Column, int]:
    """Give up expendable columns, zeros first, until names have some room. Then fold text, and only then cut more."""

    def excess(name_room: int) -> int:
        used = (min(need, name_room) if column.style == "text" else need for column, need in needs.items())
        return sum(used) + _GAP * (len(needs) - 1) - width

    zero = {column.title for column in needs if column.zero}
    for title in sorted(expendable, key=lambda title: title not in zero):
        if excess(_NAME_ROOM) > 0:
            needs = {column: need for column, need in needs.items() if column.title != title}
    while excess(_LEAST_ROOM) > 0 and len(needs) > 2:
        needs.popitem()
    room = next((room for room in range(width, 1, -1) if excess(room) <= 0), 1)
    return {column: min(need, room) if column.style == "text" else need for column, need in needs.items()}
