"""Timed rows, as hourly series of forecasts and actuals."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from marketsim.inputs.errors import Place, some
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.scenarios import Series
from marketsim.market.arrays import Array

KINDS = ("forecast", "actual")


class Hourly(NamedTuple):
    times: Array
    columns: dict[str, Array]
    offset: timedelta | None = None


def hourly_means(times: Array, values: Array) -> tuple[Array, Array]:
    order = np.argsort(times, kind="stable")
    hours, starts, counts = np.unique(times[order].astype("datetime64[h]"), return_index=True, return_counts=True)
    return hours, np.add.reduceat(values[order], starts, axis=0) / counts[:, None]


def joined_series(reader: Reader, tables: list[Hourly], place: Place) -> Series:
    times = np.unique(np.concatenate([table.times for table in tables]))
    columns: dict[str, Array] = {}
    for table in tables:
        for name, values in table.columns.items():
            columns[name] = np.full(len(times), np.nan)
            columns[name][np.searchsorted(times, table.times)] = values
    names = tuple(name.removesuffix(".forecast") for name in columns if name.endswith(".forecast"))
    if lacking := [name for name in columns if name.rpartition(".")[0] not in names]:
        raise place.error(f"there is no forecast for {some(lacking)}.")
    forecast, actual = (
        np.column_stack([columns.get(f"{name}.{kind}", np.full(len(times), np.nan)) for name in names])
        for kind in KINDS
    )
    if gaps := int(np.isnan(np.column_stack(list(columns.values()))).any(axis=1).sum()):
        reader.assumptions.append(f"{gaps:,} of the history's {len(times):,} hours lack a figure, and give no errors.")
    return Series(times, names, forecast, actual, tables[-1].offset)
