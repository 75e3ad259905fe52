"""Mandated hedges, as the contracts that a market's agents hold."""

import numpy as np

from marketsim.inputs.errors import Place
from marketsim.inputs.schema.fields import matching
from marketsim.inputs.schema.policy import MandatedHedge
from marketsim.market.arrays import Array
from marketsim.market.contracts import Contract, Holding
from marketsim.market.market import Market


def mandate(hedge: MandatedHedge, market: Market, planned: Market, place: Place) -> Holding:
    """Positions are set on the `planned` market. The contract pays in the scenarios of `market`."""
    volume, bus = np.full(len(market.scenarios), -1.0 if hedge.kind == "put" else 1.0), 0
    whole = float(planned.probability @ planned.loads.demand.sum(axis=1))
    if hedge.unit is not None:
        position = market.fleet.names.index(hedge.unit)
        bus, whole = market.fleet.units[position].bus, market.fleet.units[position].capacity
        volume = market.fleet.available[:, position] / (whole or 1.0)
    if hedge.bus is not None:
        bus = market.network.buses.index(hedge.bus)
    contract = Contract(
        hedge.name or f"mandated {hedge.kind}", bus, hedge.strike, volume, hedge.kind in ("call", "put")
    )
    positions = -_seller_shares(hedge, planned, place)
    positions[market.agents.index(hedge.buyer)] = 1
    return Holding(contract, positions * (hedge.mw if hedge.mw is not None else (hedge.share or 0) * whole))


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
