"""A figure of panels that places them from the lengths of their labels.

Matplotlib's own layout engines measure every tick of every panel twice, which takes longer than drawing them.
"""

import io
import math

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from rich.cells import cell_len

# In inches.
WIDTH = 9.0
_CHARACTER = 0.085
_TICKS = 0.1  # the marks, and the gap before their labels
_LINE = 0.2
_GAP = 0.1
_OVERHANG = 0.3  # of the last tick's label
_BAR = 0.16


class Plate(Figure):
    """`height` is each row's, and `legend` the room above them all."""

    def __init__(self, panels: int, across: int, height: float, legend: float = 0.0) -> None:
        self.across = min(across, panels)
        self.rows = math.ceil(panels / self.across)
        self.row_height = height
        super().__init__((WIDTH, self.rows * height + legend), dpi=160)
        self.panels = [self.add_axes((0, 0, 1, 1)) for _ in range(panels)]
        self._bar: Axes | None = None

    def add_bar(self) -> Axes:
        """Room for a colour bar, right of the first row."""
        self._bar = self.add_axes((0, 0, 1, 1))
        return self._bar

    def arrange(self) -> None:
        columns = [self.panels[column :: self.across] for column in range(self.across)]
        margins = [max(_room(axes.yaxis) for axes in column) for column in columns]
        bar_room = _BAR + _room(self._bar.yaxis) if self._bar else 0.0
        width = (WIDTH - bar_room - sum(margins)) / self.across - _OVERHANG
        below = _TICKS + 2 * _LINE if self.panels[0].axison else _GAP
        above = _GAP + _LINE * any(axes.get_title("left") for axes in self.panels)
        height = self.row_height - below - above
        left = 0.0
        for column, margin in zip(columns, margins, strict=True):
            for row, axes in enumerate(column):
                self._place(axes, left + margin, (self.rows - 1 - row) * self.row_height + below, width, height)
                axes.xaxis.set_label_coords(0.5, -(_TICKS + _LINE) / height)
                axes.yaxis.set_label_coords((_LINE - margin) / width, 0.5)
            left += margin + width + _OVERHANG
        if self._bar:
            self._place(self._bar, left, (self.rows - 1) * self.row_height + below, _BAR, height)

    def _place(self, axes: Axes, left: float, bottom: float, width: float, height: float) -> None:
        whole = self.get_figheight()
        axes.set_position((left / WIDTH, bottom / whole, width / WIDTH, height / whole))

    def _repr_png_(self) -> bytes:
        """So that a notebook shows it without pyplot."""
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()


def _room(axis: Axis) -> float:
    """The width of an upright axis's labels."""
    if not axis.axes.axison:
        return _GAP
    labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    longest = max((cell_len(label) + sum(map(str.isupper, label)) / 3 for label in labels), default=0)
    return _GAP + _TICKS + _CHARACTER * longest + _LINE * bool(axis.get_label_text())
