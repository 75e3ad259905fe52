"""Extendable generators and storage, as investable assets."""

import math

import numpy as np

from marketsim.inputs.errors import quoted
from marketsim.inputs.grids.grid import Feature
from marketsim.inputs.grids.pypsa.attributes import EXPANSION
from marketsim.inputs.grids.pypsa.components import Component
from marketsim.inputs.grids.pypsa.conversion import Conversion

_MODULES = Feature("expansion", "expansion in whole modules")
_GROWTH = Feature("constraints", "limits on a carrier's growth")


def is_invested(conversion: Conversion, component: Component, nominal: str) -> bool:
    return component[f"{nominal}_extendable"] and conversion.models(EXPANSION, component)


def investment(conversion: Conversion, component: Component, nominal: str, scale: float) -> dict[str, float]:
    """`scale` is our MW for each unit of PyPSA's size."""
    if not component.invested:
        return {}
    conversion.refuse(_MODULES, component, component[f"{nominal}_mod"] > 0)
    carrier = conversion.carriers.get(component["carrier"])
    if carrier and conversion.snapshots.years is not None:
        conversion.refuse(_GROWTH, carrier, math.isfinite(carrier["max_growth"]))
    least = component[f"{nominal}_min"]
    most = component[f"{nominal}_max"]
    if not np.isnan(component[f"{nominal}_set"]):
        least = most = component[f"{nominal}_set"]
    return {
        "capital_cost": _capital_cost(conversion, component) / scale,
        "min_capacity": max(least, 0.0) * scale,
        "max_capacity": most * scale,
    }


def _capital_cost(conversion: Conversion, component: Component) -> float:
    """PyPSA spreads an overnight cost over all its snapshots' years, and takes the other costs as they stand."""
    if math.isnan(component["overnight_cost"]):
        return component["capital_cost"] + component["fom_cost"]
    rate = component["discount_rate"]
    lifetime = component["lifetime"]
    if not (rate > -1 and lifetime > 0):
        message = f"{quoted(component.name)} has an overnight_cost, so it needs a discount_rate and a lifetime above 0."
        raise component.place.error(message)
    if math.isinf(lifetime):
        annuity = max(rate, 0.0)
    else:
        annuity = rate / -math.expm1(-lifetime * math.log1p(rate)) if rate else 1 / lifetime
    return component["overnight_cost"] * annuity * conversion.snapshots.span + component["fom_cost"]
