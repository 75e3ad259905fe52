"""A sweep's variants against its baseline: the summary's figures, and who gains and loses."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from marketsim.designs.auction import SOLVED
from marketsim.experiments.run.comparisons import gains_table
from marketsim.inputs.schema.sweep import VARIANT
from marketsim.market.arrays import Array
from marketsim.market.table import Table
from marketsim.results.books import Keys, MemoryBook
from marketsim.results.records import SUMMARY_FIGURES
from marketsim.results.sheets import values_under

_COMPARED = [name for name in SUMMARY_FIGURES if not name.endswith("seconds")]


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
    texts = [summary.labels[name] for name in ("design", "period", "status")]
    rows = zip(*texts, values_under(summary, _COMPARED), strict=True)
    for label, period, status, figures in rows:
        if status == SOLVED:
            yield (label, period), _Side(figures, agents[f"{label}/agents", period])
        else:
            yield (label, period), _UNSOLVED
