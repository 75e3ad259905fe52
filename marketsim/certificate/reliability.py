"""The claim of reliability pricing, worked out from the market and the design's options alone."""

from dataclasses import dataclass

import numpy as np

from marketsim.certificate.checks import Check, excess
from marketsim.certificate.claims import Claim, Evidence
from marketsim.certificate.cvar import cvar
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.units import Fleet


@dataclass(frozen=True, eq=False)
class RequirementMet(Claim):
    """The running thermal units make the required output at least cost, and the price is their offer net of losses.

    `scenarios` is the market with every scenario, without the period axis. The evidence is at its forecast.
    """

    scenarios: Market
    tail: float
    thermal_resistance: float
    renewable_resistance: float
    proves_dispatch = True

    def checks(self, evidence: Evidence) -> list[Check]:
        tolerances = evidence.tolerances
        rounding = evidence.market.rounding
        dispatch = evidence.outcome.dispatch[0, 0]
        fleet = evidence.market.snapshot.fleet
        renewable = fleet.values("renewable", bool)
        thermal = fleet.select(np.flatnonzero(~renewable))
        output = dispatch.output[~renewable]
        needed, delivery = self._requirement(renewable)
        idle = np.minimum(thermal.min_output, 0).sum()
        least, most = _limits(thermal, needed, rounding)
        violations = {
            "the reliability requirement": abs(output.sum() - np.maximum(needed, idle)),
            "a thermal unit's limits": excess(output, least, most),
            "a renewable's forecast": excess((dispatch.output - fleet.available[0])[renewable], 0, 0),
            "lost load or dumping": excess(np.r_[dispatch.shed, dispatch.dumped], 0, 0),
            "a flow": excess(np.r_[np.nan_to_num(dispatch.flows), dispatch.link_flows], 0, 0),
            "precommitment": excess(evidence.outcome.precommitment, 0, 0),
        }
        congestion = np.ptp(dispatch.prices) + excess(dispatch.line_prices, 0, 0)
        gaps = {"a price of congestion": tolerances.reach * congestion}
        if needed > idle:
            # At a step any offer between the dearest MW made and the cheapest spare one has no gain.
            offer = dispatch.prices[0] * delivery
            best = np.clip(thermal.supply(np.full((1, len(thermal)), offer)), least, most)
            best = np.clip(best, output - tolerances.reach, output + tolerances.reach)
            gain = offer * (best - output) - thermal.variable_cost(best) + thermal.variable_cost(output[None])
            made = thermal.marginal_cost(output[None] - rounding)[0, output > least + rounding].max(initial=-np.inf)
            spare = thermal.marginal_cost(output[None] + rounding)[0, output < most - rounding].min(initial=np.inf)
            gaps["units"] = np.abs(gain).sum()
            gaps["the marginal offer"] = np.abs(output).sum() * excess(offer, *sorted((made, spare)))
        else:
            gaps["the renewables' offer"] = tolerances.reach * abs(dispatch.prices[0] - _dearest(fleet, renewable))
        return [
            Check.worst("infeasibility", violations, tolerances.power, "MW"),
            Check.total("duality gap", gaps, tolerances.money),
        ]

    def _requirement(self, renewable: Array) -> tuple[float, float]:
        """The smaller root p of r1·p² − p + CVaR(s), and the share of one more MW that is delivered there."""
        market = self.scenarios
        supply = market.fleet.available[:, renewable].sum(axis=1)
        net_load = market.loads.demand.sum(axis=1) - supply * (1 - self.renewable_resistance * supply)
        at_risk = float(cvar(net_load, market.probability, self.tail))
        discriminant = 1 - 4 * self.thermal_resistance * at_risk
        delivery = discriminant**0.5 if discriminant > 0 else np.nan
        return 2 * at_risk / (1 + delivery), delivery


def _limits(fleet: Fleet, needed: float, rounding: float) -> tuple[Array, Array]:
    """In merit order, a unit with a minimum runs if those before it fall short and its minimum is not too much."""
    least = np.minimum(fleet.min_output, 0)
    most = least.copy()
    for unit in np.argsort(fleet.marginal_cost(fleet.min_output[None])[0], kind="stable"):
        floor = max(fleet.min_output[unit], 0)
        if most.sum() < needed - rounding / 2 and least.sum() + floor <= needed + rounding / 2:
            least[unit] = fleet.min_output[unit]
            most[unit] = fleet.available[0, unit]
    return least, np.where(fleet.min_output <= 0, fleet.available[0], most)


def _dearest(fleet: Fleet, renewable: Array) -> float:
    """The highest offer among the renewables that produce, or among all of them if none does."""
    offers = fleet.marginal_cost(fleet.available)[0]
    producing = renewable & (fleet.available[0] > 0)
    return max(offers[producing if producing.any() else renewable], default=0.0)
