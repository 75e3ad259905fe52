"""Dahlin and Jain's market solved exactly, for any continuous distribution of wind."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.integrate import quad

from marketsim.market.arrays import Array


@dataclass(frozen=True, eq=False)
class ExactSceq:
    """The planner's solution and its prices. Costs are totals over both stages, in $."""

    scheduled_wind: float  # ŷ
    primary_output: Array  # MW of each firm's inflexible unit
    forward_price: float  # P1
    expected_cost: float
    value_at_risk: float
    conditional_value_at_risk: float
    objective: float
    ancillary_costs: Array

    def real_time_price(self, wind: ArrayLike) -> Array:
        """P2(w)."""
        return 2 * _combined(self.ancillary_costs) * np.maximum(self.scheduled_wind - np.asarray(wind, float), 0)

    def ancillary_output(self, wind: ArrayLike) -> Array:
        """MW of each firm's flexible unit, along the last axis."""
        return self.real_time_price(wind)[..., None] / (2 * self.ancillary_costs)


def exact_sceq(
    primary_costs: Sequence[float],
    ancillary_costs: Sequence[float],
    demand: float,
    wind: Any,
    cvar_weight: float = 0.0,
    tail_probability: float = 0.1,
) -> ExactSceq:
    """Solve the market whose firms have costs a·x² before the wind is known and ã·z² after.

    `wind` is a continuous scipy.stats distribution. The paper's ε is `cvar_weight`, and its α is
    1 − `tail_probability`.

    >>> from scipy import stats
    >>> round(exact_sceq([0.5], [1.0], 150, stats.uniform(0, 100)).scheduled_wind, 4)
    82.2876
    """
    primary = np.array(primary_costs, float)
    ancillary = np.array(ancillary_costs, float)
    _validate(primary, ancillary, demand, wind, cvar_weight, tail_probability)
    early = _combined(primary)
    late = _combined(ancillary)
    shortfall = _Shortfall(wind)

    def saving(scheduled: float) -> float:
        """Half of what one more MW of scheduled wind saves."""
        mean, tail = (shortfall.tail_mean(scheduled, share, 1) for share in (1, tail_probability))
        return early * (demand - scheduled) - late * ((1 - cvar_weight) * mean + cvar_weight * tail)

    scheduled = float(scipy.optimize.brentq(saving, 0, demand, xtol=1e-14 * demand)) if saving(0) > 0 else 0.0
    first_stage = early * (demand - scheduled) ** 2
    mean, tail = (first_stage + late * shortfall.tail_mean(scheduled, share, 2) for share in (1, tail_probability))
    return ExactSceq(
        scheduled_wind=scheduled,
        primary_output=early * (demand - scheduled) / primary,
        forward_price=2 * early * (demand - scheduled),
        expected_cost=mean,
        value_at_risk=first_stage + late * max(scheduled - float(shortfall.quantile(tail_probability)), 0) ** 2,
        conditional_value_at_risk=tail,
        objective=(1 - cvar_weight) * mean + cvar_weight * tail,
        ancillary_costs=ancillary,
    )


class _Shortfall:
    """(ŷ − W)⁺, integrated over quantiles so that the distribution's scale does not matter."""

    def __init__(self, wind: Any) -> None:
        self.cdf = wind.cdf
        self.quantile = getattr(wind, "ppf", None) or wind.icdf

    def tail_mean(self, scheduled: float, share: float, power: int) -> float:
        reach = min(float(self.cdf(scheduled)), share)
        if reach <= 0:
            return 0.0
        area = quad(
            lambda part: max(scheduled - self.quantile(part * reach), 0) ** power,
            0,
            1,
            epsabs=0,
            epsrel=1e-11,
            limit=200,
            full_output=True,
        )[0]
        return float(area * reach / share)


def _combined(costs: Array) -> float:
    return float(1 / (1 / costs).sum())


def _validate(primary: Array, ancillary: Array, demand: float, wind: Any, weight: float, tail: float) -> None:
    for name, costs in (("primary_costs", primary), ("ancillary_costs", ancillary)):
        if costs.ndim != 1 or not len(costs) or not ((costs > 0) & np.isfinite(costs)).all():
            raise ValueError(f"{name} must be a list of positive numbers")
    if not 0 <= demand < math.inf:
        raise ValueError("demand must be a number of MW, at least 0")
    if not hasattr(wind, "pdf"):
        raise ValueError("wind must be a continuous scipy.stats distribution, such as stats.uniform(0, 100)")
    if not (0 <= weight <= 1 and 0 < tail <= 1):
        raise ValueError("cvar_weight must be from 0 to 1, and tail_probability above 0 and at most 1")
