"""What an importer returns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from marketsim.inputs.errors import Place, some
from marketsim.inputs.schema.rows import TABLES
from marketsim.inputs.series.series import Series
from marketsim.inputs.system.records import Record
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.scenarios import Periods, Profiles
from marketsim.market.timeline import Period

IGNORABLE = ("storage", "commitment", "ramping", "expansion", "branch_expansion", "constraints", "multi_links", "other")

Bus = TypeVar("Bus")


class Feature(NamedTuple):
    """What marketsim does not model. `kind` is its word under `ignore`."""

    kind: str
    what: str
    way_round: str = ""


@dataclass
class Grid:
    """A unit's `capacity` and `min_output` may be infinite. `without_units` says why it has none, should that be so.

    `periods` holds lengths and weights, which count only where the grid is `linked` or the study links its periods.
    """

    tables: dict[str, list[Record]] = field(default_factory=lambda: {table: [] for table in TABLES})
    profiles: Profiles = field(default_factory=dict)
    series: Series | None = None
    without_units: str = ""
    periods: dict[str, Period] = field(default_factory=dict)
    linked: bool = False
    scenarios: Periods = ()

    def add(self, table: str, place: Place, **values: Any) -> None:
        """Add a row. `source` and `target` stand for the columns `from` and `to`, and None for the default."""
        columns = {"source": "from", "target": "to"}
        given = {columns.get(key, key): value for key, value in values.items() if value is not None}
        self.tables[table].append(Record(given, place))


def link_limits(least: float, most: float) -> dict[str, float]:
    return {"limit": most} if least == -most else {"min_flow": least, "max_flow": most}


def first_buses(buses: Sequence[Bus], branches: Iterable[tuple[Bus, Bus]]) -> dict[Bus, Bus]:
    """For each bus, the first of those that these branches join it to."""
    from scipy.cluster.hierarchy import DisjointSet

    islands = DisjointSet(buses)
    for ends in branches:
        islands.merge(*ends)
    first: dict[Bus, Bus] = {}
    return {bus: first.setdefault(islands[bus], bus) for bus in buses}


def is_ignored(feature: Feature, ignore: Sequence[str]) -> bool:
    """`expansion` covers that of branches too."""
    return not {feature.kind, feature.kind.removeprefix("branch_"), "all"}.isdisjoint(ignore)


def leave_out(reader: Reader, ignore: Sequence[str], feature: Feature, names: Sequence[str], place: Place) -> None:
    """Refuse what marketsim does not model, unless the study says to ignore its kind."""
    if not len(names):
        return
    if is_ignored(feature, ignore):
        reader.assumptions.append(f"Ignored {feature.what}: {some(names)}.")
    else:
        remedy = f"{feature.way_round} To go on without, add `ignore: [{feature.kind}]` to `system`.".lstrip()
        reader.fault(place, f"marketsim does not model {feature.what} ({some(names)}). {remedy}")


def package_folder(name: str) -> Path | None:
    """Where an installed package keeps its data, found without importing it."""
    spec = find_spec(name)
    return Path(next(iter(spec.submodule_search_locations))) if spec and spec.submodule_search_locations else None
