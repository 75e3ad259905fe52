"""Units that are on or off, in the tight formulation with three variables for each period.

Minimum times follow Rajan and Takriti (2005), output limits Gentile, Morales-España and Ramos (2017), and ramps
Damcı-Kurt, Küçükyavuz, Rajan and Atamtürk (2016). Every row is homogeneous in the unit's `presence`, which is the
number of identical units that it stands for, or a variable if it is one part of a mixture.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.reference.figures import values
from marketsim.market.market import Market
from marketsim.market.schedule import SwitchingLimits
from marketsim.market.timeline import Timeline
from marketsim.market.units import Unit

_ROUNDING = 1e-9  # hours
_NEARLY_WHOLE = 1e-6

Counts = Mapping[int, int | None]  # the units that a place stands for, if not one. None is a share of one


class Switch:
    """One unit's variables, which are indexed by period."""

    def __init__(self, block: pyo.Block, unit: Unit, timeline: Timeline, count: int | None) -> None:
        assert unit.commitment
        self._unit = unit
        self._terms = unit.commitment
        self._timeline = timeline
        self._starts, self._stops = (limits.tolist() for limits in SwitchingLimits.of(unit, timeline))
        self._periods = range(len(timeline))
        self._age = _ages(timeline)
        self.most = count or 1
        self.on = block.on = pyo.Var(self._periods, within=pyo.Integers, bounds=(0, self.most))
        self.start = block.start = pyo.Var(self._periods, bounds=(0, self.most))
        self.stop = block.stop = pyo.Var(self._periods, bounds=(0, self.most))
        self.presence: Any = count
        if count is None:
            self.presence = block.presence = pyo.Var(bounds=(0, None))
        block.switching = pyo.Constraint(self._periods, rule=lambda _, t: self._switching(t))
        block.min_up = pyo.Constraint(self._periods, rule=lambda _, t: self._min_up(t))
        block.min_down = pyo.Constraint(self._periods, rule=lambda _, t: self._min_down(t))

    def _switching(self, t: int) -> Any:
        before = float(self._terms.initially_on) * self.presence if self._timeline.first[t] else self.on[t - 1]
        return self.on[t] - before == self.start[t] - self.stop[t]

    def _min_up(self, t: int) -> Any:
        terms = self._terms
        bound = terms.initially_on and terms.initial_hours + self._age[t] < terms.min_up - _ROUNDING
        too_high = self._timeline.first[t] and terms.initially_on and (self._unit.initial_output or 0) > self._stops[t]
        return float(bound or too_high) * self.presence + self._recent(self.start, t, terms.min_up) <= self.on[t]

    def _min_down(self, t: int) -> Any:
        terms = self._terms
        bound = not terms.initially_on and self._age[t] - terms.initial_hours < terms.min_down - _ROUNDING
        return self._recent(self.stop, t, terms.min_down) + self.on[t] <= float(not bound) * self.presence

    def _recent(self, events: pyo.Var, t: int, hours: float) -> Any:
        return pyo.quicksum(events[earlier] for earlier in self._window(t, hours))

    def _window(self, t: int, hours: float) -> range:
        """This period, and the earlier ones in its block that began less than `hours` before it."""
        first = t
        while not self._timeline.first[first] and self._age[t] - self._age[first - 1] < hours - _ROUNDING:
            first -= 1
        return range(first, t + 1)

    def runs_one_period(self, t: int) -> bool:
        """Whether it may start in this period and be off in the next."""
        return not self._timeline.last[t] and self._terms.min_up <= self._timeline.hours[t] + _ROUNDING

    def limits(self, t: int, level: float) -> tuple[float, float]:
        """How much of `level` MW it can reach if it starts in this period, and if it is off in the next."""
        return min(level, self._starts[t]), level if self._timeline.last[t] else min(level, self._stops[t + 1])

    def ceilings(self, t: int, level: float) -> list[Any]:
        """Bounds on the first `level` MW of its output."""
        starting, stopping = self.limits(t, level)
        stop = 0 if self._timeline.last[t] else self.stop[t + 1]
        full = level * self.on[t]
        if not self.runs_one_period(t) or max(starting, stopping) == level:
            return [full - (level - starting) * self.start[t] - (level - stopping) * stop]
        return [
            full - (level - starting) * self.start[t] - max(starting - stopping, 0) * stop,
            full - (level - stopping) * stop - max(stopping - starting, 0) * self.start[t],
        ]

    def ramp(self, t: int, direction: int, output: Any, before: Any, available: Sequence[float]) -> Any:
        """`available` is by period. A limit that cannot bind while the unit stays on needs no row."""
        unit = self._unit
        allowed = float(self._timeline.hours[t]) * (unit.ramp_up if direction > 0 else unit.ramp_down)
        if self._timeline.first[t]:
            if before is None or not self._terms.initially_on or allowed == math.inf:
                return pyo.Constraint.Skip
            return direction * (output - before * self.on[t]) - allowed * self.on[t] <= 0
        high = t if direction > 0 else t - 1
        if allowed >= available[high] - unit.min_output:
            return pyo.Constraint.Skip
        starting, stopping = self.limits(high, float(available[high]))
        if direction > 0:
            switched = starting * self.start[t] - unit.min_output * self.stop[t]
        else:
            switched = stopping * self.stop[t] - unit.min_output * self.start[t]
        return direction * (output - before) - allowed * (self.on[t] - self.start[t]) - switched <= 0

    def hourly_cost(self, t: int) -> Any:
        start_cost = self._terms.start_cost / float(self._timeline.hours[t])
        return self._unit.fixed_cost * self.on[t] + start_cost * self.start[t]

    def rounded_up(self) -> list[float]:
        """The relaxation's point as a schedule that keeps the minimum times, by only ever running more."""
        on = np.ceil(values(self.on) - _NEARLY_WHOLE)
        first = self._timeline.first
        initially = self.most * self._terms.initially_on
        for t in self._periods:
            before = initially if first[t] else on[t - 1]
            if on[t] > before:
                rises = [k for k in self._periods[t:] if t in self._window(k, self._terms.min_up)]
                on[rises] = np.maximum(on[rises], on[t])
            elif on[t] < before:
                rests = [k for k in self._periods[t:] if t in self._window(k, self._terms.min_down)]
                on[t] = min(on[rests].max(), before)
        return on.tolist()

    def relax(self) -> None:
        self.on.domain = pyo.NonNegativeReals
        self.on.setub(None)  # its rows bound it, and must carry the duals


