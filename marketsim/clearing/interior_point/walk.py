"""One attempt to follow the central path to its end."""

import math
from time import perf_counter

from marketsim.clearing.interior_point.boxes import Aim
from marketsim.clearing.interior_point.conditions import Conditions
from marketsim.clearing.interior_point.first_stage import FirstStage
from marketsim.clearing.interior_point.scales import Scales, money_tolerance
from marketsim.clearing.interior_point.tactics import Tactics
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Point, Problem
from marketsim.clearing.threads import Team
from marketsim.market.arrays import Array

_GOAL, _GOOD_ENOUGH = 1e-3, 0.5  # errors, as shares of the certificate's tolerance
_MOST_CENTRING = 0.3
_BLOCKED, _FREE = 0.01, 0.2  # step lengths
_LAG_AT_A_FOLD = 0.02


class Budget:
    """The iterations and the time that the user allows for one problem."""

    def __init__(self, options: SolverOptions) -> None:
        self.iterations, self._most = 0, options.max_iterations or math.inf
        self._deadline = perf_counter() + (options.time_limit or math.inf)

    @property
    def is_spent(self) -> bool:
        return self.iterations >= self._most or perf_counter() >= self._deadline


class Walk:
    """`best` is the best point recorded, and `shortfall` its error in $, with any imbalance priced in."""

    def __init__(
        self, problem: Problem, tactics: Tactics, team: Team, budget: Budget, start: Array | None = None
    ) -> None:
        self._market, self._tactics, self._budget, self._lag = problem.market, tactics, budget, tactics.lag
        self.conditions = Conditions(problem, tactics, team, start)
        self._may_fold = tactics.shift > 0 and problem.is_equilibrium and self.conditions.roles.averse > 0
        self._tolerance = 1e-6 * Scales.of(self._market).price * self._market.size  # until a point gives the cost
        self.best: Point | None = None
        self.shortfall, self._shift = math.inf, 0.0
        self._errors = self.conditions.linearise(self._lag)

    @property
    def converged(self) -> bool:
        return self.shortfall <= _GOOD_ENOUGH * self._tolerance

    @property
    def feasible(self) -> bool:
        return self._errors.imbalance <= self._market.rounding / 4

    def finish(self, thorough: bool = False) -> None:
        """Step until the goal is met or progress stops. If `thorough`, record points that are still far off too."""
        milestone, waited = math.inf, 0
        verdict, ceiling = self._budget.iterations + self._tactics.probation, self._errors.barrier / 4
        while math.isfinite(error := self._error()) and not self._budget.is_spent:
            milestone, waited = (error, 0) if error < milestone / 2 else (milestone, waited + 1)
            if error < self._tolerance or (thorough and not waited):
                self._record()
            stalled = waited > (3 if self.converged else self._tactics.patience)
            stalled |= self._budget.iterations == verdict and self._errors.barrier > ceiling
            if stalled or self.shortfall <= _GOAL * self._tolerance:
                break
            self._step()
        self._record()

    def hold_until(self, gap: float) -> None:
        """Solve everything but the precommitments, down to this duality gap."""
        for _ in range(self._tactics.patience):
            if not self._errors.gap + self._errors.risk > gap or self._budget.is_spent:
                break
            first_stage = self.conditions.reduce()
            first_stage.factorise(math.inf)
            self._move(first_stage, self._predict(first_stage, gap / 3))
            self._errors = self.conditions.linearise(0.0)

    def is_stable(self) -> bool:
        """Whether the agents' adjustment returns to the present point."""
        return math.isfinite(self.conditions.linearise(0.0).total) and self.conditions.reduce().is_stable()

    def _error(self) -> float:
        """A point that is not feasible never counts as converged."""
        price = self._market.price_cap - self._market.price_floor
        return self._errors.total + (0 if self.feasible else self._tolerance + price * self._errors.imbalance)

    def _record(self) -> None:
        if self._error() < self.shortfall:
            self.best, self.shortfall = self.conditions.solution(), self._error()
            if self.feasible:
                self._tolerance = money_tolerance(self._market, self.best)

    def _step(self) -> None:
        """The barrier falls, but waits for a first stage that has fallen behind."""
        errors, tactics, first_stage = self._errors, self._tactics, self.conditions.reduce()
        fold = first_stage.fold() if self._may_fold else 0.0
        self._shift = max(tactics.shift * fold, self._shift / 2)  # dropped at once, it would send x back over the fold
        first_stage.factorise(self._shift)
        behind = tactics.waiting * (errors.risk + errors.decisions / 10)
        least_gap = min(max(behind, _GOAL * self._tolerance / 10), errors.central_gap)
        length = self._move(first_stage, self._predict(first_stage, least_gap))
        self._adapt_lag(bool(fold) or (length < _BLOCKED and not tactics.sliding), length)
        self._errors = self.conditions.linearise(self._lag)

    def _adapt_lag(self, obstructed: bool, length: float) -> None:
        """More lag smooths a fold away. Less lets the measures catch up, once they are much of what is left."""
        if self._lag and obstructed:
            self._lag = min(max(4 * self._lag, _LAG_AT_A_FOLD), self._tactics.most_lag)
        elif (
            self._lag > self._tactics.least_lag
            and length > _FREE
            and self._errors.risk > 0.4 * self._errors.central_gap
        ):
            self._lag *= 0.7

    def _predict(self, first_stage: FirstStage, least_gap: float) -> Aim:
        """Mehrotra's rule: the further a step towards no barrier could go, the lower the barrier to aim at."""
        step = self.conditions.newton(first_stage, Aim(0.0))
        length = 1 / max(step.strain, 1.0)
        left = min(max(1 - length + length**2 * step.second_order, 0), 1)
        centring = max(min(left**3, _MOST_CENTRING), self._tactics.least_centring, least_gap / self._errors.central_gap)
        return Aim(centring * self._errors.barrier, min(1.0, length / _BLOCKED))

    def _move(self, first_stage: FirstStage, aim: Aim) -> float:
        self._budget.iterations += 1
        length = min(1.0, self._tactics.reach / max(self.conditions.newton(first_stage, aim).strain, 1e-9))
        self.conditions.advance(length)
        return length
