"""Designs in a market where units are on or off. Once that is fixed, each clears and proves what it always does."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field, PrivateAttr

from marketsim.certificate.claims import Claim
from marketsim.certificate.commitment import Opportunities, PricesMaximiseDual, ScheduleHolds, WithinGap
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError
from marketsim.clearing.solve import commit, convexify
from marketsim.designs.base import IGNORE_COMMITMENT, Design
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.solution import Commitments, Dispatch, Solution, Support

_SHARED: WeakKeyDictionary[Market, dict[tuple, Any]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Review:
    """What a commitment adds to the books and to the certificate. `lost_opportunity` is $ (units,)."""

    claims: list[Claim]
    lost_opportunity: Array
    regrets: Array | None = None  # (agents,), if they replace the design's own
    gap: float = np.nan


class WithCommitment(Design):
    """Its methods are given the market before the commitment."""

    def commitment_fault(self, market: Market) -> str | None:
        if market.invests:
            return f"{self.name} cannot both commit units and build or auction capacity. Set {IGNORE_COMMITMENT}"
        return None

    @abstractmethod
    def commit(self, market: Market, solver: SolverOptions) -> Commitments: ...

    @abstractmethod
    def review(self, market: Market, solution: Any) -> Review:
        """At the announced prices."""

    @abstractmethod
    def solve_committed(self, market: Market, solver: SolverOptions) -> list[Solution]: ...

    def restricted(self, solution: Solution) -> Solution:
        """At the prices that support it with the commitment fixed."""
        return solution


class Committing(WithCommitment):
    """The ISO commits units as part of the design's `problem`."""

    priced_field: ClassVar[str] = "dispatch"  # of a solution: the dispatch in which units are committed

    pricing: Literal["restricted", "relaxed", "convex_hull"] = Field(
        default="restricted", description="How prices are set where units are committable."
    )

    @property
    def pricing_rule(self) -> str:
        return self.pricing

    def commit(self, market: Market, solver: SolverOptions) -> Commitments:
        key = (solver.name, solver.mip_gap, solver.time_limit)
        return self._shared(market, key, lambda: commit(self.problem(market), solver))

    def _shared(self, market: Market, key: tuple, make: Callable[[], Any]) -> Any:
        """Designs that differ only in `pricing` share one schedule, and one dispatch of it."""
        shared = _SHARED.setdefault(market, {})
        key = (type(self), self.model_dump_json(exclude={"pricing"}), *key)
        if key not in shared:
            shared[key] = make()
        return shared[key]

    def _dispatched(self, market: Market, solver: SolverOptions) -> Solution:
        """A schedule that was found in time is dispatched, however long that takes."""
        commitments = self.commit(market, solver)
        (solution,) = self.solve(market.committed(commitments), solver.model_copy(update={"time_limit": None}))
        return replace(solution, commitments=commitments)

    def solve_committed(self, market: Market, solver: SolverOptions) -> list[Solution]:
        """A scenario that the ISO gives no weight does not enter the dual, and keeps its restricted prices."""
        solution = self._shared(market, (solver.model_dump_json(),), lambda: self._dispatched(market, solver))
        if self.pricing == "restricted":
            return [solution]
        assert solution.commitments
        weights = self.weights(market, solution)
        on = solution.commitments.on if self.pricing == "convex_hull" else None
        mixed, units, schedules = convexify(self.problem(market).market, weights, on, solver)
        restricted = getattr(solution, self.priced_field)
        counts = (weights > 1e-7 / len(weights))[:, None, None]
        prices = np.where(counts, mixed.prices, restricted.prices)
        line_prices = np.where(counts, mixed.line_prices, restricted.line_prices)
        support = Support(restricted.prices, restricted.line_prices, mixed, units, schedules)
        solution = replace(solution, commitments=replace(solution.commitments, support=support))
        return [self._at(solution, prices, line_prices)]

    def restricted(self, solution: Solution) -> Solution:
        support = solution.commitments and solution.commitments.support
        return self._at(solution, support.restricted_prices, support.restricted_line_prices) if support else solution

    def _at(self, solution: Solution, prices: Array, line_prices: Array) -> Solution:
        dispatch: Dispatch = getattr(solution, self.priced_field)
        change: dict[str, Any] = {self.priced_field: replace(dispatch, prices=prices, line_prices=line_prices)}
        return replace(solution, **change)

    def weights(self, market: Market, solution: Any) -> Array:
        """Those of the scenarios of its `problem`, by which the ISO weighs their costs."""
        return self.measures(market, solution)[:, 0]

    def committing_outcome(self, market: Market, solution: Any) -> Outcome:
        """That of its `problem`, in which units are committed."""
        return self.outcome(market, solution)

    def review(self, market: Market, solution: Any) -> Review:
        """At restricted prices, only a committable unit can have lost anything."""
        commitments = solution.commitments
        free = self.problem(market).market
        outcome = self.committing_outcome(market, solution)
        opportunities = Opportunities(free, outcome)
        weights = self.weights(market, solution)
        within = WithinGap(float(weights @ outcome.cost(free.price_cap)), commitments)
        claims = [ScheduleHolds(commitments.on), within]
        places = free.fleet.committable
        others: Array | float = 0.0
        if commitments.support:
            claims.append(PricesMaximiseDual(opportunities, weights, commitments.support, self.pricing == "relaxed"))
            places = np.arange(len(free.fleet))
            others = opportunities.lost_by_others(weights)
        lost = opportunities.lost(places, np.tile(weights[:, None], len(free.agents)))
        return Review(claims, lost, free.by_owner(lost) + others, within.gap)


