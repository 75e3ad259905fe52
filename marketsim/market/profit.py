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


class Prospect:
    """What an owner would earn in each scenario from any precommitments, with a `premium` on each MW of them."""

    def __init__(self, fleet: Fleet, prices: Array, premium: Array) -> None:
        self._curves, self._premium = ProfitCurves(fleet, prices), premium
        self.least, self.most = fleet.precommitment_range
        self._ends = self.at(self.least), self.at(self.most)

    def at(self, precommitment: Array) -> tuple[Array, Array]:
        profit, slope = self._curves.at(precommitment)
        return profit + self._premium * precommitment, slope + self._premium

    @property
    def extremes(self) -> tuple[Array, Array]:
        """The profits at the least and at the most precommitment."""
        return self._ends[0][0], self._ends[1][0]

    def best(self, measure: Array, accuracy: float) -> tuple[Array, float]:
        """Near-best precommitments under `measure`, and an upper bound on their total expected profit.

        Each unit's best lies between two points, and below the crossing of the tangents there. The crossing is the
        next point to try.
        """
        left, right = (
            np.array([level, measure @ profit, measure @ slope])
            for level, (profit, slope) in zip((self.least, self.most), self._ends, strict=True)
        )
        for _ in range(100):
            level, bound = _crossing(left, right)
            if (bound - np.maximum(left[1], right[1])).sum() <= accuracy:
                break
            profit, slope = self.at(level)
            tried = np.array([level, measure @ profit, measure @ slope])
            left, right = np.where(tried[2] >= 0, tried, left), np.where(tried[2] <= 0, tried, right)
        return np.where(left[1] >= right[1], left[0], right[0]), float(bound.sum())


def _crossing(left: Array, right: Array) -> tuple[Array, Array]:
    """Where two tangents (level, value, slope) meet, and their height there; an end if the peak is at that end."""
    width, turn = right[0] - left[0], left[2] - right[2]
    step = np.clip((right[1] - left[1] - right[2] * width) / np.where(turn > 0, turn, 1), 0, width)
    step = np.where(left[2] <= 0, 0, np.where(right[2] >= 0, width, step))
    height = np.where((left[2] > 0) & (right[2] < 0), left[1] + left[2] * step, -np.inf)
    return left[0] + step, np.maximum(height, np.maximum(left[1], right[1]))
