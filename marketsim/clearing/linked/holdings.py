"""What contracts and auctions pay, and who holds them."""

from typing import NamedTuple

import numpy as np

from marketsim.clearing.linked.first_stage import FirstStage
from marketsim.clearing.linked.programme import Affine
from marketsim.clearing.problem import Problem
from marketsim.market.arrays import Array
from marketsim.market.contracts import Contract
from marketsim.market.market import CONSUMERS

_FIXED_PRICE = ("forward", "ppa", "cfd")


class Holding(NamedTuple):
    """An agent holds `mw` of an instrument, times a decision if it has one."""

    agent: int
    instrument: int
    mw: float
    decision: int = -1


class Holdings:
    """The instruments are the listings, then the mandates, then what sellers pay back in auctions."""

    def __init__(self, problem: Problem, first: FirstStage) -> None:
        market = problem.market
        self._fleet = market.fleet
        self._first = first
        self.instruments: list[Contract] = []
        self.volumes: list[Array] = []  # (periods, scenarios)
        self.held: list[Holding] = []
        for number, listing in enumerate(problem.listings):
            instrument = self._add(listing.contract)
            for agent in np.flatnonzero(first.positions[:, number] >= 0).tolist():
                self.held.append(Holding(agent, instrument, 1.0, first.positions[agent, number]))
        for mandate in market.mandates if problem.is_equilibrium or problem.has_market_power else ():
            instrument = self._add(mandate.contract)
            counted = problem.pooled or not problem.planner
            for agent in np.flatnonzero(mandate.positions * counted).tolist():
                self.held.append(Holding(agent, instrument, mandate.positions[agent]))
        consumers = market.agents.index(CONSUMERS)
        for auction, sales in zip(market.auctions, first.sales, strict=True):
            if auction.kind == "capacity":
                continue
            if auction.kind != "ppa":
                strike = auction.strike if auction.kind == "call" else 0.0
                instrument = self._add(Contract(auction.name, auction.kind, auction.bus, strike))
            for place in np.flatnonzero(sales >= 0):
                if auction.kind == "ppa":
                    contract = Contract(auction.name, "ppa", self._fleet.bus[place], auction.strike)
                    instrument = self._add(contract, self._fleet.available_share[..., place])
                self.held.append(Holding(market.owner[place], instrument, -1.0, sales[place]))
                self.held.append(Holding(consumers, instrument, 1.0, sales[place]))

    def _add(self, contract: Contract, volume: Array | None = None) -> int:
        self.instruments.append(contract)
        self.volumes.append((contract.volume(self._fleet) if volume is None else volume).T)
        return len(self.instruments) - 1

    def is_chosen(self, holding: Holding) -> bool:
        """Whether the holder itself decides on it, unlike consumers in an auction."""
        if holding.decision < 0:
            return False
        return holding.mw < 0 or holding.decision not in self._first.sales

    def forward_purchases(self, agent: int) -> Affine:
        """The MW that an agent has bought at a fixed price, less what it has sold."""
        mine = [each for each in self.held if each.agent == agent]
        mine = [each for each in mine if self.instruments[each.instrument].kind in _FIXED_PRICE]
        constant = sum(each.mw * self.volumes[each.instrument] for each in mine if each.decision < 0)
        chosen = [each for each in mine if self.is_chosen(each)]
        return Affine(constant, tuple((each.decision, each.mw * self.volumes[each.instrument]) for each in chosen))
