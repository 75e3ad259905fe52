"""The part of the programme that units and stores make: output, capacity, deviations, ramps, levels and conduct."""

from typing import NamedTuple

import numpy as np

from marketsim.clearing.linked.first_stage import FirstStage
from marketsim.clearing.linked.grid import Grid
from marketsim.clearing.linked.programme import Affine, Column, Figure, Programme, Row, Term
from marketsim.clearing.linked.sizes import Sizes
from marketsim.market.arrays import Array
from marketsim.market.assets import Storage
from marketsim.market.market import Market


class Store(NamedTuple):
    """Two columns and a row. The level is that column plus `floor`, the least that a block may end with."""

    charge: int
    level: int
    balance: int
    floor: Affine


class Plants:
    """`outputs` holds the terms of each unit's net output. `rows`, `ports` and `ramps` hold rows, by unit."""

    def __init__(self, programme: Programme, grid: Grid, market: Market, first: FirstStage, sizes: Sizes) -> None:
        self._programme = programme
        self._grid = grid
        self._market = market
        self._first = first
        self._sizes = sizes
        self.outputs: list[list[Term]] = []
        self.stores: list[Store] = []
        self.rows: dict[int, range] = {}
        self.conduct: dict[int, int] = {}  # the rows of strategic owners
        self.ports: dict[int, int] = {}
        self.ramps: dict[int, list[tuple[int, float]]] = {}  # with the sign that each gives a rise in output
        self.sales: list[int] = []  # the columns of strategic owners' net sales
        for place, unit in enumerate(market.fleet.units):
            before = len(programme.rows)
            self.outputs.append(self._store(place, unit.storage) if unit.storage else self._unit(place))
            if unit.ramps:
                self.ramps[place] = self._ramps(place)
            if len(programme.rows) > before:
                self.rows[place] = range(before, len(programme.rows))

    def _range(self, terms: list[Term]) -> tuple[Figure, Figure]:
        """The least and the most that terms with factors of ±1 can add up to."""
        columns = [(self._programme.columns[term.column], term.factor) for term in terms]
        least = sum(column.least if factor > 0 else -column.most for column, factor in columns)
        most = sum(column.most if factor > 0 else -column.least for column, factor in columns)
        return least, most

    def _most(self, size: Affine, share: Figure) -> Figure:
        """The bound on a share of a size. If that is still to choose, `_cap` holds the column, and this cannot bind."""
        return share * self._first.ends(size)[1] * (2 if size.slopes else 1)

    def _at_most(self, name: str, place: int, terms: list[Term], limit: Affine, room: Figure, hours: float = 1) -> int:
        owner = self._market.owner[place]
        slack = self._programme.column(Column(owner, 0.0, room, reach=hours * self._sizes.peak / 2))
        name = f"the {name} of {self._market.fleet.names[place]}"
        return self._programme.row(Row(name, owner, [*terms, Term(slack)], limit))

    def _cap(self, place: int, terms: list[Term], size: Affine, share: Figure, hours: float = 1) -> None:
        if size.slopes:
            room = self._most(size, share) - np.minimum(self._range(terms)[0], 0)
            if np.any(room):
                self._at_most("capacity", place, terms, size.times(share), room, hours)

    def _available(self, place: int) -> Array:
        fleet = self._market.fleet
        if fleet.investable[place]:
            return np.asarray(self._most(self._first.capacity[place], fleet.available_share[..., place].T))
        return fleet.available[..., place].T

    def _unit(self, place: int) -> list[Term]:
        """A given precommitment narrows the range, and is one more kink in the cost. A chosen one has a port."""
        fleet = self._market.fleet
        unit = fleet.units[place]
        decisions = self._first.precommitments[:, place]
        given = self._first.given[:, [place]]
        reach = self._sizes.reach + np.abs(given) + max(unit.min_output, 0)
        most = self._available(place)
        if not unit.expansion and not unit.precommitment_payment:
            most = np.minimum(most, 2 * reach)
        least = np.maximum(fleet.floor[..., [place]], -2 * reach)
        cost = fleet.cost[..., place].T
        steps: list[tuple[Figure, float]] = list(unit.cost_steps)
        chooses = (decisions >= 0).any()
        if unit.precommits and not chooses:
            most = np.minimum(most, given + unit.max_up)
            least = np.maximum(least, given - unit.max_down)
            cost = cost - unit.down_cost
            steps.append((given, unit.up_cost + unit.down_cost))
        terms = self._stretches(place, np.minimum(least, most), most, cost, steps)
        self._cap(place, terms, self._first.capacity[place], fleet.available_share[..., place].T)
        if chooses:
            self._port(place, terms, Affine(given, ((decisions, 1.0),)))
        return terms

    def _stretches(
        self, place: int, least: Array, most: Array, cost: Array, steps: list[tuple[Figure, float]]
    ) -> list[Term]:
        """One column for each stretch of a cost curve. The first holds the least output, and the others start at 0."""
        market = self._market
        curvature = 2 * market.fleet.quadratic_cost[..., place].T
        starts = self._programme.stack([np.clip(start, least, most) for start, _ in steps])
        order = np.argsort(starts, axis=0)
        ends = [*np.take_along_axis(starts, order, axis=0), most]
        rises = np.cumsum(np.array([rise for _, rise in steps])[order], axis=0)
        columns = [Column(market.owner[place], least, ends[0], cost, curvature, self._sizes.peak / 2)]
        for start, end, rise in zip(ends, ends[1:], rises, strict=False):
            if (end > start).any():
                columns.append(columns[0]._replace(least=0.0, most=end - start, cost=cost + rise + curvature * start))
        return [Term(self._grid.inject(column, {market.fleet.bus[place]: 1.0})) for column in columns]

    def _port(self, place: int, terms: list[Term], precommitment: Affine) -> None:
        """Output, less the deviation up and plus that down, is the precommitment."""
        unit = self._market.fleet.units[place]
        owner = self._market.owner[place]
        least, most = self._range(terms)
        room = 2 * (np.max(most) - np.min(least)) + self._sizes.power
        deviations = [
            Term(
                self._programme.column(
                    Column(owner, 0.0, min(limit, room), cost, reach=min(room / 8, self._sizes.power))
                ),
                sign,
            )
            for sign, limit, cost in ((-1.0, unit.max_up, unit.up_cost), (1.0, unit.max_down, unit.down_cost))
            if limit > 0
        ]
        row = Row(f"the deviation limits of {unit.name}", owner, terms + deviations, precommitment)
        self.ports[place] = self._programme.row(row)

    def _store(self, place: int, storage: Storage) -> list[Term]:
        fleet = self._market.fleet
        capacity = self._first.capacity[place]
        most_charge = self._most(capacity, storage.charge_share)
        discharging = self._stretches(place, np.zeros(1), self._available(place), fleet.cost[..., place].T, [])
        column = Column(self._market.owner[place], 0.0, most_charge, reach=self._sizes.peak / 2)
        charge = self._grid.inject(column, {fleet.bus[place]: -1.0})
        self._cap(place, discharging, capacity, fleet.available_share[..., place].T)
        self._cap(place, [Term(charge)], capacity, storage.charge_share)
        self._level(place, storage, charge, discharging[0].column)
        return [*discharging, Term(charge, -1.0)]

    def _level(self, place: int, storage: Storage, charge: int, discharge: int) -> None:
        programme = self._programme
        market = self._market
        owner = market.owner[place]
        energy = self._first.energy[place]
        hours = programme.hours
        kept = (1 - storage.standing_loss) ** hours
        cyclic = storage.initial is None
        first = market.timeline.first[:, None] * (not cyclic)
        floor = market.timeline.last[:, None] * (0.0 if cyclic else storage.final)
        level = programme.column(Column(owner, 0.0, self._most(energy, 1 - floor), reach=4 * self._sizes.peak))
        self._cap(place, [Term(level)], energy, 1 - floor, hours=4)
        terms = [
            Term(level),
            Term(level, -kept * (1 - first), lagged=True),
            Term(charge, -hours * storage.charge_efficiency),
            Term(discharge, hours / storage.discharge_efficiency),
        ]
        right = energy.times(first * kept * (storage.initial or 0.0) - floor)
        if market.fleet.inflow is not None and (inflow := market.fleet.inflow[..., place].T).any():
            terms.append(Term(programme.column(Column(owner, 0.0, np.maximum(inflow, 0))), hours))
            right = right.plus(hours * inflow)
        balance = programme.row(Row(f"the level of {market.fleet.names[place]}", owner, terms, right))
        self.stores.append(Store(charge, level, balance, energy.times(floor)))

    def _ramps(self, place: int) -> list[tuple[int, float]]:
        """Limits that grow with capacity get a row each, and constant ones share a row. Idle ones get none."""
        programme = self._programme
        unit = self._market.fleet.units[place]
        timeline = self._market.timeline
        first = timeline.first[:, None]
        least, most = (np.broadcast_to(end, programme.shape) for end in self._range(self.outputs[place]))
        before = unit.initial_output or 0.0
        rise = most - np.where(first, before, least[timeline.previous])
        fall = np.where(first, before, most[timeline.previous]) - least
        applies = ~first | (unit.initial_output is not None)
        if schedule := self._market.fleet.schedule:
            applies = applies & schedule.steady[:, [place]]
        growth = self._first.capacity[place].plus(-unit.capacity)
        rows = []
        bounds = []
        for sign, limit, rate, possible in (
            (1.0, unit.ramp_up, unit.ramp_up_growth, rise),
            (-1.0, unit.ramp_down, unit.ramp_down_growth, fall),
        ):
            allowed = growth.times(rate).plus(limit)
            if rate and growth.slopes and limit < np.inf:
                right = allowed.times(programme.hours).plus(sign * before * first).times(applies)
                room = (2 * self._first.ends(allowed)[1] * programme.hours + np.abs(rise) + np.abs(fall)) * applies
                rows.append(
                    (self._at_most("ramp limits", place, self._change(place, sign * applies), right, room), sign)
                )
                allowed = Affine(np.inf)
            bound = allowed.constant * programme.hours
            bounds.append((np.minimum(bound, np.abs(possible) + self._sizes.power), bound < possible))
        (up, binds_up), (down, binds_down) = bounds
        binds = (binds_up | binds_down).any(axis=1, keepdims=True) & applies
        if binds.any():
            owner = self._market.owner[place]
            change = programme.column(Column(owner, -down * binds, up * binds))
            terms = [*self._change(place, 1.0 * binds), Term(change, -1.0)]
            row = Row(f"the ramp limits of {unit.name}", owner, terms, Affine(before * first * binds))
            rows.append((programme.row(row), 1.0))
        return rows

    def _change(self, place: int, factor: Array) -> list[Term]:
        """A multiple of the rise in output since the period before, where a block's first period has none before it."""
        later = ~self._market.timeline.first[:, None]
        now = [Term(term.column, term.factor * factor) for term in self.outputs[place]]
        return now + [Term(term.column, -term.factor * later, lagged=True) for term in now]

    def add_conduct(self, agent: int, response: Array, bought: Affine) -> None:
        """An owner's net sales, which seem to it to cost ½·response·sales²."""
        terms = [term for place in np.flatnonzero(self._market.owner == agent) for term in self.outputs[place]]
        limits = [(self._first.decisions[int(decision)].most, slope) for decision, slope in bought.slopes]
        room = sum(np.abs(end) for end in (*self._range(terms), bought.constant, *(a * b for a, b in limits)))
        wide = 2 * room + self._sizes.power
        self.sales.append(self._programme.column(Column(agent, -wide, wide, curvature=response)))
        terms = [Term(self.sales[-1]), *(Term(term.column, -term.factor) for term in terms)]
        row = Row(f"the sales of {self._market.agents[agent]}", agent, terms, bought)
        self.conduct[agent] = self._programme.row(row)
