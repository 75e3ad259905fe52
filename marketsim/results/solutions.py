"""The one writer and the one reader of solutions. A solution's `Stored` fields say how each is laid out."""

import math
from collections import defaultdict
from collections.abc import Container
from dataclasses import fields, replace

import numpy as np

from marketsim.designs.base import Design
from marketsim.market.arrays import Array
from marketsim.market.market import FORECAST, Market
from marketsim.market.solution import Commitments, Dispatch, Investment, LinkedDispatch, Solution, Stored, Support, Ties
from marketsim.market.table import Axes, Linked, Table, Tables
from marketsim.results.sheets import values_under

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


def solution_tables(design: Design, market: Market, solution: Solution, held: Container[str] = ()) -> dict[str, Table]:
    """By file name. Each further equilibrium has the same tables under a prefix, with its dispatch in one.

    It leaves out the files that are `held` already, with further columns.
    """
    axes = design.axes(market)
    tables = _write(solution, axes, held) | _write(solution.dispatch, axes, held)
    tables |= design.write_fields(market, solution)
    if solution.commitments:
        tables |= _commitment_tables(market, solution.commitments)
    for number, other in enumerate(solution.others, start=2):
        parts = {"dispatch": _packed(other.dispatch, axes), **_write(other, axes)}
        tables |= {f"equilibrium_{number}_{name}": table for name, table in parts.items()}
    return tables


def read_solution(design: Design, market: Market, tables: Tables) -> Solution:
    """Raises `TableError`."""
    axes = design.axes(market)
    kind = _kind_of_dispatch(axes)
    dispatch = kind(**_read(kind, axes, tables))
    commitments = _read_commitments(design, market, tables) if market.commits else None

    def solution(dispatch: Dispatch, prefix: str = "") -> Solution:
        stability = f"{prefix}stability"
        ties = f"{prefix}ties"
        return design.solution_type(
            dispatch=dispatch,
            investment=Investment(**_read(Investment, axes, tables, prefix)) if market.invests else None,
            commitments=commitments,
            stable=bool(_figures(stability, {}, ["stable"], tables)[0]) if stability in tables else None,
            ties=_ties(ties, tables) if ties in tables else None,
            **_read(design.solution_type, axes, tables, prefix),
            **design.read_fields(market, dispatch, tables),
        )

    others: list[Solution] = []
    while f"{(prefix := f'equilibrium_{len(others) + 2}_')}dispatch" in tables:
        others.append(solution(_unpacked(f"{prefix}dispatch", axes, tables), prefix))
    return replace(solution(dispatch), others=tuple(others))


def _commitment_axes(market: Market, scenarios: int = 0) -> tuple[Axes, Axes]:
    """Those of the schedule, and of the dispatch in which it was chosen, which may be that of the forecast alone."""
    schedule = market.axes("period") | {"unit": [market.fleet.names[place] for place in market.fleet.committable]}
    return schedule, market.names | {"scenario": market.scenarios if scenarios > 1 else (FORECAST,)}


def _commitment_tables(market: Market, commitments: Commitments) -> dict[str, Table]:
    support = commitments.support
    schedule, axes = _commitment_axes(market, len(support.mixed.prices) if support else 0)
    tables = {"commitment": Table.long(schedule, on=commitments.on)}
    if not math.isnan(commitments.bound):
        tables["commitment_bound"] = Table.of({}, bound=[commitments.bound], allowed_gap=[commitments.allowed_gap])
    if support:
        rows = {axis: axes[axis] for axis in ("scenario", "period")}
        tables["restricted_prices"] = Table.over(rows, axes["bus"], support.restricted_prices)
        tables["restricted_line_prices"] = Table.over(rows, axes["line"], support.restricted_line_prices)
        tables["pricing_dispatch"] = _packed(support.mixed, axes)
    if support and len(support.units):
        mixed = {"unit": [market.fleet.names[place] for place in support.units]}
        tables["pricing_schedules"] = Table(mixed, [f"on:{period}" for period in axes["period"]], support.schedules)
    return tables


def _read_commitments(design: Design, market: Market, tables: Tables) -> Commitments:
    on = _figures("commitment", _commitment_axes(market)[0], ["on"], tables)[..., 0]
    if not design.pricing_rule:
        return Commitments(on)
    bound, allowed_gap = _figures("commitment_bound", {}, ["bound", "allowed_gap"], tables)
    if design.pricing_rule == "restricted":
        return Commitments(on, bound, allowed_gap)
    axes = _commitment_axes(market, len(design.problem(market).market.scenarios))[1]
    rows = {axis: axes[axis] for axis in ("scenario", "period")}
    names = tables["pricing_schedules"].labels["unit"] if "pricing_schedules" in tables else []
    support = Support(
        _figures("restricted_prices", rows, list(axes["bus"]), tables),
        _figures("restricted_line_prices", rows, list(axes["line"]), tables),
        _unpacked("pricing_dispatch", axes, tables, Dispatch),
        np.array([market.fleet.names.index(name) for name in names], int),
        _figures("pricing_schedules", {"unit": names}, [f"on:{period}" for period in axes["period"]], tables),
    )
    return Commitments(on, bound, allowed_gap, support)


