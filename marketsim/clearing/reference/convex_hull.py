"""Prices from a convex version of the commitment problem: its relaxation, or its convex hull.

The tight formulation is already the hull of most units. Each of the others is replaced by a mixture of its copies, with
one schedule each, and column generation adds the schedules that its owner would prefer at the mixture's prices.
"""

from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem
from marketsim.clearing.reference.commitment import Switch
from marketsim.clearing.reference.figures import values
from marketsim.clearing.reference.formulation import add_scenario_costs, mean_duration, two_stage_model, units_model
from marketsim.clearing.reference.integer import solve_integer
from marketsim.clearing.reference.squares import Squares
from marketsim.clearing.reference.two_stage import optimise, read_network
from marketsim.clearing.watch import tell
from marketsim.market.arrays import Array, sum_by
from marketsim.market.market import Market
from marketsim.market.risk import ProbabilityBounds
from marketsim.market.solution import Dispatch
from marketsim.market.timeline import Timeline

_MOST_ROUNDS = 200
_ACCURACY = 1e-8  # of the cost
_NEGLIGIBLE = 1e-9  # of a unit

Schedules = dict[int, list[tuple[int, ...]]]  # by the unit's place


class _Mixture(NamedTuple):
    dispatch: Dispatch
    cost: float
    schedules: Schedules  # those that it mixes
    profits: dict[int, float]  # of each unit that was given schedules
    inexact: list[int]  # the other units, whose relaxation may be wider than their hull


def relaxed_dispatch(market: Market, weights: Array, options: SolverOptions) -> Dispatch:
    return _mix(market, weights, {}, options).dispatch


def hull_dispatch(market: Market, weights: Array, on: Array, options: SolverOptions) -> tuple[Dispatch, Schedules]:
    """The cheapest mixture of schedules that was found, at the prices with the best bound. `on` must be feasible."""
    started = perf_counter()
    mixture = priced = _mix(market, weights, {}, options)
    bound = mixture.cost
    accuracy = _ACCURACY * abs(bound) + 1e-9
    owners = {i: _Owner(market, i, weights, options) for i in mixture.inexact}
    given = dict(zip(market.fleet.committable.tolist(), map(tuple, on.T.astype(int).tolist()), strict=True))
    columns = {i: [*mixture.schedules[i], given[i], owner.best(mixture.dispatch)[1]] for i, owner in owners.items()}
    for _ in range(_MOST_ROUNDS if owners else 0):
        mixture = _mix(market, weights, columns, options)
        if mixture.cost - bound <= accuracy:
            break
        gains = 0.0
        added = False
        for i, owner in owners.items():
            profit, schedule = owner.best(mixture.dispatch)
            gains += max(profit - mixture.profits[i], 0)
            if schedule not in columns[i] and profit - mixture.profits[i] > accuracy / len(owners):
                columns[i].append(schedule)
                added = True
        if mixture.cost - gains > bound or not added:
            bound = mixture.cost - gains
            priced = mixture
        tell(f"convex-hull gap {(mixture.cost - bound) / (abs(mixture.cost) or 1):.4%}")
        if not added or perf_counter() - started > (options.time_limit or np.inf):
            break
    prices = priced.dispatch
    return replace(mixture.dispatch, prices=prices.prices, line_prices=prices.line_prices), mixture.schedules


