"""What is decided before the scenario is known: precommitments, capacities, positions and sales in auctions."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from marketsim.clearing.linked.programme import Affine
from marketsim.clearing.linked.sizes import Sizes
from marketsim.clearing.problem import Point, Problem, SolverError
from marketsim.market.arrays import Array
from marketsim.market.auctions import Auction
from marketsim.market.solution import Investment

NOBODY = -1
MOST_DECISIONS = 15_000  # their dense Newton system then needs about 10 GB
_LONGEST_DURATION = 1000  # hours, for each MW of `Sizes.most_built`


class Decision(NamedTuple):
    """One that `NOBODY` takes earns nothing in real time: a slack, or a stretch of an auction's demand curve."""

    agent: int
    least: float
    most: float
    cost: float = 0.0  # $ over the timeline
    curvature: float = 0.0
    periods: int = 1  # that it bears on
    reach: float = np.inf  # it starts within this distance of its value nearest to 0


class Equation(NamedTuple):
    """Σ factor·decision = total. Its multiplier is a price that each of these decisions pays, times its factor."""

    name: str
    factors: dict[int, float]
    total: float


class FirstStage:
    """Lists the decisions, of which the first `physical` are MW and MWh. Tables of their indices hold −1 for none."""

    def __init__(self, problem: Problem, sizes: Sizes) -> None:
        self._problem = problem
        self._sizes = sizes
        self._market = market = problem.market
        self._periods = len(market.timeline)
        self.decisions: list[Decision] = []
        self.equations: list[Equation] = []
        self._limits: list[Equation] = []
        self._open_ended: dict[int, str] = {}
        places = range(len(market.fleet))
        self.capacity = [self._capacity(place) for place in places]
        self.energy = [self._energy(place) for place in places]
        self._precommitments()
        self.physical = len(self.decisions)
        self.positions = np.full((len(market.agents), len(problem.listings)), -1)
        self.sales = np.full((len(market.auctions), len(market.fleet)), -1)
        self.contract_markets = np.full(len(problem.listings), -1)
        self.auction_markets = np.full(len(market.auctions), -1)
        if problem.fixed is None:
            self._positions()
            for number, auction in enumerate(market.auctions):
                self._auction(number, auction)
        for limit in self._limits:
            self._slacken(limit)
        if (size := len(self.decisions) + len(self.equations)) > MOST_DECISIONS:
            raise SolverError(
                f"{size:,} first-stage decisions and constraints are above the engine's limit of {MOST_DECISIONS:,}. "
                "Each unit that precommits has one in every period: use fewer such units, or fewer periods"
            )

    def values(self, name: str, kind: type = float) -> Array:
        return np.array([getattr(decision, name) for decision in self.decisions], kind)

    def matrix(self) -> Array:
        """(equations, decisions)."""
        matrix = np.zeros((len(self.equations), len(self.decisions)))
        for row, equation in zip(matrix, self.equations, strict=True):
            row[list(equation.factors)] = list(equation.factors.values())
        return matrix

    def totals(self) -> Array:
        return np.array([equation.total for equation in self.equations])

    def ends(self, size: Affine) -> tuple[float, float]:
        """The least and the most that a capacity can be."""
        least = size.constant + sum(slope * self.decisions[int(each)].least for each, slope in size.slopes)
        most = size.constant + sum(slope * self.decisions[int(each)].most for each, slope in size.slopes)
        return float(least), float(most)

    def _add(self, decision: Decision) -> int:
        self.decisions.append(decision)
        return len(self.decisions) - 1

    def _size(self, place: int, least: float, most: float, cost: float, hours: float = 1, reach: float = 1) -> Affine:
        if most <= least:
            return Affine(least)
        bound = least + self._sizes.most_built * hours
        owner = self._market.owner[place]
        index = self._add(Decision(owner, least, min(most, bound), cost, 0, self._periods, reach * self._sizes.peak))
        if bound < most:
            self._open_ended[index] = self._market.fleet.names[place]
        return Affine(0.0, ((index, 1.0),))

    def _capacity(self, place: int) -> Affine:
        unit = self._market.fleet.units[place]
        if not unit.expansion or self._problem.fixed is not None:
            return Affine(unit.capacity)
        return self._size(place, unit.expansion.least, unit.expansion.most, unit.expansion.capital_cost)

    def _energy(self, place: int) -> Affine:
        unit = self._market.fleet.units[place]
        expansion = unit.expansion
        capacity = self.capacity[place]
        if not unit.storage or not expansion or self._problem.fixed is not None:
            return Affine(unit.storage.energy if unit.storage else 0.0)
        if expansion.energy_cost is None:
            return capacity.plus(-unit.capacity).times(unit.storage.duration).plus(unit.storage.energy)
        least, most = self.ends(capacity)
        least = max(expansion.least_energy, expansion.min_duration * least)
        most = expansion.max_duration * most if expansion.max_duration < np.inf else np.inf
        hours = min(max(4, 2 * expansion.min_duration), expansion.max_duration)
        energy = self._size(place, least, most, expansion.energy_cost, _LONGEST_DURATION, hours)
        name = f"the duration of {unit.name}"
        if capacity.slopes and expansion.min_duration > 0:
            self._limit(name, capacity.times(expansion.min_duration), energy)
        if capacity.slopes and expansion.max_duration < np.inf:
            self._limit(name, energy, capacity.times(expansion.max_duration))
        return energy

    def _limit(self, name: str, smaller: Affine, larger: Affine) -> None:
        factors = {int(index): float(slope) for index, slope in (*smaller.slopes, *larger.times(-1).slopes)}
        self._limits.append(Equation(name, factors, float(larger.constant - smaller.constant)))

    def _slacken(self, limit: Equation) -> None:
        chosen = [(self.decisions[index], factor) for index, factor in limit.factors.items()]
        room = limit.total - sum(min(factor * each.least, factor * each.most) for each, factor in chosen)
        periods = min(each.periods for each, _ in chosen)
        slack = self._add(Decision(NOBODY, 0, 2 * room + self._sizes.power, 0, 0, periods, self._sizes.peak / 2))
        self.equations.append(limit._replace(factors=limit.factors | {slack: 1.0}))

    def _precommitments(self) -> None:
        """`precommitments` (periods, units) holds their indices, and `given` the MW of those that nobody chooses."""
        problem = self._problem
        market = self._market
        fleet = market.fleet
        largest = fleet.built(np.array([self.ends(size)[1] for size in self.capacity]), fleet.energy)
        least, most = np.broadcast_arrays(*largest.precommitment_range)
        charge = np.zeros(most.shape) + (0 if problem.charge is None else problem.charge) - fleet.payment
        reach = np.where((-charge > fleet.down_cost) | fleet.investable, np.inf, self._sizes.reach)
        least = np.maximum(least, -reach)
        most = np.minimum(most, reach)
        free = (most - least > 1e-12 * market.size) & (problem.fixed is None)
        self.given = np.where(free, 0.0, least if problem.fixed is None else problem.fixed)
        self.precommitments = np.full(most.shape, -1)
        duration = np.atleast_2d(market.timeline.duration)[0]
        for at in zip(*np.nonzero(free), strict=True):
            period, place = at
            cost = duration[period] * charge[at]
            index = self._add(Decision(market.owner[place], least[at], most[at], cost, reach=self._sizes.peak / 2))
            self.precommitments[at] = index
            if self.capacity[place].slopes:
                available = self.capacity[place].times(fleet.available_share[:, period, place].max())
                self._limit(f"the capacity of {fleet.names[place]}", Affine(0.0, ((index, 1.0),)), available)

    def _equate(self, equation: Equation) -> int:
        self.equations.append(equation)
        return len(self.equations) - 1

    def _positions(self) -> None:
        for number, listing in enumerate(self._problem.listings):
            traders = np.flatnonzero(listing.limits).tolist()
            for agent in traders:
                limit = listing.limits[agent]
                self.positions[agent, number] = self._add(Decision(agent, -limit, limit, periods=self._periods))
            if len(traders):
                factors = dict.fromkeys(self.positions[traders, number].tolist(), 1.0)
                self.contract_markets[number] = self._equate(Equation(listing.contract.name, factors, 0.0))

    def _auction(self, number: int, auction: Auction) -> None:
        """Consumers buy the least MW, and each stretch of their demand curve as far as it is worth the price."""
        name = f"the auction {auction.name}"
        factors = {}
        for place in np.flatnonzero(auction.credit):
            limit = self.capacity[place].times(auction.credit[place])
            most = self.ends(limit)[1]
            if most > 0:
                most = 2 * auction.most + self._sizes.power if limit.slopes else most
                owner = self._market.owner[place]
                index = self._add(Decision(owner, 0.0, most, periods=self._periods, reach=self._sizes.peak / 2))
                self.sales[number, place] = index
                factors[index] = -1.0
                if limit.slopes:
                    self._limit(name, Affine(0.0, ((index, 1.0),)), limit)
        for (start, high), (end, low) in pairwise(auction.demand):
            if end > start:
                stretch = Decision(NOBODY, 0.0, end - start, -high, (high - low) / (end - start), self._periods)
                factors[self._add(stretch)] = 1.0
        if factors:
            self.auction_markets[number] = self._equate(Equation(name, factors, -auction.least))

    def investment(self, decided: Array, prices: Array) -> Investment:
        """`prices` are the equations' multipliers, in $ over the timeline."""
        return Investment(
            capacity=np.array([size.at(decided) for size in self.capacity], float),
            energy=np.array([size.at(decided) for size in self.energy], float),
            auction_prices=looked_up(prices, self.auction_markets),
            sales=looked_up(decided, self.sales),
        )

    def physical_values(self, point: Point) -> Array:
        values = np.zeros(self.physical)
        chosen = self.precommitments >= 0
        values[self.precommitments[chosen]] = point.precommitment[chosen]
        if point.investment:
            built = np.r_[point.investment.capacity, point.investment.energy]
            for size, value in zip(self.capacity + self.energy, built, strict=True):
                for decision, slope in size.slopes:
                    values[decision] = (value - size.constant) / slope if slope else values[decision]
        return values

    def refuse_unbounded(self, investment: Investment) -> None:
        for sizes, built in ((self.capacity, investment.capacity), (self.energy, investment.energy)):
            for size, value in zip(sizes, built, strict=True):
                name = size.slopes and self._open_ended.get(int(size.slopes[0][0]))
                if name and value > (1 - 1e-4) * self.ends(size)[1]:
                    raise SolverError(
                        f"investment in {name} is unbounded: it still pays at {value:.3g} MW or MWh. "
                        "Give it a max_capacity, or a capital cost above what it earns whatever the price"
                    )


def looked_up(values: Array, indices: Array) -> Array:
    """0 where the index is −1."""
    return np.r_[values, 0.0][indices]
