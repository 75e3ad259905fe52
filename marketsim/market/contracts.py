"""Financial contracts on real-time prices."""

from dataclasses import dataclass

import numpy as np

from marketsim.market.arrays import Array


@dataclass(frozen=True, eq=False)
class Contract:
    """One MW pays volume·(λ − strike), or only the positive part of that for an option.

    `volume` (scenarios,) is 1 for a forward or a call, −1 for a put, and a renewable's availability for a PPA.
    """

    name: str
    bus: int
    strike: float
    volume: Array
    option: bool

    def payout(self, prices: Array) -> Array:
        difference = self.volume * (prices[:, self.bus] - self.strike)
        return np.maximum(difference, 0) if self.option else difference


@dataclass(frozen=True, eq=False)
class Listing:
    """A contract that is traded. Agent a may hold between −limits[a] and limits[a] MW."""

    contract: Contract
    limits: Array


@dataclass(frozen=True, eq=False)
class Holding:
    """A contract that agents are made to hold: MW long (agents,), summing to zero, bought at its expected payout."""

    contract: Contract
    positions: Array

    def payoffs(self, prices: Array, probability: Array) -> Array:
        """(scenarios, agents)."""
        payout = self.contract.payout(prices)
        return np.outer(payout - probability @ payout, self.positions)
