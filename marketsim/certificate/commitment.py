"""Claims about a commitment and its prices."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from marketsim.certificate.checks import Check, Tolerances, largest
from marketsim.certificate.claims import Claim, Evidence
from marketsim.certificate.real_time import network_gaps, network_violations
from marketsim.certificate.self_schedule import Terms
from marketsim.market.arrays import Array
from marketsim.market.market import CONSUMERS, ISO, Market
from marketsim.market.outcome import Outcome
from marketsim.market.schedule import SwitchingLimits
from marketsim.market.solution import Commitments, Support
from marketsim.market.timeline import Timeline
from marketsim.market.units import Unit


@dataclass(frozen=True, eq=False)
class ScheduleHolds(Claim):
    """Each unit is on or off, for its minimum times, and keeps to what it may produce then. `on` is as announced."""

    on: Array

    def checks(self, evidence: Evidence) -> list[Check]:
        market = evidence.market
        hours: dict[str, float] = {}
        mw: dict[str, float] = {}
        for place, on in zip(market.fleet.committable, self.on.T > 0.5, strict=True):
            unit = market.fleet.units[place]
            output = evidence.outcome.dispatch.output[..., place]
            _enter_worst(hours, market, unit, _too_brief(unit, market.timeline, on))
            _enter_worst(mw, market, unit, _beyond_limits(unit, market.timeline, on, output))
        partly = float(np.minimum(np.abs(self.on), np.abs(self.on - 1)).max())
        return [
            Check("commitment neither on nor off", partly, 0.0, "of a unit"),
            Check("minimum time cut short", max(hours.values()), 1e-9, "hours", largest(hours)),
            Check("output against the commitment", max(mw.values()), evidence.tolerances.power, "MW", largest(mw)),
        ]


def _enter_worst(found: dict[str, float], market: Market, unit: Unit, breaches: Array) -> None:
    period = market.names["period"][int(breaches.argmax())]
    found[f"{unit.name} in period {period}"] = float(breaches.max())


def _too_brief(unit: Unit, timeline: Timeline, on: Array) -> Array:
    """The hours by which each period's switch comes too early."""
    rules = unit.commitment
    assert rules
    early = np.zeros(len(on))
    for _, periods in groupby(range(len(on)), np.cumsum(timeline.first).__getitem__):
        state = rules.initially_on
        lasted = abs(rules.initial_hours)
        for t in periods:
            if on[t] != state:
                early[t] = max((rules.min_up if state else rules.min_down) - lasted, 0)
                state = on[t]
                lasted = 0.0
            lasted += timeline.hours[t]
    return early


def _beyond_limits(unit: Unit, timeline: Timeline, on: Array, output: Array) -> Array:
    """The MW by which each period breaks its minimum, or the limit of a start or a stop."""
    assert unit.commitment
    limits = SwitchingLimits.of(unit, timeline)
    was_on = np.where(timeline.first, unit.commitment.initially_on, on[timeline.previous])
    before = np.where(timeline.first, unit.initial_output or 0.0, output[:, timeline.previous])
    breaches = (
        np.where(on, unit.min_output - output, np.abs(output)),
        np.where(on & ~was_on, output - limits.start, 0),
        np.where(was_on & ~on, before - limits.stop, 0),
    )
    return np.max(breaches, axis=(0, 1), initial=0)


@dataclass(frozen=True, eq=False)
class WithinGap(Claim):
    """The schedule's `cost` is within the allowed gap of the solver's bound, which only solving again could confirm."""

    cost: float
    commitments: Commitments

    @property
    def gap(self) -> float:
        excess = max(self.cost - self.commitments.bound, 0.0)
        return excess / max(abs(self.cost), 1e-9) if excess > 1e-9 * (1 + abs(self.cost)) else 0.0

    def checks(self, evidence: Evidence) -> list[Check]:
        money = evidence.tolerances.money
        allowed = self.commitments.allowed_gap
        excess = self.cost - self.commitments.bound
        cause = f"a gap of {100 * self.gap:.3g}%, where solver.mip_gap allows {100 * allowed:.3g}%"
        return [
            Check("commitment's cost above its bound", max(excess, 0.0), allowed * abs(self.cost) + money, "$", cause),
            Check("commitment's cost below its bound", max(-excess, 0.0), money),
        ]


