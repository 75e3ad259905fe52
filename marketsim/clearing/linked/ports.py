"""How precommitments move each other's values: the inverse of A·Θ·Aᵀ among their rows, the ports.

It is Zᵀ·Z with Z = D^−½·L⁻¹·(the ports' unit vectors). A row of Z involves only the ports below it in the elimination
tree. In that tree's order they are a range, and rows with about the same range make one dense panel for BLAS.
"""

import numpy as np
from scipy import sparse

from marketsim.clearing.interior_point.compiled import compiled
from marketsim.clearing.linked.cholesky import SparseCholesky
from marketsim.clearing.linked.matrices import Matrices
from marketsim.clearing.linked.model import Model
from marketsim.market.arrays import Array

_NARROW = 96  # ports: a panel no wider than this takes all the rows below it
_FULL = 0.75  # the least share of a wider panel that each of its rows fills
_BATCH = 2e7  # the most entries of Z that are held at once


class SparseFactors(SparseCholesky):
    """A `Factors` in a minimum-degree order. Each decision is its own direction, and none can be neglected."""

    def __init__(self, model: Model, matrix: Matrices) -> None:
        super().__init__(matrix)
        periods, units = np.nonzero(model.first.precommitments >= 0)
        if not len(units):
            return
        kinds = np.array([model.plants.ports[unit] for unit in units.tolist()])
        pivots = self.place[kinds * len(model.market.timeline) + periods]
        self._is_port = np.isin(np.arange(len(self.place)), pivots)
        self._low, self._count, self._top = _ranges(self.starts, self.rows, self._is_port)
        self._position = (self._low + self._count - 1)[pivots]
        self._rows = np.flatnonzero(self._count)
        self._tops, self._heights = np.unique(self._top[self._rows], return_counts=True)
        stored = self._rows[np.argsort(self._top[self._rows], kind="stable")]
        self._starts = np.r_[0, np.cumsum(self._heights * self._count[self._tops])]
        widths = self._count[self._top[stored]]
        self._origin = np.zeros(len(self._low), int)  # where each row's entry for the port at position 0 would lie
        self._origin[stored] = np.cumsum(widths) - widths - self._low[self._top[stored]]

    def directions(self, weights: Array, own: Array) -> tuple[sparse.csr_array, Array]:
        self._weights = weights
        self._own = own
        return sparse.eye_array(len(own), format="csr"), np.full(len(own), np.inf)

    def coupling(self, decisions: Array) -> Array:
        """Of all precommitments."""
        weights = self._weights[decisions]
        alike = (weights == weights[0]).all() and (weights >= 0).all()
        ordered = np.ascontiguousarray(weights[np.argsort(self._position)].T)
        total = np.zeros((len(weights), len(weights)))
        for batch in np.array_split(
            np.arange(len(ordered)), min(len(ordered), int(len(ordered) * self._starts[-1] / _BATCH) + 1)
        ):
            panels = self._panels(batch, np.sqrt(ordered[batch, 0]) if alike else np.ones(len(batch)))
            for top, start, end in zip(self._tops, self._starts, self._starts[1:], strict=False):
                ports = slice(self._low[top], self._low[top] + self._count[top])
                panel = panels[:, start:end].reshape(len(batch), -1, self._count[top])
                right = panel.reshape(-1, self._count[top])
                left = right if alike else (panel * ordered[batch, None, ports]).reshape(right.shape)
                total[ports, ports] += left.T @ right
        total[self._position, self._position] += self._own[decisions]
        return total.take(self._position, axis=0).take(self._position, axis=1)

    def _panels(self, scenarios: Array, scales: Array) -> Array:
        panels = np.zeros((len(scenarios), self._starts[-1]))
        layout = self._is_port, self._low, self._count, self._top, self._origin
        for panel, figures, scale in zip(panels, self.figures.T[scenarios], scales, strict=True):
            figures = np.ascontiguousarray(figures)
            _forward(self.starts, self.row_starts, self.columns, self.across, figures, layout, scale, panel)
        return panels


@compiled
def _ranges(starts: Array, rows: Array, is_port: Array) -> tuple[Array, Array, Array]:
    """For each pivot: the first port below it, their number, and the pivot at the top of its panel."""
    size = len(is_port)
    parent = np.full(size, size)
    count = np.zeros(size + 1, np.int64)
    for pivot in range(size):
        if starts[pivot + 1] > starts[pivot] + 1:
            parent[pivot] = rows[starts[pivot] + 1]
        count[pivot] += is_port[pivot]
        count[parent[pivot]] += count[pivot]
    low = np.zeros(size, np.int64)
    free = np.zeros(size + 1, np.int64)
    top = np.arange(size)
    for pivot in range(size - 1, -1, -1):
        low[pivot] = free[pivot] = free[parent[pivot]]
        free[parent[pivot]] += count[pivot]
        if parent[pivot] < size:
            width = count[top[parent[pivot]]]
            if width <= _NARROW or count[pivot] >= _FULL * width:
                top[pivot] = top[parent[pivot]]
    return low, count[:size], top


@compiled
def _forward(
    starts: Array,
    row_starts: Array,
    columns: Array,
    across: Array,
    figures: Array,
    layout: tuple,
    scale: float,
    z: Array,
) -> None:
    """Row by row, and from four earlier rows at a time where those share a panel."""
    is_port, low, count, top, origin = layout
    root = np.sqrt(figures[starts[:-1]])
    for row in range(len(count)):
        if is_port[row]:
            z[origin[row] + low[row] + count[row] - 1] = scale * root[row]
        entry = row_starts[row]
        while entry < row_starts[row + 1]:
            a = columns[entry]
            first = low[a]
            last = first + count[a]
            four = entry + 3 < row_starts[row + 1]
            for other in range(entry, entry + 4 if four else entry):
                earlier = columns[other]
                four = four and top[earlier] == top[a] and count[earlier] > 0
            if four:
                for other in range(entry + 1, entry + 4):
                    first = min(first, low[columns[other]])
                    last = max(last, low[columns[other]] + count[columns[other]])
            total = z[origin[row] + first : origin[row] + last]
            za, fa = z[origin[a] + first : origin[a] + last], figures[across[entry]] * root[a] * root[row]
            if four:
                b, c, d = columns[entry + 1], columns[entry + 2], columns[entry + 3]
                zb, fb = z[origin[b] + first : origin[b] + last], figures[across[entry + 1]] * root[b] * root[row]
                zc, fc = z[origin[c] + first : origin[c] + last], figures[across[entry + 2]] * root[c] * root[row]
                zd, fd = z[origin[d] + first : origin[d] + last], figures[across[entry + 3]] * root[d] * root[row]
                for k in range(len(total)):
                    total[k] -= fa * za[k] + fb * zb[k] + fc * zc[k] + fd * zd[k]
            else:
                for k in range(len(total)):
                    total[k] -= fa * za[k]
            entry += 4 if four else 1
