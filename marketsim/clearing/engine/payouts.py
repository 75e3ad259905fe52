"""What contracts pay, smoothed: an option is exercised by a share between 0 and 1 that has its own barrier."""

from collections.abc import Sequence

import numpy as np

from marketsim.clearing.engine.boxes import Boxes
from marketsim.market.arrays import Array
from marketsim.market.contracts import Contract


class Payouts:
    """Figures are (contracts, scenarios), prices too. A payout changes by drift + delta·(the change in its bus's price)."""

    def __init__(self, contracts: Sequence[Contract], scenarios: int, weight: float) -> None:
        self.bus = np.array([contract.bus for contract in contracts], int)
        self._volume = np.reshape([contract.volume for contract in contracts], (-1, scenarios))
        self._strike = np.reshape([contract.strike for contract in contracts], (-1, 1))
        self._least = np.reshape([0.0 if contract.option else 1.0 for contract in contracts], (-1, 1))
        self.boxes = Boxes(self._volume.shape, weight)

    def centre(self, prices: Array, barrier: float) -> None:
        self.boxes.centre(self._least, np.ones(1), self._volume * (prices - self._strike), barrier)

    def linearise(self, prices: Array) -> Array:
        """Returns by how much each payout is understated."""
        boxes = self.boxes
        boxes.linearise(self._volume * (prices - self._strike))
        self.value = boxes.value * boxes.margin
        self.delta = self._volume * (boxes.value + boxes.margin * boxes.compliance)
        return np.where(self._least == 0, np.maximum(boxes.margin, 0) - self.value, 0)

    def respond(self, price_change: Array) -> tuple[Array, float]:
        """The change in payouts, and its strain."""
        boxes, change = self.boxes, self._volume * price_change
        strain = boxes.respond(change)[0]
        return boxes.value * change + boxes.margin * boxes.step, strain
