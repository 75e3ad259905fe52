"""A study: its markets, its designs, and the days that it has not planned for."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from marketsim.clearing.options import SolverOptions
from marketsim.designs.base import Design
from marketsim.inputs.assembly import Parts, assemble, horizons_of
from marketsim.inputs.errors import StudyError
from marketsim.inputs.saving import saved_files
from marketsim.inputs.schema.policy import PolicySection
from marketsim.inputs.schema.settings import Settings, with_settings
from marketsim.inputs.schema.simulation import SimulationSection
from marketsim.inputs.schema.sweep import SweepSection
from marketsim.inputs.system.periods import Time
from marketsim.inputs.text.document import Document, open_document
from marketsim.inputs.text.reader import Memory, Reader
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.market.arrays import Array
from marketsim.market.market import Market, Snapshot
from marketsim.market.timeline import span_name

_LONGEST_DAY = 25  # hours, when clocks go back


class Outcomes(NamedTuple):
    """What happened in one period: a scenario for each day, and the planning scenario that it equals, or −1."""

    market: Snapshot
    planned: Array


class Day(NamedTuple):
    """A day of a history, period by period."""

    date: str
    planning: tuple[Snapshot, ...]
    actual: tuple[Outcomes, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A checked study, with a snapshot of its market for each period. It never goes back to disk."""

    name: str
    description: str
    seed: int
    markets: tuple[Snapshot, ...]
    designs: dict[str, Design]
    solver: SolverOptions
    policy: PolicySection
    sweep: SweepSection | None
    simulation: SimulationSection
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    parts: Parts
    document: Document
    memory: Memory = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Study({self.name!r}, periods={len(self.markets)}, designs={list(self.designs)})"

    @cached_property
    def horizons(self) -> tuple[Market, ...]:
        """The markets that are cleared, each on its own: one for each period, or one for linked periods."""
        return horizons_of(self.markets)

    def full_years(self) -> Market | None:
        """The market over every hour, if `time` has reduced its years to fewer periods."""
        uncertainty = self.parts.uncertainty
        if not (uncertainty.years and uncertainty.years.reducer):
            return None
        hourly = uncertainty.years.crossed(uncertainty.years.weather)
        builder = self.parts.builder
        builder = replace(builder, stated=replace(builder.stated, time=Time()), varying=frozenset(hourly[0].columns))
        return horizons_of(builder.planned(hourly))[0]

    @property
    def currency(self) -> str:
        return self.parts.outline.currency

    @property
    def sampled(self) -> bool:
        """Whether the scenarios are a sample of a distribution or a history, and not a table that is given."""
        return self.outcome_source in ("distributions", "history") and not self.parts.uncertainty.table

    @property
    def folder(self) -> Path:
        """Where the study's relative paths start."""
        return self.document.folder

    def fault(self, path: KeyPath, message: str) -> StudyError:
        """An error that names the file and line of `path`."""
        return self.document.place(path).error(message)

    def changed(self, settings: Settings) -> "Study":
        """The study with these dotted keys set. Only what they affect is worked out again."""
        return load_study(self, settings=settings)

    def save(self, folder: str | Path) -> Path:
        """Write study.yaml and its tables, which load anywhere to the same markets."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name, text in saved_files(self.parts, self.document.data, self.assumptions).items():
            Path(folder, name).write_bytes(text.encode())
        return Path(folder, "study.yaml")

    @cached_property
    def digest(self) -> str:
        """Equal for studies that save to the same files."""
        files = saved_files(self.parts, self.document.data, self.assumptions)
        return hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()

    @property
    def outcome_source(self) -> str:
        """Where new days come from: "distributions", "history", "years" or "scenarios"."""
        return self.parts.uncertainty.source

    @cached_property
    def step(self) -> str:
        """What a simulation calls one play of all its periods: "day", "week", "year" or "horizon"."""
        uncertainty = self.parts.uncertainty
        if not uncertainty.linked or uncertainty.hours <= _LONGEST_DAY:
            return "day"
        return span_name(uncertainty.hours) or "horizon"

    def draw(self, days: int, rng: np.random.Generator) -> tuple[Outcomes, ...]:
        """Independent days, period by period. Two batches give the same days as one of their joint size."""
        builder = self.parts.builder
        uncertainty = self.parts.uncertainty
        outcomes, planned = zip(*uncertainty.draw(days, rng), strict=True)
        if not builder.varying.issuperset(outcomes[0].columns):  # a year that is cut by its own hours
            builder = replace(builder, varying=builder.varying.union(outcomes[0].columns))
        return tuple(map(Outcomes, builder.realised(outcomes, uncertainty.planning, self.markets), planned))

    def redrawn(self, seed: int) -> "Study":
        """The study with another sample of scenarios. A table or a history is resampled with replacement."""
        if self.parts.builder.attitudes.given_measures:
            raise self.fault(("risk",), "beliefs and extreme measures belong to these scenarios, so none are redrawn.")
        uncertainty = self.parts.uncertainty
        if uncertainty.distributions:
            return self.changed({"seed": seed, "uncertainty.scenarios": None})
        uncertainty = uncertainty.resampled(seed)
        markets = self.parts.builder.planned(uncertainty.planning)
        return replace(self, markets=markets, parts=replace(self.parts, uncertainty=uncertainty, markets=markets))

    @property
    def replay_days(self) -> int:
        """How many days in a row the history holds, from the study's own day on."""
        history = self.parts.uncertainty.history
        return history.replay_days if history else 0

    def replay(self, day: int) -> Day:
        """The study's hours `day` days later, planned from the errors of earlier hours only."""
        if not 0 <= day < self.replay_days:
            message = f"it holds {self.replay_days} whole day(s) from its start, too few to replay day {day + 1}."
            raise self.fault(("uncertainty", "history"), message)
        builder = self.parts.builder
        date, plans, actuals = self.parts.uncertainty.replay(day)
        planning = builder.planned(plans)
        realised = builder.realised(actuals, plans, planning)
        return Day(date, planning, tuple(Outcomes(market, np.array([-1])) for market in realised))


def load_study(
    source: str | Path | Mapping[str, Any] | Study, *, designs: Sequence[str] = (), settings: Settings = ()
) -> Study:
    """Read a study file, a grid file, `pglib:<case>` or a mapping. Raises `StudyError`, which lists every fault.

    `designs` picks entries by label, or names designs. `settings` are dotted keys with values, or KEY=VALUE texts.
    """
    if isinstance(source, Study) and not designs and not settings:
        return source
    document, memory = (source.document, source.memory) if isinstance(source, Study) else (open_document(source), {})
    document = with_settings(document, settings, designs)
    reader = Reader(document, dict(memory), list(document.faults), list(document.warnings))
    parts = assemble(reader)
    return Study(
        name=parts.name,
        description=parts.outline.description or "",
        seed=parts.outline.seed,
        markets=parts.markets,
        designs=parts.designs,
        solver=parts.solver,
        policy=parts.builder.policy,
        sweep=parts.sweep,
        simulation=parts.simulation,
        warnings=tuple(dict.fromkeys(reader.warnings)),
        assumptions=tuple(dict.fromkeys(reader.assumptions)),
        parts=parts,
        document=document,
        memory=reader.memory,
    )
