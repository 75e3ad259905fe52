"""Every player's worst-case measure, whatever the form of its risk set."""

from collections.abc import Callable, Sequence

import numpy as np

from marketsim.clearing.interior_point.bounded import Bounded, Target
from marketsim.clearing.interior_point.programs import Program
from marketsim.clearing.interior_point.tails import Tails, split_into_tails
from marketsim.market.arrays import Array
from marketsim.market.risk import RiskMeasure


def means(weights: Array, values: Array) -> Array:
    """Of each row of `values` over the scenarios, under its own row of `weights`."""
    return np.einsum("ks,ks->k", weights, values)


class Measures:
    """A player's measure lies in the intersection of its sets. Payoffs and measures are (players, scenarios)."""

    def __init__(
        self, players: Sequence[Sequence[RiskMeasure]], scenarios: int, weight: float, overshoot: float
    ) -> None:
        self._shape = len(players), scenarios
        simple = [index for index, sets in enumerate(players) if len(sets) == 1 and split_into_tails(sets[0])]
        self._parts: list[tuple[Array, Tails | Program]] = [
            (np.array([index]), Program(sets, weight)) for index, sets in enumerate(players) if index not in simple
        ]
        if simple:
            self._parts.append((np.array(simple), Tails([players[index][0] for index in simple], weight, overshoot)))

    @property
    def variables(self) -> list[Bounded]:
        return [part.variables for _, part in self._parts]

    def _collect(self, of: Callable[[Tails | Program], Array]) -> Array:
        rows = np.empty(self._shape)
        for players, part in self._parts:
            rows[players] = of(part)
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
        for players, part in self._parts:
            part.centre(payoffs[players], barrier)

    def linearise(self, payoffs: Array, inertia: float) -> float:
        """Returns the $ by which the measures overvalue the payoffs. `inertia` acts on tails alone."""
        return sum(part.linearise(payoffs[players], inertia) for players, part in self._parts)

    def shift(self, player: Array, payoffs: Array) -> Array:
        """For each row of `payoffs`, how its player's measure falls when its payoff rises by that row."""
        if len(self._parts) == 1:
            return self._parts[0][1].shift(player, payoffs)
        shifted = np.empty(payoffs.shape)
        for players, part in self._parts:
            rows = np.isin(player, players)
            shifted[rows] = part.shift(np.searchsorted(players, player[rows]), payoffs[rows])
        return shifted

    def aim(self, target: Target) -> None:
        for _, part in self._parts:
            part.aim(target)

    def respond(self, payoff_change: Array) -> tuple[Array, float]:
        """The change in the measures, and the longest step."""
        change = np.empty(self._shape)
        longest = np.inf
        for players, part in self._parts:
            change[players], own = part.respond(payoff_change[players])
            longest = min(longest, own)
        return change, longest

    def advance(self, length: float, barrier: float) -> None:
        for _, part in self._parts:
            part.advance(length, barrier)
