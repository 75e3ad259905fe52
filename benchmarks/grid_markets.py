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
LARGE_GRIDS = ("case24_ieee_rts", "case39_epri", "case73_ieee_rts", "rts_gmlc", "case118_ieee")
MIXED = "+mixed"  # after a grid's name: its units are dealt in turn to ten firms


def grid_market(grid: str, scenarios: int) -> Market:
    """RTS-GMLC on a summer evening with real wind forecast errors, or a PGLib-OPF case with eight invented farms.

    RTS-GMLC has a firm for each type of unit, and a PGLib-OPF case one for each unit. The 118-bus case has its lines
    derated, so that more of them congest.
    """
    case = grid.removesuffix(MIXED)
    if case == "rts_gmlc":
        history = {"start": "2020-08-26 20:00", "uncertain": "Wind"}
        study = {"system": {"rts_gmlc": "package"}, "uncertainty": {"history": history, "count": scenarios}}
        market, voll = load_study(study).markets[0], 10000.0
    else:
        market, voll = windy_market(case, scenarios), 1000.0
    market = replace(market, network=_symmetric(market.network, 0.7 if case == "case118_ieee" else 1.0))
    fleet = market.fleet.select(np.flatnonzero(market.fleet.available.max(axis=0) > 0))
    owners = [unit.type if case == "rts_gmlc" else unit.name for unit in fleet.units]
    owners = [f"firm{index % 10}" for index in range(len(fleet))] if grid.endswith(MIXED) else owners
    attitude = TailMixture(market.probability, ((CVAR_WEIGHT, TAIL_PROBABILITY),))
    attitudes = dict.fromkeys([*owners, CONSUMERS, ISO], attitude)
    return replace(
        market, fleet=_linear(fleet, owners), attitudes=attitudes, voll=voll, price_cap=voll, price_floor=0.0
    )


def large_market(seed: int, scenarios: int | None = None) -> Market:
    """A public grid with 300 to 1,000 scenarios, and units dealt at random to 5 to 10 firms of unlike attitudes."""
    rng = np.random.default_rng([seed, 4])
    drawn = int(rng.integers(300, 1001))
    market = grid_market(LARGE_GRIDS[seed // 2 % len(LARGE_GRIDS)], scenarios or drawn)
    owners = [f"firm{number}" for number in rng.integers(rng.integers(5, 11), size=len(market.fleet))]
    units = tuple(replace(unit, owner=owner) for unit, owner in zip(market.fleet.units, owners, strict=True))
    attitudes = {
        agent: TailMixture(market.probability, ((rng.uniform(0.1, 0.9), float(rng.choice([0.05, 0.1, 0.25, 0.5]))),))
        for agent in dict.fromkeys([*owners, CONSUMERS, ISO])
    }
    return replace(market, fleet=replace(market.fleet, units=units), attitudes=attitudes)


def _linear(fleet: Fleet, owners: list[str]) -> Fleet:
    """Each unit gets its mean cost at full output, and deviation costs that are seeded shares of it."""
    most, rng = fleet.available.max(axis=0, keepdims=True), np.random.default_rng(0)
    costs = ((fleet.energy_cost(0 * fleet.available + most) - fleet.fixed_cost) / most)[0]
    shares = dict(zip(np.unique(costs), rng.uniform((0.1, 0.05), (0.6, 0.4), (len(costs), 2)), strict=False))
    units = tuple(
        Unit(unit.name, owner, unit.bus, 0.0, *(cost * shares[cost]), capacity=unit.capacity)
        for unit, owner, cost in zip(fleet.units, owners, costs, strict=True)
    )
    return Fleet(units, fleet.available, 0 * fleet.cost + costs, 0 * fleet.cost)


def _symmetric(network: Network, rating: float) -> Network:
    """AC lines only, each with one limit for both directions and no phase shift."""
    limits = zip(network.lines, (rating * network.max_flow).tolist(), strict=True)
    lines = (replace(line, min_flow=-limit, max_flow=limit, shift_flow=0.0) for line, limit in limits)
    return Network(network.buses, tuple(lines))
