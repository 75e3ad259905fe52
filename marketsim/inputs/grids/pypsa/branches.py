"""Lines, transformers and links."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from marketsim.inputs.errors import quoted, unknown
from marketsim.inputs.grids.grid import Feature, first_buses, link_limits
from marketsim.inputs.grids.pypsa.components import Component, static_components
from marketsim.inputs.grids.pypsa.conversion import Conversion, share_of
from marketsim.inputs.grids.pypsa.folder import read_table
from marketsim.inputs.schema.rows import BASE_MVA

STANDARD_TYPES = Path(__file__).parent / "standard_types"

_CHANGING_GRID = Feature(
    "other",
    "branches that are built or retired between investment periods",
    "Choose one investment period under `snapshots`.",
)
_NOT_ELECTRIC = (
    "These buses' carrier is neither AC nor DC. PyPSA's Kirchhoff law then takes r for x on their grids, but marketsim "
    "takes x. Set the carrier to AC to make the two agree"
)
_FREE_FLOW = (
    "These have an infinite reactance, as with num_parallel 0, but a size. As in PyPSA they carry any flow up to it. "
    "To open them, set active to False"
)


def add_passive_branches(conversion: Conversion) -> None:
    """Each gets `x_pu_eff` and `r_pu_eff`, per unit on 1 MVA, as PyPSA's `calculate_dependent_values` gives them."""
    branches = []
    for noun, work_out in (("line", _work_out_line), ("transformer", _work_out_transformer)):
        found = conversion.components(f"{noun}s")
        types = _types(conversion, f"{noun}_types") if any(branch["type"] for branch in found) else {}
        for branch in found:
            with conversion.reader.collecting():
                start = conversion.bus(branch, "bus0")
                conversion.bus(branch, "bus1")
                work_out(branch, _type_of(branch, types), start)
                branches.append((branch, noun))
    direct_current = _direct_current_buses(conversion, [branch for branch, _ in branches])
    for branch, noun in branches:
        with conversion.reader.collecting():
            _add_passive_branch(conversion, branch, noun, "r" if branch["bus0"] in direct_current else "x")


def _types(conversion: Conversion, kind: str) -> dict[str, Component]:
    """The network's own types, over PyPSA's standard ones."""
    table = read_table(conversion.reader, STANDARD_TYPES / f"{kind}.csv")
    entries = [*static_components(conversion.reader, kind, table), *conversion.components(kind)]
    return {entry.name: entry for entry in entries}


def _type_of(branch: Component, types: Mapping[str, Component]) -> Component | None:
    if branch["type"] and branch["type"] not in types:
        remedy = "If your PyPSA knows it, export with export_standard_types=True."
        raise branch.place.at("type").error(f"{unknown('type', branch['type'], types)} {remedy}")
    return types.get(branch["type"])


def _work_out_line(line: Component, standard: Component | None, bus: Component) -> None:
    values = line.values
    if not 0 < bus["v_nom"] < math.inf:
        raise bus.place.at("v_nom").error("must be finite and above 0, since a line starts at this bus.")
    for part in ("r", "x"):
        if standard:
            values[part] = _in_parallel(standard[f"{part}_per_length"] * line["length"], line)
        values[f"{part}_pu_eff"] = values[part] / bus["v_nom"] / bus["v_nom"]
    values["phase_shift"] = 0.0
    if (line["carrier"] or bus["carrier"]) != "AC":
        values["v_ang_max"] = math.inf


def _work_out_transformer(transformer: Component, standard: Component | None, bus: Component) -> None:
    values = transformer.values
    if standard:
        values["s_nom"] = standard["s_nom"]
        values["r"] = _in_parallel(standard["vscr"] / 100, transformer)
        values["x"] = _in_parallel(np.sqrt(standard["vsc"] ** 2 - standard["vscr"] ** 2) / 100, transformer)
        values["tap_ratio"] = 1 + (values["tap_position"] - standard["tap_neutral"]) * standard["tap_step"] / 100
        if not np.ndim(values["phase_shift"]):
            values["phase_shift"] = standard["phase_shift"]
    for part in ("r", "x"):
        values[f"{part}_pu_eff"] = np.divide(values[part], values["s_nom"]) * values["tap_ratio"]


