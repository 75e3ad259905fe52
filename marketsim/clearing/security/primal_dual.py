"""Madavan and Bose's stochastic primal-dual method, which looks at two samples in each iteration.

Every CVaR is written as u + E[loss − u]⁺/tail with a threshold u of its own. Outputs, responses and thresholds step
down the sampled Lagrangian, multipliers step up it, and the answer is the mean of all iterates.
"""

import time
from typing import NamedTuple

import numpy as np

from marketsim.clearing.security.space import FactorSpace
from marketsim.market.arrays import Array
from marketsim.market.security.plan import SIGNS, Binding, Limit, Multipliers, OperatingPlan, Schedule
from marketsim.market.security.problem import Scopf

_BATCH = 1024  # samples drawn at a time
_MOST_PRICE = 100  # times a typical marginal cost: with bounded multipliers, too long a step cannot overflow


class PrimalDual:
    """Limit c asks for CVaR[(`effect`[c] @ states + `offset`[c]) · (1, factors)] ≤ 0."""

    def __init__(self, problem: Scopf) -> None:
        self.problem = problem
        space = FactorSpace(problem)
        self.space = space
        self.basis = np.c_[np.ones(len(space.factors)), space.factors.values]
        count = len(problem.resources)
        lines = list(range(len(problem.network.lines)))
        ptdf = space.ptdf(lines).reshape(len(lines), count + len(space.fixed_injection))
        effect = np.r_[np.eye(count), ptdf[:, :count]]
        offset = np.r_[np.zeros((count, space.width)), space.flows(np.zeros((count, space.width)))]
        bounds = np.c_[np.where(problem.scheduled, np.inf, problem.unit_limits), problem.line_limits]
        sides, items = np.nonzero(np.isfinite(bounds))
        self.limits = [
            Limit("unit", item, side) if item < count else Limit("line", item - count, side)
            for item, side in zip(items.tolist(), sides.tolist(), strict=True)
        ]
        self.effect = SIGNS[sides, None] * effect[items]
        self.offset = SIGNS[sides, None] * offset[items]
        self.offset[:, 0] -= SIGNS[sides] * bounds[sides, items]
        self.shares = np.where(items < count, problem.unit_tail, problem.line_tail)
        responding = space.island_injection * problem.responds
        self.to_islands = np.linalg.pinv(responding)
        self.projection = np.diag(problem.responds * 1.0) - self.to_islands @ responding

    def solve(self, iterations: int, step: float, rng: np.random.Generator, time_limit: float | None) -> OperatingPlan:
        """Steps are step/√iterations, in units of a typical unit's range and of a typical marginal cost."""
        deadline = time.monotonic() + (time_limit or np.inf)
        states = self._start()
        steps = self._steps(states, step / np.sqrt(iterations))
        point = _Iterate(states, self._thresholds(states), self._cost(states[:, 0]), steps)
        for start in range(0, iterations, _BATCH):
            draws = rng.choice(len(self.basis), (min(_BATCH, iterations - start), 2), p=self.space.factors.probability)
            for first, second in self.basis[draws]:
                self._step_down(point, first)
                self._step_up(point, second)
            if time.monotonic() > deadline:
                break
        totals = point.total_states, point.total_prices, point.total_gradient
        return self._plan(*(total / point.count for total in totals))

    def _steps(self, states: Array, rate: float) -> "_Steps":
        """Responses and thresholds have only the errors' size to travel, and their gradients are noisier."""
        problem = self.problem
        most, least = self.problem.unit_limits
        megawatts = float(np.mean((most - least)[problem.responds])) if problem.responds.any() else 1.0
        price = float(np.abs(problem.resources.marginal_cost(states[None, :, 0])).max()) or 1.0
        tail = min(problem.line_tail, problem.unit_tail, problem.cost_tail)
        spread = min(np.linalg.norm(self.space.fixed_injection[:, 1:]), megawatts) * np.sqrt(tail) / 3
        return _Steps(
            states=rate / price * np.r_[megawatts, np.full(self.space.width - 1, spread)],
            thresholds=rate * spread / price,
            cost_threshold=rate * spread * price,
            prices=rate * price / megawatts,
            most_price=_MOST_PRICE * price,
        )

    def _start(self) -> Array:
        """Every unit at the same share of its range."""
        problem = self.problem
        space = self.space
        most, least = problem.output_limits
        states = np.c_[least, np.zeros((len(least), space.width - 1))]
        room = np.sqrt(most - least)
        missing = -(problem.islands.T @ space.fixed_injection) - space.island_injection @ states
        return states + room[:, None] * np.linalg.lstsq(space.island_injection * room, missing)[0]

    def _thresholds(self, states: Array) -> Array:
        """Thresholds are measured from each limit's nominal value, and start at a standard deviation."""
        return np.linalg.norm((self.effect @ states + self.offset)[:, 1:], axis=1)

    def _cost(self, output: Array) -> float:
        return float(self.problem.resources.variable_cost(output[None]).sum())

    def _step_down(self, point: "_Iterate", sample: Array) -> None:
        output = point.states @ sample
        share = self.problem.cost_tail
        change = self.effect @ (output - point.states[:, 0]) + self.offset[:, 1:] @ sample[1:]
        in_tail = np.where(self.shares < 1, (change > point.thresholds) / self.shares, 1)
        weight = 1.0 if share == 1 else (self._cost(output) > point.cost_threshold) / share
        marginal = weight * self.problem.resources.marginal_cost(output[None])[0]
        gradient = np.outer(marginal + (point.prices * in_tail) @ self.effect, sample)
        gradient[:, 0] = marginal + point.prices @ self.effect
        point.states -= point.steps.states * (self.projection @ gradient)
        point.thresholds -= point.steps.thresholds * point.prices * (1 - in_tail)
        point.cost_threshold -= point.steps.cost_threshold * (1 - weight)
        point.total_gradient += gradient

    def _step_up(self, point: "_Iterate", sample: Array) -> None:
        nominal = self.effect @ point.states[:, 0] + self.offset[:, 0]
        change = self.effect @ (point.states[:, 1:] @ sample[1:]) + self.offset[:, 1:] @ sample[1:]
        beyond = np.maximum(change - point.thresholds, 0)
        margin = np.where(self.shares < 1, point.thresholds + beyond / self.shares, 0)
        point.prices = np.clip(point.prices + point.steps.prices * (nominal + margin), 0, point.steps.most_price)
        point.total_states += point.states
        point.total_prices += point.prices
        point.count += 1

    def _plan(self, states: Array, prices: Array, gradient: Array) -> OperatingPlan:
        problem = self.problem
        space = self.space
        samples = self.space.factors
        schedule = Schedule.without_contingencies(problem, states[:, 0], space.participation(states))
        responses = (self.effect @ states + self.offset)[:, 1:]
        bindings = [
            Binding(limit, float(price), samples.response_tail(response, share))
            for limit, price, response, share in zip(self.limits, prices, responses, self.shares, strict=True)
            if price > 0
        ]
        costs = schedule.sampled_cost.sum(axis=1)
        fleet = problem.resources
        cost_tail = samples.tail(costs, problem.cost_tail) if problem.cost_tail < 1 else None
        slopes = np.zeros(schedule.sampled_output.shape)
        for start, rise in fleet.steps:
            slopes += rise * (schedule.sampled_output > start)
        balance = self.to_islands.T @ gradient
        multipliers = Multipliers(
            problem,
            energy_prices=balance[:, 0],
            policy_prices=-balance[:, 1:] @ space.loadings,
            bindings=bindings,
            redispatch_prices=np.zeros((0, len(balance))),
            shed_weights=np.zeros(0),
            cost_tail=cost_tail,
            step_slopes=slopes[:, problem.stepped],
        )
        return OperatingPlan(schedule, multipliers)


class _Steps(NamedTuple):
    states: Array  # (width,)
    thresholds: float
    cost_threshold: float
    prices: float
    most_price: float


class _Iterate:
    """The present point, and the running totals of its states, its multipliers and the Lagrangian's gradient."""

    def __init__(self, states: Array, thresholds: Array, cost: float, steps: _Steps) -> None:
        self.states = states
        self.thresholds = thresholds
        self.cost_threshold = cost
        self.prices = np.zeros(len(thresholds))
        self.steps = steps
        self.total_states = np.zeros(states.shape)
        self.total_prices = np.zeros(len(thresholds))
        self.total_gradient = np.zeros(states.shape)
        self.count = 0
