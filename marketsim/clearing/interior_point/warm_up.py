"""Compile the engine's loops, or load them from Numba's cache, by solving a tiny market."""

from functools import cache

import numpy as np

from marketsim.clearing.interior_point.path import follow
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem
from marketsim.market.market import CONSUMERS, ISO, Loads, Snapshot
from marketsim.market.network import Line, Network
from marketsim.market.risk import TailMixture
from marketsim.market.units import Fleet, Unit


@cache
def warm_up() -> None:
    units = (Unit("coal", "firm", up_cost=1.0, down_cost=1.0), Unit("wind", "firm", bus=1))
    probability, both = np.full(2, 0.5), np.ones((2, 2))
    market = Snapshot(
        network=Network(("a", "b"), (Line("line", 0, 1, 1.0, -1.0, 1.0),)),
        fleet=Fleet(units, np.array([[2.0, 0.0], [2.0, 1.0]]), both, 0 * both),
        loads=Loads(("town",), np.array([1]), both[:, :1]),
        scenarios=("calm", "windy"),
        probability=probability,
        attitudes=dict.fromkeys(("firm", CONSUMERS, ISO), TailMixture(probability, ((0.5, 0.5),))),
        voll=10.0,
        price_cap=10.0,
        price_floor=0.0,
    )
    follow(Problem(market), SolverOptions(max_iterations=2))
