"""A run: clear every design in every period, and store the results."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from marketsim.agents.model import clear
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import SolverError
from marketsim.clearing.solve import prepare
from marketsim.experiments.progress import Advance, Progress, stand_still
from marketsim.experiments.run.comparisons import BASELINES, Entry, compare, entries
from marketsim.experiments.run.records import SUMMARY_COLUMNS, Record, record, summary_table
from marketsim.experiments.run.results import Run
from marketsim.experiments.storage.books import Book, FolderBook, MemoryBook
from marketsim.experiments.storage.folders import safe_name, staged
from marketsim.experiments.storage.manifest import Manifest, new_manifest, write_manifest
from marketsim.experiments.storage.results import Finisher
from marketsim.inputs.study import Study
from marketsim.market.market import Market


def run_in_memory(study: Study, progress: Progress) -> Run:
    book = MemoryBook()
    return Run(book, new_manifest("run", study) | _clear_with_progress(study, book, progress), study=study)


def run_to_folder(study: Study, out: Path, progress: Progress, finishers: Iterable[Finisher] = ()) -> Run:
    """Holds one period's results in memory at a time."""
    with staged(out) as folder:
        study.save(folder)
        book = FolderBook(folder)
        manifest = new_manifest("run", study) | _clear_with_progress(study, book, progress)
        book.flush()
        manifest["text_columns"] = book.text_columns
        for finish in finishers:
            finish(Run(book, manifest, study=study), folder)
        write_manifest(folder, manifest)
    return Run(FolderBook(out.resolve(), book.text_columns), manifest, study=study)


def prepare_solver(study: Study, progress: Progress) -> None:
    """A solver that cannot be loaded is bad input."""
    try:
        with progress.task("Preparing the solver (its first use compiles it)"):
            prepare(study.solver)
    except SolverError as error:
        raise study.fault(("solver", "name"), str(error)) from None


def _clear_with_progress(study: Study, book: Book, progress: Progress) -> Manifest:
    prepare_solver(study, progress)
    plan = entries(study)
    with progress.task("Clearing", len(plan) * len(study.markets)) as advance:
        return clear_into(book, study, plan, study.solver, advance)


def clear_into(
    book: Book, study: Study, plan: list[Entry], solver: SolverOptions, advance: Advance = stand_still
) -> Manifest:
    """Fill `book`, and return what the manifest must say of the designs."""
    logs = {entry: _DesignLog(entry) for entry in plan}
    for market in study.markets:
        records = dict(_clear_period(market, plan, solver, advance))
        for name, table in compare(market, records):
            book.append(name, {}, table)
        for entry in plan:
            logs[entry].store(book, market.period, records.pop(entry))
    listed, unlisted = ([log for log in logs.values() if log.entry.listed == wanted] for wanted in (True, False))
    return {"designs": _close(book, "summary", listed), "baselines": _close(book, f"{BASELINES}/summary", unlisted)}


def _clear_period(
    market: Market, plan: list[Entry], solver: SolverOptions, advance: Advance
) -> Iterator[tuple[Entry, Record]]:
    for entry in plan:
        advance(0, f"{entry.label}, period {market.period}")
        yield entry, record(entry.label, clear(market, entry.design, solver))
        advance()


def _close(book: Book, path: str, logs: list["_DesignLog"]) -> dict[str, Any]:
    if logs:
        book.append(path, {}, summary_table([row for log in logs for row in log.rows]), SUMMARY_COLUMNS)
    return {log.entry.label: log.description() for log in logs}


class _DesignLog:
    """What is kept of a design's periods once their tables are stored."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        self.rows: list[dict[str, Any]] = []
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._announced: dict[tuple[str, tuple[str, ...], tuple[str, ...]], list[str]] = defaultdict(list)

    def store(self, book: Book, period: str, cleared: Record) -> None:
        self.rows.append(cleared.summary)
        for name, table in cleared.tables.items():
            book.append(f"{self.entry.folder}/{name}", {"period": period}, table)
        for note in cleared.notes:
            self._notes[note].append(period)
        for name in cleared.announced:
            table = cleared.tables[name]
            self._announced[name, tuple(table.labels), tuple(table.columns)].append(period)

    def description(self) -> dict[str, Any]:
        """`announced` lets the outcome's own tables be read back with the columns that each period gave them."""
        return {
            "design": self.entry.design.name,
            "folder": self.entry.folder,
            "notes": [self._dated(note, periods) for note, periods in self._notes.items()],
            "announced": [
                {"table": name, "labels": list(labels), "columns": list(columns), "periods": periods}
                for (name, labels, columns), periods in self._announced.items()
            ],
        }

    def _dated(self, note: str, periods: list[str]) -> str:
        if len(periods) >= len(self.rows):
            return note
        return f"Period{'s' if len(periods) > 1 else ''} {', '.join(periods)}: {note}"


def export_models(run: Run, folder: Path, progress: Progress) -> None:
    """Write each design's reference model as `<label>/model.lp`, or one file a period."""
    from marketsim.clearing.reference.solver import write_model

    study = run.study
    with progress.task("Exporting the models", len(study.designs) * len(study.markets)) as advance:
        for label, design in study.designs.items():
            for market in study.markets:
                model = design.formulation(market)
                if model is None:
                    progress.say(f"{label} is not an optimisation problem, so it has no model to export.")
                    advance(len(study.markets))
                    break
                stem = f"model-{safe_name(market.period)}" if len(study.markets) > 1 else "model"
                write_model(model, folder / run.manifest["designs"][label]["folder"] / f"{stem}.lp")
                advance()
