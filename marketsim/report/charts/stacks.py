"""Output over time, as a stack of its parts."""

from collections.abc import Mapping, Sequence

import numpy as np

from marketsim.market.arrays import Array
from marketsim.report.charts.canvas import add_legend, drawing, legend_height, name_axis, number_axis, share_scale
from marketsim.report.charts.plate import Plate
from marketsim.report.palette import GREY, INK, Pen
from marketsim.report.wording import shorten


@drawing
def stack_panels(
    pens: Sequence[Pen], panels: Mapping[str, Array], demand: Array, periods: Sequence[str], starts: Array
) -> Plate:
    """A panel for each title, of the MW (2, periods, pens) above zero and below it. Blocks begin at `starts`."""
    legend = [*pens, Pen("fixed demand", INK, "_")][: len(pens) + demand.any()]
    figure = Plate(len(panels), 2 if len(periods) <= 48 else 1, 2.9, legend_height(legend))
    edges = np.arange(len(periods) + 1) - 0.5
    for axes, (title, output) in zip(figure.panels, panels.items(), strict=True):
        for side in output:
            tops = np.cumsum(side, axis=1)
            for pen, top, part in zip(pens, tops.T, side.T, strict=True):
                if part.any():
                    axes.stairs(top, edges, baseline=top - part, fill=True, color=pen.colour, lw=0)
        if demand.any():
            axes.stairs(demand, edges, baseline=None, color=INK, lw=1.2)
        for start in starts:
            axes.axvline(start - 0.5, color="white", lw=1.2)
        axes.axhline(0, color=GREY, lw=0.8)
        axes.set(xlim=edges[[0, -1]], xlabel="Period", title=shorten(title, 44))
        length = min(max(map(len, periods)), 16)
        name_axis(axes.xaxis, periods, max(96 // figure.across // (length + 3), 2), length)
        number_axis(axes.yaxis, "MW")
    share_scale([axes.yaxis for axes in figure.panels])
    add_legend(figure, legend, lines=False)
    return figure
