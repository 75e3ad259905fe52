"""Bounded variables under a logarithmic barrier. Every variable of the engine is one of these.

A variable's margin is its price less its marginal cost. On the central path with barrier μ,

    margin + floor_price − ceiling_price = 0,   above·floor_price = below·ceiling_price = μ·weight,

where `above` and `below` are its distances above its floor and below its ceiling. Newton's method on these gives
step = compliance·(pull + change in price). A variable with no room has shadow prices of 0, and never moves.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from marketsim.clearing.interior_point import box_loops as loops
from marketsim.clearing.interior_point.box_loops import (
    ABOVE,
    BELOW,
    CEILING_PRICE,
    CEILING_PULL,
    COMPLIANCE,
    FLOOR_PULL,
    MARGIN,
    STEP,
    VALUE,
)
from marketsim.market.arrays import Array

_NONE = np.zeros((0, 0))


class Aim(NamedTuple):
    """Where a Newton step heads: a barrier, less a share of the last step's second-order term."""

    barrier: float
    correction: float = 0.0


class Boxes:
    """Variables (rows, scenarios), with one barrier weight a row.

    `ports` (rows, ports) says what one unit of each variable delivers at each port, and so which prices it earns.
    By default each row has a port to itself.
    """

    def __init__(
        self, shape: tuple[int, ...], weight: Array | float = 1.0, ports: sparse.csr_array | None = None
    ) -> None:
        self.state = np.zeros((STEP + 1, *shape))
        self.state[[ABOVE, BELOW]] = 1
        self.weight = np.ones(shape[0]) * weight
        self._connect(ports)

    def _connect(self, ports: sparse.csr_array | None) -> None:
        if ports is None:
            self._ports = rows = len(self.weight)
            self._wiring = np.arange(rows + 1), np.arange(rows), np.ones(rows)
        else:
            self._ports = ports.shape[1]
            self._wiring = loops.wiring_of(ports)

    value = property(lambda self: self.state[VALUE])
    margin = property(lambda self: self.state[MARGIN])
    compliance = property(lambda self: self.state[COMPLIANCE])
    step = property(lambda self: self.state[STEP])

    ceiling_price = property(lambda self: self.state[CEILING_PRICE])

    @property
    def ceiling_slope(self) -> Array:
        """How the ceiling's shadow price answers the variable's price."""
        return self.ceiling_price * self.compliance / self.state[BELOW]

    @property
    def ceiling_step(self) -> Array:
        return self.state[CEILING_PULL] - self.ceiling_price * (1 - self.step / self.state[BELOW])

    @property
    def pull(self) -> Array:
        """The margin with the barrier's pull."""
        return self.state[MARGIN] + self.state[FLOOR_PULL] - self.state[CEILING_PULL]

    def centre(self, least: Array, most: Array, margin: Array, barrier: float) -> None:
        """Put every variable on the central path for this margin."""
        arrays = (np.array(np.broadcast_to(each, self.value.shape), float, order="C") for each in (least, most, margin))
        loops.centre(self.state, barrier * self.weight, *arrays)

    def place(self, where: tuple[Array, Array], value: Array, least: Array, most: Array, barrier: float) -> None:
        """Bring some variables to life, strictly inside their bounds."""
        target, above, below = barrier * self.weight[where[0]], value - least, most - value
        self.remove(where)
        self.state[:MARGIN, *where] = value, above, below, target / above, target / below

    def remove(self, where: tuple[Array, Array]) -> None:
        self.state[:, *where] = 0
        self.state[ABOVE : BELOW + 1, *where] = 1

    def grow(self, rows: int) -> None:
        extra = Boxes((rows, self.value.shape[1]))
        self.state, self.weight = np.concatenate([self.state, extra.state], axis=1), np.r_[self.weight, extra.weight]
        self._connect(None)

    def delivered(self) -> Array:
        """(ports, scenarios)."""
        return loops.deliver(self.value, self._wiring, self._ports)

    def linearise(
        self, prices: Array, damping: Array | float = 0.0, cost: Array | None = None, curvature: Array | None = None
    ) -> Array:
        """Work out margins and compliances. `damping` is a curvature, for each row, that only the step feels.

        Returns three sums for each scenario: of distance·shadow price, of the weights behind that sum, and of what
        the variables would gain by following their margins to a bound.
        """
        curves = _NONE if cost is None else cost, _NONE if curvature is None else curvature
        damping = np.ones(len(self.weight)) * damping
        return loops.linearise(self.state, self.weight, self._wiring, np.ascontiguousarray(prices), *curves, damping)

    def aim(self, aim: Aim) -> Array:
        """Returns what the ports would be delivered after the step, if prices did not change."""
        return loops.aim(self.state, aim.barrier * self.weight, float(aim.correction), self._wiring, self._ports)

    def respond(self, price_change: Array) -> tuple[float, float]:
        """Set the step. Returns its strain, the inverse of the longest step that stays inside, and its second order."""
        return loops.respond(self.state, self._wiring, np.ascontiguousarray(price_change))

    def move(self, step: Array) -> float:
        """Set a step that is already known, and return its strain."""
        return self.respond(step / np.where(self.compliance > 0, self.compliance, 1) - self.pull)[0]

    def advance(self, length: float) -> None:
        loops.advance(self.state, float(length))

    def settled(self, least: Array, most: Array, reach: float) -> Array:
        """The values, with those that a margin holds within `reach` of a bound moved onto it."""
        state = self.state
        value = np.where((state[ABOVE] < reach) & (state[MARGIN] < 0), least, state[VALUE])
        return np.where((state[BELOW] < reach) & (state[MARGIN] > 0), most, value)
