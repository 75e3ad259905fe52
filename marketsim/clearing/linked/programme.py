"""Real time as one sparse programme for each scenario: min cost·y + ½ curvature·y², with A·y = b + B·x and bounds on y.

Every kind of column and row exists in every period. Where one does not apply, it has no room or no entries.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from marketsim.clearing.linked.matrices import Matrices
from marketsim.market.arrays import Array
from marketsim.market.timeline import Timeline

Figure = Array | float  # anything that broadcasts to (periods, scenarios)


class Column(NamedTuple):
    owner: int
    least: Figure
    most: Figure
    cost: Figure = 0.0  # $/MWh
    curvature: Figure = 0.0
    reach: Figure = np.inf  # it starts within this distance of the value nearest to 0


class Term(NamedTuple):
    """A coefficient on a column, in the row's own period or in the one before."""

    column: int
    factor: Figure = 1.0
    lagged: bool = False


class Affine(NamedTuple):
    """A constant, plus slopes on first-stage decisions. A decision is one index, or one for each period; −1 is none."""

    constant: Figure = 0.0
    slopes: tuple[tuple[Array | int, Figure], ...] = ()

    def times(self, factor: Figure) -> "Affine":
        return Affine(self.constant * factor, tuple((decision, slope * factor) for decision, slope in self.slopes))

    def plus(self, constant: Figure) -> "Affine":
        return Affine(self.constant + constant, self.slopes)

    def at(self, decisions: Array) -> Figure:
        return self.constant + sum(slope * decisions[decision] for decision, slope in self.slopes)


class Row(NamedTuple):
    """The terms add up to `right`. The `name` is for a message about a conflict."""

    name: str
    owner: int
    terms: list[Term]
    right: Affine = Affine()


@dataclass
class Programme:
    timeline: Timeline
    scenarios: int
    columns: list[Column] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.timeline), self.scenarios

    @property
    def hours(self) -> Array:
        return np.atleast_2d(self.timeline.hours).T

    @property
    def duration(self) -> Array:
        """Each period's, over the mean."""
        return np.atleast_2d(self.timeline.duration).T / self.timeline.duration.mean()

    def column(self, column: Column) -> int:
        self.columns.append(column)
        return len(self.columns) - 1

    def row(self, row: Row) -> int:
        self.rows.append(row)
        return len(self.rows) - 1

    def stack(self, figures: list[Figure]) -> Array:
        stacked = np.empty((len(figures), *self.shape))
        for place, figure in enumerate(figures):
            stacked[place] = figure
        return stacked

    def of_columns(self, name: str) -> Array:
        return self.stack([getattr(column, name) for column in self.columns])

    def left(self) -> Matrices:
        """A."""
        periods = np.arange(len(self.timeline))
        entries = [
            (place, term.column * len(periods) + (self.timeline.previous if term.lagged else periods), term.factor)
            for place, row in enumerate(self.rows)
            for term in row.terms
        ]
        return Matrices.of(entries, len(self.rows), len(self.columns) * len(periods), self.shape)

    def right(self, decisions: int) -> Matrices:
        """B."""
        entries = [(place, *slope) for place, row in enumerate(self.rows) for slope in row.right.slopes]
        return Matrices.of(entries, len(self.rows), decisions, self.shape)
