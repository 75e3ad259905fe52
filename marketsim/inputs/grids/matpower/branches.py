"""A row of `branch` in the DC model."""

import math

from marketsim.inputs.grids.matpower.case import Row
from marketsim.inputs.schema.rows import BASE_MVA

# Per unit. A branch with resistance alone carries nothing in PowerModels' model, and yet its angle limits hold.
_OPEN_CIRCUIT = 1e5


def as_in_powermodels(row: Row) -> Row:
    """Susceptance x/(r² + x²), no taps or shifts, and angle limits that are always on."""
    least = row.get("least_angle", 0)
    most = row.get("most_angle", 0)
    unset = least == most == 0
    angles = {"least_angle": -60 if unset or least <= -90 else least, "most_angle": 60 if unset or most >= 90 else most}
    reactance = row["x"] + row["r"] * row["r"] / row["x"] if row["x"] else _OPEN_CIRCUIT * bool(row["r"])
    return {**row, **angles, "x": reactance, "tap": 1.0, "shift": 0.0}


def flow_limits(row: Row, reactance: float) -> dict[str, float | None]:
    """A rating of 0 is none. Angle limits become bounds on the flow, unless they are ±360 or both 0."""
    least = row.get("least_angle", 0)
    most = row.get("most_angle", 0)
    angles = (
        -math.inf if least <= -360 or least == most == 0 else least,
        math.inf if most >= 360 or least == most == 0 else most,
    )
    lowest, highest = sorted(BASE_MVA * math.radians(angle - row["shift"]) / reactance for angle in angles)
    limit = row["rate"] or math.inf
    return {
        "limit": limit,
        "min_flow": lowest if lowest > -limit else None,
        "max_flow": highest if highest < limit else None,
        "emergency_limit": row["emergency"] or None,
        "drastic_limit": row["drastic"] or None,
    }
