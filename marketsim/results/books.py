"""A book holds tables by path, such as `raeq/prices`, in memory or as the CSV files of a folder."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from marketsim.market.table import Table
from marketsim.results.errors import DamageError
from marketsim.results.sheets import SheetReader, header_of, keyed, lines, stack, text_line, values_under

if TYPE_CHECKING:
    from pandas import DataFrame

Keys = Mapping[str, str]
_CHARACTERS_AT_ONCE = 1 << 20


class Book(ABC):
    @property
    @abstractmethod
    def paths(self) -> list[str]: ...

    @abstractmethod
    def append(self, path: str, keys: Keys, table: Table, order: Sequence[str] = ()) -> None:
        """Add rows, after a text column for each key. Text columns come first, unless `order` names every column."""

    @abstractmethod
    def header(self, path: str) -> list[str]: ...

    @abstractmethod
    def read(self, path: str, period: str | None = None) -> Table: ...

    @abstractmethod
    def by_period(self, path: str) -> Iterator[tuple[str, Table]]:
        """The rows of a table whose first column is `period`, one period at a time."""

    def flush(self) -> None:  # noqa: B027
        """Call it after the last `append`."""

    def frame(self, path: str, period: str | None = None) -> "DataFrame":
        import pandas as pd

        table = self.read(path, period)
        header = self.header(path)
        texts = pd.DataFrame({name: list(column) for name, column in table.labels.items()}, dtype=str)
        frame = pd.concat([texts, pd.DataFrame(table.values, columns=list(table.columns), copy=True)], axis=1)
        return frame if header == header_of(table) else frame[header]


@dataclass
class MemoryBook(Book):
    parts: dict[str, list[tuple[Keys, Table]]] = field(default_factory=dict)
    orders: dict[str, list[str]] = field(default_factory=dict)

    @property
    def paths(self) -> list[str]:
        return list(self.parts)

    def append(self, path: str, keys: Keys, table: Table, order: Sequence[str] = ()) -> None:
        self.parts.setdefault(path, []).append((keys, table))
        if order:
            self.orders[path] = [*keys, *order]

    def header(self, path: str) -> list[str]:
        empty = (keyed(keys, _rows(part, [])) for keys, part in self.parts[path])
        return self.orders.get(path) or header_of(stack(list(empty)))

    def read(self, path: str, period: str | None = None) -> Table:
        tables = [keyed(keys, table) for keys, table in self.parts[path]]
        return stack(tables if period is None else [_in_period(table, period) for table in tables])

    def by_period(self, path: str) -> Iterator[tuple[str, Table]]:
        return ((keys["period"], keyed(keys, table)) for keys, table in self.parts[path] if len(table.values))


def _rows(table: Table, rows: list[int]) -> Table:
    labels = {name: [column[row] for row in rows] for name, column in table.labels.items()}
    return Table(labels, table.columns, table.values[rows])


def _in_period(table: Table, period: str) -> Table:
    return _rows(table, [row for row, name in enumerate(table.labels["period"]) if name == period])


class FolderBook(Book):
    """`contents` is what a manifest says of the tables."""

    def __init__(self, folder: Path, contents: Mapping[str, Any] | None = None) -> None:
        self.folder = folder
        self.text_columns = dict((contents or {}).get("text_columns", {}))
        self._widths = dict((contents or {}).get("widths", {}))
        self._shapes: dict[str, tuple[list[str], list[str]]] = {}
        self._pending: dict[str, list[str]] = defaultdict(list)
        self._pending_size = 0

    @property
    def paths(self) -> list[str]:
        return list(self.text_columns)

    @property
    def contents(self) -> dict[str, Any]:
        """The places of each table's text columns, and the number of all its columns."""
        return {"text_columns": self.text_columns, "widths": self._widths}

    def append(self, path: str, keys: Keys, table: Table, order: Sequence[str] = ()) -> None:
        shape = [*keys, *table.labels], list(table.columns)
        if path not in self._shapes:
            self._start(path, shape, [*keys, *order] if order else [])
        if shape == self._shapes[path]:
            self._write(path, lines(table, keys.values(), order))
        else:
            self._append_unlike(path, keyed(keys, table))

    def flush(self) -> None:
        for path, pending in self._pending.items():
            with self._file(path).open("a", encoding="utf-8", newline="") as file:
                file.writelines(pending)
        self._pending.clear()
        self._pending_size = 0

    def header(self, path: str) -> list[str]:
        return self._reader(path).header

    def read(self, path: str, period: str | None = None) -> Table:
        return self._reader(path).read(period)

    def by_period(self, path: str) -> Iterator[tuple[str, Table]]:
        return self._reader(path).by_period()

    def _file(self, path: str) -> Path:
        return self.folder / f"{path}.csv"

    def _reader(self, path: str) -> SheetReader:
        if path not in self.text_columns:
            raise DamageError(f"{self._file(path)} is not listed in manifest.json")
        return SheetReader(self._file(path), self.text_columns[path], self._widths.get(path, 0))

    def _start(self, path: str, shape: tuple[list[str], list[str]], order: list[str]) -> None:
        labels, columns = self._shapes[path] = shape
        self.text_columns[path] = sorted(map(order.index, labels)) if order else list(range(len(labels)))
        self._widths[path] = len(labels) + len(columns)
        self._file(path).parent.mkdir(parents=True, exist_ok=True)
        self._file(path).write_text(text_line(order or labels + columns), encoding="utf-8", newline="")

    def _write(self, path: str, rows: Iterable[str]) -> None:
        for row in rows:
            self._pending[path].append(row)
            self._pending_size += len(row)
            if self._pending_size > _CHARACTERS_AT_ONCE:
                self.flush()

    def _append_unlike(self, path: str, table: Table) -> None:
        """Rows with other columns than the file's. A column that is new to the file means writing it again."""
        labels, columns = self._shapes[path]
        if set(table.labels) <= set(labels) and set(table.columns) <= set(columns):
            texts = {name: table.labels.get(name, [""] * len(table.values)) for name in labels}
            table = Table(texts, columns, values_under(table, columns))
        else:
            self.flush()
            table = stack([self.read(path), table])
            self._start(path, (list(table.labels), list(table.columns)), [])
        self._write(path, lines(table))
