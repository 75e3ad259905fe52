"""RTS-GMLC's folder format: SourceData, and the forecast and actual series that it points to."""

import math
import os
from collections.abc import Iterator, Mapping
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from marketsim.inputs.errors import Place, missing_extra, some
from marketsim.inputs.grids.cost_curves import convex_hull, highest_of_segments
from marketsim.inputs.grids.foreign_table import REQUIRED, Row, foreign_rows, read_foreign_sheet, read_number_columns
from marketsim.inputs.grids.grid import IGNORABLE, Grid, package_folder
from marketsim.inputs.schema.sections import SystemSection
from marketsim.inputs.series.clocks import AS_WRITTEN, DAY
from marketsim.inputs.series.hourly import Hourly, duration, gaps, hourly_means, joined_series, span
from marketsim.inputs.system.periods import Time
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array

PACKAGE = "package"
_PATH = ("system", "rts_gmlc")
_TONNES_A_POUND = 0.45359237e-3
_SEGMENTS = 12
_LEFT_OUT = {"STORAGE": "storage", "CSP": "solar plants with storage", "SYNC_COND": "synchronous condensers"}
_THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
_UNCOMMITTED = (
    "No unit is committed: each runs from 0 MW, on the highest convex cost curve under its heat-rate curve and the "
    "origin."
)
_COMMITTED = (
    "Thermal units are committed, and every start is a cold one. Before the first period, combustion turbines are off "
    "and the others on, and each is free to switch."
)
_KINDS = {"DAY_AHEAD": "forecast", "REAL_TIME": "actual"}
_CALENDAR = ("Year", "Month", "Day", "Period")

_BUS = {"Bus ID": "", "MW Load": REQUIRED, "MW Shunt G": 0.0, "Area": "1"}
_ENDS = {"UID": "", "From Bus": "", "To Bus": ""}
_BRANCH = _ENDS | {"X": REQUIRED, "Cont Rating": 0.0, "LTE Rating": 0.0, "STE Rating": 0.0, "Tr Ratio": 0.0}
_GENERATOR = {
    **dict.fromkeys(["GEN UID", "Bus ID", "Unit Type", "Category"], ""),
    **dict.fromkeys(["Fuel Price $/MMBTU", "VOM", "HR_avg_0", "Emissions CO2 Lbs/MMBTU"], 0.0),
    **{f"Output_pct_{index}": math.nan for index in range(_SEGMENTS)},
    **{f"HR_incr_{index}": math.nan for index in range(1, _SEGMENTS)},
    **dict.fromkeys(["PMin MW", "Min Up Time Hr", "Min Down Time Hr", "Ramp Rate MW/Min"], 0.0),
    **dict.fromkeys(["Start Heat Cold MBTU", "Non Fuel Start Cost $", "Non Fuel Shutdown Cost $"], 0.0),
    **dict.fromkeys(["Pump Load MW", "Storage Roundtrip Efficiency"], 0.0),
    "PMax MW": REQUIRED,
}
_VOLUME = {"GEN UID": "", "position": "head", "Max Volume GWh": 0.0, "Initial Volume GWh": 0.0}
_POINTER = dict.fromkeys(["Simulation", "Category", "Object", "Parameter", "Data File"], "")


class _Wanted(NamedTuple):
    """`ramp_hours` is the shortest period, in which a ramp must bind to be kept. It is 0 where ramps are left out."""

    storage: bool
    ramp_hours: float
    commitment: bool


def import_rts_gmlc(reader: Reader, section: SystemSection, time: Time | None) -> Grid:
    folder = _source_data(reader, section.rts_gmlc or PACKAGE)
    ignored = set(IGNORABLE if "all" in section.ignore else section.ignore)
    commitment = section.commitment and "commitment" not in ignored
    time = time or (Time() if section.commitment else None)
    ramp_hours = time.shortest if time and "ramping" not in ignored else 0.0
    wanted = _Wanted(time is not None and "storage" not in ignored, ramp_hours, commitment)
    grid = Grid()
    _add_network(reader, folder, grid)
    _add_units(reader, folder, grid, wanted)
    if (folder / "timeseries_pointers.csv").is_file():
        tables = [_hourly(reader, *file) for file in _series_files(reader, folder, grid)]
        if tables:
            parts, readings = zip(*tables, strict=True)
            grid.series = joined_series(parts, AS_WRITTEN, readings, Place(str(folder)))
    left_out = ["ramps"] * (not ramp_hours) + ["start-up costs"] * (not commitment) + ["forced outages"]
    reader.assumptions += [
        "The data is RTS-GMLC, provided by DOE/NREL/ALLIANCE.",
        f"{_COMMITTED if commitment else _UNCOMMITTED} Emission rates are those at full load. Hydro and rooftop solar "
        "can be curtailed.",
        f"Ignored {', '.join(left_out)} and reserve requirements.",
    ]
    return grid


