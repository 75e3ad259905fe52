"""The Mesa model of one period: agents offer, the ISO clears, and every agent checks the result for itself."""

from dataclasses import replace
from time import perf_counter
from typing import cast

import numpy as np
from mesa import Agent, Model

from marketsim.agents.participants import Consumers, SystemOperator, create_participants
from marketsim.agents.result import INFEASIBLE, NOT_CONVERGED, SOLVED, Result, Settlement
from marketsim.agents.settlement import settle
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, SolverError
from marketsim.clearing.threads import one_blas_thread
from marketsim.designs.base import Design
from marketsim.market.market import CONSUMERS, ISO, Market
from marketsim.market.outcome import Outcome
from marketsim.market.packing import with_other_equilibria


class MarketModel(Model):
    def __init__(self, market: Market) -> None:
        super().__init__(rng=0)
        self.participants = create_participants(self, market)
        getattr(Agent, "_ids", {}).pop(self, None)  # through this register, Mesa 3.3 keeps every model alive
        self.consumers = cast(Consumers, self.participants[market.agents.index(CONSUMERS)])
        self.operator = cast(SystemOperator, self.participants[market.agents.index(ISO)])

    def clear(self, market: Market, design: Design, solver: SolverOptions) -> Result:
        """Try each method in turn until one is certified, and otherwise keep the best point."""
        offered = self.operator.assemble(market, self.agents.map("offer", market), self.consumers.bid(market))
        results = []
        for method in _methods(design, solver):
            results.append(self._attempt(offered, design, solver.model_copy(update={"method": method})))
            if results[-1].status != NOT_CONVERGED:
                break
        return replace(
            min(results, key=_distance),
            seconds=sum(result.seconds for result in results),
            certifying_seconds=sum(result.certifying_seconds for result in results),
        )

    def certify(self, market: Market, design: Design, outcome: Outcome) -> Result:
        return _judged(market, design, settle(self.participants, market, design, outcome))

    def _attempt(self, market: Market, design: Design, solver: SolverOptions) -> Result:
        started = perf_counter()
        try:
            outcomes = design.search(market, solver)
        except (InfeasibleError, SolverError, ArithmeticError, np.linalg.LinAlgError) as error:
            status = INFEASIBLE if isinstance(error, InfeasibleError) else NOT_CONVERGED
            seconds = perf_counter() - started
            return Result(design, design.settled_market(market), status, None, str(error), solver.method, seconds)
        cleared = perf_counter()
        result = self._certified(market, design, outcomes)
        return replace(
            result, method=solver.method, seconds=cleared - started, certifying_seconds=perf_counter() - cleared
        )

    def _certified(self, market: Market, design: Design, outcomes: list[Outcome]) -> Result:
        """The first certified outcome, carrying any others that are."""
        results = [self.certify(market, design, outcome) for outcome in outcomes]
        solved = [outcome for outcome, result in zip(outcomes, results, strict=True) if result.status == SOLVED]
        if len(solved) < 2:
            return min(results, key=_distance)
        return self.certify(market, design, with_other_equilibria(market, solved[0], solved[1:]))


def clear(market: Market, design: Design, solver: SolverOptions | None = None) -> Result:
    with one_blas_thread():
        return MarketModel(market).clear(market, design, solver or SolverOptions())


def certify(market: Market, design: Design, outcome: Outcome) -> Result:
    """Settle and check a given outcome, without clearing anything."""
    with one_blas_thread():
        return MarketModel(market).certify(market, design, outcome)


def _methods(design: Design, solver: SolverOptions) -> list[str]:
    if not design.has_reference:
        return ["fast"]
    return ["fast", "reference"] if solver.method == "auto" else [solver.method]


def _judged(market: Market, design: Design, settlement: Settlement) -> Result:
    message = "; ".join(check.describe() for check in settlement.failures)
    return Result(design, design.settled_market(market), NOT_CONVERGED if message else SOLVED, settlement, message)


def _distance(result: Result) -> float:
    """How far a result is from a verdict: the largest multiple of a limit among its failed checks."""
    if result.status != NOT_CONVERGED:
        return 0.0
    if result.settlement is None:
        return float("inf")
    return max(min(1e300, check.value / max(check.limit, 1e-300)) for check in result.settlement.failures)
