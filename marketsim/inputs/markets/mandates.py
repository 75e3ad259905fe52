"""Mandated hedges, as the contracts that a market's agents hold."""

from collections.abc import Sequence

import numpy as np

from marketsim.inputs.errors import Place
from marketsim.inputs.markets.assets import reference_demand
from marketsim.inputs.schema.fields import matching
from marketsim.inputs.schema.policy import MandatedHedge
from marketsim.inputs.schema.rows import LoadRow
from marketsim.market.arrays import Array
from marketsim.market.contracts import Contract, Holding
from marketsim.market.market import GOVERNMENT, Market


def mandate(hedge: MandatedHedge, market: Market, loads: Sequence[LoadRow], place: Place) -> Holding:
    bus = None if hedge.bus is None else market.network.buses.index(hedge.bus)
    name = hedge.name or f"mandated {hedge.kind}"
    contract = Contract.of(name, hedge.kind, hedge.strike, bus, market.fleet, hedge.unit)
    size = hedge.mw if hedge.mw is not None else (hedge.share or 0) * _whole(hedge, contract, market, loads)
    positions = -size * _seller_shares(hedge, market, place)
    price = None if hedge.price == "fair" else hedge.price * _hours(market)
    if hedge.buyer == GOVERNMENT:
        return Holding(contract, positions, price, government=size)
    positions[market.agents.index(hedge.buyer)] = size
    return Holding(contract, positions, price)


def _whole(hedge: MandatedHedge, contract: Contract, market: Market, loads: Sequence[LoadRow]) -> float:
    """The unit's capacity, or the buyer's mean demand. A buyer with no load of its own buys for all loads."""
    if contract.unit is not None:
        return market.fleet.units[contract.unit].capacity
    own = [load for load in loads if load.agent == hedge.buyer] or loads
    demand = market.loads.demand[..., np.isin(market.loads.names, [load.name for load in own])].sum(axis=-1)
    demand += sum(reference_demand(load, market.fleet) for load in own if load.elasticity)
    return float(market.probability @ market.timeline.average(demand))


def _hours(market: Market) -> float:
    hours = market.timeline.duration.sum(axis=-1)
    return float(market.probability @ hours if hours.ndim else hours)


def _seller_shares(hedge: MandatedHedge, market: Market, place: Place) -> Array:
    """In proportion to capacity, or equal among sellers who have none."""
    fleet = market.fleet
    counted = np.array([bool(hedge.sellers) or not unit.renewable for unit in fleet.units])
    if hedge.unit is not None and not hedge.sellers:
        counted = np.array(fleet.names) == hedge.unit
    sellers = matching(hedge.sellers, market.agents) or [market.agents[owner] for owner in market.owner[counted]]
    chosen = np.array([agent in sellers and agent != hedge.buyer for agent in market.agents])
    if not chosen.any():
        raise place.error("nobody but the buyer would sell this hedge. Name its `sellers`.")
    capacity = chosen * market.by_owner((np.maximum(fleet.values("capacity"), 0) * counted)[None])[0]
    return capacity / capacity.sum() if capacity.any() else chosen / chosen.sum()
