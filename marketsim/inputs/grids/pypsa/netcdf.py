"""A PyPSA netCDF file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, StudyError, missing_extra
from marketsim.inputs.grids.pypsa.attributes import ATTRIBUTES, COMPONENTS, is_read_as_series
from marketsim.inputs.grids.pypsa.export import Export, Table, single_snapshot
from marketsim.inputs.text.files import read_bytes


def read_netcdf(path: Path, named_at: Place) -> list[Export]:
    """One for each scenario."""
    read_bytes(path, named_at)  # for its limits and its messages
    try:
        import netCDF4  # noqa: F401
        import xarray
    except ImportError:
        raise named_at.error(missing_extra("A netCDF file", "netcdf")) from None
    try:
        with xarray.open_dataset(path, engine="netcdf4") as dataset:
            limits.check_bytes(dataset.nbytes // 8, limits.DATA_BYTES, Place(str(path)))
            if "scenario" not in dataset.dims:
                return [_export(dataset, Place(str(path)))]
            return _scenarios(dataset, Place(str(path)))
    except StudyError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, TypeError, AttributeError) as error:
        raise named_at.error(f"cannot read '{path}' as a PyPSA netCDF file ({error}).") from None


def _scenarios(dataset: Any, place: Place) -> list[Export]:
    exports = []
    for position, name in enumerate(_texts(dataset["scenario"])):
        own = dataset.isel(scenario=position)
        exports.append(replace(_export(own, place), scenario=name, probability=float(own["scenario_weight"])))
    return exports


def _export(dataset: Any, place: Place) -> Export:
    settings = {key.removeprefix("network_"): str(value) for key, value in dataset.attrs.items()}
    export = Export(place, settings, single_snapshot(place))
    if "snapshots" in dataset.dims:
        export.snapshots = _table(dataset, "snapshots", "snapshots", place)
    for component in COMPONENTS:
        if f"{component}_i" in dataset.dims:
            export.tables[component] = _table(dataset, component, f"{component}_i", place)
            _add_series(dataset, component, export.tables[component])
    export.piecewise = [key for key in dataset.data_vars if key.partition("_pw_")[0] in ATTRIBUTES]
    return export


def _table(dataset: Any, component: str, index: str, place: Place) -> Table:
    names = _texts(dataset[index])
    static = {key: values for key, values in dataset.data_vars.items() if values.dims == (index,)}
    columns = {key.removeprefix(f"{component}_"): _texts(values) for key, values in static.items()}
    rows = [Place(place.file, f"{component} row {row}") for row in range(1, len(names) + 1)]
    return Table(place.at(component), names, rows, columns)


def _add_series(dataset: Any, component: str, table: Table) -> None:
    for key, series in dataset.data_vars.items():
        if not key.startswith(f"{component}_t_") or "snapshots" not in series.dims:
            continue
        attribute = key.removeprefix(f"{component}_t_")
        if is_read_as_series(component, attribute):
            values = series.transpose(f"{key}_i", "snapshots").values.astype(float)
            columns = zip(_texts(dataset[f"{key}_i"]), values, strict=True)
            # A series that only other scenarios have is empty in this one.
            padded = "scenario" in dataset.coords
            table.series[attribute] = {name: row for name, row in columns if not (padded and np.isnan(row).all())}
        else:
            table.unread.append(attribute)


def _texts(variable: Any) -> list[str]:
    """As a CSV export has them."""
    values = variable.values
    if values.dtype.kind == "M":
        return np.char.replace(np.datetime_as_string(values, unit="s"), "T", " ").tolist()
    if values.dtype.kind == "S":
        values = np.char.decode(values)
    return ["" if value is None or value != value else str(value) for value in values.tolist()]
