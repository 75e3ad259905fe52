"""Choose when units are on.

The model leaves out lines that seem slack, and understates a convex cost by its tangents, so its bound holds for the
true problem. A schedule that shows either fault is dispatched exactly, which gives its true cost and the rows for
another round: the outer approximation of Duran and Grossmann (1986).
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, Problem, SolverError
from marketsim.clearing.reference.clusters import clusters_of, members_on, with_one_of_each
from marketsim.clearing.reference.conflicts import explain_infeasibility
from marketsim.clearing.reference.figures import values
from marketsim.clearing.reference.formulation import two_stage_model
from marketsim.clearing.reference.integer import NO_SCHEDULE, solve_integer
from marketsim.clearing.reference.network import monitor_lines
from marketsim.clearing.reference.risk import refine_spreads
from marketsim.clearing.reference.two_stage import optimise
from marketsim.market.arrays import Array
from marketsim.market.solution import Commitments

_MOST_ROUNDS = 50
_LINE_MARGIN = 0.1  # a line that comes this near to a limit may well reach it on the next schedule


def solve_commitment(problem: Problem, options: SolverOptions) -> Commitments:
    try:
        on, bound = _Search(problem, options).best()
    except InfeasibleError:
        raise InfeasibleError(explain_infeasibility(problem, options)) from None
    return Commitments(on, bound, options.mip_gap)


class _Search:
    def __init__(self, problem: Problem, options: SolverOptions) -> None:
        self._deadline = perf_counter() + (options.time_limit or math.inf)
        self._options = options
        self._bound = -math.inf
        self._tried: list[tuple[float, Array]] = []  # each schedule, after its true cost
        self._clusters = clusters_of(problem)
        self._problem = with_one_of_each(problem, self._clusters)
        counts = dict(enumerate(map(len, self._clusters)))
        self._model = model = two_stage_model(self._problem, tangents=True, counts=counts, lazy_lines=True)
        self._curved = len(model.squares) > 0 or any(each.component("cuts") is not None for each in model.risk.values())

    def best(self) -> tuple[Array, float]:
        """A schedule (periods, committable units), and a lower bound on the cost of any."""
        self._bound = self._relaxation()
        rounded = {switch: switch.rounded_up() for switch in self._model.switches.values()}
        try:
            for _ in range(_MOST_ROUNDS):
                if not self._round():
                    break
        except SolverError:
            if perf_counter() < self._deadline and not self._tried:
                raise
        if not self._within_gap():  # when time runs out early, this is often far better than what the solver has
            for switch, on in rounded.items():
                switch.on.set_values(dict(enumerate(on)))
            self._tried.append((self._true_cost(), self._schedule()))
        cost, on = min(self._tried, key=lambda pair: pair[0])
        if cost == math.inf:
            raise SolverError(NO_SCHEDULE.format(self._options.name, "time limit reached"))
        return on, self._bound

    def _round(self) -> bool:
        """Returns whether another could do better."""
        bound = solve_integer(self._model, self._remaining(), watched=True, warm=bool(self._tried))
        self._bound = max(self._bound, bound)
        on = self._schedule()
        overloads = self._monitor()
        if not (overloads or self._curved):
            self._tried.append((pyo.value(self._model.objective), on))
            return False
        repeated = not overloads and any(np.array_equal(on, earlier) for _, earlier in self._tried)
        self._model.squares.refine(0.0)
        refine_spreads(self._model, 1e-9)
        self._tried.append((self._true_cost(), on))
        return not (repeated or self._within_gap() or perf_counter() > self._deadline)

    def _within_gap(self) -> bool:
        least = min((cost for cost, _ in self._tried), default=math.inf)
        return least < math.inf and least - self._bound <= max(self._options.mip_gap, 1e-9) * abs(least)

    def _remaining(self) -> SolverOptions:
        """Tangents take half of the gap."""
        seconds = max(self._deadline - perf_counter(), 1e-3) if self._options.time_limit else None
        gap = self._options.mip_gap / (2 if self._curved else 1)
        return self._options.model_copy(update={"time_limit": seconds, "mip_gap": gap})

    def _monitor(self) -> int:
        """Returns how many limits were broken."""
        overloads = monitor_lines(self._model, self._problem.market)
        monitor_lines(self._model, self._problem.market, _LINE_MARGIN)
        return overloads

    def _relaxation(self) -> float:
        """Its least cost. It also shows which lines to monitor."""
        with _continuous(self._model):
            while True:
                bound = solve_integer(self._model, self._remaining())
                if not self._monitor():
                    return bound

    def _schedule(self) -> Array:
        on: dict[int, Array] = {}
        for place, switch in self._model.switches.items():
            cluster = self._clusters[place]
            counts = values(switch.on).round()
            on |= zip(cluster, members_on(counts, len(cluster), self._problem.market, place), strict=True)
        return np.column_stack([on[i] for i in sorted(on)])

    def _true_cost(self) -> float:
        model = self._model
        with _continuous(model, held=True):
            try:
                optimise(model, self._problem, self._options.model_copy(update={"time_limit": None}))
            except InfeasibleError:
                return math.inf
            finally:
                model.del_component("dual")
        return float(pyo.value(model.objective))


@contextmanager
def _continuous(model: pyo.ConcreteModel, held: bool = False) -> Iterator[None]:
    """Meanwhile the model is a linear programme: its relaxation, or with its schedule `held`."""
    integers = [(on, on.bounds) for switch in model.switches.values() for on in switch.on.values()]
    for on, _ in integers:
        on.domain = pyo.Reals
        if held:
            on.bounds = (round(on.value), round(on.value))
    yield
    for on, bounds in integers:
        on.domain = pyo.Integers
        on.bounds = bounds
