"""Scenario reduction by forward selection, within strata of net demand so that the tails keep their weight."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from marketsim.inputs.uncertainty.columns import Quantities
from marketsim.inputs.uncertainty.scenarios import Scenarios
from marketsim.inputs.uncertainty.section import Reduction
from marketsim.market.arrays import Array
from marketsim.market.risk import TailMixture

_KEPT_IN_EACH_TAIL = 0.2
_MOST_CANDIDATES = 1000
_MOST_TILT = 6.0  # the log of the factor by which two weights may move apart


def reduced(full: Scenarios, reduction: Reduction, quantities: Quantities) -> Scenarios:
    """Each kept scenario is one of the originals. It takes the probability of all that lie nearest to it, tilted."""
    if len(full) <= reduction.count:
        return full
    points, net_demand = _points(full, quantities)
    order = np.argsort(net_demand, kind="stable")
    weights = np.zeros(len(full))
    for rows, count in _strata(order[full.probability[order] > 0], full.probability, reduction):
        kept = rows[_select(points[rows], full.probability[rows], count)]
        np.add.at(weights, kept[cdist(points[rows], points[kept]).argmin(axis=1)], full.probability[rows])
        mean = np.average(net_demand[rows], weights=full.probability[rows])
        weights[kept] = _tilted(weights[kept], net_demand[kept] - mean)
    return full.subset(np.flatnonzero(weights), weights[weights > 0])


def _tilted(weights: Array, errors: Array) -> Array:
    """The weights nearest in entropy that give `errors` a mean of 0, if a mild change can. Their total is kept."""
    scaled = errors / (np.ptp(errors) or 1.0)

    def bias(rate: float) -> float:
        return float(weights * np.exp(rate * scaled) @ scaled)

    if not scaled.min() < 0 < scaled.max() or not bias(-_MOST_TILT) < 0 < bias(_MOST_TILT):
        return weights
    tilted = weights * np.exp(brentq(bias, -_MOST_TILT, _MOST_TILT) * scaled)
    return tilted * weights.sum() / tilted.sum()


def _points(scenarios: Scenarios, quantities: Quantities) -> tuple[Array, Array]:
    """Each scenario's varying figures and its net demand. Costs are scaled to the spread of the MW figures."""
    figures = quantities.figures([scenarios])
    net_demand = figures.demand.sum(axis=1) - figures.available[:, np.ptp(figures.available, axis=0) > 0].sum(axis=1)
    power = np.column_stack([figures.available, figures.demand, net_demand])
    costs = np.hstack([figures.cost, figures.quadratic_cost])
    power, costs = power[:, np.ptp(power, axis=0) > 0], costs[:, np.ptp(costs, axis=0) > 0]
    spread = power.std(axis=0).mean() if power.size else 1.0
    return np.column_stack([power, costs * spread / costs.std(axis=0), np.zeros(len(scenarios))]), net_demand


def _strata(order: Array, probability: Array, reduction: Reduction) -> list[tuple[Array, int]]:
    """The rows of each stratum, and how many of them to keep. Given ten or more, both extremes stand alone."""
    if reduction.tail == 0 or reduction.count < 3 or len(order) <= reduction.count:
        return [(order, reduction.count)]
    tails, sizes = [], []
    for outermost_first in (order, order[::-1]):
        size = int(np.searchsorted(np.cumsum(probability[outermost_first]), reduction.tail + 1e-12))
        sizes.append(size := min(max(size, 1), (len(order) - 1) // 2))
        rows, count = outermost_first[:size], min(max(int(_KEPT_IN_EACH_TAIL * reduction.count), 1), size)
        tails += [(rows[:1], 1), (rows[1:], count - 1)] if count > 1 else [(rows, 1)]
    return [*tails, (order[sizes[0] : -sizes[1]], reduction.count - sum(count for _, count in tails))]


def _select(points: Array, probability: Array, count: int) -> Array:
    """Greedily add the scenario that most lowers the mean squared distance to the nearest kept one."""
    if count >= len(points):
        return np.arange(len(points))
    candidates = np.unique(np.linspace(0, len(points) - 1, max(_MOST_CANDIDATES, 2 * count)).astype(int))
    distances = cdist(points, points[candidates], "sqeuclidean")
    chosen = [int(np.argmin(probability @ distances))]
    nearest = distances[:, chosen[0]].copy()
    gains = probability @ np.maximum(nearest[:, None] - distances, 0)
    while len(chosen) < count and nearest.any():
        gains[chosen] = -np.inf
        chosen.append(best := int(np.argmax(gains)))
        moved = np.flatnonzero(distances[:, best] < nearest)
        before, after = nearest[moved, None], distances[moved, best, None]
        gains -= probability[moved] @ (before - np.clip(distances[moved], after, before))
        nearest[moved] = after[:, 0]
    return candidates[chosen]


def describe_reduction(
    full: Sequence[Scenarios], kept: Sequence[Scenarios], reduction: Reduction, quantities: Quantities
) -> list[str]:
    """What reduction did to net demand, in the period where it did most."""
    share = reduction.tail or 0.05
    pairs = [[_statistics(one, share, quantities) for one in pair] for pair in zip(full, kept, strict=True)]
    worst = int(np.argmax([np.abs(before - after).max() for before, after in pairs]))
    if len(full[worst]) == len(kept[worst]):
        return []
    names = ("mean", "standard deviation", f"mean of the highest {share:.0%}", f"mean of the lowest {share:.0%}")
    changes = ", ".join(f"{name} {old:,.5g} to {new:,.5g}" for name, old, new in zip(names, *pairs[worst], strict=True))
    where = f" in period {full[worst].period}, where it changes most" if len(full) > 1 else ""
    return [
        f"Scenarios were reduced from {len(full[worst]):,} to {len(kept[worst]):,}. Net demand (MW){where}: {changes}."
    ]


def _statistics(scenarios: Scenarios, share: float, quantities: Quantities) -> Array:
    figures, probability = quantities.figures([scenarios]), scenarios.probability
    varying = {*scenarios.columns, *scenarios.known} & quantities.keys()
    renewables = sorted(quantities[name].positions[0] for name in varying if quantities[name].figure == "available")
    net_demand = figures.demand.sum(axis=1) - figures.available[:, renewables].sum(axis=1)
    mean, tail = probability @ net_demand, TailMixture(probability, ((1.0, share),))
    return np.array(
        [mean, np.sqrt(probability @ (net_demand - mean) ** 2), -tail.value(-net_demand), tail.value(net_demand)]
    )
