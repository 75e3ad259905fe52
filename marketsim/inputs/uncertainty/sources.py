"""A study's sources of uncertainty: the scenarios that it plans with, and the days that it may meet."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import some
from marketsim.inputs.schema.attitudes import Attitudes
from marketsim.inputs.system.periods import Time, read_periods
from marketsim.inputs.system.reading import System
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.columns import Quantities
from marketsim.inputs.uncertainty.distributions import Distributions, read_distributions
from marketsim.inputs.uncertainty.history import History, read_history
from marketsim.inputs.uncertainty.reduction import Horizon, describe_reduction, reduced
from marketsim.inputs.uncertainty.scenarios import Periods, Scenarios, subset_of
from marketsim.inputs.uncertainty.section import DEFAULT_COUNT, UncertaintySection
from marketsim.inputs.uncertainty.table import mismatched, read_scenario_table
from marketsim.inputs.years.reduction import decides_ahead
from marketsim.inputs.years.years import Years, read_years
from marketsim.market.arrays import Array


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A `table` is planned with if there is one. New days come from the distributions or the history before it."""

    section: UncertaintySection
    quantities: Quantities
    table: Periods
    distributions: Distributions | None
    history: History | None
    time: Time | None
    planning: Periods = ()
    fingerprint: str = ""  # of all that `planning` was drawn or reduced from
    notes: tuple[str, ...] = ()  # the assumptions that hold for as long as the fingerprint does
    resampling_seed: int | None = None
    years: Years | None = None

    @property
    def source(self) -> str:
        if self.years:
            return "years"
        return "distributions" if self.distributions else "history" if self.history else "scenarios"

    @property
    def linked(self) -> bool:
        """Whether a scenario is a whole trajectory."""
        return self.time is not None

    def horizons(self, periods: Periods) -> list[Periods]:
        """The periods that share their scenarios."""
        return [periods] if self.linked else [(scenarios,) for scenarios in periods]

    def durations(self, periods: Periods) -> Array:
        """The hours (scenarios, periods) that each period of a horizon stands for."""
        stated = [(self.time or Time()).period(scenarios.period) for scenarios in periods]
        hours = self.quantities.figures(periods).hours.reshape(len(periods), -1).T
        return np.where(np.isnan(hours), [period.hours for period in stated], hours) * [
            period.weight for period in stated
        ]

    @property
    def hours(self) -> float:
        """The mean length of a horizon."""
        periods = self.horizons(self.planning)[0]
        return float(periods[0].probability @ self.durations(periods).sum(axis=1))

    @cached_property
    def varying(self) -> frozenset[str]:
        given = {name for scenarios in self.planning for name in (*scenarios.columns, *scenarios.known)}
        return frozenset([*given, *(self.distributions.columns if self.distributions else ())])

    def draw(self, days: int, rng: np.random.Generator) -> list[tuple[Scenarios, Array]]:
        """For each period: the outcomes, and which planning scenario each is."""
        if source := self.distributions or self.years:
            return [(outcomes, np.full(days, -1)) for outcomes in source.draw(days, rng)]
        pools = self.history.analogues() if self.history else self.table or self.planning
        horizons = self.horizons(pools)
        levels = rng.random((days, len(horizons))).T
        plans = [periods[0] for periods in self.horizons(self.planning)]
        return [period for horizon in zip(horizons, plans, levels, strict=True) for period in _pick(*horizon)]

    def resampled(self, seed: int) -> "Uncertainty":
        pools = self.table or (self.history.analogues() if self.history else self.planning)
        planning = self.reduce(self._bootstrap(pools, np.random.default_rng(seed)))
        return replace(self, planning=planning, fingerprint="", resampling_seed=seed)

    def replay(self, day: int) -> tuple[str, Periods, Periods]:
        assert self.history
        date, plans, actuals = self.history.replay(day)
        if self.table:
            return date, self.planning, actuals
        if self.resampling_seed is not None:
            plans = self._bootstrap(plans, np.random.default_rng([self.resampling_seed, day]))
        return date, self.reduce(plans), actuals

    def reduce(self, periods: Periods) -> Periods:
        if not (reduction := self.section.reduction):
            return periods
        return tuple(kept for full in self.reducible(periods, periods) for kept in reduced(full, reduction))

    def reducible(self, periods: Periods, full: Periods) -> list[Horizon]:
        demand = float(self.quantities.figures(full).demand.sum(axis=1).mean()) if self.linked else 0.0
        return [Horizon(own, self.quantities, self.durations(own), demand) for own in self.horizons(periods)]

    def _bootstrap(self, pools: Periods, rng: np.random.Generator) -> Periods:
        return tuple(scenarios for horizon in self.horizons(pools) for scenarios in _resample(horizon, rng))


