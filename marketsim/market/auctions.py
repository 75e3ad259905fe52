"""Auctions in which consumers buy a contract from the owners of assets, before the scenario is known."""

from dataclasses import dataclass

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.units import Fleet


@dataclass(frozen=True, eq=False)
class Auction:
    """Each asset may sell up to its `credit` for each MW of its capacity. The price is $ for one MW over the timeline.

    `demand` holds (MW, price) pairs, with MW rising and prices falling. Consumers buy the first MW at any price, and
    never more than the last. Between them, they buy the MW at which the line through the pairs meets the price. A
    single pair is a fixed target.
    """

    name: str
    kind: str  # capacity, call, forward or ppa
    credit: Array  # (units,): 0 for one that may not sell
    demand: tuple[tuple[float, float], ...]
    strike: float = 0.0
    bus: int = 0

    @property
    def least(self) -> float:
        return self.demand[0][0]

    @property
    def most(self) -> float:
        return self.demand[-1][0]

    @property
    def follows_prices(self) -> bool:
        """Whether no planner's problem clears it: sellers pay back unequally, or the payback moves what is bought."""
        return self.kind == "ppa" or (self.kind != "capacity" and self.most > self.least)

    def payback(self, fleet: Fleet, prices: Array) -> Array:
        """$/h (scenarios, periods, units) that a seller pays back for each MW sold."""
        if self.kind == "ppa":
            return (prices[..., fleet.bus] - self.strike) * fleet.available_share
        price = prices[..., [self.bus]]
        rates = {"capacity": 0 * price, "forward": price, "call": np.maximum(price - self.strike, 0)}
        return np.broadcast_to(rates[self.kind], fleet.available.shape)
