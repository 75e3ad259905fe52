"""Further samples of a study's scenarios, which give each finding its range. Only their small tables are kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from marketsim.experiments.run.comparisons import entries
from marketsim.inputs.schema.sweep import REPLICATION
from marketsim.inputs.study import Study
from marketsim.market.table import Table
from marketsim.results.books import Book, Keys, MemoryBook
from marketsim.results.frames import REDUCTION_ERROR, REPLICATIONS
from marketsim.results.manifest import Manifest

_KEPT = (
    *("summary", "benchmark", "welfare_gaps", "agents", "violations", "reliability", "security_costs"),
    *("capacity", "break_even", "auctions", "auction_gaps", "market_power", "withholding"),
)
_DEFAULTS = (9, 4)  # of fewer samples, too many would agree by chance

# Work is counted in components times scenarios, so that the default is the same on every machine.
_BUDGET = 400_000
_CLEARING = 2_000  # the work of the smallest market


def replication_count(study: Study, points: int = 1) -> int:
    """The study's own number, or as many as take some seconds at this many points."""
    asked = study.parts.uncertainty.section.replications
    if not study.sampled or asked is not None:
        return (asked or 0) * study.sampled
    if study.parts.builder.attitudes.given_measures or study.horizons[0].commits:
        return 0
    scenarios = sum(len(market.scenarios) for market in study.markets)
    each_design = study.parts.builder.system.components * scenarios + _CLEARING * len(study.markets)
    work = points * len(entries(study)) * each_design
    return next((count for count in _DEFAULTS if count * work <= _BUDGET), 0)


@dataclass(kw_only=True)
class SampleBook(MemoryBook):
    """Passes on what is kept of one further sample."""

    target: Book
    number: int

    def append(self, path: str, keys: Keys, table: Table, order: Sequence[str] = ()) -> None:
        if path.rpartition("/")[2] in _KEPT:
            self.target.append(f"{REPLICATIONS}/{path}", {REPLICATION: str(self.number), **keys}, table, order)


def unproved(book: Book) -> list[str]:
    """The tables whose solutions are not stored."""
    return [path for path in book.paths if path.startswith(f"{REPLICATIONS}/") or path == REDUCTION_ERROR]


def checksums(book: Book) -> dict[str, list[float]]:
    """Of those tables: the sum of each column, with weights that tell its rows apart."""
    tables = {path: book.read(path).values for path in unproved(book)}
    return {path: (np.arange(1, len(rows) + 1) @ np.nan_to_num(rows)).tolist() for path, rows in tables.items()}


def replication_faults(book: Book, manifest: Manifest) -> Iterator[str]:
    """Their solutions are not stored, so their figures can only be compared with those that were certified."""
    found = checksums(book)
    for path, sums in manifest.get("replication_checksums", {}).items():
        if np.shape(found.get(path, [])) != np.shape(sums) or not np.allclose(found[path], sums, rtol=1e-8, atol=1e-8):
            yield f"{path}.csv: its figures are not those that were certified"
