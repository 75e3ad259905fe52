"""What a PyPSA export holds, whether it is a CSV folder or a netCDF file."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from marketsim.inputs.errors import Place, quoted
from marketsim.market.arrays import Array

_EMPTY = {"", "na", "n/a"}
_OPTIMISED = ("p_nom_opt", "s_nom_opt", "e_nom_opt")
_FLAGS = {"true": True, "false": False, "1": True, "0": False, "1.0": True, "0.0": False}


@dataclass
class Table:
    """Static attributes as text, a place for each row, and series by attribute and name, over all snapshots.

    `unread` names the series that were left on disk.
    """

    place: Place
    names: Sequence[str]
    rows: Sequence[Place]
    columns: Mapping[str, Sequence[str]]
    series: dict[str, dict[str, Array]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)

    def numbers(self, column: str) -> list[float]:
        """NaN for an empty cell. A column that the table lacks has no figures."""
        cells = self.columns.get(column, ())
        return [as_figure(text, row.at(column)) for text, row in zip(cells, self.rows, strict=False)]


@dataclass
class Export:
    """`settings` are the network's own attributes, such as `pypsa_version`. Each `scenario` is an export."""

    place: Place
    settings: Mapping[str, str]
    snapshots: Table
    tables: dict[str, Table] = field(default_factory=dict)
    piecewise: list[str] = field(default_factory=list)
    scenario: str = ""
    probability: float = 1.0

    @property
    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d{1,9}", self.settings.get("pypsa_version", ""))[:2]))

    @property
    def solved(self) -> bool:
        """PyPSA leaves out a column of zeros, so the objective may be the only sign that all was retired."""
        if any(self.settings.get(key, "") not in ("", "nan") for key in ("_objective", "objective")):
            return True
        sizes = (table.numbers(key) for table in self.tables.values() for key in _OPTIMISED)
        return any(size > 0 for column in sizes for size in column)


def single_snapshot(place: Place) -> Table:
    return Table(place, ["now"], [place], {})


def snapshot_names(snapshots: Table) -> Sequence[str]:
    """Without their investment periods."""
    return snapshots.columns.get("snapshot") or snapshots.columns.get("timestep") or snapshots.names


def as_figure(text: str, place: Place) -> float:
    try:
        return float(text)
    except ValueError:
        if text.strip().lower() in _EMPTY:
            return math.nan
    raise place.error(f"{quoted(text)} is not a number as PyPSA writes one, such as 1250.5 or inf.")


def as_flag(text: str, default: bool, place: Place) -> bool:
    word = text.strip().lower()
    if word in (*_EMPTY, "nan"):
        return default
    if word not in _FLAGS:
        raise place.error(f"{quoted(text)} is neither True nor False.")
    return _FLAGS[word]
