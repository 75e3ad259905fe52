"""What the rows of a system must satisfy together."""

import re
from collections.abc import Mapping
from typing import Any

from marketsim.inputs.errors import Place, quoted, some, unknown
from marketsim.inputs.schema.rows import MAIN_BUS
from marketsim.inputs.system.records import Record
from marketsim.inputs.tables.headers import fold
from marketsim.inputs.text.reader import Reader
from marketsim.market.market import CONSUMERS, GOVERNMENT, ISO
from marketsim.market.names import near_miss

Rows = Mapping[str, list[tuple[Any, Record]]]

RESULT_COLUMNS = ("period", "scenario")
SCENARIO_COLUMNS = (*RESULT_COLUMNS, "probability", "total_demand")
NOT_AGENTS = (*RESULT_COLUMNS, "contract", GOVERNMENT)


def _at_buses(rows: Rows) -> list[tuple[Any, Record]]:
    return rows["units"] + rows["storage"] + rows["loads"]


def check_names(reader: Reader, rows: Rows) -> None:
    """Units, loads and zones share the columns of a scenario table, and lines and links those of the flows."""
    _check_shared_columns(reader, _at_buses(rows), SCENARIO_COLUMNS, "unit or load")
    _check_shared_columns(reader, rows["lines"] + rows["links"], RESULT_COLUMNS, "line or link")
    taken = {row.name for row, _ in _at_buses(rows)} | set(SCENARIO_COLUMNS)
    for load, record in rows["loads"]:
        if load.zone in taken:
            reader.fault(record.place_of("zone"), f"zone {quoted(load.zone)} has a unit's or load's name. Rename it.")
    owned = _at_buses(rows)
    for row, record in owned:
        _check_owner(reader, row, record)
    owners = {row.owner: record.place_of("owner") for row, record in owned if row.owner}
    _warn_of_look_alikes(reader, owners, "agents", (CONSUMERS, ISO))


def _warn_of_look_alikes(reader: Reader, places: Mapping[str, Place], kind: str, given: tuple[str, ...] = ()) -> None:
    spellings = {name: name for name in given}
    for name, place in places.items():
        first = spellings.setdefault(fold(name).strip("._"), name)
        if first != name:
            message = f"{quoted(name)} and {quoted(first)} are two {kind}. If they are one, spell them alike."
            reader.warnings.append(place.fault(message))


def _check_owner(reader: Reader, unit: Any, record: Record) -> None:
    place = record.place_of("owner" if unit.owner else "name")
    if unit.agent in NOT_AGENTS and (unit.owner or unit.name not in RESULT_COLUMNS):
        reader.fault(place, f"an owner cannot be called {quoted(unit.agent)}, which is a column of the results.")


def _check_shared_columns(reader: Reader, rows: list[tuple[Any, Record]], reserved: tuple[str, ...], kind: str) -> None:
    seen: dict[str, Record] = {}
    for row, record in rows:
        place = record.place_of("name")
        if row.name in reserved:
            reader.fault(place, f"{quoted(row.name)} is reserved for a column of scenarios or results. Rename it.")
        elif seen.setdefault(row.name, record) is not record:
            reader.fault(place, f"another {kind} is called {quoted(row.name)}, at {seen[row.name].place}. Rename one.")


def warn_of_draining_links(reader: Reader, rows: Rows) -> None:
    for link, record in rows["links"]:
        if link.efficiency <= 0:
            effect = "takes power at both ends" if link.efficiency else "delivers nothing"
            message = f"with an efficiency of {link.efficiency:g}, {quoted(link.name)} {effect}."
            reader.warnings.append(record.place_of("efficiency").fault(message))


def list_buses(reader: Reader, rows: Rows, imported: bool) -> tuple[str, ...]:
    """Listed buses first. Then those that the other tables name: in order of number, or else of appearance."""
    listed = {row.name: record.place for row, record in rows["buses"]}
    joined = {bus: record.place for row, record in rows["lines"] + rows["links"] for bus in (row.source, row.target)}
    places = listed | joined
    if not imported:
        _warn_of_look_alikes(reader, places, "buses")
    loose = _loose_buses(reader, rows, places, imported)
    for bus in set(RESULT_COLUMNS) & {*places, *loose}:
        reader.fault((places | loose)[bus], f"a bus cannot be called {quoted(bus)}, which is a column of the results.")
    others = [bus for bus in (*joined, *loose) if bus not in listed]
    return (*listed, *(sorted(others, key=int) if all(bus.isdecimal() for bus in others) else others))


def _loose_buses(reader: Reader, rows: Rows, known: Mapping[str, Place], imported: bool) -> dict[str, Place]:
    """Buses that only units and loads name. One that lacks either is an island, or more likely a slip."""
    self_contained = {row.bus for row, _ in rows["units"] + rows["storage"]} & {row.bus for row, _ in rows["loads"]}
    named = dict.fromkeys([*known, *self_contained])
    loose: dict[str, Place] = {}
    for row, record in _at_buses(rows):
        if row.bus in known:
            continue
        loose.setdefault(row.bus, record.place_of("bus"))
        if known and row.bus == MAIN_BUS and "bus" not in record.values:
            reader.fault(record.place, f"{quoted(row.name)} has no bus. Choose from: {some(known)}.")
        elif row.bus not in named and (imported or _looks_like_a_slip(row.bus, named)):
            hint = " If it is meant to stand alone, list it under `buses`."
            reader.fault(record.place_of("bus"), unknown("bus", row.bus, named) + hint)
    return loose


def _looks_like_a_slip(bus: str, known: Mapping[str, None]) -> bool:
    """`nrth` is a slip for `north`, but `bus3` is none for `bus2`."""
    digits = re.findall(r"\d+", bus)
    return near_miss(bus, (name for name in known if re.findall(r"\d+", name) == digits), cutoff=0.78) is not None
