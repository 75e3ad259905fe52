"""Stored results, as DataFrames."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from marketsim.market.timeline import WHOLE_HORIZON
from marketsim.results.books import Book, FolderBook
from marketsim.results.manifest import Manifest, check_entries

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from marketsim.inputs.study import Study

# Adds files of its own, such as the report, to a folder that is about to be put in place.
Finisher = Callable[[Any, Path], None]
REDUCTION_ERROR = "reduction_error"
REPLICATIONS = "_replications"
_WHOLE = "0|[1-9][0-9]{0,14}"


class Reported(ABC):
    """What runs, sweeps and simulations share. The API gives them the report's module, which lies in a later layer."""

    report: ClassVar[Any] = None
    manifest: Manifest

    @cached_property
    @abstractmethod
    def summary(self) -> "DataFrame": ...

    @property
    def name(self) -> str:
        return self.manifest["name"]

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

    @property
    def solved(self) -> bool:
        return bool((self.summary["status"] == "solved").all())

    def figures(self) -> "dict[str, Figure]":
        """The report's figures, drawn anew, by the names of their files."""
        return Reported.report.figures(self)

    def _repr_html_(self) -> str | None:
        return Reported.report.notebook_html(self)


class Results(Reported):
    """What runs and sweeps share. Names, periods and scenarios are text, and NaN means "does not apply"."""

    def __init__(self, book: Book, manifest: Manifest, study: "Study | None" = None) -> None:
        self.book = book
        self.manifest = manifest
        self._study = study
        self._prefix = ""  # of every path in the book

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

    @cached_property
    def auction_gaps(self) -> "DataFrame":
        """The share of the welfare gap to full risk trading, with no price cap, that the auctions close."""
        return self._optional("auction_gaps", "an auction")

    @cached_property
    def market_power(self) -> "DataFrame":
        """Each strategic design's changes from `stochastic`, split into risk aversion, market power and both."""
        return self._optional("market_power", "a strategic owner")

    @cached_property
    def withholding(self) -> "DataFrame":
        """Each owner's output against that of competitive owners, its share, and its residual supply index."""
        return self._optional("withholding", "a strategic owner")

    @cached_property
    def benchmark(self) -> "DataFrame":
        """The least real cost and its precommitment: `stochastic` with no price cap, tax, subsidy or auction."""
        return self._frame("benchmark")

    @cached_property
    def replications(self) -> Self | None:
        """What is kept of the further samples. Each table has a column `replication`, which counts them from 1."""
        if self._prefix or f"{REPLICATIONS}/summary" not in self.book.paths:
            return None
        further = type(self).__new__(type(self))  # a copy without the cached tables
        vars(further).update({key: value for key, value in vars(self).items() if not hasattr(type(self), key)})
        further._prefix = f"{REPLICATIONS}/"
        return further

    def tables(self, label: str) -> list[str]:
        """The names of a design's tables."""
        prefix = f"{self._prefix}{self._folder_of(label)}/"
        return [path.removeprefix(prefix) for path in self.book.paths if path.startswith(prefix)]

    def table(self, label: str, name: str, period: str | int | None = None) -> "DataFrame":
        """`<label>/<name>.csv`, or one period of it. It is read again on every call."""
        if name not in self.tables(label):
            raise KeyError(f"{label} has no table {name!r}. It has: {', '.join(self.tables(label))}")
        if period is not None and str(period) not in self._periods:
            raise KeyError(f"There is no period {period!r}. The periods are: {', '.join(self._periods)}")
        return self._frame(f"{self._folder_of(label)}/{name}", None if period is None else str(period))

    def indexed(self, label: str, name: str) -> "DataFrame":
        """A design's table as figures alone, indexed by its other columns. Numbered periods and scenarios are ints."""
        frame = self.table(label, name)
        leading = list(frame.columns).index("period")
        texts = frame.iloc[:, leading:].select_dtypes(exclude="number")
        numbered = [key for key in ("period", "scenario") if key in texts and texts[key].str.fullmatch(_WHOLE).all()]
        return frame.astype(dict.fromkeys(numbered, int)).set_index([*frame.columns[:leading], *texts])

    def expected(self, label: str, name: str) -> "DataFrame":
        """The mean of `indexed` over its scenarios, weighted by their probabilities."""
        frame = self.indexed(label, name)
        if "scenario" not in frame.index.names:
            raise KeyError(f"The table {name!r} of {label} has no row for each scenario. Use `indexed` for it.")
        weights = self.indexed(label, "totals")["probability"]
        if set(self.summary["period"]) == {WHOLE_HORIZON}:
            weights = weights.droplevel("period")
        places = frame.index.droplevel([level for level in frame.index.names if level not in weights.index.names])
        weighted = frame.mul(weights.reindex(places).to_numpy(), axis=0)
        levels = [level for level in frame.index.names if level != "scenario"]
        return weighted.groupby(levels, sort=False).sum(min_count=1).drop(columns="probability", errors="ignore")

    def __getitem__(self, label: str) -> "DesignTables":
        self._folder_of(label)
        return DesignTables(self, label)

    def __iter__(self) -> Iterator[str]:
        return iter(self.labels)

    def __repr__(self) -> str:
        shown = self.summary.loc[:, :"seconds"].to_string(index=False, max_rows=40, na_rep="")
        return f"{type(self).__name__} {self.name!r}\n{shown}"

    def _repr_html_(self) -> str | None:
        return None if self._prefix else super()._repr_html_()

    @cached_property
    def _periods(self) -> dict[str, None]:
        periods = dict.fromkeys(self.summary["period"])
        if WHOLE_HORIZON in periods:
            periods |= dict.fromkeys(market.period for market in self.study.markets)
        return periods

    def _frame(self, path: str, period: str | None = None) -> "DataFrame":
        frame = self.book.frame(self._prefix + path, period)
        return frame.astype({"replication": int}) if self._prefix else frame

    def _optional(self, path: str, need: str) -> "DataFrame":
        if self._prefix + path not in self.book.paths:
            raise KeyError(f"These results have no table {path!r}: it needs a study with {need}.")
        return self._frame(path)

    def _folder_of(self, label: str) -> str:
        if label not in self.manifest["designs"]:
            raise KeyError(f"No design is labelled {label!r}. The labels are: {', '.join(self.labels)}")
        return self.manifest["designs"][label]["folder"]


class DesignTables:
    """One design's tables, as attributes or by name."""

    def __init__(self, results: Results, label: str) -> None:
        self._results = results
        self._label = label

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
