"""A PyPSA network as a study's tables, with a period for each snapshot."""

import os

import numpy as np

from marketsim.inputs.errors import some
from marketsim.inputs.grids.grid import Feature, Grid, leave_out
from marketsim.inputs.grids.pypsa.attributes import REFUSED_COMPONENTS
from marketsim.inputs.grids.pypsa.branches import add_links, add_passive_branches
from marketsim.inputs.grids.pypsa.components import check_tables
from marketsim.inputs.grids.pypsa.conversion import Conversion
from marketsim.inputs.grids.pypsa.export import Export
from marketsim.inputs.grids.pypsa.folder import read_folder
from marketsim.inputs.grids.pypsa.injections import add_generators, add_loads
from marketsim.inputs.grids.pypsa.netcdf import read_netcdf
from marketsim.inputs.grids.pypsa.scenarios import merge_scenarios
from marketsim.inputs.grids.pypsa.snapshots import choose_snapshots
from marketsim.inputs.grids.pypsa.storage import add_storage
from marketsim.inputs.schema.sections import SystemSection
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.scenarios import Profiles, numbered
from marketsim.inputs.uncertainty.table import normalised
from marketsim.market.timeline import Period

_PATH = ("system", "pypsa")
_WEIGHTLESS = Feature("other", "linked snapshots whose weighting is not above 0", "Leave them out of `snapshots`.")
_VARYING_FLOORS = Feature(
    "other",
    "a least output that varies among linked snapshots, as from a series of p_min_pu or p_set",
    "A fixed schedule can be a load with a negative p_set.",
)
_SHEDDING = "PyPSA builds until all load is served. Here load is shed where that costs less, at `market.voll`."


def import_pypsa(reader: Reader, section: SystemSection) -> Grid:
    exports = _read_exports(reader, section.pypsa or "")
    check_tables(reader, exports[0])
    snapshots = choose_snapshots(reader, exports[0], section.snapshots)
    conversions = [Conversion(reader, export, snapshots, section.ignore) for export in exports]
    first = conversions[0]
    faults = len(reader.faults)
    with np.errstate(all="ignore"):
        for conversion in conversions:
            if len(reader.faults) == faults:
                _convert(conversion)
        if exports[0].scenario and len(reader.faults) == faults:
            weights = np.array([export.probability for export in exports])
            probability = normalised(weights, "the scenarios' weights", exports[0].place)
            merge_scenarios(conversions, [export.scenario for export in exports], probability)
            first.linked |= len(snapshots.rows) > 1 and not snapshots.span_periods
    _add_time(first)
    _report(first, section)
    first.grid.profiles = _profiles(first)
    first.grid.without_units = "the network has no active generator"
    return first.grid


def _read_exports(reader: Reader, name: str) -> list[Export]:
    path = reader.document.path_of(name)
    exports = [read_folder(reader, path)] if os.path.isdir(path) else read_netcdf(path, reader.place(_PATH))
    if not exports or "buses" not in exports[0].tables:
        raise reader.place(_PATH).error(f"'{path}' is not a PyPSA network: it has no buses.")
    return exports


def _convert(conversion: Conversion) -> None:
    for add in (_add_buses, add_passive_branches, add_links, add_generators, add_loads, add_storage):
        add(conversion)


def _add_time(conversion: Conversion) -> None:
    snapshots = conversion.snapshots
    conversion.grid.linked = conversion.linked
    if (snapshots.hours != 1).any() or (snapshots.weights != 1).any():
        figures = zip(numbered(len(snapshots.rows)), snapshots.hours.tolist(), snapshots.weights.tolist(), strict=True)
        conversion.grid.periods = {name: Period(name, hours, weight) for name, hours, weight in figures}
    if not conversion.linked:
        return
    conversion.refused[_WEIGHTLESS] = snapshots.weightless
    for column in [column for column in conversion.profiles if column.endswith(".min_output")]:
        conversion.refused[_VARYING_FLOORS].append(column.removesuffix(".min_output"))
        del conversion.profiles[column]
    if any("capital_cost" in row.values for table in ("units", "storage") for row in conversion.grid.tables[table]):
        conversion.reader.assumptions.append(_SHEDDING)


def _add_buses(conversion: Conversion) -> None:
    for bus in conversion.buses.values():
        conversion.grid.add("buses", bus.place, name=bus.name)


def _report(conversion: Conversion, section: SystemSection) -> None:
    reader = conversion.reader
    for kind, feature in REFUSED_COMPONENTS.items():
        conversion.refused[feature] = [component.name for component in conversion.components(kind)]
    conversion.refused[Feature("other", "piecewise curves")] = conversion.export.piecewise
    for feature, names in conversion.refused.items():
        leave_out(reader, section.ignore, feature, list(dict.fromkeys(names)), conversion.export.place)
    if shunts := [shunt.name for shunt in conversion.components("shunt_impedances")]:
        conversion.assumed["Ignored shunt impedances, as PyPSA's optimisation does"] = shunts
    reader.assumptions += [f"{text}: {some(dict.fromkeys(names))}." for text, names in conversion.assumed.items()]
    reader.warnings += [f"{text}: {some(dict.fromkeys(names))}." for text, names in conversion.warned.items()]


def _profiles(conversion: Conversion) -> Profiles:
    count = len(conversion.snapshots.rows)
    if count == 1 and not conversion.profiles:
        return {}
    columns = conversion.profiles
    rows = np.array(list(columns.values())).reshape(len(columns), count).T.tolist()
    return {period: dict(zip(columns, row, strict=True)) for period, row in zip(numbered(count), rows, strict=True)}
