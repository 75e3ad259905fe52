"""What a unit does and earns in real time at given prices. `prices` is (scenarios, units) throughout."""

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.units import Fleet


def best_output(fleet: Fleet, prices: Array, precommitment: Array) -> Array:
    """The most profitable output: the precommitment, unless the price pays for a deviation."""
    wanted = np.clip(precommitment, fleet.supply(prices - fleet.up_cost), fleet.supply(prices + fleet.down_cost))
    return np.clip(wanted, *fleet.output_range(precommitment))


class ProfitCurves:
    """Each unit's best real-time profit in each scenario, as a concave function of its precommitment."""

    def __init__(self, fleet: Fleet, prices: Array) -> None:
        self.fleet, self.prices = fleet, prices
        self._rise_to = fleet.supply(prices - fleet.up_cost)
        self._fall_to = fleet.supply(prices + fleet.down_cost)

    def at(self, precommitment: Array) -> tuple[Array, Array]:
        """The profits and their slopes, both (scenarios, units). A slope is a supergradient within the range of x."""
        fleet = self.fleet
        wanted = np.clip(precommitment, self._rise_to, self._fall_to)
        output = np.clip(wanted, precommitment - fleet.max_down, precommitment + fleet.max_up)
        margin = self.prices - fleet.marginal_cost(output)
        # At a deviation limit the output moves with the precommitment, so the slope is the margin on energy.
        slope = np.where(output == wanted, np.clip(margin, -fleet.down_cost, fleet.up_cost), margin)
        slope = np.where((output == wanted) & (wanted > precommitment), fleet.up_cost, slope)
        slope = np.where((output == wanted) & (wanted < precommitment), -fleet.down_cost, slope)
        return self.prices * output - fleet.total_cost(output, precommitment), slope + fleet.payment
