"""The KKT conditions of all agents in one period, and their Newton system."""

from dataclasses import replace

import numpy as np

from marketsim.clearing.interior_point.batch import Change, Layout
from marketsim.clearing.interior_point.bounded import Bounded, Target
from marketsim.clearing.interior_point.columns import build_columns
from marketsim.clearing.interior_point.decisions import Decisions
from marketsim.clearing.interior_point.exposures import Exposures
from marketsim.clearing.interior_point.kkt import Homotopy, Residuals
from marketsim.clearing.interior_point.measures import Measures, means
from marketsim.clearing.interior_point.payouts import Payouts
from marketsim.clearing.interior_point.power_flow import PowerFlow
from marketsim.clearing.interior_point.real_time import RealTime
from marketsim.clearing.interior_point.reduced import ReducedSystem
from marketsim.clearing.interior_point.roles import Roles
from marketsim.clearing.interior_point.row_algebra import Sensitivities
from marketsim.clearing.interior_point.scales import Scales, within_reach
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Point, Problem
from marketsim.clearing.threads import Team
from marketsim.market.arrays import Array

# Stragglers are out of step with the first stage. They end below this gap, or once that stage is this far behind.
_NEAR_END = 100.0
_FAR_BEHIND = 20.0
_OPTION_WEIGHT = 0.3  # of the barrier that smooths an option's payout, for each unit that runs
_SUSPECTS = 3  # the scenarios that are examined for a conflict


