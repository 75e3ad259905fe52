"""Tapes of all that was decided or solved on some days, from which they can be played again without either."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from marketsim.agents.plan import Announcement
from marketsim.agents.tape import Tape
from marketsim.designs.base import Design
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.solution import Dispatch, LinkedDispatch
from marketsim.market.table import Table
from marketsim.results.solutions import layouts, read_solution, solution_tables


class Playback(Tape):
    """Gives back `arrays` in the order in which they were recorded."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        self._arrays = dict(arrays)
        self._position: dict[str, int] = defaultdict(int)

    def decision(self, name: str, made: Array) -> Array:
        return self._read(name, 1).reshape(made.shape)

    def announcement(self, design: Design, market: Market, clear: Callable[[], Announcement]) -> Announcement:
        self._position["plan"] += 1
        plan = self._plan
        description = json.loads(self._arrays[plan].tobytes())
        if "tables" not in description:
            return Announcement(description["status"], description["message"], None)
        tables = {
            name: Table(labels, columns, self._arrays[f"{plan}_table_{name}"])
            for name, (labels, columns) in description["tables"].items()
        }
        if f"{plan}_output" in self._arrays:  # version 0.1 kept these apart from the tables
            tables["precommitment"] = Table.of({}, mw=self._arrays[f"{plan}_precommitment"])
            for part, layout in layouts(Dispatch).items():
                tables[layout.file] = Table({}, market.names[layout.axes[-1]], self._arrays[f"{plan}_{part}"])
        solution = read_solution(design, market, tables)
        return Announcement(description["status"], description["message"], solution, description.get("checks"))

    def dispatch(self, kind: type[Dispatch], days: int, periods: int, clear: Callable[[], Dispatch]) -> Dispatch:
        parts = (self._read(part, days * periods) for part in layouts(kind))
        return kind(*(part.reshape(days, periods, part.shape[1]) for part in parts))

    @property
    def _plan(self) -> str:
        return f"plan_{self._position['plan']}"

    def _read(self, name: str, count: int) -> Array:
        start = self._position[name]
        self._position[name] += count
        rows = self._arrays[name][start : start + count]
        if len(rows) != count:
            raise IndexError(f"{name} has too few rows")
        return rows


class Recorder(Playback):
    """A plan is read back as it is recorded, so that playback does the same arithmetic on the same layout in memory."""

    def __init__(self) -> None:
        super().__init__({})
        self._rows: dict[str, list[Array]] = defaultdict(list)

    @property
    def arrays(self) -> dict[str, Array]:
        return self._arrays | {name: np.concatenate(rows) for name, rows in self._rows.items()}

    def decision(self, name: str, made: Array) -> Array:
        self._rows[name].append(made[None])
        return made

    def announcement(self, design: Design, market: Market, clear: Callable[[], Announcement]) -> Announcement:
        announcement = clear()
        plan = f"plan_{self._position['plan'] + 1}"
        description: dict[str, object] = {"status": announcement.status, "message": announcement.message}
        if announcement.solution:
            tables = solution_tables(design, market, announcement.solution)
            description["checks"] = announcement.checks
            description["tables"] = {name: _heading(name, table) for name, table in tables.items()}
            self._arrays |= {f"{plan}_table_{name}": table.values.astype(float) for name, table in tables.items()}
        self._arrays[plan] = np.frombuffer(json.dumps(description).encode(), np.uint8)
        return super().announcement(design, market, clear)

    def dispatch(self, kind: type[Dispatch], days: int, periods: int, clear: Callable[[], Dispatch]) -> Dispatch:
        dispatch = clear().map(np.ascontiguousarray)
        for name, part in vars(dispatch).items():
            self._rows[name].append(part.reshape(days * periods, part.shape[-1]))
        return dispatch


def _heading(name: str, table: Table) -> list[object]:
    """The rows of a dispatch are known from their order."""
    in_order = any(name == layout.file for layout in layouts(LinkedDispatch).values())
    return [{} if in_order else {label: list(texts) for label, texts in table.labels.items()}, list(table.columns)]
