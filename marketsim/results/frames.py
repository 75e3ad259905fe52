"""Stored results, as DataFrames."""

from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from marketsim.results.books import Book, FolderBook
from marketsim.results.manifest import Manifest, check_entries

if TYPE_CHECKING:
    from pandas import DataFrame

    from marketsim.inputs.study import Study

# Adds files of its own, such as the report, to a folder that is about to be put in place.
Finisher = Callable[[Any, Path], None]


class Results:
    """What runs and sweeps share. Names, periods and scenarios are text, and NaN means "does not apply"."""

    html_view: ClassVar[Callable[[Any], str] | None] = None  # for notebooks; the API sets it to the report's

    def __init__(self, book: Book, manifest: Manifest, study: "Study | None" = None) -> None:
        self.book, self.manifest, self._study = book, manifest, study

    @property
    def name(self) -> str:
        return self.manifest["name"]

    @property
    def folder(self) -> Path | None:
        return self.book.folder if isinstance(self.book, FolderBook) else None

    @property
    def study(self) -> "Study":
        from marketsim.inputs.study import load_study

        if self._study is None:
            assert self.folder is not None, "results in memory are given their study"
            self._study = load_study(self.folder / "study.yaml")
        return self._study

    @property
    def labels(self) -> list[str]:
        return list(self.manifest["designs"])

    @property
    def warnings(self) -> list[str]:
        return self.manifest["warnings"]

    @property
    def notes(self) -> dict[str, list[str]]:
        """What each design has to say about its result."""
        return {label: design["notes"] for label, design in self.manifest["designs"].items()}

    @cached_property
    def summary(self) -> "DataFrame":
        """One row for each design and period."""
        return self._frame(self.manifest.get("summary", "summary"))

    @cached_property
    def shortfalls(self) -> "DataFrame":
        """Each unit's precommitment against `stochastic`."""
        return self._frame("shortfalls")

    @cached_property
    def gains(self) -> "DataFrame":
        """Each agent's payoff less its payoff under `stochastic`."""
        return self._frame("gains")

    @cached_property
    def welfare_gaps(self) -> "DataFrame":
        """The share of the welfare gap between `raeq` and `risk_trading` that each set of contracts closes."""
        return self._frame("welfare_gaps")

    @property
    def solved(self) -> bool:
        return bool((self.summary["status"] == "solved").all())

    def tables(self, label: str) -> list[str]:
        """The names of a design's tables."""
        prefix = self._folder_of(label) + "/"
        return [path.removeprefix(prefix) for path in self.book.paths if path.startswith(prefix)]

    def table(self, label: str, name: str, period: str | int | None = None) -> "DataFrame":
        """`<label>/<name>.csv`, or one period of it. It is read again on every call."""
        if name not in self.tables(label):
            raise KeyError(f"{label} has no table {name!r}. It has: {', '.join(self.tables(label))}")
        if period is not None and str(period) not in self._periods:
            raise KeyError(f"There is no period {period!r}. The periods are: {', '.join(self._periods)}")
        return self._frame(f"{self._folder_of(label)}/{name}", None if period is None else str(period))

    def __getitem__(self, label: str) -> "DesignTables":
        self._folder_of(label)
        return DesignTables(self, label)

    def __iter__(self) -> Iterator[str]:
        return iter(self.labels)

    def __repr__(self) -> str:
        shown = self.summary.loc[:, :"seconds"].to_string(index=False, max_rows=40, na_rep="")
        return f"{type(self).__name__} {self.name!r}\n{shown}"

    def _repr_html_(self) -> str | None:
        return Results.html_view(self) if Results.html_view else None

    @cached_property
    def _periods(self) -> dict[str, None]:
        return dict.fromkeys(self.summary["period"])

    def _frame(self, path: str, period: str | None = None) -> "DataFrame":
        return self.book.frame(path, period)

    def _folder_of(self, label: str) -> str:
        if label not in self.manifest["designs"]:
            raise KeyError(f"No design is labelled {label!r}. The labels are: {', '.join(self.labels)}")
        return self.manifest["designs"][label]["folder"]


class DesignTables:
    """One design's tables, as attributes or by name."""

    def __init__(self, results: Results, label: str) -> None:
        self._results, self._label = results, label

    def __getitem__(self, name: str) -> "DataFrame":
        return self._results.table(self._label, name)

    def __getattr__(self, name: str) -> "DataFrame":
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __dir__(self) -> list[str]:
        return self._results.tables(self._label)

    def __repr__(self) -> str:
        return f"Tables of {self._label}: {', '.join(dir(self))}"


def open_book(folder: Path, manifest: Manifest) -> tuple[FolderBook, Manifest]:
    check_entries(folder, manifest)
    return FolderBook(folder.resolve(), manifest), manifest
