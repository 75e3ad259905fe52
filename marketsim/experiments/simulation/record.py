"""The record of a simulation: a compressed file for each track and block, which is also its checkpoint."""

import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from marketsim.agents.accounting import Entries
from marketsim.experiments.simulation.tracks import Programme, Track
from marketsim.market.arrays import Array
from marketsim.results.errors import DamageError

RECORD = "record"
_LEDGER = ("figures", "accounts", "texts")


class Record:
    def __init__(self, folder: Path, programme: Programme) -> None:
        self.folder, self.programme = folder, programme
        self._numbers = {track: number for number, track in enumerate(programme.tracks, start=1)}

    @property
    def paths(self) -> list[Path]:
        return [self.path(track, days) for _, turns in self.programme.turns() for track, days in turns]

    def path(self, track: Track, days: range) -> Path:
        return self.folder / f"track{self._numbers[track]}-days{days[0]}-{days[-1]}.npz"

    def holds(self, track: Track, days: range) -> bool:
        """Whether the file is there and whole: a power cut can leave one that is not."""
        try:
            with zipfile.ZipFile(self.path(track, days)) as archive:
                return archive.testzip() is None
        except Exception:  # each kind of damage has an exception of its own
            return False

    def write(self, track: Track, days: range, entries: Entries, tape: Mapping[str, Array]) -> None:
        """Whole or not at all, and with no time stamp."""
        self.folder.mkdir(parents=True, exist_ok=True)
        unfinished = self.folder / f"unfinished-{os.getpid()}"
        with zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, values in (vars(entries) | dict(tape)).items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, np.ascontiguousarray(values), allow_pickle=False)
        unfinished.replace(self.path(track, days))

    def tape(self, track: Track, days: range) -> dict[str, Array]:
        return read_arrays(self.path(track, days))

    def ledger(self, track: Track) -> Iterator[tuple[range, Entries]]:
        for days in self.programme.blocks(track.days):
            yield days, Entries(**read_arrays(self.path(track, days), _LEDGER))


def read_arrays(path: Path, names: tuple[str, ...] = ()) -> dict[str, Array]:
    try:
        with np.load(path, allow_pickle=False) as archive:
            return {name: archive[name] for name in names or archive.files}
    except Exception as error:
        raise DamageError(f"{path} cannot be read: {error}") from None
