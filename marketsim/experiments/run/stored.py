"""A stored run's solutions, read back, settled and certified again."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from marketsim.designs.auction import INFEASIBLE, NOT_CONVERGED, Result, certify
from marketsim.experiments.run.comparisons import Entry, entries
from marketsim.experiments.run.results import Run
from marketsim.market.market import Market
from marketsim.market.table import Table
from marketsim.results.errors import DamageError
from marketsim.results.manifest import MANIFEST
from marketsim.results.solutions import TableError, read_solution


class StoredDesign:
    """One design's files, which are read in step, a market at a time. `tables` are those of the latest."""

    def __init__(self, run: Run, entry: Entry) -> None:
        self.entry = entry
        self.description = run.manifest["designs" if entry.listed else "baselines"][entry.label]
        self.tables: dict[str, Table] = {}
        self._summary = run.book.read(entry.summary)
        prefix = f"{entry.folder}/"
        self.streams = {
            path.removeprefix(prefix): _by_market(run, path) for path in run.book.paths if path.startswith(prefix)
        }
        self.waiting = {name: next(stream, None) for name, stream in self.streams.items()}

    @staticmethod
    def all_of(run: Run) -> list["StoredDesign"]:
        held = [entry for entry in entries(run.study) if entry.listed or entry.label in run.manifest["baselines"]]
        if {entry.label for entry in held if entry.listed} != set(run.labels):
            raise DamageError(f"study.yaml and {MANIFEST} list different designs")
        return [StoredDesign(run, entry) for entry in held]

    def file(self, name: str) -> str:
        return f"{self.entry.folder}/{name}.csv"

    def row(self, period: str) -> Table:
        """Of the summary."""
        labels = self._summary.labels
        if lost := {"design", "period", "status", "method", "message"} - set(labels):
            raise DamageError(f"{self.entry.summary}.csv: the column {min(lost)!r} is missing")
        keys = list(zip(labels["design"], labels["period"], strict=True))
        if (self.entry.label, period) not in keys:
            raise DamageError(f"{self.entry.summary}.csv has no row for {self.entry.label} in period {period}")
        row = keys.index((self.entry.label, period))
        texts = {name: [column[row]] for name, column in labels.items()}
        return Table(texts, self._summary.columns, self._summary.values[[row]])

    def result(self, market: Market) -> Result:
        """With the status, the method and the times that were stored, whatever today's checks say."""
        market = self.entry.market(market)
        self.tables = {name: part[1] for name, part in self.waiting.items() if part and part[0] == market.period}
        self.waiting |= {name: next(self.streams[name], None) for name in self.tables}
        row = self.row(market.period)
        texts = {name: row.labels[name][0] for name in ("status", "message", "method")}
        times = {name: float(row[name][0]) for name in ("seconds", "certifying_seconds") if name in row.columns}
        if not self.tables and texts["status"] in (INFEASIBLE, NOT_CONVERGED):
            result = Result(self.entry.design, market, texts["status"])
        else:
            result = self._certified(market)
        return replace(result, **texts, **times)  # type: ignore[arg-type]

    def _certified(self, market: Market) -> Result:
        design = self.entry.design
        try:
            with np.errstate(all="ignore"):
                return certify(market, design, read_solution(design, market, self.tables))
        except TableError as error:
            raise DamageError(f"{self.file(error.name)}, period {market.period}: {error.fault}") from None
        except Exception as error:  # a design trusts its own solution, and a damaged one can break it in any way
            raise self.unsettled(market, error) from error

    def unsettled(self, market: Market, error: Exception) -> DamageError:
        place = f"{self.entry.label}, period {market.period}"
        return DamageError(f"{place}: the outcome cannot be settled from the files in {self.entry.folder}/: {error!r}")


def _by_market(run: Run, path: str) -> Iterator[tuple[str, Table]]:
    timeline = run.study.horizons[0].timeline
    if not timeline.linked:
        yield from run.book.by_period(path)
    elif len((table := run.book.read(path)).values):
        yield timeline.label, table
