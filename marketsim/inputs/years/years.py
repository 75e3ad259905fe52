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
from marketsim.inputs.years.reduction import Reducer, reducer_for
from marketsim.inputs.years.series import read_hourly
from marketsim.inputs.years.weather import DAY_HOURS, SPLICES, YEAR_HOURS, Weather, cut_into_years
from marketsim.market.arrays import Array


@dataclass(frozen=True, eq=False)
class Years:
    """`costs` holds the columns that each name or pattern of a case's `cost` stands for."""

    section: YearsSection
    series: Series
    weather: Weather
    spare: Weather  # the whole years that are not planned with
    reducer: Reducer | None
    quantities: Quantities
    costs: Mapping[str, Sequence[str]]

    @property
    def options(self) -> dict[str, Any]:
        """With the series, the section that gives these years again."""
        kept = self.section.model_dump(
            mode="json", include={"use", "first_month", "crossed_with"}, exclude_defaults=True
        )
        return kept | ({"timezone": self.series.clock.name} if self.series.clock.name else {})

    def crossed(self, weather: Weather) -> Periods:
        """Each of these years with each combination of cases."""
        combinations, chances = self._combinations()
        labels = tuple(
            " ".join([year, *(case.name for case in cases)]) for year in weather.labels for cases in combinations
        )
        probability = np.tile(chances, len(weather.labels)) / len(weather.labels)
        years = [self._changed(weather.columns, year, cases) for year in weather.values for cases in combinations]
        return _periods(labels, probability, years)

    def draw(self, count: int, rng: np.random.Generator) -> Periods:
        """Years that were not planned with, on the same periods, each with one combination of cases."""
        levels = rng.random((count, 1 + SPLICES))
        if self.spare.labels:
            hourly = self.spare.values[(levels[:, 1] * len(self.spare.labels)).astype(int)]
        else:
            hourly = self.weather.spliced(levels[:, 1:])
        weather = Weather(numbered(count), self.weather.columns, hourly)
        if self.reducer:
            weather = self.reducer.reduced(weather)
        combinations, chances = self._combinations()
        drawn = np.searchsorted(np.cumsum(chances)[:-1], levels[:, 0], side="right")
        pairs = zip(weather.values, drawn, strict=True)
        years = [self._changed(weather.columns, year, combinations[place]) for year, place in pairs]
        return _periods(weather.labels, np.full(count, 1 / count), years)

    @property
    def note_on_draws(self) -> str:
        if self.spare.labels:
            text = (
                f"The weather is drawn from the years that were not planned with: {some(self.spare.labels)}. Ranges "
                "are for those alone, however many years are played."
            )
        else:
            text = (
                "Each year is spliced from fortnights of the planning years, at about their own dates. So no hour is "
                "worse than their worst, and long spells are broken up. To play real years, plan with fewer of them: "
                "uncertainty.years.use."
            )
        return text + " Each is reduced to the plan's periods." * bool(self.reducer)

    def _combinations(self) -> tuple[list[tuple[Case, ...]], Array]:
        combinations = list(product(*self.section.crossed_with.values()))
        chances = np.array([math.prod(case.probability or 1.0 for case in cases) for cases in combinations])
        return combinations, chances / chances.sum()

    def _steady_columns(self, columns: Sequence[str]) -> list[str]:
        """What a case changes, and no series gives."""
        quantities = self.quantities
        changed = [name for names in self.costs.values() for name in names]
        if any(case.demand != 1 for cases in self.section.crossed_with.values() for case in cases):
            covered = {at for name in columns if quantities.sets(name, "demand") for at in quantities[name].positions}
            loads = {own.positions[0]: name for name, own in quantities.items() if own.figure == "demand"}
            changed += [name for position, name in sorted(loads.items()) if position not in covered]
        return [name for name in dict.fromkeys(changed) if name not in columns]

    def _changed(self, columns: Sequence[str], year: Array, cases: Sequence[Case]) -> dict[str, Array]:
        given = dict(zip(columns, year.T, strict=True))
        given |= {name: np.full(len(year), self.quantities[name].default) for name in self._steady_columns(columns)}
        growth = math.prod(case.demand for case in cases)
        changed = {name: own * growth if self.quantities.sets(name, "demand") else own for name, own in given.items()}
        for pattern, amount in (entry for case in cases for entry in case.cost.items()):
            for name in self.costs[pattern]:
                base = np.ones_like(changed[name]) if percentage(amount) is None else changed[name]
                changed[name] = base * amount_of(amount, 1.0)
        return changed


def _periods(labels: tuple[str, ...], probability: Array, years: Sequence[Mapping[str, Array]]) -> Periods:
    by_period = np.stack([np.column_stack(list(year.values())) for year in years], axis=1)
    columns = tuple(years[0])
    return tuple(
        Scenarios(period, labels, probability, columns, figures)
        for period, figures in zip(numbered(len(by_period)), by_period, strict=True)
    )


def read_years(reader: Reader, given: Any, system: System) -> Years | None:
    section = reader.validate(YearsSection, {"file": given} if isinstance(given, str | list) else given, PATH)
    if section is None:
        return None
    if system.profiles or (system.time and system.time.hours != 1):
        raise reader.place(PATH).error("years give the periods. Remove the profiles, `time.periods` and `time.hours`.")
    costs = _cost_columns(reader, section, system)
    if (series := read_hourly(reader, section, system)) is None:
        return None
    weather, spare = cut_into_years(reader, series, section)
    reduction = system.time.reduction if system.time else None
    periods = reduction.segments or DAY_HOURS * (reduction.typical_days or 0) if reduction else YEAR_HOURS
    count = len(weather.labels) * math.prod(map(len, section.crossed_with.values()))
    limits.check_problem_size(system.components, count, periods, reader.place(PATH), linked=True)
    reducer = reducer_for(weather, system, reduction) if reduction else None
    return Years(section, series, weather, spare, reducer, system.quantities, costs)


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
