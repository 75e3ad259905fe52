"""Claims about a risk-averse planner, and the premiums that make risk-neutral owners follow it."""

from dataclasses import dataclass

import numpy as np

from marketsim.certificate.best_response import BestResponse
from marketsim.certificate.checks import PROBABILITY_TOLERANCE, Check, Tolerances
from marketsim.certificate.choices import Choices
from marketsim.certificate.claims import Claim, Evidence
from marketsim.certificate.investment import precommitment_values
from marketsim.certificate.linking import Lagrangian
from marketsim.certificate.profit import precommitment_limits
from marketsim.market.arrays import Array
from marketsim.market.market import ISO
from marketsim.settlement.transfers import AuctionSales

_STEPS = 10.0 ** -np.arange(7)  # of the MW that move


@dataclass(frozen=True, eq=False)
class PlannerOptimal(Claim):
    """`weights` are the ISO's worst case for total cost, and no other plan costs less under them."""

    weights: Array
    proves_precommitment = True

    def checks(self, evidence: Evidence) -> list[Check]:
        market = evidence.market
        outcome = evidence.outcome
        money = evidence.tolerances.money
        attitude = market.attitudes[ISO]
        cost = outcome.cost(market.price_cap)
        cost -= cost.min()  # so that a large fixed cost cannot magnify the weights' rounding
        choices = Choices(evidence.lagrangian, 0.0, [AuctionSales()])
        decisions = choices.of(np.arange(len(market.fleet)))
        regret = BestResponse(decisions, choices.forgone.sum(axis=1), np.zeros((len(cost), 0)), 0.01 * money)
        outside = attitude.distance(self.weights)
        return [
            Check("weights outside the ISO's risk set", outside, PROBABILITY_TOLERANCE, "probability"),
            Check("weights short of the worst case", -attitude.value(-cost) - float(self.weights @ cost), money),
            Check("planner's regret", regret.expected(self.weights), money),
        ]


@dataclass(frozen=True, eq=False)
class PremiumsFollowWeights(Claim):
    """The premium of each of the `earners` is E_Q[s] − E[s], where s is the real-time value of a MW precommitted.

    Every other unit's is 0. Where profit has a kink, s may be any slope between those on its two sides.
    """

    premiums: Array
    earners: Array
    weights: Array

    def checks(self, evidence: Evidence) -> list[Check]:
        tolerances = evidence.tolerances
        tilt = (self.weights - evidence.market.probability)[:, None, None]
        ends = tilt * np.array(supporting_slopes(evidence.lagrangian, tolerances))
        least = ends.min(axis=0).sum(axis=0) * self.earners
        most = ends.max(axis=0).sum(axis=0) * self.earners
        error = np.abs(self.premiums - np.clip(self.premiums, least, most))
        worth = tolerances.reach * evidence.market.timeline.total(error).max()
        return [Check("error in the premiums", float(worth), tolerances.money)]


def supporting_slopes(lagrangian: Lagrangian, tolerances: Tolerances) -> tuple[Array, Array]:
    """The least and the most slope that supports each unit's profit at its precommitment, to within the tolerance.

    Every secant bounds them. At an end of the range, where there is none, the deviation cost or the margin does.
    """
    outcome = lagrangian.outcome
    fleet = outcome.market.fleet
    precommitment = outcome.precommitment
    curves = lagrangian.curves
    slack = tolerances.money / outcome.market.timeline.duration[..., None]
    profit, slope = curves.at(precommitment)
    limits = precommitment_limits(fleet)
    margin = curves.prices - fleet.marginal_cost(outcome.dispatch.output)
    rounding = slack / tolerances.reach
    bounds = []
    for side, end in ((1, np.minimum(margin, -fleet.down_cost)), (-1, np.maximum(margin, fleet.up_cost))):
        bound = np.full(profit.shape, -np.inf)
        for step in side * tolerances.reach * _STEPS:
            moved = np.clip(precommitment + step, *limits)
            distance = np.abs(moved - precommitment)
            rise = curves.at(moved)[0] - profit - slack
            bound = np.maximum(bound, np.divide(rise, distance, out=bound.copy(), where=distance > 0))
        widest = np.minimum(side * (end + fleet.payment), side * slope) - rounding
        bounds.append(side * np.maximum(bound, widest))
    stated = precommitment_values(lagrangian) + fleet.payment  # the regret of a unit that can be built rests on these
    return np.where(fleet.investable, stated, bounds[0]), np.where(fleet.investable, stated, bounds[1])
