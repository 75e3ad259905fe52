"""Scenario reduction by forward selection, within strata of net demand so that the tails keep their weight."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # it loads each of its parts on first use

from marketsim.inputs.uncertainty.columns import Figures, Quantities
from marketsim.inputs.uncertainty.scenarios import Periods, subset_of
from marketsim.inputs.uncertainty.section import Reduction
from marketsim.market.arrays import Array
from marketsim.market.risk import TailMixture

_KEPT_IN_EACH_TAIL = 0.2
_MOST_CANDIDATES = 1000
_MOST_TILT = 6.0  # the log of the factor by which two weights may move apart


@dataclass(frozen=True, eq=False)
class Horizon:
    """Periods that share their scenarios, and the hours (scenarios, periods) that each stands for.

    What can be built counts as if it had the MW of the mean `demand`, within its bounds.
    """

    periods: Periods
    quantities: Quantities
    durations: Array
    demand: float

    def __len__(self) -> int:
        return len(self.periods[0])

    @property
    def probability(self) -> Array:
        return self.periods[0].probability

    @cached_property
    def figures(self) -> Figures:
        """Each (scenarios, periods, items)."""
        rows = self.quantities.figures(self.periods)
        figures = Figures(*(np.stack(np.split(values, len(self.periods)), axis=1) for values in rows))
        existing = self.quantities.defaults.available
        growing = self.quantities.largest > existing
        size = np.clip(self.demand, existing, self.quantities.largest)
        return figures._replace(available=np.where(growing, figures.availability * size, figures.available))

    def net_demand(self, units: Array | list[int]) -> Array:
        """(scenarios, periods): demand, less inflows and what these units have available."""
        figures = self.figures
        return figures.demand.sum(axis=-1) - figures.available[..., units].sum(axis=-1) - figures.inflow.sum(axis=-1)

    def mean(self, rates: Array) -> Array:
        return (rates * (self.durations / self.durations.sum(axis=1, keepdims=True))).sum(axis=1)


def reduced(full: Horizon, reduction: Reduction) -> Periods:
    """Each kept scenario is one of the originals. It takes the probability of all that lie nearest to it, tilted."""
    if len(full) <= reduction.count:
        return full.periods
    paths = full.net_demand(np.ptp(full.figures.available, axis=0).any(axis=0))
    points = _points(full, paths)
    net_demand = full.mean(paths)
    order = np.argsort(net_demand, kind="stable")
    weights = np.zeros(len(full))
    order = order[full.probability[order] > 0]
    for rows, count in _with_peak(order, paths.max(axis=1), full.probability, reduction):
        kept = rows[_select(points[rows], full.probability[rows], count)]
        np.add.at(
            weights,
            kept[scipy.spatial.distance.cdist(points[rows], points[kept]).argmin(axis=1)],
            full.probability[rows],
        )
        mean = np.average(net_demand[rows], weights=full.probability[rows])
        weights[kept] = _tilted(weights[kept], net_demand[kept] - mean)
    return subset_of(full.periods, np.flatnonzero(weights), weights[weights > 0])


def _tilted(weights: Array, errors: Array) -> Array:
    """The weights nearest in entropy that give `errors` a mean of 0, if a mild change can. Their total is kept."""
    scaled = errors / (np.ptp(errors) or 1.0)

    def bias(rate: float) -> float:
        return float(weights * np.exp(rate * scaled) @ scaled)

    if not scaled.min() < 0 < scaled.max() or not bias(-_MOST_TILT) < 0 < bias(_MOST_TILT):
        return weights
    tilted = weights * np.exp(scipy.optimize.brentq(bias, -_MOST_TILT, _MOST_TILT) * scaled)
    return tilted * weights.sum() / tilted.sum()


def _points(horizon: Horizon, net_demand: Array) -> Array:
    """Each scenario's varying figures. Costs are scaled to the spread of the MW figures, and periods by their hours."""
    figures = horizon.figures
    power = np.concatenate([figures.available, figures.inflow, figures.demand, net_demand[..., None]], axis=-1)
    costs = np.concatenate([figures.cost, figures.quadratic_cost], axis=-1)
    hours = horizon.durations.mean(axis=0)
    importance = np.sqrt(hours / hours.mean())[:, None]
    varying_power = np.ptp(power, axis=0) > 0
    varying_costs = np.ptp(costs, axis=0) > 0
    spread = power[:, varying_power].std(axis=0).mean() if varying_power.any() else 1.0
    scaled_costs = (costs * importance)[:, varying_costs] * spread / costs[:, varying_costs].std(axis=0)
    return np.column_stack([(power * importance)[:, varying_power], scaled_costs, np.zeros(len(horizon))])


