"""A stored sweep, as DataFrames."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from marketsim.experiments.run.results import Run
from marketsim.experiments.sweep.points import PointStore, study_from
from marketsim.results.books import Book
from marketsim.results.errors import DamageError
from marketsim.results.frames import Results, open_book
from marketsim.results.manifest import MANIFEST, Manifest, read_manifest

if TYPE_CHECKING:
    from pandas import DataFrame

    from marketsim.inputs.schema.sweep import Point
    from marketsim.inputs.study import Study


class Sweep(Results):
    """Every table has a column for each of `keys`, and then the columns of a run's."""

    def __init__(self, book: Book, manifest: Manifest, store: PointStore, study: "Study | None" = None) -> None:
        super().__init__(book, manifest, study)
        self.store = store

    @property
    def keys(self) -> list[str]:
        return self.manifest["keys"]

    @property
    def baseline(self) -> str | None:
        """The variant that the others are compared with."""
        return self.manifest["baseline"]

    @cached_property
    def differences(self) -> "DataFrame":
        """Each variant's figures less the baseline's, with the same other keys, design and period."""
        return self._against_baseline("differences")

    @cached_property
    def variant_gains(self) -> "DataFrame":
        """Each agent's payoff in each variant, less its payoff in the baseline."""
        return self._against_baseline("variant_gains")

    @cached_property
    def points(self) -> "list[Point]":
        points = list(self.study.sweep.points(self.study.seed)) if self.study.sweep else []
        if len(points) != len(self.manifest["points"]):
            raise DamageError(f"study.yaml has {len(points)} points, and {MANIFEST} {len(self.manifest['points'])}")
        return points

    def run(self, point: int) -> Run:
        """All the tables of one point, by its number in the summary's `point` column."""
        if not 1 <= point <= len(self.points):
            raise KeyError(f"There is no point {point}: they are numbered from 1 to {len(self.points)}")
        name = self.manifest["points"][point - 1]
        if name in self.manifest["failures"]:
            raise KeyError(f"Point {point} failed, and has no tables: {self.manifest['failures'][name]}")
        book, description = self.store.load(name)
        own = description.pop("study", None)
        study = study_from(own) if own else self._base.changed(self.points[point - 1].settings)
        return Run(book, self.manifest | description | {"kind": "run"}, study)

    @cached_property
    def _base(self) -> "Study":
        return self.study.changed({"sweep": None})

    def _against_baseline(self, path: str) -> "DataFrame":
        return (
            self._frame(path)
            if self._prefix + path in self.book.paths
            else self.summary.iloc[:0][[*self.keys, "design", "period"]]
        )

    def _frame(self, path: str, period: str | None = None) -> "DataFrame":
        from pandas import to_numeric

        frame = super()._frame(path, period)
        for column in [*self.manifest["numeric_keys"], *["point"] * (path == "summary")]:
            texts = frame[column]  # Python's own parser, unlike pandas', returns the very number that was swept
            frame[column] = texts.map(float) if texts.str.contains(r"[^\d-]").any() else to_numeric(texts)
        return frame


def open_sweep(folder: str | Path) -> Sweep:
    manifest = read_manifest(folder := Path(folder), "sweep")
    if not manifest.get("complete"):
        raise DamageError(f"The sweep in {folder} is unfinished. Run the same `marketsim sweep` command to finish it.")
    return Sweep(*open_book(folder, manifest), PointStore(folder.resolve()))
