"""A PyPSA network's static tables and time series, from a CSV folder or a netCDF file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, StudyError, missing_extra, unknown
from marketsim.inputs.grids.foreign_table import first_column, read_foreign_sheet, sheet_numbers
from marketsim.inputs.tables.headers import fold
from marketsim.inputs.tables.options import TableFile
from marketsim.inputs.tables.sheet import Sheet
from marketsim.inputs.text.files import read_bytes
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array

COMPONENTS = ["buses", "lines", "transformers", "links", "generators", "loads", "carriers", "shunt_impedances"]
COMPONENTS += ["line_types", "transformer_types", "storage_units", "stores", "processes", "global_constraints"]
COMPONENTS += ["investment_periods", "scenarios"]
_INPUT_SERIES = {"p_set", "p_max_pu", "p_min_pu", "s_max_pu", "marginal_cost", "marginal_cost_quadratic", "efficiency"}
_INPUT_SERIES |= {"phase_shift", "ramp_limit_up", "ramp_limit_down"}
_KEY_COLUMNS = ("name", "bus", "bus0", "bus1")


@dataclass
class NetworkFiles:
    """`series` is by component, attribute and name, with a value for each snapshot."""

    place: Place
    snapshots: Sequence[str] = ("now",)
    weighted: bool = False
    tables: dict[str, Sheet] = field(default_factory=dict)
    series: dict[tuple[str, str], dict[str, Array]] = field(default_factory=dict)
    piecewise: list[str] = field(default_factory=list)


def read_network(reader: Reader, path: Path, named_at: Place) -> NetworkFiles:
    files = _read_folder(reader, path, named_at) if os.path.isdir(path) else _read_netcdf(path, named_at)
    if "buses" not in files.tables:
        raise named_at.error(f"'{path}' is not a PyPSA network: it has no buses.")
    return files


def _read_folder(reader: Reader, folder: Path, named_at: Place) -> NetworkFiles:
    files = NetworkFiles(Place(str(folder)))
    if (folder / "snapshots.csv").is_file():
        sheet = read_foreign_sheet(reader, folder / "snapshots.csv", named_at)
        files.snapshots = sheet.columns.get("snapshot") or sheet.columns.get("timestep") or first_column(sheet)
        files.weighted = "objective" in sheet.columns and bool((sheet_numbers(reader, sheet, ["objective"]) != 1).any())
    for component in COMPONENTS:
        if (folder / f"{component}.csv").is_file():
            sheet = read_foreign_sheet(reader, folder / f"{component}.csv", named_at, _KEY_COLUMNS)
            columns = {fold(key): cells for key, cells in sheet.columns.items()} | {"name": first_column(sheet)}
            files.tables[component] = replace(sheet, columns=columns)
            _read_series(reader, folder, component, files)
    return files


def _read_series(reader: Reader, folder: Path, component: str, files: NetworkFiles) -> None:
    names = dict.fromkeys(files.tables[component].columns["name"])
    for path in sorted(folder.glob(f"{component}-*.csv")):
        attribute = path.stem.partition("-")[2]
        if attribute in _INPUT_SERIES:
            sheet = read_foreign_sheet(reader, path, files.place, list(names))
            for stranger in [name for name in sheet.columns if name not in names][1:]:
                reader.fault(sheet.place, unknown(f"entry of {component}.csv", stranger, names))
            files.series[component, attribute] = _csv_series(reader, sheet, files)
        elif attribute.endswith(("-pw", "piecewise")):
            files.piecewise.append(path.name)


def _csv_series(reader: Reader, sheet: Sheet, files: NetworkFiles) -> dict[str, Array]:
    """Rows are matched to snapshots by their labels if they have them, and by position otherwise."""
    index, *names = list(sheet.columns) or [""]
    labels, values = sheet.columns.get(index, ()), sheet_numbers(reader, sheet, names)
    rows = {label: row for row, label in enumerate(labels)}
    if rows.keys() >= set(files.snapshots) and any(label != str(row) for label, row in rows.items()):
        values = values[[rows[snapshot] for snapshot in files.snapshots]]
    if len(values) != len(files.snapshots):
        raise sheet.place.error(f"{len(values)} rows for the {len(files.snapshots)} snapshots of snapshots.csv.")
    return dict(zip(names, values.T, strict=True))


def _read_netcdf(path: Path, named_at: Place) -> NetworkFiles:
    read_bytes(path, named_at)  # for its limits and its messages
    try:
        import netCDF4  # noqa: F401
        import xarray
    except ImportError:
        raise named_at.error(missing_extra("A netCDF file", "netcdf")) from None
    try:
        with xarray.open_dataset(path, engine="netcdf4") as dataset:
            limits.check_bytes(dataset.nbytes // 8, limits.DATA_BYTES, Place(str(path)))
            return _from_dataset(dataset, Place(str(path)))
    except StudyError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, TypeError, AttributeError) as error:
        raise named_at.error(f"cannot read '{path}' as a PyPSA netCDF file ({error}).") from None


def _texts(values: Any) -> list[str]:
    if values.dtype.kind == "M":
        return np.char.replace(np.datetime_as_string(values, unit="s"), "T", " ").tolist()
    return [str(value) for value in values.tolist()]


def _from_dataset(dataset: Any, place: Place) -> NetworkFiles:
    files = NetworkFiles(place, piecewise=[name for name in dataset.data_vars if "_pw_" in name])
    if label := next(
        (key for key in ("snapshots_snapshot", "snapshots_timestep", "snapshots") if key in dataset), None
    ):
        files.snapshots = _texts(dataset[label].values)
    files.weighted = "snapshots_objective" in dataset and bool((dataset["snapshots_objective"] != 1).any())
    for component in COMPONENTS:
        if (index := f"{component}_i" if f"{component}_i" in dataset else component) in dataset:
            files.tables[component] = _netcdf_table(dataset, component, index, place)
        for attribute in sorted(_INPUT_SERIES):
            if (key := f"{component}_t_{attribute}") in dataset:
                values = dataset[key].transpose(f"{key}_i", ...).values.astype(float)
                files.series[component, attribute] = dict(zip(_texts(dataset[f"{key}_i"].values), values, strict=True))
    return files


def _netcdf_table(dataset: Any, component: str, index: str, place: Place) -> Sheet:
    columns: dict[str, Sequence[str]] = {"name": _texts(dataset[index].values)}
    for key, values in dataset.data_vars.items():
        if values.dims == (index,):
            columns[key.removeprefix(f"{component}_")] = _texts(values.values)
    rows = [Place(place.file, f"{component} row {row}") for row in range(1, len(columns["name"]) + 1)]
    return Sheet(columns, rows, place.at(component), TableFile(file=place.file, decimal="point"))
