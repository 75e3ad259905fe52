"""Figures for a list of names, one row each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from marketsim.market.arrays import Array
from marketsim.report.charts.canvas import (
    add_legend,
    drawing,
    legend_height,
    name_rows,
    number_axis,
    padded,
    share_scale,
)
from marketsim.report.charts.plate import Plate
from marketsim.report.palette import GREY, INK, Pen
from marketsim.report.wording import number


@dataclass(frozen=True, eq=False)
class Panel:
    """`values` is (pens,) for bars and (pens, names) for dots. `ends` are their lows and highs."""

    title: str
    axis: str
    values: Array
    ends: tuple[Array, Array] | None = None


@drawing
def bar_panels(pens: Sequence[Pen], panels: Sequence[Panel]) -> Plate:
    """A row for each pen, with its figure written beside each bar."""
    figure = Plate(len(panels), _across(panels), 0.95 + 0.3 * len(pens))
    name_rows(figure, [pen.label for pen in pens])
    for axes, panel in zip(figure.panels, panels, strict=True):
        _bars(axes, pens, panel, room=0.16 * _across(panels))
        _rows(axes, len(pens), panel.title)
        number_axis(axes.xaxis, panel.axis, 3)
    return figure


def _across(panels: Sequence[object]) -> int:
    return 2 if len(panels) == 4 else min(len(panels), 3)


def _bars(axes: Axes, pens: Sequence[Pen], panel: Panel, room: float) -> None:
    """`room` is the share of the bars' span that is left for their figures."""
    values = np.nan_to_num(panel.values)
    rows = range(len(pens))
    lows, highs = (values, values) if panel.ends is None else np.nan_to_num(panel.ends)
    starts = np.minimum(lows, 0)
    ends = np.maximum(highs, 0)
    span = ends.max() - starts.min() or 1.0
    axes.barh(rows, values, 0.6, color=[pen.colour for pen in pens])
    if (highs > lows).any():  # under the bars, where they cannot be taken for minus signs
        axes.hlines(np.add(rows, 0.38), lows, highs, INK, lw=1.5)
    for row in rows:
        axes.text(max(values[row], 0) + 0.02 * span, row, number(panel.values[row]), va="center")
    axes.set_xlim(1.03 * starts.min(), ends.max() + room * span)


@drawing
def dot_panels(names: Sequence[str], pens: Sequence[Pen], panels: Sequence[Panel], one_scale: bool = False) -> Plate:
    """A row for each name, with a dot for each pen."""
    row_height = min(0.17 + 0.065 * len(pens), 0.6)
    figure = Plate(len(panels), _across(panels), 0.95 + row_height * len(names), legend_height(pens))
    name_rows(figure, names)
    for axes, panel in zip(figure.panels, panels, strict=True):
        _dots(axes, pens, panel)
        axes.hlines(np.arange(len(names) - 1) + 0.5, 0, 1, "#e3e7eb", lw=0.8, transform=axes.get_yaxis_transform())
        _rows(axes, len(names), panel.title)
        number_axis(axes.xaxis, panel.axis, 7 if len(panels) == 1 else 3)
    if one_scale:
        share_scale([axes.xaxis for axes in figure.panels])
    add_legend(figure, pens, lines=False)
    return figure


def _dots(axes: Axes, pens: Sequence[Pen], panel: Panel) -> None:
    """Each dot is on a stem from zero, or within its interval if it has one."""
    values = panel.values
    ends = (0 * values, values) if panel.ends is None else panel.ends
    for place, pen in enumerate(pens):
        rows = np.arange(values.shape[1]) + 0.76 * ((place + 0.5) / len(pens) - 0.5)
        axes.hlines(rows, ends[0][place], ends[1][place], pen.colour, lw=1.3)
        axes.plot(values[place], rows, pen.marker, color=pen.colour)
    shown = np.nan_to_num([*ends, values])
    axes.set_xlim(padded(min(shown.min(), 0), max(shown.max(), 0)))


def _rows(axes: Axes, rows: int, title: str) -> None:
    axes.set_ylim(rows - 0.5, -0.5)
    axes.axvline(0, color=GREY, lw=0.8, zorder=1)
    axes.spines["left"].set_visible(False)
    axes.set_title(title)
