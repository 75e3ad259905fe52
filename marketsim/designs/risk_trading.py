"""The risk-averse equilibrium with a full set of Arrow–Debreu securities: RASLP in Cory-Wright and Zakeri."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from marketsim.certificate.checks import Tolerances
from marketsim.certificate.claims import Claim, RealTimeClears
from marketsim.certificate.regret import NoRegret
from marketsim.certificate.risk_markets import SecuritiesClear
from marketsim.clearing.intersection import disagreeing
from marketsim.clearing.problem import Point, Problem
from marketsim.designs.base import FULL_RISK_TRADING, Fault
from marketsim.designs.commitment import GivenCommitment
from marketsim.designs.propositions import proposition_tables
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.risk_pool import RiskPool
from marketsim.market.solution import Solution, Stored, Ties
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger, settle
from marketsim.settlement.transfers import Securities, Transfer, market_transfers


@dataclass(frozen=True, eq=False)
class Insured(Solution):
    state_prices: Annotated[Array, Stored("state_prices", "scenario", column="price")]
    securities: Annotated[Array, Stored("securities", "scenario", "agent")]


class RiskTrading(GivenCommitment):
    name = FULL_RISK_TRADING
    title = "Risk-averse equilibrium, full risk trading"
    setting = "With full risk trading"
    prominence = 3
    propositions = (14, 16, True)
    solution_type = Insured
    strategic = True

    def faults(self, market: Market) -> Iterator[Fault]:
        if agents := disagreeing(market.attitudes, market.probability):
            fault = (
                f"the risk sets of {' and '.join(agents)} share no probability measure, so in risk_trading they would "
                "bet against each other without limit. Bring their beliefs closer, or make them more risk-averse"
            )
            yield ("/", "risk"), fault

    def problem(self, market: Market) -> Problem:
        return Problem(market, planner=_pool(market).sets, pooled=True, strategic=True)

    def announce(self, market: Market, point: Point) -> Solution:
        """Securities turn each agent's payoff into its share of the total, at no cost under the state prices."""
        state_prices = point.weights[:, 0]
        outcome = self.outcome(market, point)
        uninsured = settle(outcome, market_transfers(outcome)).perceived
        swap = _pool(market).allocate(uninsured.sum(axis=1), point.shares, _exposures(market, uninsured)) - uninsured
        return Insured(point.precommitment, point.dispatch, state_prices, swap - state_prices @ swap)

    def transfers(self, market: Market, solution: Insured) -> list[Transfer]:
        return [Securities(solution.securities)]

    def claims(self, market: Market, solution: Insured) -> list[Claim]:
        return [
            RealTimeClears(),
            SecuritiesClear(solution.state_prices, solution.securities),
            NoRegret(state_prices=solution.state_prices, securities=Securities(solution.securities)),
        ]

    def measures(self, market: Market, solution: Insured) -> Array:
        return np.tile(solution.state_prices[:, None], len(market.agents))

    def objective(self, market: Market, solution: Insured, ledger: Ledger) -> float:
        payoffs = zip(market.attitudes.values(), ledger.perceived.T, strict=True)
        return -sum(attitude.value(payoff) for attitude, payoff in payoffs)

    def consumer_price_range(self, market: Market, solution: Insured, ledger: Ledger) -> tuple[float, float] | None:
        """Whoever holds the pooled risk is paid for it, and buyers may hold all that they can bear, or the least."""
        pool = _pool(market)
        held = ledger.perceived
        buying = np.isin(np.arange(len(market.agents)), ledger.buyers)
        gains = []
        for first in (buying, ~buying):
            other = pool.allocate(held.sum(axis=1), pool.shares(held), np.where(first, 1.0, 1e-12))
            gains.append((market.probability - solution.state_prices) @ (other - held) @ buying)
        ties = solution.ties or Ties()
        changes = np.array([-max(*gains, 0) - ties.bill_fall, -min(*gains, 0) + ties.bill_rise])
        if np.ptp(changes) <= 100 * Tolerances.of(ledger.outcome).money:
            return None
        least, most = ledger.consumer_price + changes / ledger.energy_served
        return least, most

    def tables(self, market: Market, solution: Insured, ledger: Ledger) -> dict[str, Table]:
        return proposition_tables(ledger)

    def notes(self, market: Market, solution: Insured, ledger: Ledger) -> list[str]:
        neutral = [agent for agent, attitude in market.attitudes.items() if attitude.only_measure is not None]
        if not neutral or len(neutral) == len(market.agents):
            return []
        who = f"{neutral[0]} is" if len(neutral) == 1 else f"{len(neutral)} agents, {neutral[0]} among them, are"
        return [f"Since {who} risk-neutral and can take on all risk, the outcome with risk trading is risk-neutral."]


def _exposures(market: Market, payoffs: Array) -> Array:
    """The standard deviation of each agent's payoff, without the solver's noise, and never quite 0."""
    probability = market.probability
    deviations = np.sqrt(probability @ (payoffs - probability @ payoffs) ** 2)
    noise = 1e-5 * deviations.sum() or 1.0
    return np.where(deviations > noise, deviations, 1e-4 * noise)


def _pool(market: Market) -> RiskPool:
    return RiskPool.of(list(market.attitudes.values()))
