"""The first-stage decisions, and the contracts that players hold."""

import numpy as np

from marketsim.clearing.interior_point.bounded import Bounded
from marketsim.clearing.interior_point.exposures import adder
from marketsim.clearing.interior_point.roles import Roles
from marketsim.clearing.problem import Problem
from marketsim.market.arrays import Array


class Decisions:
    """The precommitments, then the positions. A holding is a traded position, or a mandated one of a player."""

    def __init__(self, problem: Problem, roles: Roles, weight: float) -> None:
        self._roles = roles
        self.units = len(roles.choosing)
        fleet = problem.market.fleet
        limits = np.array([problem.listings[c].limits[a] for c, a in zip(roles.listing, roles.trader, strict=True)])
        least, most = (ends[roles.choosing] for ends in fleet.precommitment_range)
        self._least = np.r_[least, -limits]
        self._most = np.r_[most, limits]
        self.widths = self._most - self._least
        self.variables = Bounded((len(self._least), 1), np.r_[np.full(self.units, weight), np.ones(len(limits))])
        self._charge = ((0 if problem.charge is None else problem.charge) - fleet.payment)[roles.choosing]
        self.contract_prices = np.zeros(len(problem.listings))
        self.clearing = 1.0 * (roles.traded[:, None] == np.r_[np.full(self.units, -1), roles.listing])
        group = np.r_[roles.identical, self.units + np.arange(len(limits))]
        self.directions = 1.0 * (np.unique(group)[:, None] == group)
        self._list_holdings(problem)

    def _list_holdings(self, problem: Problem) -> None:
        roles = self._roles
        mandates = problem.market.mandates if problem.is_equilibrium else ()
        self.contracts = [each.contract for each in problem.listings] + [each.contract for each in mandates]
        mandated = np.reshape([holding.positions for holding in mandates], (-1, len(roles.player_of)))
        mandate, agent = np.nonzero(mandated * (roles.player_of >= 0))
        self._mandated = mandated[mandate, agent]
        self.held = np.r_[roles.listing, len(problem.listings) + mandate]
        self.holder = roles.player_of[np.r_[roles.trader, agent]]
        self._to_holders = adder(self.holder, len(roles.players))

    def start(self, precommitment: Array, inset: float, barrier: float) -> None:
        """Hold no contracts, and precommit at least this share of each range inside it."""
        identical = self._roles.identical
        precommitment = np.bincount(identical, precommitment)[identical] / np.bincount(identical)[identical]
        margin = inset * self.widths
        every = np.arange(len(self._least))
        value = np.clip(
            np.r_[precommitment, np.zeros(len(every) - self.units)], self._least + margin, self._most - margin
        )
        self.variables.place((every, 0 * every), value, self._least, self._most, barrier)

    @property
    def precommitment(self) -> Array:
        return self.variables.value[: self.units, 0]

    @property
    def holdings(self) -> Array:
        return np.concatenate([self.variables.value[self.units :, 0], self._mandated])

    @property
    def prices(self) -> Array:
        """What one more MW of each decision costs."""
        return np.concatenate([self._charge, self.contract_prices[self._roles.listing]])

    @property
    def excess(self) -> Array:
        """The sum of positions in each contract that has traders."""
        return self.clearing @ self.variables.value[:, 0]

    def earnings(self, payouts: Array) -> Array:
        """(players, scenarios), from payouts (contracts, scenarios)."""
        if not len(self.held):
            return np.zeros((len(self._roles.players), payouts.shape[1]))
        return self._to_holders @ (self.holdings[:, None] * payouts[self.held])

    def settled(self, reach: float) -> Array:
        return self.variables.settled(self._least[:, None], self._most[:, None], reach)[:, 0]
