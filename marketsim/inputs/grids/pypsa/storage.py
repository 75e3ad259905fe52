"""Storage units and stores."""

import math
from typing import Any

import numpy as np

from marketsim.inputs.errors import quoted
from marketsim.inputs.grids.grid import Feature
from marketsim.inputs.grids.pypsa.attributes import STORAGE
from marketsim.inputs.grids.pypsa.components import Component
from marketsim.inputs.grids.pypsa.conversion import Conversion
from marketsim.inputs.grids.pypsa.expansion import investment, is_invested

_SHAPELESS = Feature("storage", "storage that cannot discharge, must run, or has an infinite size or a negative sign")
_OUTFLOWS = Feature("other", "negative inflows")
_LEAKING_RESERVES = Feature("other", "the standing loss of what a store must keep under its e_min_pu")
_IMPOSSIBLE_STARTS = Feature("storage", "storage that starts outside its range", "Change its initial level.")
_GROWING_STARTS = Feature(
    "expansion", "extendable storage that starts with energy", "Make it cyclic, or start it empty."
)
_WITHOUT_POWER = (
    "These stores have no limit on power. Their MW are twice what would empty them in the shortest period, and sell "
    "nothing in auctions"
)
_SPILLABLE = "These start full, and the first period's standing loss is made good by an inflow, which may be spilled"


def add_storage(conversion: Conversion) -> None:
    for kind, nominal, add in (("storage_units", "p_nom", _add_storage_unit), ("stores", "e_nom", _add_store)):
        if conversion.ignores(STORAGE[kind]) and (table := conversion.export.tables.get(kind)):
            table.series.clear()  # their gaps are no fault
        for component in conversion.unchecked(kind):
            if conversion.models(STORAGE[kind], component):
                conversion.check(kind, component)
                component.invested = is_invested(conversion, component, nominal)
                with conversion.reader.collecting():
                    add(conversion, component)


def _add_storage_unit(conversion: Conversion, unit: Component) -> None:
    size = conversion.size(unit, "p_nom")
    most = conversion.steady(unit, unit["p_max_pu"])
    least = conversion.steady(unit, unit["p_min_pu"])
    sign = unit["sign"]
    if conversion.refuse(_SHAPELESS, unit, min(most, sign) <= 0 or least > 0 or math.isinf(size + unit["max_hours"])):
        return
    conversion.refuse(_OUTFLOWS, unit, np.min(unit["inflow"]) < 0)
    cyclic = _is_cyclic(conversion, unit, "cyclic_state_of_charge", "state_of_charge_initial")
    row = {
        "capacity": sign * most * size,
        "duration": unit["max_hours"] / most,
        "charge_share": abs(least) / most,
        "charge_efficiency": conversion.steady(unit, unit["efficiency_store"]),
        "discharge_efficiency": conversion.steady(unit, unit["efficiency_dispatch"]),
        "cost": unit["marginal_cost"] / sign,
        **investment(conversion, unit, "p_nom", sign * most),
    }
    start = None if cyclic else sign * unit["state_of_charge_initial"]
    _add(conversion, unit, row, start, sign * np.maximum(unit["inflow"], 0))


def _add_store(conversion: Conversion, store: Component) -> None:
    """Our level is what it holds above its least."""
    size = conversion.size(store, "e_nom")
    most = conversion.steady(store, store["e_max_pu"])
    least = conversion.steady(store, store["e_min_pu"])
    sign = store["sign"]
    if conversion.refuse(_SHAPELESS, store, sign <= 0 or most <= least or math.isinf(size)):
        return
    conversion.refuse(_LEAKING_RESERVES, store, least != 0 and np.any(store["standing_loss"]))
    cyclic = _is_cyclic(conversion, store, "e_cyclic", "e_initial")
    conversion.refuse(_GROWING_STARTS, store, store.invested and not cyclic and least != 0)
    conversion.assumed[_WITHOUT_POWER].append(store.name)
    duration = float(conversion.snapshots.hours.min()) / 2
    scale = sign * (most - least) / duration
    row = {"capacity": scale * size, "duration": duration, "capacity_credit": 0.0, "cost": 0.0}
    row |= investment(conversion, store, "e_nom", scale)
    _add(conversion, store, row, None if cyclic else sign * (store["e_initial"] - least * size), 0.0)


def _is_cyclic(conversion: Conversion, component: Component, cyclic: str, initial: str) -> bool:
    """With investment periods, the flags for each period overrule the plain one."""
    by_period = component[f"{cyclic}_per_period"] or component[f"{initial}_per_period"]
    if by_period and conversion.snapshots.years is not None:
        return component[f"{cyclic}_per_period"]
    return component[cyclic]


def _add(conversion: Conversion, component: Component, row: dict[str, Any], start: float | None, inflow: Any) -> None:
    """`start` is the MWh before the first period, on which PyPSA charges no standing loss."""
    name = conversion.name(component, "injections", "storage")
    loss = conversion.steady(component, component["standing_loss"])
    if not 0 <= loss < 1:
        raise component.place.at("standing_loss").error(f"that of {quoted(name)} must be at least 0, and below 1.")
    hours = conversion.snapshots.hours
    inflow = inflow + np.zeros(len(hours))
    if start is not None:
        energy = row["capacity"] * row["duration"]
        kept = energy * (1 - loss) ** hours[0]
        if not conversion.refuse(_GROWING_STARTS, component, component.invested and start != 0):
            conversion.refuse(_IMPOSSIBLE_STARTS, component, not -1e-9 * energy <= start <= energy * (1 + 1e-9))
        if loss and start > kept:
            conversion.assumed[_SPILLABLE].append(component.name)
            inflow[0] += (start - kept) / hours[0]
        row |= {"initial": float(np.clip(start / kept, 0, 1)) if kept else 0.0, "final": 0.0}
    if inflow.any():
        conversion.profile(component, f"{name}.inflow", inflow)
    conversion.profile(component, f"{name}.cost", row["cost"])
    row |= {"cost": float(np.mean(row["cost"])), "standing_loss": loss, "type": component["carrier"] or None}
    conversion.grid.add("storage", component.place, name=name, bus=conversion.bus(component, "bus").name, **row)