class Opportunities:
    """What each party could earn at the prices of an `outcome`, in the `market` as it was before the commitment."""

    def __init__(self, market: Market, outcome: Outcome) -> None:
        self.market = market
        self.outcome = outcome
        self.tolerances = Tolerances.of(outcome)
        self.accuracy = 0.01 * self.tolerances.money / len(market.fleet)
        self._prices = outcome.unit_prices
        self._found: dict[tuple, float] = {}

    def terms(self, place: int, measure: Array) -> Terms:
        return Terms(self.market, place, self._prices[..., place], measure)

    def best(self, place: int, measure: Array, relaxed: bool = False) -> float:
        key = (place, measure.tobytes(), relaxed)
        if key not in self._found:
            self._found[key] = self.terms(place, measure).best(self.accuracy, relaxed)
        return self._found[key]

    def lost(self, places: Array, measures: Array) -> Array:
        """$ (units,) that these units forgo, each by its owner's column of `measures`."""
        outcome = self.outcome
        profits = self.market.timeline.total(self._prices * outcome.dispatch.output) - outcome.unit_costs
        lost = np.zeros(len(self.market.fleet))
        for place in places.tolist():
            measure = measures[:, self.market.owner[place]]
            lost[place] = self.best(place, measure) - measure @ profits[:, place]
        return np.where(lost > self.accuracy, lost, 0.0)

    def lost_by_others(self, measure: Array) -> Array:
        """$ (agents,) that consumers forgo in what is shed, and the ISO in its use of the network."""
        agents = self.market.agents
        lost = np.zeros(len(agents))
        for party, gaps in network_gaps(self.outcome, self.tolerances.reach).items():
            lost[agents.index(CONSUMERS if party == "lost load" else ISO)] += measure @ gaps
        return np.where(lost > self.accuracy, lost, 0.0)


@dataclass(frozen=True, eq=False)
class PricesMaximiseDual(Claim):
    """No prices give a higher Lagrangian dual under `weights`: of the relaxation, or if not `relaxed` of the problem.

    The dual is at most the cost of any feasible mixture, and falls short of it by what parties gain if they leave it.
    """

    opportunities: Opportunities
    weights: Array
    support: Support
    relaxed: bool

    @cached_property
    def _gains(self) -> Array:
        opportunities = self.opportunities
        gains = []
        for place, unit in enumerate(opportunities.market.fleet.units):
            mixes = unit.commitment and not self.relaxed
            schedules = (self.support.schedules[self.support.units == place] > 0.5) * 1.0 if mixes else None
            output = self.support.mixed.output[..., place]
            mixed = opportunities.terms(place, self.weights).delivering(output, schedules, opportunities.accuracy)
            gains.append(opportunities.best(place, self.weights, relaxed=self.relaxed) - mixed)
        return np.nan_to_num(np.abs(gains), nan=np.inf)

    def checks(self, evidence: Evidence) -> list[Check]:
        tolerances = self.opportunities.tolerances
        announced = self.opportunities.outcome
        prices = {name: getattr(announced.dispatch, name) for name in ("prices", "line_prices")}
        mixed = replace(announced, dispatch=replace(self.support.mixed, **prices))
        broken = network_violations(mixed)
        worst = max(float(mw.max()) for mw in broken.values())
        gains = {party: float(self.weights @ gaps) for party, gaps in network_gaps(mixed, tolerances.reach).items()}
        gains |= dict(zip((f"unit {name}" for name in evidence.market.fleet.names), self._gains, strict=True))
        rule = "relaxed" if self.relaxed else "convex-hull"
        return [
            Check(f"infeasibility behind the {rule} prices", worst, tolerances.power, "MW", largest(broken)),
            Check.total(f"{rule} prices' dual below its bound", gains, tolerances.money),
        ]
