"""Scenarios from hourly years: one for each weather year and each combination of the cases that it is crossed with."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import some, unknown
from marketsim.inputs.schema.fields import amount_of, matching, percentage
from marketsim.inputs.schema.years import PATH, Case, YearsSection
from marketsim.inputs.series.series import Series
from marketsim.inputs.system.reading import System
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.columns import Quantities
from marketsim.inputs.uncertainty.scenarios import Periods, Scenarios, numbered
from marketsim.inputs.years.series import read_hourly
from marketsim.inputs.years.weather import DAY_HOURS, YEAR_HOURS, Weather, cut_into_years
from marketsim.market.arrays import Array


@dataclass(frozen=True, eq=False)
class Years:
    """`costs` holds the columns that each name or pattern of a case's `cost` stands for."""

    section: YearsSection
    series: Series
    weather: Weather
    quantities: Quantities
    costs: Mapping[str, Sequence[str]]

    @property
    def options(self) -> dict[str, Any]:
        """With the series, the section that gives these years again."""
        kept = self.section.model_dump(
            mode="json", include={"use", "first_month", "crossed_with"}, exclude_defaults=True
        )
        return kept | ({"timezone": self.series.clock.name} if self.series.clock.name else {})

    def hourly(self) -> Periods:
        return self.crossed(self.weather.columns, self.weather.values)

    def crossed(self, columns: Sequence[str], values: Array) -> Periods:
        """`values` is (years, periods, columns)."""
        given = dict(zip(columns, np.moveaxis(values, -1, 0), strict=True))
        for name in self._steady_columns(columns):
            given[name] = np.full(values.shape[:2], self.quantities[name].default)
        lists = self.section.crossed_with.values()
        combinations = list(product(*lists))
        labels = tuple(
            " ".join([year, *(case.name for case in cases)]) for year in self.weather.labels for cases in combinations
        )
        chances = [[case.probability or 1.0 for case in cases] for cases in lists]
        weights = np.tile([math.prod(each) for each in product(*chances)], len(values))
        table = np.stack([self._changed(given, cases) for cases in combinations], axis=1)
        by_period = table.reshape(len(labels), -1, len(given)).swapaxes(0, 1)
        probability = weights / weights.sum()
        names = tuple(given)
        return tuple(
            Scenarios(period, labels, probability, names, figures)
            for period, figures in zip(numbered(len(by_period)), by_period, strict=True)
        )

    def _steady_columns(self, columns: Sequence[str]) -> list[str]:
        """What a case changes, and no series gives."""
        quantities = self.quantities
        changed = [name for names in self.costs.values() for name in names]
        if any(case.demand != 1 for cases in self.section.crossed_with.values() for case in cases):
            covered = {at for name in columns if quantities.sets(name, "demand") for at in quantities[name].positions}
            loads = {own.positions[0]: name for name, own in quantities.items() if own.figure == "demand"}
            changed += [name for position, name in sorted(loads.items()) if position not in covered]
        return [name for name in dict.fromkeys(changed) if name not in columns]

    def _changed(self, given: Mapping[str, Array], cases: Sequence[Case]) -> Array:
        growth = math.prod(case.demand for case in cases)
        changed = {name: own * growth if self.quantities.sets(name, "demand") else own for name, own in given.items()}
        for pattern, amount in (entry for case in cases for entry in case.cost.items()):
            for name in self.costs[pattern]:
                base = np.ones_like(changed[name]) if percentage(amount) is None else changed[name]
                changed[name] = base * amount_of(amount, 1.0)
        return np.stack(list(changed.values()), axis=-1)


def read_years(reader: Reader, given: Any, system: System) -> Years | None:
    section = reader.validate(YearsSection, {"file": given} if isinstance(given, str | list) else given, PATH)
    if section is None:
        return None
    if system.profiles or (system.time and system.time.hours != 1):
        raise reader.place(PATH).error("years give the periods. Remove the profiles, `time.periods` and `time.hours`.")
    costs = _cost_columns(reader, section, system)
    if (series := read_hourly(reader, section, system)) is None:
        return None
    weather = cut_into_years(reader, series, section)
    reduction = system.time.reduction if system.time else None
    periods = reduction.segments or DAY_HOURS * (reduction.typical_days or 0) if reduction else YEAR_HOURS
    count = len(weather.labels) * math.prod(map(len, section.crossed_with.values()))
    limits.check_problem_size(system.components, count, periods, reader.place(PATH), linked=True)
    return Years(section, series, weather, system.quantities, costs)


def _cost_columns(reader: Reader, section: YearsSection, system: System) -> dict[str, list[str]]:
    names = [unit.name for unit in system.units]
    types = [kind for kind in dict.fromkeys(unit.type for unit in system.units) if kind]
    columns = {}
    for key, cases in section.crossed_with.items():
        for index, pattern in ((index, pattern) for index, case in enumerate(cases) for pattern in case.cost):
            kinds = matching([pattern], types)
            found = matching([pattern], names) or [unit.name for unit in system.units if unit.type in kinds]
            if not found:
                place = (*PATH, "crossed_with", key, index, "cost", pattern)
                reader.fault(place, unknown("unit or type", pattern, [*types, *names]))
            columns[pattern] = [f"{name}.cost" for name in found]
    changed = {name for found in columns.values() for name in found}
    if curved := [u.name for u in system.units if f"{u.name}.cost" in changed and (u.cost_steps or u.quadratic_cost)]:
        reader.assumptions.append(f"Cases move the whole cost curves of {some(curved)} by the change in `cost`.")
    return columns
