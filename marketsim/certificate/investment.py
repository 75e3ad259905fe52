"""What assets would earn at other sizes and with other sales in the auctions, and the checks on those decisions."""

from dataclasses import dataclass

import numpy as np

from marketsim.certificate.checks import Check, Tolerances, excess
from marketsim.certificate.linking import Lagrangian
from marketsim.market.arrays import Array
from marketsim.market.assets import Expansion
from marketsim.market.auctions import Auction
from marketsim.market.market import Market
from marketsim.market.solution import Investment
from marketsim.market.units import Unit
from marketsim.settlement.transfers import Rates

_MOST_CAPACITY = 10  # times peak demand, where no `max_capacity` is given
_MOST_HOURS = 1000  # of peak demand, in a store whose energy is chosen apart


def search_limits(market: Market) -> tuple[float, float]:
    """The MW and MWh up to which a best response may build. With constant returns, no margin is exactly 0."""
    responsive = -market.fleet.min_output @ market.fleet.bidding
    peak = float(np.maximum(market.loads.demand, 0).sum(axis=-1).max() + responsive)
    return _MOST_CAPACITY * peak, _MOST_HOURS * peak


def marginal_earnings(lagrangian: Lagrangian) -> Rates:
    """What one more MW and one more MWh of each asset would earn in real time, less their capital costs."""
    outcome = lagrangian.outcome
    fleet = outcome.market.fleet
    rent = lagrangian.prices - precommitment_values(lagrangian) - fleet.marginal_cost(fleet.available)
    capacity = outcome.market.timeline.total(np.maximum(rent, 0) * fleet.available_share)
    energy = np.zeros(capacity.shape)
    if lagrangian.stores and lagrangian.ramps:
        capacity[:, lagrangian.stores.places] = lagrangian.stores.capacity_value
        energy[:, lagrangian.stores.places] = lagrangian.stores.energy_value
        capacity[:, lagrangian.ramps.places] += lagrangian.ramps.capacity_value
    expansions = [_expansion(unit) for unit in fleet.units]
    capacity -= [expansion.capital_cost for expansion in expansions]
    return Rates(capacity, energy - [expansion.energy_cost or 0 for expansion in expansions])


def precommitment_values(lagrangian: Lagrangian) -> Array:
    """(scenarios, periods, units): as announced for the units that both precommit and can be built, and otherwise 0.

    Any values give a bound, if none pays for a deviation that has no limit.
    """
    outcome = lagrangian.outcome
    fleet = outcome.market.fleet
    values = np.zeros(lagrangian.prices.shape)
    if outcome.investment and outcome.investment.precommitment_values.size:
        values[..., fleet.growing] = outcome.investment.precommitment_values
    least = np.where(np.isinf(fleet.max_down), -fleet.down_cost, -np.inf)
    return np.clip(values, least, np.where(np.isinf(fleet.max_up), fleet.up_cost, np.inf))


@dataclass(frozen=True, eq=False)
class Asset:
    """One unit's or store's capacity, energy, sales and, if it can be built, precommitments, as one decision.

    Its gain over what was decided is at most linear in them, with these $ for each: (scenarios,) for capacity and
    energy, (scenarios, auctions) for sales and (scenarios, periods) for precommitments.
    """

    unit: Unit
    limits: tuple[float, float]
    credits: Array
    shares: tuple[Array, Array]  # (periods,): the least and the most of its capacity that is ever available
    rates: tuple[Array, Array, Array, Array]
    sales: Array
    precommitment: Array

    def best(self, measure: Array) -> Array:
        """The gains (scenarios,) from the decision that is best under `measure`. It lies at one of few capacities."""
        unit = self.unit
        _, energy_rate, sales_rates, precommitment_rates = (measure @ rates for rates in self.rates)
        capacity = self._corners()
        least, most = self._energy_range(capacity)
        ceiling = np.minimum(np.outer(capacity, self.shares[1]), np.outer(capacity, self.shares[0]) + unit.max_down)
        moves = (
            capacity[:, None] - unit.capacity,
            (most if energy_rate > 0 else least)[:, None] - (unit.storage.energy if unit.storage else 0),
            np.outer(capacity, self.credits * (sales_rates > 0)) - self.sales,
            np.where(precommitment_rates > 0, ceiling, unit.min_output) - self.precommitment,
        )
        gains = sum(rates.reshape(len(measure), -1) @ move.T for rates, move in zip(self.rates, moves, strict=True))
        return np.asarray(gains)[:, np.argmax(measure @ gains)]

    def _corners(self) -> Array:
        expansion = _expansion(self.unit)
        least = expansion.least
        most = expansion.most if expansion.most < np.inf else max(self.limits[0], self.unit.capacity)
        with np.errstate(divide="ignore", invalid="ignore"):
            kinks = self.unit.max_down / (self.shares[1] - self.shares[0])
            if expansion.energy_cost is not None:
                durations = [expansion.min_duration, expansion.max_duration]
                turns = np.divide.outer([expansion.least_energy, self._most_energy], durations)
                least = max(least, np.nan_to_num(turns[0, 1]))
                kinks = np.append(kinks, turns)
        return np.unique(np.clip([least, most, *kinks[np.isfinite(kinks)]], least, most))

    @property
    def _most_energy(self) -> float:
        return max(self.limits[1], self.unit.storage.energy if self.unit.storage else 0)

    def _energy_range(self, capacity: Array) -> tuple[Array, Array]:
        least, most = energy_limits(self.unit, capacity)
        return least, np.maximum(least, np.minimum(most, self._most_energy))


