"""A market of `grid_markets` as a stochastic PyPSA network."""

import logging
import warnings

import numpy as np
import pandas as pd
import pypsa

from benchmarks.grid_markets import CVAR_WEIGHT, TAIL_PROBABILITY
from marketsim.market.market import Market


def peer_network(market: Market, risk_averse: bool) -> pypsa.Network:
    network, buses = pypsa.Network(), np.array(market.network.buses)
    network.add("Bus", buses)
    lines = market.network.lines
    network.add(
        "Line",
        [line.name for line in lines],
        bus0=buses[[line.source for line in lines]],
        bus1=buses[[line.target for line in lines]],
        x=1 / market.network.line_values("susceptance"),
        s_nom=market.network.max_flow,
    )
    _add_precommitting(network, market)
    varying = _add_others(network, market)
    network.set_scenarios(dict(zip(market.scenarios, market.probability, strict=True)))
    for (table, column), values in varying.items():
        index = pd.MultiIndex.from_product([market.scenarios, values.columns])
        getattr(network, table).loc[index, column] = values.to_numpy().ravel()
    if risk_averse:
        network.set_risk_preference(alpha=1 - TAIL_PROBABILITY, omega=CVAR_WEIGHT)
    return network


def _add_precommitting(network: pypsa.Network, market: Market) -> None:
    """A precommitment is built capacity that costs `down_cost` whether or not it runs. More costs `up_cost` extra."""
    fleet = market.fleet.select(np.flatnonzero(market.fleet.precommits))
    own, most, cost = pd.Index(fleet.names) + " yard", fleet.available[0], fleet.cost[0]
    network.add("Bus", own)
    network.add("Link", own + " out", bus0=list(own), bus1=np.array(market.network.buses)[fleet.bus], p_nom=most)
    network.add("Generator", own + " up", bus=list(own), p_nom=most, marginal_cost=cost + fleet.up_cost)
    network.add(
        "Generator",
        own + " precommitted",
        bus=list(own),
        p_nom_extendable=True,
        p_nom_max=most,
        capital_cost=fleet.down_cost,
        marginal_cost=cost - fleet.down_cost,
    )


def _add_others(network: pypsa.Network, market: Market) -> dict[tuple[str, str], pd.DataFrame]:
    """Free units, loads, shedding and dumping. Returns the figures that differ by scenario."""
    fleet, buses = market.fleet.select(np.flatnonzero(~market.fleet.precommits)), pd.Index(market.network.buses)
    loaded = market.demand.any(axis=0)
    network.add("Generator", fleet.names, bus=list(buses[fleet.bus]), marginal_cost=fleet.cost[0])
    network.add("Load", buses[loaded] + " load", bus=list(buses[loaded]))
    network.add("Generator", buses[loaded] + " shed", bus=list(buses[loaded]), marginal_cost=market.price_cap)
    network.add(
        "Generator", buses + " dump", bus=list(buses), sign=-1, p_nom=market.size, marginal_cost=-market.price_floor
    )
    limits = np.hstack([fleet.available, market.sheddable[:, loaded]])
    return {
        ("generators", "p_nom"): pd.DataFrame(limits, columns=[*fleet.names, *(buses[loaded] + " shed")]),
        ("loads", "p_set"): pd.DataFrame(market.demand[:, loaded], columns=buses[loaded] + " load"),
    }


def solve_peer(market: Market, risk_averse: bool, method: str) -> tuple[float, float]:
    """The objective, and HiGHS's own seconds by this method."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    model = peer_network(market, risk_averse).optimize.create_model()
    model.solve("highs", io_api="direct", solver=method, output_flag=False, progress=False)
    return float(model.objective.value), model.solver_model.getRunTime()
