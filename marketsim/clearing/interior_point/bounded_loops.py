"""The compiled loops behind `Bounded`. Each inner loop writes few arrays, so that the compiler can vectorise it."""

from scipy import sparse

from marketsim.clearing.interior_point.compiled import compiled
from marketsim.market.arrays import Array

# A bound's term is the product that is aimed at, over its slack.
VALUE, LOWER_SLACK, UPPER_SLACK, LOWER_DUAL, UPPER_DUAL, MARGIN, THETA, LOWER_TERM, UPPER_TERM, STEP = range(10)

Compressed = tuple[Array, Array, Array]  # a sparse matrix by rows: starts, columns and entries


def compressed(matrix: sparse.sparray) -> Compressed:
    rows = sparse.csr_array(matrix)
    return rows.indptr.astype(int), rows.indices.astype(int), rows.data.astype(float)


@compiled
def linearise(
    state: Array, weight: Array, matrix: Compressed, prices: Array, cost: Array, bend: Array, damping: Array, out: Array
) -> None:
    products = out[0]
    weights = out[1]
    gains = out[2]
    costs = out[3]
    zeros = out[4]
    for j in range(state.shape[1]):
        value = state[VALUE, j]
        margin = state[MARGIN, j]
        theta = state[THETA, j]
        lower = state[LOWER_SLACK, j]
        upper = state[UPPER_SLACK, j]
        lower_dual = state[LOWER_DUAL, j]
        upper_dual = state[UPPER_DUAL, j]
        slope = cost[j] if len(cost) else zeros
        curvature = bend[j] if len(bend) else zeros
        proximal = damping[j]
        both = 2 * weight[j]
        for s in range(len(value)):
            margin[s] = -slope[s] - curvature[s] * value[s]
            costs[s] += abs(value[s] * (slope[s] + curvature[s] * value[s] / 2))
        for entry in range(matrix[0][j], matrix[0][j + 1]):
            price = prices[matrix[1][entry]]
            factor = matrix[2][entry]
            for s in range(len(value)):
                margin[s] += factor * price[s]
        for s in range(len(value)):
            room = lower[s] * upper[s]
            hessian = (curvature[s] + proximal) * room + lower_dual[s] * upper[s] + upper_dual[s] * lower[s]
            theta[s] = room / hessian if lower_dual[s] > 0 else 0.0
            products[s] += lower_dual[s] * lower[s] + upper_dual[s] * upper[s]
        for s in range(len(value)):
            live = 1.0 if lower_dual[s] > 0 else 0.0
            weights[s] += both * live
            gains[s] += live * (margin[s] * upper[s] if margin[s] > 0 else -margin[s] * lower[s])


@compiled
def aim(state: Array, weight: Array, barrier: float, correction: float, matrix: Compressed, totals: Array) -> None:
    aimed = totals[-1]
    for j in range(state.shape[1]):
        step = state[STEP, j]
        target = barrier * weight[j]
        for side in range(2):
            slack = state[LOWER_SLACK + side, j]
            dual = state[LOWER_DUAL + side, j]
            term = state[LOWER_TERM + side, j]
            for s in range(len(step)):
                inverse = 1 / slack[s]
                move = (1 - 2 * side) * step[s]
                second_order = move * (term[s] - dual[s] * (1 + move * inverse))
                term[s] = (target - correction * second_order) * inverse if dual[s] > 0 else 0.0
        value = state[VALUE, j]
        theta = state[THETA, j]
        margin = state[MARGIN, j]
        up = state[LOWER_TERM, j]
        down = state[UPPER_TERM, j]
        for s in range(len(step)):
            aimed[s] = value[s] + theta[s] * (margin[s] + up[s] - down[s])
        for entry in range(matrix[0][j], matrix[0][j + 1]):
            total = totals[matrix[1][entry]]
            factor = matrix[2][entry]
            for s in range(len(step)):
                total[s] += factor * aimed[s]


@compiled
def respond(state: Array, matrix: Compressed, price_change: Array, worst: Array) -> None:
    """`worst` gets each scenario's largest relative fall in a slack or a dual."""
    for j in range(state.shape[1]):
        step = state[STEP, j]
        theta = state[THETA, j]
        margin = state[MARGIN, j]
        up = state[LOWER_TERM, j]
        down = state[UPPER_TERM, j]
        for s in range(len(step)):
            step[s] = margin[s] + up[s] - down[s]
        for entry in range(matrix[0][j], matrix[0][j + 1]):
            price = price_change[matrix[1][entry]]
            factor = matrix[2][entry]
            for s in range(len(step)):
                step[s] += factor * price[s]
        for s in range(len(step)):
            step[s] *= theta[s]
        for side in range(2):
            slack = state[LOWER_SLACK + side, j]
            dual = state[LOWER_DUAL + side, j]
            term = state[LOWER_TERM + side, j]
            for s in range(len(step)):
                inverse = 1 / (slack[s] * dual[s] + 1e-300)
                rise = (1 - 2 * side) * step[s] * dual[s] * inverse
                fall = 1 + rise - term[s] * slack[s] * inverse
                fall = (fall if fall > -rise else -rise) if dual[s] > 0 else 0.0
                worst[s] = fall if fall > worst[s] else worst[s]


@compiled
def advance(state: Array, lengths: Array) -> None:
    for j in range(state.shape[1]):
        step = state[STEP, j]
        value = state[VALUE, j]
        for side in range(2):
            slack = state[LOWER_SLACK + side, j]
            dual = state[LOWER_DUAL + side, j]
            term = state[LOWER_TERM + side, j]
            for s in range(len(step)):
                move = (1 - 2 * side) * step[s]
                dual[s] += lengths[s] * (term[s] - dual[s] * (1 + move / slack[s]))
                slack[s] += lengths[s] * move
        for s in range(len(step)):
            value[s] += lengths[s] * step[s]
