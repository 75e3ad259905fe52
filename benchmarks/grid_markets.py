"""Two-stage markets on public grids. Costs are linear, so that PyPSA can pose the same problem as a linear program."""

from dataclasses import replace

import numpy as np

from benchmarks.operator_markets import windy_market
from marketsim.inputs.study import load_study
from marketsim.market.market import CONSUMERS, ISO, Market
from marketsim.market.network import Network
from marketsim.market.risk import TailMixture
from marketsim.market.units import Fleet, Unit

CVAR_WEIGHT, TAIL_PROBABILITY = 0.5, 0.1
GRIDS = {"rts_gmlc": "RTS-GMLC, 73 buses", "case118_ieee": "IEEE, 118 buses"}


def grid_market(grid: str, scenarios: int) -> Market:
    """RTS-GMLC on a summer evening with real wind forecast errors, or a PGLib-OPF case with eight invented farms.

    The 118-bus case has its lines derated, so that more of them congest.
    """
    if grid != "rts_gmlc":
        return _two_stage(windy_market(grid, scenarios), voll=1000.0, rating=0.7 if grid == "case118_ieee" else 1.0)
    history = {"start": "2020-08-26 20:00", "uncertain": "Wind"}
    study = {"system": {"rts_gmlc": "package"}, "uncertainty": {"history": history, "count": scenarios}}
    return _two_stage(load_study(study).markets[0], voll=10000.0, rating=1.0)


def _two_stage(market: Market, voll: float, rating: float) -> Market:
    """Ten firms share the units. Each unit with a fuel cost gets its mean cost at full output, and deviation costs."""
    fleet = market.fleet.select(np.flatnonzero(market.fleet.available.max(axis=0) > 0))
    most, rng = fleet.available.max(axis=0, keepdims=True), np.random.default_rng(0)
    costs = ((fleet.energy_cost(0 * fleet.available + most) - fleet.fixed_cost) / most)[0]
    shares = dict(zip(np.unique(costs), rng.uniform((0.1, 0.05), (0.6, 0.4), (len(costs), 2)), strict=False))
    units = tuple(
        Unit(unit.name, f"firm{index % 10}", unit.bus, 0.0, *(cost * shares[cost]), capacity=unit.capacity)
        for index, (unit, cost) in enumerate(zip(fleet.units, costs, strict=True))
    )
    attitude = TailMixture(market.probability, ((CVAR_WEIGHT, TAIL_PROBABILITY),))
    return replace(
        market,
        network=_symmetric(market.network, rating),
        fleet=Fleet(units, fleet.available, 0 * fleet.cost + costs, 0 * fleet.cost),
        attitudes=dict.fromkeys([*sorted({unit.owner for unit in units}), CONSUMERS, ISO], attitude),
        voll=voll,
        price_cap=voll,
        price_floor=0.0,
    )


def _symmetric(network: Network, rating: float) -> Network:
    """AC lines only, each with one limit for both directions and no phase shift."""
    limits = zip(network.lines, (rating * network.max_flow).tolist(), strict=True)
    lines = (replace(line, min_flow=-limit, max_flow=limit, shift_flow=0.0) for line, limit in limits)
    return Network(network.buses, tuple(lines))
