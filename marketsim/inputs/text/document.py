"""A study as it was written, before it is checked."""

import datetime
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, quoted
from marketsim.inputs.text.classes import name_of
from marketsim.inputs.text.files import decode, read_bytes
from marketsim.inputs.text.yaml_text import KeyPath, parse_yaml

PGLIB = "pglib:"
PGLIB_UC = "pglib-uc:"
FRAME_TIMES = "(index)"  # the header of a data frame's unnamed index of times
_GRID_FILES = {".m": "matpower", ".mat": "matpower", ".nc": "pypsa"}


class RowChange(NamedTuple):
    """A setting that names a row of a table, wherever the table comes from."""

    table: str
    name: str
    values: Mapping[str, Any]
    place: Place


@dataclass(frozen=True, eq=False)
class Document:
    """`data` is never changed in place, so that a study and its changed copies can share it."""

    data: Mapping[str, Any]
    file: str
    folder: Path
    stem: str = "study"
    lines: Mapping[KeyPath, int] = field(default_factory=dict)
    settings: Mapping[KeyPath, Place] = field(default_factory=dict)
    row_changes: tuple[RowChange, ...] = ()
    chosen_designs: tuple[str, ...] = ()
    bare_grid: bool = False
    warnings: tuple[str, ...] = ()
    faults: tuple[str, ...] = ()

    def place(self, path: KeyPath) -> Place:
        prefixes = [path[:length] for length in range(len(path), 0, -1)]
        for prefix in prefixes:
            if prefix in self.settings:
                return self.settings[prefix].at(*path[len(prefix) :])
        if path and path not in self.lines:
            for changed, place in self.settings.items():
                if changed[: len(path)] == path:
                    return place
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)
        return Place(self.file, f"line {line}" if line else "").at(*path)

    def path_of(self, name: str) -> Path:
        """Studies written on Windows separate folders with backslashes."""
        return self.folder / os.path.expanduser(name.replace("\\", "/").replace("\0", ""))


def open_document(source: str | Path | Mapping[str, Any]) -> Document:
    if isinstance(source, Mapping):
        return Document(plain(source, Place("study")), "study", Path.cwd())
    text = str(source)
    path = Path(source)
    if os.path.isfile(path / "study.yaml"):
        return _read_document(path / "study.yaml")
    if text.lower().startswith(PGLIB):
        return Document({"system": {"matpower": text}}, text, Path.cwd(), text[len(PGLIB) :], bare_grid=True)
    if text.lower().startswith(PGLIB_UC) or _is_pglib_uc(path):
        stem = Path(text.rpartition(":")[2]).stem
        return Document({"system": {"pglib_uc": text}}, text, Path.cwd(), stem, bare_grid=True)
    if kind := "pypsa" if os.path.isfile(path / "network.csv") else _GRID_FILES.get(path.suffix.lower()):
        return Document({"system": {kind: text}}, text, Path.cwd(), path.absolute().stem, bare_grid=True)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise Place(text).error("this is a table. Give the study, a YAML file that names it.")
    return _read_document(path)


def _is_pglib_uc(path: Path) -> bool:
    """A study too may be written as JSON."""
    return path.suffix.lower() == ".json" and b'"thermal_generators"' in read_bytes(path, Place(str(path)))


def _read_document(path: Path) -> Document:
    place = Place(str(path))
    warnings = list[str]()
    text = decode(read_bytes(path, place, limits.STUDY_BYTES), place, warnings.append)
    data, lines, faults = parse_yaml(text, place)
    if not isinstance(data, dict):
        found = "the file is empty" if data is None else "this is not a study"
        raise place.error(f"{found}. A study is a YAML mapping, with sections such as `system:` and `designs:`.")
    return Document(data, str(path), path.absolute().parent, path.stem, lines, warnings=tuple(warnings), faults=faults)


def plain(value: Any, place: Place, depth: int = 0) -> Any:
    """Python objects as the values that YAML would give. A data frame becomes its rows."""
    if depth > limits.YAML_DEPTH:
        raise place.error(f"the nesting is deeper than the limit of {limits.YAML_DEPTH} levels.")
    if isinstance(value, type):
        return name_of(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item, place, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, place, depth + 1) for item in value]
    if hasattr(value, "columns") and hasattr(value, "to_dict"):
        return plain(_frame_rows(value), place, depth)
    if hasattr(value, "tolist"):
        return plain(value.tolist(), place, depth + 1)
    if isinstance(value, os.PathLike | datetime.date):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise place.error(f"a study cannot hold {quoted(value)}. Use text, numbers, lists, mappings or data frames.")


def _frame_rows(frame: Any) -> list[dict[str, Any]]:
    if not any(frame.index.names) and frame.index.dtype.kind == "M":
        frame = frame.rename_axis(FRAME_TIMES)
    rows = (frame.reset_index() if any(frame.index.names) else frame).to_dict("records")
    return [{k: v for k, v in row.items() if not (isinstance(v, float) and math.isnan(v))} for row in rows]
