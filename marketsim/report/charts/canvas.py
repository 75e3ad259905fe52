"""What all drawings share: their style, their axes and legends, and their conversion to SVG."""

import hashlib
import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec

import matplotlib
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, MaxNLocator

from marketsim.report.charts.plate import Plate
from marketsim.report.palette import GREY, INK, Pen
from marketsim.report.wording import in_units, number, shorten

Arguments = ParamSpec("Arguments")

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text, in any script
    "svg.hashsalt": "marketsim",
    "text.parse_math": False,  # a name may hold dollar signs
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # saves measuring every tick to place the title
    "axes.axisbelow": True,
    "grid.color": "#e3e7eb",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "lines.linewidth": 1.7,
    "lines.markersize": 5,
}


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def drawing(draw: Callable[Arguments, Plate]) -> Callable[Arguments, Figure]:
    """Draw in the report's style, whatever the user's own Matplotlib settings."""

    @wraps(draw)
    def styled(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Figure:
        with _styled():
            figure = draw(*arguments, **keywords)
            figure.arrange()
        return figure

    return styled


def as_svg(figure: Figure) -> str:
    text = io.StringIO()
    with _styled():
        FigureCanvasSVG(figure).print_svg(text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = re.sub(r'<g id="[^"]*"', "<g", text.getvalue())
    svg = re.sub(r"<[^>]+>", lambda tag: _compact(tag[0]), re.sub(r">\s+<", "><", svg))
    prefix = "f" + hashlib.sha256(svg.encode()).hexdigest()[:6]  # several drawings share a page
    svg = re.sub(r"<[^>]+>", lambda tag: re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", tag[0]), svg)
    return re.sub(r"<!DOCTYPE[^>]*>|<style.*?</style>", "", svg)


def _compact(tag: str) -> str:
    if tag.startswith("<image"):
        return tag
    return re.sub(r"(\.\d\d)\d+(?=[ \"\n])", r"\1", tag).replace(" \n", " ")


class _Figures(Formatter):
    """Every tick in full, with no offset or factor to look for elsewhere."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x)

    def format_ticks(self, values: Any) -> list[str]:
        step, largest = abs(values[1] - values[0]) if len(values) > 1 else 1.0, np.abs(values).max(initial=0)
        if not 1e-5 < largest < 1e12:
            return [number(0 if abs(value) < 1e-6 * step else value) for value in values]
        scale, suffix = (1e6, "M") if step >= 1e5 and largest >= 1e6 else (1.0, "")
        places = next((n for n in range(12) if abs(round(step / scale, n) * scale - step) < 1e-3 * step), 12)
        return [f"{value / scale:,.{places}f}{suffix}" if abs(value) > 1e-6 * step else "0" for value in values]


def number_axis(axis: Axis, label: str, ticks: int = 6, whole: bool = False) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10], integer=whole))
    axis.set_major_formatter(_Figures())
    axis.set_label_text(in_units(label))


def name_axis(axis: Axis, names: Sequence[str], most: int = 60, length: int = 28) -> None:
    """Names at 0, 1, 2 and so on. Of too many, only every few are written."""
    places = range(0, len(names), math.ceil(len(names) / most) or 1)
    axis.set_ticks(places, [shorten(names[place], length) for place in places])


def name_rows(figure: Plate, names: Sequence[str], length: int = 28) -> None:
    """Beside the panels of the first column."""
    for place, axes in enumerate(figure.panels):
        axes.tick_params(axis="y", left=False)
        name_axis(axes.yaxis, () if place % figure.across else names, length=length)


def padded(low: float, high: float, margin: float = 0.05) -> tuple[float, float]:
    """Axis limits that do not magnify rounding errors into a slope."""
    size = max(abs(low), abs(high))
    room = margin * (high - low) if high - low > 1e-5 * size else 0.1 * size or 1.0
    return low - room, high + room


def share_scale(axes: Sequence[Axis]) -> None:
    """Widen each axis to the range of them all."""
    ends = np.array([axis.get_view_interval() for axis in axes])
    for axis in axes:
        axis.set_view_interval(ends.min(), ends.max())


def legend_height(pens: Sequence[Pen]) -> float:
    return 0.1 + 0.22 * math.ceil(len(pens) / _legend_columns(pens)) if pens else 0.0


def _legend_columns(pens: Sequence[Pen]) -> int:
    most = max(112 // (max(len(shorten(pen.label, 40)) for pen in pens) + 8), 1)
    return math.ceil(len(pens) / math.ceil(len(pens) / most))


def add_legend(figure: Figure, pens: Sequence[Pen], lines: bool = True, markers: bool = True) -> None:
    if not pens:
        return
    handles = [
        Line2D([], [], color=pen.colour, marker=pen.marker if markers else "", linestyle=pen.dashes if lines else "")
        for pen in pens
    ]
    # Labels are set afterwards, since Matplotlib drops those that start with an underscore.
    legend = figure.legend(
        handles, ["name"] * len(pens), loc="upper left", ncols=_legend_columns(pens), handlelength=1 + 2 * lines
    )
    for text, pen in zip(legend.get_texts(), pens, strict=True):
        text.set_text(shorten(pen.label, 40))
