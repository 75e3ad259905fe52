"""The operator's decisions, and the multipliers that price them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from marketsim.market.arrays import Array, blocks
from marketsim.market.security.problem import Scopf
from marketsim.market.security.samples import Tail

# A resource's limit, a line's with no outage, and a line's after an outage, before and after redispatch.
Kind = Literal["unit", "line", "before", "after"]
UP = 0
DOWN = 1
SIDES = ("upper", "lower")
SIGNS = np.array([1.0, -1.0])


class Limit(NamedTuple):
    """One constraint. `item` is a resource or a line, and `contingency` a position in the list of those."""

    kind: Kind
    item: int
    side: int
    contingency: int = -1


class Binding(NamedTuple):
    """A limit's shadow price, which is not negative, and the measure under which its CVaR is a mean."""

    limit: Limit
    price: float
    tail: Tail | None = None


@dataclass(frozen=True, eq=False)
class Schedule:
    """Output is `output` − `participation` @ errors. After an outage, its row of `moves` is added."""

    problem: Scopf
    output: Array  # (resources,)
    participation: Array  # (resources, sources)
    reserve: Array  # (2, resources)
    moves: sparse.csr_array  # (outages, resources)
    shed: sparse.csr_array  # (outages, buses)

    @staticmethod
    def without_contingencies(problem: Scopf, output: Array, participation: Array) -> "Schedule":
        moves, shed = (sparse.csr_array((0, width)) for width in problem.injection.shape)
        return Schedule(problem, output, participation, np.zeros((2, len(output))), moves, shed)

    @cached_property
    def injection(self) -> Array:
        return self.output @ self.problem.injection - self.problem.market.demand[0]

    @cached_property
    def flows(self) -> Array:
        return self.problem.network.flows(self.injection[None])[0]

    @cached_property
    def injection_response(self) -> Array:
        """(sources, buses): the change in injection for one MW of each error."""
        return self.problem.source_injection - self.participation.T @ self.problem.injection

    @cached_property
    def flow_response(self) -> Array:
        """(lines, sources)."""
        network = self.problem.network
        return (network.flows(self.injection_response) - network.loop_flow).T

    @cached_property
    def sampled_output(self) -> Array:
        """(samples, resources). Renewables stay at their forecast, since their errors cost nothing on average."""
        return self.output - self.problem.samples.values @ self.participation.T

    @cached_property
    def sampled_cost(self) -> Array:
        """(samples, resources), without fixed costs."""
        return self.problem.resources.variable_cost(self.sampled_output)

    @cached_property
    def unit_margins(self) -> Array:
        """(2, resources): the room that the policy needs above and below each nominal output."""
        samples = self.problem.samples
        share = self.problem.unit_tail
        return np.stack([samples.margins(-sign * self.participation, share) for sign in SIGNS])

    @property
    def energy_cost(self) -> float:
        """The CVaR of the cost of following the policy."""
        problem = self.problem
        variable = problem.samples.cvar(self.sampled_cost.sum(axis=1)[None], problem.cost_tail)[0]
        return float(variable + problem.resources.fixed_cost.sum())

    @property
    def reserve_costs(self) -> Array:
        return (self.problem.reserve_cost * self.reserve).sum(axis=0)

    @property
    def shed_costs(self) -> Array:
        return self.shed @ self.problem.voll

    @property
    def objective(self) -> float:
        return self.energy_cost + float(self.reserve_costs.sum()) + self.problem.contingencies.risk(self.shed_costs)


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The dual solution. Prices of an island are those at its reference bus."""

    problem: Scopf
    energy_prices: Array  # (islands,)
    policy_prices: Array  # (islands, sources): the paper's ν
    bindings: Sequence[Binding]
    redispatch_prices: Array  # (outages, islands): the balance of each outage's redispatch
    shed_weights: Array  # (outages,): the worst-case probabilities for lost load
    cost_tail: Tail | None
    step_slopes: Array  # (samples, resources with cost steps): the part of marginal cost that is due to the steps

    @cached_property
    def lines(self) -> list[Binding]:
        return [binding for binding in self.bindings if binding.limit.kind != "unit"]

    @cached_property
    def line_rows(self) -> sparse.csr_array:
        """(binding lines, lines): each limited flow, in its direction, in terms of the flows with no outage."""
        network = self.problem.network
        limits = np.array([binding.limit[1:] for binding in self.lines], dtype=int)
        line, side, contingency = limits.reshape(-1, 3).T
        after = np.flatnonzero(contingency >= 0)
        lost = self.problem.contingencies.lines[contingency[after]]
        shares = np.zeros(len(after))
        for block in blocks(len(after), len(network.lines)):
            shares[block] = network.lodf(lost[block])[np.arange(len(lost[block])), line[after[block]]]
        rows = np.concatenate([np.arange(len(line)), after])
        values = SIGNS[side[rows]] * np.concatenate([np.ones(len(line)), shares])
        return sparse.csr_array((values, (rows, np.concatenate([line, lost]))), shape=(len(line), len(network.lines)))

    @cached_property
    def line_means(self) -> Array:
        """(binding lines, sources): the mean error in each one's tail."""
        means = [self.problem.samples.mean(binding.tail) for binding in self.lines]
        return np.reshape(means, (len(means), len(self.problem.errors)))

    def shadow_prices(self, *kinds: Kind) -> Array:
        """The price of each binding line limit, or 0 if it is not of these kinds."""
        return np.array([binding.price * (binding.limit.kind in kinds) for binding in self.lines])

    @cached_property
    def line_prices(self) -> Array:
        """(lines,): the cost, through every limit, of one more MW on each line with no outage."""
        return self.shadow_prices("line", "before", "after") @ self.line_rows

    @cached_property
    def prices(self) -> Array:
        """The risk-LMPs, or π_mar."""
        return self._nodal(self.energy_prices[None], self.line_prices[None])[0]

    @cached_property
    def nominal_prices(self) -> Array:
        """π_nom, which leaves out the limits that bind after outages."""
        return self._nodal(self.energy_prices[None], (self.shadow_prices("line") @ self.line_rows)[None])[0]

    @cached_property
    def nodal_policy_prices(self) -> Array:
        """(sources, buses): the value of taking on all of each source's error at each bus."""
        weighted = self.line_means.T * self.shadow_prices("line", "before", "after")
        return self._nodal(self.policy_prices.T, -weighted @ self.line_rows)

    @cached_property
    def priced_contingencies(self) -> Array:
        """The outages in which redispatch has a price."""
        binding = [binding.limit.contingency for binding in self.lines if binding.limit.kind == "after"]
        return np.union1d(np.array(binding, dtype=int), np.flatnonzero(self.redispatch_prices.any(axis=1)))

    def contingency_prices(self, outages: Array) -> Array:
        """(outages, buses): the value of one more MW of redispatch, already weighted by probability."""
        contingency = np.array([binding.limit.contingency for binding in self.lines], dtype=int)
        chosen = (outages[:, None] == contingency) * self.shadow_prices("after")
        return self._nodal(self.redispatch_prices[outages], chosen @ self.line_rows)

    @cached_property
    def reserve_values(self) -> Array:
        """(2, resources): what one more MW of reserve would save, over all outages."""
        prices = self.contingency_prices(self.priced_contingencies) @ self.problem.injection.T
        return np.stack([np.maximum(sign * prices, 0).sum(axis=0) for sign in SIGNS])

    def _nodal(self, island_prices: Array, line_prices: Array) -> Array:
        network = self.problem.network
        return island_prices[:, network.island] + network.congestion_prices(line_prices)


class OperatingPlan(NamedTuple):
    schedule: Schedule
    multipliers: Multipliers

    def of(self, problem: Scopf) -> "OperatingPlan":
        """The same figures, as a plan for another problem of the same shape."""
        return OperatingPlan(replace(self.schedule, problem=problem), replace(self.multipliers, problem=problem))
