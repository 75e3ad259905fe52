"""What units can do and earn at given prices. Fixed costs are left out, since no decision changes them."""

from typing import NamedTuple

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.timeline import Timeline
from marketsim.market.units import Fleet


def output_limits(fleet: Fleet, precommitment: Array) -> tuple[Array, Array]:
    """A unit that has less available than it is bound to produce gives all that it has."""
    ceiling = np.minimum(precommitment + fleet.max_up, fleet.available)
    floor = np.maximum(precommitment - fleet.max_down, fleet.floor)
    return np.minimum(floor, ceiling), ceiling


def precommitment_limits(fleet: Fleet) -> tuple[Array, Array]:
    """A unit must be able to honour its precommitment in every scenario."""
    honoured = (fleet.available + fleet.max_down).min(axis=0)
    ceiling = np.minimum(honoured, fleet.available.max(axis=0)) * fleet.precommits
    return np.broadcast_to(fleet.floor * fleet.precommits, ceiling.shape), ceiling


class ProfitCurves:
    """Each unit's best real-time profit, as a concave function of its precommitment. `prices` are at its bus."""

    def __init__(self, fleet: Fleet, prices: Array) -> None:
        self.fleet = fleet
        self.prices = prices
        self._rise_to = fleet.supply(prices - fleet.up_cost)
        self._fall_to = fleet.supply(prices + fleet.down_cost)

    def profit(self, output: Array, precommitment: Array) -> Array:
        fleet = self.fleet
        cost = fleet.variable_cost(output) + fleet.deviation_cost(output, precommitment)
        return self.prices * output + fleet.payment * precommitment - cost

    def best_output(self, precommitment: Array) -> Array:
        """The precommitment, unless the price pays for a deviation."""
        wanted = np.clip(precommitment, self._rise_to, self._fall_to)
        return np.clip(wanted, *output_limits(self.fleet, precommitment))

    def bound(self, precommitment: Array, values: Array) -> Array:
        """A bound on the profit that is linear in the precommitment: each MW of deviation is traded at `values`."""
        fleet = self.fleet
        output = fleet.supply(self.prices - values)
        up = np.maximum(values - fleet.up_cost, 0) * np.nan_to_num(fleet.max_up, posinf=0)
        down = np.maximum(-values - fleet.down_cost, 0) * np.nan_to_num(fleet.max_down, posinf=0)
        energy = (self.prices - values) * output - fleet.variable_cost(output)
        return energy + up + down + (values + fleet.payment) * precommitment

    def at(self, precommitment: Array) -> tuple[Array, Array]:
        """The profits and their slopes. A slope is a supergradient within the precommitment's range."""
        fleet = self.fleet
        wanted = np.clip(precommitment, self._rise_to, self._fall_to)
        output = np.clip(wanted, precommitment - fleet.max_down, precommitment + fleet.max_up)
        margin = self.prices - fleet.marginal_cost(output)
        slope = np.clip(margin, -fleet.down_cost, fleet.up_cost)
        slope = np.where(wanted > precommitment, fleet.up_cost, slope)
        slope = np.where(wanted < precommitment, -fleet.down_cost, slope)
        # At a deviation limit the output moves with the precommitment, so the slope is the margin on energy.
        slope = np.where(output == wanted, slope, margin)
        return self.profit(output, precommitment), slope + fleet.payment


class Prospect:
    """The $ (scenarios, decisions) that an owner would earn from any precommitments, with a `premium` on each MW.

    A decision is one unit's precommitment in one period.
    """

    def __init__(self, fleet: Fleet, timeline: Timeline, prices: Array, premium: Array, precommitment: Array) -> None:
        self._curves = ProfitCurves(fleet, prices)
        self._premium = premium
        self._duration = timeline.duration[..., None]
        least, most = precommitment_limits(fleet)
        self._shape = least.shape
        self._least = least.ravel()
        at_least = self.at(self._least)
        idle = (at_least[1] <= 0).all(axis=0)  # it loses on every MW in every scenario, so its size does not matter
        self._most = np.where(idle, self._least, most.ravel())
        self._ends = at_least, self.at(self._most)
        self.current = self.at(precommitment)[0]
        self.extremes = self._ends[0][0], self._ends[1][0]
        self.can_move = bool((most > least).any())

    def at(self, decisions: Array) -> tuple[Array, Array]:
        precommitment = decisions.reshape(self._shape)
        profit, slope = self._curves.at(precommitment)
        profit = (profit + self._premium * precommitment) * self._duration
        slope = (slope + self._premium) * self._duration
        return profit.reshape(len(profit), -1), slope.reshape(len(slope), -1)

    def best(self, measure: Array, accuracy: float) -> tuple[Array, float]:
        """The profits of near-best precommitments under `measure`, and an upper bound on their expected total.

        Each unit's best lies between two points, and below the crossing of the tangents there. The crossing is the
        next point to try.
        """
        left = _Tangent.under(measure, self._least, *self._ends[0])
        right = _Tangent.under(measure, self._most, *self._ends[1])
        for _ in range(100):
            level, bound = _crossing(left, right)
            if (bound - np.maximum(left.value, right.value)).sum() <= accuracy:
                break
            tried = _Tangent.under(measure, level, *self.at(level))
            left = _Tangent(*np.where(tried.slope >= 0, tried, left))
            right = _Tangent(*np.where(tried.slope <= 0, tried, right))
        profits, _ = self.at(np.where(left.value >= right.value, left.level, right.level))
        return profits, float(bound.sum())


class _Tangent(NamedTuple):
    """To the expected profit of each decision."""

    level: Array
    value: Array
    slope: Array

    @staticmethod
    def under(measure: Array, level: Array, profits: Array, slopes: Array) -> "_Tangent":
        return _Tangent(level, measure @ profits, measure @ slopes)


def _crossing(left: _Tangent, right: _Tangent) -> tuple[Array, Array]:
    """Where they meet, and their height there; an end if the peak is at that end."""
    width = right.level - left.level
    turn = left.slope - right.slope
    step = np.clip((right.value - left.value - right.slope * width) / np.where(turn > 0, turn, 1), 0, width)
    step = np.where(left.slope <= 0, 0, np.where(right.slope >= 0, width, step))
    height = np.where((left.slope > 0) & (right.slope < 0), left.value + left.slope * step, -np.inf)
    return left.level + step, np.maximum(height, np.maximum(left.value, right.value))
