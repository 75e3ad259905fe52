"""What a design fixes before the day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsim.designs.auction import planned_ledger
from marketsim.designs.base import Design
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.solution import Solution
from marketsim.settlement.ledger import Ledger, settle
from marketsim.settlement.transfers import Transfer


def true_offers(market: Market) -> Array:
    """Offers are (3, units): the markup on energy, `up_cost` and `down_cost`."""
    return np.array([np.zeros(len(market.fleet)), market.fleet.up_cost, market.fleet.down_cost])


def as_offered(market: Market, offers: Array) -> Market:
    """The market that the ISO sees."""
    if np.array_equal(offers, true_offers(market)):
        return market
    costs = zip(market.fleet.units, *offers[1:].tolist(), strict=True)
    units = tuple(replace(unit, up_cost=up, down_cost=down) for unit, up, down in costs)
    return replace(market, fleet=replace(market.fleet, units=units, cost=market.fleet.cost + offers[0]))


@dataclass(frozen=True, eq=False)
class Announcement:
    """A design as it was cleared. There is no `solution` when the solver gave no point."""

    status: str
    message: str
    solution: Solution | None
    checks: Sequence[str] | None = None  # the names of those that it was judged by


@dataclass(frozen=True, eq=False)
class Plan:
    """`market` has the true costs, which the agents bear. The design was cleared on the market as `offered`."""

    design: Design
    market: Market
    offered: Market
    solution: Solution

    @cached_property
    def ledger(self) -> Ledger:
        """The books of the planning scenarios, as the ISO sees them."""
        return planned_ledger(self.offered, self.design, self.solution)

    @property
    def transfers(self) -> Sequence[Transfer]:
        return self.ledger.transfers

    def ruled(self, market: Market) -> Market:
        """Under the design's rules, and with the capacities that the plan built."""
        return self.design.rules(market).built(self.solution.investment)

    @cached_property
    def range(self) -> tuple[Array, Array]:
        """The least and the most MW (periods, units) that may be precommitted."""
        least, most = np.broadcast_arrays(*self.ruled(self.offered).fleet.precommitment_range)
        return least, most

    @cached_property
    def schedule(self) -> Array:
        """A design that clears once has its units precommit what it dispatched."""
        levels = self.solution.precommitment if self.design.two_stage else self.solution.dispatch.output[0]
        return np.clip(levels, *self.range)

    def rounded(self, precommitment: Array) -> Array:
        """A level that misses the schedule only by a solver's rounding is the schedule."""
        on_schedule = np.abs(precommitment - self.schedule) <= 10 * self.market.rounding
        return np.where(on_schedule, self.schedule, precommitment)

    @cached_property
    def covers_scenarios(self) -> bool:
        """Whether the solution holds the real time of every planning scenario."""
        output = self.solution.dispatch.output
        as_dispatched = ((self.schedule == output[0]) | ~self.market.fleet.precommits).all()
        return bool(self.design.two_stage or as_dispatched) and len(output) == len(self.market.scenarios)

    @cached_property
    def expected(self) -> Array:
        """Every account's payoff, averaged over the scenarios that the design planned with, and with no outage."""
        if self.design.clears_real_time:
            outcome = replace(self.design.outcome(self.market, self.solution), precommitment=self.schedule)
        else:
            no_outage = np.full(len(self.market.scenarios), np.inf)
            outcome = self.design.follow(self.market, self.solution, self.market, no_outage)[0]
        return outcome.market.probability @ settle(outcome, self.transfers).payoffs
