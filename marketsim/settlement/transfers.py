"""What a design pays beyond the real-time price of energy. Each transfer can be settled on any outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from marketsim.market.arrays import Array, sum_by
from marketsim.market.contracts import Contract, Holding
from marketsim.market.market import CONSUMERS, Market
from marketsim.market.outcome import Outcome
from marketsim.market.solution import Dispatch

Money = Array | float


@dataclass(frozen=True, eq=False)
class Rates:
    """$ (scenarios, units) for one more MW and MWh of each asset, and (scenarios, auctions, units) for a MW sold."""

    capacity: Money = 0.0
    energy: Money = 0.0
    sales: Money = 0.0

    def __add__(self, other: "Rates") -> "Rates":
        return Rates(self.capacity + other.capacity, self.energy + other.energy, self.sales + other.sales)


class Transfer:
    """Override the payments that it makes. The ISO funds all but hedges, which agents pay to each other."""

    def premium(self, outcome: Outcome) -> Money:
        """$/h for each MW precommitted, (scenarios, periods, units) or anything that broadcasts to it."""
        return 0.0

    def incentive(self, outcome: Outcome) -> Money:
        """What a further MW would have earned, had its owner offered it when the design cleared."""
        return self.premium(outcome)

    def rates(self, outcome: Outcome) -> Rates:
        """How its other payments would change, had owners built or sold more."""
        return Rates()

    def to_units(self, outcome: Outcome) -> Money:
        """$/h (scenarios, periods, units) that no precommitment changes."""
        return 0.0

    def to_loads(self, outcome: Outcome) -> Money:
        """$/h (scenarios, periods, loads)."""
        return 0.0

    def hedges(self, outcome: Outcome) -> Money:
        """$ (scenarios, accounts), net of their price."""
        return 0.0


@dataclass(frozen=True, eq=False)
class Premium(Transfer):
    """$/h for each MW precommitted: one figure, or (periods, units)."""

    rate: Money

    def premium(self, outcome: Outcome) -> Money:
        return self.rate


@dataclass(frozen=True, eq=False)
class ForwardSale(Transfer):
    """Whatever the `sellers` precommit earns the forward `prices` (periods, buses) in place of the real-time ones."""

    prices: Array
    sellers: Array

    def premium(self, outcome: Outcome) -> Money:
        return (self.prices[..., outcome.market.fleet.bus] - outcome.unit_prices) * self.sellers


@dataclass(frozen=True, eq=False)
class ForwardSchedule(Transfer):
    """The scheduled MW of every unit and load settle at the forward `prices`, whatever they do afterwards."""

    prices: Array
    units: Array
    loads: Array

    @staticmethod
    def of(forecast: Market, auction: Dispatch) -> "ForwardSchedule":
        return ForwardSchedule(auction.prices[0], auction.output[0], forecast.served(auction.shed)[0])

    def incentive(self, outcome: Outcome) -> Array:
        return self.prices[..., outcome.market.fleet.bus] - outcome.unit_prices

    def to_units(self, outcome: Outcome) -> Money:
        return self.incentive(outcome) * self.units

    def to_loads(self, outcome: Outcome) -> Money:
        return (outcome.dispatch.prices - self.prices)[..., outcome.market.loads.bus] * self.loads


@dataclass(frozen=True, eq=False)
class FixedQuantities(Transfer):
    """Units and loads are settled for these MW, whatever they really produce and take."""

    units: Array
    loads: Array

    def to_units(self, outcome: Outcome) -> Money:
        return outcome.unit_prices * (self.units - outcome.dispatch.output)

    def to_loads(self, outcome: Outcome) -> Money:
        market = outcome.market
        return outcome.dispatch.prices[..., market.loads.bus] * (market.served(outcome.dispatch.shed) - self.loads)


@dataclass(frozen=True, eq=False)
class Holdings(Transfer):
    """Contracts, traded or mandated, at prices that were agreed beforehand."""

    holdings: Sequence[Holding]

    @staticmethod
    def mandated(planned: Outcome) -> "Holdings":
        def priced(holding: Holding) -> Holding:
            fair = float(planned.market.probability @ payout(holding.contract, planned))
            return replace(holding, price=fair) if holding.price is None else holding

        return Holdings([priced(holding) for holding in planned.market.mandates])

    def hedges(self, outcome: Outcome) -> Money:
        paid: Money = 0.0
        for holding in self.holdings:
            positions = np.append(holding.positions, holding.government)[: len(outcome.market.accounts)]
            paid = paid + np.outer(payout(holding.contract, outcome) - holding.price, positions)
        return paid


@dataclass(frozen=True, eq=False)
class Securities(Transfer):
    """Arrow–Debreu securities pay `payoffs` (planning scenarios, agents). Any other outcome counts as the nearest."""

    payoffs: Array

    def hedges(self, outcome: Outcome) -> Money:
        paid = self.payoffs[outcome.nearest]
        government = np.zeros((len(paid), len(outcome.market.accounts) - paid.shape[1]))
        return np.hstack([paid, government])


class AuctionSales(Transfer):
    """Consumers pay each auction's price for what is sold in it, and the sellers pay back what its kind says."""

    def rates(self, outcome: Outcome) -> Rates:
        market = outcome.market
        if not (market.auctions and outcome.investment):
            return Rates()
        paybacks = [auction.payback(market.fleet, outcome.dispatch.prices) for auction in market.auctions]
        totals = np.stack([market.timeline.total(payback) for payback in paybacks], axis=1)
        return Rates(sales=outcome.investment.auction_prices[:, None] - totals)

    def hedges(self, outcome: Outcome) -> Money:
        market = outcome.market
        if not (market.auctions and outcome.investment):
            return 0.0
        earned = (self.rates(outcome).sales * outcome.investment.sales).sum(axis=1)
        paid = sum_by(earned, market.owner, len(market.accounts))
        paid[:, market.agents.index(CONSUMERS)] -= earned.sum(axis=1)
        return paid


