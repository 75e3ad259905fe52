"""How precommitments move each other's values: the inverse of A·Θ·Aᵀ among their rows."""

import numpy as np

from marketsim.clearing.linked.model import Model
from marketsim.clearing.linked.real_time import RealTime
from marketsim.market.arrays import Array


class Ports:
    def __init__(self, model: Model, real_time: RealTime) -> None:
        self._real_time = real_time
        periods, units = np.nonzero(model.first.precommitments >= 0)
        self.decisions = model.first.precommitments[periods, units]
        rows = np.array([model.plants.ports[unit] for unit in units.tolist()], int)
        self._rows = rows * len(model.market.timeline) + periods

    def coupling(self, weights: Array) -> Array:
        """The sum over scenarios, with each row weighed by its `weights` (precommitments, scenarios)."""
        count = len(self._rows)
        right = np.zeros((self._real_time.matrix.shape[0], count))
        right[self._rows, np.arange(count)] = 1
        total = np.zeros((count, count))
        for scenario, weight in enumerate(weights.T):
            total += weight[:, None] * self._real_time.factors.solve_many(scenario, right)[self._rows]
        return total
