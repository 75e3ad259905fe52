"""Real time on a day whose periods are linked or whose owners are strategic: one window after another."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from marketsim.agents.plan import Plan
from marketsim.agents.tape import Tape
from marketsim.certificate.checks import Tolerances
from marketsim.certificate.real_time import errors
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, Problem, SolverError
from marketsim.clearing.solve import solve
from marketsim.market.arrays import Array
from marketsim.market.conduct import auction_holdings, markdown
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.solution import Dispatch, LinkedDispatch
from marketsim.market.units import Fleet, Unit


@dataclass(frozen=True, eq=False)
class State:
    """What a period leaves to the next: MWh in each store, and MW from each unit. NaN is as the study states it."""

    level: Array
    output: Array

    @staticmethod
    def after(dispatch: Dispatch, period: int) -> "State | None":
        known = isinstance(dispatch, LinkedDispatch) and np.isfinite(dispatch.prices).all()
        return State(dispatch.level[0, period], dispatch.output[0, period]) if known else None  # type: ignore[attr-defined]


@dataclass(frozen=True, eq=False)
class Rolling:
    """Real time sees `look_ahead` hours of the outcome, or with None all of it, and expects the plan's mean beyond."""

    plan: Plan
    solver: SolverOptions
    look_ahead: float | None

    @cached_property
    def carries(self) -> bool:
        """Whether one day's state is the next one's start. Blocks are apart from each other, and so from other days."""
        fleet = self.plan.market.fleet
        return len(fleet.stores) + len(fleet.ramping) > 0 and self.plan.market.timeline.first.sum() == 1

    def as_planned(self, state: State | None) -> bool:
        """Whether a day that starts so is what the plan took it to be."""
        if self.look_ahead is not None and len(self.plan.market.timeline) > 1:
            return False
        if not self.carries:
            return True
        fleet = self._planned.fleet
        start = fleet.storage_values("initial") * fleet.energy[fleet.stores]
        level = start if state is None else state.level
        return bool((np.abs(level - start) <= 10 * self._planned.rounding).all()) and not (state and len(fleet.ramping))

    def clear(self, day: Market, precommitment: Array, state: State | None, tape: Tape) -> tuple[Dispatch, float]:
        """The dispatch of a market with one scenario, and the worst window's error as a multiple of its limit."""
        day = self._settled(day)
        if not self.carries and self.look_ahead is None:
            return self._window(day, precommitment, tape)
        timeline = day.timeline
        parts = []
        worst = 0.0
        start = 0
        while start < len(timeline):
            end = start + 1 + int(timeline.last[start:].argmax())
            if timeline.first[start] and not (self.carries and state):
                state = State(self._usual_level(end - 1, "initial"), np.full(len(day.fleet), np.nan))
            assert state
            hours = np.ravel(timeline.hours)[start:end]
            seen = (
                len(hours) if self.look_ahead is None else max(int((hours.cumsum() - hours < self.look_ahead).sum()), 1)
            )
            window = self._expected(day, start, start + seen, end)
            window = replace(
                window, fleet=_started(window, precommitment[start], state, self._usual_level(end - 1, "final"))
            )
            dispatch, error = self._window(window, precommitment[start:end], tape)
            if np.isinf(error):
                return dispatch.map(lambda figures: np.full((1, len(timeline), figures.shape[-1]), np.nan)), error
            kept = seen if start + seen == end else 1
            parts.append(dispatch[:, :kept])
            state = State.after(dispatch, kept - 1)
            worst = max(worst, error)
            start += kept
        return type(parts[0]).joined(parts, axis=1), worst

    @cached_property
    def _planned(self) -> Market:
        return self.plan.ledger.market

    @cached_property
    def _mean(self) -> Market:
        return self._planned.at_forecast()

    def _usual_level(self, period: int, share: str) -> Array:
        """A store's `initial` or `final` MWh. One that is cyclic starts and ends at the plan's mean for that period."""
        fleet = self._planned.fleet
        dispatch = self.plan.solution.dispatch
        assert isinstance(dispatch, LinkedDispatch)
        stated = fleet.storage_values(share) * fleet.energy[fleet.stores]
        return np.where(
            np.isnan(fleet.storage_values("initial")), self._planned.probability @ dispatch.level[:, period], stated
        )

    def _settled(self, day: Market) -> Market:
        """With nothing left to build or to sell. Whatever was sold forward is a mandate, as it bears on conduct."""
        plan = self.plan
        fleet = day.fleet
        held = [*day.mandates, *plan.design.traded(plan.offered, plan.solution), *auction_holdings(plan.ledger.outcome)]
        for place, holding in enumerate(held):
            if (unit := holding.contract.unit) is not None and fleet.investable[unit]:
                held[place] = replace(
                    holding, contract=replace(holding.contract, unit_size=fleet.capacity[unit] or np.inf)
                )
        fleet = replace(fleet, units=tuple(replace(unit, expansion=None) for unit in fleet.units))
        conduct = day.conduct if plan.design.strategic else {}
        return replace(day, fleet=fleet, auctions=(), mandates=tuple(held) if conduct else (), conduct=conduct)

    def _expected(self, day: Market, start: int, unseen: int, end: int) -> Market:
        def blended(actual: Array | None, mean: Array | None) -> Array | None:
            return (
                actual if actual is None or mean is None else np.hstack([actual[:, start:unseen], mean[:, unseen:end]])
            )

        timeline = day.timeline
        hours = None if timeline.scenario_hours is None else timeline.scenario_hours[:, start:end]
        return replace(
            day,
            fleet=day.fleet.with_figures(*map(blended, day.fleet.figures, self._mean.fleet.figures)),
            loads=replace(day.loads, demand=np.asarray(blended(day.loads.demand, self._mean.loads.demand))),
            timeline=replace(timeline, periods=timeline.periods[start:end], scenario_hours=hours),
        )

    def _window(self, market: Market, precommitment: Array, tape: Tape) -> tuple[Dispatch, float]:
        money = Tolerances.of(self.plan.ledger.outcome).money

        def error(dispatch: Dispatch) -> float:
            outcome = Outcome(market, precommitment, dispatch)
            outcome = replace(outcome, markdown=np.nan_to_num(markdown(outcome, market.mandates)))
            return float(errors(outcome, money)[0])

        def cleared() -> Dispatch:
            best = self.plan.solution.dispatch[:1, : len(precommitment)].map(lambda figures: np.nan * figures)
            problem = Problem(_forgiving(market, precommitment), fixed=precommitment, strategic=True)
            for method in ("fast", "reference") if self.solver.method == "auto" else (self.solver.method,):
                try:
                    found = solve(problem, self.solver.model_copy(update={"method": method})).dispatch
                except (InfeasibleError, SolverError):
                    continue
                best = min(best, found, key=error)
                if error(best) <= 1 or problem.has_market_power:
                    break
            return best

        dispatch = tape.dispatch(type(self.plan.solution.dispatch), 1, len(precommitment), cleared)
        return dispatch, error(dispatch)


