"""The snapshots that a study clears."""

from dataclasses import dataclass

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import some, unknown
from marketsim.inputs.grids.pypsa.export import Export, snapshot_names
from marketsim.inputs.schema.fields import matching
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array

_PATH = ("system", "snapshots")
_WEIGHTINGS = ("objective", "weightings")  # the second in old exports


@dataclass(frozen=True, eq=False)
class Snapshots:
    """`rows` are their positions in the export, and `years` their investment periods, if the network has those."""

    rows: list[int]
    labels: list[str]
    years: Array | None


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
    if any(weight != 1 for column in _WEIGHTINGS for weight in table.numbers(column)):
        reader.assumptions.append("Ignored snapshot weightings: every period is one hour.")
    if not periods:
        return Snapshots(rows, chosen, None)
    reader.assumptions.append(
        "A component exists in the investment periods from its build_year until its lifetime ends. "
        "Ignored the periods' weightings."
    )
    return Snapshots(rows, chosen, np.array(table.numbers("period"))[rows])


def _rows_matching(pattern: str, periods: list[str], names: list[str], labels: list[str]) -> list[int]:
    """An investment period, or else snapshots by their names, without or with their period. A date takes its hours."""
    if pattern in periods:
        return [row for row, period in enumerate(periods) if period == pattern]
    for texts in (names, labels):
        if found := set(matching([pattern], texts) or matching([f"{pattern}[ :]*"], texts)):
            return [row for row, text in enumerate(texts) if text in found]
    return []
