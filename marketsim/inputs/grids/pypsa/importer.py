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
from marketsim.inputs.grids.pypsa.snapshots import choose_snapshots
from marketsim.inputs.schema.sections import SystemSection
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.scenarios import Profiles, numbered

_PATH = ("system", "pypsa")


def import_pypsa(reader: Reader, section: SystemSection) -> Grid:
    export = _read_export(reader, section.pypsa or "")
    if export.scenarios:
        raise export.place.error(
            f"this network has scenarios ({some(export.scenarios)}). Export one of them, from n.get_scenario(name), "
            "and give what differs among them as a table under `uncertainty: scenarios:`."
        )
    check_tables(reader, export)
    conversion = Conversion(reader, export, choose_snapshots(reader, export, section.snapshots))
    with np.errstate(all="ignore"):
        for add in (_add_buses, add_passive_branches, add_links, add_generators, add_loads):
            add(conversion)
    _report(conversion, section)
    conversion.grid.profiles = _profiles(conversion)
    conversion.grid.without_units = "the network has no active generator"
    return conversion.grid


def _read_export(reader: Reader, name: str) -> Export:
    path = reader.document.path_of(name)
    export = read_folder(reader, path) if os.path.isdir(path) else read_netcdf(path, reader.place(_PATH))
    if "buses" not in export.tables:
        raise reader.place(_PATH).error(f"'{path}' is not a PyPSA network: it has no buses.")
    return export


def _add_buses(conversion: Conversion) -> None:
    for bus in conversion.buses.values():
        conversion.grid.add("buses", bus.place, name=bus.name)


def _report(conversion: Conversion, section: SystemSection) -> None:
    reader = conversion.reader
    for kind, feature in REFUSED_COMPONENTS.items():
        conversion.refused[feature] = [component.name for component in conversion.components(kind)]
    conversion.refused[Feature("other", "piecewise curves")] = conversion.export.piecewise
    for feature, names in conversion.refused.items():
        leave_out(reader, section.ignore, feature, names, conversion.export.place)
    if shunts := [shunt.name for shunt in conversion.components("shunt_impedances")]:
        conversion.assumed["Ignored shunt impedances, as PyPSA's optimisation does"] = shunts
    reader.assumptions += [f"{text}: {some(dict.fromkeys(names))}." for text, names in conversion.assumed.items()]
    reader.warnings += [f"{text}: {some(names)}." for text, names in conversion.warned.items()]


def _profiles(conversion: Conversion) -> Profiles:
    count = len(conversion.snapshots.rows)
    if count == 1 and not conversion.profiles:
        return {}
    columns = conversion.profiles
    rows = np.array(list(columns.values())).reshape(len(columns), count).T.tolist()
    return {period: dict(zip(columns, row, strict=True)) for period, row in zip(numbered(count), rows, strict=True)}
