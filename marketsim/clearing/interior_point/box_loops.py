"""The compiled loops behind `Boxes`. Each inner loop writes few arrays, so that the compiler can vectorise it."""

import numpy as np
from scipy import sparse

from marketsim.clearing.interior_point.compiled import compiled, inlined
from marketsim.market.arrays import Array

VALUE, ABOVE, BELOW, FLOOR_PRICE, CEILING_PRICE, MARGIN, COMPLIANCE, FLOOR_PULL, CEILING_PULL, STEP = range(10)

Wiring = tuple[Array, Array, Array]  # a compressed sparse matrix (rows, ports): starts, ports and factors


def wiring_of(matrix: sparse.sparray) -> Wiring:
    rows = sparse.csr_array(matrix)
    return rows.indptr.astype(int), rows.indices.astype(int), rows.data.astype(float)


@inlined
def _earn(wiring: Wiring, row: int, prices: Array, earned: Array) -> None:
    for s in range(len(earned)):
        earned[s] = 0.0
    for entry in range(wiring[0][row], wiring[0][row + 1]):
        price, factor = prices[wiring[1][entry]], wiring[2][entry]
        for s in range(len(earned)):
            earned[s] += factor * price[s]


@inlined
def _send(wiring: Wiring, row: int, amount: Array, totals: Array) -> None:
    for entry in range(wiring[0][row], wiring[0][row + 1]):
        total, factor = totals[wiring[1][entry]], wiring[2][entry]
        for s in range(len(amount)):
            total[s] += factor * amount[s]


@compiled
def deliver(amounts: Array, wiring: Wiring, ports: int) -> Array:
    totals = np.zeros((ports, amounts.shape[1]))
    for j in range(len(amounts)):
        _send(wiring, j, amounts[j], totals)
    return totals


@compiled
def centre(state: Array, targets: Array, least: Array, most: Array, margin: Array) -> None:
    for j in range(state.shape[1]):
        for s in range(state.shape[2]):
            width = most[j, s] - least[j, s]
            state[VALUE, j, s] = least[j, s]
            if width > 0:
                push = abs(margin[j, s]) * width / (2 * targets[j])
                near = width / (1 + push + np.sqrt(1 + push * push))
                above, below = (width - near, near) if margin[j, s] > 0 else (near, width - near)
                state[VALUE, j, s] += above
                state[ABOVE, j, s], state[BELOW, j, s] = above, below
                state[FLOOR_PRICE, j, s], state[CEILING_PRICE, j, s] = targets[j] / above, targets[j] / below


@compiled
def linearise(
    state: Array, weight: Array, wiring: Wiring, prices: Array, cost: Array, curvature: Array, damping: Array
) -> Array:
    scenarios = state.shape[2]
    sums, nothing = np.zeros((3, scenarios)), np.zeros(scenarios)
    products, weights, gains = sums[0], sums[1], sums[2]
    for j in range(state.shape[1]):
        value, above, below, margin = state[VALUE, j], state[ABOVE, j], state[BELOW, j], state[MARGIN, j]
        floor, ceiling, compliance = state[FLOOR_PRICE, j], state[CEILING_PRICE, j], state[COMPLIANCE, j]
        slope, bend = cost[j] if len(cost) else nothing, curvature[j] if len(curvature) else nothing
        drag, both = damping[j], 2 * weight[j]
        _earn(wiring, j, prices, margin)
        for s in range(scenarios):
            margin[s] -= slope[s] + bend[s] * value[s]
        for s in range(scenarios):
            room = above[s] * below[s]
            stiffness = (bend[s] + drag) * room + floor[s] * below[s] + ceiling[s] * above[s]
            compliance[s] = room / stiffness if floor[s] > 0 else 0.0
        for s in range(scenarios):
            products[s] += floor[s] * above[s] + ceiling[s] * below[s]
        for s in range(scenarios):
            live = 1.0 if floor[s] > 0 else 0.0
            weights[s] += both * live
            gains[s] += live * max(margin[s] * below[s], -margin[s] * above[s])
    return sums


