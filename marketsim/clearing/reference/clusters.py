"""Identical units are committed as one, by how many are on, so that the solver need not search mirror images.

This is exact where only minimum times and start costs link a unit's periods.
"""

from dataclasses import replace

import numpy as np

from marketsim.clearing.problem import Problem
from marketsim.market.arrays import Array
from marketsim.market.market import Market


def clusters_of(problem: Problem) -> list[list[int]]:
    """The places of the units in each. Every unit is in one."""
    fleet = problem.market.fleet
    clusters: dict[object, list[int]] = {}
    for i, unit in enumerate(fleet.units):
        terms = unit.commitment
        plain = terms and not unit.ramps and terms.start_limit is None and terms.stop_limit is None
        singled_out = unit.precommits and (problem.fixed is not None or problem.charge is not None)
        figures = (values[..., i].tobytes() for values in (fleet.available, fleet.cost, fleet.quadratic_cost))
        kind = (replace(unit, name="", owner=""), *figures) if plain and not singled_out else i
        clusters.setdefault(kind, []).append(i)
    return list(clusters.values())


def with_one_of_each(problem: Problem, clusters: list[list[int]]) -> Problem:
    fleet = problem.market.fleet
    kept = np.array([cluster[0] for cluster in clusters])

    def of_kept(figures: Array | None) -> Array | None:
        return None if figures is None else np.broadcast_to(figures, fleet.available.shape[1:])[:, kept]

    market = replace(problem.market, fleet=fleet.select(kept))
    return replace(problem, market=market, fixed=of_kept(problem.fixed), charge=of_kept(problem.charge))


def members_on(counts: Array, size: int, market: Market, place: int) -> Array:
    """Schedules (size, periods) for the cluster at `place`, of which `counts` are on.

    The unit that has been off for longest starts, and the one that has been on for longest stops. Where no minimum
    time is over a period, the first units are simply on.
    """
    terms = market.fleet.units[place].commitment
    assert terms
    timeline = market.timeline
    before = np.where(timeline.first, size * terms.initially_on, np.roll(counts, 1))
    stops = np.maximum(before - counts, 0) * (max(terms.min_up, terms.min_down) > timeline.hours.min())
    stopped = np.cumsum(stops)
    stopped -= np.maximum.accumulate((stopped - stops) * timeline.first)
    turn = (np.arange(size)[:, None] - stopped) % size
    return (turn < counts).astype(float)
