"""What a sweep's changes do to the capacity mix, and what each variant's auctions repair."""

from collections.abc import Iterator

import numpy as np

from marketsim.market.arrays import Array
from marketsim.report.charts.bars import Panel, dot_panels
from marketsim.report.charts.curves import curve_panels
from marketsim.report.document import Block, Chart, Column, Finding, Sheet, text_column
from marketsim.report.palette import other_pens
from marketsim.report.run import investment_findings
from marketsim.report.sweep.figures import axis_plot
from marketsim.report.sweep.grid import Axis, Grid
from marketsim.report.sweep.variant_runs import in_variant, views
from marketsim.report.technologies import CAPACITY_NOISE, investable, mix_change, technologies
from marketsim.report.wording import denoised, dollars, largest_first

_VARIANTS = 6
_DRAWN = 7


def _capacities(grid: Grid, axis: Axis) -> dict[str, Array]:
    """MW (designs, axis, samples) of each technology that can be built at some point."""
    markets = [study.markets[0] for study in grid.studies.values()]
    kinds = {name: kind for market in markets for name, kind in technologies(market).items()}
    capacities = {kind: np.full(grid.shape, np.nan) for market in markets for kind in investable(market)}
    for place, label in enumerate(grid.labels):
        if capacities and "capacity" in grid.sweep.tables(label):
            rows = grid.table(label, "capacity")
            for kind, mw in capacities.items():
                sums = rows.assign(mw=rows["mw"] * (rows["asset"].map(kinds) == kind)).groupby(grid.keys)["mw"].sum()
                mw[place] = grid.gather(sums.reset_index(), ["mw"])[0]
    return {
        kind: grid.section(np.where(grid.solved, _sized(grid, mw), np.nan), axis) for kind, mw in capacities.items()
    }


def _sized(grid: Grid, mw: Array) -> Array:
    return denoised(mw, CAPACITY_NOISE * grid.sweep.study.markets[0].size)


def findings(grid: Grid, ranking: list[Finding]) -> Iterator[Finding]:
    """Two variants and their `ranking` make a whole answer, so the baseline then follows them."""
    axis = grid.variants or next(iter(grid.swept), None)
    if axis is None:
        return
    design = grid.ranked[0]
    known = np.flatnonzero(grid.known(axis)[design])
    capacities = _capacities(grid, axis)
    if len(known) < 2 or (axis is grid.variants and known[0]):
        return
    names = np.array(axis.names)[axis.order]
    held = f" (with {grid.holding(axis)})" * bool(grid.holding(axis))
    runs = views(grid, lambda market: market.invests)
    plans: list[Finding] = []
    if baseline := runs.get(names[0]):
        plans += in_variant(names[0], investment_findings.against_plan(baseline, baseline.featured[:1]))
    contest = bool(capacities and ranking) and len(known) == 3
    yield from () if contest else plans
    for place in known[1:][:_VARIANTS] if axis is grid.variants else known[-1:]:
        at = "with" if axis is grid.variants else f"with {axis.title} at"
        changes = {
            kind: grid.estimate(_sized(grid, mw[design, place] - mw[design, known[0]]))
            for kind, mw in capacities.items()
        }
        cost = grid.change("expected_cost", axis).at(design, place).compared(dollars)
        than = f"{'in' if axis is grid.variants else 'at'} {names[known[0]]}"
        if changes:
            opening = f"In {grid.labels[design]}{held}, {at} {names[place]},"
            change = mix_change(grid.sweep.study.markets[0], changes, than)
            yield Finding(f"{opening} {change}, and expected cost is {cost}.", "main")
    yield from ranking + plans if contest else ()
    for name, view in runs.items():
        for cleared in [each for each in view.featured if each.has("auctions")][:1]:
            yield from in_variant(name, investment_findings.auctions(view, cleared))


def section(grid: Grid) -> Iterator[Block]:
    axis = grid.variants or next(iter(grid.swept), None)
    capacities = _capacities(grid, axis) if axis else {}
    if axis is None or not capacities:
        return
    kinds = list(capacities)
    names = list(np.array(axis.names)[axis.order])
    mw = grid.estimate(np.array(list(capacities.values())))
    designs = [design for design in grid.ranked if grid.known(axis)[design].any()][:4]
    shown = np.sort(largest_first(mw.value.reshape(len(kinds), -1).T)[:_DRAWN])
    if designs and axis is grid.variants:
        panels = [
            Panel(grid.labels[each], "MW, with what exists", mw.value[shown, each, :_DRAWN].T) for each in designs
        ]
        figure = dot_panels([kinds[place] for place in shown], other_pens(names[:_DRAWN]), panels, one_scale=True)
        yield Chart("capacity", "What gets built", figure, grid.note(axis, ranges=False))
    elif designs:
        pens = other_pens([kinds[place] for place in shown])
        plots = [
            axis_plot(axis, grid.labels[each], "MW, with what exists", pens, mw.at(shown, each)) for each in designs
        ]
        yield Chart("capacity", "What gets built", curve_panels(plots, one_scale=True), grid.note(axis))
    columns = [
        text_column(axis.title, np.repeat(names, len(grid.labels))),
        text_column("Design", grid.labels * len(names), [pen.colour for pen in grid.pens] * len(names)),
        *(Column(kind, values.T.ravel(), "MW") for kind, values in zip(kinds, mw.value, strict=True)),
    ]
    yield Sheet("capacity", "Capacity by technology", columns, f"With what exists. {grid.note(axis, ranges=False)}", 40)