def _forgiving(market: Market, precommitment: Array) -> Market:
    """A day can leave a unit with less than its precommitment binds it to. It then gives all that it has."""
    fleet = market.fleet
    short: Array = np.any(fleet.available < precommitment - fleet.max_down, axis=(0, 1))
    units = (replace(unit, max_down=np.inf) if lacks else unit for unit, lacks in zip(fleet.units, short, strict=True))
    return replace(market, fleet=replace(fleet, units=tuple(units))) if short.any() else market


def _started(window: Market, precommitment: Array, state: State, final: Array) -> Fleet:
    """The fleet in this state. A store ends as near to `final` as it can, and no ramp overrules a precommitment."""
    fleet = window.fleet
    hours = np.ravel(window.timeline.hours)
    least, most = (bound[0, 0] for bound in fleet.output_range(precommitment))
    before = np.clip(
        state.output, least - hours[0] * fleet.values("ramp_up"), most + hours[0] * fleet.values("ramp_down")
    )
    units: list[Unit] = [
        replace(unit, initial_output=float(output)) if unit.ramps and not np.isnan(output) else unit
        for unit, output in zip(fleet.units, before, strict=True)
    ]
    for place, level, wanted in zip(fleet.stores, state.level, final, strict=True):
        unit = units[place]
        assert unit.storage
        full = unit.storage.energy
        reachable = level = min(max(level, 0), full)
        inflows = np.zeros(len(hours)) if fleet.inflow is None else fleet.inflow[0, :, place]
        for length, inflow in zip(hours, inflows, strict=True):
            kept = (1 - unit.storage.standing_loss) ** length * reachable
            reachable = min(kept + length * (inflow - unit.storage.charge_efficiency * unit.min_output), full)
        shares = {"initial": level / (full or 1), "final": min(wanted, reachable) / (full or 1)}
        units[place] = replace(unit, storage=replace(unit.storage, **shares))
    return replace(fleet, units=tuple(units))
