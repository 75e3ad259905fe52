"""A forward auction on the mean scenario, then real time: today's usual market."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from marketsim.certificate.claims import Claim, FollowsAuction, RealTimeClears
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem
from marketsim.clearing.solve import solve
from marketsim.designs.base import ON_THE_FORECAST, Fault
from marketsim.designs.commitment import Committing
from marketsim.designs.propositions import proposition_tables
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.solution import Dispatch, Solution, Stored, Ties
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger
from marketsim.settlement.transfers import ForwardSchedule, Transfer


@dataclass(frozen=True, eq=False)
class Scheduled(Solution):
    forward: Annotated[Dispatch, Stored("forward_auction")]


class TwoSettlement(Committing):
    name = ON_THE_FORECAST
    title = "Forward auction on the forecast"
    prominence = 5
    solution_type = Scheduled
    priced_field = "forward"

    def faults(self, market: Market) -> Iterator[Fault]:
        if market.invests:
            remedy = "Use dispatch to plan for the forecast, or stochastic"
            yield (), f"two_settlement has no stage in which capacity is built or sold. {remedy}"
        elif market.timeline.scenario_hours is not None:
            yield (), "two_settlement clears the mean scenario, and these have `hours` of their own. Use stochastic"

    def problem(self, market: Market) -> Problem:
        """The auction. No unit is scheduled for more than it can honour in every scenario."""
        forecast = market.at_forecast()
        most = np.where(market.fleet.precommits, market.fleet.precommitment_range[1], np.inf)
        if market.commits:
            falls_short = (market.fleet.available < market.fleet.min_output).any(axis=0)
            most = np.where(falls_short, 0.0, most)
        fleet = replace(forecast.fleet, available=np.minimum(forecast.fleet.available, most))
        return Problem.spot(replace(forecast, fleet=fleet))

    def solve(self, market: Market, solver: SolverOptions) -> list[Solution]:
        auction = solve(self.problem(market), solver)
        forward = auction.dispatch
        precommitment = np.clip(forward.output[0], *market.fleet.precommitment_range)
        real_time = solve(Problem(market, fixed=precommitment), solver)
        return [Scheduled(precommitment, real_time.dispatch, forward, ties=real_time.ties or (auction.ties and Ties()))]

    def transfers(self, market: Market, solution: Scheduled) -> list[Transfer]:
        return [ForwardSchedule.of(market.at_forecast(), solution.forward)]

    def claims(self, market: Market, solution: Scheduled) -> list[Claim]:
        return [RealTimeClears(), FollowsAuction(self.committing_outcome(market, solution))]

    def weights(self, market: Market, solution: Scheduled) -> Array:
        return np.ones(1)

    def committing_outcome(self, market: Market, solution: Scheduled) -> Outcome:
        """The auction's."""
        forecast = self.problem(market.committed(solution.commitments)).market
        return Outcome(forecast, np.zeros(solution.precommitment.shape), solution.forward)

    def tables(self, market: Market, solution: Scheduled, ledger: Ledger) -> dict[str, Table]:
        schedule = ForwardSchedule.of(market.at_forecast(), solution.forward)
        parties = market.axes("period") | {"name": [*market.fleet.names, *market.loads.names]}
        return {
            "forward_prices": Table.long(market.axes("period", "bus"), price=schedule.prices),
            "forward_schedule": Table.long(parties, mw=np.hstack([schedule.units, schedule.loads])),
            **proposition_tables(ledger),
        }
