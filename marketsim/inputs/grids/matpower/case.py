"""A case's matrices, and the columns of them that the DC model reads."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from marketsim.inputs.errors import Place, counted, some
from marketsim.market.arrays import Array

USED_FIELDS = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost")
LABEL_FIELDS = ("gen_name", "genfuel", "gentype")

# Counted from 0. A table must reach all its columns but the optional ones.
_RATINGS = {"rate": 5, "emergency": 6, "drastic": 7}
_ANGLES = {"least_angle": 11, "most_angle": 12}
_COLUMNS = {
    "bus": {"bus": 0, "kind": 1, "demand": 2, "shunt": 4, "area": 6},
    "gen": {"bus": 0, "status": 7, "most": 8, "least": 9},
    "branch": {"bus": 0, "to": 1, "r": 2, "x": 3, **_RATINGS, "tap": 8, "shift": 9, "status": 10, **_ANGLES},
    "dcline": {"bus": 0, "to": 1, "status": 2, "least": 9, "most": 10, "fixed_loss": 15, "loss": 16},
}
_OPTIONAL = {"area", *_ANGLES}
_MAY_BE_INFINITE = {"most", "least", *_RATINGS, *_ANGLES}
_GEN_COLUMNS_OF_FORMAT_2 = 21

Row = dict[str, float]


@dataclass
class Case:
    """`fields` holds matrices, texts, and rows of text. `lines` has the line of each row of a matrix."""

    place: Place
    fields: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)
    computed: list[int] = field(default_factory=list)  # the lines of statements that changed part of a matrix
    struct: bool = True  # or else separate variables

    def row_place(self, table: str, row: int) -> Place:
        lines = self.lines.get(table, ())
        return Place(self.place.file, f"line {lines[row]}" if row < len(lines) else "", f"{table} row {row + 1}")

    def matrix(self, table: str) -> Array:
        values = self.fields.get(table, np.empty((0, 0)))
        if not isinstance(values, np.ndarray):
            raise self.place.error(f"`{table}` must be a matrix of numbers.")
        return values

    def check_outline(self) -> None:
        if lacking := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in self.fields]:
            raise self.place.error(f"this is not a MATPOWER case: it has no {some(lacking)}.")
        if self.matrix("baseMVA").size != 1 or not 0 < self.matrix("baseMVA").item() < math.inf:
            raise self.place.error("baseMVA must be one positive number.")

    def drop_results_of_format_1(self, in_powermodels: bool) -> bool:
        """There the columns that format 2 has for angle limits hold flows. True if the case had any.

        Without a version, MATPOWER's loadcase takes a struct with a narrow `gen` for format 1. PowerModels does not.
        """
        if "version" in self.fields:
            format_1 = self._version() == 1
        else:
            narrow = self.matrix("gen").shape[1] < _GEN_COLUMNS_OF_FORMAT_2
            format_1 = not self.struct or (narrow and not in_powermodels)
        results = min(_ANGLES.values())
        if not format_1 or self.matrix("branch").shape[1] <= results:
            return False
        self.fields["branch"] = self.matrix("branch")[:, :results]
        return True

    def _version(self) -> float:
        try:
            return float(np.ravel(self.fields["version"])[0])
        except (ValueError, TypeError, IndexError):
            return math.nan

    def rows(self, table: str, report: Callable[[Place, str], None]) -> Iterator[tuple[int, Row, Place]]:
        """Each sound row with its position and place. The others are reported."""
        values = self.matrix(table)
        if not values.size:
            return
        needed = 1 + max(column for key, column in _COLUMNS[table].items() if key not in _OPTIONAL)
        if (width := values.shape[1]) < needed:
            raise self.row_place(table, 0).error(f"{counted(width, 'column')}, where at least {needed} are needed.")
        columns = {key: column for key, column in _COLUMNS[table].items() if column < width}
        for index, figures in enumerate(values[:, list(columns.values())].tolist()):
            row = dict(zip(columns, figures, strict=True))
            place = self.row_place(table, index)
            bad = [k for k, v in row.items() if math.isnan(v) or (math.isinf(v) and k not in _MAY_BE_INFINITE)]
            if bad:
                report(place, f"column {columns[bad[0]] + 1} must be a finite number, not {row[bad[0]]}.")
            else:
                yield index, row, place

    def unit_names(self) -> list[str]:
        """The case's own names if they tell all generators apart."""
        names = self._labels("gen_name", 0)
        if names and all(names) and len(set(names)) == len(names):
            return names
        return [f"g{row + 1}" for row in range(len(self.matrix("gen")))]

    def unit_types(self) -> list[str]:
        types = self._labels("genfuel", 0) or self._labels("gentype", 0) or self._labels("gen_name", 1)
        return types or [""] * len(self.matrix("gen"))

    def _labels(self, name: str, column: int) -> list[str]:
        rows = self.fields.get(name)
        units = len(self.matrix("gen"))
        if not isinstance(rows, list):
            return []
        rows = [[text] for text in rows[0]] if len(rows) == 1 and units > 1 else rows
        labels = [row[column].strip() for row in rows if column < len(row)]
        return labels if len(labels) == units else []