@compiled
def aim(state: Array, targets: Array, correction: float, wiring: Wiring, ports: int) -> Array:
    scenarios = state.shape[2]
    totals, aimed = np.zeros((ports, scenarios)), np.empty(scenarios)
    for j in range(state.shape[1]):
        above, below, step, target = state[ABOVE, j], state[BELOW, j], state[STEP, j], targets[j]
        floor, ceiling = state[FLOOR_PRICE, j], state[CEILING_PRICE, j]
        up, down = state[FLOOR_PULL, j], state[CEILING_PULL, j]
        value, compliance, margin = state[VALUE, j], state[COMPLIANCE, j], state[MARGIN, j]
        if target == 0 and correction == 0:
            for s in range(scenarios):
                up[s], down[s] = 0.0, 0.0
        else:
            _pull(up, above, floor, step, 1.0, target, correction)
            _pull(down, below, ceiling, step, -1.0, target, correction)
        for s in range(scenarios):
            aimed[s] = value[s] + compliance[s] * (margin[s] + up[s] - down[s])
        _send(wiring, j, aimed, totals)
    return totals


@inlined
def _pull(pull: Array, distance: Array, price: Array, step: Array, sign: float, target: float, share: float) -> None:
    for s in range(len(pull)):
        inverse, move = 1 / distance[s], sign * step[s]
        second_order = move * (pull[s] - price[s] * (1 + move * inverse))
        pull[s] = (target - share * second_order) * inverse if price[s] > 0 else 0.0


@compiled
def respond(state: Array, wiring: Wiring, price_change: Array) -> tuple[float, float]:
    scenarios = state.shape[2]
    strain, second_order, change = np.zeros(scenarios), np.zeros(scenarios), np.empty(scenarios)
    for j in range(state.shape[1]):
        above, below, step, margin = state[ABOVE, j], state[BELOW, j], state[STEP, j], state[MARGIN, j]
        floor, ceiling, compliance = state[FLOOR_PRICE, j], state[CEILING_PRICE, j], state[COMPLIANCE, j]
        up, down = state[FLOOR_PULL, j], state[CEILING_PULL, j]
        _earn(wiring, j, price_change, change)
        for s in range(scenarios):
            step[s] = compliance[s] * (margin[s] + up[s] - down[s] + change[s])
        _strain(up, above, floor, step, 1.0, strain, second_order)
        _strain(down, below, ceiling, step, -1.0, strain, second_order)
    return strain.max(), second_order.sum()


@inlined
def _strain(pull: Array, distance: Array, price: Array, step: Array, sign: float, worst: Array, second: Array) -> None:
    for s in range(len(pull)):
        inverse, move = 1 / (distance[s] * price[s] + 1e-300), sign * step[s]
        rise = move * price[s] * inverse
        drop = 1 + rise - pull[s] * distance[s] * inverse
        worst[s] = max(worst[s], max(-rise, drop) if price[s] > 0 else 0.0)
        second[s] -= move * price[s] * drop


@compiled
def advance(state: Array, length: float) -> None:
    for j in range(state.shape[1]):
        above, below, step, value = state[ABOVE, j], state[BELOW, j], state[STEP, j], state[VALUE, j]
        floor, ceiling = state[FLOOR_PRICE, j], state[CEILING_PRICE, j]
        up, down = state[FLOOR_PULL, j], state[CEILING_PULL, j]
        for s in range(len(step)):
            floor[s] += length * (up[s] - floor[s] * (1 + step[s] / above[s]))
            above[s] += length * step[s]
        for s in range(len(step)):
            ceiling[s] += length * (down[s] - ceiling[s] * (1 - step[s] / below[s]))
            below[s] -= length * step[s]
        for s in range(len(step)):
            value[s] += length * step[s]
