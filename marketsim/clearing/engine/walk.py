"""One attempt to follow the central path to its end."""

import math
from time import perf_counter

import numpy as np

from marketsim.clearing.engine.boxes import Aim
from marketsim.clearing.engine.conditions import Conditions, Errors
from marketsim.clearing.engine.first_stage import FirstStage
from marketsim.clearing.engine.scales import Scales
from marketsim.clearing.engine.tactics import Tactics
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem, Solution
from marketsim.clearing.threads import Team
from marketsim.market.arrays import Array
from marketsim.market.checks import power_tolerance
from marketsim.market.outcome import Outcome

_GOAL, _GOOD_ENOUGH = 1e-3, 0.5  # errors, as shares of the certificate's tolerance
_MOST_CENTRING = 0.3
TRACE = 0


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
        self._market, self._tactics, self._budget = problem.market, tactics, budget
        self.conditions = Conditions(problem, tactics, team, start)
        self.adjusts = tactics.follows_adjustment and problem.is_equilibrium and self.conditions.roles.averse > 0
        self.lag = tactics.lag
        self._tolerance = 1e-6 * Scales.of(self._market).price * self._market.size  # until a point gives the cost
        self.best: Solution | None = None
        self.shortfall = math.inf
        self.errors = self.conditions.linearise(self.lag)

    @property
    def converged(self) -> bool:
        return self.shortfall <= _GOOD_ENOUGH * self._tolerance

    @property
    def feasible(self) -> bool:
        return self.errors.imbalance <= power_tolerance(self._market) / 2

    def finish(self, thorough: bool = False) -> None:
        """Step until the goal is met or progress stops. If `thorough`, record points that are still far off too."""
        milestone, waited = math.inf, 0
        while math.isfinite(error := self._error()) and not self._budget.is_spent:
            milestone, waited = (error, 0) if error < milestone / 2 else (milestone, waited + 1)
            near = self.feasible and error < self._tolerance
            if (near and error < self.shortfall) or (thorough and not waited):
                self._record()
            if self.shortfall <= _GOAL * self._tolerance or waited > (2 if self.converged else self._tactics.patience):
                break
            self.step()
        if self._error() < self.shortfall:
            self._record()

    def hold_until(self, gap: float) -> None:
        """Solve everything but the precommitments, down to this duality gap."""
        for _ in range(self._tactics.patience):
            if not (self.errors.gap + self.errors.risk > gap) or self._budget.is_spent:
                break
            self.lag = 0.0
            self.step(hold=True, least_gap=gap / 3)
        self.lag = self._tactics.lag

    def is_stable(self) -> bool:
        """Whether the agents' adjustment returns to the present point."""
        return math.isfinite(self.conditions.linearise(0.0).total) and self.conditions.reduce().is_stable()

    def _error(self) -> float:
        """A point that is not feasible never counts as converged."""
        price = self._market.price_cap - self._market.price_floor
        return self.errors.total + (0 if self.feasible else self._tolerance + price * self.errors.imbalance)

    def _record(self) -> None:
        if self._error() < self.shortfall:
            self.best, self.shortfall = self.conditions.solution(), self._error()
            if self.feasible:
                self._tolerance = Outcome(self.best.precommitment, self.best.dispatch).tolerance(self._market)

    def step(self, hold: bool = False, least_gap: float = 0.0) -> None:
        """If `hold`, everything but the precommitments moves."""
        self._budget.iterations += 1
        first_stage = self.conditions.reduce()
        fold = first_stage.fold() if self.adjusts and not hold else 0.0
        first_stage.factorise(math.inf if hold else self._tactics.shift * fold)
        aim = Aim(self.errors.barrier) if fold else self._predict(first_stage, hold)
        aim = aim._replace(barrier=max(aim.barrier, self.errors.barrier * least_gap / self.errors.central_gap))
        length = min(1.0, self._tactics.reach / max(self.conditions.newton(first_stage, aim).strain, 1e-9))
        if TRACE:
            print(
                self._budget.iterations,
                *(f"{k} {v:.1e}" for k, v in self.errors._asdict().items()),
                f"sig {aim.barrier / self.errors.barrier:.2f} a {length:.3f} fold {fold:.1e} lag {self.lag:.1e}",
            )
        self.conditions.advance(length)
        self.lag = self._next_lag(self.errors, fold, length)
        self.errors = self.conditions.linearise(self.lag)

    def _predict(self, first_stage: FirstStage, hold: bool) -> Aim:
        """Mehrotra's rule, except that the barrier waits for a first stage that has fallen behind."""
        errors, tactics = self.errors, self._tactics
        step = self.conditions.newton(first_stage, Aim(0.0))
        length = 1 / max(step.strain, 1.0)
        centring = np.clip(
            max(1 - length + length**2 * step.second_order, 0) ** 3, tactics.least_centring, _MOST_CENTRING
        )
        if self.lag and not hold:
            behind = tactics.mres * (errors.risk + tactics.dres * errors.decisions) / errors.central_gap
            centring = max(centring, min(behind, tactics.sup))
        return Aim(float(centring) * errors.barrier, min(1.0, tactics.corr * length))

    def _next_lag(self, errors: Errors, fold: float, length: float) -> float:
        """More lag smooths a fold away. Less lets the measures catch up, once they are what is left of the error."""
        tactics = self._tactics
        if fold:
            return min(max(self.lag * tactics.inc, tactics.qmin), tactics.qmax)
        if self.lag > tactics.qfloor and errors.risk > tactics.dom * errors.central_gap and length > 0.2:
            return self.lag * tactics.dec
        return self.lag
