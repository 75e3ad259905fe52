"""Lines in panels: profiles, sweep curves, paths and duration curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from marketsim.market.arrays import Array
from marketsim.report.charts.canvas import (
    add_legend,
    drawing,
    legend_height,
    name_axis,
    number_axis,
    padded,
    share_scale,
)
from marketsim.report.charts.plate import Plate
from marketsim.report.distributions import Distribution, central_range
from marketsim.report.palette import Pen
from marketsim.report.wording import number, percent, shorten

_MARKED = 30  # the most points of a line that each get a marker


@dataclass(frozen=True, eq=False)
class Curve:
    """`band` is the lower and upper edge of a band around the line. A step holds from the x before it."""

    pen: Pen
    x: Array
    y: Array
    band: tuple[Array, Array] | None = None
    steps: bool = False
    marked: bool = True


@dataclass(frozen=True, eq=False)
class Plot:
    """With `names`, x counts them from 0."""

    title: str
    x_axis: str
    y_axis: str
    curves: Sequence[Curve]
    names: Sequence[str] = ()
    y_range: tuple[float, float] | None = None
    logarithmic: bool = False


@drawing
def curve_panels(plots: Sequence[Plot], across: int = 2, one_scale: bool = False) -> Plate:
    curves = [curve for plot in plots for curve in plot.curves]
    pens = list(dict.fromkeys(curve.pen for curve in curves if curve.pen.label))
    figure = Plate(len(plots), across, 3.0 if len(plots) <= across else 2.5, legend_height(pens))
    for axes, plot in zip(figure.panels, plots, strict=True):
        for curve in plot.curves:
            _draw(axes, curve)
        _x_axis(axes, plot, 96 // min(across, len(plots)))
        number_axis(axes.yaxis, plot.y_axis)
        axes.set_ylim(padded(*(plot.y_range or _extent(plot.curves))))
        axes.set_title(shorten(plot.title, 96 // min(across, len(plots))))
        axes.grid(axis="y")
    if one_scale:
        share_scale([axes.yaxis for axes in figure.panels])
    add_legend(figure, pens, markers=any(_is_marked(curve) for curve in curves))
    return figure


def _is_marked(curve: Curve) -> bool:
    return curve.marked and not curve.steps and len(curve.x) <= _MARKED


def _draw(axes: Axes, curve: Curve) -> None:
    pen, marker = curve.pen, curve.pen.marker if _is_marked(curve) else ""
    style = "steps-pre" if curve.steps else "default"
    axes.plot(curve.x, curve.y, color=pen.colour, linestyle=pen.dashes, marker=marker, markersize=4, drawstyle=style)
    if curve.band is not None:
        axes.fill_between(curve.x, *curve.band, color=pen.colour, alpha=0.15, lw=0)


def _extent(curves: Sequence[Curve]) -> tuple[float, float]:
    ends = np.concatenate([line for curve in curves for line in (curve.y, *(curve.band or ()))])
    ends = ends[np.isfinite(ends)]
    return (float(ends.min()), float(ends.max())) if len(ends) else (0.0, 0.0)


def _x_axis(axes: Axes, plot: Plot, characters: int) -> None:
    places = np.unique(np.concatenate([curve.x for curve in plot.curves]))
    places = places[np.isfinite(places)]
    number_axis(axes.xaxis, shorten(plot.x_axis, characters + 6), whole=bool((places == places.round()).all()))
    if plot.names:
        length = min(max(map(len, plot.names)), max(characters // len(plot.names), 16))
        name_axis(axes.xaxis, plot.names, max(characters // (length + 2), 2), length)
    elif plot.logarithmic:
        ticks = places[:: -(-len(places) // 6)]
        axes.set(xscale="log", xlabel=f"{shorten(plot.x_axis, characters - 6)} (log scale)")
        axes.set_xticks(ticks, [number(tick) for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())


def duration_curves(distributions: Mapping[Pen, Distribution], x_axis: str, y_axis: str) -> Figure:
    """Rare extremes get a panel of their own, so that they do not flatten the other outcomes."""

    def curves(up_to: float, sign: int = 1) -> list[Curve]:
        turned = {pen: Distribution.of(sign * each.values, each.probability) for pen, each in distributions.items()}
        steps = {pen: each.duration_curve(up_to) for pen, each in turned.items()}
        return [Curve(pen, 100 * (x if sign > 0 else 1 - x), sign * y, steps=True) for pen, (x, y) in steps.items()]

    low, high = central_range(list(distributions.values()))
    tails = []
    for sign, edge, side in ((1, high, "highest"), (-1, low, "lowest")):
        beyond = max(float(each.probability @ (sign * each.values > sign * edge)) for each in distributions.values())
        if beyond > 0:
            share = next((share for share in (0.001, 0.01, 0.02, 0.05, 0.1, 0.25) if share >= 1.2 * beyond), 0.25)
            tails.append(Plot(f"The {side} {percent(share)}, in full", x_axis, y_axis, curves(share, sign)))
    whole = Plot("Without the extremes" if tails else "", x_axis, y_axis, curves(1.0), y_range=(low, high))
    return curve_panels([whole, *tails], across=3)
