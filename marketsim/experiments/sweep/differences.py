"""A sweep's variants against its baseline: the summary's figures, and who gains and loses."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from marketsim.agents.result import SOLVED
from marketsim.experiments.run.comparisons import gains_table
from marketsim.experiments.run.records import SUMMARY_FIGURES
from marketsim.experiments.storage.books import Keys, MemoryBook
from marketsim.inputs.schema.sweep import VARIANT
from marketsim.market.arrays import Array
from marketsim.market.table import Table

_COMPARED = [name for name in SUMMARY_FIGURES if not name.endswith("seconds")]
_COMPARED_PLACES = [SUMMARY_FIGURES.index(name) for name in _COMPARED]


class _Side(NamedTuple):
    """One design in one period. A difference needs both of its sides solved."""

    figures: Array
    agents: Table | None


_UNSOLVED = _Side(np.full(len(_COMPARED), np.nan), None)


class Differences:
    """Takes the baseline's points first."""

    def __init__(self, baseline: str) -> None:
        self._baseline = baseline
        self._held: dict[tuple[str, ...], Mapping[tuple[str, str], _Side]] = {}

    def add(self, keys: Keys, summary: Table, tables: MemoryBook) -> Iterator[tuple[str, Table]]:
        """A point's rows, by file name."""
        others, sides = tuple(text for key, text in keys.items() if key != VARIANT), dict(_sides(summary, tables))
        if keys[VARIANT] == self._baseline:
            self._held[others] = sides
            return
        pairs = {place: (side, self._held[others].get(place, _UNSOLVED)) for place, side in sides.items()}
        labels = {name: summary.labels[name] for name in ("design", "period")}
        yield (
            "differences",
            Table(labels, _COMPARED, np.array([new.figures - old.figures for new, old in pairs.values()])),
        )
        books = {place: (new.agents, old.agents) for place, (new, old) in pairs.items() if new.agents and old.agents}
        yield "variant_gains", gains_table(books)


def _sides(summary: Table, tables: MemoryBook) -> Iterator[tuple[tuple[str, str], _Side]]:
    paths = {f"{label}/agents" for label in summary.labels["design"]}.intersection(tables.paths)
    agents = {(path, period): table for path in paths for period, table in tables.by_period(path)}
    rows = zip(*(summary.labels[name] for name in ("design", "period", "status")), summary.values, strict=True)
    for label, period, status, figures in rows:
        if status == SOLVED:
            yield (label, period), _Side(figures[_COMPARED_PLACES], agents[f"{label}/agents", period])
        else:
            yield (label, period), _UNSOLVED
