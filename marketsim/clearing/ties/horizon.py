"""Ties that can be seen with the dispatch held as it is, in markets that the programmes of one period do not cover."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from marketsim.certificate.checks import Tolerances
from marketsim.clearing.problem import Point, Problem
from marketsim.clearing.ties.margins import deviation_costs, held_contracts, margin_tolerances
from marketsim.market.arrays import Array, sum_by
from marketsim.market.conduct import markdown
from marketsim.market.outcome import Outcome
from marketsim.market.solution import Dispatch
from marketsim.settlement.ledger import settle
from marketsim.settlement.transfers import Holdings, market_transfers


class Horizon:
    """Prices within `price` of each other count as equal, and so do levels within `power`."""

    def __init__(self, problem: Problem, point: Point) -> None:
        self._problem = problem
        self._point = point
        self._market = market = problem.market.built(point.investment)
        self._outcome = Outcome(market, point.precommitment, point.dispatch, investment=point.investment)
        self._tolerances = Tolerances.of(self._outcome)
        self.power, self.price = margin_tolerances(self._tolerances, market, point.dispatch.prices)

    def least_precommitment(self) -> tuple[Point, float]:
        """The point, and by how many MW its mean total precommitment could rise."""
        point = self._point
        if self._problem.fixed is not None or not self._market.fleet.precommits.any():
            return point, 0.0
        down = self._moves(-1)
        room = float(self._market.timeline.mean(self._moves(1) - down).sum())
        return (replace(point, precommitment=point.precommitment + down) if down.any() else point), room

    def curtailed(self) -> Dispatch:
        """Units whose cost is the floor price give way to dumping: over an island if its lines allow, or at a bus."""
        market = self._market
        fleet = market.fleet
        network = market.network
        dispatch = self._point.dispatch
        if dispatch.dumped.max(initial=0) <= self.power:
            return dispatch
        plain = ~fleet.precommits & (fleet.min_output >= 0) & ~fleet.values("ramps", bool)
        plain &= ~np.isin(market.owner, [market.agents.index(agent) for agent in market.conduct])
        plain[fleet.stores] = False
        costs = np.array([fleet.marginal_cost(level) for level in (dispatch.output, 0 * dispatch.output + fleet.floor)])
        indifferent = plain & (np.abs(costs - market.price_floor) <= self.price).all(axis=0)
        for group in (network.island, np.arange(len(network.buses))):
            room = np.maximum(dispatch.output - fleet.floor, 0) * indifferent
            offered, dumped = sum_by(room, group[fleet.bus], len(group)), sum_by(dispatch.dumped, group, len(group))
            saved = np.minimum(offered, dumped)
            cut = room * (saved / np.maximum(offered, 1e-300))[..., group[fleet.bus]]
            kept = dispatch.dumped * (saved / np.maximum(dumped, 1e-300))[..., group]
            shift = (kept - market.by_bus(cut, fleet.bus)).reshape(-1, len(group))
            moves = (network.flows(shift) - network.flows(0 * shift[:1])).reshape(dispatch.flows.shape)
            flows = dispatch.flows + moves
            beyond = (
                (flows > network.max_flow) | (flows < network.min_flow) | (np.abs(dispatch.line_prices) > self.price)
            )
            allowed = ~(beyond & (np.abs(moves) > 1e-3 * self.power)).any(axis=-1, keepdims=True)
            dispatch = replace(
                dispatch,
                output=dispatch.output - allowed * cut,
                dumped=dispatch.dumped - allowed * kept,
                flows=dispatch.flows + allowed * moves,
            )
        return dispatch

    def price_room(self) -> tuple[float, float]:
        """How far the mean price could fall and rise, if all the prices of a scenario and period moved together."""
        market = self._market
        dispatch = self._point.dispatch
        worth = self._outcome.unit_prices
        if self._problem.has_market_power:
            worth = worth - markdown(self._outcome, [*market.mandates, *held_contracts(self._problem, self._point)])
        lowest, highest = self._marginal_costs()
        width = np.where(highest - lowest > self.price, highest - lowest, 0)
        fall = np.clip(worth - lowest, 0, width).min(axis=-1, initial=np.inf)
        rise = np.clip(highest - worth, 0, width).min(axis=-1, initial=np.inf)
        fall = np.minimum(fall, dispatch.prices.min(axis=-1) - market.price_floor)
        rise = np.minimum(rise, market.price_cap - dispatch.prices.max(axis=-1))
        free = ~self._pinned() & ((dispatch.shed + dispatch.dumped).max(axis=-1) <= self.power)
        means = [market.probability @ market.timeline.average(np.maximum(way, 0) * free) for way in (fall, rise)]
        return float(means[0]), float(means[1])

    def _moves(self, way: int) -> Array:
        """(periods, units): how far each precommitment can go that way, at no cost to whoever chooses it."""
        fleet = self._market.fleet
        precommitment = self._point.precommitment
        output = self._point.dispatch.output
        slopes = deviation_costs(fleet, output - precommitment - way * self.power)
        charge = 0 if self._problem.charge is None else self._problem.charge
        with np.errstate(invalid="ignore"):
            gain = fleet.payment - charge + np.einsum("su,stu->tu", self._weights, slopes)
        ahead = way * (output - precommitment)
        kinks = np.where((ahead > self.power) & (fleet.up_cost + fleet.down_cost > 0), ahead, np.inf).min(axis=0)
        limits = (ahead + (fleet.max_down if way > 0 else fleet.max_up)).min(axis=0)
        bound = way * (fleet.precommitment_range[way > 0] - precommitment)
        distance = np.minimum(np.minimum(kinks, limits), bound)
        free = (np.abs(gain) <= self.price) & (distance > self.power)
        free &= fleet.precommits & ~self._problem.market.fleet.investable
        moves = way * np.where(free, distance, 0)
        riskless = (slopes == slopes[0]).all(axis=0)
        return np.where(riskless | self._keep_worst_case(moves), moves, 0) if moves[~riskless].any() else moves

    @cached_property
    def _weights(self) -> Array:
        """(scenarios, units): of whoever chooses each precommitment."""
        return self._point.weights[:, self._market.owner * (not self._problem.planner)]

    def _keep_worst_case(self, moves: Array) -> Array:
        """For each unit, whether its decider's weights are still a worst case after these moves."""
        market = self._market
        problem = self._problem
        weights = self._point.weights
        outcome = replace(self._outcome, precommitment=self._point.precommitment + moves)
        transfers = [*market_transfers(outcome), Holdings(held_contracts(problem, self._point))]
        payoffs = settle(outcome, transfers).perceived
        attitudes = list(market.attitudes.values())
        if problem.planner:
            total = payoffs.sum(axis=1) if problem.is_equilibrium else -outcome.cost(market.price_cap)
            payoffs = total[:, None]
            attitudes = [problem.planner[0]]
        gaps = [weights[:, n] @ payoffs[:, n] - attitude.value(payoffs[:, n]) for n, attitude in enumerate(attitudes)]
        return np.array(gaps)[market.owner * (not problem.planner)] <= 0.1 * self._tolerances.money

    def _marginal_costs(self) -> tuple[Array, Array]:
        """Just below and just above each output. A store sets the price if it runs at part of its power."""
        fleet = self._market.fleet
        output = self._point.dispatch.output
        deviation = output - self._point.precommitment
        ends = []
        for way, bound in ((-1, fleet.floor), (1, fleet.available)):
            step = way * self.power
            cost = fleet.marginal_cost(output + step) - 2 * fleet.quadratic_cost * step
            ends.append(np.where(way * (output + step - bound) >= 0, way * np.inf, cost))
            ends[-1] += deviation_costs(fleet, deviation + step)
        lowest, highest = ends
        stores = np.s_[..., fleet.stores]
        running = np.isfinite(lowest[stores] - highest[stores]) & (np.abs(output[stores]) > self.power)
        lowest[stores] = np.where(running, 0, -np.inf)
        highest[stores] = np.where(running, 0, np.inf)
        return lowest, highest

    def _pinned(self) -> Array:
        """(scenarios, periods) whose price must make some precommitment or capacity break even."""
        fleet = self._market.fleet
        output = self._point.dispatch.output
        precommitment = self._point.precommitment
        least, most = fleet.precommitment_range
        chosen = (precommitment > least + self.power) & (precommitment < most - self.power)
        lowest, highest = (deviation_costs(fleet, output - precommitment + way * self.power) for way in (-1, 1))
        pins = chosen & (highest > lowest) & (self._problem.fixed is None)
        expansions = [unit.expansion for unit in self._problem.market.fleet.units]
        sized = [
            each is not None and each.least + self.power < mw < each.most - self.power
            for each, mw in zip(expansions, fleet.capacity, strict=True)
        ]
        pins |= np.array(sized) & (output >= fleet.available - self.power) & (output > self.power)
        return np.any(pins, axis=-1)
