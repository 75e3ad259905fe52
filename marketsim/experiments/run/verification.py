"""Checking a stored run: its outcomes are certified again, and every figure that follows from them is compared."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from marketsim.agents.model import certify
from marketsim.agents.result import INFEASIBLE, NOT_CONVERGED, SOLVED, Result
from marketsim.experiments.errors import DamageError
from marketsim.experiments.progress import Advance, stand_still
from marketsim.experiments.run.comparisons import BASELINES, Entry, compare, entries
from marketsim.experiments.run.records import DISPATCH_FILES, Record, dispatch_columns, record, summary_table
from marketsim.experiments.run.results import Run
from marketsim.experiments.storage.books import MemoryBook
from marketsim.experiments.storage.manifest import MANIFEST
from marketsim.experiments.storage.mismatches import mismatch
from marketsim.experiments.storage.sheets import values_under
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.outcome import Dispatch, Outcome
from marketsim.market.table import Table

_ROUNDING = 1e-4  # of the certificate's tolerance: what another machine's arithmetic may change in a figure
_NETWORK_FILES = ("flows", "link_flows", "line_prices")
_TIMES = {"seconds": math.inf, "certifying_seconds": math.inf}


def run_faults(run: Run, advance: Advance = stand_still) -> Iterator[str]:
    """Raises `DamageError` at a file that cannot be read at all."""
    designs = [_StoredDesign(run, entry) for entry in entries(run.study)]
    if {design.entry.label for design in designs if design.entry.listed} != set(run.labels):
        raise DamageError(f"study.yaml and {MANIFEST} list different designs")
    crossed, slack = MemoryBook(), 0.0
    for market in run.study.markets:
        records = {}
        for design in designs:
            records[design.entry], faults = design.recompute(market)
            slack = max(slack, _ROUNDING * records[design.entry].tolerance)
            yield from faults
        for name, table in compare(market, records):
            crossed.append(name, {}, table)
        for design in designs:
            yield from design.summary_faults(market.period, records[design.entry])
        advance()
    for design in designs:
        yield from design.leftovers()
    for name in crossed.paths:
        if difference := mismatch(run.book.read(name), crossed.read(name), slack):
            yield f"{name}.csv: {difference}"
    yield from _summary_size_faults(run)


def _summary_size_faults(run: Run) -> Iterator[str]:
    have, want = len(run.book.read("summary").values), len(run.labels) * len(run.study.markets)
    if have != want:
        yield f"summary.csv: it has {have} rows, and should have {want}"


class _StoredDesign:
    """One design's files, which are read in step, a period at a time."""

    def __init__(self, run: Run, entry: Entry) -> None:
        self.entry = entry
        self._summary_path = "summary" if entry.listed else f"{BASELINES}/summary"
        self._summary = run.book.read(self._summary_path)
        try:
            self._announced = run.manifest["designs" if entry.listed else "baselines"][entry.label]["announced"]
        except KeyError:
            raise DamageError(f"{MANIFEST} does not describe {entry.label}, which study.yaml calls for") from None
        prefix = f"{entry.folder}/"
        paths = {path.removeprefix(prefix): path for path in run.book.paths if path.startswith(prefix)}
        self._streams = {name: run.book.by_period(path) for name, path in paths.items()}
        self._next = {name: next(stream, None) for name, stream in self._streams.items()}

    def recompute(self, market: Market) -> tuple[Record, list[str]]:
        stored, row = self._take(market.period), self._row(market.period)
        status, place = row.labels["status"][0], f"{self.entry.label}, period {market.period}"
        if not stored and status in (INFEASIBLE, NOT_CONVERGED):
            result = Result(self.entry.design, market, status)
        else:
            result = self._certify(market, stored)
        faults = []
        if status == SOLVED and result.status != SOLVED:
            faults.append(f"{place}: the certificate fails: {result.message}")
        recomputed = record(self.entry.label, result)
        return recomputed, faults + list(self._table_faults(market.period, stored, recomputed))

    def summary_faults(self, period: str, recomputed: Record) -> Iterator[str]:
        table = summary_table([recomputed.summary])
        table = replace(table, labels={name: table.labels[name] for name in ("design", "period", "status", "kind")})
        column_slack = {"regret": recomputed.tolerance, **_TIMES}
        if difference := mismatch(self._row(period), table, _ROUNDING * recomputed.tolerance, column_slack):
            yield f"{self._summary_path}.csv, {self.entry.label}: {difference}"

    def leftovers(self) -> Iterator[str]:
        for name, waiting in self._next.items():
            if waiting:
                yield f"{self._file(name)}: the rows of period {waiting[0]} are out of place"

    def _file(self, name: str) -> str:
        return f"{self.entry.folder}/{name}.csv"

    def _take(self, period: str) -> dict[str, Table]:
        tables = {name: waiting[1] for name, waiting in self._next.items() if waiting and waiting[0] == period}
        self._next |= {name: next(self._streams[name], None) for name in tables}
        return tables

    def _row(self, period: str) -> Table:
        labels = self._summary.labels
        if lost := {"design", "period", "status"} - set(labels):
            raise DamageError(f"{self._summary_path}.csv: the column {min(lost)!r} is missing")
        keys = list(zip(labels["design"], labels["period"], strict=True))
        if (self.entry.label, period) not in keys:
            raise DamageError(f"{self._summary_path}.csv has no row for {self.entry.label} in period {period}")
        row = keys.index((self.entry.label, period))
        texts = {name: [column[row]] for name, column in labels.items()}
        return Table(texts, self._summary.columns, self._summary.values[[row]])

    def _certify(self, market: Market, stored: dict[str, Table]) -> Result:
        design = self.entry.design
        try:
            with np.errstate(all="ignore"):
                return certify(market, design, self._outcome(design.settled_market(market), stored))
        except DamageError:
            raise
        except Exception as error:  # a design trusts its own tables, and damaged ones can break it in any way
            names = ", ".join(f"{layout['table']}.csv" for layout in self._announced)
            raise DamageError(
                f"{self.entry.label}, period {market.period}: the outcome cannot be settled from the files in "
                f"{self.entry.folder}/{f' ({names})' if names else ''}: {error!r}"
            ) from error

    def _outcome(self, market: Market, stored: dict[str, Table]) -> Outcome:
        parts = {
            part: self._figures(stored, DISPATCH_FILES[part], market.period, len(market.scenarios), list(columns))
            for part, columns in dispatch_columns(market).items()
        }
        precommitment = self._figures(stored, "precommitment", market.period, len(market.fleet), ["mw"])[:, 0]
        layouts = [layout for layout in self._announced if market.period in layout["periods"]]
        tables = {layout["table"]: _as_announced(stored.get(layout["table"]), layout) for layout in layouts}
        return Outcome(precommitment, Dispatch(**parts), tables)

    def _figures(self, stored: dict[str, Table], name: str, period: str, rows: int, columns: list[str]) -> Array:
        table, place = stored.get(name), f"{self._file(name)}, period {period}"
        if (have := 0 if table is None else len(table.values)) != rows:
            raise DamageError(f"{place}: it has {have} rows, and should have {rows}")
        values = np.zeros((0, len(columns))) if table is None else values_under(table, columns)
        if name in _NETWORK_FILES and np.isnan(values).all():
            return values  # of a design that ignores the network; any other fails its certificate
        if len(lost := np.argwhere(~np.isfinite(values))):
            raise DamageError(
                f"{place}: {columns[lost[0, 1]]} has no finite figure in the period's row {lost[0, 0] + 1}"
            )
        return values

    def _table_faults(self, period: str, stored: dict[str, Table], recomputed: Record) -> Iterator[str]:
        for name in dict.fromkeys([*recomputed.tables, *stored]):
            table = recomputed.tables.get(name)
            column_slack: dict[str, Array | float] = {}
            if table and "regret" in table.columns:  # found by iteration, to within the tolerance
                column_slack["regret"] = recomputed.tolerance
            if table and name == "certificate":
                column_slack = {"value": np.abs(table["limit"]), "passed": 0}
            if difference := mismatch(stored.get(name), table, _ROUNDING * recomputed.tolerance, column_slack):
                yield f"{self._file(name)}, period {period}: {difference}"


def _as_announced(stored: Table | None, layout: Mapping[str, Any]) -> Table:
    labels, columns = layout["labels"], layout["columns"]
    if stored is None:
        return Table({name: [] for name in labels}, columns, np.zeros((0, len(columns))))
    return Table({name: stored.labels[name] for name in labels}, columns, values_under(stored, columns))
