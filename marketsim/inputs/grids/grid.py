"""What an importer returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from marketsim.inputs.errors import Place, some
from marketsim.inputs.schema.rows import TABLES
from marketsim.inputs.series.series import Series
from marketsim.inputs.system.records import Record
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.scenarios import Profiles

IGNORABLE = ("storage", "commitment", "ramping", "expansion", "constraints", "multi_links", "other")


@dataclass
class Grid:
    tables: dict[str, list[Record]] = field(default_factory=lambda: {table: [] for table in TABLES})
    profiles: Profiles = field(default_factory=dict)
    series: Series | None = None

    def add(self, table: str, place: Place, **values: Any) -> None:
        """Add a row. `source` and `target` stand for the columns `from` and `to`, and None for the default."""
        columns = {"source": "from", "target": "to"}
        given = {columns.get(key, key): value for key, value in values.items() if value is not None}
        self.tables[table].append(Record(given, place))


def link_limits(least: float, most: float) -> dict[str, float]:
    return {"limit": most} if least == -most else {"min_flow": least, "max_flow": most}


def leave_out(reader: Reader, ignore: Sequence[str], kind: str, what: str, names: Sequence[str], place: Place) -> None:
    """Refuse what marketsim does not model, unless the study says to ignore its kind."""
    if not len(names):
        return
    if kind in ignore or "all" in ignore:
        reader.assumptions.append(f"Ignored {what}: {some(names)}.")
    else:
        remedy = f"To go on without, add `ignore: [{kind}]` to `system`."
        reader.fault(place, f"marketsim does not model {what} ({some(names)}). {remedy}")


def package_folder(name: str) -> Path | None:
    """Where an installed package keeps its data, found without importing it."""
    spec = find_spec(name)
    return Path(next(iter(spec.submodule_search_locations))) if spec and spec.submodule_search_locations else None