def _ages(timeline: Timeline) -> list[float]:
    """The hours from the beginning of its block to that of each period."""
    begun = np.cumsum(timeline.hours) - timeline.hours
    return list(begun - np.maximum.accumulate(begun * timeline.first))


def add_switches(model: pyo.ConcreteModel, market: Market, counts: Counts) -> None:
    places = market.fleet.committable.tolist() if market.commits else []
    model.switch = pyo.Block(places)
    units = market.fleet.units
    model.switches = {i: Switch(model.switch[i], units[i], market.timeline, counts.get(i, 1)) for i in places}


def add_limits_while_on(model: pyo.ConcreteModel, market: Market) -> None:
    """Off, a unit has no output, precommitment or deviation."""
    fleet = market.fleet
    model.min_output = pyo.Constraint(pyo.Any)
    model.while_on = pyo.ConstraintList()
    for i, switch in model.switches.items():
        unit = fleet.units[i]
        for t in model.periods:
            on = switch.on[t]
            for s in model.scenarios:
                model.min_output[s, t, i] = unit.min_output * on - model.output[s, t, i] <= 0
                for ceiling in switch.ceilings(t, float(fleet.available[s, t, i])):
                    model.while_on.add(model.output[s, t, i] <= ceiling)
                for deviation, limit in ((model.up, unit.max_up), (model.down, unit.max_down)):
                    if limit < math.inf:
                        model.while_on.add(deviation[s, t, i] <= limit * on)
            if unit.precommits:
                model.while_on.add(model.precommitment[t, i] >= unit.min_output * on)
                for ceiling in switch.ceilings(t, float(fleet.available[:, t, i].max())):
                    model.while_on.add(model.precommitment[t, i] <= ceiling)
