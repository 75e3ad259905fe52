"""Real time, outcome after outcome, at precommitments that may change between them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, Problem, SolverError
from marketsim.clearing.solve import solve
from marketsim.clearing.spot.segments import Layout, Segments, real_time_range
from marketsim.clearing.spot.supply_curve import merit_order
from marketsim.clearing.spot.warm_dispatch import WarmDispatch
from marketsim.market.arrays import Array
from marketsim.market.checks import duality_gaps, power_tolerance
from marketsim.market.market import Loads, Market
from marketsim.market.outcome import Dispatch, Outcome
from marketsim.market.units import Fleet

NO_POINT = np.inf  # the certificate of an outcome that has no dispatch


@dataclass(frozen=True, eq=False)
class SpotMarket:
    """Clears outcomes that have the units, network and rules of `market`. It keeps one warm model between calls."""

    market: Market
    solver: SolverOptions

    def clear(self, fleet: Fleet, demand: Array, precommitment: Array) -> Dispatch:
        """A row for each of `fleet` and `demand` (rows, buses). It is NaN where there is no dispatch."""
        layout, network = self._layout, self.market.network
        segments = layout.segments(fleet, demand, precommitment)
        uncongested = [self._uncongested(one) for one in segments]
        cleared = [found or self._congested(one) for found, one in zip(uncongested, segments, strict=True)]
        levels, prices, line_prices = (np.array(part) for part in zip(*cleared, strict=True))
        output, shed, dumped, link_flows = layout.parts(levels, real_time_range(fleet, precommitment)[0])
        injection = np.array([layout.injection(row) - one.needed for row, one in zip(levels, segments, strict=True)])
        flows = network.flows(injection) if network.lines else line_prices
        dispatch = Dispatch(output, shed, dumped, flows, link_flows, prices, line_prices)
        for row, found in enumerate(uncongested):
            if not found and (np.isnan(prices[row, 0]) or fleet.quadratic_cost[row].any()):
                self._make_sure(self._outcome_market(fleet, demand, row), precommitment, dispatch, row)
        return dispatch

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.market)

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
        network, buses, needed = self.market.network, len(segments.needed), segments.needed.sum()
        if len(network.references) > 1 or network.links:
            return None
        spare = max(-needed, 0) + 4 * self._slack
        cost, length = segments.cost.copy(), segments.length.copy()
        cost[-buses:], length[-buses:] = self.market.price_floor, 0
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

    def _outcome_market(self, fleet: Fleet, demand: Array, row: int) -> Market:
        buses = self.market.network.buses
        fleet = Fleet(fleet.units, fleet.available[[row]], fleet.cost[[row]], fleet.quadratic_cost[[row]])
        loads = Loads(buses, np.arange(len(buses)), demand[[row]])
        return replace(self.market.subset(np.zeros(1, int)), fleet=fleet, loads=loads)

    def _make_sure(self, market: Market, precommitment: Array, dispatch: Dispatch, row: int) -> None:
        """HiGHS can stall or end inexactly on quadratic costs. The two-stage solvers then clear the outcome."""
        one = Dispatch(**{name: part[[row]] for name, part in vars(dispatch).items()})
        error = real_time_errors(market, precommitment, one)[0]
        for method in ("fast", "reference"):
            other = self._by_two_stage_solver(market, precommitment, method) if error > 1 else None
            if other and (other_error := real_time_errors(market, precommitment, other)[0]) < error:
                error = other_error
                for name, part in vars(dispatch).items():
                    part[row] = getattr(other, name)[0]

    def _by_two_stage_solver(self, market: Market, precommitment: Array, method: str) -> Dispatch | None:
        least = real_time_range(market.fleet, precommitment)[0][0].tolist()
        units = tuple(
            replace(unit, min_output=floor, max_down=np.inf) if unit.precommits else replace(unit, min_output=floor)
            for unit, floor in zip(market.fleet.units, least, strict=True)
        )
        spot = replace(market, fleet=replace(market.fleet, units=units).committed_to(precommitment))
        try:
            return solve(Problem.spot(spot), self.solver.model_copy(update={"method": method})).dispatch
        except (InfeasibleError, SolverError):
            return None


def real_time_errors(market: Market, precommitment: Array, dispatch: Dispatch, tolerance: float = 0.0) -> Array:
    """Each row's infeasibility or duality gap, whichever is the larger multiple of its limit: at most 1 if certified.

    `precommitment` may have a row for each outcome. The gap's limit is the tolerance of these rows, or the $
    `tolerance` of the plan that they were played under if that is larger.
    """
    cleared = np.isfinite(dispatch.prices).all(axis=1)
    known = Dispatch(**{name: np.nan_to_num(part) for name, part in vars(dispatch).items()})
    gaps = duality_gaps(market, precommitment, known) / max(Outcome(precommitment, known).tolerance(market), tolerance)
    infeasibility = _infeasibilities(market, precommitment, known) / power_tolerance(market)
    return np.where(cleared, np.maximum(gaps, infeasibility), NO_POINT)


def _infeasibilities(market: Market, precommitment: Array, dispatch: Dispatch) -> Array:
    network, injection = market.network, dispatch.injection(market)
    bounded = [
        (dispatch.output, *real_time_range(market.fleet, precommitment)),
        (dispatch.shed, 0, market.sheddable),
        (dispatch.dumped, 0, np.inf),
        (dispatch.flows, network.min_flow, network.max_flow),
        (dispatch.link_flows, network.link_values("min_flow"), network.link_values("max_flow")),
        (injection - dispatch.flows @ network.incidence, 0, 0),
        (dispatch.flows - network.flows(injection), 0, 0),
    ]
    return np.max([np.maximum(least - mw, mw - most).max(axis=1, initial=0) for mw, least, most in bounded], axis=0)
