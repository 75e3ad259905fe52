"""The hourly series of a study's years, with a column for each of its own units and loads."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from marketsim.inputs.errors import Place, quoted, some, unknown
from marketsim.inputs.schema.fields import matching
from marketsim.inputs.schema.years import PATH, YearsSection
from marketsim.inputs.series.reading import read_known_series
from marketsim.inputs.series.series import Series
from marketsim.inputs.system.reading import System, read_system
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.inputs.uncertainty.columns import POWER, Quantities
from marketsim.market.arrays import Array

_ROUNDING = 0.02  # by which a recorded share may lie outside 0 to 1


def read_hourly(reader: Reader, section: YearsSection, system: System) -> Series | None:
    """What happened stands as the `forecast`. None if the tables have faults."""
    source = _rts_gmlc(reader, section.rts_gmlc) if section.rts_gmlc else system
    if source is None:
        return None
    if section.file is None and not source.series:
        raise reader.place(PATH).error("name a `file` of hourly figures: the system has no series of its own.")
    series = source.series if section.file is None else read_known_series(reader, section, PATH, system.quantities)
    if series is None:
        return None
    happened = np.where(np.isnan(series.actual).all(axis=0), series.forecast, series.actual)
    given = dict(zip(series.columns, happened.T, strict=True))
    columns = {} if section.rts_gmlc else dict(given)
    for name, patterns in section.shapes.items():
        place = reader.place((*PATH, "shapes", name))
        columns.pop(name, None)
        columns |= _shaped(name, _shape(patterns, given, source.quantities, place), system, place)
    columns = _with_availabilities(columns, system, reader.place(PATH))
    values = np.column_stack(
        [_in_range(name, own, series, system, reader.place(PATH)) for name, own in columns.items()]
    )
    return replace(series, columns=tuple(columns), forecast=values, actual=np.full(values.shape, np.nan))


def _rts_gmlc(reader: Reader, folder: str) -> System | None:
    """Of what its importer says, only the faults concern a study that takes shapes alone."""
    settings: dict[KeyPath, Place] = {("system",): reader.place(PATH)}
    document = replace(reader.document, data={"system": {"rts_gmlc": folder}}, settings=settings, row_changes=())
    reader.assumptions.append("The hourly shapes are RTS-GMLC's, provided by DOE/NREL/ALLIANCE.")
    return reader.remember(("shapes", folder), lambda: read_system(Reader(document, faults=reader.faults)))


def _shape(patterns: Sequence[str], given: Mapping[str, Array], quantities: Quantities, place: Place) -> Array:
    """The MW of the series that fit, as a share of their size. A lone series of shares is its own shape."""
    shares = [name for name in given if quantities[name].figure == "availability"]
    kinds = {name: "demand" if quantities[name].figure == "demand" else quantities[name].kind for name in given}
    in_mw = [name for name in given if quantities[name].figure in POWER]
    if len(patterns) == 1 and (found := {patterns[0], f"{patterns[0]}.availability"}.intersection(shares)):
        return given[found.pop()]
    chosen: list[str] = []
    for pattern in patterns:
        fitting = matching([pattern], in_mw) or [name for name in in_mw if matching([pattern], [kinds[name]])]
        if not fitting:
            raise place.error(
                unknown("series", pattern, [*filter(None, dict.fromkeys(kinds.values())), *in_mw, *shares])
            )
        chosen += [name for name in fitting if name not in chosen]
    size = sum(quantities[name].default for name in chosen)
    if size <= 0:
        raise place.error(f"a shape is a share of capacity or demand, and {some(chosen)} have none. Give them one.")
    shape = np.sum([given[name] for name in chosen], axis=0) / size
    return shape if "demand" in map(kinds.get, chosen) else np.clip(shape, 0, 1)


def _shaped(name: str, shape: Array, system: System, place: Place) -> dict[str, Array]:
    quantities = system.quantities
    if quantities.sets(name, "available"):
        return {f"{name}.availability": shape}
    if not quantities.sets(name, "demand"):
        raise place.error(unknown("unit or load", name, [key for key in quantities if quantities[key].figure in POWER]))
    if not quantities[name].default:
        raise place.error(f"{quoted(name)} needs a `demand`, which its shape multiplies.")
    return {name: shape * quantities[name].default}


def _with_availabilities(columns: dict[str, Array], system: System, place: Place) -> dict[str, Array]:
    """What is built has the shape of what exists."""
    for unit in system.units:
        if unit.investable and unit.name in columns:
            if unit.capacity <= 0:
                raise place.error(
                    f"{quoted(unit.name)} has no capacity yet, so its series must be shares of what is built. Call the "
                    f"column {unit.name}.availability."
                )
            columns[f"{unit.name}.availability"] = np.clip(columns.pop(unit.name) / unit.capacity, 0, 1)
    return columns


def _in_range(name: str, values: Array, series: Series, system: System, place: Place) -> Array:
    """A plant at rest draws a little power, and one at full output may give a little more than its rating."""
    quantity = system.quantities[name]
    least, most = system.quantities.range_of(name)
    if quantity.figure != "availability":
        return values if quantity.figure == "demand" else np.maximum(values, least)
    for row in np.flatnonzero((values < least - _ROUNDING) | (values > most + _ROUNDING))[:1]:
        when = series.clock.spelt_one(series.times[row])
        raise place.error(f"{quoted(name)} is {values[row]:g} at {when}. It must be a share of capacity, from 0 to 1.")
    return np.clip(values, least, most)
