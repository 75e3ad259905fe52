"""Markets small enough to solve by hand."""

import numpy as np

import marketsim
from benchmarks.one_period import OnePeriod
from marketsim.clearing.options import SolverOptions
from marketsim.designs.auction import clear
from marketsim.designs.registry import DESIGNS

WIND = np.arange(101.0)
NET_DEMAND = 120 - WIND
COST, UP, DOWN = 20, 30, 14


def market_of(**sections):
    return marketsim.load_study({"designs": ["stochastic"], **sections}).markets[0]


def duopoly(default=None, **agents):
    """Two identical firms meet a net demand of 20, 21, ... 120 MW, each as likely."""
    firm = {"capacity": 100, "cost": COST, "up_cost": UP, "down_cost": DOWN}
    units = [{"name": "east", **firm}, {"name": "west", **firm}, {"name": "wind", "capacity": 100}]
    return market_of(
        system={"units": units, "loads": [{"name": "city", "demand": 120}]},
        uncertainty={"scenarios": [{"wind": mw} for mw in WIND.tolist()]},
        market={"voll": 1000},
        risk={"default": default or averse(0.5, 0.5), "agents": agents},
    )


def duopoly_costs(precommitment):
    gap = NET_DEMAND - precommitment
    return COST * NET_DEMAND + np.maximum(UP * gap, -DOWN * gap)


def producer_and_consumer():
    """Gérard, Leclère and Philpott, "On risk averse competitive equilibrium", section 4."""
    units = [
        {"name": "early", "owner": "producer", "capacity": 10, "quadratic_cost": 5.75, "max_up": 0, "max_down": 0},
        {"name": "late", "owner": "producer", "capacity": 10},
        {"name": "demand", "owner": "consumers", "min_output": -10, "capacity": 0},
    ]
    scenarios = [
        {"late.quadratic_cost": late, "demand.cost": bid, "demand.quadratic_cost": slope}
        for late, bid, slope in ((0.5, 4, 1), (1.75, 9.6, 5))
    ]
    return market_of(
        system={"units": units},
        uncertainty={"scenarios": scenarios},
        market={"voll": 1000, "price_floor": 0},
        risk={"default": averse(0.5, 0.5)},
    )


def averse(weight, tail):
    return {"cvar_weight": weight, "tail_probability": tail}


def solved(market, design, method="fast", **options):
    """The settlement of a design that must be certified."""
    design = DESIGNS[design](**options) if isinstance(design, str) else design
    result = clear(market, design, SolverOptions(method=method))
    assert result.status == "solved", result.message
    return OnePeriod(result)


def precommitted(settlement):
    return settlement.precommitment.sum()
