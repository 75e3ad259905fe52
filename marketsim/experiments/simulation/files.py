"""A simulation's CSV files, written from its record a block at a time."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from marketsim.agents.accounting import ACCOUNT_FIGURES, DAY_FIGURES, DAY_TEXTS, Entries
from marketsim.experiments.simulation.record import Record
from marketsim.experiments.simulation.results import COLUMNS, TEXTS, WHOLE_NUMBERS
from marketsim.experiments.simulation.series import read_series
from marketsim.experiments.simulation.statistics import Statistics
from marketsim.experiments.simulation.tracks import Track
from marketsim.market.table import Table
from marketsim.results.sheets import lines, text_line

Columns = Mapping[str, Any]


def write_tables(folder: Path, record: Record) -> list[str]:
    """Returns warnings about the tracks that were played only for comparison."""
    statistics = Statistics(record)
    for table, rows in statistics.tables().items():
        if table == "foresight" and not rows:
            continue
        _write(folder, table, [{name: [row.get(name, math.nan) for row in rows] for name in COLUMNS[table]}])
    _write(folder, "paths", (_paths(record, track) for track in record.programme.listed))
    _write(folder, "days", (_days(record, *block) for block in _blocks(record)))
    _write(folder, "ledger", (_ledger(record, *block) for block in _blocks(record)))
    return list(statistics.unsolved_comparisons())


def _blocks(record: Record) -> Iterator[tuple[str, range, Entries]]:
    return ((track.label, *block) for track in record.programme.listed for block in record.ledger(track))


def _paths(record: Record, track: Track) -> Columns:
    series, accounts = read_series(record, track), record.programme.study.markets[0].accounts
    return {
        **_product(design=[track.label], agent=accounts, day=series.path_days.tolist()),
        **{name: values.T.ravel() for name, values in series.paths.items()},
    }


def _days(record: Record, label: str, days: range, entries: Entries) -> Columns:
    periods = [market.period for market in record.programme.study.horizons]
    return {
        **_product(design=[label], day=days, period=periods),
        **dict(zip(DAY_FIGURES, entries.figures.reshape(-1, len(DAY_FIGURES)).T, strict=True)),
        **dict(zip(DAY_TEXTS, entries.texts.reshape(-1, len(DAY_TEXTS)).T.tolist(), strict=True)),
    }


def _ledger(record: Record, label: str, days: range, entries: Entries) -> Columns:
    markets = record.programme.study.horizons
    return {
        **_product(design=[label], day=days, period=[market.period for market in markets], agent=markets[0].accounts),
        **dict(zip(ACCOUNT_FIGURES, entries.accounts.reshape(-1, len(ACCOUNT_FIGURES)).T, strict=True)),
    }


def _product(**axes: Sequence[Any]) -> Columns:
    """Every combination, with the last axis changing fastest."""
    grids = np.meshgrid(*(np.array(list(axis), object) for axis in axes.values()), indexing="ij")
    return {name: grid.ravel().tolist() for name, grid in zip(axes, grids, strict=True)}


def _write(folder: Path, table: str, parts: Iterable[Columns]) -> None:
    names = COLUMNS[table]
    texts = [name for name in names if name in TEXTS | WHOLE_NUMBERS]
    figures = [name for name in names if name not in texts]
    order = () if names == texts + figures else names
    with (folder / f"{table}.csv").open("w", encoding="utf-8", newline="") as file:
        file.write(text_line(names))
        for part in parts:
            values = np.array([part[name] for name in figures], float).T
            file.writelines(lines(Table({name: part[name] for name in texts}, figures, values), order=order))