@dataclass(frozen=True, eq=False)
class CapacityPremium(Transfer):
    """Certain sums, (units,) and (auctions, units), for each MW and MWh beyond what existed, and for each MW sold."""

    paid: Rates

    def rates(self, outcome: Outcome) -> Rates:
        return self.paid

    def to_units(self, outcome: Outcome) -> Money:
        assert outcome.investment
        market = outcome.market
        added = np.array([unit.added for unit in market.fleet.units]).T
        sums = self.paid.capacity * added[0] + self.paid.energy * added[1]
        sums = sums + (self.paid.sales * outcome.investment.sales).sum(axis=0)
        return sums * np.ones(outcome.dispatch.output.shape) / market.timeline.duration.sum(axis=-1)[..., None, None]


@dataclass(frozen=True, eq=False)
class Uplift(Transfer):
    """Certain sums (units,), of which the market's rule pays one. Loads share the cost by their expected demand."""

    make_whole: Array
    lost_opportunity: Array

    def paid(self, market: Market) -> Array:
        rules = {"make_whole": self.make_whole, "lost_opportunity": self.lost_opportunity}
        return rules.get(market.uplift, np.zeros(len(market.fleet)))

    def to_units(self, outcome: Outcome) -> Array:
        market = outcome.market
        return np.broadcast_to(self.paid(market) / market.timeline.duration.sum(), outcome.dispatch.output.shape)

    def to_loads(self, outcome: Outcome) -> Money:
        market = outcome.market
        demand = market.probability @ market.timeline.total(np.maximum(market.loads.demand, 0))
        return -self.to_units(outcome).sum(axis=-1, keepdims=True) * demand / (demand.sum() or 1)


def market_transfers(planned: Outcome) -> list[Transfer]:
    """What a market's policy pays in every design."""
    return [Holdings.mandated(planned), AuctionSales()]


def payout(contract: Contract, outcome: Outcome) -> Array:
    """The $ that one MW pays in each scenario."""
    market = outcome.market
    return market.timeline.sum(contract.payout(market.fleet, outcome.dispatch.prices))
