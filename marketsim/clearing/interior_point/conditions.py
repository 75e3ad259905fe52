"""All agents' optimality conditions at one point, and Newton's step on them."""

from typing import NamedTuple

import numpy as np

from marketsim.clearing.interior_point.batch import Change, Layout
from marketsim.clearing.interior_point.boxes import Aim
from marketsim.clearing.interior_point.columns import build_columns
from marketsim.clearing.interior_point.decisions import Decisions
from marketsim.clearing.interior_point.exposures import Exposures
from marketsim.clearing.interior_point.first_stage import FirstStage
from marketsim.clearing.interior_point.measures import Measures
from marketsim.clearing.interior_point.payouts import Payouts
from marketsim.clearing.interior_point.power_flow import PowerFlow
from marketsim.clearing.interior_point.real_time import RealTime
from marketsim.clearing.interior_point.roles import Roles
from marketsim.clearing.interior_point.row_algebra import Feeling
from marketsim.clearing.interior_point.scales import Scales
from marketsim.clearing.interior_point.tactics import Tactics
from marketsim.clearing.problem import Point, Problem
from marketsim.clearing.threads import Team
from marketsim.market.arrays import Array


class Errors(NamedTuple):
    """How far the point is from a solution. The first four are in $, and estimate the certificate's figures."""

    gap: float  # the largest real-time duality gap
    risk: float  # by how much the measures overvalue the payoffs
    options: float  # by how much smoothing misstates what options pay
    decisions: float  # what the first-stage decisions would gain
    imbalance: float  # MW
    barrier: float
    central_gap: float  # a scenario's duality gap on the central path at this barrier

    @property
    def total(self) -> float:
        return self.gap + self.risk + self.options + self.decisions


class Step(NamedTuple):
    strain: float  # the inverse of the longest step that keeps every variable inside its bounds
    second_order: float  # the second-order change in real time's barrier, as a share of it


def _means(weights: Array, values: Array) -> Array:
    return np.einsum("ks,ks->k", weights, values)


