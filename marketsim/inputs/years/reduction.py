"""Weather years in fewer periods, with their scarcest hours kept as they were."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsim.inputs.schema.time import TimeSection
from marketsim.inputs.system.reading import System
from marketsim.inputs.uncertainty.columns import HOURS
from marketsim.inputs.uncertainty.scenarios import numbered
from marketsim.inputs.years.segments import segment_means, segment_starts
from marketsim.inputs.years.typical_days import DayKinds, with_yearly_totals
from marketsim.inputs.years.weather import DAY_HOURS, YEAR_HOURS, Weather
from marketsim.market.arrays import Array
from marketsim.market.timeline import Period

# What is built is not known yet. Scarcity is judged as if new renewables gave each of these shares of the energy.
_BUILT_SHARES = (0.5, 1.0, 0.0)


def decides_ahead(system: System) -> bool:
    """Whether a period must be the same time in every scenario."""
    return any(unit.committable or unit.precommits for unit in system.units)


def reducer_for(weather: Weather, system: System, options: TimeSection) -> "Reducer":
    return (_TypicalDays if options.typical_days else _Segments)(weather, system, options)


@dataclass(frozen=True, eq=False)
class Reducer(ABC):
    """It takes its periods from the planning years in `weather`, and puts any other year on the same periods."""

    weather: Weather
    system: System
    options: TimeSection

    @property
    @abstractmethod
    def periods(self) -> tuple[Period, ...]: ...

    @property
    @abstractmethod
    def note(self) -> str: ...

    @abstractmethod
    def reduced(self, weather: Weather) -> Weather: ...

    def _features(self, values: Array) -> tuple[Array, Array]:
        """What makes hours alike, in MW, and net demand for each of the built shares. Both are (years, hours, any)."""
        sizes, netting = self._weights
        net_demand = values @ netting
        return np.concatenate([values * sizes, net_demand], axis=-1), net_demand

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """Each column's MW, and its part in net demand (columns, built shares)."""
        system = self.system
        quantities = [system.quantities[name] for name in self.weather.columns]
        figures = np.array([quantity.figure for quantity in quantities])
        values = self.weather.values
        loads = figures == "demand"
        mean_demand = float(np.abs(values @ loads).mean())
        typical = max(mean_demand, float(np.abs(system.quantities.defaults.demand).sum())) or 1.0
        existing = (figures == "available").astype(float)
        added = np.zeros(len(figures))
        for column in np.flatnonzero(figures == "availability"):
            unit = system.units[quantities[column].positions[0]]
            existing[column] = unit.capacity
            if unit.investable and values[..., column].any():
                added[column] = min(typical / values[..., column].mean(), max(unit.max_capacity - unit.capacity, 0))
        added /= max(added @ values.mean(axis=(0, 1)) / typical, 1)
        netting = np.column_stack([loads - existing - share * added for share in _BUILT_SHARES])
        sizes = np.where(np.isin(figures, ("demand", "inflow")), 1.0, existing + added / 2)
        for column in np.flatnonzero(np.char.endswith(figures, "cost")):
            sizes[column] = ((values @ netting).std() or typical) / (values[..., column].std() or np.inf) / 2
        return sizes, netting


class _Segments(Reducer):
    @property
    def periods(self) -> tuple[Period, ...]:
        count = self._count
        lengths = np.full(count, YEAR_HOURS / count) if self._own_cuts(self.weather) else _lengths(self._shared_starts)
        return tuple(map(Period, numbered(count), lengths.tolist()))

    @property
    def note(self) -> str:
        scarcest = f"{self.options.kept:,} scarcest hour(s)"
        if len(self.weather.labels) == 1 or self._own_cuts(self.weather):
            return f"Each year is cut into {self._count:,} segments, with its {scarcest} as they were."
        return (
            f"All years are cut into the same {self._count:,} segments, since units decide before the year is known. "
            f"The {scarcest} of them all are as they were."
        )

    def reduced(self, weather: Weather) -> Weather:
        if not self._own_cuts(weather):
            return replace(weather, values=np.array([segment_means(y, self._shared_starts) for y in weather.values]))
        years = []
        for year, features, net_demand in zip(weather.values, *self._features(weather.values), strict=True):
            starts = segment_starts(features, self._count, _scarcest(net_demand, self.options.kept))
            years.append(np.column_stack([segment_means(year, starts), _lengths(starts)]))
        return Weather(weather.labels, (*weather.columns, HOURS), np.array(years))

    @property
    def _count(self) -> int:
        return self.options.segments or 0

    def _own_cuts(self, weather: Weather) -> bool:
        """A lone planning year needs no `hours` of its own: they are those of the periods."""
        lone = weather is self.weather and len(weather.labels) == 1
        return not (lone or decides_ahead(self.system)) and self.system.quantities.sets(HOURS, HOURS)

    @cached_property
    def _shared_starts(self) -> Array:
        features, net_demand = self._features(self.weather.values)
        kept = _scarcest(net_demand.max(axis=0), self.options.kept)
        return segment_starts(np.hstack(list(features)), self._count, kept)


class _TypicalDays(Reducer):
    @property
    def periods(self) -> tuple[Period, ...]:
        weights = np.repeat(self._kinds.weights, DAY_HOURS).tolist()
        return tuple(
            Period(name, 1.0, weights[place], f"day {place // DAY_HOURS + 1}")
            for place, name in enumerate(numbered(len(weights)))
        )

    @property
    def note(self) -> str:
        return (
            f"Each year is reduced to {self.options.typical_days:,} of its days. The last {self.options.kept:,} are "
            "its scarcest, as they were, and the others are scaled to the year's totals. No store carries energy from "
            "one day to another."
        )

    def reduced(self, weather: Weather) -> Weather:
        kinds = self._kinds
        years = zip(_by_day(weather.values), kinds.days_of(*self._days(weather)), strict=True)
        values = [np.concatenate(with_yearly_totals(*year, kinds.weights, self.options.kept)) for year in years]
        return replace(weather, values=np.array(values))

    @cached_property
    def _kinds(self) -> DayKinds:
        return DayKinds.of(*self._days(self.weather), self.options.typical_days or 0)

    def _days(self, weather: Weather) -> tuple[Array, Array]:
        """Each day's features (years, days, any), and the scarcest days (years, kept)."""
        features, net_demand = map(_by_day, self._features(weather.values))
        scarce = np.array([_scarcest(year, self.options.kept) for year in net_demand.max(axis=2)], dtype=int)
        return features.reshape(*features.shape[:2], -1), scarce


def _by_day(years: Array) -> Array:
    return years.reshape(len(years), YEAR_HOURS // DAY_HOURS, DAY_HOURS, -1)


def _lengths(starts: Array) -> Array:
    return np.diff(starts, append=YEAR_HOURS).astype(float)


def _scarcest(net_demand: Array, count: int) -> Array:
    """Taken in turn from the top of each column of (times, built shares)."""
    ranked = np.argsort(-net_demand, axis=0, kind="stable")[:count].ravel()
    return np.array(list(dict.fromkeys(ranked.tolist()))[:count], dtype=int)
