"""What contracts pay, smoothed.

An option is exercised by a share between 0 and 1 that has its own barrier. Its payout is the shadow price of that
share's ceiling: convex in the price, and linear in the step.
"""

from collections.abc import Sequence

import numpy as np

from marketsim.clearing.interior_point.boxes import Boxes
from marketsim.market.arrays import Array
from marketsim.market.contracts import Contract
from marketsim.market.units import Fleet


class Payouts:
    """Figures are (contracts, scenarios), prices too. `delta` is a payout's slope in its bus's price."""

    def __init__(self, contracts: Sequence[Contract], fleet: Fleet, weight: float) -> None:
        self.bus = np.array([contract.bus for contract in contracts], int)
        self._volume = np.reshape([contract.volume(fleet) for contract in contracts], (-1, len(fleet.available)))
        self._strike = np.reshape([contract.strike for contract in contracts], (-1, 1))
        self._option = np.array([contract.option for contract in contracts], bool)[:, None]
        self.boxes = Boxes(self._volume.shape, weight)

    def centre(self, prices: Array, barrier: float) -> None:
        self.boxes.centre(1.0 * ~self._option, np.ones(1), self._volume * (prices - self._strike), barrier)

    def linearise(self, prices: Array) -> Array:
        """Returns by how much each payout is misstated."""
        boxes = self.boxes
        boxes.linearise(self._volume * (prices - self._strike))
        self.value = np.where(self._option, boxes.ceiling_price, boxes.margin)
        self.delta = self._volume * np.where(self._option, boxes.ceiling_slope, 1)
        return self._option * np.abs(self.value - np.maximum(boxes.margin, 0))

    def respond(self, price_change: Array) -> tuple[Array, float]:
        """The change in payouts, and its strain."""
        change = self._volume * price_change
        strain = self.boxes.respond(change)[0]
        return np.where(self._option, self.boxes.ceiling_step, change), strain
