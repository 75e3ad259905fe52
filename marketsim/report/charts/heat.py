"""A figure over a grid of two keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, Normalize

from marketsim.market.arrays import Array
from marketsim.report.charts.canvas import drawing, name_axis, name_rows, number_axis, padded
from marketsim.report.charts.plate import Plate
from marketsim.report.wording import DASH, number, shorten


@dataclass(frozen=True)
class Side:
    title: str
    names: Sequence[str]


@drawing
def heat_maps(panels: Mapping[str, Array], across: Side, up: Side, axis: str) -> Plate:
    """Each panel is (up, across), and all share one scale: two hues around zero if there are both signs."""
    figure = Plate(len(panels), 2, 3.1)
    low, high = np.nanmin(list(panels.values())), np.nanmax(list(panels.values()))
    signed, characters = low < 0 < high, 80 // min(len(panels), 2)
    scale = Normalize(-max(-low, high), max(-low, high)) if signed else Normalize(*padded(low, high, 0))
    colours = colormaps["PuOr_r" if signed else "viridis"].with_extremes(bad="#d9dde2")
    for axes, (title, values) in zip(figure.panels, panels.items(), strict=True):
        edges = (np.arange(size + 1) - 0.5 for size in values.shape[::-1])
        cells = axes.pcolormesh(*edges, values, cmap=colours, norm=scale, rasterized=values.size > 400)
        _write_figures(axes, values, colours, scale, characters)
        length = min(max(map(len, across.names)), 14)
        name_axis(axes.xaxis, across.names, characters // (length + 2), length)
        name_axis(axes.yaxis, up.names, 10, 16)
        axes.set(title=shorten(title, 40), xlabel=shorten(across.title, 44), ylabel=shorten(up.title, 34))
    bar = figure.colorbar(cells, figure.add_bar())
    number_axis(bar.ax.yaxis, axis)
    return figure


@drawing
def on_off_maps(panels: Mapping[str, Array], across: Side, up: Side) -> Plate:
    """Each panel is (up, across), with 1 for a filled cell. The first row is at the top."""
    figure = Plate(len(panels), 2, 0.95 + len(up.names) * (0.26 if len(up.names) < 20 else 0.15))
    name_rows(figure, up.names)
    length = min(max(map(len, across.names)), 14)
    colours = ListedColormap(["#eef1f4", "#35608d"])
    for axes, (title, values) in zip(figure.panels, panels.items(), strict=True):
        edges = (np.arange(size + 1) - 0.5 for size in values.shape[::-1])
        cells = axes.pcolormesh(*edges, values, cmap=colours, vmin=0, vmax=1, rasterized=values.size > 400)
        if values.shape[1] <= 72:
            cells.set(edgecolor="white", linewidth=0.5)
        name_axis(axes.xaxis, across.names, 80 // min(len(panels), 2) // (length + 2), length)
        axes.set(title=shorten(title, 40), xlabel=across.title, ylim=(len(up.names) - 0.5, -0.5))
    return figure


def _write_figures(axes: Axes, values: Array, colours: Colormap, scale: Normalize, characters: int) -> None:
    if len(values) > 10 or values.shape[1] > characters // 4:
        return
    texts = [[number(value, 3) for value in row] for row in values]
    if values.shape[1] * (max(len(text) for row in texts for text in row) + 1) > 1.15 * characters:
        return
    for (row, column), value in np.ndenumerate(values):
        light = texts[row][column] == DASH or np.dot(colours(scale(value))[:3], (0.3, 0.59, 0.11)) > 0.5
        ink = "black" if light else "white"
        axes.text(column, row, texts[row][column], color=ink, ha="center", va="center", size=8, in_layout=False)
