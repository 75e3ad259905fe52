"""A network with its prices and congestion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from marketsim.market.arrays import Array
from marketsim.report.charts.canvas import drawing, number_axis, padded
from marketsim.report.charts.layout import positions
from marketsim.report.charts.plate import Plate
from marketsim.report.distributions import Distribution, central_range
from marketsim.report.palette import INK
from marketsim.report.wording import dollars, shorten

_NAMED = 15  # up to this many buses are all named; of more, only the dearest and the cheapest
LARGE = 400  # past this many buses a drawing takes the page's width, and is stored as pixels to bound its size
_RINGED = 40  # up to this many congested lines of a large network are ringed, or they would be hard to find
_CONGESTED, _FREE = "#c1121f", "#aab2bb"


@dataclass(frozen=True, eq=False)
class State:
    """The price at each bus, and the probability that each branch is congested."""

    title: str
    prices: Array
    congestion: Array


@drawing
def network_panels(buses: Sequence[str], ends: Array, links: int, states: Sequence[State]) -> Plate:
    """`ends` is (branches, 2). Its last `links` rows are DC links."""
    points, across = positions(len(buses), ends), 1 if len(buses) > LARGE else min(len(states), 2)
    shape = np.ptp(points[:, 1]) / np.ptp(points[:, 0])
    figure = Plate(len(states), across, float(np.clip(0.8 + shape * 7.5 / across, 2.2, 5.2)))
    prices = np.concatenate([state.prices for state in states])
    low, high = _colour_range(prices)
    scale = Normalize(*padded(low, high, 0))
    for axes, state in zip(figure.panels, states, strict=True):
        _branches(axes, points[ends], links, state.congestion, len(buses))
        size, large = float(np.clip(4000 / len(buses), 7, 200)), len(buses) > LARGE
        dots = axes.scatter(points[:, 0], points[:, 1], size, state.prices, norm=scale, zorder=3, rasterized=large)
        dots.set(edgecolor=INK, linewidth=0 if large else 0.4)
        (_name_buses if len(buses) <= _NAMED else _name_extremes)(axes, buses, points, state.prices)
        axes.set_title(shorten(state.title, 44))
        axes.set_aspect("equal", "datalim")
        axes.margins(0.22 if len(buses) <= _NAMED else 0.1)
        axes.set_axis_off()
    beyond = ("neither", "max", "min", "both")[2 * bool(prices.min() < low) + bool(prices.max() > high)]
    bar = figure.colorbar(dots, figure.add_bar(), extend=beyond)
    number_axis(bar.ax.yaxis, "Price ($/MWh)")
    return figure


def _colour_range(prices: Array) -> tuple[float, float]:
    """A few extreme buses must not leave all the others in one colour."""
    low, high = np.quantile(prices, [0.01, 0.99])
    if len(prices) > LARGE and high - low > 1e-3 * np.ptp(prices):
        return float(low), float(high)
    return central_range([Distribution.of(prices)])


def _branches(axes: Axes, segments: Array, links: int, congestion: Array, buses: int) -> None:
    large, is_link = buses > LARGE, np.arange(len(segments)) >= len(segments) - links
    for chosen, dashes in ((~is_link, "solid"), (is_link, "dashed")):
        congested = congestion[chosen] > 0
        free = LineCollection(list(segments[chosen][~congested]), color=_FREE, lw=0.5 if large else 1.0, zorder=1)
        widths = 1.6 + 2.6 * congestion[chosen][congested]
        full = LineCollection(list(segments[chosen][congested]), color=_CONGESTED, lw=widths, zorder=4 if large else 2)
        for lines in (free, full):
            lines.set(linestyle=dashes, rasterized=large)
            axes.add_collection(lines)
    if large and 0 < (congestion > 0).sum() <= _RINGED:
        middles = segments[congestion > 0].mean(axis=1)
        axes.scatter(
            middles[:, 0], middles[:, 1], 260, facecolors="none", edgecolors=_CONGESTED, linewidths=1.2, zorder=4
        )


def _name_buses(axes: Axes, buses: Sequence[str], points: Array, prices: Array) -> None:
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    for bus, point, price in zip(buses, points, prices, strict=True):
        above, text = point[1] >= 0, f"{shorten(bus, 16)}: {dollars(price, '')}"
        label = axes.annotate(text, tuple(point), (0, 10 if above else -10), textcoords="offset points", bbox=backing)
        label.set(ha="center", va="bottom" if above else "top", fontsize=8.5, zorder=5)


def _name_extremes(axes: Axes, buses: Sequence[str], points: Array, prices: Array) -> None:
    """From the top and bottom edges, so that the names hide nothing."""
    if np.ptp(prices) <= 1e-4 * np.abs(prices).max():
        return
    ends = ("Dearest", int(prices.argmax()), 0.99, "top"), ("Cheapest", int(prices.argmin()), 0.0, "bottom")
    for word, bus, height, edge in ends:
        text, (x, y) = f"{word}: bus {shorten(buses[bus], 16)}, {dollars(prices[bus], '')}", points[bus]
        leader = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.8, "linestyle": ":", "relpos": (float(x > 0), 0.5)}
        label = axes.annotate(text, (x, y), (x, height), textcoords=("data", "axes fraction"), arrowprops=leader)
        label.set(ha="right" if x > 0 else "left", va=edge, fontsize=8.5, zorder=5)