class OnePeriodSystem:
    """A `KKTSystem`. A decision is optimal when its mean marginal payoff, under its player's measure, meets its price.

    To `examine` a solution is to judge its stability. Precommitments that are `held` stay there until `release`,
    and only the gap in what is free counts as error.
    """

    def __init__(
        self, problem: Problem, team: Team, homotopy: Homotopy, examine: bool = False, held: Array | None = None
    ) -> None:
        self._examine = examine
        self._inertia = homotopy.inertia
        self._fleet = problem.market.fleet
        self._problem = problem = replace(problem, market=within_reach(problem))
        market = problem.market
        self._roles = roles = Roles.of(problem)
        self._scales = scales = Scales.of(market)
        self._barrier = barrier = homotopy.barrier * scales.money * scales.dump_weight**0.5
        self._decisions = decisions = Decisions(problem, roles, homotopy.decision_weight)
        units = market.size / scales.power
        self._measures = Measures(
            roles.players, len(market.scenarios), homotopy.risk_weight * units, homotopy.overshoot
        )
        volume = np.reshape([each.volume(self._fleet) for each in decisions.contracts], (-1, len(market.scenarios)))
        self._payouts = Payouts(decisions.contracts, volume, _OPTION_WEIGHT * units / scales.power)
        columns = build_columns(market, roles.choosing, roles.precommitment)
        exposures = Exposures(market, columns, np.where(roles.player_of < roles.averse, roles.player_of, -1))
        layout = Layout(market, scales, columns, PowerFlow(market), exposures, self._payouts.bus)
        self._real_time = RealTime(layout, barrier, homotopy.stragglers, team)
        if held is None:
            decisions.start(self._real_time.mean_output(), 0.05, barrier)
        else:
            decisions.start(held[roles.choosing], 1e-4, barrier)
        self._node = np.r_[market.fleet.bus[roles.choosing], self._payouts.bus[roles.listing]]
        self._to_players = 1.0 * (np.arange(len(roles.players))[:, None] == roles.player)
        self._tolerance = 0.0  # $, from the last point
        self._held = held is not None
        self._started = False

    def release(self) -> None:
        self._held = False

    @property
    def variables(self) -> list[Bounded]:
        first_stage = [*self._measures.variables, self._payouts.variables, self._decisions.variables]
        return self._real_time.variables + first_stage

    def conflict(self, options: SolverOptions) -> str | None:
        from marketsim.clearing.reference.conflicts import first_conflict

        suspects = np.argsort(-np.nan_to_num(self._now.imbalance))[:_SUSPECTS]
        return first_conflict(self._problem.market, options, suspects.tolist())

    def linearise(self, damping: float) -> Residuals:
        self._now = now = self._real_time.linearise(self._decisions.precommitment)
        if now.weights.any():
            self._barrier = float(now.products.sum() / now.weights.sum())
        self._tolerance = max(1e-6 * float(self._problem.market.probability @ now.cost), 1e-9)
        central = max(float(now.products.max()) / 2, 1e-300)
        regret = self._linearise_first_stage(damping, self._inertia) if self._roles.players else 0.0
        gap = float(now.gap.max() + regret + self._option_error()) / self._tolerance
        if gap < _NEAR_END or regret > _FAR_BEHIND * central:
            self._real_time.stragglers = 0
        imbalance = max(now.imbalance.max(), np.abs(self._decisions.excess).max(initial=0))
        power = max(1e-8 * (now.moving.max() or 1.0), 1e-9)
        return Residuals(self._barrier, gap, 0.0 if self._held else float(imbalance / power), regret / central)

    def _linearise_first_stage(self, damping: float, inertia: float) -> float:
        """Returns a bound on the players' regrets, in $, were options to pay as they are smoothed to."""
        now = self._now
        decisions = self._decisions
        payouts = self._payouts
        if not self._started:
            payouts.centre(now.prices, self._barrier)
        self._misstated = payouts.linearise(now.prices)
        payoffs = self._payoffs(now.payoffs, payouts.value)
        if not self._started:
            self._measures.centre(payoffs, self._barrier)
            decisions.contract_prices = payouts.value[: len(decisions.contract_prices)].mean(axis=1)
            self._started = True
        overvalued = self._measures.linearise(payoffs, inertia)
        self._marginal = self._by_decision(now.values, payouts.value)
        self._measure = self._measures.current()[self._roles.player]
        margins = means(self._measure, self._marginal) - decisions.prices
        # A position that would gain little stays put, or it would shake the payoffs.
        proximal = (0.03 * self._tolerance + 0.1 * (overvalued + now.gap.max())) / decisions.widths**2
        proximal[: decisions.units] = damping * self._scales.slope
        gain = decisions.variables.linearise(margins[:, None], self._scales.damping + proximal)[2, 0]
        return overvalued + (0.0 if self._held else float(gain))

    def _option_error(self) -> float:
        """Smoothing misstates what the holdings pay, and what any other position would."""
        if not self._roles.players:
            return 0.0
        misstated = self._misstated
        decisions = self._decisions
        traded = slice(decisions.units, None)
        held = np.abs(decisions.holdings) @ misstated.max(axis=1)[decisions.held]
        return float(held + decisions.widths[traded] @ means(self._measure[traded], misstated[self._roles.listing]))

    def _by_decision(self, of_units: Array, of_contracts: Array) -> Array:
        return np.vstack([of_units, of_contracts[self._roles.listing]]) if len(self._roles.listing) else of_units

    def _payoffs(self, real_time: Array, payouts: Array) -> Array:
        payoffs = self._decisions.earnings(payouts)
        payoffs[: self._roles.averse] += real_time
        return payoffs

    def factorise(self, reflect: bool) -> bool:
        if not self._roles.players:
            return False
        directions = self._decisions.directions
        physical = len(directions) - len(self._roles.listing)
        if self._held:
            directions = directions[physical:]
            physical = 0
        self._reduced = ReducedSystem(*self._jacobian(), self._decisions.clearing, directions, physical)
        can_fold = self._problem.is_equilibrium
        return self._reduced.factorise(reflect and can_fold) and can_fold

    def _jacobian(self) -> tuple[Array, Array]:
        """Of the marginal payoffs, with the scenarios and the measures eliminated, and the size of its diagonal."""
        roles = self._roles
        units = self._decisions.units
        jacobian = np.diag(1 / self._decisions.variables.theta[:, 0])
        jacobian[np.diag_indices(units)] += means(self._measure[:units], self._now.slope)
        through_risk = np.zeros(self._measure.shape)
        if roles.averse:
            through_risk = self._measures.shift(roles.player, self._marginal)
            centred = self._marginal - self._marginal.mean(axis=1, keepdims=True)
            jacobian += (roles.player[:, None] == roles.player) * (through_risk @ centred.T)
        at_fixed_prices = np.abs(jacobian.diagonal())
        if units:
            jacobian[:, :units] += self._real_time.coupling(self._sensitivities(through_risk))
        return jacobian, np.maximum(at_fixed_prices, np.abs(jacobian.diagonal()))

    def _sensitivities(self, through_risk: Array) -> Sensitivities:
        decisions = self._decisions
        payouts = self._payouts
        direct = self._measure * self._by_decision(self._now.pass_through, payouts.delta)
        exposure = decisions.holdings[:, None] * payouts.delta[decisions.held]
        held_at = payouts.bus[decisions.held]
        return Sensitivities(self._node, self._roles.player, direct, through_risk, held_at, decisions.holder, exposure)

    def _is_stable(self) -> bool:
        """Whether disturbances die out as each unit follows its marginal payoff, while the contract market clears."""
        units = self._decisions.units
        if not units:
            return True
        self._linearise_first_stage(damping=0.0, inertia=0.0)
        jacobian, size = self._jacobian()
        response = ReducedSystem(jacobian, size, self._decisions.clearing, np.eye(len(size)), units).response()
        return bool(np.isfinite(response).all() and np.linalg.eigvals(response).real.min() > -1e-6)

    def solve(self, target: Target) -> float:
        unmoved = self._real_time.aim(target)
        if not self._roles.players:
            return self._real_time.respond(np.zeros(0))[2]
        decisions = self._decisions.variables
        for part in (self._measures, self._payouts.variables, decisions):
            part.aim(target)
        step, self._price_step = self._reduced.solve(self._margins_after(unmoved), self._decisions.excess)
        for_decisions = decisions.move(step[:, None])
        prices, payoffs, for_real_time = self._real_time.respond(decisions.step[: self._decisions.units, 0])
        payouts, for_options = self._payouts.respond(prices)
        change = self._payoffs(payoffs, payouts) + (self._to_players * decisions.step.T) @ self._marginal
        return min(for_decisions, for_real_time, for_options, self._measures.respond(change)[1])

    def _margins_after(self, unmoved: Change) -> Array:
        """Each decision's barrier margin after the step, if none of them moved."""
        payouts = self._payouts.respond(unmoved.prices)[0]
        margins = self._decisions.variables.barrier_margin[:, 0]
        margins += means(self._measure, self._by_decision(unmoved.values, payouts))
        if self._roles.averse:
            change = self._measures.respond(self._payoffs(unmoved.payoffs, payouts))[0]
            margins += means(change[self._roles.player], self._marginal)
        return margins

    def advance(self, length: float, barrier: float) -> None:
        self._real_time.advance(length, barrier)
        if self._roles.players:
            self._measures.advance(length, barrier)
            self._payouts.variables.advance(length)
            self._decisions.variables.advance(length)
            self._decisions.contract_prices[self._roles.traded] += length * self._price_step

    def solution(self) -> Point:
        """Variables that have all but reached a bound are put on it."""
        market = self._problem.market
        listings = self._problem.listings
        roles = self._roles
        units = self._decisions.units
        decided = self._decisions.settled(1e-11 * market.size)
        dispatch = self._real_time.dispatch(1e-11 * market.size)
        precommitment = roles.precommitment.copy()
        precommitment[roles.choosing] = decided[:units]
        value = np.zeros(market.fleet.available.shape) + market.fleet.payment
        value[:, roles.choosing] += self._now.values.T
        positions = np.zeros((len(market.agents), len(listings)))
        positions[roles.trader, roles.listing] = decided[units:]
        prices = np.array(
            [market.probability @ each.contract.payout(self._fleet, dispatch.prices) for each in listings]
        )
        prices[roles.traded] = self._decisions.contract_prices[roles.traded]
        weights = self._measures.exact()
        if not self._problem.planner:
            weights = np.vstack([weights, market.probability])[roles.player_of]
        stable = self._is_stable() if self._examine else None
        shares = self._measures.shares()
        return Point(precommitment, dispatch, value, weights.T, shares, positions, prices, stable=stable)
