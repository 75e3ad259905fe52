"""A sweep: run the points that are missing, save each as it ends, and gather their tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from marketsim.experiments.progress import Progress
from marketsim.experiments.sweep.gathering import Gatherer
from marketsim.experiments.sweep.plan import plan_sweep
from marketsim.experiments.sweep.points import POINTS, Failure, PointStore
from marketsim.experiments.sweep.results import Sweep
from marketsim.experiments.sweep.workers import Job, PointRunner, Runner, Workers
from marketsim.inputs.schema.sweep import REPLICATION
from marketsim.inputs.study import Study
from marketsim.results.books import Book, FolderBook, MemoryBook
from marketsim.results.folders import claim, staged
from marketsim.results.frames import Finisher
from marketsim.results.manifest import Manifest, files_in, new_manifest, read_manifest, write_manifest


def run_sweep(
    study: Study, out: Path | None, workers: Workers, progress: Progress, finishers: Iterable[Finisher] = ()
) -> Sweep:
    sweep = _Sweeper(study, out, progress)
    jobs = sweep.missing()
    plan = sweep.plan
    run_point = PointRunner(plan.base, plan.keeps_studies, len(plan.points), REPLICATION in plan.points[0].keys)
    with workers(run_point, len(jobs), progress) as runner:
        if out is not None:
            sweep.begin(out)
        if jobs:
            sweep.run(jobs, runner)
    return sweep.finish_in_memory() if out is None else sweep.finish(out, finishers)


class _Sweeper:
    def __init__(self, study: Study, out: Path | None, progress: Progress) -> None:
        self._earlier = {name for name in (claim(out) if out else ()) if name.startswith(f"{POINTS}/")}
        self._study, self._progress, self.plan = study, progress, plan_sweep(study)
        self._store = PointStore(out.resolve() if out else None)
        self._study_files: list[str] = []
        self._failures: dict[str, str] = {}
        self._manifest = new_manifest("sweep", study) | {"study_digest": self.plan.digest, "points": self.plan.files}
        if out and self._earlier and read_manifest(out).get("study_digest") != self.plan.digest:
            progress.say(f"The study or marketsim has changed since {out} was written, so its points are run again.")

    def missing(self) -> list[Job]:
        settings = {name: point.settings for name, point in zip(self.plan.files, self.plan.points, strict=True)}
        done = {name for name in self._earlier.intersection(settings) if self._store.has(name)}
        if done:
            self._progress.say(f"{len(done):,} of {len(settings):,} points are already done.")
        return [job for job in settings.items() if job[0] not in done]

    def begin(self, out: Path) -> None:
        """Earlier points stay until the end, in case this is stopped and the study changed back."""
        coming = [*self.plan.files, *map(self._store.partial_name, self.plan.files)]
        with staged(out, keep=self._earlier) as folder:
            self._study.save(folder)
            self._study_files = files_in(folder)
            self._manifest["complete"] = False
            write_manifest(folder, self._manifest, also=[*self._earlier, *coming])

    def run(self, jobs: Sequence[Job], runner: Runner) -> None:
        with self._progress.task("Running points", len(jobs)) as advance:
            for name, packed in runner(jobs):
                if isinstance(packed, Failure):
                    self._failures[name] = packed.message
                    self._progress.say(f"Point {self.plan.files.index(name) + 1} failed: {packed.message}")
                else:
                    self._store.save(name, packed)
                advance()

    def finish_in_memory(self) -> Sweep:
        book = MemoryBook()
        return Sweep(book, self._gather(book), self._store, self._study)

    def finish(self, out: Path, finishers: Iterable[Finisher]) -> Sweep:
        kept = [*self._study_files, *(name for name in self.plan.files if name not in self._failures)]
        with staged(out, keep=kept) as folder:
            book = FolderBook(folder)
            manifest = self._gather(book) | book.contents
            book.flush()
            for finish in finishers:
                finish(Sweep(book, manifest, self._store, self._study), folder)
            write_manifest(folder, manifest, also=kept)
        return Sweep(FolderBook(out.resolve(), manifest), manifest, self._store, self._study)

    def _gather(self, book: Book) -> Manifest:
        gatherer = Gatherer(book, self._study)
        with self._progress.task("Gathering the results", len(self.plan.points)) as advance:
            for point, name in zip(self.plan.points, self.plan.files, strict=True):
                gatherer.add(point, name, self._store, self._failures.get(name))
                advance()
        return self._manifest | gatherer.description() | {"failures": self._failures, "complete": True}
