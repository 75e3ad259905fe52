"""A sweep's own tables, gathered from its points."""

import json
import zlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from marketsim.experiments.run.comparisons import BASELINES
from marketsim.experiments.sweep.differences import Differences
from marketsim.experiments.sweep.points import PointStore
from marketsim.inputs.schema.sweep import REPLICATION, Point, is_number
from marketsim.inputs.study import Study
from marketsim.market.market import FORECAST
from marketsim.market.table import Table
from marketsim.results.books import Book, Keys, MemoryBook
from marketsim.results.frames import REPLICATIONS
from marketsim.results.manifest import Manifest
from marketsim.results.records import SUMMARY_COLUMNS, summary_table

FAILED = "failed"
_MOST_FIGURES = 100_000  # in one period of a table that is gathered
_MOST_REMARKS = 20


class Gatherer:
    """Takes the points in order, and holds none of them."""

    def __init__(self, book: Book, study: Study) -> None:
        assert study.sweep is not None
        self._book, self._study, self._section = book, study, study.sweep
        self._kinds: dict[str, str] = {}
        self._notes: dict[str, _Remarks] = defaultdict(_Remarks)
        self._warnings = _Remarks()
        self._text_keys: set[str] = set()
        self._costs: dict[str, int] = defaultdict(int)  # a checksum of each replication's costs
        self._differences = Differences(name) if (name := study.sweep.baseline_name) else None

    def add(self, point: Point, name: str, store: PointStore, failure: str | None) -> None:
        keys = {key: _key_text(value) for key, value in point.keys.items()}
        self._text_keys.update(key for key, value in point.keys.items() if not is_number(value))
        if failure is not None:
            self._add_summary(point, keys, self._failed_rows(failure), MemoryBook())
            return
        tables, description = store.load(name)
        self._add_summary(point, keys, _copy(tables.parts["summary"][0][1]), tables)
        self._add_tables(point, keys, tables)
        for label, design in description["designs"].items():
            self._notes[label].add(design["notes"], point.number)
        self._warnings.add([text for text in description["warnings"] if text not in self._study.warnings], point.number)

    def description(self) -> Manifest:
        """What the manifest must say of the gathered tables."""
        size = self._section.size
        designs = {
            label: {"design": kind, "folder": label, "notes": self._notes[label].sentences(size)}
            for label, kind in self._kinds.items()
        }
        return {
            "designs": designs,
            "warnings": [*self._study.warnings, *self._warnings.sentences(size), *self._idle_replications()],
            "keys": self._section.columns,
            "numeric_keys": [key for key in self._section.columns if key not in self._text_keys],
            "baseline": self._section.baseline_name,
        }

    def _idle_replications(self) -> list[str]:
        if self._section.replications > 1 and len(set(self._costs.values())) == 1:
            return [
                "Every replication gives the same costs, so they say nothing about sampling error. "
                "They differ only where a study draws its scenarios at random."
            ]
        return []

    def _failed_rows(self, message: str) -> Table:
        rows = [
            {"design": label, "period": market.period, "status": FAILED, "kind": design.name, "message": message}
            for label, design in self._study.designs.items()
            for market in self._study.horizons
        ]
        return summary_table(rows)

    def _add_summary(self, point: Point, keys: Keys, summary: Table, tables: MemoryBook) -> None:
        self._kinds |= dict(zip(summary.labels["design"], summary.labels["kind"], strict=True))
        self._add_rows("summary", point, keys, summary, tables.orders.get("summary", SUMMARY_COLUMNS))
        if replication := keys.get(REPLICATION):
            self._costs[replication] = zlib.crc32(summary["expected_cost"].tobytes(), self._costs[replication])
        for path, table in self._differences.add(keys, summary, tables) if self._differences else ():
            self._book.append(path, keys, table)

    def _add_tables(self, point: Point, keys: Keys, tables: MemoryBook) -> None:
        for path, parts in tables.parts.items():
            if path == "summary" or BASELINES in path.split("/")[:2]:
                continue
            for own_keys, table in parts:
                if path == f"{REPLICATIONS}/summary":
                    self._add_rows(path, point, {**keys, **own_keys}, _copy(table), SUMMARY_COLUMNS)
                elif _is_gathered(table):
                    self._book.append(path, {**keys, **own_keys}, _copy(table))

    def _add_rows(self, path: str, point: Point, keys: Keys, summary: Table, order: Sequence[str]) -> None:
        labels = {**summary.labels, "point": [str(point.number)] * len(summary.values)}
        self._book.append(path, keys, Table(labels, summary.columns, summary.values), [*order, "point"])


def _is_gathered(table: Table) -> bool:
    return table.labels.get("scenario", [FORECAST]) == [FORECAST] and table.values.size <= _MOST_FIGURES


def _copy(table: Table) -> Table:
    """A point's tables are views of one array, which any of them would keep in memory."""
    return Table(table.labels, table.columns, table.values.copy())


def _key_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


class _Remarks:
    """Sentences, each with the points that it is about."""

    def __init__(self) -> None:
        self._points: dict[str, list[int]] = defaultdict(list)

    def add(self, sentences: list[str], point: int) -> None:
        for sentence in sentences:
            self._points[sentence].append(point)

    def sentences(self, size: int) -> list[str]:
        commonest = sorted(self._points.items(), key=lambda item: -len(item[1]))
        shown = [
            text if len(points) >= size else f"{_named(points)}: {text}" for text, points in commonest[:_MOST_REMARKS]
        ]
        rest = len(commonest) - len(shown)
        return shown + [f"{rest:,} more remarks are stored with their points."] * bool(rest)


def _named(points: list[int]) -> str:
    more = f" and {len(points) - 5:,} more" if len(points) > 5 else ""
    return f"Point{'s' if len(points) > 1 else ''} {', '.join(map(str, points[:5]))}{more}"
