"""Distributions side by side, each as a box with its tails."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from marketsim.report.charts.canvas import drawing, name_rows, number_axis, padded
from marketsim.report.charts.plate import Plate
from marketsim.report.distributions import Distribution, central_range
from marketsim.report.palette import INK, Pen
from marketsim.report.wording import number, percent, shorten

TAIL = 0.1
KEY = (
    f"A line runs from the worst outcome to the best, and its box holds the middle half. The circle is the mean, and "
    f"the black bar the mean of the worst {percent(TAIL)} (CVaR). An arrow gives an extreme that lies off the scale."
)


@drawing
def range_panels(pens: Sequence[Pen], panels: Mapping[str, Sequence[Distribution]], axis: str) -> Plate:
    """A panel for each title, with a row for each pen."""
    across = 2 if len(panels) in (2, 4) else 3
    figure = Plate(len(panels), across, 0.95 + 0.27 * len(pens))
    name_rows(figure, [pen.label for pen in pens], 22)
    for axes, (title, distributions) in zip(figure.panels, panels.items(), strict=True):
        limits = padded(*central_range(distributions), 0.07)
        _boxes(axes, pens, distributions)
        _mark_extremes(axes, pens, distributions, limits)
        number_axis(axes.xaxis, axis, 3)
        axes.set(xlim=limits, ylim=(len(pens) - 0.5, -0.7), title=shorten(title, 26))
        axes.grid(axis="x")
    return figure


def _boxes(axes: Axes, pens: Sequence[Pen], distributions: Sequence[Distribution]) -> None:
    rows, colours = range(len(pens)), [pen.colour for pen in pens]
    for share, width in ((0.0, 1.2), (0.25, 7.0)):
        starts, ends = ([each.quantile(end) for each in distributions] for end in (share, 1 - share))
        axes.hlines(rows, starts, ends, colours, lw=width)
    axes.plot([each.lower_tail(TAIL) for each in distributions], rows, "|", color=INK, markersize=10, mew=1.8)
    axes.plot([each.mean for each in distributions], rows, "o", color="white", mec=INK)


def _mark_extremes(
    axes: Axes, pens: Sequence[Pen], distributions: Sequence[Distribution], limits: tuple[float, float]
) -> None:
    for row, (pen, each) in enumerate(zip(pens, distributions, strict=True)):
        ends = (each.values[0], limits[0], "<", "left"), (each.values[-1], limits[1], ">", "right")
        for value, edge, arrow, side in ends:
            if not limits[0] <= value <= limits[1]:
                axes.plot([edge], [row], arrow, color=pen.colour, clip_on=False, in_layout=False)
                axes.text(edge, row - 0.13, f" {number(value, 3)} ", ha=side, va="bottom", fontsize=7.5)
