"""Between a market's arrays and Pyomo's components."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.market.arrays import Array
from marketsim.market.market import Market


def finite(*bounds: Any) -> tuple[float | None, ...]:
    return tuple(float(bound) if np.isfinite(bound) else None for bound in bounds)


def by_scenario(market: Market, figures: Array) -> Array:
    """A figure of the timeline as (scenarios, periods)."""
    return np.broadcast_to(figures, (len(market.scenarios), len(market.timeline)))


def values(variable: pyo.Var, *leading: int) -> Array:
    return np.array([item.value or 0.0 for item in variable.values()], float).reshape(*leading, -1)


def duals(constraint: pyo.Constraint, *leading: int) -> Array:
    found = constraint.model().dual
    return np.array([found.get(row, 0.0) for row in constraint.values()], float).reshape(*leading, -1)
