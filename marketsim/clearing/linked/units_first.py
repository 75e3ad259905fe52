"""The normal equations of many units over few periods, with each unit's own rows eliminated first.

A unit is then three matrices of periods × periods in each scenario. What is left is a dense system in the scenario's
balances and monitored lines. docs/linked_engine.md derives it.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from marketsim.clearing.interior_point.compiled import compiled
from marketsim.clearing.linked.cholesky import ROUNDING, SparseCholesky
from marketsim.clearing.linked.matrices import Matrices
from marketsim.clearing.linked.model import Model
from marketsim.clearing.linked.monitor import Monitor
from marketsim.market.arrays import Array


class UnitsFirst:
    """A `Factors`. The units that have rows of their own are numbered with those that have ports first."""

    def __init__(self, model: Model, matrix: Matrices, monitor: Monitor) -> None:
        self._monitor = monitor
        plants = model.plants
        self._periods, self._scenarios = periods, scenarios = model.programme.shape
        places = [*plants.ports, *(place for place in plants.rows if place not in plants.ports)]
        unit_of_row = np.full(len(model.programme.rows), -1)
        unit_of_column = np.full(len(model.programme.columns), -1)
        sign = np.zeros(len(unit_of_column))
        for unit, place in enumerate(places):
            unit_of_row[plants.rows[place]] = unit
            for term in plants.outputs[place]:
                unit_of_column[term.column] = unit
                sign[term.column] = term.factor
        self._first_output = np.array([plants.outputs[place][0].column for place in places], int)
        own = matrix.select(unit_of_row[matrix.row // periods] >= 0)
        self._own = SparseCholesky(own)

        # The entries of the units' outputs in their own rows, by unit.
        self._entries = entries = own.select(unit_of_column[own.column // periods] >= 0)
        kind, period = np.divmod(entries.column, periods)
        self._coefficients = entries.table[entries.line] * sign[kind, None]
        self._outputs = Matrices(
            (matrix.shape[0], len(places) * periods),
            entries.row,
            unit_of_column[kind] * periods + period,
            np.arange(len(kind)),
            self._coefficients.copy(),
        )
        unit_of_pivot = np.repeat(unit_of_row, periods)[np.argsort(self._own.place)]
        self._pivots = _grouped(unit_of_pivot, len(places))
        self._slot = np.zeros(len(unit_of_pivot), int)  # each pivot's place among its unit's
        starts, pivots = self._pivots
        self._slot[pivots] = np.arange(len(pivots)) - starts[unit_of_pivot[pivots]]
        self._inputs = (*_grouped(unit_of_column[kind], len(places)), self._slot[self._own.place[entries.row]], period)

        self._decisions = model.first.precommitments[:, list(plants.ports)].T
        rows = np.array(list(plants.ports.values()), int)[:, None] * periods + np.arange(periods)
        self._ports = np.where(self._decisions >= 0, self._slot[self._own.place[rows]], -1)
        self._basis = _triangles(self._decisions, len(model.first.decisions))
        self._investable = model.market.fleet.investable[list(plants.ports)]
        self._held_back = np.empty((len(places), scenarios, periods, periods))
        self._follows = np.empty((len(rows), scenarios, periods, periods))
        self._stiffness = np.empty(self._follows.shape)

    def factorise(self, theta: Array) -> None:
        own = self._own
        monitor = self._monitor
        own.factorise(theta)
        np.multiply(self._coefficients, theta[self._entries.column], out=self._outputs.table)
        work = np.empty((np.diff(self._pivots[0]).max(initial=0), 2 * self._periods))
        answers = self._held_back, self._follows, self._stiffness
        factors = own.starts, own.rows, own.figures, self._slot
        _eliminate(factors, self._pivots, self._inputs, self._outputs.table, self._ports, work, answers)
        self._shares = monitor.factors[:, self._first_output]  # of each unit's output in each constraint
        theta = theta.reshape(-1, self._periods, self._scenarios).T
        active = monitor.active.reshape(-1, self._periods, self._scenarios)
        self._systems = []
        for scenario in range(self._scenarios):
            constraint, period = np.nonzero(active[..., scenario])
            matrix = np.zeros((len(period), len(period)))
            _add_columns(monitor.factors[constraint], theta[scenario].copy(), period, matrix)
            noise = ROUNDING * matrix.diagonal()
            _subtract_held_back(self._held_back, scenario, self._shares[constraint].T.copy(), period, matrix)
            self._systems.append((constraint, period, _cholesky(matrix, noise)))

    def solve(self, right: Array) -> Array:
        patterns = self._monitor.patterns
        lanes = self._periods * self._scenarios
        found = self._own.solve(right)
        outputs = self._outputs.transposed_times(found).reshape(-1, lanes)
        missing = patterns @ right.reshape(-1, lanes) - self._shares @ outputs
        missing = missing.reshape(-1, self._periods, self._scenarios)
        prices = np.zeros(missing.shape)
        for scenario, (constraint, period, lower) in enumerate(self._systems):
            at = constraint, period, scenario
            prices[at] = lapack.dpotrs(lower, missing[at], lower=True)[0]
        prices = prices.reshape(-1, lanes)
        found -= self._own.solve(self._outputs.times((self._shares.T @ prices).reshape(-1, self._scenarios)))
        found += (patterns.T @ prices).reshape(right.shape)
        return found

    def directions(self, weights: Array, own: Array) -> tuple[sparse.csr_array, Array]:
        """Those in which each unit's own curvature, at fixed prices, is the identity."""
        chosen = self._decisions >= 0
        strength = np.full(len(own), np.inf)
        self._weights = weights[self._decisions.max(axis=1)]
        curvature = np.einsum("us,ustk->utk", self._weights, self._stiffness)
        diagonal = np.einsum("utt->ut", curvature)
        diagonal += np.where(chosen, own[self._decisions], 1)
        blocks = np.zeros(curvature.shape)
        for block, matrix in zip(blocks, curvature, strict=True):
            block[:] = lapack.dtrtri(_cholesky(matrix, 25 * ROUNDING * matrix.diagonal()), lower=True)[0]

        self._through_prices = []
        felt = np.zeros(chosen.shape)
        lanes = len(blocks), self._scenarios * self._periods, self._periods
        follows = self._stiffness  # which has served, and is large
        np.matmul(self._follows.reshape(lanes), blocks.transpose(0, 2, 1).copy(), out=follows.reshape(lanes))
        for scenario, (constraint, period, lower) in enumerate(self._systems):
            moved = follows[:, scenario].transpose(1, 0, 2).take(period, axis=0)
            moved *= self._shares[constraint, : len(blocks), None]
            moved = moved.reshape(len(period), -1).T
            moved = blas.dtrsm(1.0, lower, moved, side=1, lower=True, trans_a=1, overwrite_b=True)
            self._through_prices.append(moved)
            felt += self._weights[:, [scenario]] * np.einsum("dc,dc->d", moved, moved).reshape(felt.shape)
        felt[self._investable] = np.inf
        strength[self._decisions[chosen]] = felt[chosen]

        basis = self._basis.copy()
        basis.data = np.r_[1.0, blocks.ravel()][self._basis.data]
        return basis, strength

    def coupling(self, decisions: Array) -> Array:
        flat = self._decisions.ravel()
        order = np.argsort(flat)
        kept = order[np.searchsorted(flat, decisions, sorter=order)]
        sizes = [moved.shape[1] for moved in self._through_prices]
        right = np.concatenate([moved.T.take(kept, axis=1) for moved in self._through_prices])
        weights = np.repeat(self._weights.T, sizes, axis=0)
        if (self._weights == self._weights[0]).all() and (self._weights >= 0).all():
            right *= np.sqrt(weights[:, :1])
            total = right.T @ right
        else:
            total = (weights.take(kept // self._periods, axis=1) * right).T @ right
        total[np.diag_indices(len(total))] += 1
        return total


def _grouped(group: Array, count: int) -> tuple[Array, Array]:
    """Where each group starts, and the members in the order of their groups. Those of group −1 are left out."""
    members = np.argsort(group, kind="stable")[np.count_nonzero(group < 0) :]
    return np.searchsorted(group[members], np.arange(count + 1)), members


def _triangles(decisions: Array, size: int) -> sparse.csr_array:
    """The pattern of the directions. An entry holds its place in the units' blocks, from 1, or 0 for the figure 1."""
    chosen = decisions >= 0
    inside = np.tril(chosen[:, :, None] & chosen[:, None])
    unit, row, column = np.nonzero(inside)
    others = np.setdiff1d(np.arange(size), decisions)
    at = np.r_[decisions[unit, row], others], np.r_[decisions[unit, column], others]
    return sparse.csr_array((np.r_[np.flatnonzero(inside) + 1, 0 * others], at), shape=(size, size))


def _cholesky(matrix: Array, noise: Array) -> Array:
    """The lower factor, once the diagonal is raised by its rounding error, or as much more as it takes."""
    diagonal = np.einsum("ii->i", matrix)
    for _ in range(9):
        diagonal += noise + (noise == 0)
        lower, failed = lapack.dpotrf(matrix, lower=True)
        if not failed:
            break
        noise = 30 * noise
    return lower


@compiled
def _eliminate(
    factors: tuple, pivots: tuple, inputs: tuple, table: Array, ports: Array, work: Array, answers: tuple
) -> None:
    """Solves each unit's own rows for a rise in its price in each period, and then in each of its precommitments."""
    starts, rows, figures, slot = factors
    held_back, follows, stiffness = answers
    input_starts, entries, input_slot, input_period = inputs
    periods = held_back.shape[2]
    for unit in range(len(held_back)):
        mine = pivots[1][pivots[0][unit] : pivots[0][unit + 1]]
        mine_in = entries[input_starts[unit] : input_starts[unit + 1]]
        has_ports = unit < len(ports)
        for s in range(held_back.shape[1]):
            for row in range(len(mine)):
                for k in range(2 * periods):
                    work[row, k] = 0
            for entry in mine_in:
                work[input_slot[entry], input_period[entry]] += table[entry, s]
            for period in range(periods if has_ports else 0):
                if ports[unit, period] >= 0:
                    work[ports[unit, period], periods + period] = 1
            for row in range(len(mine)):
                first = starts[mine[row]]
                inverse = figures[first, s]
                for k in range(2 * periods):
                    work[row, k] *= inverse
                for entry in range(first + 1, starts[mine[row] + 1]):
                    later, factor = np.uint64(slot[rows[entry]]), figures[entry, s]
                    for k in range(2 * periods):
                        work[later, k] -= factor * work[row, k]
            for row in range(len(mine) - 1, -1, -1):
                first = starts[mine[row]]
                for entry in range(first + 1, starts[mine[row] + 1]):
                    later, factor = np.uint64(slot[rows[entry]]), figures[entry, s] * figures[first, s]
                    for k in range(2 * periods):
                        work[row, k] -= factor * work[later, k]
            for period in range(periods):
                for k in range(periods):
                    held_back[unit, s, period, k] = 0
            for entry in mine_in:
                source, when, factor = np.uint64(input_slot[entry]), np.uint64(input_period[entry]), table[entry, s]
                for k in range(periods):
                    held_back[unit, s, when, k] += factor * work[source, k]
            if not has_ports:
                continue
            for period in range(periods):
                source, live = np.uint64(max(ports[unit, period], 0)), 1.0 * (ports[unit, period] >= 0)
                for k in range(periods):
                    follows[unit, s, k, period] = live * work[source, k]
                    stiffness[unit, s, period, k] = live * work[source, np.uint64(periods + k)]


@compiled
def _add_columns(factors: Array, theta: Array, period: Array, matrix: Array) -> None:
    """To the lower triangle: how the columns would answer prices if no unit had rows of its own."""
    for row in range(len(period)):
        for other in range(row + 1):
            if period[other] == period[row]:
                total = 0.0
                for column in range(theta.shape[1]):
                    total += factors[row, column] * factors[other, column] * theta[period[row], column]
                matrix[row, other] = total


@compiled
def _subtract_held_back(held_back: Array, scenario: int, shares: Array, period: Array, matrix: Array) -> None:
    for unit in range(len(shares)):
        for row in range(len(period)):
            share, across = shares[unit, row], held_back[unit, scenario, period[row]]
            for other in range(row + 1 if share != 0 else 0):
                matrix[row, other] -= share * shares[unit, other] * across[np.uint64(period[other])]
