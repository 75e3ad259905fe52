"""A simulation: play every track through the same days, saving each block as it ends, and store the results."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from numbers import Integral
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

import numpy as np

from marketsim.agents.behaviour import BehaviourError
from marketsim.agents.casting import Cast, located
from marketsim.agents.model import MarketModel
from marketsim.clearing.solve import prepare
from marketsim.clearing.threads import one_blas_thread
from marketsim.experiments.progress import Progress
from marketsim.experiments.simulation.files import write_tables
from marketsim.experiments.simulation.record import RECORD, Record
from marketsim.experiments.simulation.results import Simulation
from marketsim.experiments.simulation.tapes import Playback, Recorder
from marketsim.experiments.simulation.tracks import Programme, Track
from marketsim.inputs.errors import StudyError
from marketsim.inputs.study import Study
from marketsim.results.errors import ResultsError
from marketsim.results.folders import claim, staged
from marketsim.results.frames import Finisher
from marketsim.results.manifest import Manifest, new_manifest, write_manifest

UNFINISHED = ".marketsim-partial-days"
_SOURCES = {"scenarios": "table", "distributions": "distributions", "history": "history", "years": "years"}


def simulate(
    study: Study,
    days: int,
    out: Path | None = None,
    progress: Progress | None = None,
    finishers: Iterable[Finisher] = (),
) -> Simulation:
    """Goes on from the blocks that an interrupted simulation of the same study left in `out`."""
    _check_days(study, days)
    scratch = None if out else TemporaryDirectory(prefix="marketsim-", ignore_cleanup_errors=True)
    folder = Path(scratch.name, "results") if scratch else Path(str(out))
    finishers = finishers if out else ()
    claim(folder)
    try:
        with one_blas_thread():
            manifest = _simulate_into(
                folder, Programme(study, int(days)), Cast(study), progress or Progress(), finishers
            )
    except BehaviourError as error:
        raise located(study, error) from error.__cause__
    return Simulation(folder.resolve(), manifest, study, scratch)


def _check_days(study: Study, days: int) -> None:
    if not isinstance(days, Integral) or days < 1:
        raise StudyError(f"The number of days must be a whole number of at least 1, not {days!r}.")
    if study.outcome_source == "history" and days > study.replay_days:
        raise study.fault(
            ("uncertainty", "history"),
            f"it holds {study.replay_days:,} day(s) from its start, too few to replay {days:,}. "
            "Ask for fewer days, or set an earlier `start`.",
        )


def _simulate_into(
    out: Path, programme: Programme, cast: Cast, progress: Progress, finishers: Iterable[Finisher]
) -> Manifest:
    study = programme.study
    models = {track: programme.model(track, cast) for track in programme.tracks}
    manifest = _manifest(programme)
    fingerprint = repr((study.digest, sorted(cast.sources.items()), manifest["versions"]))
    with _checkpoints(out, hashlib.sha256(fingerprint.encode()).hexdigest()[:16], progress) as saved:
        record = Record(saved, programme)
        _play(record, models, progress)
        with staged(out) as folder:
            with progress.task("Writing the results"):
                study.save(folder)
                manifest["warnings"] += _store_sources(folder, study, cast)
                _store_record(folder, record)
                manifest["warnings"] += programme.warnings + write_tables(folder, record)
            for finish in finishers:
                finish(Simulation(folder, manifest, study), folder)
            write_manifest(folder, manifest)
    return manifest


@contextmanager
def _checkpoints(out: Path, fingerprint: str, progress: Progress) -> Iterator[Path]:
    """A folder in `out` that outlives an interruption. Earlier results stay as they are until the new are whole."""
    home, new_folders = out / UNFINISHED, [folder for folder in (out, *out.parents) if not folder.exists()]
    if home.is_dir() and not (home / fingerprint).is_dir():
        progress.say(f"{out} holds days of another study or version. Starting again from day 1.")
    try:
        (home / fingerprint).mkdir(parents=True, exist_ok=True)
        yield home / fingerprint
    except ResultsError:
        raise
    except OSError as error:
        raise ResultsError(f"{out} cannot be written: {error.strerror}. Choose another folder with --out.") from error
    except BehaviourError:
        shutil.rmtree(home / fingerprint, ignore_errors=True)  # a corrected class has another fingerprint
        raise
    else:
        shutil.rmtree(home, ignore_errors=True)
    finally:
        for folder in (home / fingerprint, home, *new_folders):
            with suppress(OSError):  # it holds something
                folder.rmdir()


def _play(record: Record, models: dict[Track, MarketModel], progress: Progress) -> None:
    programme, last = record.programme, record.programme.listed[-1]
    step = programme.study.step
    if saved := sum(len(days) for days in programme.blocks(programme.days) if record.path(last, days).exists()):
        progress.say(f"Resuming: {saved:,} of {programme.days:,} {step}s were saved.")
    with progress.task("Loading the solver"):
        prepare(programme.study.solver, progress.say, programme.study.horizons[0])
    with progress.task(f"Simulating {step}s", programme.days) as advance:
        for block, turns in programme.turns():
            for track, days in turns:
                advance(0, track.title)
                _take_turn(record, track, days, models[track])
                if days[-1] == track.days:
                    del models[track]
            advance(len(block))


def _take_turn(record: Record, track: Track, days: range, model: MarketModel) -> None:
    """Saved days are played back only where the model remembers something of them: a plan, a state or a lesson."""
    programme = record.programme
    if not record.holds(track, days):
        entries = model.play(programme.outcomes(days, track.draw), tape := Recorder())
        record.write(track, days, entries, tape.arrays | {"daily": np.array([model.adapts])})
    elif model.adapts or programme.study.horizons[0].timeline.linked or (days[0] == 1 and not programme.replays):
        model.play(programme.outcomes(days, track.draw), Playback(record.tape(track, days)))


def _manifest(programme: Programme) -> Manifest:
    study = programme.study
    manifest = new_manifest("simulation", study)
    del manifest["created"]  # so that a seed repeats every file
    return manifest | {
        "days": programme.days,
        "periods": [market.period for market in study.horizons],
        "source": _SOURCES[study.outcome_source],
        "tail": study.simulation.tail_probability,
        "designs": {
            track.label: {"design": track.design.name, "notes": _notes(programme, track)} for track in programme.listed
        },
        "tracks": [track.title for track in programme.tracks],
    }


def _notes(programme: Programme, track: Track) -> list[str]:
    study, notes = programme.study, []
    if not track.design.clears_real_time and any(one.design.clears_real_time for one in programme.listed):
        notes.append(
            "Real time is not cleared again in this design. Its cost has no deviation costs and no price on broken "
            "limits, so it does not compare with that of a design that clears real time."
        )
    if study.simulation.choices(study.markets[0]) and not track.choices:
        notes.append("Agents choose no precommitment in this design, so their behaviours do not apply.")
    if len(study.horizons[0].fleet.stores) and study.simulation.look_ahead is None:
        notes.append(f"Real time sees each {study.step} whole. To see what that overstates, set simulation.look_ahead.")
    return notes


def _store_sources(folder: Path, study: Study, cast: Cast) -> list[str]:
    """The user's files go where the stored study looks for them. Returns a warning for each that lies outside."""
    used = [name for name in study.simulation.files if name in cast.sources]
    outside = [name for name in used if (path := PureWindowsPath(name)).anchor or ".." in path.parts]
    for name in set(used) - set(outside):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(cast.sources[name])
    return [f"{name} is not stored with the results. To store it, move it into the study's folder." for name in outside]


def _store_record(folder: Path, record: Record) -> None:
    (folder / RECORD).mkdir(exist_ok=True)
    for path in record.paths:
        try:
            os.link(path, folder / RECORD / path.name)
        except OSError:
            shutil.copyfile(path, folder / RECORD / path.name)
