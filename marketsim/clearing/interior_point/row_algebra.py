"""Dense linear algebra on each scenario's own few rows.

`factors` (rows, nodes) holds every row that any scenario uses, and `slots` (scenarios, slots) picks from it, with −1
for an empty slot. Nodal figures are (nodes, scenarios), and figures for slots are (slots, scenarios).
"""

from typing import NamedTuple

import numpy as np

from marketsim.clearing.interior_point.compiled import compiled, inlined
from marketsim.market.arrays import Array

_BLOCK = 8  # scenarios transposed at a time: a cache line of each node
_FEW_ROWS = 12  # up to this, a call to BLAS costs more than it saves


class Sensitivities(NamedTuple):
    """How decisions feel prices. Decision k feels `direct`·(its node's price), less `through_risk`·(the payoff of its
    player), and that payoff moves by `exposure`·price at each pair of exposed player and node."""

    node: Array
    player: Array
    direct: Array  # (decisions, scenarios)
    through_risk: Array  # (decisions, scenarios)
    exposed_node: Array
    exposed_player: Array
    exposure: Array  # (pairs, scenarios)


@compiled
def spread(factors: Array, slots: Array, multipliers: Array, nodal: Array) -> None:
    block = np.empty((_BLOCK, len(nodal)))
    for first in range(0, len(slots), _BLOCK):
        count = min(_BLOCK, len(slots) - first)
        for s in range(first, first + count):
            for node in range(len(nodal)):
                block[s - first, node] = 0.0
            for slot in range(slots.shape[1]):
                row, multiplier = slots[s, slot], multipliers[slot, s]
                if row >= 0:
                    for node in range(len(nodal)):
                        block[s - first, node] += multiplier * factors[row, node]
        for node in range(len(nodal)):
            for s in range(count):
                nodal[node, first + s] = block[s, node]


@inlined
def _turn(nodal: Array, first: int, block: Array) -> None:
    """Copy the scenarios from `first` on into the rows of `block`."""
    for node in range(len(nodal)):
        for s in range(min(_BLOCK, nodal.shape[1] - first)):
            block[s, node] = nodal[node, first + s]


@inlined
def _dot(left: Array, i: int, right: Array, k: int, length: int) -> float:
    total = 0.0
    for index in range(length):
        total += left[i, index] * right[k, index]
    return total


@compiled
def gather(factors: Array, slots: Array, nodal: Array) -> Array:
    totals, block = np.zeros((slots.shape[1], len(slots))), np.empty((_BLOCK, len(nodal)))
    for s in range(len(slots)):
        if s % _BLOCK == 0:
            _turn(nodal, s, block)
        for slot in range(slots.shape[1]):
            if slots[s, slot] >= 0:
                totals[slot, s] = _dot(factors, slots[s, slot], block, s % _BLOCK, len(nodal))
    return totals


@inlined
def _used(slots: Array, used: Array) -> int:
    count = 0
    for slot in range(len(slots)):
        if slots[slot] >= 0:
            used[count] = slot
            count += 1
    return count


@compiled
def factorise(factors: Array, slots: Array, theta: Array, own: Array) -> tuple[Array, Array]:
    """Cholesky factors of H·diag(theta)·Hᵀ + diag(own), end to end with where each starts.

    A factor's diagonal holds inverses. A row that no variable can move gets 0, which leaves it out of the step.
    """
    used, nodes = np.empty(slots.shape[1], np.int64), factors.shape[1]
    starts = np.zeros(len(slots) + 1, np.int64)
    for s in range(len(slots)):
        starts[s + 1] = starts[s] + _used(slots[s], used) ** 2
    packed, scaled, block = np.empty(starts[-1]), np.empty((slots.shape[1], nodes)), np.empty((_BLOCK, nodes))
    roots = np.sqrt(theta)
    for s in range(len(slots)):
        if s % _BLOCK == 0:
            _turn(roots, s, block)
        size, root = _used(slots[s], used), block[s % _BLOCK]
        for i in range(size):
            row = slots[s, used[i]]
            for node in range(nodes):
                scaled[i, node] = factors[row, node] * root[node]
        lower = packed[starts[s] : starts[s + 1]].reshape(size, size)
        if size > _FEW_ROWS:
            np.dot(scaled[:size], scaled[:size].T, lower)
        for i in range(size):
            for k in range(i + 1 if size <= _FEW_ROWS else 0):
                lower[i, k] = _dot(scaled, i, scaled, k, nodes)
            for k in range(i):
                lower[i, k] = (lower[i, k] - _dot(lower, i, lower, k, k)) * lower[k, k]
            diagonal = lower[i, i] + own[used[i], s]
            pivot = diagonal - _dot(lower, i, lower, i, i)
            lower[i, i] = 1 / np.sqrt(max(pivot, 0.0) + 1e-15 * diagonal) if diagonal > 0 else 0.0
    return packed, starts


@compiled
def solve(packed: Array, starts: Array, slots: Array, residual: Array) -> Array:
    used, work, change = np.empty(slots.shape[1], np.int64), np.empty((1, slots.shape[1])), np.zeros(residual.shape)
    for s in range(len(slots)):
        size = _used(slots[s], used)
        lower = packed[starts[s] : starts[s + 1]].reshape(size, size)
        for i in range(size):
            work[0, i] = (-residual[used[i], s] - _dot(lower, i, work, 0, i)) * lower[i, i]
        for i in range(size - 1, -1, -1):
            change[used[i], s] = found = work[0, i] * lower[i, i]
            for k in range(i):
                work[0, k] -= found * lower[i, k]
    return change


@inlined
def _forward(lower: Array, block: Array) -> None:
    for i in range(len(block)):
        target = block[i]
        for k in range(i):
            factor, source = lower[i, k], block[k]
            for column in range(len(target)):
                target[column] -= factor * source[column]
        for column in range(len(target)):
            target[column] *= lower[i, i]


@compiled
def couple(
    packed: Array, starts: Array, factors: Array, slots: Array, sensitivities: Sensitivities, injected: Array
) -> tuple[Array, Array]:
    """Two stacks whose product is how each decision's marginal payoff falls, through prices, as each unit precommits.

    The first decisions are precommitments, each of which injects `injected` (units, scenarios) at its node.
    """
    used, total = np.empty(slots.shape[1], np.int64), 0
    for s in range(len(slots)):
        total += _used(slots[s], used)
    node, player, direct, through_risk, exposed_node, exposed_player, exposure = sensitivities
    left, right = np.empty((total, len(node))), np.empty((total, len(injected)))
    felt, first = np.zeros(player.max() + 1), 0
    for s in range(len(slots)):
        size = _used(slots[s], used)
        for i in range(size):
            row = factors[slots[s, used[i]]]
            for k in range(len(felt)):
                felt[k] = 0.0
            for e in range(len(exposed_node)):
                felt[exposed_player[e]] += exposure[e, s] * row[exposed_node[e]]
            for k in range(len(node)):
                left[first + i, k] = direct[k, s] * row[node[k]] - through_risk[k, s] * felt[player[k]]
            for k in range(len(injected)):
                right[first + i, k] = injected[k, s] * row[node[k]]
        lower = packed[starts[s] : starts[s + 1]].reshape(size, size)
        _forward(lower, left[first : first + size])
        _forward(lower, right[first : first + size])
        first += size
    return left, right
