"""The commands as Python functions. This is where studies, experiments and the report are put together."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from marketsim.experiments.progress import Progress, visible_progress
from marketsim.experiments.run.execution import export_models, run_in_memory, run_to_folder
from marketsim.experiments.run.results import Run, open_run
from marketsim.experiments.run.verification import further_sample_faults, run_faults
from marketsim.experiments.sweep.cluster import cluster_workers
from marketsim.experiments.sweep.execution import run_sweep
from marketsim.experiments.sweep.results import Sweep, open_sweep
from marketsim.experiments.sweep.verification import sweep_faults
from marketsim.experiments.sweep.workers import local_workers
from marketsim.inputs.errors import StudyError
from marketsim.inputs.study import Study, load_study
from marketsim.report import api as reporting
from marketsim.results.errors import DamageError, ResultsError
from marketsim.results.folders import staged
from marketsim.results.frames import Finisher, Reported
from marketsim.results.manifest import read_manifest, write_manifest

if TYPE_CHECKING:
    from marketsim.experiments.simulation.results import Simulation

Source = str | Path | Mapping[str, Any] | Study
Settings = Mapping[str, Any] | Sequence[str]


def run(
    study: Source,
    out: str | Path | None = None,
    *,
    designs: Sequence[str] = (),
    settings: Settings = (),
    report: bool = True,
    export_lp: bool = False,
    progress: bool | Progress = False,
) -> Run:
    """Clear and certify a study's designs. Nothing is written unless `out` names a folder.

    `study` is a path, a mapping with a study file's keys, or a `Study`. `designs` picks labels or names, and
    `settings` changes dotted keys. A design that does not solve raises nothing: see `Run.solved` and `Run.summary`.
    """
    study, shown = load_study(study, designs=designs, settings=settings), _progress(progress)
    if out is None:
        if export_lp:
            raise ResultsError("The models are exported to the run's folder: give `out` as well.")
        return run_in_memory(study, shown)
    finishers = [partial(export_models, progress=shown)] * export_lp + _reporters(report, shown)
    return run_to_folder(study, Path(out), shown, finishers)


def sweep(
    study: Source,
    out: str | Path | None = None,
    *,
    designs: Sequence[str] = (),
    settings: Settings = (),
    workers: int | None = None,
    cluster: str | None = None,
    report: bool = True,
    progress: bool | Progress = False,
) -> Sweep:
    """Run every point of a study's `sweep:` section, on local processes or on the Dask scheduler at `cluster`.

    With `out`, each point is saved as it ends, and points that the folder already holds are not run again.
    """
    if cluster is not None and workers is not None:
        raise ResultsError("--workers counts local processes, and a cluster has its own. Give only one of the two.")
    if workers is not None and workers < 1:
        raise ResultsError(f"A sweep needs at least one worker, not {workers}.")
    study, shown = load_study(study, designs=designs, settings=settings), _progress(progress)
    pool = partial(local_workers, count=workers) if cluster is None else partial(cluster_workers, address=cluster)
    return run_sweep(study, None if out is None else Path(out), pool, shown, _reporters(report, shown))


def simulate(
    study: Source,
    days: int,
    out: str | Path | None = None,
    *,
    designs: Sequence[str] = (),
    settings: Settings = (),
    report: bool = True,
    progress: bool | Progress = False,
) -> "Simulation":
    """Let the agents trade for `days` days, on outcomes that they have not seen."""
    from marketsim.experiments.simulation import execution

    study, shown = load_study(study, designs=designs, settings=settings), _progress(progress)
    return execution.simulate(study, days, None if out is None else Path(out), shown, _reporters(report, shown))


def open_results(folder: str | Path) -> "Run | Sweep | Simulation":
    """The run, sweep or simulation that a folder holds."""
    kind = read_manifest(Path(folder))["kind"]
    if kind == "simulation":
        from marketsim.experiments.simulation.results import open_simulation

        return open_simulation(Path(folder))
    return open_sweep(folder) if kind == "sweep" else open_run(folder)


def write_report(folder: str | Path) -> Path:
    """Build a folder's report again from its stored results, and return the path of report.html."""
    results, manifest = open_results(folder), read_manifest(Path(folder))
    kept = {name for name in manifest["files"] if not _is_redrawn(name)}
    with staged(Path(folder), keep=kept) as scratch:
        reporting.write_report(results, scratch)
        write_manifest(scratch, manifest, also=kept)
    return Path(folder) / "report.html"


@dataclass(frozen=True)
class Verdict:
    """True when no stored figure is at fault and every design is solved."""

    faults: list[str]
    solved: bool
    unchecked_samples: bool = False  # whether there are further samples, which were compared only by checksum

    def __bool__(self) -> bool:
        return self.solved and not self.faults


def verify(folder: str | Path, *, progress: bool | Progress = False, replications: bool = False) -> Verdict:
    """Recompute every certificate from a folder's study and results, and compare every figure that follows.

    Further samples have no stored solutions. They are checked by checksum, or with `replications` cleared again.
    """
    faults: list[str] = []
    try:
        results = open_results(folder)
        missing = [name for name in results.manifest["files"] if not (Path(folder) / name).is_file()]
        faults += [f"{name} is missing" for name in missing if not _is_redrawn(name)]
        for fault in () if faults else _faults(results, Path(folder), _progress(progress)):
            faults.append(fault)  # one by one, so that a file that cannot be read loses none
        sampled = isinstance(results, Run | Sweep) and results.replications is not None
        if replications and sampled and not faults:
            faults += _sample_faults(results, _progress(progress))
        return Verdict(faults, not faults and results.solved, sampled and not replications)
    except DamageError as error:
        return Verdict([*faults, str(error)], False)
    except StudyError as error:
        return Verdict([*faults, f"the stored study cannot be read: {error}"], False)


def _is_redrawn(name: str) -> bool:
    """The report's files hold no result of their own."""
    return name == "report.html" or name.startswith(("figures/", "tables/"))


def _faults(results: "Run | Sweep | Simulation", folder: Path, progress: Progress) -> Iterator[str]:
    if isinstance(results, Run):
        with progress.task("Verifying", len(results.study.horizons)) as advance:
            yield from run_faults(results, advance)
    elif isinstance(results, Sweep):
        yield from sweep_faults(results, progress)
    else:
        from marketsim.experiments.simulation.verification import verify_simulation

        with progress.task("Verifying"):
            yield from verify_simulation(folder)


def _sample_faults(results: "Run | Sweep | Simulation", progress: Progress) -> Iterator[str]:
    with progress.task("Clearing the further samples again"):
        if isinstance(results, Run):
            yield from further_sample_faults(results)
        elif isinstance(results, Sweep):
            for point, name in zip(results.points, results.manifest["points"], strict=True):
                if name not in results.manifest["failures"]:
                    faults = further_sample_faults(results.run(point.number))
                    yield from (f"point {point.number}: {fault}" for fault in faults)


def _progress(progress: bool | Progress) -> Progress:
    if isinstance(progress, Progress):
        return progress
    return visible_progress() if progress else Progress()


def _reporters(report: bool, progress: Progress) -> list[Finisher]:
    return [partial(_report_or_say_why, progress=progress)] if report else []


def _report_or_say_why(results: Any, folder: Path, progress: Progress) -> None:
    """A fault in drawing must not cost the user the results."""
    try:
        with progress.task("Writing the report"):
            reporting.write_report(results, folder)
    except OSError:
        raise
    except Exception as error:
        warnings.warn(
            f"The results are kept, but their report failed: {error!r}. `marketsim report DIR` tries again.",
            RuntimeWarning,
            stacklevel=2,
        )


Reported.report = reporting
