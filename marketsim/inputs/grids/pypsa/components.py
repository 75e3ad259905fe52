"""A network's components, with PyPSA's defaults filled in and their series cut to the chosen snapshots."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, quoted, some
from marketsim.inputs.grids.pypsa.attributes import ATTRIBUTES, FURTHER_BUS, PYPSA_VERSION, Default
from marketsim.inputs.grids.pypsa.export import Export, Table, as_figure, as_flag
from marketsim.inputs.grids.pypsa.snapshots import Snapshots
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array


@dataclass(eq=False)
class Component:
    """An attribute with a series is an array over the chosen snapshots. So is `exists`, unless it is always true."""

    name: str
    place: Place
    values: dict[str, Any]
    exists: bool | Array = True
    invested: bool = False  # whether its size is chosen in the study
    committed: bool = False

    def __getitem__(self, attribute: str) -> Any:
        return self.values[attribute]


def static_components(reader: Reader, kind: str, table: Table) -> Iterator[Component]:
    """The active ones."""
    defaults: dict[str, Default] = ATTRIBUTES[kind].defaults if kind in ATTRIBUTES else {"active": True}
    defaults = defaults | {name: "" for name in table.columns if kind == "links" and FURTHER_BUS.fullmatch(name)}
    given = {name: cells for name, cells in table.columns.items() if name in defaults}
    for row, (name, place) in enumerate(zip(table.names, table.rows, strict=True)):
        values: dict[str, Any] = dict(defaults)
        for attribute, cells in given.items():
            with reader.collecting():
                values[attribute] = _value(cells[row], defaults[attribute], place.at(attribute))
        if values.get("active", True):
            yield Component(name, place, values)


def components(reader: Reader, kind: str, table: Table, snapshots: Snapshots) -> Iterator[Component]:
    """Those that exist in some chosen snapshot."""
    for component in static_components(reader, kind, table):
        if snapshots.years is not None and "build_year" in component.values:
            age = snapshots.years - component["build_year"]
            exists = (age >= 0) & (age < component["lifetime"])
            component.exists = True if exists.all() else exists
        if not np.any(component.exists):
            continue
        for attribute, columns in table.series.items():
            if component.name in columns:
                component.values[attribute] = columns[component.name][snapshots.rows]
                _check_gaps(kind, component, attribute, snapshots)
        yield component


def _value(text: str, default: Default, place: Place) -> Any:
    if isinstance(default, str):
        return text or default
    if isinstance(default, bool):
        return as_flag(text, default, place)
    figure = as_figure(text, place)
    if math.isnan(figure):
        return default
    return figure if abs(figure) <= limits.MAGNITUDE else math.copysign(math.inf, figure)


def _check_gaps(kind: str, component: Component, attribute: str, snapshots: Snapshots) -> None:
    """Only an attribute that PyPSA itself leaves unset, such as a generator's set point, may have gaps."""
    gaps = np.isnan(component[attribute]) & component.exists
    if gaps.any() and not np.isnan(ATTRIBUTES[kind].defaults[attribute]):
        snapshot = quoted(snapshots.labels[gaps.argmax()])
        message = f"{quoted(component.name)} has no figure for snapshot {snapshot} in {kind}-{attribute}. Fill it in."
        raise component.place.error(message)


def check_tables(reader: Reader, export: Export) -> None:
    """Names must be unique, and columns that PyPSA does not know are listed."""
    for kind, table in export.tables.items():
        counts = Counter(table.names)
        for name, place in zip(table.names, table.rows, strict=True):
            if not name.strip():
                reader.fault(place, "this row has no name. Give it one, or delete it.")
            elif counts.pop(name, 1) > 1:
                reader.fault(place, f"several {kind} are called {quoted(name)}. Rename all but one.")
        if kind in ATTRIBUTES:
            _list_own_columns(reader, kind, table, newer=export.version > PYPSA_VERSION)


def _list_own_columns(reader: Reader, kind: str, table: Table, newer: bool) -> None:
    attributes = ATTRIBUTES[kind]
    own = [name for name in (*table.columns, *table.unread) if name and not attributes.knows(name)]
    absent = {_letters(name): name for name in attributes.defaults if name not in (*table.columns, *table.series)}
    for name in own:
        if meant := absent.get(_letters(name.partition("(")[0].partition("[")[0])):
            message = f"{quoted(name)} is ignored, as in PyPSA. If it stands for {quoted(meant)}, spell it so."
            reader.warnings.append(table.place.fault(message))
    for name in table.unread:
        if name in attributes.modelled:
            message = f"the series of {quoted(name)} is ignored, as in PyPSA, where that attribute cannot vary."
            reader.warnings.append(table.place.fault(message))
    if own and newer:
        version = ".".join(map(str, PYPSA_VERSION))
        message = f"a PyPSA newer than {version} wrote this, and may give {some(own)} a meaning. marketsim gives none."
        reader.warnings.append(table.place.fault(message))
    elif own:
        reader.assumptions.append(f"Ignored columns of {kind} that PyPSA does not define: {some(own)}.")


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name)).casefold()
