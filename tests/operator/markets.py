"""Small markets whose answers can be worked out by hand, and helpers that clear them."""

from dataclasses import replace

import numpy as np

from benchmarks.one_period import OnePeriod
from benchmarks.operator_markets import operator_market
from marketsim import load_study
from marketsim.clearing.options import SolverOptions
from marketsim.designs.auction import clear
from marketsim.designs.registry import DESIGNS
from marketsim.market.market import Loads
from marketsim.market.units import Fleet, Unit


def market_of(study):
    return load_study({"designs": ["dispatch"], **study}).markets[0]


def attempt(market, name, solver="fast", **options):
    return clear(market, DESIGNS[name](**options), SolverOptions(method=solver))


def solved(market, name, solver="fast", **options):
    """The settlement, which must be certified with no help from the other method."""
    result = attempt(market, name, solver, **options)
    assert result.status == "solved", result.message
    return OnePeriod(result)


def prices(settlement):
    return settlement.dispatch.prices[0]


def output(settlement):
    return settlement.dispatch.output[0]


def rows(table, *labels):
    """Each row's figures, by one label or by a tuple of them."""
    keys = table.labels[labels[0]] if len(labels) == 1 else zip(*(table.labels[label] for label in labels), strict=True)
    return dict(zip(keys, table.values.tolist(), strict=True))


def small(seed):
    return operator_market(seed, most_scenarios=8, most_buses=6)


def with_more_demand(market, bus, mw):
    loads = market.loads
    demand = np.c_[loads.demand, np.full(len(loads.demand), mw)]
    return replace(market, loads=Loads((*loads.names, "more"), np.r_[loads.bus, bus], demand))


def with_idle_unit(market, capacity, curvature=0):
    """Too dear to run, and with no reserve to offer."""
    idle = Unit("idle", market.fleet.units[0].owner, capacity=capacity, reserve_limit=0)
    figures = (np.full((len(market.scenarios), 1), figure, float) for figure in (capacity, 5000, curvature))
    return replace(market, fleet=Fleet.join([market.fleet, Fleet((idle,), *figures)]))


def corridor(**gas):
    """Two 60 MW circuits bring $10 coal to a load of 150 MW, beside $50 gas. Either alone carries 102 MW, then 66."""
    circuit = {"from": "north", "to": "south", "reactance": 0.1, "limit": 60}
    units = [
        {"name": "coal", "bus": "north", "capacity": 200, "cost": 10, "reserve_down_cost": 1},
        {"name": "gas", "bus": "south", "capacity": 100, "cost": 50, "reserve_up_cost": 5, **gas},
    ]
    loads = [{"name": "city", "bus": "south", "demand": 150}]
    lines = [{"name": "east", **circuit}, {"name": "west", **circuit}]
    return {"system": {"lines": lines, "units": units, "loads": loads}, "market": {"voll": 1000}}


def windy_corridor(winds=(10, 20, 40, 50)):
    """The corridor with wind in the south, 30 MW on average, and 30 MW more load. Gas can make 40 MW at most."""
    study = corridor(capacity=40)
    study["system"]["units"].append({"name": "wind", "bus": "south", "capacity": 100})
    study["system"]["loads"][0]["demand"] = 160
    return study | {"uncertainty": {"scenarios": [{"wind": mw} for mw in winds]}}