def _pick(pools: Periods, planning: Scenarios, levels: Array) -> list[tuple[Scenarios, Array]]:
    cumulative = np.cumsum(pools[0].probability)
    rows = np.searchsorted(cumulative, levels * cumulative[-1], side="right")
    position = {label: index for index, label in enumerate(planning.labels)}
    planned = np.array([position.get(label, -1) for label in pools[0].labels])[rows]
    return [(Scenarios.equally_likely(p.period, p.columns, p.values[rows], p.known), planned) for p in pools]


def _resample(pools: Periods, rng: np.random.Generator) -> Periods:
    probability = pools[0].probability
    counts = rng.multinomial(len(probability), probability / probability.sum())
    return subset_of(pools, np.flatnonzero(counts), counts[counts > 0] / len(probability))


def read_uncertainty(reader: Reader, system: System | None, seed: int, attitudes: Attitudes) -> Uncertainty | None:
    data = reader.document.data.get("uncertainty")
    faults = len(reader.faults)
    section = reader.section(UncertaintySection, "uncertainty")
    if system is None:
        return None
    if section.reduction and attitudes.given_measures:
        reader.fault(("uncertainty", "reduction"), "beliefs and extreme measures need every scenario. Remove one.")
    if section.replications and attitudes.given_measures and section.scenarios is None:
        message = "beliefs and extreme measures belong to one sample of scenarios. Remove them, or this key."
        reader.fault(("uncertainty", "replications"), message)
    names = _hash(_summary(system))
    key = ("uncertainty", repr(data), names, seed, attitudes.columns, system.components, decides_ahead(system))
    with reader.collecting():
        found = reader.remember(key, lambda: _read(reader, section, system, seed, attitudes.columns))
        return found if len(reader.faults) == faults else None
    return None


def _summary(system: System) -> list[Any]:
    """All that scenarios depend on in a system."""
    units = [(u.name, u.type, u.capacity, u.min_output, u.committable, u.cost, u.quadratic_cost) for u in system.units]
    profiles = [(period, sorted(known.items())) for period, known in system.profiles.items()]
    summary: list[Any] = [units, [(load.name, load.demand, load.zone) for load in system.loads], profiles]
    if system.scenarios:
        summary.append(_hash(system.scenarios[0].probability, *(scenarios.values for scenarios in system.scenarios)))
    if system.time:
        summary += [system.time, [(row.name, row.cost, row.capacity_range) for row in system.assets]]
    return summary


