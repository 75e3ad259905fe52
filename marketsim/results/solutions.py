"""The one writer and the one reader of solutions. A solution's `Stored` fields say how each is laid out."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np

from marketsim.designs.base import Design
from marketsim.designs.security.base import ScopfDesign
from marketsim.market.arrays import Array
from marketsim.market.market import FORECAST, Market
from marketsim.market.security.solution import ScopfSolution
from marketsim.market.solution import Dispatch, Investment, LinkedDispatch, Solution, Stored, Ties
from marketsim.market.table import Axes, Linked, Table
from marketsim.results.security import plan_tables, read_plan
from marketsim.results.sheets import values_under

Tables = Mapping[str, Table]
_OPTIONAL_AXES = ("store", "ramp", "auction", "growing")


class TableError(Exception):
    """A table does not hold what its solution needs."""

    def __init__(self, name: str, fault: str) -> None:
        super().__init__(f"{name}.csv: {fault}")
        self.name = name
        self.fault = fault


def layouts(kind: type) -> dict[str, Stored]:
    marks = ((field.name, getattr(field.type, "__metadata__", ())) for field in fields(kind))
    return {name: mark for name, given in marks for mark in given if isinstance(mark, Stored)}


def solution_tables(design: Design, market: Market, solution: Solution) -> dict[str, Table]:
    """By file name. Each further equilibrium has the same tables under a prefix, with its dispatch in one."""
    axes = design.axes(market)
    tables = _write(solution, axes) | _write(solution.dispatch, axes)
    if isinstance(design, ScopfDesign) and isinstance(solution, ScopfSolution):
        tables |= plan_tables(design, market, solution)
    for number, other in enumerate(solution.others, start=2):
        parts = {"dispatch": _packed(other.dispatch, axes), **_write(other, axes)}
        tables |= {f"equilibrium_{number}_{name}": table for name, table in parts.items()}
    return tables


def read_solution(design: Design, market: Market, tables: Tables) -> Solution:
    """Raises `TableError`."""
    axes = design.axes(market)
    kind = _kind_of_dispatch(axes)
    dispatch = kind(**_read(kind, axes, tables))
    if isinstance(design, ScopfDesign):
        return read_plan(design, market, _solution(Solution, axes, tables, dispatch), tables)
    others: list[Solution] = []
    while f"{(prefix := f'equilibrium_{len(others) + 2}_')}dispatch" in tables:
        packed = _unpacked(f"{prefix}dispatch", axes, tables)
        others.append(_solution(design.solution_type, axes, tables, packed, prefix, market.invests))
    return replace(_solution(design.solution_type, axes, tables, dispatch, "", market.invests), others=tuple(others))


def _write(part: Solution | Dispatch | Investment, axes: Axes) -> dict[str, Table]:
    """A feature that the market lacks, such as stores, has no file."""
    tables: dict[str, Table] = {}
    for name, stored in layouts(type(part)).items():
        values = getattr(part, name)
        rows = {axis: axes[axis] for axis in stored.axes}
        if any(not rows[axis] for axis in rows if axis in _OPTIONAL_AXES):
            continue
        if not rows:
            tables[stored.file] = _packed(values, {**axes, "scenario": (FORECAST,)})
        elif not stored.column:
            columns = rows.pop(stored.axes[-1])
            tables[stored.file] = Table.over(rows, columns, values)
        else:
            table = Table.long(rows, **{stored.column: values})
            if earlier := tables.get(stored.file):
                table = Table(table.labels, [*earlier.columns, stored.column], np.c_[earlier.values, table.values])
            tables[stored.file] = table
    if isinstance(part, Solution) and part.investment:
        tables |= _write(part.investment, axes)
    if isinstance(part, Solution) and part.ties and any(part.ties):
        tables["ties"] = Table({}, Ties._fields, np.array([part.ties]))
    if isinstance(part, Solution) and part.stable is not None:
        tables["stability"] = Table.of({}, stable=[part.stable])
    return tables


def _read(kind: type, axes: Axes, tables: Tables, prefix: str = "") -> dict:
    parts: dict[str, Array | Dispatch] = {}
    for name, stored in layouts(kind).items():
        file, along, column = stored.file, stored.axes, stored.column
        if not along:
            parts[name] = _unpacked(prefix + file, {**axes, "scenario": (FORECAST,)}, tables)
        elif column:
            parts[name] = _figures(prefix + file, {axis: axes[axis] for axis in along}, [column], tables)[..., 0]
        else:
            rows = {axis: axes[axis] for axis in along[:-1]}
            parts[name] = _figures(prefix + file, rows, list(axes[along[-1]]), tables)
    return parts


def _solution(
    kind: type[Solution], axes: Axes, tables: Tables, dispatch: Dispatch, prefix: str = "", invests: bool = False
) -> Solution:
    stability = f"{prefix}stability"
    stable = bool(_figures(stability, {}, ["stable"], tables)[0]) if stability in tables else None
    ties = Ties(*_figures(f"{prefix}ties", {}, list(Ties._fields), tables)) if f"{prefix}ties" in tables else None
    investment = Investment(**_read(Investment, axes, tables, prefix)) if invests else None
    return kind(dispatch=dispatch, investment=investment, stable=stable, ties=ties, **_read(kind, axes, tables, prefix))


def _kind_of_dispatch(axes: Axes) -> type[Dispatch]:
    return LinkedDispatch if isinstance(axes["period"], Linked) else Dispatch


def _packed_columns(axes: Axes) -> dict[str, list[str]]:
    parts = layouts(_kind_of_dispatch(axes)).items()
    return {part: [f"{part}:{name}" for name in axes[layout.axes[-1]]] for part, layout in parts}


def _packed(dispatch: Dispatch, axes: Axes) -> Table:
    columns = [name for names in _packed_columns(axes).values() for name in names]
    rows = {axis: axes[axis] for axis in ("scenario", "period")}
    return Table.over(rows, columns, np.concatenate(list(vars(dispatch).values()), axis=-1))


def _unpacked(file: str, axes: Axes, tables: Tables) -> Dispatch:
    rows = {axis: axes[axis] for axis in ("scenario", "period")}
    parts = {part: _figures(file, rows, names, tables) for part, names in _packed_columns(axes).items()}
    return _kind_of_dispatch(axes)(**parts)


def _figures(file: str, rows: Axes, columns: list[str], tables: Tables) -> Array:
    """(*rows, columns): the inverse of `Table.over`. Flows are all empty in a design that ignores the network."""
    table = tables.get(file)
    order = sorted(rows, key=lambda axis: axis != "period")
    shape = [len(rows[axis]) for axis in order]
    values = (
        np.zeros((0 if columns else math.prod(shape), len(columns))) if table is None else values_under(table, columns)
    )
    if len(values) != math.prod(shape):
        raise TableError(file, f"it has {len(values)} rows, and should have {math.prod(shape)}")
    if not np.isfinite(values).all() and not (file == "flows" and np.isnan(values).all()):
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise TableError(file, f"{columns[column]} has no finite figure in the period's row {row + 1}")
    return np.ascontiguousarray(values.reshape(*shape, len(columns)).transpose(*map(order.index, rows), -1))
