"""A run: clear every design in every period, and store the results."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import SolverError
from marketsim.clearing.solve import prepare
from marketsim.clearing.watch import watching
from marketsim.designs.auction import NOT_CONVERGED, SOLVED, Result, clear
from marketsim.experiments.progress import Advance, Progress, stand_still
from marketsim.experiments.run.comparisons import Entry, compare, entries
from marketsim.experiments.run.full_years import check_reduction
from marketsim.experiments.run.replications import SampleBook, checksums, replication_count
from marketsim.experiments.run.results import Run
from marketsim.inputs.errors import StudyError
from marketsim.inputs.study import Study
from marketsim.market.market import Market
from marketsim.results.books import Book, FolderBook, MemoryBook
from marketsim.results.definitions import kind_of_check
from marketsim.results.folders import safe_name, staged
from marketsim.results.frames import Finisher
from marketsim.results.manifest import Manifest, new_manifest, write_manifest
from marketsim.results.records import SUMMARY_COLUMNS, Record, record, summary_table


def run_in_memory(study: Study, progress: Progress) -> Run:
    book = MemoryBook()
    return Run(book, new_manifest("run", study) | _clear_with_progress(study, book, progress), study=study)


def run_to_folder(study: Study, out: Path, progress: Progress, finishers: Iterable[Finisher] = ()) -> Run:
    """Holds one period's results in memory at a time."""
    with staged(out) as folder:
        study.save(folder)
        book = FolderBook(folder)
        manifest = new_manifest("run", study) | _clear_with_progress(study, book, progress)
        manifest |= book.contents
        run = Run(book, manifest, study=study)
        for finish in finishers:
            finish(run, folder)
        write_manifest(folder, manifest)
    book.folder = out.resolve()
    return run


def prepare_solver(study: Study, progress: Progress) -> None:
    """A solver that cannot be loaded is bad input."""
    solver = study.solver
    if study.horizons[0].commits and all(design.pricing_rule for design in study.designs.values()):
        solver = solver.model_copy(update={"method": "reference"})
    try:
        with progress.task("Loading the solver"):
            prepare(solver, progress.say, study.horizons[0])
    except SolverError as error:
        raise study.fault(("solver", "name"), str(error)) from None


def _clear_with_progress(study: Study, book: Book, progress: Progress) -> Manifest:
    prepare_solver(study, progress)
    replications = replication_count(study)
    clearings = len(entries(study)) * len(study.horizons) * (1 + replications)
    with progress.task("Clearing", clearings) as advance:
        description = clear_into(book, study, study.solver, replications, advance)
    return check_reduction(book, study, description, progress)


def clear_into(
    book: Book, study: Study, solver: SolverOptions, replications: int, advance: Advance = stand_still
) -> Manifest:
    plan = entries(study)
    solved = set()

    def cleared(market: Market, entry: Entry) -> Result:
        advance(0, f"{entry.label}, period {market.period}")
        with watching(lambda text: advance(0, f"{entry.label}, {text}")):
            result = clear(entry.market(market), entry.design, solver)
        if result.status == SOLVED:
            solved.add(entry.label)
        advance()
        return result

    description = store_results(book, study, plan, cleared)
    clear_further_samples(book, study, replications, solved, cleared)
    book.flush()
    return description | {"replication_checksums": checksums(book)}


def clear_further_samples(
    book: Book, study: Study, count: int, solved: set[str], cleared: Callable[[Market, Entry], Result]
) -> None:
    """Only designs that are `solved` in the study's own sample are cleared."""
    plan = entries(study)

    def cleared_again(market: Market, entry: Entry) -> Result:
        if entry.label in solved:
            return cleared(market, entry)
        return _skipped("it is not solved in the study's own sample", market, entry)

    for number in range(1, count + 1):
        kept = SampleBook(target=book, number=number)
        try:
            store_results(kept, study.redrawn(study.seed + number), plan, cleared_again)
        except StudyError as error:
            store_results(kept, study, plan, partial(_skipped, " ".join(error.faults)))


def _skipped(reason: str, market: Market, entry: Entry) -> Result:
    return Result(entry.design, market, NOT_CONVERGED, message=f"not cleared, since {reason}")


def store_results(book: Book, study: Study, plan: list[Entry], result: Callable[[Market, Entry], Result]) -> Manifest:
    """Fill `book`, and return what the manifest must say of the designs."""
    logs = {entry: _DesignLog(entry) for entry in plan}
    for market in study.horizons:
        records = {entry: record(entry.label, result(market, entry)) for entry in plan}
        for name, table in compare(market, records):
            book.append(name, {}, table)
        for entry in plan:
            logs[entry].store(book, market.period, records.pop(entry))
    listed = [log for log in logs.values() if log.entry.listed]
    unlisted = [log for log in logs.values() if not log.entry.listed]
    return {"designs": _close(book, listed), "baselines": _close(book, unlisted)}


def _close(book: Book, logs: list["_DesignLog"]) -> dict[str, Any]:
    if logs:
        book.append(
            logs[0].entry.summary, {}, summary_table([row for log in logs for row in log.rows]), SUMMARY_COLUMNS
        )
    return {log.entry.label: log.description() for log in logs}


class _DesignLog:
    """What is kept of a design's periods once their tables are stored."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        self.rows: list[dict[str, Any]] = []
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._checks: set[str] = set()

    def store(self, book: Book, period: str, cleared: Record) -> None:
        self.rows.append(cleared.summary)
        for name, table in cleared.tables.items():
            book.append(f"{self.entry.folder}/{name}", {} if "period" in table.labels else {"period": period}, table)
        for note in cleared.notes:
            self._notes[note].append(period)
        self._checks.update(map(kind_of_check, cleared.tables["certificate"].labels["check"]))

    def description(self) -> dict[str, Any]:
        return {
            "design": self.entry.design.name,
            "folder": self.entry.folder,
            "notes": [self._dated(note, periods) for note, periods in self._notes.items()],
            "checks": sorted(self._checks),
        }

    def _dated(self, note: str, periods: list[str]) -> str:
        if len(periods) >= len(self.rows):
            return note
        return f"Period{'s' if len(periods) > 1 else ''} {', '.join(periods)}: {note}"


def export_models(run: Run, folder: Path, progress: Progress) -> None:
    """Write each design's reference model as `<label>/model.lp`, or one file a period."""
    from marketsim.clearing.reference.solver import write_model

    study = run.study
    with progress.task("Exporting the models", len(study.designs) * len(study.horizons)) as advance:
        for label, design in study.designs.items():
            for market in study.horizons:
                model = design.formulation(market)
                if model is None:
                    progress.say(f"{label} is not an optimisation problem, so it has no model to export.")
                    advance(len(study.horizons))
                    break
                stem = f"model-{safe_name(market.period)}" if len(study.horizons) > 1 else "model"
                write_model(model, folder / run.manifest["designs"][label]["folder"] / f"{stem}.lp")
                advance()
