"""Weather years in fewer periods, with their scarcest hours kept as they were."""

from typing import NamedTuple

import numpy as np

from marketsim.inputs.schema.time import TimeSection
from marketsim.inputs.system.reading import System
from marketsim.inputs.uncertainty.columns import HOURS
from marketsim.inputs.uncertainty.scenarios import numbered
from marketsim.inputs.years.segments import segment_means, segment_starts
from marketsim.inputs.years.typical_days import choose_days, with_yearly_totals
from marketsim.inputs.years.weather import DAY_HOURS, YEAR_HOURS, Weather
from marketsim.market.arrays import Array
from marketsim.market.timeline import Period

# What is built is not known yet. Scarcity is judged as if new renewables gave each of these shares of the energy.
_BUILT_SHARES = (0.5, 1.0, 0.0)


class Reduced(NamedTuple):
    """`values` is (years, periods, columns)."""

    periods: tuple[Period, ...]
    columns: tuple[str, ...]
    values: Array
    note: str


def decides_ahead(system: System) -> bool:
    """Whether a period must be the same time in every scenario."""
    return any(unit.committable or unit.precommits for unit in system.units)


def reduce_years(weather: Weather, system: System, options: TimeSection) -> Reduced:
    features, net_demand = _features(weather, system)
    if options.typical_days:
        return _typical_days(weather, features, net_demand, options.typical_days, options.kept)
    assert options.segments
    kept = [_scarcest(year, options.kept) for year in net_demand]
    note = (
        f"Each year is cut into {options.segments:,} segments, with its {options.kept:,} scarcest hour(s) as they were."
    )
    if len(kept) > 1 and not decides_ahead(system) and system.quantities.sets(HOURS, HOURS):
        cuts = [segment_starts(year, options.segments, own) for year, own in zip(features, kept, strict=True)]
        values = [
            np.column_stack([segment_means(year, starts), np.diff(starts, append=YEAR_HOURS)])
            for year, starts in zip(weather.values, cuts, strict=True)
        ]
        periods = tuple(Period(name, YEAR_HOURS / options.segments) for name in numbered(options.segments))
        return Reduced(periods, (*weather.columns, HOURS), np.array(values), note)
    if len(kept) > 1:
        note = (
            f"All years are cut into the same {options.segments:,} segments, since units decide before the year is "
            f"known. The {options.kept:,} scarcest hour(s) of them all are as they were."
        )
    starts = segment_starts(
        np.hstack(list(features)), options.segments, _scarcest(net_demand.max(axis=0), options.kept)
    )
    lengths = np.diff(starts, append=YEAR_HOURS).astype(float).tolist()
    periods = tuple(map(Period, numbered(options.segments), lengths))
    return Reduced(periods, weather.columns, np.array([segment_means(year, starts) for year in weather.values]), note)


def _typical_days(weather: Weather, features: Array, net_demand: Array, count: int, kept: int) -> Reduced:
    shape = (len(weather.labels), YEAR_HOURS // DAY_HOURS, DAY_HOURS, -1)
    scarce = np.array([_scarcest(year, kept) for year in net_demand.reshape(shape).max(axis=2)], dtype=int)
    days, weights = choose_days(features.reshape(*shape[:2], -1), count, scarce)
    years = zip(weather.values.reshape(shape), days, strict=True)
    values = np.array([np.concatenate(with_yearly_totals(year, own, weights, kept)) for year, own in years])
    periods = tuple(
        Period(name, 1.0, float(weights[place // DAY_HOURS]), f"day {place // DAY_HOURS + 1}")
        for place, name in enumerate(numbered(count * DAY_HOURS))
    )
    note = (
        f"Each year is reduced to {count:,} of its days. The last {kept:,} are its scarcest, as they were, and the "
        "others are scaled to the year's totals. No store carries energy from one day to another."
    )
    return Reduced(periods, weather.columns, values, note)


def _features(weather: Weather, system: System) -> tuple[Array, Array]:
    """What makes hours alike, in MW, and net demand for each of the built shares. Both are (years, hours, any)."""
    quantities = [system.quantities[name] for name in weather.columns]
    figures = np.array([quantity.figure for quantity in quantities])
    values = weather.values
    demand = values[..., figures == "demand"].sum(axis=-1)
    typical = max(float(np.abs(demand).mean()), float(np.abs(system.quantities.defaults.demand).sum())) or 1.0
    existing = (figures == "available").astype(float)
    added = np.zeros(len(figures))
    for column in np.flatnonzero(figures == "availability"):
        unit = system.units[quantities[column].positions[0]]
        existing[column] = unit.capacity
        if unit.investable and values[..., column].any():
            added[column] = min(typical / values[..., column].mean(), max(unit.max_capacity - unit.capacity, 0))
    added /= max(added @ values.mean(axis=(0, 1)) / typical, 1)
    net_demand = np.stack([demand - values @ (existing + share * added) for share in _BUILT_SHARES], axis=-1)
    size = np.where(np.isin(figures, ("demand", "inflow")), 1.0, existing + added / 2)
    for column in np.flatnonzero(np.char.endswith(figures, "cost")):
        size[column] = (net_demand.std() or typical) / (values[..., column].std() or np.inf) / 2
    return np.concatenate([values * size, net_demand], axis=-1), net_demand


def _scarcest(net_demand: Array, count: int) -> Array:
    """Taken in turn from the top of each column of (times, built shares)."""
    ranked = np.argsort(-net_demand, axis=0, kind="stable")[:count].ravel()
    return np.array(list(dict.fromkeys(ranked.tolist()))[:count], dtype=int)
