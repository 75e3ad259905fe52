"""One table of a history, from its cells to intervals in MW."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import counted, quoted
from marketsim.inputs.series.clocks import HOUR, Clock
from marketsim.inputs.series.columns import Block, HistoryColumns, blocks_of, figure_columns
from marketsim.inputs.series.instants import Located, locate
from marketsim.inputs.series.intervals import Intervals, intervals_of
from marketsim.inputs.series.stamps import Stamps, read_stamps
from marketsim.inputs.tables.sheet import Sheet
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.columns import IN_MW, POWER, Quantities
from marketsim.inputs.uncertainty.sizes import check_size, warn_of_outliers
from marketsim.market.arrays import Array

_GAPS = {
    *("na", "n/a", "#n/a", "<na>", "n.a.", "nan", "nat", "null", "none", "missing", "?", ".", "..", "..."),
    *("-", "--", "---", "\u2013", "\u2014", "\u2212", "n/e", "nd", "n/d", "n.d.", "k.a.", "n.v.", "#nv"),
}
_GIVE_ZONE = "give the zone, as in {file: ..., timezone: Europe/Berlin}"


class Column(NamedTuple):
    """A series as one table has it. `unit` is the one that it was written in."""

    name: str
    intervals: Intervals
    unit: str


@dataclass(frozen=True, eq=False)
class Table:
    """`values` has each column of figures as it is written, but for the prefix of its unit."""

    sheet: Sheet
    stamps: Stamps
    blocks: list[Block]
    values: dict[str, Array]

    @property
    def name(self) -> str:
        place = self.sheet.place
        return place.key or place.file

    def block(self, block: Block) -> tuple[Stamps, Array]:
        return self.stamps.subset(block.rows), np.column_stack([self.values[name][block.rows] for name in block.series])


def read_table(reader: Reader, sheet: Sheet, columns: HistoryColumns, quantities: Quantities) -> Table:
    blocks = blocks_of(reader, sheet, columns)
    names = figure_columns(sheet.columns)
    for name in names:
        sheet.columns[name] = ["" if text.lower() in _GAPS else text for text in sheet.columns[name]]
    meant = {key: quantities[name.rpartition(".")[0]] for block in blocks for key, name in block.series.items()}
    power = [name for name in names if meant[name].figure in IN_MW]
    shares = [name for name in power if sheet.options.shares and meant[name].figure in POWER]
    shares += [name for name in names if meant[name].figure == "availability"]
    sizes = {name: 1.0 if name in shares else meant[name].default for name in names}
    values = sheet.numbers(reader, names, percent=shares, power=power, sizes=sizes)
    for row, column in np.argwhere(np.abs(values) > limits.MAGNITUDE)[:5]:
        reader.fault(sheet.rows[row].at(names[column]), "must be a finite number.")
    return Table(sheet, read_stamps(sheet), blocks, dict(zip(names, values.T, strict=True)))


def timed_columns(reader: Reader, table: Table, clock: Clock, quantities: Quantities) -> list[Column]:
    """`clock` is that of the rows without an offset."""
    sheet = table.sheet
    columns = []
    for block in table.blocks:
        stamps, values = table.block(block)
        located = locate(stamps, clock, values)
        order = np.argsort(located.instants, kind="stable")
        order = order[~located.skipped[order]]
        _check_times(reader, table, block, located, order, clock)
        rows = block.rows[order]
        places = [sheet.rows[row] for row in rows]
        lengths = None if stamps.lengths is None else stamps.lengths[order]
        for header, name in block.series.items():
            parts = intervals_of(located.instants[order], table.values[header][rows], places, lengths, stamps.at_ends)
            column = _in_megawatts(sheet, header, name, parts, quantities)
            for check in (check_size, warn_of_outliers):
                check(reader, sheet, header, rows, column.intervals.values, name.rpartition(".")[0], quantities)
            columns.append(column)
    return columns


def _in_megawatts(sheet: Sheet, header: str, name: str, intervals: Intervals, quantities: Quantities) -> Column:
    quantity = quantities[name.rpartition(".")[0]]
    unit = sheet.unit(header)
    if quantity.figure not in IN_MW:
        return Column(name, intervals, "shares of capacity" if quantity.figure == "availability" else "cost")
    if sheet.options.shares and quantity.figure in POWER:
        shares = f"shares of {'capacity' if quantity.figure == 'available' else 'demand'}"
        return Column(name, intervals._replace(values=intervals.values * quantity.default), shares)
    if not unit.energy:
        return Column(name, intervals, unit.name)
    if not intervals.steps:
        raise sheet.place.at(header).error(
            f"the figures are {unit.name}, but the times are too irregular to show over how long. Give the length, as "
            "in {file: ..., step: 15min}."
        )
    hours = (intervals.ends - intervals.starts) / HOUR
    return Column(name, intervals._replace(values=intervals.values / hours), unit.name)


def _check_times(reader: Reader, table: Table, block: Block, located: Located, order: Array, clock: Clock) -> None:
    places = [table.sheet.rows[row] for row in block.rows]
    if located.late.any():
        raise places[located.late.argmax()].error(
            f"this period lies past the end of its day. Check its number or, if the clocks went back, {_GIVE_ZONE}."
        )
    if len(repeats := np.flatnonzero(np.diff(located.instants[order]) == 0)):
        _refuse_repeat(table, *block.rows[order[repeats[0] : repeats[0] + 2]])
    impossible = located.skipped & ~np.isnan(table.block(block)[1]).all(axis=1)
    if not len(order):
        raise places[0].error(f"the clocks of {clock} skip this time. Check `timezone`.")
    if impossible.any():
        reader.warnings.append(
            places[impossible.argmax()].fault(
                f"the clocks of {clock} skip this time, so {counted(int(impossible.sum()), 'such row')} with figures "
                "were left out. If the table keeps standard time all year, give that, as in timezone: UTC+1."
            )
        )
    if located.unordered.any():
        reader.warnings.append(
            places[located.unordered.argmax()].fault(
                "this time comes twice as the clocks go back, and neither an offset nor the order of the rows says "
                "which is which. The lower figures were taken for the first. Sort the rows, or give their offsets."
            )
        )


def _refuse_repeat(table: Table, first: int, second: int) -> None:
    sheet = table.sheet
    time = str(table.stamps.local[second]).replace("T", " ").removesuffix(":00")
    message = f"the time {quoted(time)} is also at {sheet.rows[first].line or sheet.rows[first].key}."
    for header, cells in sheet.table:
        unread = header not in sheet.headers.values()
        if unread and header and cells[first] != cells[second] and len(set(cells)) <= max(len(cells) / 2, 2):
            raise sheet.rows[second].error(
                f"{message} The column {quoted(header)} tells these rows apart, and each of its values needs its own "
                f"column. Keep one, as in {{file: ..., where: {{{header}: {cells[first]}}}}}, or pivot the table by "
                f"mapping {quoted(header)} to `name` in `columns`."
            )
    raise sheet.rows[second].error(f"{message} Remove one row or, if the clocks went back, {_GIVE_ZONE}.")