def _source_data(reader: Reader, source: str) -> Path:
    if source == PACKAGE:
        root = package_folder("dispatches_data")
        if root is None or not (root := root / "packages" / "rts_gmlc").is_dir():
            raise reader.place(_PATH).error(missing_extra("RTS-GMLC's packaged data", "rts"))
    else:
        root = reader.document.path_of(source)
    for folder in (root, root / "SourceData", root / "RTS_Data" / "SourceData"):
        if os.path.isfile(folder / "gen.csv"):
            return folder
    raise reader.place(_PATH).error(f"'{root}' holds no SourceData/gen.csv. Name RTS-GMLC's folder, or `{PACKAGE}`.")


def _rows(reader: Reader, path: Path, defaults: Mapping[str, Any]) -> Iterator[tuple[Row, Place]]:
    return foreign_rows(reader, read_foreign_sheet(reader, path, reader.place(_PATH), list(defaults)), defaults)


def _add_network(reader: Reader, folder: Path, grid: Grid) -> None:
    for row, place in _rows(reader, folder / "bus.csv", _BUS):
        bus, area = (row[key].removesuffix(".0") for key in ("Bus ID", "Area"))
        grid.add("buses", place, name=bus)
        if demand := row["MW Load"] + row["MW Shunt G"]:
            grid.add("loads", place, name=f"load_{bus}", bus=bus, demand=demand, zone=f"area_{area}")
    for row, place in _rows(reader, folder / "branch.csv", _BRANCH):
        ratings = {"limit": "Cont Rating", "emergency_limit": "LTE Rating", "drastic_limit": "STE Rating"}
        limits = {key: row[column] or None for key, column in ratings.items()}
        grid.add("lines", place, **_ends(row), reactance=row["X"] * (row["Tr Ratio"] or 1), **limits)
    if (folder / "dc_branch.csv").is_file():
        for row, place in _rows(reader, folder / "dc_branch.csv", {**_ENDS, "MW Load": REQUIRED}):
            grid.add("links", place, **_ends(row), limit=row["MW Load"])


def _ends(row: Row) -> dict[str, str]:
    return {"name": row["UID"], "source": row["From Bus"], "target": row["To Bus"]}


def _add_units(reader: Reader, folder: Path, grid: Grid, wanted: _Wanted) -> None:
    volumes = _volumes(reader, folder) if wanted.storage else {}
    left_out: dict[str, list[str]] = {}
    for row, place in _rows(reader, folder / "gen.csv", _GENERATOR):
        name = row["GEN UID"]
        kind = row["Unit Type"].upper()
        asset = {"name": name, "bus": row["Bus ID"], "type": row["Category"] or row["Unit Type"] or None}
        asset["capacity"] = row["PMax MW"]
        if kind == "STORAGE" and name in volumes and row["PMax MW"] > 0:
            grid.add("storage", place, **asset, **_storage(row, volumes[name]))
        elif kind in _LEFT_OUT:
            left_out.setdefault(_LEFT_OUT[kind], []).append(name)
        else:
            committed = wanted.commitment and kind in _THERMAL
            commitment = _commitment(row) if committed else {}
            grid.add("units", place, **asset, **_costs(row, committed), **_ramps(row, wanted.ramp_hours), **commitment)
    reader.assumptions += [f"Ignored {what}: {some(names)}." for what, names in left_out.items()]


def _volumes(reader: Reader, folder: Path) -> dict[str, Row]:
    """The upper reservoir of each unit that has one."""
    if not (folder / "storage.csv").is_file():
        return {}
    rows = (row for row, _ in _rows(reader, folder / "storage.csv", _VOLUME))
    return {row["GEN UID"]: row for row in rows if row["position"].lower() == "head" and row["Max Volume GWh"] > 0}


def _storage(row: Row, volume: Row) -> dict[str, float]:
    """Charging and discharging share the round trip's loss equally."""
    efficiency = math.sqrt((row["Storage Roundtrip Efficiency"] or 100) / 100)
    return {
        "duration": 1000 * volume["Max Volume GWh"] / row["PMax MW"],
        "initial": volume["Initial Volume GWh"] / volume["Max Volume GWh"],
        "charge_share": row["Pump Load MW"] / row["PMax MW"],
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "cost": row["VOM"],
    }


