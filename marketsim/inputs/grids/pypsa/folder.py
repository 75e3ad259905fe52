"""A PyPSA CSV folder, read as it is written: the first row is the header, and the first column is the index."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from marketsim.inputs.errors import Place, counted, quoted, unknown
from marketsim.inputs.grids.pypsa.attributes import ATTRIBUTES, COMPONENTS, is_read_as_series
from marketsim.inputs.grids.pypsa.export import Export, Table, as_figure, single_snapshot, snapshot_names
from marketsim.inputs.text.files import decode, read_bytes
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array

Line = tuple[Place, list[str]]

_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_SURELY_A_DECIMAL = re.compile(r"[;\t]-?(\d+\.(\d\d?|\d{4,})|0\.\d+)(?![\d.])")
_ROWS_SEARCHED = 10


def read_folder(reader: Reader, folder: Path) -> Export:
    place = Place(str(folder))
    export = Export(place, {}, single_snapshot(place))
    if (folder / "network.csv").is_file():
        columns = read_table(reader, folder / "network.csv").columns
        export.settings = {key: cells[0] for key, cells in columns.items() if cells}
    if (folder / "snapshots.csv").is_file():
        export.snapshots = read_table(reader, folder / "snapshots.csv")
    for component in COMPONENTS:
        if (folder / f"{component}.csv").is_file():
            export.tables[component] = read_table(reader, folder / f"{component}.csv")
            _check_for_titles(component, export.tables[component])
            _add_series(reader, folder, component, export)
    return export


def read_table(reader: Reader, path: Path) -> Table:
    (_, header), *lines = _lines(reader, path)
    columns = {name: [cells[position] for _, cells in lines] for position, name in enumerate(header) if position}
    return Table(Place(str(path)), [cells[0] for _, cells in lines], [place for place, _ in lines], columns)


def _check_for_titles(component: str, table: Table) -> None:
    """Under a title, a header would pass for a component, and every attribute would take its default."""
    attributes = set(ATTRIBUTES[component].defaults if component in ATTRIBUTES else ())
    if attributes & table.columns.keys():
        return
    for row, place in enumerate(table.rows[:_ROWS_SEARCHED]):
        if attributes & {cells[row] for cells in table.columns.values()}:
            raise place.error("this looks like the header, which must be the first row. Delete the rows above it.")


def _add_series(reader: Reader, folder: Path, component: str, export: Export) -> None:
    table = export.tables[component]
    for path in sorted(folder.glob(f"{component}-*.csv")):
        attribute = path.stem.partition("-")[2]
        if attribute.endswith("-pw"):
            export.piecewise += [path.name] if component in ATTRIBUTES else []
        elif is_read_as_series(component, attribute):
            table.series[attribute] = _read_series(reader, path, table, export.snapshots)
        else:
            table.unread.append(attribute)


def _read_series(reader: Reader, path: Path, table: Table, snapshots: Table) -> dict[str, Array]:
    lines = _lines(reader, path)
    top, (_, *names) = next(lines)
    while names and not names[-1]:  # a spreadsheet may end each row with a delimiter
        names.pop()
    if not names:
        raise top.error("the header names no component. A series has an index, and then a column for each.")
    known = dict.fromkeys(table.names)
    for name in names:
        if name not in known:
            raise top.error(unknown(f"entry of {Path(table.place.file).name}", name, known))
    labels = []
    rows = []
    for place, (label, *cells) in lines:
        labels.append(label)
        if any(cells[len(names) :]):
            raise place.error("the last column has figures but no name. Name its component in the header.")
        rows.append(_figures(cells[: len(names)], names, place))
    order = _order(reader, labels, snapshots, Place(str(path)))
    values = np.array([rows[row] for row in order]).reshape(len(order), len(names))
    return dict(zip(names, values.T, strict=True))


def _figures(cells: list[str], names: list[str], place: Place) -> Array:
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        return np.array([as_figure(text, place.at(name)) for text, name in zip(cells, names, strict=True)])


def _order(reader: Reader, labels: list[str], snapshots: Table, place: Place) -> Sequence[int]:
    """The row of each snapshot: by its label if the rows have labels of snapshots.csv, and otherwise by position."""
    rows = {label: row for row, label in enumerate(labels)}
    count = len(snapshots.names)
    for wanted in (snapshots.names, snapshot_names(snapshots)):
        if len(rows) == len(labels) and len(set(wanted)) == count and rows.keys() >= set(wanted):
            order = [rows[label] for label in wanted]
            if order != list(range(len(labels))):
                message = "the rows are not those of snapshots.csv in its order, and were matched by their labels."
                reader.warnings.append(place.fault(f"{message} PyPSA goes by position."))
            return order
    if len(labels) != count:
        raise place.error(f"{counted(len(labels), 'row')} for the {counted(count, 'snapshot')} of snapshots.csv.")
    return range(count)


def _lines(reader: Reader, path: Path) -> Iterator[Line]:
    """The header and then the rows, which are all as wide. The delimiter is what follows the header's first cell."""
    place = Place(str(path))
    text = unicodedata.normalize("NFC", decode(read_bytes(path, place), place, reader.warnings.append))
    found = re.match(r"\s*?[^,;\t\n]*([,;\t])", text)
    delimiter = found[1] if found else ","
    lines = _split(text, delimiter, place)
    top, header = next(lines, (place, []))
    _check_header(header, top)
    yield top, header
    doubtful = delimiter != "," and not _SURELY_A_DECIMAL.search(text)
    for where, cells in lines:
        if len(cells) != len(header):
            raise where.error(
                f"{counted(len(cells), 'cell')}, where the header on {top.line} has {len(header)}. "
                "A PyPSA table has its header first, and no titles or notes."
            )
        if doubtful:
            _check_decimal_points(cells[1:], where)
        yield where, cells


def _split(text: str, delimiter: str, place: Place) -> Iterator[Line]:
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)
    start = 1
    limit = csv.field_size_limit(max(len(text), csv.field_size_limit()))  # a line's geometry can be long
    try:
        for cells in rows:
            if "".join(cells).strip() or (start == 1 and cells == [""]):  # an index may have no name
                yield place.on_line(start), cells
            start = rows.line_num + 1
    except csv.Error as error:
        message = f"cannot split this row into cells ({error}). Check its quotation marks."
        raise place.on_line(start).error(message) from None
    finally:
        csv.field_size_limit(limit)


def _check_header(header: list[str], place: Place) -> None:
    if not header:
        raise place.error("the file is empty. Export the network again.")
    for name, count in Counter(header[1:]).items():
        if name and count > 1:
            raise place.error(f"there are {count} columns called {quoted(name)}. Keep one.")


def _check_decimal_points(cells: list[str], place: Place) -> None:
    """A spreadsheet that saves with another delimiter may also group thousands with points."""
    for text in cells:
        if _MAY_BE_THOUSANDS.fullmatch(text):
            raise place.error(f"the point in {quoted(text)} may group thousands. Save the table with commas.")
