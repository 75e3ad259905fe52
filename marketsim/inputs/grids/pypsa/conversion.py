"""What the steps of an import share: the network, the grid so far, and what is to be said or refused at the end."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import quoted, unknown
from marketsim.inputs.grids.grid import Feature, Grid, is_ignored
from marketsim.inputs.grids.pypsa.attributes import ATTRIBUTES
from marketsim.inputs.grids.pypsa.components import Component, components
from marketsim.inputs.grids.pypsa.export import Export
from marketsim.inputs.grids.pypsa.snapshots import Snapshots
from marketsim.inputs.schema.fields import as_name
from marketsim.inputs.system.checks import RESULT_COLUMNS, SCENARIO_COLUMNS
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array

_VARYING = Feature(
    "other",
    "figures of branches, storage, ramps or commitment that vary among snapshots",
    "Choose fewer `snapshots`.",
)


class Conversion:
    """`refused`, `assumed` and `warned` hold the names of the components that each feature or sentence is about."""

    def __init__(self, reader: Reader, export: Export, snapshots: Snapshots, ignore: Sequence[str]) -> None:
        self.reader = reader
        self.export = export
        self.snapshots = snapshots
        self.ignore = ignore
        self.linked = False
        self.grid = Grid()
        self.profiles: dict[str, Array] = {}
        self.refused: dict[Feature, list[str]] = defaultdict(list)
        self.assumed: dict[str, list[str]] = defaultdict(list)
        self.warned: dict[str, list[str]] = defaultdict(list)
        self._taken = {"branches": set(RESULT_COLUMNS), "injections": set(SCENARIO_COLUMNS)}

    def components(self, kind: str) -> list[Component]:
        found = self.unchecked(kind)
        for component in found:
            self.check(kind, component)
        return found

    def unchecked(self, kind: str) -> list[Component]:
        if kind not in self.export.tables:
            return []
        return list(components(self.reader, kind, self.export.tables[kind], self.snapshots))

    def check(self, kind: str, component: Component) -> None:
        """Notes what it asks for that is not modelled."""
        for refusal in ATTRIBUTES[kind].refused if kind in ATTRIBUTES else ():
            self.refuse(refusal.feature, component, refusal.asked_for(component.values))

    def refuse(self, feature: Feature, component: Component, asked_for: Any = True) -> bool:
        if asked_for:
            self.refused[feature].append(component.name)
        return bool(asked_for)

    def ignores(self, feature: Feature) -> bool:
        return is_ignored(feature, self.ignore)

    def models(self, feature: Feature, component: Component) -> bool:
        """Whether the component keeps a feature that links the periods."""
        if self.ignores(feature):
            return not self.refuse(feature, component)
        if self.snapshots.span_periods:
            what = f"{feature.what} over several investment periods"
            return not self.refuse(Feature(feature.kind, what, "Choose one of them under `snapshots`."), component)
        self.linked = True
        return True

    def take_notes_of(self, other: "Conversion") -> None:
        pairs: list[Any] = [(self.refused, other.refused), (self.assumed, other.assumed), (self.warned, other.warned)]
        for own, theirs in pairs:
            for key, names in theirs.items():
                own[key] += names

    @cached_property
    def carriers(self) -> dict[str, Component]:
        return {carrier.name: carrier for carrier in self.components("carriers")}

    @cached_property
    def buses(self) -> dict[str, Component]:
        return {bus.name: bus for bus in self.components("buses")}

    def bus(self, component: Component, attribute: str) -> Component:
        name = component[attribute]
        if not name:
            raise component.place.error(f"{quoted(component.name)} needs a bus, in a column called '{attribute}'.")
        if name not in self.buses:
            raise component.place.at(attribute).error(unknown("bus", name, self.buses))
        return self.buses[name]

    def name(self, component: Component, group: str, suffix: str) -> str:
        """PyPSA lets a line and a transformer, or a generator and a load, share a name."""
        try:
            name = as_name(component.name)
        except ValueError as error:
            raise component.place.error(f"{error}.") from None
        while name in self._taken[group]:
            name = f"{name} {suffix}"
        self._taken[group].add(name)
        return name

    def size(self, component: Component, nominal: str) -> float:
        """One that is extendable but not `invested` has its set size, or else its size in a solved network."""
        if component.invested or not component[f"{nominal}_extendable"]:
            return component[nominal]
        if not np.isnan(component[f"{nominal}_set"]):
            return component[f"{nominal}_set"]
        optimised = component[f"{nominal}_opt"]
        added_since = optimised == 0 < component[f"{nominal}_min"]
        if not self._solved or added_since:
            return component[nominal]
        if optimised <= 0 < component[nominal]:
            self.assumed["The solved network gives these an optimised size of 0"].append(component.name)
        return max(optimised, 0.0)

    @cached_property
    def _solved(self) -> bool:
        return self.export.solved

    def power_range(self, component: Component) -> tuple[Any, Any]:
        """The least and most of a generator's or link's `p`."""
        size = self.size(component, "p_nom")
        least = share_of(size, component["p_min_pu"])
        most = share_of(size, component["p_max_pu"])
        if component["committable"] and not component.committed:  # without commitment it must still be able to stop
            least = np.minimum(least, 0)
            most = np.maximum(most, 0)
        point = component["p_set"]
        slack = 1e-6 * (1 + np.abs(point))
        if component.committed:  # it is off wherever it has too little available
            return least, most
        self._require(component, least > most + 1e-9 * np.abs(most), "a p_min_pu above its p_max_pu")
        outside = (point < least - slack) | (point > most + slack)
        self._require(component, outside, "a p_set outside the range of its p_nom, p_min_pu and p_max_pu")
        least = np.where(np.isnan(point), np.minimum(least, most), point)
        most = np.where(np.isnan(point), most, point)
        return np.where(component.exists, least, 0.0), np.where(component.exists, most, 0.0)

    def _require(self, component: Component, broken: Any, what: str) -> None:
        broken = broken & component.exists
        if np.any(broken):
            when = f" in snapshot {quoted(self.snapshots.labels[broken.argmax()])}" if np.ndim(broken) else ""
            raise component.place.error(f"{quoted(component.name)} has {what}{when}, so no dispatch is feasible.")

    def steady(self, component: Component, value: Any) -> float:
        """A figure that must be the same in all periods. If told to ignore that it varies, it takes the first."""
        values = np.ravel(value)
        self.refuse(_VARYING, component, (values != values[0]).any())
        return float(values[0])

    def profile(self, component: Component, column: str, value: Any, unlimited: bool = False) -> None:
        """A figure that has a series goes to the profiles."""
        if not np.ndim(value):
            return
        possible = (np.abs(value) <= limits.MAGNITUDE) | (unlimited & np.isinf(value))
        if not possible.all():
            snapshot = quoted(self.snapshots.labels[possible.argmin()])
            raise component.place.error(f"the series of {quoted(column)} is not finite in snapshot {snapshot}.")
        self.profiles[column] = value


def varies(values: Any) -> bool:
    return not np.allclose(values, np.ravel(values)[0], rtol=1e-12, atol=0)


def share_of(size: float, share: Any) -> Any:
    """No share of an infinite size is 0."""
    return np.where(np.equal(share, 0), 0.0, size * share)