def _mix(market: Market, weights: Array, columns: Mapping[int, list], options: SolverOptions) -> _Mixture:
    """The least cost if each unit in `columns` mixes those schedules, and every other is relaxed."""
    whole = [i for i in range(len(market.fleet)) if i not in columns]
    copies = [(i, schedule) for i, schedules in columns.items() for schedule in dict.fromkeys(schedules)]
    origin = np.array(whole + [i for i, _ in copies], int)
    problem = Problem(
        replace(market, fleet=market.fleet.select(origin)), planner=(ProbabilityBounds(weights, weights),)
    )
    model = two_stage_model(problem, tangents=True, counts=dict.fromkeys(range(len(whole), len(origin))))
    for switch in model.switches.values():
        switch.relax()
    parts = [(i, schedule, model.switches[place]) for place, (i, schedule) in enumerate(copies, start=len(whole))]
    model.follows = pyo.ConstraintList()
    for _, schedule, switch in parts:
        for t, state in enumerate(schedule):
            model.follows.add(switch.on[t] == state * switch.presence)
    model.whole = pyo.Constraint(list(columns), rule=lambda _, i: sum(s.presence for j, _, s in parts if j == i) == 1)
    scale = optimise(model, problem, options.model_copy(update={"time_limit": None}))

    dispatch = read_network(model, problem.market)
    relaxed = {int(origin[place]): switch for place, switch in model.switches.items() if place < len(whole)}
    schedules = {i: _decomposed(switch, market.timeline) for i, switch in relaxed.items()}
    for i, schedule, switch in parts:
        if switch.presence.value > 0:
            schedules.setdefault(i, []).append(schedule)
    ramping = {origin[key[2]] for key in model.ramp}
    return _Mixture(
        replace(dispatch, output=sum_by(dispatch.output, origin, len(market.fleet))),
        float(pyo.value(model.objective)),
        schedules,
        {i: -model.dual[row] / scale for i, row in model.whole.items()},
        [i for i, switch in relaxed.items() if i in ramping or not _is_hull(market, i, switch)],
    )


def _is_hull(market: Market, i: int, switch: Switch) -> bool:
    """Whether `_decomposed` can do all that the relaxation does, for a unit whose ramps never bind."""
    simple = not (market.fleet.precommits[i] or market.fleet.quadratic_cost[..., i].any())
    for t, level in enumerate(market.fleet.available[..., i].max(axis=0).tolist()):
        limits = switch.limits(t, level)
        if (min(limits) < level and not simple) or (max(limits) < level and switch.runs_one_period(t)):
            return False
    return True


def _decomposed(switch: Switch, timeline: Timeline) -> list[tuple[int, ...]]:
    """Schedules whose mixture is a relaxed one. Each switches as the totals of starts and of stops pass a mark."""
    stops = values(switch.stop)
    stopped = np.cumsum(stops)
    stopped -= np.maximum.accumulate((stopped - stops) * timeline.first)
    started = stopped + values(switch.on)
    marks = np.unique(np.concatenate([started % 1, stopped % 1, [0, 1]]))
    middles = ((marks[1:] + marks[:-1]) / 2)[np.diff(marks) > _NEGLIGIBLE, None]
    schedules = np.floor(started - middles) - np.floor(stopped - middles)
    return list(dict.fromkeys(map(tuple, schedules.astype(int).tolist())))


class _Owner:
    """One unit alone, which chooses its schedule at given prices."""

    def __init__(self, market: Market, i: int, weights: Array, options: SolverOptions) -> None:
        alone = replace(market, fleet=market.fleet.select(np.array([i])))
        self._bus = market.fleet.bus[i]
        self._weights = weights[:, None] * market.timeline.duration
        self._options = options.model_copy(update={"mip_gap": 0.0, "time_limit": None})
        self._model = model = units_model(alone)
        model.squares = Squares(model, tangents=True)
        add_scenario_costs(model, alone, with_network=False)
        self._cost = mean_duration(market) * sum(float(weight) * model.cost[s] for s, weight in enumerate(weights))
        model.objective = pyo.Objective(expr=self._cost)

    def best(self, dispatch: Dispatch) -> tuple[float, tuple[int, ...]]:
        """An upper bound on its profit, and the schedule that earns it."""
        model = self._model
        rates = self._weights * dispatch.prices[..., self._bus]
        model.objective.expr = self._cost - sum(float(rates[key[:2]]) * mw for key, mw in model.output.items())
        for _ in range(_MOST_ROUNDS):
            loss = solve_integer(model, self._options)
            if not model.squares.refine(1e-6 + 1e-10 * abs(loss)):
                break
        return -loss, tuple(values(model.switches[0].on).round().astype(int).tolist())
