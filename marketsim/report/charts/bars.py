"""Figures for a list of names, one row each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from marketsim.market.arrays import Array
from marketsim.report.charts.canvas import (
    add_legend,
    drawing,
    legend_height,
    name_axis,
    number_axis,
    padded,
    panel_grid,
    share_scale,
)
from marketsim.report.palette import GREY, INK, Pen
from marketsim.report.wording import number


@dataclass(frozen=True, eq=False)
class Panel:
    """`values` is (pens,) for bars and (pens, names) for dots. `errors` are half the widths of their intervals."""

    title: str
    axis: str
    values: Array
    errors: Array | None = None


@drawing
def bar_panels(pens: Sequence[Pen], panels: Sequence[Panel]) -> Figure:
    """A row for each pen, with its figure written beside each bar."""
    figure, grid = panel_grid(len(panels), _across(panels), 0.95 + 0.3 * len(pens), sharey=True)
    for axes, panel in zip(grid, panels, strict=True):
        _bars(axes, pens, panel, room=0.16 * _across(panels))
        _rows(axes, [pen.label for pen in pens], panel.title)
        number_axis(axes.xaxis, panel.axis, 3)
    return figure


def _across(panels: Sequence[object]) -> int:
    return 2 if len(panels) == 4 else min(len(panels), 3)


def _bars(axes: Axes, pens: Sequence[Pen], panel: Panel, room: float) -> None:
    """`room` is the share of the bars' span that is left for their figures."""
    values, rows = np.nan_to_num(panel.values), range(len(pens))
    errors = 0 * values if panel.errors is None else np.nan_to_num(panel.errors)
    starts, ends = np.minimum(values - errors, 0), np.maximum(values + errors, 0)
    axes.barh(rows, values, 0.66, color=[pen.colour for pen in pens])
    if errors.any():
        axes.errorbar(values, rows, xerr=errors, fmt="none", ecolor=INK, elinewidth=1, capsize=2.5)
    for row in rows:
        axes.annotate(number(panel.values[row]), (ends[row], row), (4, 0), textcoords="offset points", va="center")
    span = ends.max() - starts.min() or 1.0
    axes.set_xlim(1.03 * starts.min(), ends.max() + room * span)


@drawing
def dot_panels(names: Sequence[str], pens: Sequence[Pen], panels: Sequence[Panel], one_scale: bool = False) -> Figure:
    """A row for each name, with a dot for each pen."""
    row_height = min(0.17 + 0.065 * len(pens), 0.6)
    figure, grid = panel_grid(
        len(panels), _across(panels), 0.85 + row_height * len(names), legend_height(pens), sharey=True
    )
    for axes, panel in zip(grid, panels, strict=True):
        _dots(axes, pens, panel)
        axes.hlines(np.arange(len(names) - 1) + 0.5, 0, 1, "#e3e7eb", lw=0.8, transform=axes.get_yaxis_transform())
        _rows(axes, names, panel.title)
        number_axis(axes.xaxis, panel.axis, 7 if len(panels) == 1 else 3)
    if one_scale:
        share_scale([axes.xaxis for axes in grid])
    add_legend(figure, pens, lines=False)
    return figure


def _dots(axes: Axes, pens: Sequence[Pen], panel: Panel) -> None:
    """Each dot is on a stem from zero, or within its interval if it has one."""
    values = panel.values
    ends = (0 * values, values) if panel.errors is None else (values - panel.errors, values + panel.errors)
    for place, pen in enumerate(pens):
        rows = np.arange(values.shape[1]) + 0.76 * ((place + 0.5) / len(pens) - 0.5)
        axes.hlines(rows, ends[0][place], ends[1][place], pen.colour, lw=1.3)
        axes.plot(values[place], rows, pen.marker, color=pen.colour)
    shown = np.nan_to_num([*ends, values])
    axes.set_xlim(padded(min(shown.min(), 0), max(shown.max(), 0)))


def _rows(axes: Axes, names: Sequence[str], title: str) -> None:
    name_axis(axes.yaxis, names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.axvline(0, color=GREY, lw=0.8, zorder=1)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.set_title(title)
