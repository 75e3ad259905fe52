"""How a history's tables were read: what `check` shows, what the study assumes, and what looks doubtful."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from marketsim.inputs.errors import counted, some
from marketsim.inputs.series.clocks import HOUR, Clock, offset_name
from marketsim.inputs.series.hourly import duration, gaps, span
from marketsim.inputs.series.intervals import hourly_column, look_like_ends
from marketsim.inputs.series.stamps import BY_DEFAULT, WITHIN_HOURS, Stamps
from marketsim.inputs.series.table import Column, Table
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array

_MOST_NAMED = 3


class Account(NamedTuple):
    """Of one table. `times` says what its stamps were taken for, and `columns` has a line for those read alike."""

    name: str
    rows: int
    starts: Array
    ends: Array
    times: str
    columns: tuple[str, ...]


def account_of(reader: Reader, table: Table, columns: Sequence[Column], clock: Clock) -> Account:
    """What changed the table's figures or its times is also an assumption of the study."""
    starts = np.concatenate([column.intervals.starts for column in columns])
    ends = np.concatenate([column.intervals.ends for column in columns])
    alike = defaultdict(list)
    for name, intervals, unit in columns:
        steps = " and ".join(map(duration, intervals.steps))
        lacking = gaps(hourly_column(name, [intervals], clock), starts.min(), ends.max())
        alike[f"{unit} in {f'steps of {steps}' if steps else 'irregular steps'}; {lacking}"].append(name)
    energy = [column.name for column in columns if column.unit.endswith("Wh")]
    _note_changes(reader, table, ends - starts, energy)
    _warn_of_doubts(reader, table, starts, ends, energy)
    return Account(
        table.name,
        sum(len(block.rows) for block in table.blocks),
        starts,
        ends,
        f"{_zone(table.stamps, clock)}; {_edge(table.stamps)}",
        tuple(f"- {some(names)}: {text}" for text, names in alike.items()),
    )


def readings(accounts: Sequence[Account], clock: Clock) -> list[str]:
    """Many files in a row that were read alike share their lines."""
    lines = []
    for _, run in groupby(accounts, lambda account: (account.times, account.columns)):
        alike = list(run)
        for group in [alike] if len(alike) > _MOST_NAMED else [[account] for account in alike]:
            first = group[0]
            name = f"{len(group):,} files, {first.name} to {group[-1].name}" if len(group) > 1 else first.name
            rows = counted(sum(account.rows for account in group), "row")
            starts = np.concatenate([account.starts for account in group])
            ends = np.concatenate([account.ends for account in group])
            lines.append(f"{name}: {rows} {span(starts, ends, clock)}; {first.times}")
            lines += [line + " in each file" * (len(group) > 1) for line in first.columns]
    return lines


def merged(notices: Sequence[str], files: Sequence[str]) -> list[str]:
    """What is said alike of many files is said once."""
    names = re.compile("|".join(map(re.escape, sorted(set(files), key=len, reverse=True))))
    alike: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for notice in dict.fromkeys(notices):
        alike[tuple(names.split(notice, maxsplit=1))] += names.findall(notice)[:1]
    return [some(named, _MOST_NAMED).join(parts) for parts, named in alike.items()]


def _zone(stamps: Stamps, clock: Clock) -> str:
    offsets = some(map(offset_name, np.unique(stamps.offsets[~np.isnat(stamps.offsets)])))
    if stamps.clock:
        return f"{stamps.clock} ({stamps.clock_source})" + (f", or a row's own {offsets}" if offsets else "")
    return f"{offsets} (from its stamps)" if offsets else str(clock)


def _edge(stamps: Stamps) -> str:
    if stamps.edge_source == WITHIN_HOURS:
        return "each row stands for the clock hour that holds its stamp"
    if stamps.days is not None:
        return stamps.edge_source
    return f"stamps {'end' if stamps.at_ends else 'start'} their intervals ({stamps.edge_source})"


def _note_changes(reader: Reader, table: Table, lengths: Array, energy: list[str]) -> None:
    notes = reader.assumptions
    if (lengths < HOUR).any():
        notes.append(f"The rows of {table.name} were averaged over each clock hour.")
    if (lengths > HOUR).any():
        notes.append(f"A row of {table.name} holds for each hour of its interval.")
    if energy:
        notes.append(f"In {table.name}, the energy of {some(energy)} was divided by each interval's hours.")
    if table.stamps.edge_source == WITHIN_HOURS:
        notes.append(f"A row of {table.name} stands for the clock hour that holds its time.")
    if table.stamps.at_ends:
        notes.append(f"The times of {table.name} end their intervals.")


def _warn_of_doubts(reader: Reader, table: Table, starts: Array, ends: Array, energy: list[str]) -> None:
    stamps = table.stamps
    option = table.sheet.options.stamps
    doubts = []
    if option and stamps.edge_source != "from `stamps`" and stamps.at_ends != (option == "end"):
        doubts.append(f"`stamps: {option}` has no effect, since the table says otherwise: {_edge(stamps)}.")
    if stamps.edge_source == BY_DEFAULT and look_like_ends(stamps.local, (ends - starts)[starts.argmin()]):
        doubts.append(
            "the times begin one step into an hour or a day and finish on a whole one, as if they ended their "
            "intervals. They were read as starts. Say which they are, as in {file: ..., stamps: end}."
        )
    spacings = np.diff(np.unique(starts))
    if energy and stamps.lengths is None and len(spacings) and spacings.min() > HOUR:
        doubts.append(
            f"each row was taken for the energy of one hour, though the rows are {duration(spacings.min())} or more "
            "apart. Say how long each is, as in {file: ..., step: 1h}."
        )
    reader.warnings += map(table.sheet.place.fault, doubts)
