"""The KKT conditions of all agents over a horizon, and their Newton system."""

import numpy as np

from marketsim.clearing.interior_point.bounded import Bounded, Target
from marketsim.clearing.interior_point.kkt import Homotopy, Residuals
from marketsim.clearing.interior_point.measures import Measures, means
from marketsim.clearing.interior_point.roles import list_players
from marketsim.clearing.linked.choices import Choices
from marketsim.clearing.linked.conflicts import find_conflict
from marketsim.clearing.linked.first_stage import NOBODY, looked_up
from marketsim.clearing.linked.hedges import Hedges
from marketsim.clearing.linked.jacobian import Jacobian, Risk
from marketsim.clearing.linked.model import Model
from marketsim.clearing.linked.payoffs import Payoffs
from marketsim.clearing.linked.real_time import RealTime
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Point
from marketsim.market.arrays import Array

_OPTION_WEIGHT = 3.0  # of the barrier that smooths an option, for each unit that runs: its many kinks block the steps
_REFINEMENTS = 5
_SUSPECTS = 3  # the scenarios that are examined for a conflict


class LinkedSystem:
    """A `KKTSystem`. A decision is optimal when its marginal payoff under its player's measure meets its cost.

    To `examine` a solution is to judge its stability. Physical decisions that are `held` stay there until `release`,
    and only the gap in what is free counts as error.
    """

    def __init__(self, model: Model, homotopy: Homotopy, examine: bool = False, held: Array | None = None) -> None:
        self._examine = examine
        self._inertia = homotopy.inertia
        self._held = held is not None
        self._model = model
        market = model.market
        sizes = model.sizes
        first = model.first
        self._barrier = barrier = homotopy.barrier * sizes.money
        self._hours = float(market.timeline.duration.mean())
        self._choices = choices = Choices(first, sizes, self._hours, homotopy.decision_weight, barrier, held)
        self._real_time = real_time = RealTime(model, choices.values, barrier)
        agents = first.values("agent", int)
        self._players, player_of = list_players(model.problem, np.unique(agents[agents != NOBODY]))
        self._player = np.where(agents != NOBODY, player_of[agents], 0)  # any measure will do for what earns nothing
        self._player_of = player_of
        self._averse = sum(len(sets) > 1 or sets[0].only_measure is None for sets in self._players)
        self._bearer = np.where(player_of < self._averse, player_of, -1)
        self._to_averse = 1.0 * (np.arange(self._averse)[:, None] == player_of)
        self._physical = (np.arange(len(agents)) < first.physical)[:, None]
        self._payoffs = Payoffs(model, real_time, self._bearer)
        units = market.size / sizes.power
        risk_weight = homotopy.risk_weight * units * len(market.timeline)
        self._measures = Measures(self._players, len(market.scenarios), risk_weight, homotopy.overshoot)
        self._hedges = Hedges(model, _OPTION_WEIGHT * units / sizes.power)
        self._hedges.centre(real_time.multipliers, barrier)
        self._started = False

    def release(self) -> None:
        self._held = False

    @property
    def variables(self) -> list[Bounded]:
        first_stage = [*self._measures.variables, self._hedges.smoothed.variables, self._choices.variables]
        return [self._real_time.variables, *first_stage]

    def conflict(self, options: SolverOptions) -> str | None:
        suspects = np.argsort(-np.nan_to_num(np.abs(self._real_time.residual).max(axis=0)))
        return find_conflict(self._model, suspects[:_SUSPECTS])

    def linearise(self, damping: float) -> Residuals:
        return self._linearise(damping, self._inertia)

    def _linearise(self, damping: float, inertia: float) -> Residuals:
        real_time = self._real_time
        market = self._model.market
        now = real_time.linearise(self._choices.values)
        self._barrier = float(now.products.sum() / now.weights.sum())
        money = max(1e-6 * float(market.probability @ now.cost), 1e-9 / self._hours)
        if market.invests:
            money += 1e-6 * self._choices.cost
        self._negligible = max(1e-4 * money, 1e-2 * float(now.products.mean()))
        self._hedges.linearise(real_time.multipliers, self._choices.values)
        regret = self._linearise_first_stage(damping, inertia, money) if self._players else 0.0
        gap = now.gap.max() + regret + self._option_error()
        behind = regret / max(float(now.products.max()) / 2, 1e-300)
        imbalance = max(real_time.imbalance, np.abs(self._choices.excess).max(initial=0))
        imbalance *= not self._held
        power = max(1e-8 * market.size / 2, 1e-9)
        return Residuals(self._barrier, float(gap / money), float(imbalance / power), behind)

    def _linearise_first_stage(self, damping: float, inertia: float, tolerance: float) -> float:
        """Returns a bound on the players' regrets, were options to pay as they are smoothed to."""
        hedges = self._hedges
        payoffs = self._by_player(self._payoffs.current() + self._positions @ hedges.payouts if self._averse else 0.0)
        if not self._started:
            self._measures.centre(payoffs, self._barrier)
            self._started = True
        overvalued = self._measures.linearise(payoffs, inertia)
        self._rents = -self._real_time.coupling.transposed_times(self._real_time.multipliers)
        self._marginal = self._rents * self._physical + hedges.signs @ hedges.payouts
        self._measure = self._measures.current()[self._player]
        gain = self._choices.linearise(means(self._measure, self._marginal), tolerance, damping)
        return overvalued + (0.0 if self._held else gain)

    def _option_error(self) -> float:
        """Smoothing misstates what the holdings pay, and what any other position would."""
        if not self._players:
            return 0.0
        hedges = self._hedges
        held = np.abs(hedges.held).sum(axis=0) @ hedges.misstated.max(axis=1)
        return float(held + self._choices.widths @ means(self._measure, np.abs(hedges.signs) @ hedges.misstated))

    @property
    def _positions(self) -> Array:
        """MW (risk-averse players, instruments)."""
        return self._to_averse @ self._hedges.held

    def _by_player(self, of_averse: Array | float) -> Array:
        payoffs = np.zeros((len(self._players), len(self._model.market.scenarios)))
        payoffs[: self._averse] = of_averse
        return payoffs

    def factorise(self, reflect: bool) -> bool:
        self._real_time.factorise()
        if not self._players:
            return False
        self._jacobian = self._differentiate(self._held)
        can_fold = self._model.problem.is_equilibrium
        folded = self._jacobian.factorise(reflect and can_fold, symmetric=not (self._averse or can_fold)) and can_fold
        self._reflected = folded and reflect
        return folded

    def _differentiate(self, held: bool) -> Jacobian:
        real_time = self._real_time
        hedges = self._hedges
        payouts = np.zeros((len(hedges.payouts), *self._marginal.shape))
        for instrument, slope in enumerate(payouts):
            slope[:] = real_time.response(hedges.exposure(instrument, real_time.right))
        risk = None
        if self._averse:
            self._exposures = self._payoffs.exposures()
            self._direct = self._rents * (np.arange(self._averse)[:, None] == self._player)[..., None]
            hedges.add_earnings(self._direct, self._bearer)
            slopes = self._direct + np.tensordot(self._positions, payouts, axes=1)
            for slope, exposure in zip(slopes, self._exposures, strict=True):
                slope += real_time.response(exposure)
            risk = Risk(self._measures, self._player, self._marginal, slopes)
        return Jacobian(real_time, self._model.first, self._choices, self._measure, hedges.signs, payouts, risk, held)

    def solve(self, target: Target) -> float:
        """Prices answer capacities as 1/μ, and so do measures prices. Refinement wins back the digits lost."""
        real_time = self._real_time
        choices = self._choices
        real_time.aim(target)
        if not self._players:
            return real_time.respond()
        self._measures.aim(target)
        self._hedges.smoothed.variables.aim(target)
        choices.aim(target)
        self._drift = self._payoffs.drift() if self._averse else 0.0
        margins, longest = self._margins_after()
        error = np.inf
        for _ in range(1 if self._reflected else _REFINEMENTS):
            step, price_step = self._jacobian.solve(margins, choices.excess_after)
            choices.add(step, price_step)
            real_time.add(step)
            margins, longest = self._margins_after()
            last, error = error, np.abs(margins) @ choices.widths
            if error < self._negligible or error > last / 2:
                break
        return min(longest, choices.respond(), real_time.respond())

    def _margins_after(self) -> tuple[Array, float]:
        """Each decision's barrier margin after the step so far, and the longest step for options and measures."""
        change = self._real_time.change
        payouts, longest = self._hedges.respond(change)
        marginal = self._hedges.signs @ payouts - self._real_time.coupling.transposed_times(change) * self._physical
        margins = self._choices.margins_after + means(self._measure, marginal)
        payoffs = self._drift
        if self._averse:
            payoffs = payoffs + np.einsum("prs,rs->ps", self._exposures, change)
            payoffs += self._positions @ payouts + self._choices.step @ self._direct
        shift, for_measures = self._measures.respond(self._by_player(payoffs))
        return margins + means(shift[self._player], self._marginal), min(longest, for_measures)

    def advance(self, length: float, barrier: float) -> None:
        self._real_time.advance(length, barrier)
        if self._players:
            self._measures.advance(length, barrier)
            self._hedges.smoothed.variables.advance(length)
            self._choices.advance(length)

    def solution(self) -> Point:
        model = self._model
        market = model.market
        first = model.first
        real_time = self._real_time
        decided = self._choices.settled(1e-11 * market.size)
        multipliers = real_time.by_period(real_time.multipliers)
        margins = real_time.by_period(real_time.variables.margin)
        dispatch = model.dispatch(real_time.settled(1e-11 * market.size), margins, multipliers, decided)
        prices = self._choices.prices * self._hours
        fair = self._hours * self._hedges.payouts[: len(first.contract_markets)] @ market.probability
        return Point(
            precommitment=first.given + looked_up(decided, first.precommitments),
            dispatch=dispatch,
            investment=first.investment(decided, prices) if market.invests else None,
            precommitment_value=model.precommitment_value(multipliers),
            stable=self._is_stable() if self._examine else None,
            weights=self._weights().T,
            shares=self._hours * self._measures.shares(),
            positions=looked_up(decided, first.positions),
            contract_prices=np.where(first.contract_markets >= 0, looked_up(prices, first.contract_markets), fair),
        )

    def _is_stable(self) -> bool:
        """Whether disturbances die out as each decision follows its marginal payoff, while the markets clear."""
        if not self._model.first.physical:
            return True
        self._linearise(damping=0.0, inertia=0.0)
        self._real_time.factorise()
        response = self._differentiate(held=False).reduced.response()
        return bool(np.isfinite(response).all() and (np.linalg.eigvals(response).real > -1e-6).all())

    def _weights(self) -> Array:
        """An agent that decides nothing beforehand gets the worst case for its payoff."""
        weights = self._measures.exact()
        if self._model.problem.planner:
            return weights
        market = self._model.market
        payoffs = Payoffs(self._model, self._real_time, np.arange(len(market.agents))).current()
        payoffs += self._hedges.held @ self._hedges.payouts
        rows = zip(self._player_of, market.attitudes.values(), payoffs, strict=True)
        return np.array([weights[player] if player >= 0 else own.worst_case(payoff) for player, own, payoff in rows])
