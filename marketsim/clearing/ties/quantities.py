"""At given prices: the least precommitment, then the least lost load and dumping, and equal units share alike."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from marketsim.clearing.problem import Point
from marketsim.clearing.ties.face import NONE, Face
from marketsim.clearing.ties.margins import Margins
from marketsim.market.arrays import Array, sum_by


class Quantities:
    """A figure may move over the range in which it is a best response to the prices, while the network allows it."""

    def __init__(self, margins: Margins) -> None:
        self._margins = margins
        self._market = margins.market
        self._binding = np.abs(margins.dispatch.line_prices) > margins.price

    def chosen(self) -> tuple[Point, float]:
        """The point, and by how many MW its total precommitment could rise."""
        margins = self._margins
        precommitment = margins.precommitment
        levels = margins.levels
        room = 0.0
        if (self._movable.any() or self._open.any()) and (found := self._moves()):
            precommitment = np.clip(precommitment + found[0], *self._market.fleet.precommitment_range)
            levels = levels + found[1]
            room = found[2]
        levels = self._shared(precommitment, levels)
        if (
            max(np.abs(levels - margins.levels).max(), np.abs(precommitment - margins.precommitment).max())
            < margins.power
        ):
            return margins.point, room
        output, shed, dumped, link_flows = margins.parts(levels)
        flows = self._flows(levels)
        dispatch = replace(
            margins.dispatch, output=output, shed=shed, dumped=dumped, link_flows=link_flows, flows=flows
        )
        return replace(margins.point, precommitment=precommitment[None], dispatch=dispatch[:, None]), room

    @cached_property
    def _deviation(self) -> tuple[Array, Array]:
        """The least and the most that output may exceed the precommitment by."""
        fleet = self._market.fleet
        price = self._margins.price

        def best(value: Array) -> Array:
            return np.where(value > fleet.up_cost, fleet.max_up, np.where(value > -fleet.down_cost, 0, -fleet.max_down))

        return best(self._margins.value - price), best(self._margins.value + price)

    @cached_property
    def _ranges(self) -> tuple[Array, Array]:
        """Of each column, if precommitments may move with it."""
        margins = self._margins
        fleet = self._market.fleet
        worth = (margins.injection @ margins.dispatch.prices.T).T
        cost, least, most = margins.others
        ends = []
        for price in (worth - margins.price, worth + margins.price):
            output = fleet.supply(price[:, : len(fleet)] - margins.value)
            ends.append(np.hstack([output, np.where(price[:, len(fleet) :] > cost, most, least)]))
        return ends[0], ends[1]

    @cached_property
    def _roles(self) -> tuple[Array, Array, Array]:
        """The columns that are free, the outputs that follow their precommitment, and the units that cannot move."""
        margins = self._margins
        least, most = self._ranges
        wide = most - least > 100 * margins.power
        bound = np.equal(*self._deviation)
        units = np.s_[:, : bound.shape[1]]
        free = wide.copy()
        free[units] &= ~bound
        return free, wide[units] & bound, np.any(~wide[units] & bound, axis=0)

    @cached_property
    def _movable(self) -> Array:
        """The precommitments that no equality holds in place. Usually there are none, and no programme is needed."""
        margins = self._margins
        fleet = self._market.fleet
        free, following, stuck = self._roles
        least, most = fleet.precommitment_range
        movable = (np.abs(margins.gain) <= margins.price) & ~stuck & (most - least > margins.power)
        if margins.problem.fixed is not None or not movable.any():
            return np.zeros(len(fleet), bool)
        equalities = [np.zeros((1, len(fleet)))]
        lines = np.flatnonzero(self._binding.any(axis=0))
        factors = margins.injection @ np.vstack([margins.islands, self._market.network.ptdf(lines)]).T
        held = np.c_[np.ones((len(free), len(margins.islands)), bool), self._binding[:, lines]]
        for scenario in np.flatnonzero(free.sum(axis=1) < held.sum(axis=1)):
            rows = factors[:, held[scenario]]
            unmet = null_space(rows[free[scenario]], 1e-9) if free[scenario].any() else np.eye(rows.shape[1])
            equalities.append((rows[: len(fleet)] @ unmet).T * following[scenario])
        for decider in filter(lambda decider: decider.averse, margins.deciders):
            for group in decider.tied(margins.money):
                slopes = np.diff(margins.value[group], axis=0) * np.isin(np.arange(len(fleet)), decider.units)
                equalities.append(slopes * (np.abs(slopes) > 100 * margins.price) / (1e6 * margins.price))
        matrix = np.vstack(equalities)[:, movable]
        sizes, directions = np.linalg.eigh(matrix.T @ matrix)
        movable[movable] = np.abs(directions[:, sizes < 1e-12 * max(sizes[-1], 1)]).max(axis=1, initial=0) > 1e-6
        return movable

    @cached_property
    def _open(self) -> Array:
        """The scenarios in which a unit could stand in for lost load or dumping, or in an auction for another unit."""
        margins = self._margins
        _, shed, dumped, _ = margins.parts(margins.levels)
        free = margins.parts(self._roles[0])[0].sum(axis=1)
        return (((shed + dumped).sum(axis=1) > margins.power) & (free > 0)) | ((len(free) == 1) & (free > 1))

    def _moves(self) -> tuple[Array, Array, float] | None:
        margins = self._margins
        movable = self._movable
        least, most = self._market.fleet.precommitment_range
        face = Face(1e-3 * margins.reach)
        first = face.add_columns(movable, least - margins.precommitment, most - margins.precommitment)
        columns = self._real_time(face, first)
        room = 0.0
        if movable.any():
            for decider in filter(lambda decider: decider.averse, margins.deciders):
                units = decider.units[movable[decider.units]]
                slopes = (margins.value + self._market.fleet.payment)[:, units]
                decider.keep_worst_case(face, np.broadcast_to(first[units], slopes.shape), slopes, margins.money)
            highest = face.least(first, -1.0)
            lowest = face.least(first, 1.0)
            if highest is None or lowest is None:
                return None
            room = float((highest - lowest)[first].sum())
            face.hold(first, 1.0, lowest)
            face.level(first[movable], (margins.precommitment - least)[movable], (most - least)[movable])
        waste = np.hstack(margins.parts(columns)[1:3])
        moves = face.least(waste, 1.0)
        if moves is not None and len(columns) == 1 and (free := margins.parts(self._roles[0])[0]).sum() > 1:
            face.hold(waste, 1.0, moves)
            output, level, floor, ceiling = (
                margins.parts(each)[0][free] for each in (columns, margins.levels, *self._ranges)
            )
            moves = face.level(output, level - floor, ceiling - floor)
        return None if moves is None else (moves[first], moves[columns], room)

    def _real_time(self, face: Face, first: Array) -> Array:
        """Add each scenario's moves, with the rows that bind them. Returns their columns."""
        margins = self._margins
        network = self._market.network
        free, following, _ = self._roles
        scenarios = np.ones(len(free), bool) if self._movable.any() else self._open
        least, most = (end - margins.levels for end in self._ranges)
        columns = face.add_columns(free & scenarios[:, None], least, most)
        output = margins.parts(columns)[0]
        output[:] = np.where(following, first, output)
        deviation = margins.dispatch.output - margins.precommitment
        self._limit(
            face, following & self._movable, output[..., None], 1.0, *(margins.parts(end)[0] for end in (least, most))
        )
        pairs = np.stack([output, np.broadcast_to(first, output.shape)], axis=-1)
        loose = ~following & self._market.fleet.precommits & (pairs != NONE).any(axis=-1)
        self._limit(face, loose, pairs, np.array([1.0, -1.0]), *(end - deviation for end in self._deviation))
        for island in margins.islands:
            face.add_rows(columns[scenarios], margins.injection @ island, 0, 0)
        watched = np.zeros(self._binding.shape, bool)

        def watch(lines: Array) -> bool:
            for line in np.flatnonzero(lines.any(axis=0)):
                rows = lines[:, line]
                slack = ~self._binding[rows, line]
                flow = margins.dispatch.flows[rows, line]
                room = (np.where(slack, limit[line] - flow, 0) for limit in (network.min_flow, network.max_flow))
                face.add_rows(columns[rows], margins.injection @ network.ptdf(np.array([line]))[0], *room)
            watched[lines] = True
            return bool(lines.any())

        watch(self._binding & scenarios[:, None])
        face.separators.append(lambda moves: watch(self._overloaded(margins.levels + moves[columns]) & ~watched))
        return columns

    @staticmethod
    def _limit(face: Face, chosen: Array, columns: Array, factors: Array | float, least: Array, most: Array) -> None:
        face.add_rows(columns[chosen], factors, least[chosen], most[chosen])

    def _shared(self, precommitment: Array, levels: Array) -> Array:
        """Units that are indifferent share in proportion to their room: over an island if its lines allow, or a bus."""
        margins = self._margins
        fleet = self._market.fleet
        prices = margins.dispatch.prices[:, fleet.bus]
        least, most = (
            np.clip(
                np.clip(precommitment, fleet.supply(price - fleet.up_cost), fleet.supply(price + fleet.down_cost)),
                *fleet.output_range(precommitment),
            )
            for price in (prices - margins.price, prices + margins.price)
        )
        room = np.where(most - least > 100 * margins.power, most - least, 0)
        rows = np.flatnonzero(np.count_nonzero(room, axis=1) > 1)
        levels = levels.copy()
        for group in (fleet.bus, self._market.network.island[fleet.bus]):
            shared = levels[rows]
            output = shared[:, : len(fleet)]
            offered = room[rows]
            used = np.where(offered > 0, output - least[rows], 0)
            totals = [sum_by(mw, group, group.max() + 1)[:, group] for mw in (used, offered)]
            output += offered * totals[0] / np.where(totals[1] > 0, totals[1], 1) - used
            allowed = ~self._overloaded(shared, rows).any(axis=1)
            levels[rows[allowed]] = shared[allowed]
        return levels

    def _flows(self, levels: Array, rows: Array | slice = np.s_[:]) -> Array:
        return self._market.network.flows(levels @ self._margins.injection - self._market.demand[rows])

    def _overloaded(self, levels: Array, rows: Array | slice = np.s_[:]) -> Array:
        """(rows, lines): beyond a limit, or off one that has a price."""
        network = self._market.network
        flows = self._flows(levels, rows)
        before = self._margins.dispatch.flows[rows]
        beyond = np.maximum(flows - np.maximum(network.max_flow, before), np.minimum(network.min_flow, before) - flows)
        return np.where(self._binding[rows], np.abs(flows - before), beyond) > 1e-3 * self._margins.power
