"""The most that one unit or store can earn at given prices, if it chooses when to be on and what to do then."""

from dataclasses import dataclass

import numpy as np

from marketsim.certificate.programme import Programme, Term
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.schedule import SwitchingLimits

_ROUNDING = 1e-9  # hours


@dataclass(frozen=True, eq=False)
class Terms:
    """A unit's prospects. The `prices` at its bus are (scenarios, periods)."""

    market: Market
    place: int
    prices: Array
    measure: Array

    @property
    def worth(self) -> Array:
        """(scenarios, periods): what $1/h adds to the expected profit."""
        return self.measure[:, None] * self.market.timeline.duration

    def best(self, accuracy: float, relaxed: bool = False) -> float:
        """If `relaxed`, it may be partly on."""
        programme = Programme()
        plant = _Plant(programme, self)
        programme.equal((1.0, plant.share), to=1.0)
        if plant.unit.commitment and not relaxed:
            programme.binary(plant.on)
        return programme.maximum(accuracy)[1]

    def delivering(self, output: Array, schedules: Array | None, accuracy: float) -> float:
        """Its best with this output, from a mixture of the `schedules`, or without any from being partly on.

        Any MW that it misses cost it as much as shedding or dumping them could.
        """
        programme = Programme()
        plants = [_Plant(programme, self) for _ in range(1 if schedules is None else max(len(schedules), 1))]
        programme.equal(*((1.0, plant.share) for plant in plants), to=1.0)
        for plant, schedule in zip(plants, () if schedules is None else schedules, strict=False):
            programme.equal((1.0, plant.on), (-schedule, plant.share))
        if schedules is not None and not len(schedules):
            return -np.inf
        penalty = (self.market.price_cap - self.market.price_floor) * self.worth
        missed = ((sign, programme.columns(-penalty)) for sign in (1.0, -1.0))
        programme.equal(*((1.0, plant.output) for plant in plants), *missed, to=output)
        return programme.maximum(accuracy)[0]


