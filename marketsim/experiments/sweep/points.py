"""One point of a sweep: the single file that keeps all its tables.

A folder of CSV files would take longer to write than a small point takes to solve. The file is a zip archive of
`index.json`, which describes each table, and `figures.f8`, their figures in turn as little-endian doubles.
"""

import io
import os
import tempfile
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json

from marketsim.inputs.study import Study, load_study
from marketsim.market.table import Table
from marketsim.results.books import MemoryBook
from marketsim.results.errors import DamageError
from marketsim.results.manifest import Manifest

POINTS = "points"


@dataclass(frozen=True)
class Failure:
    """A point that gave no result at all."""

    message: str


def study_texts(study: Study) -> dict[str, str]:
    """The files of a resolved study, for a point that must keep its own."""
    with tempfile.TemporaryDirectory() as scratch:
        return {
            path.name: path.read_bytes().decode() for path in study.save(scratch).parent.iterdir() if path.is_file()
        }


def study_from(texts: Mapping[str, str]) -> Study:
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in texts.items():
            Path(scratch, Path(name).name).write_bytes(text.encode())
        return load_study(Path(scratch, "study.yaml"))


def pack(book: MemoryBook, description: Manifest) -> bytes:
    lists: dict[tuple[str, ...], int] = {}  # the lists of names, each stored once

    def place(names: Any) -> int:
        return lists.setdefault(tuple(names), len(lists))

    parts = [(path, keys, table) for path, parts in book.parts.items() for keys, table in parts]
    tables = [
        (
            path,
            keys,
            {name: place(texts) for name, texts in table.labels.items()},
            place(table.columns),
            len(table.values),
        )
        for path, keys, table in parts
    ]
    index = {"run": description, "orders": book.orders, "tables": tables, "lists": list(lists)}
    figures = np.concatenate([table.values for *_, table in parts], axis=None, dtype="<f8")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("index.json"), to_json(index, fallback=str))
        archive.writestr(zipfile.ZipInfo("figures.f8"), figures.tobytes())
    return packed.getvalue()


def unpack(packed: bytes) -> tuple[MemoryBook, Manifest]:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        index, figures = from_json(archive.read("index.json")), np.frombuffer(archive.read("figures.f8"), "<f8")
    book, lists, start = MemoryBook(orders=index["orders"]), index["lists"], 0
    for path, keys, labels, columns, rows in index["tables"]:
        width = len(lists[columns])
        values = figures[start : (start := start + rows * width)].reshape(rows, width)
        book.append(path, keys, Table({name: lists[place] for name, place in labels.items()}, lists[columns], values))
    return book, index["run"]


class PointStore:
    """Points by file name, in a folder or, without one, in memory."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._held: dict[str, bytes] = {}

    @staticmethod
    def partial_name(name: str) -> str:
        return f"{name}.part"

    def save(self, name: str, packed: bytes) -> None:
        if self.folder is None:
            self._held[name] = packed
            return
        path, partial = self.folder / name, self.folder / self.partial_name(name)
        try:
            path.parent.mkdir(exist_ok=True)
            partial.write_bytes(packed)
            os.replace(partial, path)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise

    def load(self, name: str) -> tuple[MemoryBook, Manifest]:
        try:
            return unpack(self._held[name] if self.folder is None else (self.folder / name).read_bytes())
        except FileNotFoundError:
            raise DamageError(f"{name} is missing") from None
        except Exception as error:  # the archive's checksums catch most damage, and it can take many forms
            raise DamageError(f"{name} cannot be read: {error}") from None

    def has(self, name: str) -> bool:
        """Whether the point is there and whole."""
        try:
            self.load(name)
        except DamageError:
            return False
        return True
