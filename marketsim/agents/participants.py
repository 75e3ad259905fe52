"""The agents. Each offers what it owns, keeps its own books and works out its own regret."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from mesa import Agent, Model

from marketsim.agents.best_response import BestResponse
from marketsim.market import accounts
from marketsim.market.arrays import Array
from marketsim.market.market import CONSUMERS, ISO, Loads, Market
from marketsim.market.outcome import Outcome
from marketsim.market.profit import Prospect
from marketsim.market.risk import RiskMeasure
from marketsim.market.terms import Terms
from marketsim.market.units import Fleet


@dataclass(frozen=True, eq=False)
class Offer:
    """An owner's units with their true costs and limits, and their places in the market's fleet."""

    places: Array
    fleet: Fleet


@dataclass(frozen=True, eq=False)
class Announcement:
    """What the ISO makes public. `market` is the one that is settled."""

    market: Market
    outcome: Outcome
    terms: Terms

    @cached_property
    def unit_profits(self) -> Array:
        return accounts.unit_profits(self.market, self.outcome, self.terms)

    @cached_property
    def mandated(self) -> Array:
        return accounts.mandated_hedges(self.market, self.outcome.dispatch.prices)

    @cached_property
    def instruments(self) -> Array:
        """(scenarios, listings): what one MW of each traded contract pays, net of its price."""
        prices = self.outcome.dispatch.prices
        payouts = np.reshape([listing.contract.payout(prices) for listing in self.terms.listings], (-1, len(prices))).T
        return payouts if self.terms.contract_prices is None else payouts - self.terms.contract_prices

    @cached_property
    def tolerance(self) -> float:
        return self.outcome.tolerance(self.market)


class Participant(Agent):
    """An owner of any number of units. Its payoffs value lost load at the price cap, as its decisions do."""

    def __init__(self, model: Model, name: str, index: int, places: Array) -> None:
        super().__init__(model)
        self.name, self.index, self.places = name, index, places

    def offer(self, market: Market) -> Offer:
        return Offer(self.places, market.fleet.select(self.places))

    def payoff(self, announced: Announcement) -> Array:
        return (
            self._beyond_units(announced) + announced.unit_profits[:, self.places].sum(axis=1) + self._traded(announced)
        )

    def hedges(self, announced: Announcement) -> Array:
        return announced.mandated[:, self.index] + self._traded(announced)

    def regret(self, announced: Announcement, attitude: RiskMeasure, charged: bool = False) -> float:
        """The risk-adjusted $ to gain by deciding again. If `charged`, the design's notional charge counts as paid."""
        terms, precommitment = announced.terms, announced.outcome.precommitment[self.places]
        if terms.lost_opportunity is not None:
            return float(terms.lost_opportunity[self.index])
        charge = terms.charge[self.places] if charged and terms.charge is not None else np.zeros(len(self.places))
        value = attitude.value(self.payoff(announced)) - float(charge @ precommitment)
        response = self._response(announced, charge)
        if terms.state_prices is not None:
            return max(response.expected(terms.state_prices) - value, 0.0)
        hint = None if terms.worst_cases is None else terms.worst_cases[:, self.index]
        enough = value + 0.5 * announced.tolerance / len(announced.market.agents)
        return max(response.risk_adjusted(attitude, precommitment, enough, hint) - value, 0.0)

    def _role_payoff(self, announced: Announcement) -> Array | float:
        """What the agent earns other than as an owner."""
        return 0.0

    def _beyond_units(self, announced: Announcement) -> Array:
        """The part of the payoff that the agent's own decisions leave as it is."""
        terms = announced.terms
        payoff = announced.mandated[:, self.index] + self._role_payoff(announced)
        if terms.payments is not None:
            payoff = payoff + terms.payments[:, self.index]
        return payoff if terms.costs is None else payoff - terms.costs[:, self.index]

    def _traded(self, announced: Announcement) -> Array | float:
        terms = announced.terms
        if terms.securities is not None:
            return terms.securities[:, self.index]
        return 0.0 if terms.positions is None else announced.instruments @ terms.positions[self.index]

    def _response(self, announced: Announcement, charge: Array) -> BestResponse:
        fleet, terms = announced.market.fleet.select(self.places), announced.terms
        premium = -charge if terms.premium is None else terms.premium[:, self.places] - charge
        prospect = Prospect(fleet, announced.outcome.dispatch.prices[:, fleet.bus], premium)
        limits = np.array([listing.limits[self.index] for listing in terms.listings])
        accuracy = 0.01 * announced.tolerance / len(announced.market.agents)
        return BestResponse(prospect, self._beyond_units(announced), announced.instruments, limits, accuracy)


class Generator(Participant):
    """An owner with at least one unit whose capacity is certain."""


class RenewableOwner(Participant):
    """An owner of renewables alone. It offers what each would have available in each scenario."""


class Consumers(Participant):
    def bid(self, market: Market) -> Loads:
        return market.loads

    def _role_payoff(self, announced: Announcement) -> Array:
        return accounts.consumer_payoff(announced.market, announced.outcome.dispatch)


class SystemOperator(Participant):
    def assemble(self, market: Market, offers: list[Offer], loads: Loads) -> Market:
        """The market to clear: the network and the rules, with the units and loads that were submitted."""
        order = np.argsort(np.concatenate([offer.places for offer in offers]))
        return replace(market, fleet=Fleet.join([offer.fleet for offer in offers]).select(order), loads=loads)

    def _role_payoff(self, announced: Announcement) -> Array:
        return accounts.operator_payoff(announced.market, announced.outcome, announced.terms)


def create_participants(model: Model, market: Market) -> list[Participant]:
    """One agent for each of `market.agents`, in that order."""
    participants = []
    for index, name in enumerate(market.agents):
        places = np.flatnonzero(market.owner == index)
        owner = RenewableOwner if all(market.fleet.units[place].renewable for place in places) else Generator
        participants.append({CONSUMERS: Consumers, ISO: SystemOperator}.get(name, owner)(model, name, index, places))
    return participants
