"""Which of a file's lines are rows of its table."""

import re
from collections.abc import Collection, Sequence
from itertools import takewhile

from marketsim.inputs.errors import Place, quoted, some
from marketsim.inputs.tables.cells import WORKBOOK, Cells, Line
from marketsim.inputs.tables.headers import OUR_UNITS, fold, is_sectioned
from marketsim.inputs.tables.numbers import is_number
from marketsim.inputs.text.reader import Reader


def split_body(cells: Cells) -> tuple[list[str], list[Line]]:
    """The unit of each column, if a row under the header gives them, and the lines that are no comment or header."""
    (_, header), *lines = cells.lines
    width = len(header)
    body = [line for line in lines if not _repeats(line[1], header) and not _is_comment(line[1], width)]
    if is_sectioned(header):
        body = list(takewhile(lambda line: line[1][0] != "I", body))
    units = body.pop(0)[1] if body and _holds_units(body[0][1]) else []
    return [unit.strip("()[]-") for unit in units + [""] * width], body


def _repeats(texts: list[str], header: list[str]) -> bool:
    return texts[0].lower() == header[0].lower() and texts[1:] == header[1:]


def _is_comment(texts: list[str], width: int) -> bool:
    """A spreadsheet's #N/A, or a unit called #1, is none."""
    if len(texts) != width:
        return texts[0].startswith("#")
    return texts[0].startswith("# ") and not any(map(is_number, texts[1:]))


def _holds_units(texts: list[str]) -> bool:
    units = [text.strip("()[]").lower() for text in texts if text not in ("", "-")]
    if not units:
        return not texts[0]  # a row of dashes
    return all(OUR_UNITS.match(f"({unit})") for unit in units)


def data_lines(reader: Reader, body: list[Line], cells: Cells) -> list[Line]:
    """Rows as wide as the header."""
    header = cells.lines[0][1]
    width = len(header)
    kept: list[Line] = []
    short: list[int] = []
    for number, texts in body:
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


def warn_of_skipped_rows(reader: Reader, cells: Cells) -> None:
    header = cells.lines[0][1]
    for number, texts in [] if is_sectioned(header) else cells.skipped:
        if sum(map(bool, texts)) >= sum(map(bool, header)) > 1 and not texts[0].startswith("#"):
            message = "this row is above the header, so it was taken for a title."
            reader.warnings.append(cells.place.on_line(number).fault(message))


def note_left_out(reader: Reader, cells: Sequence[str], kept: Collection[str], place: Place) -> None:
    """Of the rows whose cell in one column is not among those `kept`."""
    others = sorted(set(cells) - set(kept))
    if others:
        reader.assumptions.append(f"Ignored the rows of {place.file} whose {place.key} is not {some(kept)}.")
    spellings = {fold(value).strip("._"): value for value in kept}
    for other in others:
        if meant := spellings.get(fold(other).strip("._")):
            message = f"the rows of {quoted(other)} were left out. If they belong to {quoted(meant)}, spell them alike."
            reader.warnings.append(place.fault(message))


def refuse_totals(reader: Reader, table: Sequence[Sequence[str]], rows: list[Place]) -> None:
    label = next((texts[-1] for texts in table if texts[-1]), "") if len(rows) > 2 else ""
    if re.fullmatch(r"((grand )?totals?|sum):?", label, re.IGNORECASE):
        reader.fault(rows[-1], f"this last row, {quoted(label)}, looks like a sum of the others. Delete or rename it.")