class Conditions:
    """Decision k is optimal when the mean of its marginal payoff, under its bearer's measure, meets its price."""

    def __init__(self, problem: Problem, tactics: Tactics, team: Team, start: Array | None = None) -> None:
        self.problem, self.roles, self._tactics = problem, Roles.of(problem), tactics
        market, roles, self._scales = problem.market, self.roles, Scales.of(problem.market)
        barrier, smoothing = tactics.barrier * self._scales.money, tactics.smoothing * len(market.fleet)
        self.decisions = decisions = Decisions(problem, roles, tactics.decision_weight)
        self._measures = Measures(roles.bearers, len(market.scenarios), smoothing, tactics.sliding)
        self._payouts = Payouts(decisions.contracts, market.fleet, smoothing / self._scales.power)
        columns = build_columns(market, roles.choosing, roles.precommitment)
        exposures = Exposures(market, columns, np.where(roles.bearer_of < roles.averse, roles.bearer_of, -1))
        layout = Layout(market, self._scales, columns, PowerFlow(market), exposures, self._payouts.bus)
        self._real_time = RealTime(layout, barrier, team)
        if start is None:
            decisions.start(self._real_time.mean_output(), 0.05, barrier)
        else:
            decisions.start(start[roles.choosing], 1e-4, barrier)
        self._node = np.r_[market.fleet.bus[roles.choosing], self._payouts.bus[roles.listing]]
        self._to_bearers = 1.0 * (np.arange(len(roles.bearers))[:, None] == roles.bearer)
        self._starting_barrier: float | None = barrier

    def linearise(self, lag: float) -> Errors:
        """With a `lag`, the measures follow the payoffs slowly in the next step. The solution does not depend on it."""
        self._now = now = self._real_time.linearise(self.decisions.precommitment)
        self._products = max(float(now.products.sum()), 1e-300)
        self._barrier = self._products / max(float(now.weights.sum()), 1.0)
        first_stage = self._linearise_first_stage(lag) if self.roles.bearers else (0.0, 0.0, 0.0)
        imbalance = max(now.imbalance.max(), np.abs(self.decisions.unmatched).max(initial=0))
        return Errors(
            float(now.gap.max()), *first_stage, float(imbalance), self._barrier, self._products / len(now.gap)
        )

    @property
    def scenarios_by_imbalance(self) -> Array:
        return np.argsort(-np.nan_to_num(self._now.imbalance))

    def _linearise_first_stage(self, lag: float) -> tuple[float, float, float]:
        now, roles, decisions, payouts = self._now, self.roles, self.decisions, self._payouts
        if self._starting_barrier:
            payouts.centre(now.prices, self._starting_barrier)
        misstated = payouts.linearise(now.prices)
        payoffs = decisions.earnings(payouts.value)
        payoffs[: roles.averse] += now.payoffs
        if self._starting_barrier:
            self._measures.centre(payoffs, self._starting_barrier)
            decisions.contract_prices = payouts.value[: len(decisions.contract_prices)].mean(axis=1)
            self._starting_barrier = None
        spread = payoffs.std(axis=1) + self._tactics.least_spread * self._scales.money
        risk = self._measures.linearise(payoffs, lag * spread)
        self._marginal = self._with_contracts(now.values, payouts.value)
        self._measure = self._measures.current()[roles.bearer]
        margins = _means(self._measure, self._marginal) - decisions.prices
        drag = self._tactics.drag * (risk + now.gap.max()) / decisions.widths**2
        damping = drag + 1e-12 * self._scales.price / self._scales.power
        gain = decisions.boxes.linearise(margins[:, None], damping)[2, 0]
        return risk, self._option_error(misstated), float(gain)

    def _option_error(self, misstated: Array) -> float:
        """Smoothing misstates what the holdings pay, and what any other position would."""
        decisions, traded = self.decisions, slice(self.decisions.units, None)
        held = np.abs(decisions.holdings) @ misstated.max(axis=1)[decisions.held]
        return float(held + decisions.widths[traded] @ _means(self._measure[traded], misstated[self.roles.listing]))

    def _with_contracts(self, of_units: Array, of_contracts: Array) -> Array:
        """One row for each decision."""
        return np.vstack([of_units, of_contracts[self.roles.listing]]) if len(self.roles.listing) else of_units

    def reduce(self) -> FirstStage:
        """Eliminate the scenarios and the measures."""
        now, roles, decisions, units = self._now, self.roles, self.decisions, self.decisions.units
        if not roles.bearers:
            return FirstStage(np.zeros((0, 0)), np.zeros(0), roles.twins, roles.listing)
        through_risk, matrix = self._measure, np.zeros((len(roles.bearer),) * 2)
        if roles.averse:
            through_risk = self._measures.shift(roles.bearer, self._marginal)
            centred = self._marginal - self._marginal.mean(axis=1, keepdims=True)
            matrix = (roles.bearer[:, None] == roles.bearer) * (through_risk @ centred.T)
        own = 1 / decisions.boxes.compliance[:, 0]
        own[:units] += _means(self._measure[:units], now.stiffness)
        matrix[np.diag_indices(len(own))] += own
        stiffness = np.diag(matrix)[:units].copy()
        if units:
            matrix[:, :units] += self._real_time.coupling(self._feeling(through_risk * (roles.averse > 0)))
        return FirstStage(matrix, stiffness, roles.twins, roles.listing)

    def _feeling(self, through_risk: Array) -> Feeling:
        decisions, payouts = self.decisions, self._payouts
        direct = self._measure * self._with_contracts(self._now.pass_through, payouts.delta)
        exposure = decisions.holdings[:, None] * payouts.delta[decisions.held]
        held_at = payouts.bus[decisions.held]
        return Feeling(self._node, self.roles.bearer, direct, through_risk, held_at, decisions.holder, exposure)

    def newton(self, first_stage: FirstStage, aim: Aim) -> Step:
        unmoved = self._real_time.aim(aim)
        if not self.roles.bearers:
            strain, second_order = self._real_time.respond(np.zeros(0))[2:]
            return Step(strain, second_order / self._products)
        decisions = self.decisions
        for part in (self._measures, self._payouts.boxes, decisions.boxes):
            part.aim(aim)
        step, self._contract_price_step = first_stage.solve(self._margins_after(unmoved), decisions.unmatched)
        strains = [decisions.boxes.move(step[:, None])]
        prices, payoffs, strain, second_order = self._real_time.respond(decisions.boxes.step[: decisions.units, 0])
        payouts, exercise_strain = self._payouts.respond(prices)
        change = self._payoff_change(payoffs, payouts) + (self._to_bearers * decisions.boxes.step.T) @ self._marginal
        strains += [strain, exercise_strain, self._measures.respond(change)[1]]
        return Step(float(np.max(strains)), second_order / self._products)

    def _payoff_change(self, real_time: Array, payouts: Array) -> Array:
        change = self.decisions.earnings(payouts)
        change[: self.roles.averse] += real_time
        return change

    def _margins_after(self, unmoved: Change) -> Array:
        """What would pull on each decision after the step, if none of them moved."""
        payouts = self._payouts.respond(unmoved.prices)[0]
        margins = self.decisions.boxes.pull[:, 0] + _means(self._measure, self._with_contracts(unmoved.values, payouts))
        if self.roles.averse:
            change = self._measures.respond(self._payoff_change(unmoved.payoffs, payouts))[0]
            margins += (self._to_bearers * (change @ self._marginal.T)).sum(axis=0)
        return margins

    def advance(self, length: float) -> None:
        self._real_time.advance(length, self._barrier)
        if self.roles.bearers:
            for part in (self._measures, self._payouts.boxes, self.decisions.boxes):
                part.advance(length)
            self.decisions.contract_prices[self.roles.traded] += length * self._contract_price_step

    def solution(self) -> Point:
        """The current point, with the variables that have all but reached a bound put on it."""
        problem, market, roles = self.problem, self.problem.market, self.roles
        reach, units = 1e-11 * market.size, self.decisions.units
        decided, dispatch = self.decisions.settled(reach), self._real_time.dispatch(reach)
        precommitment, value = roles.precommitment.copy(), np.zeros(market.fleet.available.shape)
        precommitment[roles.choosing], value[:, roles.choosing] = decided[:units], self._now.values.T
        positions = np.zeros((len(market.agents), len(problem.listings)))
        positions[roles.trader, roles.listing] = decided[units:]
        prices = np.array(
            [market.probability @ each.contract.payout(market.fleet, dispatch.prices) for each in problem.listings]
        )
        prices[roles.traded] = self.decisions.contract_prices[roles.traded]
        weights = self._measures.exact()
        if not problem.planner:
            weights = np.vstack([weights, market.probability])[roles.bearer_of]
        value += market.fleet.payment
        return Point(precommitment, dispatch, value, weights.T, self._measures.shares(), positions, prices)
