"""What links a generator's snapshots: its ramp limits and its commitment."""

import math
from typing import Any

import numpy as np

from marketsim.inputs.grids.grid import Feature
from marketsim.inputs.grids.pypsa.attributes import COMMITMENT, RAMPS, limits_ramps
from marketsim.inputs.grids.pypsa.components import Component
from marketsim.inputs.grids.pypsa.conversion import Conversion, share_of, varies

_UNEVEN_RAMPS = Feature("ramping", "ramp limits over snapshots of different lengths")
_UNEVEN_TIMES = Feature("commitment", "minimum times over snapshots of different lengths")
_UNEVEN_STARTS = Feature("commitment", "start-up costs over snapshots of different weights")
_ODD_COMMITMENT = Feature(
    "commitment", "the commitment of generators that can consume, or have a p_set, a p_nom_mod or an infinite size"
)
_STOP_COSTS = Feature("other", "shut-down costs", "Add them to start_up_cost.")
_HIDDEN_FLOORS = Feature(
    "other",
    "the least output that PyPSA's ramp constraints imply before a stop or at a start",
    "Keep ramp_limit_start_up within p_min_pu + ramp_limit_up, and ramp_limit_shut_down within p_min_pu + "
    "ramp_limit_down.",
)


def ramps(conversion: Conversion, generator: Component) -> dict[str, Any]:
    """PyPSA's limits are shares of the size for each snapshot, whatever its length."""
    if not _has_ramps(generator) or not conversion.models(RAMPS, generator):
        return {}
    hours = conversion.snapshots.hours
    conversion.refuse(_UNEVEN_RAMPS, generator, varies(hours))
    sign = generator["sign"]
    limits: list[float | str | None] = []
    for share in _ramp_shares(conversion, generator):
        if math.isinf(share):
            limits.append(None)
        elif generator.invested:
            limits.append(f"{100 * share / hours[0]:.15g}%")
        else:
            limits.append(float(share_of(abs(sign) * conversion.size(generator, "p_nom"), share) / hours[0]))
    up, down = limits if sign > 0 else limits[::-1]
    known = not math.isnan(generator["p_init"]) and (not generator.committed or _snapshots_on(generator) > 0)
    return {"ramp_up": up, "ramp_down": down, "initial_output": sign * generator["p_init"] if known else None}


def _has_ramps(generator: Component) -> bool:
    switching = not np.isnan([generator["ramp_limit_start_up"], generator["ramp_limit_shut_down"]]).all()
    return limits_ramps(generator.values) or (generator.committed and switching)


def _ramp_shares(conversion: Conversion, generator: Component) -> list[float]:
    """Up and down. A limit on starts or stops also holds a running unit to a ramp of its whole size."""
    shares = []
    for running, switching in (("up", "start_up"), ("down", "shut_down")):
        otherwise = math.inf if math.isnan(generator[f"ramp_limit_{switching}"]) else 1.0
        given = generator[f"ramp_limit_{running}"]
        shares.append(conversion.steady(generator, np.where(np.isnan(given), otherwise, given)))
    return shares


def is_committed(conversion: Conversion, generator: Component) -> bool:
    if not generator["committable"] or not conversion.models(COMMITMENT, generator):
        return False
    consumes = generator["sign"] < 0 or np.min(generator["p_min_pu"]) < 0
    scheduled = not np.isnan(generator["p_set"]).all()
    odd = consumes or scheduled or generator["p_nom_mod"] > 0 or math.isinf(generator["p_nom"])
    return not conversion.refuse(_ODD_COMMITMENT, generator, odd)


def commitment(conversion: Conversion, generator: Component) -> dict[str, Any]:
    """PyPSA counts times in snapshots, and a start once, whatever the snapshot's weight."""
    if not generator.committed:
        return {}
    hours = conversion.snapshots.hours
    weights = conversion.snapshots.weights
    start_cost = conversion.steady(generator, generator["start_up_cost"])
    times = {key: generator[f"{key}_time"] for key in ("min_up", "min_down")}
    conversion.refuse(_UNEVEN_TIMES, generator, varies(hours) and max(times.values()) > 1)
    conversion.refuse(_UNEVEN_STARTS, generator, varies(weights) and start_cost != 0)
    conversion.refuse(_STOP_COSTS, generator, np.any(generator["shut_down_cost"]))
    shortest = float(hours.min())
    return {
        "committable": True,
        "start_cost": start_cost / float(weights[0]),
        "fixed_cost": conversion.steady(generator, generator["stand_by_cost"]),
        "initial_hours": _snapshots_on(generator) * shortest,
        **{key: count * shortest for key, count in times.items()},
        **_switching_limits(conversion, generator),
    }


def _snapshots_on(generator: Component) -> float:
    """Before the first. Negative for off."""
    if generator["down_time_before"] > 0:
        return -generator["down_time_before"]
    return generator["up_time_before"] or -math.inf


def _switching_limits(conversion: Conversion, generator: Component) -> dict[str, float]:
    size = generator["sign"] * conversion.size(generator, "p_nom")
    whole = max(float(np.max(generator["p_max_pu"])), 1.0)
    limits = {"start_limit": size * whole, "stop_limit": size * whole}
    if not _has_ramps(generator) or conversion.ignores(RAMPS):
        return limits
    shares = _ramp_shares(conversion, generator)
    for column, switching, running in zip(limits, ("start_up", "shut_down"), shares, strict=True):
        if math.isfinite(running):
            share = float(np.nan_to_num(generator[f"ramp_limit_{switching}"], nan=1.0))
            conversion.refuse(_HIDDEN_FLOORS, generator, share - running > np.min(generator["p_min_pu"]) + 1e-9)
            limits[column] = size * share
    return limits
