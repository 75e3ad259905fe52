"""The snapshots that a study clears."""

from dataclasses import dataclass

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import some, unknown
from marketsim.inputs.grids.pypsa.attributes import STORAGE
from marketsim.inputs.grids.pypsa.export import Export, snapshot_names
from marketsim.inputs.schema.fields import matching
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array

_PATH = ("system", "snapshots")
_WEIGHTINGS = "weightings"  # in old exports, for all three
_HOURS_A_YEAR = 8760


@dataclass(frozen=True, eq=False)
class Snapshots:
    """`rows` are their positions in the export, and `years` their investment periods, if the network has those.

    Each lasts `hours` and counts `weights` times. `span` is the years that PyPSA charges overnight costs for.
    `weightless` names those whose weighting is not above 0, which count as 1 here.
    """

    rows: list[int]
    labels: list[str]
    years: Array | None
    hours: Array
    weights: Array
    span: float
    weightless: list[str]

    @property
    def span_periods(self) -> bool:
        return self.years is not None and len(set(self.years)) > 1


def choose_snapshots(reader: Reader, export: Export, patterns: tuple[str, ...]) -> Snapshots:
    table = export.snapshots
    if not table.rows:
        raise table.place.error("there are no snapshots. Export the network again.")
    names = list(snapshot_names(table))
    periods = list(table.columns.get("period", ()))
    labels = [f"{period} {name}" for period, name in zip(periods, names, strict=True)] if periods else names
    wanted = set[int]()
    for pattern in patterns or ["*"]:
        found = _rows_matching(pattern, periods, names, labels)
        if not found:
            raise reader.place(_PATH).error(unknown("snapshot", pattern, labels))
        wanted.update(found)
    rows = sorted(wanted)
    components = sum(len(table.rows) for table in export.tables.values())
    limits.check_problem_size(components, 1, len(rows), reader.place(_PATH))
    chosen = [labels[row] for row in rows]
    if len(names) > 1:
        reader.assumptions.append(f"Periods 1 on are the snapshots {some(chosen)}.")
    years = np.array(table.numbers("period")) if periods else None
    if periods:
        reader.assumptions.append(
            "A component exists in the investment periods from its build_year until its lifetime ends. "
            "Ignored the periods' weightings."
        )
    return _weighted(export, rows, chosen, years)


def _weighted(export: Export, rows: list[int], labels: list[str], years: Array | None) -> Snapshots:
    """The weighting of stores is a length. Without storage nothing needs uneven lengths, which would hinder ramps."""
    table = export.snapshots
    objective, stores = (
        np.array(table.numbers(column) or table.numbers(_WEIGHTINGS) or [1.0] * len(table.rows))
        for column in ("objective", "stores")
    )
    span = objective[slice(None) if years is None else years == years[rows[0]]].sum() / _HOURS_A_YEAR
    hours = stores[rows]
    if np.ptp(hours) != 0 and not export.tables.keys() & STORAGE.keys():
        hours = np.ones(len(rows))
    sound = np.isfinite(hours * objective[rows]) & (np.minimum(hours, objective[rows]) > 0)
    weightless = [label for label, counts in zip(labels, sound, strict=True) if not counts]
    hours = np.where(sound, hours, 1.0)
    weights = np.where(sound, objective[rows], 1.0) / hours
    return Snapshots(rows, labels, None if years is None else years[rows], hours, weights, float(span), weightless)


def _rows_matching(pattern: str, periods: list[str], names: list[str], labels: list[str]) -> list[int]:
    """An investment period, or else snapshots by their names, without or with their period. A date takes its hours."""
    if pattern in periods:
        return [row for row, period in enumerate(periods) if period == pattern]
    for texts in (names, labels):
        if found := set(matching([pattern], texts) or matching([f"{pattern}[ :]*"], texts)):
            return [row for row, text in enumerate(texts) if text in found]
    return []
