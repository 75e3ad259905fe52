"""The rule for ties in a security-constrained plan: equal units share alike, and prices are the middle of their range.

The ends of that range are the multipliers at slightly less and slightly more demand at every bus.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from marketsim.clearing.problem import SolverError
from marketsim.clearing.security.cuts import CuttingPlanes
from marketsim.clearing.security.master import Duals
from marketsim.market.arrays import Array, sum_by
from marketsim.market.security.plan import Multipliers, OperatingPlan, Schedule
from marketsim.market.security.problem import Scopf
from marketsim.market.solution import Ties

_STEP = 1e-5  # of the market's size


def break_ties(plan: OperatingPlan, planes: CuttingPlanes) -> tuple[OperatingPlan, Ties | None]:
    """`planes` has just solved the plan's problem, and is of no use afterwards."""
    schedule, multipliers = plan
    suspects = planes.unknown_limits()
    shared = _shared(plan, planes)
    ties = None if shared is schedule else Ties()
    if ends := _PriceRange(planes).ends(suspects):
        market = schedule.problem.market
        multipliers = planes.multipliers(Duals.mean(ends))
        middle = market.mean_price(multipliers.prices[None])[0]
        end = market.mean_price(planes.multipliers(ends[0]).prices[None])[0]
        half = float(abs(middle - end)) if abs(middle - end) > 5e-10 * abs(middle) else 0.0
        ties = Ties(price_fall=half, price_rise=half)
    return OperatingPlan(shared, multipliers), ties


class _PriceRange:
    """A slope is the mean price over the buses of the islands that have any load or output."""

    def __init__(self, planes: CuttingPlanes) -> None:
        self._planes = planes
        self._master = master = planes.master
        problem = planes.problem
        island = problem.network.island
        output = master[master.states[:, 0]]
        moving = np.abs(problem.market.demand[0]) + planes.space.at_buses(np.abs(output))
        live = np.bincount(island, np.abs(moving))[island] > planes.space.tolerance
        self._shares = live / max(live.sum(), 1)
        self._step = _STEP * problem.market.size
        self._added = 0.0
        self._duals = master.duals()
        self._cost = master.program.objective
        self._slope = master.marginal_cost(self._shares)
        # Cuts only approximate a curved cost or a CVaR, and their corners are no steps of the problem.
        exact = not len(problem.errors) and not problem.resources.quadratic_cost.any()
        self._least_range = (1e-6 if exact else 1e-3) * abs(self._slope) + 1e-7
        self._cost_rounding = (1e-11 if exact else 2e-8) * abs(self._cost)

    def ends(self, suspects: set[int]) -> list[Duals]:
        """Empty if prices are unique. Where one end is unbounded, the other stands for it."""
        try:
            ends = [end for mw in (-self._step, self._step) if (end := self._end(mw, suspects))]
        except SolverError:
            return []
        return [ends[0], ends[-1]] if any(end is not self._duals for end in ends) else []

    def _end(self, mw: float, suspects: set[int]) -> Duals | None:
        """None if that demand cannot be met. Only the master and the `suspects` can put a corner in the cost."""
        master = self._master
        master.add_demand((mw - self._added) * self._shares)
        self._added = mw
        feasible = self._run(suspects) if suspects else master.program.solve()
        if feasible and not self._at_corner(mw):
            return self._duals
        priced = {cut.contingency for _, cut in (*self._duals.cuts, *master.duals().cuts)}
        if not self._run(suspects | priced):
            return None
        return master.duals() if self._at_corner(mw) and not self._planes.stopped_early else self._duals

    def _run(self, contingencies: set[int]) -> bool:
        """With these alone. The master's multipliers are feasible for the whole problem, whichever cuts it has."""
        ignored = self._planes.screen.ignored
        ignored[:] = True
        ignored[list(contingencies - {-1})] = False
        return self._planes.run()

    def _at_corner(self, mw: float) -> bool:
        """Whether the slope has changed, and did so within rounding of the solution."""
        master = self._master
        slope = master.marginal_cost(self._shares)
        turn = abs(slope - self._slope)
        missed = abs(master.program.objective - self._cost - slope * mw)
        allowed = turn * master.problem.market.rounding + min(self._cost_rounding, turn * self._step / 100)
        return turn > self._least_range and missed <= allowed


def _shared(plan: OperatingPlan, planes: CuttingPlanes) -> Schedule:
    """Equal units share in proportion to their range: over an island if its lines allow it, and else at each bus."""
    schedule, multipliers = plan
    problem = schedule.problem
    fleet = problem.resources
    if len(set(fleet.cost[0].tolist())) == len(fleet):
        return schedule
    offers = _offers(problem)
    at_buses = _levelled(schedule, [*zip(offers, fleet.bus.tolist(), strict=True)])
    over_islands = _levelled(at_buses, [*zip(offers, _price_zones(multipliers), strict=True)])
    if over_islands is at_buses:
        return at_buses
    return planes.moved_to(at_buses, planes.space.states(over_islands)) or at_buses


def _offers(problem: Scopf) -> list[tuple]:
    """Equal for resources that can stand in for each other at one bus, in proportion to their range."""
    fleet = problem.resources
    most, least = problem.output_limits
    offers: list[tuple] = []
    for place, unit in enumerate(fleet.units):
        span = most[place] - least[place]
        if span <= 0 or fleet.quadratic_cost[0, place] or place >= len(problem.market.fleet):
            offers.append((place,))
            continue
        reserve = *problem.reserve_cost[:, place], round(problem.reserve_limit[place] / span, 12)
        steps = unit.cost_steps and (unit.cost_steps, least[place], span)
        offers.append((fleet.cost[0, place], reserve, steps))
    return offers


def _price_zones(multipliers: Multipliers) -> list[tuple[int, float]]:
    bus = multipliers.problem.resources.bus
    prices = multipliers.prices / (np.abs(multipliers.prices).max() or 1)
    islands = multipliers.problem.network.island[bus]
    return list(zip(islands.tolist(), prices[bus].round(6).tolist(), strict=True))


def _levelled(schedule: Schedule, keys: list[tuple]) -> Schedule:
    """The same schedule if resources with the same key already share alike."""
    numbers: dict[tuple, int] = {}
    group = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    if len(numbers) == len(keys):
        return schedule
    most, least = schedule.problem.output_limits
    spans = np.where(most > least, most - least, 1)
    shares = spans / np.bincount(group, spans)[group]

    def level(amounts: Array) -> Array:
        return sum_by(amounts, group, len(numbers))[..., group] * shares

    output = np.where(shares < 1, least + level(schedule.output - least), schedule.output)
    participation = level(schedule.participation.T).T
    reserve = level(schedule.reserve)
    changes = output - schedule.output, participation - schedule.participation, reserve - schedule.reserve
    if max(np.abs(change).max(initial=0) for change in changes) < 1e-9:
        return schedule
    moves = sparse.csr_array(level(schedule.moves.toarray())) if schedule.moves.nnz else schedule.moves
    return replace(schedule, output=output, participation=participation, reserve=reserve, moves=moves)
