"""Checking a stored sweep: each point as a run, and the sweep's tables against its points."""

from collections.abc import Iterator

from marketsim.experiments.progress import Progress
from marketsim.experiments.run.verification import run_faults
from marketsim.experiments.sweep.gathering import Gatherer
from marketsim.experiments.sweep.results import Sweep
from marketsim.results.books import MemoryBook
from marketsim.results.errors import DamageError
from marketsim.results.mismatches import mismatch


def sweep_faults(sweep: Sweep, progress: Progress) -> Iterator[str]:
    gathered = MemoryBook()
    gatherer = Gatherer(gathered, sweep.study)
    with progress.task("Verifying", len(sweep.points)) as advance:
        for point, name in zip(sweep.points, sweep.manifest["points"], strict=True):
            failure = sweep.manifest["failures"].get(name)
            try:
                if failure is None:
                    yield from (f"point {point.number}: {fault}" for fault in run_faults(sweep.run(point.number)))
                gatherer.add(point, name, sweep.store, failure)
            except DamageError as error:
                raise DamageError(f"point {point.number}: {error}") from None
            advance()
    for path in gathered.paths:
        if path in sweep.book.paths and (difference := mismatch(sweep.book.read(path), gathered.read(path), 0)):
            yield f"{path}.csv: {difference}"
