"""The risk-averse equilibrium with a full set of Arrow–Debreu securities: RASLP in Cory-Wright and Zakeri."""

from collections.abc import Iterator

import numpy as np

from marketsim.clearing.intersection import disagreeing
from marketsim.clearing.problem import Problem, Solution
from marketsim.designs.base import Fault
from marketsim.designs.optimised import OptimisedDesign
from marketsim.designs.propositions import proposition_tables
from marketsim.market.accounts import unhedged_payoffs
from marketsim.market.checks import PROBABILITY_TOLERANCE, Check, dispatch_checks, excess
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.risk_pool import RiskPool
from marketsim.market.table import Table
from marketsim.market.terms import Terms


class RiskTrading(OptimisedDesign):
    name = "risk_trading"
    title = "Risk-averse equilibrium, full risk trading"
    certified_regret = "own"

    def faults(self, market: Market) -> Iterator[Fault]:
        if agents := disagreeing(market.attitudes, market.probability):
            fault = (
                f"the risk sets of {' and '.join(agents)} share no probability measure, so in risk_trading they would "
                "bet against each other without limit. Bring their beliefs closer, or make them more risk-averse"
            )
            yield ("/", "risk"), fault

    def problem(self, market: Market) -> Problem:
        return Problem(market, planner=_pool(market).sets)

    def announcements(self, market: Market, solution: Solution) -> dict[str, Table]:
        """Securities turn each agent's payoff into its share of the total, at no cost under the state prices."""
        state_prices = solution.weights[:, 0]
        unhedged = unhedged_payoffs(market, Outcome(solution.precommitment, solution.dispatch))
        swap = _pool(market).allocate(unhedged.sum(axis=1), solution.shares) - unhedged
        return {
            "state_prices": Table.of({"scenario": market.scenarios}, price=state_prices),
            "securities": Table({"scenario": market.scenarios}, market.agents, swap - state_prices @ swap),
        }

    def terms(self, market: Market, outcome: Outcome) -> Terms:
        return Terms(
            state_prices=outcome.tables["state_prices"]["price"], securities=outcome.tables["securities"].values
        )

    def checks(self, market: Market, outcome: Outcome) -> list[Check]:
        state_prices, securities = outcome.tables["state_prices"]["price"], outcome.tables["securities"].values
        distinct = {attitude.key: attitude for attitude in market.attitudes.values()}.values()
        outside = float(np.max([attitude.distance(state_prices) for attitude in distinct]))
        return [
            *dispatch_checks(market, outcome),
            Check("state prices outside a risk set", outside, PROBABILITY_TOLERANCE, "probability"),
            Check("unmatched securities", excess(securities.sum(axis=1), 0, 0), outcome.tolerance(market)),
            Check("unpaid securities", excess(state_prices @ securities, 0, 0), outcome.tolerance(market)),
        ]

    def objective(self, market: Market, outcome: Outcome) -> float:
        hedged = unhedged_payoffs(market, outcome) + outcome.tables["securities"].values
        return -sum(
            attitude.value(payoff) for attitude, payoff in zip(market.attitudes.values(), hedged.T, strict=True)
        )

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        return proposition_tables(market, outcome)

    def notes(self, market: Market, outcome: Outcome) -> list[str]:
        neutral = [agent for agent, attitude in market.attitudes.items() if attitude.only_measure is not None]
        if not neutral or len(neutral) == len(market.agents):
            return []
        who = f"{neutral[0]} is" if len(neutral) == 1 else f"{len(neutral)} agents, {neutral[0]} among them, are"
        return [f"Since {who} risk-neutral and can take on all risk, the outcome with risk trading is risk-neutral."]


def _pool(market: Market) -> RiskPool:
    return RiskPool.of(list(market.attitudes.values()))
