"""Each unit precommits the quantile of Proposition 9 in Cory-Wright and Zakeri."""

from collections.abc import Iterator

import numpy as np

from marketsim.clearing.problem import Problem
from marketsim.designs.base import Fault
from marketsim.designs.optimised import OptimisedDesign
from marketsim.designs.propositions import owner_factors, proposition_tables
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.table import Table
from marketsim.market.terms import Terms


class RaeqNewsvendor(OptimisedDesign):
    name = "raeq_newsvendor"
    title = "Risk-averse newsvendor rule"
    certified_regret = "neutral"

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

    def terms(self, market: Market, outcome: Outcome) -> Terms:
        return Terms(charge=_charge(market))

    def objective(self, market: Market, outcome: Outcome) -> None:
        return None

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        return proposition_tables(market, outcome)


def _charge(market: Market) -> Array:
    """A neutral owner who paid this for each MW would choose the quantile."""
    return np.nan_to_num(1 - owner_factors(market)) * market.fleet.up_cost
