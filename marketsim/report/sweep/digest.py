"""A sweep's tables: every point, and each design's range."""

from dataclasses import replace

import numpy as np

from marketsim.experiments.sweep.results import Sweep
from marketsim.report.document import Column, Digest, Sheet, text_column
from marketsim.report.horizon import LINKED
from marketsim.report.measures import MEASURES, SOLVED, meanings
from marketsim.report.sweep.findings import findings
from marketsim.report.sweep.grid import Grid
from marketsim.report.wording import count

_PRINTED_ROWS, _FIGURES = 48, 5


def digest(sweep: Sweep) -> Digest:
    grid = Grid(sweep)
    sheet = points(grid)
    if len(sheet) > _PRINTED_ROWS or len(grid.axes) > 2:
        sheet = ranges(grid)
    sheet = replace(
        sheet, title=f"{sweep.name}: {count(len(grid.points), 'point')}", note=_scope(grid), limit=len(sheet)
    )
    return Digest(sheet, findings(grid), [MEASURES[key].title for key in grid.measures[:1:-1]])


def _scope(grid: Grid) -> str:
    periods = 1 if grid.linked else grid.summary["period"].nunique()
    over = [count(periods, "period")] * (periods > 1) + [f"{grid.replications} replications"] * (grid.replications > 1)
    return f"{LINKED} " * grid.linked + f"Means over {' and '.join(over)}. " * bool(over)


def points(grid: Grid) -> Sheet:
    """A row for each design at each combination of keys."""
    *places, designs = np.indices((*grid.shape[1:-1], grid.shape[0])).reshape(len(grid.axes) + 1, -1)
    numbers = grid.points.index.to_numpy().reshape(*grid.shape[1:-1], grid.replications)[tuple(places)]
    numbers = np.broadcast_to(numbers, (len(designs), grid.replications))
    columns = [text_column("Point", ("–".join(dict.fromkeys(map(str, row[[0, -1]]))) for row in numbers))]
    columns += [text_column(axis.title, np.array(axis.names)[at]) for axis, at in zip(grid.axes, places, strict=True)]
    columns.append(text_column("Design", np.array(grid.labels)[designs], [grid.pens[n].colour for n in designs]))
    if not grid.sweep.solved:
        solved = grid.solved[..., : grid.replications].sum(axis=-1)[(designs, *places)]
        statuses = {0: f"not {SOLVED}", grid.replications: SOLVED}
        columns.append(text_column("Status", [statuses.get(n, f"{n}/{grid.replications} {SOLVED}") for n in solved]))
    keys = grid.measures[:_FIGURES]
    for key in keys:
        means = grid.estimate(grid.figure(key)).value
        columns.append(Column(MEASURES[key].title, means[(designs, *places)], MEASURES[key].unit))
    note = _scope(grid) + meanings(keys)
    if "shortfall" in keys:
        note += " summary.csv instead sets each point against the design stochastic under that point's own policy."
    return Sheet("points", "Every point", columns, note, 120, len(designs) > _PRINTED_ROWS)


def ranges(grid: Grid) -> Sheet:
    solved = grid.solved[..., : grid.replications].reshape(len(grid.labels), -1).sum(axis=1)
    tried = grid.summary.groupby("design")["point"].nunique()[grid.labels]
    columns = [
        text_column("Design", grid.labels, [pen.colour for pen in grid.pens]),
        text_column("Points solved", [f"{part:,} of {whole:,}" for part, whole in zip(solved, tried, strict=True)]),
    ]
    for key in grid.measures[:2]:
        measure, means = MEASURES[key], grid.estimate(grid.figure(key)).value.reshape(len(grid.labels), -1)
        for word, extreme in (("Lowest", np.fmin), ("Highest", np.fmax)):
            columns.append(Column(f"{word} {measure.title.lower()}", extreme.reduce(means, axis=1), measure.unit))
    return Sheet("ranges", "Each design over the whole sweep", columns, _scope(grid) + meanings(grid.measures[:2]), 60)
