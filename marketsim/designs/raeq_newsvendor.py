"""Each unit precommits the quantile of Proposition 9 in Cory-Wright and Zakeri."""

from collections.abc import Iterator

import numpy as np

from marketsim.certificate.claims import Claim, RealTimeClears
from marketsim.certificate.regret import NoRegret
from marketsim.clearing.problem import Problem
from marketsim.designs.base import Fault
from marketsim.designs.commitment import GivenCommitment
from marketsim.designs.propositions import owner_factors, proposition_tables
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.solution import Solution
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger


class RaeqNewsvendor(GivenCommitment):
    name = "raeq_newsvendor"
    title = "Risk-averse newsvendor rule"
    prominence = 1
    propositions = (9, 12, True)

    def faults(self, market: Market) -> Iterator[Fault]:
        unknown = np.isnan(owner_factors(market)) & (market.fleet.up_cost > 0)
        if owners := sorted({market.agents[owner] for owner in market.owner[unknown]}):
            fault = (
                "the newsvendor rule needs a neutral attitude or a mixture of CVaRs under the scenario probabilities, "
                f"which {', '.join(owners)} lack{'s' * (len(owners) == 1)}. Change the attitude, or use the design raeq"
            )
            yield (), fault

    def problem(self, market: Market) -> Problem:
        return Problem(market, planner=(market.neutral,), charge=_charge(market))

    def claims(self, market: Market, solution: Solution) -> list[Claim]:
        return [RealTimeClears(), NoRegret(neutral=True, charge=_charge(market))]

    def tables(self, market: Market, solution: Solution, ledger: Ledger) -> dict[str, Table]:
        return proposition_tables(ledger)


def _charge(market: Market) -> Array:
    """A neutral owner who paid this for each MW would choose the quantile."""
    return np.nan_to_num(1 - owner_factors(market)) * market.fleet.up_cost
