"""The conditions that a dispatch and its prices must meet, measured from the data alone."""

from dataclasses import dataclass

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.outcome import Dispatch, Outcome
from marketsim.market.profit import best_output

PROBABILITY_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Check:
    """One line of a certificate: a figure that must not exceed its limit. `unit` is "$", "MW" or the like."""

    name: str
    value: float
    limit: float
    unit: str = "$"

    @property
    def passed(self) -> bool:
        return bool(self.value <= self.limit)

    def describe(self) -> str:
        return f"{self.name} is {self.value:.3g} {self.unit}, against a limit of {self.limit:.3g}"


def power_tolerance(market: Market) -> float:
    """The MW within which a constraint counts as met."""
    return 1e-8 * market.size


def dispatch_checks(market: Market, outcome: Outcome, stage: str = "real-time") -> list[Check]:
    """Feasibility and the duality gap, each in the scenario where it is worst, whatever its probability."""
    gap = duality_gaps(market, outcome.precommitment, outcome.dispatch).max()
    return [
        Check(f"{stage} infeasibility", _infeasibility(market, outcome), power_tolerance(market), "MW"),
        Check(f"{stage} duality gap", float(gap), outcome.tolerance(market)),
    ]


def excess(values: Array, least: Array | float, most: Array | float) -> float:
    """The furthest that any value lies outside its bounds."""
    return float(np.max(np.maximum(least - values, values - most), initial=0))


def _infeasibility(market: Market, outcome: Outcome) -> float:
    network, fleet, dispatch = market.network, market.fleet, outcome.dispatch
    injection = dispatch.injection(market)
    violations = [
        excess(outcome.precommitment, *fleet.precommitment_range),
        excess(dispatch.output, *fleet.output_range(outcome.precommitment)),
        excess(dispatch.shed, 0, market.sheddable),
        excess(dispatch.dumped, 0, np.inf),
        excess(dispatch.flows, network.min_flow, network.max_flow),
        excess(dispatch.link_flows, network.link_values("min_flow"), network.link_values("max_flow")),
        excess(injection - dispatch.flows @ network.incidence, 0, 0),
        excess(dispatch.flows - network.flows(injection), 0, 0),
    ]
    return float(np.max(violations))


def duality_gaps(market: Market, precommitment: Array, dispatch: Dispatch) -> Array:
    """For each scenario, what every unit, load and line together would gain by deciding again at the prices."""
    fleet, prices = market.fleet, dispatch.prices
    unit_prices = prices[:, fleet.bus]
    best = best_output(fleet, unit_prices, precommitment)
    saved = fleet.total_cost(dispatch.output, precommitment) - fleet.total_cost(best, precommitment)
    return (
        np.abs(unit_prices * (best - dispatch.output) + saved).sum(axis=1)
        + _gain(prices - market.price_cap, dispatch.shed, 0, market.sheddable)
        + _gain(market.price_floor - prices, dispatch.dumped, 0, np.maximum(dispatch.dumped, market.size))
        + _network_gaps(market, dispatch)
    )


def _network_gaps(market: Market, dispatch: Dispatch) -> Array:
    network, prices = market.network, dispatch.prices
    reach = market.size + np.abs(network.loop_flow) + np.abs(dispatch.flows)
    least, most = np.maximum(network.min_flow, -reach), np.minimum(network.max_flow, reach)
    link_margins = prices @ network.link_injection.T - network.link_values("cost")
    link_range = np.clip([network.link_values("min_flow"), network.link_values("max_flow")], -market.size, market.size)
    implied = prices[:, network.references[network.island]] + network.congestion_prices(dispatch.line_prices)
    return (
        _gain(dispatch.line_prices, dispatch.flows, least, most)
        + _gain(link_margins, dispatch.link_flows, *link_range)
        + market.size * np.abs(prices - implied).max(axis=1)
    )


def _gain(margin: Array, level: Array, least: Array | float, most: Array | float) -> Array:
    return np.abs(margin * (np.where(margin > 0, most, least) - level)).sum(axis=1)
