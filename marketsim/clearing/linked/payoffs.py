"""What players earn in real time, and how that answers a step.

A player's payoff is its part of the Lagrangian: its columns' margins and costs, less its rows' right-hand sides and its
demand at their multipliers. Where its rows hold, that is its profit.
"""

from dataclasses import replace

import numpy as np

from marketsim.clearing.linked.model import Model
from marketsim.clearing.linked.real_time import RealTime
from marketsim.market.arrays import Array


class Payoffs:
    """`player_of` says who bears each agent's payoff, or −1 if nobody. Results are (players, scenarios)."""

    def __init__(self, model: Model, real_time: RealTime, player_of: Array) -> None:
        self._real_time = real_time
        self._sales = model.plants.sales
        self._players = player_of.max() + 1
        market = model.market
        programme = model.programme
        self._buses = len(market.network.buses)
        column_player = player_of[[column.owner for column in programme.columns]]
        self._to_players = 1.0 * (np.arange(self._players)[:, None] == column_player)
        row_player = player_of[[row.owner for row in programme.rows]]
        self._own_rows = [(player, row) for row, player in enumerate(row_player) if player >= 0 and row >= self._buses]
        owners = [owner for owner in np.unique(market.load_owner) if player_of[owner] >= 0]
        self._demand = [(player_of[owner], market.demand_of(owner)[0].T.copy()) for owner in owners]
        matrix = real_time.matrix
        player = column_player[matrix.column // len(market.timeline)]
        rows, columns = matrix.shape
        stacked = replace(matrix, shape=(self._players * rows, columns), row=player * rows + matrix.row)
        self._stacked = stacked.select(player >= 0)

    def _sum(self, one: Array, other: Array) -> Array:
        by_period = self._real_time.by_period
        return self._to_players @ np.einsum("jts,jts->js", by_period(one), by_period(other))

    def _slope(self) -> Array:
        """Of the payoffs in each column. The curvature in net sales is no true cost."""
        variables = self._real_time.variables
        if not self._sales:
            return variables.margin
        slope = variables.margin.copy()
        slope[self._sales] += self._real_time.curvature[self._sales] * variables.value[self._sales]
        return slope

    def current(self) -> Array:
        real_time = self._real_time
        value = real_time.variables.value
        payoffs = self._sum(self._slope(), value)
        if real_time.curvature.size:
            bend = real_time.curvature * value / 2
            bend[self._sales] = 0
            payoffs += self._sum(bend, value)
        multipliers = real_time.by_period(real_time.multipliers)
        owed = np.einsum("rts,rts->rs", multipliers, real_time.by_period(real_time.right))
        for player, row in self._own_rows:
            payoffs[player] -= owed[row]
        for player, demand in self._demand:
            payoffs[player] -= np.einsum("bts,bts->s", multipliers[: self._buses], demand)
        return payoffs

    def exposures(self) -> Array:
        """(players, rows·periods, scenarios): the payoffs' slopes in the multipliers, as the columns follow those."""
        real_time = self._real_time
        variables = real_time.variables
        exposures = self._stacked.times(real_time.flat(variables.value + variables.theta * self._slope()))
        exposures = exposures.reshape(self._players, *real_time.by_period(real_time.right).shape)
        for player, row in self._own_rows:
            exposures[player, row] -= real_time.by_period(real_time.right)[row]
        for player, demand in self._demand:
            exposures[player, : self._buses] -= demand
        return exposures.reshape(self._players, *real_time.right.shape)

    def drift(self) -> Array:
        """The change after the step that was aimed at, if the multipliers stayed."""
        return self._sum(self._slope(), self._real_time.aimed - self._real_time.variables.value)
