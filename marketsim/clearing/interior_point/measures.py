"""Every bearer's worst-case measure, whatever the form of its risk set."""

from collections.abc import Callable, Sequence

import numpy as np

from marketsim.clearing.interior_point.boxes import Aim
from marketsim.clearing.interior_point.programs import Program
from marketsim.clearing.interior_point.sliding_tails import SlidingTails
from marketsim.clearing.interior_point.tails import Tails, split_into_tails
from marketsim.market.arrays import Array
from marketsim.market.risk import RiskMeasure


class Measures:
    """A bearer's measure lies in the intersection of its sets. Payoffs and measures are (bearers, scenarios)."""

    def __init__(self, bearers: Sequence[Sequence[RiskMeasure]], scenarios: int, weight: float, sliding: bool) -> None:
        self._shape = len(bearers), scenarios
        simple = [index for index, sets in enumerate(bearers) if len(sets) == 1 and split_into_tails(sets[0])]
        self._parts: list[tuple[Array, Tails | Program]] = [
            (np.array([index]), Program(sets, weight)) for index, sets in enumerate(bearers) if index not in simple
        ]
        if simple:
            tails = SlidingTails if sliding else Tails
            self._parts.append((np.array(simple), tails([bearers[index][0] for index in simple], weight)))

    def _collect(self, of: Callable[[Tails | Program], Array]) -> Array:
        rows = np.empty(self._shape)
        for bearers, part in self._parts:
            rows[bearers] = of(part)
        return rows

    def current(self) -> Array:
        return self._collect(lambda part: part.measures())

    def exact(self) -> Array:
        return self._collect(lambda part: part.exact_measures())

    def shares(self) -> Array:
        """How a planner's sets share its payoff."""
        programs = [part for _, part in self._parts if isinstance(part, Program)]
        return programs[0].shares() if programs else np.zeros((self._shape[1], 1))

    def centre(self, payoffs: Array, barrier: float) -> None:
        for bearers, part in self._parts:
            part.centre(payoffs[bearers], barrier)

    def linearise(self, payoffs: Array, damping: Array) -> float:
        """`damping` ($, for each bearer) is the change in payoff that would move a scenario wholly into a tail."""
        return sum(part.linearise(payoffs[bearers], damping[bearers]) for bearers, part in self._parts)

    def shift(self, bearer: Array, payoffs: Array) -> Array:
        if len(self._parts) == 1:
            return self._parts[0][1].shift(bearer, payoffs)
        shifted = np.empty(payoffs.shape)
        for bearers, part in self._parts:
            rows = np.isin(bearer, bearers)
            shifted[rows] = part.shift(np.searchsorted(bearers, bearer[rows]), payoffs[rows])
        return shifted

    def aim(self, aim: Aim) -> None:
        for _, part in self._parts:
            part.aim(aim)

    def respond(self, payoff_change: Array) -> tuple[Array, float]:
        change, strain = np.empty(self._shape), 0.0
        for bearers, part in self._parts:
            change[bearers], own = part.respond(payoff_change[bearers])
            strain = max(strain, own)
        return change, strain

    def advance(self, length: float) -> None:
        for _, part in self._parts:
            part.advance(length)
