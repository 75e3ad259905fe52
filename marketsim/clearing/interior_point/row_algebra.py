"""Dense linear algebra on each scenario's own few rows.

`factors` (rows, nodes) holds every row that any scenario uses. Scenario s uses the first `sizes[s]` of `slots[s]`.
Its Cholesky factor is in `lower[s]`, with inverses on the diagonal.
"""

from typing import NamedTuple

from marketsim.clearing.interior_point.compiled import compiled
from marketsim.market.arrays import Array


class Sensitivities(NamedTuple):
    """How marginal payoffs depend on prices.

    Decision k's changes by `direct`·(its node's price), less `through_risk`·(its player's payoff). That payoff changes
    by `exposure`·price at each pair of exposed player and node.
    """

    node: Array
    player: Array
    direct: Array  # (decisions, scenarios)
    through_risk: Array  # (decisions, scenarios)
    exposed_node: Array
    exposed_player: Array
    exposure: Array  # (pairs, scenarios)


@compiled
def factorise(factors: Array, slots: Array, sizes: Array, roots: Array, own: Array, lower: Array, work: Array) -> None:
    """Of H·diag(roots²)·Hᵀ + diag(own). A row that no variable can move gets 0, which leaves it out of the step.

    `work` has four rows to spare: three that the sums may run into, and one for their results.
    """
    gram = work[-1]
    for s in range(len(slots)):
        size = sizes[s]
        root = roots[s]
        factor = lower[s]
        for i in range(size):
            row = factors[slots[s, i]]
            for node in range(len(row)):
                work[i, node] = row[node] * root[node]
        for i in range(size):
            for k in range(0, i + 1, 4):  # four sums at once read the row a quarter as often
                a = b = c = d = 0.0
                for node in range(len(root)):
                    a += work[i, node] * work[k, node]
                    b += work[i, node] * work[k + 1, node]
                    c += work[i, node] * work[k + 2, node]
                    d += work[i, node] * work[k + 3, node]
                gram[k] = a
                gram[k + 1] = b
                gram[k + 2] = c
                gram[k + 3] = d
            for k in range(i + 1):
                entry = gram[k] + (own[i, s] if k == i else 0.0)
                rest = entry
                for j in range(k):
                    rest -= factor[i, j] * factor[k, j]
                if k < i:
                    factor[i, k] = rest * factor[k, k]
                else:
                    factor[i, i] = ((rest if rest > 0 else 0.0) + 1e-15 * entry) ** -0.5 if entry > 0 else 0.0


@compiled
def substitute(lower: Array, sizes: Array, values: Array) -> None:
    """Solve in place, for `values` (scenarios, slots)."""
    for s in range(len(sizes)):
        for i in range(sizes[s]):
            rest = values[s, i]
            for k in range(i):
                rest -= lower[s, i, k] * values[s, k]
            values[s, i] = rest * lower[s, i, i]
        for i in range(sizes[s] - 1, -1, -1):
            found = values[s, i] * lower[s, i, i]
            values[s, i] = found
            for k in range(i):
                values[s, k] -= found * lower[s, i, k]


@compiled
def couple(
    lower: Array, factors: Array, slots: Array, sizes: Array, given: Sensitivities, injected: Array, out: Array
) -> None:
    """Fill a row of `out` for each slot in use: L⁻¹·(the decisions' sensitivities to its price, the units' injections).

    Here all figures have scenarios first. The last columns of `out`, one for each player, start at 0 as work space.
    """
    decisions = len(given.node)
    payoffs = decisions + injected.shape[1]
    first = 0
    for s in range(len(sizes)):
        for i in range(sizes[s]):
            row = factors[slots[s, i]]
            target = out[first + i]
            for pair in range(len(given.exposed_node)):
                target[payoffs + given.exposed_player[pair]] += given.exposure[s, pair] * row[given.exposed_node[pair]]
            for k in range(decisions):
                through_risk = given.through_risk[s, k] * target[payoffs + given.player[k]]
                target[k] = given.direct[s, k] * row[given.node[k]] - through_risk
            for k in range(injected.shape[1]):
                target[decisions + k] = injected[s, k] * row[given.node[k]]
            for k in range(i):
                factor = lower[s, i, k]
                source = out[first + k]
                for column in range(payoffs):
                    target[column] -= factor * source[column]
            inverse = lower[s, i, i]
            for column in range(payoffs):
                target[column] *= inverse
        first += sizes[s]
