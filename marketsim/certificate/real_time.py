"""The conditions that a dispatch and its prices must meet. Each figure is for one scenario."""

from dataclasses import replace

import numpy as np

from marketsim.certificate.checks import Check, Tolerances, largest
from marketsim.certificate.linking import Activity, Lagrangian
from marketsim.certificate.power_flow import power_flow
from marketsim.certificate.profit import output_limits, precommitment_limits
from marketsim.market.arrays import Array
from marketsim.market.outcome import Outcome


def dispatch_checks(lagrangian: Lagrangian, tolerances: Tolerances, stage: str) -> list[Check]:
    """Feasibility and the duality gap, each in the scenario where it is worst, whatever its probability."""
    outcome = lagrangian.outcome
    limits = precommitment_limits(outcome.market.fleet)
    broken = violations(lagrangian) | {"a precommitment's range": _outside(outcome.precommitment[None], *limits)}
    worst = np.max([mw.max() for mw in broken.values()])
    gaps = duality_gaps(lagrangian, tolerances.reach)
    return [
        Check(f"{stage} infeasibility", float(worst), tolerances.power, "MW", largest(broken)),
        Check(f"{stage} duality gap", float(np.max(sum(gaps.values()))), tolerances.money, "$", largest(gaps)),
    ]


def errors(outcome: Outcome, money: float = 0.0) -> Array:
    """The larger of infeasibility and the duality gap, as a multiple of its limit; infinite with no dispatch.

    The gap's limit is at least `money`: the tolerance of the plan that these days were played under.
    """
    cleared = np.isfinite(outcome.dispatch.prices).all(axis=(1, 2))
    known = replace(outcome, dispatch=outcome.dispatch.map(np.nan_to_num))
    tolerances = Tolerances.of(known)
    lagrangian = Lagrangian(known)
    infeasibility = np.max(list(violations(lagrangian).values()), axis=0) / tolerances.power
    gap = sum(duality_gaps(lagrangian, tolerances.reach).values()) / max(tolerances.money, money)
    return np.where(cleared, np.maximum(infeasibility, gap), np.inf)


def violations(lagrangian: Lagrangian) -> dict[str, Array]:
    """The MW by which each kind of constraint is broken."""
    outcome = lagrangian.outcome
    limits = output_limits(outcome.market.fleet, outcome.precommitment)
    return {
        "a unit's limits": _outside(outcome.dispatch.output, *limits),
        **network_violations(outcome),
        **{name: _outside(*activity[1:]) for name, (activity, _) in lagrangian.activities.items()},
    }


def network_violations(outcome: Outcome) -> dict[str, Array]:
    market = outcome.market
    dispatch = outcome.dispatch
    grid = power_flow(market.network)
    local = market.by_bus(dispatch.output, market.fleet.bus) + dispatch.shed - dispatch.dumped - market.demand
    injection = local + grid.link_inflow(dispatch.link_flows)
    return {
        "lost load beyond demand": _outside(dispatch.shed, 0, np.maximum(market.demand, 0)),
        "negative dumping": _outside(dispatch.dumped, 0, np.inf),
        "a line's limit": _outside(dispatch.flows, grid.least, grid.most),
        "a link's limit": _outside(dispatch.link_flows, grid.link_least, grid.link_most),
        "a bus's balance": _outside(injection - grid.outflow(dispatch.flows), 0, 0),
        "Kirchhoff's voltage law": _outside(dispatch.flows - grid.flows(injection), 0, 0),
    }


def duality_gaps(lagrangian: Lagrangian, reach: float) -> dict[str, Array]:
    """The $ that each kind of party would gain by deciding again at the prices.

    Each moves by at most `reach` MW, which is all the power that moves. The problem is convex, so a point that no such
    move improves is optimal, and a limit that is far away cannot magnify a price's rounding.
    """
    outcome = lagrangian.outcome
    market = outcome.market
    output = outcome.dispatch.output
    best = np.clip(lagrangian.best_output, output - reach, output + reach)
    forgone = lagrangian.curves.profit(best, outcome.precommitment) - lagrangian.profit
    forgone[..., market.fleet.stores] = 0
    most_energy = reach * float(market.timeline.hours.sum(axis=-1).max())
    gains = {"units": np.abs(forgone)}
    gains |= {name: activity.forgone(most_energy) for name, (activity, _) in lagrangian.activities.items()}
    return _totals(outcome, gains) | network_gaps(outcome, reach)


def network_gaps(outcome: Outcome, reach: float) -> dict[str, Array]:
    market = outcome.market
    dispatch = outcome.dispatch
    prices = dispatch.prices
    grid = power_flow(market.network)

    def gain(margin: Array, level: Array, least: Array | float, most: Array | float) -> Array:
        return Activity(margin, level, least, most).forgone(reach)

    link_margins = grid.link_values(prices) - market.network.link_cost
    unexplained = np.abs(prices - grid.implied_prices(prices, dispatch.line_prices))
    gains = {
        "lost load": gain(prices - market.price_cap, dispatch.shed, 0, np.maximum(market.demand, 0)),
        "dumping": gain(market.price_floor - prices, dispatch.dumped, 0, np.inf),
        "lines": gain(dispatch.line_prices, dispatch.flows, grid.least, grid.most),
        "links": gain(link_margins, dispatch.link_flows, grid.link_least, grid.link_most),
        "a price that the network does not imply": reach * unexplained.max(axis=-1, keepdims=True),
    }
    return _totals(outcome, gains)


def _totals(outcome: Outcome, gains: dict[str, Array]) -> dict[str, Array]:
    return {party: outcome.market.timeline.sum(rates.sum(axis=-1)) for party, rates in gains.items()}


def _outside(values: Array, least: Array | float, most: Array | float) -> Array:
    return np.maximum(least - values, values - most).max(axis=(1, 2), initial=0)
