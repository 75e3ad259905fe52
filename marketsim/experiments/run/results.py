"""A stored run, as DataFrames."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from marketsim.results.frames import REDUCTION_ERROR, Results, open_book
from marketsim.results.manifest import read_manifest

if TYPE_CHECKING:
    from pandas import DataFrame


class Run(Results):
    """The results of one study."""

    @cached_property
    def baselines(self) -> "Run | None":
        """The designs that were cleared only to be compared with."""
        if self._prefix or not self.manifest["baselines"]:
            return None
        view = {"designs": self.manifest["baselines"], "baselines": {}, "summary": "_baselines/summary"}
        return Run(self.book, self.manifest | view, self._study)

    @property
    def reduction_error(self) -> "DataFrame | None":
        """Each design's capacities on the reduced and on the full years, if the study reduces them."""
        return self.book.frame(REDUCTION_ERROR) if REDUCTION_ERROR in self.book.paths else None

    def baseline(self, name: str) -> "tuple[Run, str] | None":
        """Where the first design of this name is, and its label, whether the study lists it or not."""
        for label, design in self.manifest["designs"].items():
            if design["design"] == name:
                return self, label
        return (self.baselines, name) if self.baselines and name in self.baselines.labels else None


def open_run(folder: str | Path) -> Run:
    return Run(*open_book(Path(folder), read_manifest(Path(folder), "run")))
