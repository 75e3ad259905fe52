"""Investment, auctions and conduct that the finished market leaves without an answer."""

import math
from collections.abc import Iterator

import numpy as np

from marketsim.inputs.errors import quoted, some
from marketsim.market.market import COURNOT, Market

_STATE_A_RESPONSE = "state the owner's response, as in {price_response: 0.02}"


def unbounded_investments(market: Market) -> Iterator[tuple[str, str]]:
    """Assets of which one more MW or MWh never costs more than it is sure to earn."""
    for place, unit in enumerate(market.fleet.units):
        if not (expansion := unit.expansion):
            continue
        start = f"investment in {quoted(unit.name)} is unbounded:"
        if expansion.energy_cost == 0 and math.isinf(expansion.max_duration):
            yield unit.name, f"{start} its MWh cost nothing. Give it a max_duration, or a cost for them."
        if math.isfinite(expansion.most):
            continue
        cost = expansion.capital_cost + (expansion.energy_cost or 0) * expansion.min_duration
        earnings = _sure_earnings(market, place)
        if earnings and earnings >= cost:
            reason = (
                f"a MW costs {cost:,g} $, and earns {earnings:,g} $ even at the price floor of {market.price_floor:g}"
            )
            yield unit.name, f"{start} {reason}. Give it a max_capacity."
        elif not cost:
            yield unit.name, f"{start} its MW cost nothing. Give it a max_capacity, or a cost for them."


def _sure_earnings(market: Market, place: int) -> float:
    """The expected $ of a further MW, however much is built. Surplus is dumped at the price floor."""
    fleet = market.fleet
    unit = fleet.units[place]
    cost = fleet.cost[..., place] + sum(rise for _, rise in unit.cost_steps)
    if storage := unit.storage:
        returned = storage.charge_efficiency * storage.discharge_efficiency
        cycled = min(storage.charge_share * returned, 1) * (returned == 1)
        return float(market.probability @ market.timeline.sum(cycled * np.maximum(-cost, 0)))
    share = fleet.available_share[..., place]
    margin = (market.price_floor - cost + unit.precommitment_payment) * (fleet.quadratic_cost[..., place] == 0)
    idle = unit.precommitment_payment - unit.down_cost if math.isinf(unit.max_down) else 0.0
    return float(market.probability @ market.timeline.sum(share * np.maximum(margin, max(idle, 0))))


def unreachable_targets(market: Market) -> Iterator[tuple[int, str]]:
    most = np.array([unit.expansion.most if unit.expansion else unit.capacity for unit in market.fleet.units])
    for index, auction in enumerate(market.auctions):
        sellers = np.flatnonzero(auction.credit)
        offered = float(auction.credit[sellers] @ most[sellers])
        start = f"the auction {quoted(auction.name)}"
        if not offered:
            yield index, f"{start} has no seller with any capacity and credit. Check `sellers` and capacity_credit."
        elif offered < auction.least * (1 - 1e-12):
            names = some(market.fleet.names[place] for place in sellers)
            message = f"{start} must buy {auction.least:,g} MW, but its sellers ({names}) can offer {offered:,g} MW"
            yield index, f"{message}, with all that can be built. Buy less, or raise a max_capacity or capacity_credit."


def cournot_without_demand(market: Market) -> Iterator[tuple[str, str]]:
    """Owners whose price response cannot be taken from the loads of one island."""
    network = market.network
    for owner in (owner for owner, conduct in market.conduct.items() if conduct == COURNOT):
        place = market.agents.index(owner)
        islands = np.unique(network.island[market.fleet.bus[market.owner == place]])
        buses = some(network.buses[network.references[island]] for island in islands)
        unanswered = market.price_response[..., place] == 0
        if len(islands) > 1:
            message = (
                f"{quoted(owner)} has units on several islands, those of the buses {buses}, and `cournot` needs one"
            )
            yield owner, f"{message}. Give each island an owner of its own, or {_STATE_A_RESPONSE}."
        elif unanswered.any():
            where = f" on the island of bus {buses}" if len(network.references) > 1 else ""
            if not unanswered.all():
                scenario, period = np.argwhere(unanswered)[0]
                where += f" in period {market.timeline.periods[period].name}, scenario {market.scenarios[scenario]}"
            message = f"`cournot` takes its slope from demand that responds to price, and there is none{where}"
            yield owner, f"{message}. Give a load an elasticity and a reference_price, or {_STATE_A_RESPONSE}."
