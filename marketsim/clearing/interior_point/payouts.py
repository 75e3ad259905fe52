"""What contracts pay, smoothed.

An option is exercised by a share between 0 and 1 that has its own barrier. Its payout is the dual of that
share's upper bound: convex in the price, and linear in the step.
"""

from collections.abc import Sequence

import numpy as np

from marketsim.clearing.interior_point.bounded import Bounded
from marketsim.market.arrays import Array
from marketsim.market.contracts import Contract


class Payouts:
    """Figures are (contracts, scenarios), prices too. `delta` is a payout's slope in its bus's price."""

    def __init__(self, contracts: Sequence[Contract], volume: Array, weight: float) -> None:
        self.bus = np.array([contract.bus for contract in contracts], int)
        self._volume = volume
        self._strike = np.reshape([contract.strike for contract in contracts], (-1, 1))
        self._option = np.array([contract.option for contract in contracts], bool)[:, None]
        self.variables = Bounded(self._volume.shape, weight)

    def centre(self, prices: Array, barrier: float) -> None:
        self.variables.centre(1.0 * ~self._option, np.ones(1), self._volume * (prices - self._strike), barrier)

    def linearise(self, prices: Array) -> Array:
        """Returns by how much each payout is misstated."""
        variables = self.variables
        variables.linearise(self._volume * (prices - self._strike))
        self.value = np.where(self._option, variables.upper_dual, variables.margin)
        exercised = variables.upper_dual * variables.theta / variables.upper_slack
        self.delta = self._volume * np.where(self._option, exercised, 1)
        return self._option * np.abs(self.value - np.maximum(variables.margin, 0))

    def respond(self, price_change: Array) -> tuple[Array, float]:
        """The change in payouts, and the longest step."""
        if not len(self.bus):
            return price_change, np.inf
        change = self._volume * price_change
        longest = self.variables.respond(change)
        return np.where(self._option, self.variables.upper_dual_step, change), longest
