"""Estimates from a series of days. Days that were not played are NaN, and are left out."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from marketsim.agents.nature import on_equal_days
from marketsim.market.arrays import Array
from marketsim.market.risk import RiskMeasure, TailMixture

CONFIDENCE = 0.95


def known(series: Array) -> Array:
    return series[~np.isnan(series)]


def mean(series: Array) -> float:
    return float(values.mean()) if len(values := known(series)) else math.nan


def count(series: Array, test: Array) -> float:
    """The days that pass `test`; NaN for a figure that no day has."""
    return float(test.sum()) if len(known(series)) else math.nan


def interval(series: Array, dependent: bool) -> tuple[float, float, float]:
    """The mean and the ends of its Student interval. Dependent days are first averaged in √n runs of days."""
    values, centre = known(series), mean(series)
    if dependent and len(values) > 3:
        values = np.array([run.mean() for run in np.array_split(values, math.ceil(math.sqrt(len(values))))])
    if len(values) < 2:
        return centre, math.nan, math.nan
    reach = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / math.sqrt(len(values)))
    return centre, centre - reach, centre + reach


def jackknife(figure: Callable[[Array], float], days: int) -> tuple[float, float, float]:
    """A `figure` of some of the days, and the ends of its interval, from leaving out each of √n runs of days."""
    every = np.arange(days)
    centre = figure(every)
    runs = np.array_split(every, math.ceil(math.sqrt(days)))
    without = np.array([figure(np.delete(every, run)) for run in runs])
    middle, _, high = interval((len(runs) - 1) * without, dependent=False)
    return centre, centre - (high - middle), centre + (high - middle)


def tail_mean(payoffs: Array, share: float) -> float:
    """The mean of the lowest `share` of days."""
    return risk_adjusted(payoffs, TailMixture(np.ones(1), ((1.0, share),)), np.ones(1))


def risk_adjusted(payoffs: Array, attitude: RiskMeasure, probability: Array) -> float:
    """The attitude applied to equally likely days; NaN for one that is tied to the scenarios with `probability`."""
    values = known(payoffs)
    on_days = on_equal_days(attitude, probability, len(values)) if len(values) else None
    return on_days.value(values) if on_days else math.nan
