"""Typical sizes in a market, so that the engine behaves alike in kW and GW, and bounds that cannot bind."""

from dataclasses import dataclass

import numpy as np

from marketsim.clearing.interior_point.scales import Scales
from marketsim.market.market import Market

_MOST_BUILT = 30  # times the peak


@dataclass(frozen=True)
class Sizes(Scales):
    peak: float  # MW of demand, price-responsive loads included
    reach: float  # more MW than any unit or line will carry
    most_built: float  # MW of one asset; a plan that reaches it counts as unbounded

    @property
    def damping(self) -> float:
        """More than in one period. A store with too large a Θ swamps the pivots of the two periods that it links."""
        return 1e-9 * self.slope

    @staticmethod
    def of(market: Market) -> "Sizes":
        """The price is that of the units which the merit order calls on, with the capital costs of new ones."""
        fleet = market.fleet
        load = market.size / 2
        peak = max(load, np.abs(market.loads.demand).sum(axis=-1).max() - fleet.min_output @ fleet.bidding)
        share = fleet.available_share.mean(axis=(0, 1))
        available = np.where(fleet.investable, load * share / 2, 0) + fleet.available.mean(axis=(0, 1))
        widths = np.clip(available - fleet.min_output, 0, load)
        capital = np.array([unit.expansion.capital_cost if unit.expansion else 0.0 for unit in fleet.units])
        hours = market.timeline.duration.sum(axis=-1).mean()
        costs = fleet.marginal_cost(np.maximum(fleet.min_output, -load) + widths / 2).mean(axis=(0, 1))
        costs += capital / (hours * np.maximum(share, 0.1))
        widths[fleet.stores] = 0
        order = np.argsort(costs)
        used = np.diff(np.minimum(np.cumsum(widths[order]), load), prepend=0)
        rates = (np.abs(costs) + (fleet.up_cost + fleet.down_cost) / 2)[order]
        price = max(used @ rates / load, min((market.price_cap - market.price_floor) / 1000, np.abs(costs).mean()))
        reach = 4 * market.size - np.maximum(fleet.min_output[fleet.stores], -_MOST_BUILT * peak).sum()
        targets = [auction.most / auction.credit[auction.credit > 0].min(initial=1) for auction in market.auctions]
        return Sizes(
            power=load / max(int(np.count_nonzero(used)), 1),
            price=float(price or (market.price_cap - market.price_floor) / 100),
            peak=float(peak),
            reach=float(reach),
            most_built=float(max([_MOST_BUILT * peak, *(2 * target for target in targets)])),
        )