class GivenCommitment(WithCommitment):
    """It takes the schedule of another design."""

    why_not_commit: ClassVar[str] = "need not have an equilibrium where units are on or off"

    commitment_from: str | None = Field(default=None, description="The label of the design whose commitment is kept.")
    _source: Committing | None = PrivateAttr(None)

    @property
    def source_label(self) -> str | None:
        return self.commitment_from

    @property
    def source(self) -> Committing | None:
        return self._source

    def following(self, source: Design | None) -> Self:
        assert source is None or isinstance(source, Committing)
        design = self.model_copy()
        design._source = source
        return design

    def commitment_fault(self, market: Market) -> str | None:
        if (fault := super().commitment_fault(market)) or self._source:
            return fault
        return (
            f"{self.name} {self.why_not_commit}. Give it `commitment_from: <label>`, which keeps the schedule of "
            f"another design, or set {IGNORE_COMMITMENT}"
        )

    def commit(self, market: Market, solver: SolverOptions) -> Commitments:
        if not self._source:
            raise ValueError(self.commitment_fault(market))
        on = self._source.commit(market, solver).on
        places = market.fleet.committable
        short = on * market.fleet.min_output[places] > market.fleet.available[..., places]
        for scenario, period, unit in np.argwhere(short)[:1]:
            raise InfeasibleError(
                f"period {market.names['period'][period]}, scenario {market.scenarios[scenario]}: unit "
                f"{market.fleet.names[places[unit]]} is on in the schedule of {self._source.name}, and cannot reach "
                "its min_output. Take the commitment from stochastic"
            )
        return Commitments(on)

    def solve_committed(self, market: Market, solver: SolverOptions) -> list[Solution]:
        commitments = self.commit(market, solver)
        return [replace(each, commitments=commitments) for each in self.solve(market.committed(commitments), solver)]

    def formulation(self, market: Market) -> Any:
        return super().formulation(market.committed(self.commit(market, SolverOptions())) if market.commits else market)

    def review(self, market: Market, solution: Any) -> Review:
        opportunities = Opportunities(self.settled_market(market), self.outcome(market, solution))
        lost = opportunities.lost(market.fleet.committable, self.measures(market, solution))
        return Review([ScheduleHolds(solution.commitments.on)], lost)
