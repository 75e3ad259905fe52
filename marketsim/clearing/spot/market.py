"""Real time, outcome after outcome, at precommitments that may change between them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsim.certificate.real_time import errors
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, Problem, SolverError
from marketsim.clearing.solve import solve
from marketsim.clearing.spot.segments import Layout, Segments
from marketsim.clearing.spot.supply_curve import merit_order
from marketsim.clearing.spot.warm_dispatch import WarmDispatch
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.solution import Dispatch


@dataclass(frozen=True, eq=False)
class SpotMarket:
    """Clears the scenarios of `market` as they are asked for. It keeps one warm model between calls."""

    market: Market
    solver: SolverOptions

    def clear(self, rows: Array, precommitment: Array) -> Dispatch:
        """It is NaN in a row that has no dispatch."""
        layout = self._layout
        network = self.market.network
        fleet = self.market.snapshot.fleet.indexed(rows)
        segments = layout.segments(fleet, self.market.snapshot.demand[rows], precommitment[0])
        uncongested = [self._uncongested(one) for one in segments]
        cleared = [found or self._congested(one) for found, one in zip(uncongested, segments, strict=True)]
        levels, prices, line_prices = (np.array(part) for part in zip(*cleared, strict=True))
        output, shed, dumped, link_flows = layout.parts(levels, fleet.output_range(precommitment[0])[0])
        injection = np.array([layout.injection(row) - one.needed for row, one in zip(levels, segments, strict=True)])
        flows = network.flows(injection) if network.lines else line_prices
        dispatch = Dispatch(output, shed, dumped, flows, link_flows, prices, line_prices)[:, None]
        for place, found in enumerate(uncongested):
            if not found and (np.isnan(prices[place, 0]) or fleet.quadratic_cost[place].any()):
                self._make_sure(self.market.subset(rows[[place]]), precommitment, dispatch[place : place + 1])
        return dispatch

    def _make_sure(self, day: Market, precommitment: Array, dispatch: Dispatch) -> None:
        """HiGHS can fail on quadratic costs. The two-stage solvers then overwrite `dispatch`, if they do better."""
        error = errors(Outcome(day, precommitment, dispatch))[0]
        for method in ("fast", "reference"):
            if error <= 1:
                return
            solver = self.solver.model_copy(update={"method": method})
            try:
                other = solve(_real_time(day, precommitment), solver).dispatch
            except (InfeasibleError, SolverError):
                continue
            if (other_error := errors(Outcome(day, precommitment, other))[0]) < error:
                error = other_error
                for name, part in vars(dispatch).items():
                    part[:] = getattr(other, name)

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.market.snapshot)

    @cached_property
    def _slack(self) -> float:
        return 1e-11 * self.market.size

    @cached_property
    def _warm(self) -> WarmDispatch:
        return WarmDispatch(self._layout, self._slack)

    def _congested(self, segments: Segments) -> tuple[Array, Array, Array]:
        try:
            return self._warm.solve(segments)
        except (InfeasibleError, SolverError):
            return segments.cost * np.nan, segments.needed * np.nan, self.market.network.max_flow * np.nan

    def _uncongested(self, segments: Segments) -> tuple[Array, Array, Array] | None:
        """Dumping enters the merit order as an offer, at the price floor, to dump less than the most imaginable."""
        network = self.market.network
        buses = len(segments.needed)
        needed = segments.needed.sum()
        if len(network.references) > 1 or network.links:
            return None
        spare = max(-needed, 0) + 4 * self._slack
        cost = segments.cost.copy()
        length = segments.length.copy()
        cost[-buses:] = self.market.price_floor
        length[-buses:] = 0
        spare += length[cost <= self.market.price_floor].sum()
        if needed > length.sum() + self._slack:
            return None
        length[-buses:] = spare / buses
        levels, price = merit_order(cost, segments.curvature, length, needed + length[-buses:].sum(), self._slack)
        levels[-buses:] = length[-buses:] - levels[-buses:]
        if network.lines:
            flows = network.flows((self._layout.injection(levels) - segments.needed)[None])[0]
            if np.maximum(flows - network.max_flow, network.min_flow - flows).max() > -self._slack:
                return None
        return levels, np.full(buses, price), np.zeros(len(network.lines))


def _real_time(day: Market, precommitment: Array) -> Problem:
    """Unlike a planning scenario, a day can leave a unit with less than its precommitment binds it to."""
    snapshot = day.snapshot
    return Problem.spot(replace(snapshot, fleet=snapshot.fleet.committed_to(precommitment[0])).horizon)
