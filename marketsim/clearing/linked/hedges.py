"""What the instruments pay at the present prices, and to whom."""

import numpy as np

from marketsim.clearing.interior_point.payouts import Payouts
from marketsim.clearing.linked.model import Model
from marketsim.market.arrays import Array


class Hedges:
    """`payouts` are (instruments, scenarios), over the timeline. `signs` (decisions, instruments) is what one more MW
    of each decision gives to the agent who takes it. A planner weighs that too, though it bears both sides.
    """

    def __init__(self, model: Model, weight: float) -> None:
        holdings = model.holdings
        self._shape = len(holdings.instruments), *model.programme.shape
        self._duration = model.programme.duration
        self._agents = len(model.market.agents)
        self._held = holdings.held
        self.smoothed = Payouts(holdings.instruments, self._lanes(model.programme.stack([*holdings.volumes])), weight)
        self.signs = np.zeros((len(model.first.decisions), len(holdings.instruments)))
        for holding in filter(holdings.is_chosen, holdings.held):
            self.signs[holding.decision, holding.instrument] = holding.mw

    def _lanes(self, figures: Array) -> Array:
        return figures.reshape(len(figures), self._shape[1] * self._shape[2])

    def _prices(self, multipliers: Array) -> Array:
        return self._lanes(multipliers.reshape(-1, *self._shape[1:])[self.smoothed.bus] / self._duration)

    def _total(self, rates: Array) -> Array:
        return (rates.reshape(self._shape) * self._duration).sum(axis=1)

    def centre(self, multipliers: Array, barrier: float) -> None:
        self.smoothed.centre(self._prices(multipliers), barrier)

    def linearise(self, multipliers: Array, decisions: Array) -> None:
        """Sets `payouts`, by how much smoothing has `misstated` them, and the MW (agents, instruments) `held`."""
        self.misstated = self._total(self.smoothed.linearise(self._prices(multipliers)))
        self.payouts = self._total(self.smoothed.value)
        self.held = self.bought(decisions, mandated=1.0)

    def bought(self, decisions: Array, mandated: float = 0.0) -> Array:
        held = np.zeros((self._agents, self._shape[0]))
        for each in self._held:
            held[each.agent, each.instrument] += each.mw * (
                decisions[each.decision] if each.decision >= 0 else mandated
            )
        return held

    def add_earnings(self, slopes: Array, player_of: Array) -> None:
        """Add what each decision's holdings pay to the slopes (players, decisions, scenarios) of the payoffs."""
        for each in self._held:
            if each.decision >= 0 and player_of[each.agent] >= 0:
                slopes[player_of[each.agent], each.decision] += each.mw * self.payouts[each.instrument]

    def exposure(self, instrument: int, like: Array) -> Array:
        """The slope of an instrument's payout in the multipliers."""
        exposure = np.zeros(like.shape)
        exposure.reshape(-1, self.smoothed.delta.shape[1])[self.smoothed.bus[instrument]] = self.smoothed.delta[
            instrument
        ]
        return exposure

    def respond(self, change: Array) -> tuple[Array, float]:
        """The change in `payouts` that a change in the multipliers brings, and the longest step."""
        payouts, longest = self.smoothed.respond(self._prices(change))
        return self._total(payouts), longest
