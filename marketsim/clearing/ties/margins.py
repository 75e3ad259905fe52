"""What the choices of quantities and of prices both read from a point of one period."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from marketsim.certificate.checks import Tolerances
from marketsim.clearing.problem import Point, Problem
from marketsim.clearing.ties.face import Face
from marketsim.market.arrays import Array
from marketsim.market.contracts import Holding
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.risk import RiskMeasure
from marketsim.market.units import Fleet
from marketsim.settlement.ledger import settle
from marketsim.settlement.transfers import Holdings


def margin_tolerances(tolerances: Tolerances, market: Market, prices: Array) -> tuple[float, float]:
    """Within which two levels count as equal, and two prices."""
    hours = float(market.timeline.duration.sum(axis=-1).mean())
    typical = max(1e6 * tolerances.money / (tolerances.reach * hours), float(np.median(np.abs(prices))), 1)
    return 1e-6 * tolerances.reach, 3e-6 * typical


def deviation_costs(fleet: Fleet, deviation: Array) -> Array:
    """Of one more MW of output, at these deviations from the precommitment."""
    within = np.where(deviation > 0, fleet.up_cost, -fleet.down_cost)
    return np.where(deviation > fleet.max_up, np.inf, np.where(deviation < -fleet.max_down, -np.inf, within))


def held_contracts(problem: Problem, point: Point) -> list[Holding]:
    traded = zip(problem.listings, point.positions.T, point.contract_prices, strict=False)
    return [Holding(listing.contract, positions, price) for listing, positions, price in traded]


@dataclass(frozen=True, eq=False)
class Decider:
    """The planner, or an owner. It chooses the precommitments of `units` under `weights`, its worst case for `payoff`.

    It has no `attitude` if it stands for several risk sets.
    """

    units: Array
    agents: Array
    weights: Array
    payoff: Array
    attitude: RiskMeasure | None

    @property
    def averse(self) -> bool:
        return self.attitude is None or self.attitude.only_measure is None

    def tied(self, money: float) -> list[Array]:
        """Groups of scenarios whose payoffs must move together, if the weights are to stay a worst case."""
        if self.attitude is None:
            return [np.arange(len(self.payoff))]
        if box := self.attitude.bounds:
            room = np.minimum(self.weights - box.lower, box.upper - self.weights)
            return [np.flatnonzero(room > 1e-3 * (box.upper - box.lower) + 1e-12)]
        order = np.argsort(self.payoff)
        return np.split(order, np.flatnonzero(np.diff(self.payoff[order]) > money) + 1)

    def keep_worst_case(self, face: Face, columns: Array, slopes: Array, money: float) -> None:
        """Its payoff in a scenario changes by that row of `slopes`, times the moves of that row of `columns`."""
        size = np.abs(slopes).max(initial=0) or 1.0
        for group in self.tied(money):
            pairs = np.hstack([columns[group[1:]], columns[group[:-1]]])
            differences = np.hstack([slopes[group[1:]], -slopes[group[:-1]]]) / size
            face.add_rows(pairs, differences, -0.01 * money / size, 0.01 * money / size)

        def separate(moves: Array) -> bool:
            assert self.attitude
            change = (slopes * moves[columns]).sum(axis=1)
            tilt = self.attitude.worst_case(self.payoff + change) - self.weights
            if tilt @ change + max(tilt @ self.payoff, 0) >= -0.02 * money:
                return False
            factors = (tilt[:, None] * slopes).reshape(1, -1)
            scale = np.abs(factors).max()
            face.add_rows(columns.reshape(1, -1), factors / scale, -(tilt @ self.payoff) / scale, np.inf)
            return True

        if self.attitude:
            face.separators.append(separate)


class Margins:
    """Real time's figures are columns: each unit's output, lost load and dumping at each bus, and each link's flow.

    Prices within `price` of each other count as equal, and so do levels within `power`.
    """

    def __init__(self, problem: Problem, point: Point) -> None:
        self.problem = problem
        self.point = point
        self.market = problem.market.snapshot
        self.outcome = Outcome(problem.market, point.precommitment, point.dispatch)
        self.dispatch = dispatch = point.dispatch[:, 0]
        self.precommitment = point.precommitment[0]
        self.levels = np.hstack([dispatch.output, dispatch.shed, dispatch.dumped, dispatch.link_flows])
        tolerances = Tolerances.of(self.outcome)
        self.money = tolerances.money
        self.reach = tolerances.reach
        self.power, self.price = margin_tolerances(tolerances, problem.market, dispatch.prices)

    def at(self, point: Point) -> "Margins":
        return self if point is self.point else Margins(self.problem, point)

    @cached_property
    def injection(self) -> sparse.csr_array:
        """(columns, buses)."""
        buses = sparse.eye_array(len(self.market.network.buses), format="csr")
        return sparse.vstack([buses[self.market.fleet.bus], buses, -buses, self.market.network.link_injection], "csr")

    @cached_property
    def islands(self) -> Array:
        """(islands, buses)."""
        network = self.market.network
        return 1.0 * (network.island == np.arange(len(network.references))[:, None])

    def parts(self, columns: Array) -> list[Array]:
        """Output, lost load, dumping and links."""
        buses = len(self.market.network.buses)
        return np.split(columns, len(self.market.fleet) + buses * np.arange(3), axis=-1)

    @cached_property
    def others(self) -> tuple[Array, Array, Array]:
        """The cost, the least and the most level of each column beyond the units'."""
        market = self.market
        network = market.network
        buses = len(network.buses)
        cost = np.r_[np.repeat([market.price_cap, -market.price_floor], buses), network.link_cost]
        least = np.r_[np.zeros(2 * buses), network.link_values("min_flow")]
        most = np.r_[np.full(buses, np.inf), network.link_values("max_flow")]
        return cost, least, np.hstack([market.sheddable, np.tile(most, (len(market.scenarios), 1))])

    @cached_property
    def marginal_costs(self) -> tuple[Array, Array]:
        """Of each column, just below and just above its level. They are infinite beyond a bound."""
        fleet = self.market.fleet
        cost, least, most = self.others
        others = np.broadcast_to(cost, most.shape)
        below, above = (fleet.marginal_cost(self.dispatch.output + side * self.power) for side in (-1, 1))
        curve = 2 * fleet.quadratic_cost * self.power
        at_least = self.levels <= np.r_[fleet.min_output, least] + self.power
        at_most = self.levels >= np.hstack([fleet.available, most]) - self.power
        lowest = np.where(at_least, -np.inf, np.hstack([below + curve, others]))
        return lowest, np.where(at_most, np.inf, np.hstack([above - curve, others]))

    @cached_property
    def deviation_costs(self) -> tuple[Array, Array]:
        """The same for each unit's deviation from its precommitment."""
        fleet = self.market.fleet
        deviation = self.dispatch.output - self.precommitment
        return deviation_costs(fleet, deviation - self.power), deviation_costs(fleet, deviation + self.power)

    @cached_property
    def value_range(self) -> tuple[Array, Array]:
        """What a MW precommitted can be worth in real time, at these prices and outputs."""
        prices = self.dispatch.prices[:, self.market.fleet.bus]
        below, above = (self.parts(costs)[0] for costs in self.marginal_costs)
        return np.clip(prices - above, *self.deviation_costs), np.clip(prices - below, *self.deviation_costs)

    @cached_property
    def value(self) -> Array:
        """What it is worth. A solver need not say where precommitments are fixed."""
        stated = (self.point.precommitment_value[:, 0] - self.market.fleet.payment) * self.market.fleet.precommits
        return stated if self.problem.fixed is None else np.clip(stated, *self.value_range)

    @cached_property
    def deciders(self) -> list[Decider]:
        return list(self._deciders()) if self.problem.fixed is None else []

    @cached_property
    def gain(self) -> Array:
        """What its decider gains from one more MW of each unit's precommitment."""
        gain = self.market.fleet.payment - np.ravel(0 if self.problem.charge is None else self.problem.charge)
        for decider in self.deciders:
            gain[decider.units] += decider.weights @ self.value[:, decider.units]
        return gain

    def _deciders(self) -> Iterator[Decider]:
        problem = self.problem
        point = self.point
        market = self.market
        holdings = held_contracts(problem, point)
        payoffs = settle(self.outcome, [Holdings.mandated(self.outcome), Holdings(holdings)]).perceived
        precommits = market.fleet.precommits
        if problem.planner:
            attitude = problem.planner[0] if len(problem.planner) == 1 else None
            payoff = payoffs.sum(axis=1) if problem.is_equilibrium else -self.outcome.cost(market.price_cap)
            yield Decider(np.flatnonzero(precommits), np.zeros(0, int), point.weights[:, 0], payoff, attitude)
            return
        for owner in np.unique(market.owner[precommits]):
            units = np.flatnonzero(precommits & (market.owner == owner))
            attitude = market.attitudes[market.agents[owner]]
            yield Decider(units, np.array([owner]), point.weights[:, owner], payoffs[:, owner], attitude)
