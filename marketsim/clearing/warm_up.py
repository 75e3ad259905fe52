"""Compile the engine's loops, or load them from Numba's cache, by solving a tiny market."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numba.core import event

from marketsim.clearing.interior_point.equilibria import solve_period
from marketsim.clearing.iterations import observing
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem
from marketsim.market.market import CONSUMERS, ISO, Loads, Market, Snapshot
from marketsim.market.network import Line, Network
from marketsim.market.risk import TailMixture
from marketsim.market.timeline import Period, Timeline
from marketsim.market.units import Fleet, Unit


class _Announcer(event.Listener):
    """Numba tells its listeners of a compilation, but not of a load from its cache."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._said = False

    def on_start(self, _: event.Event) -> None:
        if not self._said:
            self._say("Compiling the engine. Later runs skip this.")
        self._said = True

    def on_end(self, _: event.Event) -> None:
        pass


def warm_up(say: Callable[[str], None], horizons: bool = False) -> None:
    """With `horizons`, also the loops of the system for linked periods and conduct."""
    units = (Unit("coal", "firm", up_cost=1.0, down_cost=1.0), Unit("wind", "firm", bus=1))
    probability = np.full(2, 0.5)
    both = np.ones((2, 2))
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
    with event.install_listener("numba:compile", _Announcer(say)), observing(None):
        solve_period(Problem(market), SolverOptions(max_iterations=1))
        if horizons:
            _warm_up_horizons(market)


def _warm_up_horizons(period: Snapshot) -> None:
    """With few units and with many, which are eliminated in different orders."""
    from marketsim.clearing.linked.equilibria import solve_horizon
    from marketsim.clearing.linked.factors import MANY_UNITS

    market = Market.of([period, period], Timeline((Period("1"), Period("2")), linked=True))
    for copies in (1, MANY_UNITS):
        fleet = Fleet.join([market.fleet] * copies)
        solve_horizon(Problem(replace(market, fleet=fleet)), SolverOptions(max_iterations=1))