def _in_parallel(impedance: float, branch: Component) -> float:
    return impedance / branch["num_parallel"] if branch["num_parallel"] else math.inf


def _direct_current_buses(conversion: Conversion, branches: Sequence[Component]) -> set[str]:
    """The first bus of an island gives all of it its carrier."""
    first = first_buses(list(conversion.buses), [(branch["bus0"], branch["bus1"]) for branch in branches])
    carriers = {bus: conversion.buses[first[bus]]["carrier"] for bus in first}
    for bus in dict.fromkeys(first[branch["bus0"]] for branch in branches):
        if carriers[bus] not in ("AC", "DC"):
            conversion.warned[_NOT_ELECTRIC].append(f"{bus} ({carriers[bus]})")
    return {bus for bus, carrier in carriers.items() if carrier == "DC"}


def _add_passive_branch(conversion: Conversion, branch: Component, noun: str, part: str) -> None:
    """`part` is the part of its impedance that Kirchhoff's voltage law takes."""
    if not _exists(conversion, branch):
        return
    if branch["bus0"] == branch["bus1"]:
        conversion.assumed["Ignored branches with both ends at one bus"].append(branch.name)
        return
    reactance = float(BASE_MVA * branch[f"{part}_pu_eff"])
    limit = conversion.steady(branch, share_of(conversion.size(branch, "s_nom"), branch["s_max_pu"]))
    if not math.isfinite(reactance) and limit == 0:
        conversion.assumed["Ignored open branches, which have no size and no finite reactance"].append(branch.name)
        return
    row: dict[str, Any] = {"source": branch["bus0"], "target": branch["bus1"], "limit": limit}
    row["name"] = conversion.name(branch, "branches", noun)
    if math.isinf(reactance):
        conversion.warned[_FREE_FLOW].append(branch.name)
        conversion.grid.add("links", branch.place, **row)
        return
    if not abs(reactance) > 0:
        raise branch.place.error(f"{quoted(branch.name)} has no impedance. {_needs(branch, noun, part)}")
    shift = conversion.steady(branch, branch["phase_shift"])
    row |= _angle_limits(branch, shift)
    conversion.grid.add("lines", branch.place, reactance=reactance, phase_shift=shift, **row)


def _exists(conversion: Conversion, branch: Component) -> bool:
    """There is one network for all periods. If told to ignore that, a branch is in it as in the first."""
    if np.ndim(branch.exists):
        conversion.refused[_CHANGING_GRID].append(branch.name)
        branch.exists = bool(np.ravel(branch.exists)[0])
    return bool(branch.exists)


def _needs(branch: Component, noun: str, part: str) -> str:
    if noun == "line" and branch["type"]:
        return "With a type, it needs a length."
    if noun == "transformer":
        return f"It needs an {part} and a tap_ratio other than 0, and a finite s_nom."
    return f"It needs an {part} other than 0{', since its buses are DC' if part == 'r' else ''}."


def _angle_limits(branch: Component, shift: float) -> dict[str, float]:
    angle = branch["v_ang_max"]
    if math.isinf(angle) or not branch["x_pu_eff"]:
        return {}
    flows = [float(math.radians(end - shift) / branch["x_pu_eff"]) for end in (-angle, angle)]
    return {"min_flow": min(flows), "max_flow": max(flows)}


def add_links(conversion: Conversion) -> None:
    for link in conversion.components("links"):
        if not _exists(conversion, link):
            continue
        with conversion.reader.collecting():
            least, most = (conversion.steady(link, bound) for bound in conversion.power_range(link))
            conversion.grid.add(
                "links",
                link.place,
                name=conversion.name(link, "branches", "link"),
                source=conversion.bus(link, "bus0").name,
                target=conversion.bus(link, "bus1").name,
                efficiency=conversion.steady(link, link["efficiency"]),
                cost=conversion.steady(link, link["marginal_cost"]),
                **link_limits(least, most),
            )
