"""The claim of reliability pricing."""

from dataclasses import dataclass

import numpy as np

from marketsim.certificate.checks import Check, excess
from marketsim.certificate.claims import Claim, Evidence
from marketsim.market.arrays import Array
from marketsim.market.reliability import Requirement


@dataclass(frozen=True, eq=False)
class RequirementMet(Claim):
    """The running thermal units make the required output at least cost, and the price is their offer net of losses."""

    requirement: Requirement
    proves_dispatch = True

    def checks(self, evidence: Evidence) -> list[Check]:
        requirement = self.requirement
        tolerances = evidence.tolerances
        dispatch = evidence.outcome.dispatch[0, 0]
        output = dispatch.output[requirement.thermal]
        needed = max(requirement.output, requirement.idle_output.sum())
        curtailed = np.delete(dispatch.output - requirement.forecast.fleet.available[0], requirement.thermal)
        unused = np.r_[dispatch.shed, dispatch.dumped, dispatch.link_flows, evidence.outcome.precommitment[0]]
        zeros = np.r_[output.sum() - needed, curtailed, unused]
        infeasibility = np.max([excess(output, *requirement.limits), excess(zeros, 0, 0)])
        return [
            Check("infeasibility", float(infeasibility), tolerances.power, "MW"),
            Check("duality gap", self._duality_gap(output, dispatch.prices, tolerances.reach), tolerances.money),
        ]

    def _duality_gap(self, output: Array, prices: Array, reach: float) -> float:
        """What the running units would gain at the price net of losses, plus the worth of any error in that price."""
        requirement = self.requirement
        if not requirement.needs_output:
            return reach * excess(prices, requirement.renewable_offer, requirement.renewable_offer)
        fleet = requirement.fleet
        offer = prices[0] * requirement.delivery
        best = np.clip(fleet.supply(np.full((1, len(fleet)), offer)), *requirement.limits)
        best = np.clip(best, output - reach, output + reach)
        gain = offer * (best - output) - fleet.variable_cost(best) + fleet.variable_cost(output[None])
        stray = excess(prices * requirement.delivery, *sorted(requirement.offer_range(output))) + np.ptp(prices)
        return float(np.abs(gain).sum() + np.abs(output).sum() * stray)
