"""Checking a stored run: its solutions are certified again, and every figure that follows from them is compared.

Only what the run holds is checked, so a table, a column or a check that was added since cannot fail it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from marketsim.designs.auction import SOLVED, Result, clear
from marketsim.experiments.progress import Advance, stand_still
from marketsim.experiments.run.comparisons import compare, entries
from marketsim.experiments.run.execution import clear_further_samples
from marketsim.experiments.run.replications import replication_faults
from marketsim.experiments.run.results import Run
from marketsim.experiments.run.stored import StoredDesign
from marketsim.inputs.schema.sweep import REPLICATION
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.results.books import MemoryBook
from marketsim.results.definitions import Definitions
from marketsim.results.frames import REPLICATIONS
from marketsim.results.mismatches import mismatch
from marketsim.results.records import Record, record, summary_table

_RESOLVED = 1e-4  # of a column's largest figure: how far two solves of one market may differ
_REMARKS = ("method", "message")


def run_faults(run: Run, advance: Advance = stand_still) -> Iterator[str]:
    """Raises `DamageError` at a file that cannot be read at all."""
    definitions = Definitions.of(run.manifest)
    audits = [_Audit(design, definitions) for design in StoredDesign.all_of(run)]
    crossed = MemoryBook()
    slack = 0.0
    for market in run.study.horizons:
        for audit in audits:
            yield from audit.faults(market)
            slack = max(slack, audit.slack)
        yield from _other_schedules({audit.stored.entry.label: audit.stored for audit in audits}, market.period)
        for name, table in compare(market, {audit.stored.entry: audit.record for audit in audits}):
            crossed.append(name, {}, table)
        for audit in audits:
            yield from audit.summary_faults(market.period)
        advance()
    for audit in audits:
        for name, waiting in audit.stored.waiting.items():
            if waiting:
                yield f"{audit.stored.file(name)}: the rows of period {waiting[0]} are out of place"
    for name in crossed.paths:
        if name in run.book.paths and (difference := mismatch(run.book.read(name), crossed.read(name), slack)):
            yield f"{name}.csv: {difference}"
    yield from replication_faults(run.book, run.manifest)
    have = len(run.book.read("summary").values)
    if have != (want := len(run.labels) * len(run.study.horizons)):
        yield f"summary.csv: it has {have} rows, and should have {want}"


def _other_schedules(designs: Mapping[str, StoredDesign], period: str) -> Iterator[str]:
    """A design with `commitment_from` must hold the schedule of that design, where the run holds both."""
    for stored in designs.values():
        source = designs.get(stored.entry.design.source_label or "")
        kept = stored.tables.get("commitment")
        if source and kept and mismatch(kept, source.tables.get("commitment"), 0.0):
            yield f"{stored.file('commitment')}, period {period}: it is not the schedule of {source.entry.label}"


def further_sample_faults(run: Run) -> Iterator[str]:
    """Clear and certify the further samples again, and compare what is kept of them."""
    if run.replications is None:
        return
    study = run.study
    summary = run.book.read(f"{REPLICATIONS}/summary")
    count = len(set(summary.labels[REPLICATION]))
    rows = [run.book.read(path).labels for path in {entry.summary for entry in entries(study)} & {*run.book.paths}]
    solved = {
        label for row in rows for label, status in zip(row["design"], row["status"], strict=True) if status == SOLVED
    }
    book = MemoryBook()
    clear_further_samples(
        book, study, count, solved, lambda market, entry: clear(entry.market(market), entry.design, study.solver)
    )
    for path in (path for path in book.paths if path in run.book.paths):
        stored = run.book.read(path)
        sizes = np.nan_to_num(np.abs(stored.values)).max(axis=0, initial=0)
        slack = dict(zip(stored.columns, _RESOLVED * np.maximum(sizes, 1), strict=True))
        slack |= dict.fromkeys(("seconds", "certifying_seconds", "regret"), math.inf)
        again = book.read(path)
        again = replace(again, labels={name: again.labels[name] for name in again.labels if name not in _REMARKS})
        if difference := mismatch(stored, again, 0.0, slack):
            yield f"{path}.csv: {difference}"


class _Audit:
    """One design. `record` is what should have been stored of the latest market."""

    record: Record

    def __init__(self, stored: StoredDesign, definitions: Definitions) -> None:
        self.stored = stored
        self._definitions = definitions

    def faults(self, market: Market) -> Iterator[str]:
        label = self.stored.entry.label
        claimed = result = self.stored.result(market)
        if claimed.point:
            point = self._definitions.applied(claimed.point, self.stored.description.get("checks"))
            result = Result.of(claimed.design, claimed.market, point)
        if claimed.status == SOLVED != result.status:
            yield f"{label}, period {market.period}: the certificate fails: {result.message}"
        elif self._definitions.leniency > 1:
            result = replace(result, status=claimed.status)
        try:
            with np.errstate(all="ignore"):
                self.record = record(label, result)
        except Exception as error:
            raise self.stored.unsettled(market, error) from error
        for name in self.stored.streams:
            table = self.record.tables.get(name)
            slack = self._column_slack()
            if table and name == "certificate":
                slack = {"value": np.abs(table["limit"]), "passed": 0.0, **slack}
            if difference := mismatch(self.stored.tables.get(name), table, self.slack, slack):
                yield f"{self.stored.file(name)}, period {market.period}: {difference}"

    def summary_faults(self, period: str) -> Iterator[str]:
        entry = self.stored.entry
        table = summary_table([self.record.summary])
        table = replace(table, labels={name: table.labels[name] for name in ("design", "period", "status", "kind")})
        slack = self._column_slack() | {"seconds": math.inf, "certifying_seconds": math.inf}
        if difference := mismatch(self.stored.row(period), table, self.slack, slack):
            yield f"{entry.summary}.csv, {entry.label}: {difference}"

    @property
    def slack(self) -> float:
        return self._definitions.rounding * self.record.tolerance

    def _column_slack(self) -> dict[str, Array | float]:
        """Regret is found by iteration, to within the tolerance."""
        regret = self._definitions.leniency * self.record.tolerance
        return {"regret": regret, **dict.fromkeys(self._definitions.uncomparable, math.inf)}
