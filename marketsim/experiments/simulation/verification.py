"""Checking a stored simulation: its record is played back and certified, with no solver and no user's code."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pandas import DataFrame

from marketsim.agents.casting import Cast
from marketsim.agents.plan import Announcement
from marketsim.clearing.threads import one_blas_thread
from marketsim.designs.auction import SOLVED, Result, certify
from marketsim.designs.base import Design
from marketsim.experiments.simulation.files import write_tables
from marketsim.experiments.simulation.record import RECORD, Record
from marketsim.experiments.simulation.results import COLUMNS, TEXTS, WHOLE_NUMBERS, open_simulation, read_table
from marketsim.experiments.simulation.tapes import Playback
from marketsim.experiments.simulation.tracks import Programme
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.results.definitions import Definitions
from marketsim.results.errors import DamageError

_ROWS_AT_ONCE = 50_000
_KEYS = ("design", "baseline", "measure", "draw", "day", "period", "agent")


class _Audit(Playback):
    """Certifies every plan that it reads."""

    def __init__(self, arrays: Mapping[str, Array], definitions: Definitions) -> None:
        super().__init__(arrays)
        self.definitions = definitions
        self.faults: list[str] = []

    def announcement(self, design: Design, market: Market, clear: Callable[[], Announcement]) -> Announcement:
        announcement = super().announcement(design, market, clear)
        if announcement.solution and announcement.status == SOLVED:
            point = certify(market, design, announcement.solution).point
            assert point
            if message := Result.of(design, market, self.definitions.applied(point, announcement.checks)).message:
                self.faults.append(f"period {market.period}: the plan's certificate fails: {message}")
        return announcement


def verify_simulation(folder: str | Path) -> list[str]:
    """What is at fault. Raises `DamageError` at a file that cannot be read at all."""
    simulation = open_simulation(folder)
    stored = Record(Path(folder) / RECORD, Programme(simulation.study, simulation.manifest["days"]))
    with TemporaryDirectory() as scratch, one_blas_thread(), np.errstate(all="ignore"):
        recomputed = Record(Path(scratch) / RECORD, stored.programme)
        faults = list(_play_back(stored, recomputed, Definitions.of(simulation.manifest)))
        write_tables(Path(scratch), recomputed)
        differences = (
            (table, _first_difference(Path(folder), Path(scratch), table))
            for table in COLUMNS
            if f"{table}.csv" in simulation.manifest["files"]
        )
        return faults + [f"{table}.csv: {difference}" for table, difference in differences if difference]


def _play_back(stored: Record, recomputed: Record, definitions: Definitions) -> Iterator[str]:
    programme = stored.programme
    study = programme.study
    unhedged = programme
    if study.policy.mandated_hedges and not definitions.hedges_without_real_time:
        unhedged = Programme(study.changed({"policy.mandated_hedges": []}), programme.days)
    models = {track: programme.model(track, Cast(study, load=False)) for track in programme.tracks}
    for _, turns in programme.turns():
        for track, days in turns:
            arrays = stored.tape(track, days)
            block = (programme if track.design.clears_real_time else unhedged).outcomes(days, track.draw)
            audit = _Audit(arrays, definitions)
            try:
                models[track].adapts = bool(arrays["daily"].item())
                recomputed.write(track, days, models[track].play(block, audit), {})
            except Exception as error:  # damaged arrays can break the playback in any way
                name = stored.path(track, days)
                raise DamageError(f"{name} does not fit study.yaml, and cannot be played back: {error!r}") from error
            yield from (f"{track.title}, from day {days[0]}, {fault}" for fault in audit.faults)


def _first_difference(folder: Path, scratch: Path, table: str) -> str:
    chunks = partial(read_table, table=table, chunksize=_ROWS_AT_ONCE)
    try:
        with chunks(folder) as stored, chunks(scratch) as recomputed:
            return next(filter(None, (_difference(*pair) for pair in zip_longest(stored, recomputed))), "")
    except (OSError, ValueError) as error:
        return f"it cannot be read: {error}"


def _difference(stored: DataFrame | None, recomputed: DataFrame | None) -> str:
    if stored is None or recomputed is None or len(stored) != len(recomputed):
        return "it has lost or gained rows"
    for name in stored.columns.drop("message", errors="ignore"):
        have, want = stored[name].to_numpy(), recomputed[name].to_numpy()
        if name in TEXTS | WHOLE_NUMBERS:
            same = have == want
        else:
            same = np.isclose(have, want, 1e-9, 1e-7 + 1e-10 * np.nanmax(np.abs(want), initial=0), equal_nan=True)
        if not same.all():
            row = int(same.argmin())
            place = ", ".join(f"{key} {recomputed[key].iloc[row]}" for key in _KEYS if key in recomputed)
            return f"{name} ({place}) is {have[row]}, but recomputes as {want[row]}"
    return ""
