"""Checking a stored simulation: its record is played back and certified, with no solver and no user's code."""

from collections.abc import Iterator
from functools import partial
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pandas import DataFrame

from marketsim.agents.daily.model import TradingModel
from marketsim.agents.daily.plan import Announced
from marketsim.agents.daily.tape import Tape
from marketsim.agents.result import SOLVED
from marketsim.clearing.threads import one_blas_thread
from marketsim.experiments.errors import DamageError
from marketsim.experiments.simulation.files import write_tables
from marketsim.experiments.simulation.record import RECORD, Record
from marketsim.experiments.simulation.results import COLUMNS, TEXTS, WHOLE_NUMBERS, open_simulation, read_table
from marketsim.experiments.simulation.tracks import Programme, Track
from marketsim.market.market import Market

_ROWS_AT_ONCE = 50_000
_KEYS = ("design", "baseline", "measure", "draw", "day", "period", "agent")


class _Auditor(TradingModel):
    """Certifies every plan that it reads."""

    def __init__(self, programme: Programme, track: Track, daily: bool) -> None:
        super().__init__(programme.study.markets[0], track.design, programme.study.solver, {}, daily)
        self.faults: list[str] = []

    def announce(self, offered: Market, tape: Tape) -> Announced:
        announced = super().announce(offered, tape)
        if announced.outcome and announced.status == SOLVED:
            result = self.exchange.certify(offered, self.design, announced.outcome)
            if result.status != SOLVED:
                self.faults.append(f"period {offered.period}: the plan's certificate fails: {result.message}")
        return announced


def verify_simulation(folder: str | Path) -> list[str]:
    """What is at fault. Raises `DamageError` at a file that cannot be read at all."""
    simulation = open_simulation(folder)
    stored = Record(Path(folder) / RECORD, Programme(simulation.study, simulation.manifest["days"]))
    with TemporaryDirectory() as scratch, one_blas_thread(), np.errstate(all="ignore"):
        recomputed = Record(Path(scratch) / RECORD, stored.programme)
        faults = list(_play_back(stored, recomputed))
        write_tables(Path(scratch), recomputed)
        differences = ((table, _first_difference(Path(folder), Path(scratch), table)) for table in COLUMNS)
        return faults + [f"{table}.csv: {difference}" for table, difference in differences if difference]


def _play_back(stored: Record, recomputed: Record) -> Iterator[str]:
    programme, auditors = stored.programme, {}
    for _, turns in programme.turns():
        for track, days in turns:
            tape, block, name = stored.tape(track, days), programme.outcomes(days, track.draw), stored.path(track, days)
            try:
                if track not in auditors:
                    auditors[track] = _Auditor(programme, track, bool(tape["daily"].item()))
                recomputed.write(track, days, auditors[track].play(block, Tape(tape)), {})
            except Exception as error:  # damaged arrays can break the playback in any way
                raise DamageError(f"{name} does not fit study.yaml, and cannot be played back: {error!r}") from error
            yield from (f"{track.title}, from day {days[0]}, {fault}" for fault in auditors[track].faults)
            auditors[track].faults.clear()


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
    for name in recomputed.columns.drop("message", errors="ignore"):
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