def _ramps(row: Row, hours: float) -> dict[str, float]:
    ramp = round(60 * row["Ramp Rate MW/Min"], 9)
    return {"ramp_up": ramp, "ramp_down": ramp} if 0 < ramp * hours < row["PMax MW"] else {}


def _commitment(row: Row) -> dict[str, Any]:
    fuel = row["Start Heat Cold MBTU"] * row["Fuel Price $/MMBTU"]
    return {
        "committable": True,
        "min_output": row["PMin MW"],
        "start_cost": fuel + row["Non Fuel Start Cost $"] + row["Non Fuel Shutdown Cost $"],
        "min_up": row["Min Up Time Hr"],
        "min_down": row["Min Down Time Hr"],
        "initial_hours": None if row["Unit Type"].upper() == "CT" else max(row["Min Up Time Hr"], 1),
    }


def _costs(row: Row, committed: bool) -> dict[str, Any]:
    """Heat rates are in BTU a kWh: the average up to the first output, and incremental from there on."""
    fuel = [(0.0, 0.0)]
    for index in range(_SEGMENTS):
        output = row["PMax MW"] * row[f"Output_pct_{index}"]
        rate = row[f"HR_incr_{index}" if index else "HR_avg_0"]
        if output > fuel[-1][0] and not math.isnan(rate):
            fuel.append((output, fuel[-1][1] + rate / 1000 * (output - fuel[-1][0])))
    if len(fuel) == 1:
        fuel.append((1.0, row["HR_avg_0"] / 1000))
    points = [(output, row["Fuel Price $/MMBTU"] * heat + row["VOM"] * output) for output, heat in fuel]
    emission_rate = row["Emissions CO2 Lbs/MMBTU"] * _TONNES_A_POUND * fuel[-1][1] / fuel[-1][0]
    points = points[1:] if committed and len(points) > 2 else points
    return highest_of_segments(convex_hull(points))[0] | {"emission_rate": emission_rate}


def _series_files(reader: Reader, folder: Path, grid: Grid) -> list[tuple[Path, Place, dict[str, str]]]:
    """Each file, where it is named, and our name for each of its columns."""
    wanted = {("Generator", "PMax MW", unit.values["name"]): unit.values["name"] for unit in grid.tables["units"]}
    for zone in (load.values["zone"] for load in grid.tables["loads"]):
        wanted["Area", "MW Load", zone.removeprefix("area_")] = zone
    files: dict[str, tuple[Path, Place, dict[str, str]]] = {}
    for row, place in _rows(reader, folder / "timeseries_pointers.csv", _POINTER):
        name = wanted.get((row["Category"], row["Parameter"], row["Object"]))
        if name and row["Simulation"] in _KINDS:
            if (file := row["Data File"]) not in files:
                files[file] = reduce(_child, file.replace("\\", "/").split("/"), folder), place, {}
            files[file][2][row["Object"]] = f"{name}.{_KINDS[row['Simulation']]}"
    return list(files.values())


def _child(folder: Path, name: str) -> Path:
    """Some releases point to `HYDRO` where the folder is `Hydro`."""
    if os.path.exists(folder / name) or not os.path.isdir(folder):
        return folder / name
    return next((path for path in sorted(folder.iterdir()) if path.name.lower() == name.lower()), folder / name)


def _hourly(reader: Reader, path: Path, named_at: Place, names: dict[str, str]) -> tuple[Hourly, str]:
    """With how the file was read."""
    columns = read_number_columns(reader, path, named_at, [*_CALENDAR, *names])
    starts, step = _times(np.array([columns[name] for name in _CALENDAR]), Place(str(path)))
    ends = starts + step
    values = np.column_stack([columns[name] for name in names])
    hourly = hourly_means(starts, ends, list(names.values()), values, AS_WRITTEN)
    reading = (
        f"{path.name}: {len(names):,} series {span(starts, ends, AS_WRITTEN)}; {AS_WRITTEN}; MW in steps of "
        f"{duration(step)}; {gaps(hourly, starts.min(), ends.max())}"
    )
    return hourly._replace(means=hourly.means.round(6)), reading


def _times(calendar: Array, place: Place) -> tuple[Array, np.timedelta64]:
    """The start of each row, and the step."""
    valid = ((calendar >= 1) & (calendar <= [[9999], [12], [31], [1440]])).all(axis=0)
    if not valid.size or not valid.all():
        raise place.on_line(int(np.append(valid, False).argmin()) + 2).error("needs a Year, Month, Day and Period.")
    year, month, day, period = calendar.astype(int)
    dates = ((year - 1970) * 12 + month - 1).astype("datetime64[M]").astype("datetime64[D]") + (day - 1)
    step = DAY // max(period.max(), 24)
    return dates + (period - 1) * step, step
