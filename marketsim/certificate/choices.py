"""All that the owners of units could decide again, at the announced prices."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from marketsim.certificate.investment import Assets, marginal_earnings, precommitment_values
from marketsim.certificate.linking import Lagrangian
from marketsim.certificate.profit import Prospect
from marketsim.market.arrays import Array
from marketsim.settlement.transfers import Transfer


class Decisions(Protocol):
    """Decisions that are apart from each other. Figures are $ (scenarios, decisions), and bound what can be earned."""

    current: Array
    extremes: tuple[Array, Array]
    can_move: bool

    def best(self, measure: Array, accuracy: float) -> tuple[Array, float]:
        """The figures of near-best decisions under `measure`, and an upper bound on their expected total."""


class Choices:
    """`premium` is $/h for each MW precommitted, and `transfers` say what is paid for each MW built or sold.

    `forgone` is the $ (scenarios, units) that each unit could still gain in real time, with its decisions as they are.
    """

    def __init__(self, lagrangian: Lagrangian, premium: Array | float, transfers: Sequence[Transfer]) -> None:
        self._lagrangian = lagrangian
        self._outcome = outcome = lagrangian.outcome
        self._premium = np.broadcast_to(premium, lagrangian.prices.shape)
        fleet = outcome.market.fleet
        curves = lagrangian.curves
        best = curves.profit(lagrangian.best_output, outcome.precommitment)
        if outcome.investment:
            values = precommitment_values(lagrangian)
            best = np.where(fleet.investable, curves.bound(outcome.precommitment, values), best)
            self._asset_premium = self._premium + values + fleet.payment
            self._rates = sum((transfer.rates(outcome) for transfer in transfers), marginal_earnings(lagrangian))
        gains = outcome.market.timeline.total(best - lagrangian.profit)
        gains[:, fleet.stores] = 0
        self.forgone = gains + lagrangian.forgone

    def of(self, places: Array) -> list[Decisions]:
        outcome = self._outcome
        fleet = outcome.market.fleet
        units = places[(fleet.precommits & ~fleet.investable)[places]]
        prices = self._lagrangian.prices[..., units]
        precommitment = outcome.precommitment[:, units]
        decisions: list[Decisions] = []
        if len(units):
            decisions.append(
                Prospect(fleet.select(units), outcome.market.timeline, prices, self._premium[..., units], precommitment)
            )
        if outcome.investment:
            decisions.append(Assets(self._lagrangian, self._rates, self._asset_premium, places))
        return [kind for kind in decisions if kind.can_move]
