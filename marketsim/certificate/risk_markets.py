"""Claims about the markets for risk."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from marketsim.certificate.checks import PROBABILITY_TOLERANCE, Check, excess
from marketsim.certificate.claims import Claim, Evidence
from marketsim.market.arrays import Array
from marketsim.market.contracts import Listing
from marketsim.settlement.transfers import payout


@dataclass(frozen=True, eq=False)
class ContractsClear(Claim):
    """`positions` (contracts, agents) match and keep their limits. A contract that nobody may trade is fair."""

    listings: Sequence[Listing]
    positions: Array
    prices: Array

    def checks(self, evidence: Evidence) -> list[Check]:
        tolerances = evidence.tolerances
        limits = np.reshape([listing.limits for listing in self.listings], self.positions.shape)
        fair = [evidence.market.probability @ payout(listing.contract, evidence.outcome) for listing in self.listings]
        unfounded = excess((self.prices - fair)[~limits.any(axis=1)], 0, 0)
        return [
            Check("unmatched positions", excess(self.positions.sum(axis=1), 0, 0), tolerances.power, "MW"),
            Check("position beyond its limit", excess(self.positions, -limits, limits), tolerances.power, "MW"),
            Check("error in an untraded contract's price", tolerances.reach * unfounded, tolerances.money),
        ]


@dataclass(frozen=True, eq=False)
class SecuritiesClear(Claim):
    """The state prices lie in every agent's risk set. Securities (scenarios, agents) match, and cost nothing."""

    state_prices: Array
    securities: Array

    def checks(self, evidence: Evidence) -> list[Check]:
        money = evidence.tolerances.money
        distinct = {attitude.key: attitude for attitude in evidence.market.attitudes.values()}
        outside = float(np.max([attitude.distance(self.state_prices) for attitude in distinct.values()]))
        return [
            Check("state prices outside a risk set", outside, PROBABILITY_TOLERANCE, "probability"),
            Check("unmatched securities", excess(self.securities.sum(axis=1), 0, 0), money),
            Check("unpaid securities", excess(self.state_prices @ self.securities, 0, 0), money),
        ]
