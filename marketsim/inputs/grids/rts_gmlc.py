"""RTS-GMLC's folder format: SourceData, and the forecast and actual series that it points to."""

import math
import os
from collections.abc import Iterator, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from marketsim.inputs.errors import Place, missing_extra, some
from marketsim.inputs.grids.cost_curves import convex_hull, highest_of_segments
from marketsim.inputs.grids.foreign_table import REQUIRED, Row, foreign_rows, read_foreign_sheet, read_number_columns
from marketsim.inputs.grids.grid import Grid, package_folder
from marketsim.inputs.series.clocks import AS_WRITTEN, DAY
from marketsim.inputs.series.hourly import Hourly, duration, gaps, hourly_means, joined_series, span
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array

PACKAGE = "package"
_PATH = ("system", "rts_gmlc")
_TONNES_A_POUND = 0.45359237e-3
_SEGMENTS = 12
_LEFT_OUT = {"STORAGE": "storage", "CSP": "solar plants with storage", "SYNC_COND": "synchronous condensers"}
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
    "PMax MW": REQUIRED,
}
_POINTER = dict.fromkeys(["Simulation", "Category", "Object", "Parameter", "Data File"], "")


def import_rts_gmlc(reader: Reader, source: str) -> Grid:
    folder, grid = _source_data(reader, source), Grid()
    _add_network(reader, folder, grid)
    _add_units(reader, folder, grid)
    if (folder / "timeseries_pointers.csv").is_file():
        tables = [_hourly(reader, *file) for file in _series_files(reader, folder, grid)]
        if tables:
            parts, readings = zip(*tables, strict=True)
            grid.series = joined_series(parts, AS_WRITTEN, readings, Place(str(folder)))
    reader.assumptions += [
        "The data is RTS-GMLC, provided by DOE/NREL/ALLIANCE.",
        "No unit is committed: each runs from 0 MW, on the highest convex cost curve under its heat-rate curve and the "
        "origin. Emission rates are those at full load. Hydro and rooftop solar can be curtailed.",
        "Ignored ramps, start-up costs, forced outages and reserve requirements.",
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


def _add_units(reader: Reader, folder: Path, grid: Grid) -> None:
    left_out: dict[str, list[str]] = {}
    for row, place in _rows(reader, folder / "gen.csv", _GENERATOR):
        name, kind = row["GEN UID"], row["Category"] or row["Unit Type"] or None
        if row["Unit Type"].upper() in _LEFT_OUT:
            left_out.setdefault(_LEFT_OUT[row["Unit Type"].upper()], []).append(name)
        else:
            grid.add("units", place, name=name, bus=row["Bus ID"], type=kind, capacity=row["PMax MW"], **_costs(row))
    reader.assumptions += [f"Ignored {what}: {some(names)}." for what, names in left_out.items()]


def _costs(row: Row) -> dict[str, Any]:
    """Heat rates are in BTU a kWh: the average up to the first output, and incremental from there on."""
    fuel = [(0.0, 0.0)]
    for index in range(_SEGMENTS):
        output, rate = row["PMax MW"] * row[f"Output_pct_{index}"], row[f"HR_incr_{index}" if index else "HR_avg_0"]
        if output > fuel[-1][0] and not math.isnan(rate):
            fuel.append((output, fuel[-1][1] + rate / 1000 * (output - fuel[-1][0])))
    if len(fuel) == 1:
        fuel.append((1.0, row["HR_avg_0"] / 1000))
    points = [(output, row["Fuel Price $/MMBTU"] * heat + row["VOM"] * output) for output, heat in fuel]
    emission_rate = row["Emissions CO2 Lbs/MMBTU"] * _TONNES_A_POUND * fuel[-1][1] / fuel[-1][0]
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