def _write(part: Solution | Dispatch | Investment, axes: Axes, held: Container[str] = ()) -> dict[str, Table]:
    """A feature that the market lacks, such as stores, has no file."""
    tables: dict[str, Table] = {}
    columns: dict[str, dict[str, Array]] = defaultdict(dict)
    along: dict[str, Axes] = {}
    for name, stored in layouts(type(part)).items():
        values = getattr(part, name)
        rows = {axis: axes[axis] for axis in stored.axes}
        if stored.file in held or any(not rows[axis] for axis in rows if axis in _OPTIONAL_AXES):
            continue
        if not rows:
            tables[stored.file] = _packed(values, {**axes, "scenario": (FORECAST,)})
        elif not stored.column:
            header = rows.pop(stored.axes[-1])
            tables[stored.file] = Table.over(rows, header, values)
        else:
            along[stored.file] = rows
            columns[stored.file][stored.column] = values
    tables |= {file: Table.long(along[file], **figures) for file, figures in columns.items()}
    if isinstance(part, Solution) and part.investment:
        tables |= _write(part.investment, axes, held)
    if isinstance(part, Solution) and part.ties and any(part.ties):
        tables["ties"] = Table({}, Ties._fields, np.array([part.ties]))
    if isinstance(part, Solution) and part.stable is not None:
        tables["stability"] = Table.of({}, stable=[part.stable])
    return tables


def _read(kind: type, axes: Axes, tables: Tables, prefix: str = "") -> dict:
    parts: dict[str, Array | Dispatch] = {}
    for name, stored in layouts(kind).items():
        file = stored.file
        along = stored.axes
        column = stored.column
        if not along:
            parts[name] = _unpacked(prefix + file, {**axes, "scenario": (FORECAST,)}, tables)
        elif column:
            parts[name] = _figures(prefix + file, {axis: axes[axis] for axis in along}, [column], tables)[..., 0]
        else:
            rows = {axis: axes[axis] for axis in along[:-1]}
            parts[name] = _figures(prefix + file, rows, list(axes[along[-1]]), tables)
    return parts


def _ties(file: str, tables: Tables) -> Ties:
    """An earlier version stored only the first of the fields."""
    return Ties(*_figures(file, {}, list(Ties._fields[: len(tables[file].columns)]), tables))


def _kind_of_dispatch(axes: Axes) -> type[Dispatch]:
    return LinkedDispatch if isinstance(axes["period"], Linked) else Dispatch


def _packed_columns(kind: type[Dispatch], axes: Axes) -> dict[str, list[str]]:
    parts = layouts(kind).items()
    return {part: [f"{part}:{name}" for name in axes[layout.axes[-1]]] for part, layout in parts}


def _packed(dispatch: Dispatch, axes: Axes) -> Table:
    columns = [name for names in _packed_columns(type(dispatch), axes).values() for name in names]
    rows = {axis: axes[axis] for axis in ("scenario", "period")}
    return Table.over(rows, columns, np.concatenate(list(vars(dispatch).values()), axis=-1))


def _unpacked(file: str, axes: Axes, tables: Tables, kind: type[Dispatch] | None = None) -> Dispatch:
    kind = kind or _kind_of_dispatch(axes)
    rows = {axis: axes[axis] for axis in ("scenario", "period")}
    parts = {part: _figures(file, rows, names, tables) for part, names in _packed_columns(kind, axes).items()}
    return kind(**parts)


def _figures(file: str, rows: Axes, columns: list[str], tables: Tables) -> Array:
    """(*rows, columns): the inverse of `Table.over`. Flows are all empty in a design that ignores the network."""
    table = tables.get(file)
    order = sorted(rows, key=lambda axis: axis != "period")
    shape = [len(rows[axis]) for axis in order]
    absent = np.zeros((0 if columns else math.prod(shape), len(columns)))
    values = absent if table is None else values_under(table, columns)
    if len(values) != math.prod(shape):
        raise TableError(file, f"it has {len(values)} rows, and should have {math.prod(shape)}")
    if not np.isfinite(values).all() and not (file == "flows" and np.isnan(values).all()):
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise TableError(file, f"{columns[column]} has no finite figure in the period's row {row + 1}")
    return np.ascontiguousarray(values.reshape(*shape, len(columns)).transpose(*map(order.index, rows), -1))
