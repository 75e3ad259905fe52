"""The one path from a market to a result: solve a design's problem, settle its solution, and prove its claims."""

from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from marketsim.certificate.checks import Check, Tolerances
from marketsim.certificate.claims import Evidence, certificate
from marketsim.certificate.regret import NoRegret
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, SolverError
from marketsim.clearing.threads import one_blas_thread
from marketsim.designs.base import Design
from marketsim.designs.commitment import WithCommitment
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.solution import Solution
from marketsim.settlement.ledger import Ledger, settle
from marketsim.settlement.transfers import Uplift, market_transfers

SOLVED = "solved"
INFEASIBLE = "infeasible"
NOT_CONVERGED = "not_converged"
_TIE_UNBROKEN = "Other points are about as good. The one that the rule for ties picks failed its certificate."


@dataclass(frozen=True, eq=False)
class Certified:
    """A solution with its books and its checks, which may have failed. `others` are further equilibria."""

    solution: Solution
    ledger: Ledger
    checks: tuple[Check, ...]
    regrets: Array  # (agents,)
    tolerances: Tolerances
    others: tuple["Certified", ...] = ()
    uplift: Uplift | None = None  # where units are committable
    mip_gap: float = np.nan

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    def with_others(self, others: list["Certified"]) -> "Certified":
        checks = [
            replace(check, name=f"{check.name} of equilibrium {number}")
            for number, other in enumerate(others, start=2)
            for check in other.checks
        ]
        solution = replace(self.solution, others=tuple(other.solution for other in others))
        return replace(self, solution=solution, checks=(*self.checks, *checks), others=tuple(others))


@dataclass(frozen=True, eq=False)
class Result:
    """There is no `point` when the solver gave none."""

    design: Design
    market: Market
    status: str
    point: Certified | None = field(default=None, repr=False)
    message: str = ""  # why the status is not `solved`
    method: str = ""
    seconds: float = 0.0
    certifying_seconds: float = 0.0
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(design: Design, market: Market, point: Certified) -> "Result":
        message = "; ".join(check.describe() for check in point.failures)
        return Result(design, market, NOT_CONVERGED if message else SOLVED, point, message)


def clear(market: Market, design: Design, solver: SolverOptions | None = None) -> Result:
    """Try each method in turn until one is certified, and otherwise keep the best point."""
    market = market.horizon
    solver = solver or SolverOptions()
    methods = ["fast", "reference"] if solver.method == "auto" else [solver.method]
    if market.commits and design.pricing_rule:
        methods = ["reference"]
    results = []
    with one_blas_thread():
        for method in methods if design.has_reference(market) else ["fast"]:
            results.append(_attempt(market, design, solver.model_copy(update={"method": method})))
            if (point := results[-1].point) and point.failures and point.solution.ties and solver.break_ties:
                plain = _attempt(market, design, solver.model_copy(update={"method": method, "break_ties": False}))
                results.append(replace(plain, notes=(_TIE_UNBROKEN,)) if plain.status == SOLVED else plain)
            if results[-1].status != NOT_CONVERGED:
                break
    return replace(
        min(results, key=_distance),
        seconds=sum(result.seconds for result in results),
        certifying_seconds=sum(result.certifying_seconds for result in results),
    )


def certify(market: Market, design: Design, solution: Solution) -> Result:
    """Settle and check a given solution, and every other equilibrium that it carries, without solving anything."""
    market = market.horizon
    with one_blas_thread():
        first, *others = (_certified(market, design, each) for each in (solution, *solution.others))
    return Result.of(design, market, first.with_others(others) if others else first)


def planned_ledger(market: Market, design: Design, solution: Solution) -> Ledger:
    """The books of the planning scenarios. Its `transfers` settle any other outcome too."""
    outcome = design.outcome(market, solution)
    return settle(outcome, [*design.transfers(market, solution), *market_transfers(outcome)])


def _certified(market: Market, design: Design, solution: Solution) -> Certified:
    if market.commits and isinstance(design, WithCommitment):
        return _with_uplift(market, design, solution)
    evidence = Evidence(planned_ledger(market, design, solution))
    claims = design.claims(market, solution)
    checks = certificate(evidence, claims)
    regrets = next(found for claim in (*claims, NoRegret()) if (found := claim.regrets(evidence)) is not None)
    return Certified(solution, evidence.ledger, tuple(checks), regrets, evidence.tolerances)


def _with_uplift(market: Market, design: WithCommitment, solution: Solution) -> Certified:
    """The design's own claims are proved with the commitment fixed. The books are kept at the announced prices."""
    committed = market.committed(solution.commitments)
    point = _certified(committed, design, design.restricted(solution))
    ledger = planned_ledger(committed, design, solution)
    review = design.review(market, solution)
    losses = ledger.expected_losses
    uplift = Uplift(np.where(losses > 1e-3 * point.tolerances.money, losses, 0.0), review.lost_opportunity)
    evidence = Evidence(ledger)
    return replace(
        point,
        solution=solution,
        ledger=settle(ledger.outcome, [*ledger.transfers, uplift]),
        checks=(*point.checks, *(check for claim in review.claims for check in claim.checks(evidence))),
        regrets=point.regrets if review.regrets is None else review.regrets,
        uplift=uplift,
        mip_gap=review.gap,
    )


def _attempt(market: Market, design: Design, solver: SolverOptions) -> Result:
    started = perf_counter()
    try:
        if market.commits and isinstance(design, WithCommitment):
            solutions = design.solve_committed(market, solver)
        else:
            solutions = design.solve(market, solver)
    except (InfeasibleError, SolverError, ArithmeticError, np.linalg.LinAlgError) as error:
        status = INFEASIBLE if isinstance(error, InfeasibleError) else NOT_CONVERGED
        return Result(design, market, status, None, str(error), solver.method, perf_counter() - started)
    cleared = perf_counter()
    points = [_certified(market, design, solution) for solution in solutions]
    if len(solved := [point for point in points if not point.failures]) > 1:
        points = [solved[0].with_others(solved[1:])]
    result = min((Result.of(design, market, point) for point in points), key=_distance)
    return replace(result, method=solver.method, seconds=cleared - started, certifying_seconds=perf_counter() - cleared)


def _distance(result: Result) -> float:
    """How far a result is from a verdict: the largest multiple of a limit among its failed checks."""
    if result.status != NOT_CONVERGED:
        return 0.0
    if result.point is None:
        return float("inf")
    return max(min(1e300, check.value / max(check.limit, 1e-300)) for check in result.point.failures)