def _hash(*parts: Any) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(np.nan_to_num(part, nan=1e300).tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return "sha-" + digest.hexdigest()[:24]


def _read(
    reader: Reader, section: UncertaintySection, system: System, seed: int, beliefs: tuple[str, ...]
) -> Uncertainty | None:
    if section.years is not None:
        return _from_years(reader, section, system)
    faults = len(reader.faults)
    sources = _sources(reader, section, system, beliefs)
    if len(reader.faults) > faults or not system.sound:
        return None
    if not section.reduction and (sources.table or not (sources.distributions or sources.history)):
        return replace(sources, planning=sources.table or _certain(reader, system))
    fingerprint = _fingerprint(sources, system, seed)
    earlier = len(reader.assumptions)
    if section.drawn and section.drawn.fingerprint == fingerprint:
        planning = _stored(reader, section.drawn.file, sources, system)
        reader.assumptions += section.drawn.notes
    else:
        planning = _planned(reader, sources, system, seed)
    return replace(sources, planning=planning, fingerprint=fingerprint, notes=tuple(reader.assumptions[earlier:]))


def _from_years(reader: Reader, section: UncertaintySection, system: System) -> Uncertainty | None:
    for key in sorted(section.model_fields_set - {"years", "drawn"}):
        if getattr(section, key):
            reader.fault(("uncertainty", key), "this does not go with `years`, which give all the scenarios.")
    faults = len(reader.faults)
    years = read_years(reader, section.years, system) if system.sound else None
    if years is None or len(reader.faults) > faults:
        return None
    sources = Uncertainty(section, system.quantities, (), None, None, system.time, years=years)
    weather = years.weather
    if not (system.time and years.reducer):
        return replace(sources, planning=years.crossed(weather))
    fingerprint = _hash(_summary(system), decides_ahead(system), years.options, weather.columns, weather.values)
    drawn = section.drawn
    if drawn and drawn.fingerprint == fingerprint and drawn.periods:
        periods = read_periods(reader, drawn.periods, ("uncertainty", "drawn"), 1.0)
        planning = _stored(reader, drawn.file, sources, system)
        notes = drawn.notes
    else:
        periods = {period.name: period for period in years.reducer.periods}
        planning = years.crossed(years.reducer.reduced(weather))
        notes = (years.reducer.note,)
    reader.assumptions += notes
    time = replace(system.time, listed=periods)
    return replace(sources, time=time, planning=planning, fingerprint=fingerprint, notes=notes)


def _sources(reader: Reader, section: UncertaintySection, system: System, beliefs: tuple[str, ...]) -> Uncertainty:
    table: Periods = ()
    distributions = history = None
    with reader.collecting():
        if section.scenarios is not None:
            table = _table(reader, section.scenarios, system, beliefs)
            reader.assumptions += ["The scenario table replaces the grid's own scenarios."] * bool(system.scenarios)
        elif system.scenarios:
            table = _over_profiles(reader, system.scenarios, system) if system.profiles else system.scenarios
    with reader.collecting():
        if section.distributions and section.history is not None:
            raise reader.place(("uncertainty",)).error("give either distributions or a history, not both.")
        if section.distributions:
            distributions = read_distributions(reader, section, system, [scenarios.period for scenarios in table])
        elif section.history is not None:
            history = read_history(reader, section, system)
    _check_combination(reader, section, table, distributions or history)
    time = system.time or (Time() if table and system.quantities.has_hours(table[0].columns) else None)
    return Uncertainty(section, system.quantities, table, distributions, history, time)


def _check_combination(
    reader: Reader, section: UncertaintySection, table: Periods, other: Distributions | History | None
) -> None:
    if table and other:
        reader.assumptions.append("Designs plan with the scenario table. Only simulated days use the other source.")
        if list(other.periods) != [scenarios.period for scenarios in table]:
            message = f"the table's periods must be those of the other source: {some(other.periods)}."
            reader.fault(("uncertainty", "scenarios"), message)
    if section.count is not None and (table or (not section.distributions and section.history is None)):
        reader.warnings.append("uncertainty.count has no effect: it applies to distributions or a history alone.")
    if section.replications and (table or (not section.distributions and section.history is None)):
        reader.warnings.append("uncertainty.replications has no effect: scenarios that are given are not a sample.")
    for key in ("correlation", "autocorrelation"):
        if getattr(section, key) is not None and not section.distributions and not reader.faults:
            reader.fault(("uncertainty", key), "a correlation needs `distributions`.")


def _table(reader: Reader, source: Any, system: System, beliefs: tuple[str, ...]) -> Periods:
    path = ("uncertainty", "scenarios")
    table = read_scenario_table(reader, source, path, system.quantities, beliefs, bool(system.time))
    if table and system.profiles:
        table = _over_profiles(reader, table, system)
    limits.check_problem_size(
        system.components, max(map(len, table), default=1), len(table), reader.place(path), bool(system.time)
    )
    return table


def _over_profiles(reader: Reader, table: Periods, system: System) -> Periods:
    """A table with no periods of its own applies to each period of the profiles."""
    if [scenarios.period for scenarios in table] == ["1"]:
        return tuple(replace(table[0], period=period, known=known) for period, known in system.profiles.items())
    by_period = {scenarios.period: scenarios for scenarios in table}
    source = "time.periods" if system.time and system.time.listed else "the profiles"
    if mismatch := mismatched(by_period, system.profiles, source):
        raise reader.place(("uncertainty", "scenarios")).error(mismatch)
    order = system.profiles if system.time else by_period
    return tuple(replace(by_period[period], known=system.profiles[period]) for period in order)


def _certain(reader: Reader, system: System) -> Periods:
    profiles = system.profiles or {"1": {}}
    limits.check_problem_size(system.components, 1, len(profiles), reader.place(("system",)), bool(system.time))
    if system.series:
        reader.warnings.append("The grid's time series are not used. Name a day under uncertainty.history.start.")
    return tuple(Scenarios.equally_likely(period, (), np.empty((1, 0)), known) for period, known in profiles.items())


def _fingerprint(sources: Uncertainty, system: System, seed: int) -> str:
    options = sources.section.model_dump(
        exclude={"scenarios", "history", "drawn", "replications"}, exclude_defaults=True, warnings=False
    )
    parts: list[Any] = [_summary(system), options, seed]
    for scenarios in sources.table:
        parts += [scenarios.period, scenarios.labels, scenarios.columns, scenarios.probability, scenarios.values]
    if sources.history:
        series = sources.history.used_series
        hours = series.local.astype("M8[h]").astype(int)
        parts += [sources.history.options, series.columns, hours, series.forecast, series.actual]
    return _hash(*parts)


def _stored(reader: Reader, file: str, sources: Uncertainty, system: System) -> Periods:
    """Random streams and special functions differ among library versions. A saved study's scenarios must not."""
    stored = read_scenario_table(reader, file, ("uncertainty", "drawn"), system.quantities, (), bool(system.time))
    known = sources.history.known() if sources.history and not sources.table else system.profiles
    return tuple(replace(scenarios, known=known.get(scenarios.period, {})) for scenarios in stored)


def _planned(reader: Reader, sources: Uncertainty, system: System, seed: int) -> Periods:
    full = sources.table
    count = sources.section.count or DEFAULT_COUNT
    if not full and sources.distributions:
        periods = len(sources.distributions.periods)
        limits.check_problem_size(
            system.components, count, periods, reader.place(("uncertainty", "count")), sources.linked
        )
        full = sources.distributions.plan(reader, count, seed, sources.section.sampling)
    elif not full and sources.history:
        full = sources.history.analogues()
        start = sources.history.series.clock.spelt_in_full(sources.history.start)
        reader.assumptions.append(f"Period 1 is the hour from {start}.")
    full = full or _certain(reader, system)
    if not sources.section.reduction:
        return full
    if (most := max(map(len, full))) > limits.REDUCIBLE_SCENARIOS:
        raise reader.place(("uncertainty", "reduction")).error(
            f"{most:,} scenarios are above the {limits.REDUCIBLE_SCENARIOS:,} that can be reduced: their distances "
            f"would need about {8 * most**2 / 1e9:,.0f} GB of memory. Start from fewer."
        )
    planning = sources.reduce(full)
    reader.assumptions += describe_reduction(
        sources.reducible(full, full), sources.reducible(planning, full), sources.section.reduction
    )
    return planning