class Assets:
    """The decisions of the assets at `places` that can be built or may sell, in the terms of a `Prospect`."""

    def __init__(self, lagrangian: Lagrangian, rates: Rates, premium: Array, places: Array) -> None:
        outcome = lagrangian.outcome
        market = outcome.market
        fleet = market.fleet
        assert outcome.investment
        credits = market.credits
        sales = np.broadcast_to(rates.sales, (len(market.scenarios), *credits.shape))
        capacity = np.asarray(rates.capacity)
        energy = np.asarray(rates.energy)
        limits = search_limits(market)
        self._assets = []
        for place in places[(fleet.investable | credits.any(axis=0))[places]]:
            unit = fleet.units[place]
            share = fleet.available_share[..., place]
            worth = market.timeline.duration * premium[..., place] * (bool(unit.expansion) and unit.precommits)
            self._assets.append(
                Asset(
                    unit,
                    limits,
                    credits[:, place],
                    (share.min(axis=0), share.max(axis=0)),
                    (capacity[:, place], energy[:, place], sales[..., place], worth),
                    outcome.investment.sales[:, place],
                    outcome.precommitment[:, place],
                )
            )
        self.current = np.zeros((len(market.scenarios), len(self._assets)))
        self.extremes = self.current, self.current
        self.can_move = bool(self._assets)

    def best(self, measure: Array, accuracy: float) -> tuple[Array, float]:
        gains = np.reshape([asset.best(measure) for asset in self._assets], self.current.shape[::-1]).T
        return gains, float((measure @ gains).sum())


def energy_limits(unit: Unit, capacity: Array) -> tuple[Array, Array]:
    """The least and the most MWh that go with each capacity."""
    expansion = _expansion(unit)
    if expansion.energy_cost is None:
        duration = unit.storage.duration if unit.storage else 0
        energy = expansion.existing_energy + duration * (capacity - expansion.existing)
        return energy, energy
    most = expansion.max_duration * capacity if expansion.max_duration < np.inf else np.full(capacity.shape, np.inf)
    return np.maximum(expansion.least_energy, expansion.min_duration * capacity), most


def investment_checks(market: Market, investment: Investment, tolerances: Tolerances) -> list[Check]:
    """Capacities keep their limits, sales keep theirs, and each auction's buyers take what is sold at its price."""
    beyond = 0.0
    for unit, capacity, energy in zip(market.fleet.units, investment.capacity, investment.energy, strict=True):
        expansion = _expansion(unit)
        beyond = max(beyond, excess(capacity, expansion.least, expansion.most))
        beyond = max(beyond, excess(energy, *energy_limits(unit, capacity)) / max(energy / tolerances.reach, 1))
    checks = [Check("capacity beyond its limits", beyond, tolerances.power, "MW")]
    if not market.auctions:
        return checks
    oversold = excess(investment.sales, 0, market.credits * investment.capacity)
    sold = investment.sales.sum(axis=1)
    wanted = np.array([(auction.least, auction.most) for auction in market.auctions]).T
    surplus = sum(map(_forgone_surplus, market.auctions, sold, investment.auction_prices))
    return [
        *checks,
        Check("sales beyond their limits", oversold, tolerances.power, "MW"),
        Check("auction off its target", excess(sold, *wanted), tolerances.power, "MW"),
        Check("auction off its demand curve", surplus, tolerances.money),
    ]


def _forgone_surplus(auction: Auction, sold: float, price: float) -> float:
    """The area between the demand curve and the price, from what was sold to what buyers would take."""
    mw, prices = np.array(auction.demand).T
    taken = np.interp(-price, -prices, mw)
    ends = np.sort([np.clip(sold, mw[0], mw[-1]), taken])
    corners = np.unique(np.clip([*mw, *ends], *ends))
    lengths = np.diff(corners)
    return float(np.abs(np.interp(corners[:-1] + lengths / 2, mw, prices) - price) @ lengths)


def _expansion(unit: Unit) -> Expansion:
    """A unit that cannot be built is held at its size."""
    energy = unit.storage.energy if unit.storage else 0.0
    return unit.expansion or Expansion(unit.capacity, 0.0, unit.capacity, unit.capacity, energy)
