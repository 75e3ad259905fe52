"""The `system:` section: an imported grid, the study's own tables over it, and defaults for its units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from marketsim.inputs.errors import Place, quoted, some, unknown
from marketsim.inputs.grids.grid import IGNORABLE, Grid
from marketsim.inputs.limits import MAGNITUDE
from marketsim.inputs.schema.fields import as_bus, as_name, as_text, matching
from marketsim.inputs.schema.rows import COMMITMENT_COLUMNS, TABLES, LineRow, LinkRow, LoadRow, Row, StoreRow, UnitRow
from marketsim.inputs.schema.sections import SystemSection
from marketsim.inputs.series.series import Series
from marketsim.inputs.system.asset_checks import check_assets
from marketsim.inputs.system.checks import check_names, list_buses, warn_of_draining_links
from marketsim.inputs.system.defaults import with_defaults
from marketsim.inputs.system.periods import PERIODS_PATH, Time, read_time
from marketsim.inputs.system.records import Record, Unreadable, read_records
from marketsim.inputs.text.document import RowChange
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.validation import validate
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.inputs.uncertainty.columns import Quantities
from marketsim.inputs.uncertainty.scenarios import Periods, Profiles
from marketsim.inputs.uncertainty.table import mismatched, read_profiles
from marketsim.market.market import CONSUMERS, ISO

_WHILE_COMMITTED = ("committable", "min_output", "fixed_cost", *COMMITMENT_COLUMNS)
_STAND_INS = {"capacity": 1e15, "reactance": 1.0, "from": "?", "to": "??"}


@dataclass(frozen=True, eq=False)
class System:
    """Checked rows, before any policy. Unless it is `sound`, faulty rows are stand-ins that only hold their names.

    `unlimited` names the units that were imported with an infinite size. `time` is None unless periods are linked.
    `former_owners` are those from whom a setting took everything.
    """

    buses: tuple[str, ...]
    lines: tuple[LineRow, ...]
    links: tuple[LinkRow, ...]
    units: tuple[UnitRow, ...]
    loads: tuple[LoadRow, ...]
    profiles: Profiles
    series: Series | None
    unit_places: Mapping[str, Place]
    sound: bool
    unlimited: frozenset[str]
    storage: tuple[StoreRow, ...] = ()
    time: Time | None = None
    former_owners: frozenset[str] = frozenset()
    scenarios: Periods = ()  # those of an imported grid

    @property
    def assets(self) -> tuple[UnitRow | StoreRow, ...]:
        return (*self.units, *self.storage)

    @property
    def owners(self) -> dict[str, str]:
        """Of each unit, store and load."""
        rows: list[UnitRow | StoreRow | LoadRow] = [*self.assets, *self.loads]
        return {row.name: row.agent for row in rows}

    @property
    def sellers(self) -> list[str]:
        """The owners that can have market power."""
        owners = dict.fromkeys(row.agent for row in self.assets if row.capacity_range[1] > 0)
        return [owner for owner in owners if owner not in (CONSUMERS, ISO)]

    @cached_property
    def quantities(self) -> Quantities:
        return Quantities(self.units, self.loads, self.storage)

    @property
    def components(self) -> int:
        return sum(map(len, (self.buses, self.lines, self.links, self.assets, self.loads)))


def read_system(reader: Reader) -> System | None:
    """None if too little could be read to check the rest of the study against it."""
    faults = len(reader.faults)
    data = reader.document.data.get("system")
    section = reader.validate(SystemSection, data, ("system",))
    understood = len(reader.faults) == faults
    time = read_time(reader)
    grid, tables = _read_tables(reader, section, time) if section else (None, {})
    if section is None or grid is None:
        return None
    if "units" in tables:
        finite = [replace(unit, values={**unit.values, **unit.unlimited_ends}) for unit in tables["units"]]
        tables["units"] = with_defaults(reader, "unit", finite, section.unit_defaults)
    if "loads" in tables:
        tables["loads"] = with_defaults(reader, "load", tables["loads"], section.load_defaults)
    if "commitment" in section.ignore and "units" in tables:
        tables["units"] = _without_commitment(reader, tables["units"])
    rows = {table: _checked_rows(reader, table, records) for table, records in tables.items()}
    if len(rows) < len(TABLES) or not understood:
        return None
    if not rows["units"] and not rows["storage"]:
        if len(reader.faults) > faults and grid.without_units:
            return None
        reason = f", since {grid.without_units}" if grid.without_units else ""
        raise reader.place(("system",)).error(f"the study has no units{reason}. List them under `system: units:`.")
    check_names(reader, rows)
    if len(reader.faults) == faults:
        check_assets(reader, rows["units"] + rows["storage"])
    warn_of_draining_links(reader, rows)
    buses = list_buses(reader, rows, imported=bool(grid.tables["buses"]))
    parts: list[Any] = [tuple(row for row, _ in rows[table]) for table in TABLES if table != "buses"]
    lines, links, units, storage, loads = parts
    quantities = Quantities(units, loads, storage)
    profiles = read_profiles(reader, section.profiles, quantities, within_ranges(grid.profiles, units))
    known = {column for figures in profiles.values() for column in figures}
    linked = grid.linked or storage or any(unit.links_periods for unit in units)
    if time is None and (linked or quantities.has_hours(known)):
        time = Time()
    if grid.periods and time == Time():
        time = Time(listed=grid.periods)
    elif grid.periods:
        reason = "`time` gives the periods' lengths" if time else "every period is one hour"
        reader.assumptions.append(f"Ignored snapshot weightings: {reason}.")
    if time and time.listed:
        profiles = _in_listed_order(reader, profiles, time)
    places = {row.name: record.place for row, record in rows["units"] + rows["storage"] + rows["loads"]}
    unlimited = frozenset(row.name for row, record in rows["units"] if record.unlimited_ends)
    sound = len(reader.faults) == faults
    system = System(buses, lines, links, units, loads, profiles, grid.series, places, sound, unlimited, storage, time)
    former = {owner for table in rows.values() for _, record in table for owner in record.earlier_owners}
    system = replace(system, scenarios=grid.scenarios)
    return replace(system, former_owners=frozenset(former - {*system.owners.values(), CONSUMERS, ISO}))


def _in_listed_order(reader: Reader, profiles: Profiles, time: Time) -> Profiles:
    if profiles and (mismatch := mismatched(time.listed, profiles, "the profiles")):
        reader.fault(PERIODS_PATH, mismatch)
    return {period: profiles.get(period, {}) for period in time.listed}


def _without_commitment(reader: Reader, units: list[Record]) -> list[Record]:
    """A unit that could be switched off runs from 0 MW, and bears no cost for being on."""
    rows = [_checked_row(Reader(reader.document), UnitRow, unit) for unit in units]
    chosen = {row.name for row in rows if isinstance(row, UnitRow) and row.committable}
    if chosen:
        reader.assumptions.append(
            f"Ignored the commitment of {some(sorted(chosen))}: each runs from 0 MW, with no start or fixed cost."
        )
    return [
        replace(unit, values={key: value for key, value in unit.values.items() if key not in _WHILE_COMMITTED})
        if _key(unit) in chosen
        else unit
        for unit in units
    ]


def within_ranges(profiles: Profiles, units: tuple[UnitRow, ...]) -> Profiles:
    """Where a profile is unlimited, its unit has that end of its range."""
    ends = {unit.name: unit.capacity for unit in units} | {f"{unit.name}.min_output": unit.min_output for unit in units}
    return {
        period: {name: ends.get(name, mw) if abs(mw) >= MAGNITUDE else mw for name, mw in known.items()}
        for period, known in profiles.items()
    }


def _read_tables(
    reader: Reader, section: SystemSection, time: Time | None
) -> tuple[Grid | None, dict[str, list[Record]]]:
    grid = None
    tables = {}
    key = (
        "grid",
        section.matpower,
        section.dc_model,
        section.rts_gmlc,
        section.pypsa,
        section.pglib_uc,
        section.snapshots,
        section.ignore,
        section.commitment,
        time and time.shortest,
    )
    with reader.collecting():
        grid = reader.remember(key, lambda: _import_grid(reader, section, time))
    for table in TABLES:
        with reader.collecting():
            own = read_records(reader, table, getattr(section, table))
            tables[table] = _merged(reader, table, grid.tables[table] if grid else [], own)
    return grid, tables


def _import_grid(reader: Reader, section: SystemSection, time: Time | None) -> Grid:
    for kind in set(section.ignore) - {*IGNORABLE, "all"}:
        reader.fault(("system", "ignore"), unknown("kind", kind, [*IGNORABLE, "all"]))
    if section.matpower:
        from marketsim.inputs.grids.matpower.importer import import_matpower

        return import_matpower(reader, section)
    if section.rts_gmlc:
        from marketsim.inputs.grids.rts_gmlc import import_rts_gmlc

        return import_rts_gmlc(reader, section, time)
    if section.pypsa:
        from marketsim.inputs.grids.pypsa.importer import import_pypsa

        return import_pypsa(reader, section)
    if section.pglib_uc:
        from marketsim.inputs.grids.pglib_uc import import_pglib_uc

        return import_pglib_uc(reader, section)
    return Grid()


def _key(record: Record) -> str:
    try:
        return as_name(record.values.get("name"))
    except ValueError:
        return f"\0{id(record)}"  # reported when the row is checked


def _merged(reader: Reader, table: str, imported: list[Record], own: list[Record]) -> list[Record]:
    merged = _by_name(reader, imported)
    for name, record in _by_name(reader, own).items():
        if name in merged:
            record = merged[name].updated(record)
        elif imported and table != "buses" and name.isprintable() and not record.values.keys() & {"bus", "from"}:
            names = [_key(row) for row in imported]
            reader.fault(record.place, f"{unknown('name', name, names)} Only a complete row can add to the grid.")
            continue
        merged[name] = record
    for change in reader.document.row_changes:
        if change.table == table:
            _apply(reader, change, merged)
    return list(merged.values())


def _by_name(reader: Reader, records: list[Record]) -> dict[str, Record]:
    named: dict[str, Record] = {}
    for record in records:
        first = named.setdefault(_key(record), record)
        if first is not record:
            reader.fault(record.place, f"duplicate name {quoted(_key(record))}, first at {first.place}. Rename one.")
    return named


def _apply(reader: Reader, change: RowChange, records: dict[str, Record]) -> None:
    names = matching([change.name], list(records))
    if not names and change.name.isdecimal() and len(change.name) < 9:
        names = list(records)[int(change.name) :][:1]
    if not names:
        reader.fault(change.place, unknown("name", change.name, records))
    for name in names:
        record = records[name]
        owner = (as_text(record.values.get("owner", name)),) if "owner" in change.values else ()
        records[name] = record.updated(
            Record(change.values, change.place, dict.fromkeys(change.values, change.place), owner)
        )


def _checked_rows(reader: Reader, table: str, records: list[Record]) -> list[tuple[Any, Record]]:
    rows = ((_checked_row(reader, TABLES[table], record), record) for record in records)
    return [(row, record) for row, record in rows if row is not None]


def _checked_row(reader: Reader, model: type[Row], record: Record) -> Row | None:
    values = {key: value for key, value in record.values.items() if value is not Unreadable}

    def report(path: KeyPath, message: str) -> None:
        if len(values) == len(record.values) or not message.endswith("is missing."):
            name = f"{as_text(values['name'])[:60]}: " if "name" in values and path != ("name",) else ""
            reader.fault(record.place_of(str(path[0])) if path else record.place, name + message)

    return validate(model, values, report) or _stand_in(model, values)


def _stand_in(model: type[Row], values: Mapping[str, Any]) -> Row | None:
    known = {field.alias or name for name, field in model.model_fields.items()}
    names = {key: values[key] for key in ("name", "bus", "owner", "zone", "from", "to") if key in values}
    try:
        if "from" in names and "to" in names and as_bus(names["from"]) == as_bus(names["to"]):
            del names["to"]
        return model.model_validate({key: value for key, value in (_STAND_INS | names).items() if key in known})
    except ValueError:
        return None
