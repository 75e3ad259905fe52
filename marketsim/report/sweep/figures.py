"""A sweep's curves and heat maps."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from marketsim.report.charts import heat
from marketsim.report.charts.curves import Curve, Plot, curve_panels
from marketsim.report.document import Block, Chart
from marketsim.report.estimates import Estimate
from marketsim.report.measures import MEASURES, meanings
from marketsim.report.palette import Pen, other_pens
from marketsim.report.sweep.grid import Axis, Grid

_AXES, _FIGURES, _DESIGNS, _LINES, _POINTS = 3, 4, 4, 7, 300


def curves(grid: Grid) -> Iterator[Block]:
    for number, axis in enumerate(grid.swept[:_AXES], start=1):
        shown = grid.measures_along(axis)
        moving = [key for key in shown if any(grid.spread(key, row) for row in grid.along(key, axis).value)]
        keys = moving or grid.measures[:2]
        yield from _curves(grid, axis, keys[:_FIGURES], f"curves-{number}", "The designs")
        if number == 1:
            yield from _curves(grid, axis, keys[_FIGURES:][: _FIGURES + 2], "further-curves", "Further figures")
    if grid.swept:
        yield from _families(grid, grid.swept[0])
        yield from _bus_prices(grid, grid.swept[0])
        yield from _reserve_prices(grid, grid.swept[0])
        yield from _security_frontier(grid, grid.swept[0])


def _curves(grid: Grid, axis: Axis, keys: list[str], name: str, subject: str) -> Iterator[Chart]:
    plots = [axis_plot(axis, MEASURES[key].title, MEASURES[key].unit, grid.pens, grid.along(key, axis)) for key in keys]
    if plots := [plot for plot in plots if plot.curves]:
        yield Chart(name, f"{subject} against {axis.title}", curve_panels(plots), f"{grid.note(axis)} {meanings(keys)}")


def axis_plot(axis: Axis, title: str, unit: str, pens: Sequence[Pen], figure: Estimate) -> Plot:
    x = np.arange(len(axis.names)) if axis.numbers is None else axis.numbers[axis.order]
    kept = np.unique(np.linspace(0, len(x) - 1, _POINTS).round().astype(int))
    lines = [
        Curve(pen, x[kept], figure.value[place, kept], figure.at(place, kept).ends)
        for place, pen in enumerate(pens)
        if np.isfinite(figure.value[place]).any()
    ]
    if axis.numbers is None:
        return Plot(title, axis.title, unit, lines, axis.names)
    geometric = x[0] > 0 and x[-1] >= 50 * x[0] and np.median(x) < 0.25 * x[-1]
    return Plot(title, axis.title, unit, lines, logarithmic=geometric)


def _telling(grid: Grid, *axes: Axis) -> Iterator[tuple[str, list[int]]]:
    """Figures that move over these axes, with the designs in which they do."""
    for key in grid.measures_along(*axes):
        means = grid.along(key, *axes).value
        if designs := [design for design in grid.ranked if grid.spread(key, means[design])]:
            yield key, sorted(designs[:_DESIGNS])


def _families(grid: Grid, axis: Axis) -> Iterator[Chart]:
    """A line for each variant, or for each value of a second key."""
    for number, other in enumerate(filter(None, [grid.variants, *grid.swept[1:2]]), start=1):
        chosen = np.unique(np.linspace(0, len(other.names) - 1, _LINES).round().astype(int))
        pens, plots = other_pens([other.names[place] for place in other.order[chosen]]), []
        for key, designs in list(_telling(grid, other, axis))[:2]:
            figure = grid.along(key, other, axis)
            plots += [
                axis_plot(axis, grid.labels[n], MEASURES[key].axis, pens, figure.at(n, chosen)) for n in designs[:3]
            ]
        if plots := [plot for plot in plots if plot.curves]:
            title = f"A line for each {'variant' if other is grid.variants else f'value of {other.title}'}"
            yield Chart(f"families-{number}", title, curve_panels(plots), grid.note(axis, other))


def _bus_prices(grid: Grid, axis: Axis) -> Iterator[Chart]:
    """Only designs that clear once have their prices gathered."""
    buses, plots = grid.sweep.study.markets[0].network.buses, []
    labels = [label for label in grid.labels if "prices" in grid.sweep.tables(label) and 1 < len(buses) <= _LINES + 1]
    for label in labels[:_DESIGNS]:
        table = grid.table(label, "prices")
        prices = table.iloc[:, len(grid.sweep.keys) + 2 :].iloc[:, : len(buses)].items()
        lines = {f"bus {bus}": table[grid.keys].assign(value=column) for bus, column in prices}
        plots.append(_named_lines(grid, axis, label, "Price ($/MWh)", lines))
    if plots := [plot for plot in plots if plot.curves]:
        yield Chart("bus-prices", "Prices by bus", curve_panels(plots), grid.note(axis))


def _reserve_prices(grid: Grid, axis: Axis) -> Iterator[Chart]:
    """What each source of forecast error is charged for the reserve that it needs."""
    plots = []
    for label in [label for label in grid.labels if "policy_settlement" in grid.sweep.tables(label)][:_DESIGNS]:
        table = grid.table(label, "policy_settlement").dropna(subset="reserve_price")
        charges = {
            "Reserve price ($/h)": table["reserve_price"],
            "Locational ($/h)": -table["locational_reserve_payment"],
        }
        for unit, values in charges.items() if 0 < table["name"].nunique() <= _LINES + 1 else ():
            lines = dict(list(table.assign(value=values.round(7)).groupby("name", sort=False)))
            plots.append(_named_lines(grid, axis, label, unit, lines))
    if plots := [plot for plot in plots if plot.curves]:
        note = f"{grid.note(axis)} The locational charge values a source's errors at the prices of its own bus."
        yield Chart("reserve-prices", "What each source of error pays for reserve", curve_panels(plots), note)


def _named_lines(grid: Grid, axis: Axis, label: str, unit: str, lines: Mapping[str, pd.DataFrame]) -> Plot:
    """A line for each of one design's frames, which have the sweep's keys and a `value`."""
    values = np.concatenate([grid.gather(frame, ["value"]) for frame in lines.values()])
    values = np.where(grid.solved[grid.labels.index(label)], values, np.nan)
    return axis_plot(axis, label, unit, other_pens(list(lines)), grid.estimate(grid.section(values, axis)))


def _security_frontier(grid: Grid, axis: Axis) -> Iterator[Chart]:
    shed, cost = (grid.along(key, axis).value for key in ("outage_shed", "secure_cost"))
    if any(grid.spread("outage_shed", row) for row in shed):
        lines = [Curve(pen, x, y) for pen, x, y in zip(grid.pens, shed, cost, strict=True) if np.isfinite(x).any()]
        plot = Plot("", "Expected load lost to outages (MW)", MEASURES["secure_cost"].axis, lines)
        note = f"Each point is a value of {axis.title}. {grid.note(axis)}"
        yield Chart("security-frontier", "The trade-off between cost and lost load", curve_panels([plot]), note)


def heat_maps(grid: Grid) -> Iterator[Block]:
    if len(grid.swept) < 2:
        return
    across, up = grid.swept[:2]
    sides = [heat.Side(axis.title, [axis.names[place] for place in axis.order]) for axis in (across, up)]
    for key, designs in list(_telling(grid, up, across))[:3]:
        means, measure = grid.along(key, up, across).value, MEASURES[key]
        panels = {grid.labels[design]: means[design] for design in designs}
        figure = heat.heat_maps(panels, sides[0], sides[1], measure.axis)
        note = f"{grid.note(up, across, ranges=False)} {measure.meaning}"
        yield Chart(f"heat-{key.replace('_', '-')}", measure.title, figure, note)