class _Plant:
    """A `share` of a unit. Its columns are (scenarios, periods), or (periods,) if they are chosen beforehand."""

    def __init__(self, programme: Programme, terms: Terms) -> None:
        fleet = terms.market.fleet
        self._programme = programme
        self._terms = terms
        self._timeline = terms.market.timeline
        self._available = fleet.available[..., terms.place]
        self._cost = fleet.cost[..., terms.place]
        self._worth = terms.worth
        self.unit = unit = fleet.units[terms.place]
        self.share = programme.columns(np.zeros(1))
        self.on = programme.columns(-unit.fixed_cost * self._timeline.duration, most=1.0)
        self.output = programme.columns(self._worth * (terms.prices - self._cost), least=-np.inf)
        if unit.commitment:
            self._switching()
        else:
            programme.equal((1.0, self.on), (-1.0, self.share))
        self._energy()
        if unit.precommits:
            self._precommitment()
        if unit.ramps:
            self._ramps()
        if unit.storage:
            self._storage()

    def _switching(self) -> None:
        """`_brief` is the part that starts in a period and is off in the next."""
        programme = self._programme
        timeline = self._timeline
        rules = self.unit.commitment
        assert rules
        self._limits = SwitchingLimits.of(self.unit, timeline)
        self._start = programme.columns(-rules.start_cost * timeline.weight)
        self._stop = programme.columns(np.zeros(len(timeline)))
        before = (
            (-1.0 * ~timeline.first, np.roll(self.on, 1)),
            (-1.0 * timeline.first * rules.initially_on, self.share),
        )
        programme.equal((1.0, self.on), *before, (-1.0, self._start), (1.0, self._stop))

        began = np.cumsum(timeline.hours) - timeline.hours
        block = np.cumsum(timeline.first)
        age = began - began[timeline.first][block - 1] + abs(rules.initial_hours)
        must_run = rules.initially_on & (age < rules.min_up - _ROUNDING)
        must_run |= rules.initially_on & timeline.first & ((self.unit.initial_output or 0) > self._limits.stop)
        must_rest = (not rules.initially_on) & (age < rules.min_down - _ROUNDING)

        def within(events: Array, hours: float) -> list[Term]:
            terms: list[Term] = [(1.0, events)]
            for lag in range(1, len(timeline)):
                near = (np.roll(block, lag) == block) & (began - np.roll(began, lag) < hours - _ROUNDING)
                near[:lag] = False
                if not near.any():
                    break
                terms.append((near, np.roll(events, lag)))
            return terms

        programme.at_most(*within(self._start, rules.min_up), (must_run, self.share), (-1.0, self.on))
        programme.at_most(*within(self._stop, rules.min_down), (must_rest - 1.0, self.share), (1.0, self.on))
        possible = ~timeline.last & (rules.min_up <= timeline.hours + _ROUNDING)
        self._brief = programme.columns(np.zeros(len(timeline)), most=possible.astype(float))
        programme.at_most((1.0, self._brief), (-1.0, self._start))
        programme.at_most((1.0, self._brief), (-1.0, np.roll(self._stop, -1)))

    def _within(self, level: Array | float, *terms: Term) -> None:
        """Σ terms ≤ the first `level` MW that the unit can reach."""
        if not self.unit.commitment:
            self._programme.at_most(*terms, (-level, self.on))
            return
        at_start = np.maximum(level - self._limits.start, 0)
        at_stop = np.maximum(level - np.roll(self._limits.stop, -1), 0) * ~self._timeline.last
        lost = (
            (at_start, self._start),
            (at_stop, np.roll(self._stop, -1)),
            (-np.minimum(at_start, at_stop), self._brief),
        )
        self._programme.at_most(*terms, (-level, self.on), *lost)

    def _energy(self) -> None:
        programme = self._programme
        fleet = self._terms.market.fleet
        programme.at_most((self.unit.min_output, self.on), (-1.0, self.output))
        self._within(self._available, (1.0, self.output))
        for start, rise in self.unit.cost_steps:
            self._within(start, (1.0, self.output), (-1.0, programme.columns(-rise * self._worth)))
        if (curvature := fleet.quadratic_cost[..., self._terms.place]).any():
            wanted = fleet.select(np.array([self._terms.place])).supply(self._terms.prices[..., None])[..., 0]
            guesses = [wanted, self._available, np.full(wanted.shape, self.unit.min_output)]
            programme.square(curvature * self._worth, self.output, self.on, guesses)

    def _precommitment(self) -> None:
        programme = self._programme
        unit = self.unit
        level = programme.columns(unit.precommitment_payment * self._worth.sum(axis=0), least=-np.inf)
        programme.at_most((unit.min_output, self.on), (-1.0, level))
        self._within(self._available.max(axis=0), (1.0, level))
        up = programme.columns(-unit.up_cost * self._worth)
        down = programme.columns(-unit.down_cost * self._worth)
        programme.equal((1.0, level), (1.0, up), (-1.0, down), (-1.0, self.output))
        for deviation, limit in ((up, unit.max_up), (down, unit.max_down)):
            if limit < np.inf:
                programme.at_most((1.0, deviation), (-limit, self.on))

    def _ramps(self) -> None:
        unit = self.unit
        timeline = self._timeline
        for sign, rate in ((1.0, unit.ramp_up), (-1.0, unit.ramp_down)):
            if rate == np.inf:
                continue
            allowed = rate * timeline.hours
            if unit.initial_output is not None and (not unit.commitment or unit.commitment.initially_on):
                reach = sign * unit.initial_output + allowed
                self._programme.at_most((sign, self.output), (-reach, self.on), where=timeline.first)
            terms: list[Term] = [(sign, self.output), (-sign, np.roll(self.output, 1, axis=1)), (-allowed, self.on)]
            if unit.commitment:
                entry = np.minimum(self._limits.start, self._available) if sign > 0 else -unit.min_output
                last = np.minimum(self._limits.stop, np.roll(self._available, 1, axis=1))
                terms += [(allowed - entry, self._start), (unit.min_output if sign > 0 else -last, self._stop)]
            self._programme.at_most(*terms, where=~timeline.first)

    def _storage(self) -> None:
        """A store is never mixed, so its `share` is 1."""
        programme = self._programme
        timeline = self._timeline
        store = self.unit.storage
        assert store
        inflow = self._terms.market.fleet.inflow
        nothing = np.zeros(self._worth.shape)
        charge = programme.columns(-self._cost * self._worth, most=-self.unit.min_output)
        discharge = programme.columns(nothing, most=self._available)
        taken = programme.columns(nothing, most=0.0 if inflow is None else inflow[..., self._terms.place])
        floor = timeline.last * store.final * store.energy * (store.initial is not None)
        level = programme.columns(nothing, floor, store.energy)
        programme.equal((1.0, self.output), (1.0, charge), (-1.0, discharge))
        kept = (1 - store.standing_loss) ** timeline.hours
        restarts = timeline.first & (store.initial is not None)
        programme.equal(
            (1.0, level),
            (-kept * ~restarts, level[:, timeline.previous]),
            (-timeline.hours * store.charge_efficiency, charge),
            (timeline.hours / store.discharge_efficiency, discharge),
            (-timeline.hours, taken),
            to=kept * restarts * (store.initial or 0) * store.energy,
        )
