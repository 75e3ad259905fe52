"""Who decides what in a problem."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsim.clearing.problem import Problem
from marketsim.market.arrays import Array
from marketsim.market.market import ISO
from marketsim.market.risk import RiskMeasure


@dataclass(frozen=True, eq=False)
class Roles:
    """A player is one who decides by a risk measure: the planner, or an agent. The risk-averse come first.

    The decisions are the precommitments of the `choosing` units, then one position for each trader and listing.
    """

    choosing: Array
    precommitment: Array  # of all units; final for those that do not choose
    trader: Array
    listing: Array
    players: list[tuple[RiskMeasure, ...]]
    player_of: Array  # (agents,), −1 for an agent with nothing to decide
    averse: int
    player: Array  # (decisions,)
    identical: Array  # (choosing units,): units with the same number are interchangeable, and move together

    @cached_property
    def traded(self) -> Array:
        """The listings that anyone may trade."""
        return np.unique(self.listing)

    @staticmethod
    def of(problem: Problem) -> "Roles":
        market = problem.market
        least, most = market.fleet.precommitment_range
        choosing = np.flatnonzero((most - least > 1e-12 * market.size) & (problem.fixed is None))
        limits = np.reshape([listing.limits for listing in problem.listings], (-1, len(market.agents)))
        listing, trader = np.nonzero(limits)
        deciders = np.r_[market.owner[choosing], trader]
        players, player_of = list_players(problem, np.unique(deciders))
        averse = sum(len(sets) > 1 or sets[0].only_measure is None for sets in players)
        precommitment = least if problem.fixed is None else problem.fixed
        identical = _identical(problem, choosing)
        return Roles(
            choosing, precommitment, trader, listing, players, player_of, averse, player_of[deciders], identical
        )


def list_players(problem: Problem, deciders: Array) -> tuple[list[tuple[RiskMeasure, ...]], Array]:
    attitudes = list(problem.market.attitudes.values())
    if problem.planner:
        return [problem.planner], np.zeros(len(attitudes), int)
    order = sorted(deciders, key=lambda agent: attitudes[agent].only_measure is not None)
    player_of = np.full(len(attitudes), -1)
    player_of[order] = np.arange(len(order))
    return [(attitudes[agent],) for agent in order], player_of


def _identical(problem: Problem, choosing: Array) -> Array:
    """Identical units are interchangeable for a planner, for one owner, or for owners who are identical too."""
    if not len(choosing):
        return choosing
    market = problem.market
    fleet = problem.market.fleet
    charge = np.zeros(len(fleet)) if problem.charge is None else problem.charge
    figures = np.vstack([fleet.available, fleet.cost, fleet.quadratic_cost, charge]).T
    kinds = _numbered(
        [
            (replace(unit, name="", owner="", type=""), row.tobytes())
            for unit, row in zip(fleet.units, figures, strict=True)
        ]
    )
    if problem.planner:
        return _numbered(kinds[choosing].tolist())
    owners = [
        (
            agent if agent == ISO or index in market.load_owner else attitude.key,
            tuple(sorted(kinds[market.owner == index])),
            tuple(listing.limits[index] for listing in problem.listings),
            tuple(holding.positions[index] for holding in market.mandates),
        )
        for index, (agent, attitude) in enumerate(market.attitudes.items())
    ]
    return _numbered([(kinds[unit], owners[market.owner[unit]]) for unit in choosing])


def _numbered(keys: list[Hashable]) -> Array:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], int)