def _with_peak(order: Array, peaks: Array, probability: Array, reduction: Reduction) -> list[tuple[Array, int]]:
    """The strata. Given ten or more to keep, the trajectory with the highest peak stands alone too."""
    peak = order[peaks[order].argmax()]
    if reduction.tail == 0 or reduction.count < 10 or peaks[peak] == peaks[order[-1]] or peak == order[0]:
        return _strata(order, probability, reduction, 0)
    return [(np.array([peak]), 1), *_strata(order[order != peak], probability, reduction, 1)]


def _strata(order: Array, probability: Array, reduction: Reduction, spare: int) -> list[tuple[Array, int]]:
    """The rows of each stratum, and how many to keep, with `spare` left over. Of ten, both extremes stand alone."""
    if reduction.tail == 0 or reduction.count < 3 or len(order) <= reduction.count - spare:
        return [(order, reduction.count - spare)]
    tails = []
    sizes = []
    for outermost_first in (order, order[::-1]):
        size = int(np.searchsorted(np.cumsum(probability[outermost_first]), reduction.tail + 1e-12))
        sizes.append(size := min(max(size, 1), (len(order) - 1) // 2))
        rows = outermost_first[:size]
        count = min(max(int(_KEPT_IN_EACH_TAIL * reduction.count), 1), size)
        tails += [(rows[:1], 1), (rows[1:], count - 1)] if count > 1 else [(rows, 1)]
    return [*tails, (order[sizes[0] : -sizes[1]], reduction.count - spare - sum(count for _, count in tails))]


def _select(points: Array, probability: Array, count: int) -> Array:
    """Greedily add the scenario that most lowers the mean squared distance to the nearest kept one."""
    if count >= len(points):
        return np.arange(len(points))
    candidates = np.unique(np.linspace(0, len(points) - 1, max(_MOST_CANDIDATES, 2 * count)).astype(int))
    distances = scipy.spatial.distance.cdist(points, points[candidates], "sqeuclidean")
    chosen = [int(np.argmin(probability @ distances))]
    nearest = distances[:, chosen[0]].copy()
    gains = probability @ np.maximum(nearest[:, None] - distances, 0)
    while len(chosen) < count and nearest.any():
        gains[chosen] = -np.inf
        chosen.append(best := int(np.argmax(gains)))
        moved = np.flatnonzero(distances[:, best] < nearest)
        before = nearest[moved, None]
        after = distances[moved, best, None]
        gains -= probability[moved] @ (before - np.clip(distances[moved], after, before))
        nearest[moved] = after[:, 0]
    return candidates[chosen]


def describe_reduction(full: Sequence[Horizon], kept: Sequence[Horizon], reduction: Reduction) -> list[str]:
    """What reduction did to net demand: over a linked horizon, or in the period where it did most."""
    share = reduction.tail or 0.05
    pairs = [[_statistics(one, share) for one in pair] for pair in zip(full, kept, strict=True)]
    worst = int(np.argmax([np.abs(before - after).max() for before, after in pairs]))
    if len(full[worst]) == len(kept[worst]):
        return []
    names = (
        "mean",
        "standard deviation",
        f"mean of the highest {share:.0%}",
        f"mean of the lowest {share:.0%}",
        "expected peak",
    )
    changes = ", ".join(
        f"{name} {old:,.5g} to {new:,.5g}" for name, old, new in zip(names, *pairs[worst], strict=False)
    )
    where = f" in period {full[worst].periods[0].period}, where it changes most" if len(full) > 1 else ""
    where += ", averaged over each trajectory" if len(full[worst].periods) > 1 else ""
    return [
        f"Scenarios were reduced from {len(full[worst]):,} to {len(kept[worst]):,}. Net demand (MW){where}: {changes}."
    ]


def _statistics(horizon: Horizon, share: float) -> Array:
    quantities = horizon.quantities
    probability = horizon.probability
    varying = {name for own in horizon.periods for name in (*own.columns, *own.known)} & quantities.keys()
    supplies = [quantities[name] for name in varying if quantities[name].figure in ("available", "availability")]
    paths = horizon.net_demand(sorted({supply.positions[0] for supply in supplies}))
    net_demand = horizon.mean(paths)
    mean = probability @ net_demand
    tail = TailMixture(probability, ((1.0, share),))
    statistics = [
        mean,
        np.sqrt(probability @ (net_demand - mean) ** 2),
        -tail.value(-net_demand),
        tail.value(net_demand),
    ]
    return np.array([*statistics, probability @ paths.max(axis=1)] if len(horizon.periods) > 1 else statistics)
