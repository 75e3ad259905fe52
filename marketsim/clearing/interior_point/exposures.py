"""Whose payoff each of real time's variables and prices moves."""

import numpy as np
from scipy import sparse

from marketsim.clearing.interior_point.columns import Columns
from marketsim.market.arrays import Array
from marketsim.market.market import ISO, Market


def adder(group: Array, groups: int) -> sparse.csr_array:
    """The matrix that adds up rows by group, and leaves out those of group −1."""
    kept = np.flatnonzero(group >= 0)
    return sparse.csr_array((np.ones(len(kept)), (group[kept], kept)), shape=(groups, len(group)))


class Exposures:
    """`player_of` says who bears each agent's payoff, or −1 if that payoff affects no decision.

    A pair is a `player` and a `node` whose price moves its payoff. One who bears everything has no pairs.
    """

    def __init__(self, market: Market, columns: Columns, player_of: Array) -> None:
        player = player_of[columns.owner]
        self.players = player_of.max() + 1
        divided = np.ptp(player_of) > 0
        self.iso = player_of[market.agents.index(ISO)]
        self.demand: dict[int, Array] = {}  # (nodes, scenarios), by player
        for owner in np.unique(market.load_owner[player_of[market.load_owner] >= 0]):
            demand = self.demand.setdefault(int(player_of[owner]), np.zeros((columns.nodes, len(market.scenarios))))
            demand[: len(market.network.buses)] += market.demand_of(owner)[0].T
        self.columns_to_players = adder(player, self.players)
        self.precommitments_to_players = adder(player_of[market.owner[columns.choosing]], self.players)
        exposed = (player >= 0) & (columns.supply != 0) & divided
        pair = player * columns.nodes + columns.node
        everywhere = [b * columns.nodes + np.arange(columns.nodes) for b in (*self.demand, self.iso) if b >= 0]
        pairs = np.unique(np.concatenate([pair[exposed], *(everywhere if divided else [])]))
        self.player, self.node = np.divmod(pairs, columns.nodes)
        self._to_pairs = columns.by(np.searchsorted(pairs, pair), exposed * columns.supply, len(pairs))
        self._pairs_to_players = adder(self.player, self.players)

    def measure(self, values: Array, demand: dict[int, Array], injection: Array) -> Array:
        """(pairs, scenarios): the MW that each player sells at each node."""
        if not len(self.node):
            return np.zeros((0, values.shape[1]))
        exposure = self._to_pairs @ values
        for player, withdrawn in (*demand.items(), (self.iso, injection)):
            if (mine := self.player == player).any():
                exposure[mine] -= withdrawn
        return exposure

    def payoff_change(self, exposure: Array, price_change: Array) -> Array:
        if not len(self.node):
            return np.zeros((self.players, price_change.shape[1]))
        return self._pairs_to_players @ (exposure * price_change[self.node])
