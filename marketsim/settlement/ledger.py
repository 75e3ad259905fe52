"""Who is paid what."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.market import CONSUMERS, ISO, Market
from marketsim.market.outcome import Outcome
from marketsim.settlement.transfers import Money, Transfer


@dataclass(frozen=True, eq=False)
class Ledger:
    """Figures are $ over the timeline, with a row for each scenario of the outcome."""

    outcome: Outcome
    transfers: Sequence[Transfer]
    premium: Money  # $/h for each MW precommitted
    unit_profits: Array  # (scenarios, units): from energy and premiums
    bills: Array  # (scenarios, loads): for energy, less side payments
    hedges: Array  # (scenarios, accounts)
    payoffs: Array  # (scenarios, accounts), hedges included and lost load at `voll`; a row sums to minus its cost
    perceived: Array  # (scenarios, agents): the payoffs that agents decide on, with lost load at the price cap

    @property
    def market(self) -> Market:
        return self.outcome.market

    @property
    def cost(self) -> Array:
        """Each scenario's cost to society."""
        return self.outcome.cost(self.market.voll) - _taxes(self.outcome)

    @cached_property
    def incentive(self) -> Array:
        """$/h that each further MW precommitted would have earned beyond the real-time price."""
        incentive = sum(transfer.incentive(self.outcome) for transfer in self.transfers)
        return np.broadcast_to(incentive, self.outcome.dispatch.output.shape)

    @cached_property
    def scheduled_profits(self) -> Array:
        """`unit_profits`, with what forward schedules pay for the MW precommitted."""
        forward = (self.incentive - self.premium) * self.outcome.precommitment
        return self.unit_profits + self.market.timeline.total(forward)

    @property
    def _side_payments(self) -> Array:
        paid = sum(transfer.to_units(self.outcome) for transfer in self.transfers)
        return np.broadcast_to(paid, self.outcome.dispatch.output.shape)

    @property
    def expected_losses(self) -> Array:
        """(units,): what each loses on average, with all that is paid to it but hedges."""
        received = self.market.timeline.total(self._side_payments)
        return np.maximum(-self.market.probability @ (self.unit_profits + received), 0)

    @cached_property
    def risk_adjusted(self) -> Array:
        """Each account's own valuation of its payoff. The government's is the mean."""
        market = self.market
        attitudes = [market.attitudes.get(account, market.neutral) for account in market.accounts]
        return np.array([attitude.value(payoff) for attitude, payoff in zip(attitudes, self.payoffs.T, strict=True)])

    @property
    def welfare(self) -> float:
        return float(self.risk_adjusted.sum())

    def iso_surplus(self, unit_profits: Array) -> Array:
        """The ISO's payoff without its hedges and its own units."""
        iso = self.market.agents.index(ISO)
        return self.payoffs[:, iso] - self.hedges[:, iso] - unit_profits @ (self.market.owner == iso)

    @property
    def consumer_bill(self) -> Array:
        """What the owners of loads pay in each scenario, net of their hedges. Price-responsive loads count too."""
        market = self.market
        bids = -market.timeline.total(_revenue(self.outcome, self.premium) + self._side_payments) @ market.fleet.bidding
        return self.bills.sum(axis=1) + bids - self.hedges[:, self.buyers].sum(axis=1)

    @property
    def buyers(self) -> Array:
        market = self.market
        return np.union1d(market.load_owner, market.owner[market.fleet.bidding]).astype(int)

    @property
    def consumer_price(self) -> float:
        """Their expected bill for each MWh served."""
        return float(self.market.probability @ self.consumer_bill / self.energy_served)

    @property
    def energy_served(self) -> float:
        """Expected MWh, or NaN if there are none."""
        market = self.market
        dispatch = self.outcome.dispatch
        served = (market.demand - dispatch.shed).sum(axis=-1) - dispatch.output @ market.fleet.bidding
        energy = market.probability @ market.timeline.sum(served)
        return float(energy) if energy > 1e-8 * market.size else np.nan


def settle(outcome: Outcome, transfers: Sequence[Transfer] = ()) -> Ledger:
    """Energy settles at the real-time price. Owners bear their costs and their lost load.

    The ISO keeps the congestion rent, bears dumping, funds every side payment, and as the clearing house bears any
    rounding by which hedges fail to match.
    """
    market = outcome.market
    dispatch = outcome.dispatch
    total = market.timeline.total
    iso = market.agents.index(ISO)

    premium = sum(transfer.premium(outcome) for transfer in transfers)
    revenue = _revenue(outcome, premium)
    receipts = total(revenue + sum(transfer.to_units(outcome) for transfer in transfers))
    costs = outcome.unit_costs

    lost_load = market.lost_load(dispatch.shed)
    charges = dispatch.prices[..., market.loads.bus] * (market.loads.demand - lost_load)
    bills = total(charges - sum(transfer.to_loads(outcome) for transfer in transfers))
    unserved = market.by_load_owner(total(lost_load))
    unserved[:, market.agents.index(CONSUMERS)] += total(dispatch.shed).sum(axis=1) - unserved.sum(axis=1)

    hedges = np.zeros((len(receipts), len(market.accounts)))
    hedges += sum(transfer.hedges(outcome) for transfer in transfers)
    hedges[:, iso] -= hedges.sum(axis=1)

    agents = np.s_[:, : len(market.agents)]
    cash = market.by_owner(receipts - costs) - market.by_load_owner(bills) - outcome.other_costs
    cash[:, iso] += bills.sum(axis=1) - receipts.sum(axis=1) - market.timeline.sum(outcome.operator_cost)
    payoffs = hedges.copy()
    payoffs[agents] += cash - market.voll * unserved
    if len(market.accounts) > len(market.agents):
        payoffs[:, -1] += _taxes(outcome)
    perceived = hedges[agents] + cash - market.price_cap * unserved
    return Ledger(outcome, transfers, premium, total(revenue) - costs, bills, hedges, payoffs, perceived)


def _revenue(outcome: Outcome, premium: Money) -> Array:
    return outcome.unit_prices * outcome.dispatch.output + premium * outcome.precommitment


def _taxes(outcome: Outcome) -> Array:
    market = outcome.market
    return market.timeline.total(market.fleet.taxes(outcome.dispatch.output, outcome.precommitment)).sum(axis=1)
