"""The operator's problem written out whole: every sample, and a network with its own angles for every outage."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.market.arrays import Array
from marketsim.market.security.plan import DOWN, SIGNS, UP, Kind, Limit
from marketsim.market.security.problem import Scopf

Expression = Any


class Formulation:
    """The model, and the rows whose duals are prices.

    Unless `exact`, quadratic costs are columns under tangents, and fixed costs are left out.
    """

    def __init__(self, problem: Scopf, *, exact: bool = False) -> None:
        self.problem = problem
        self.model = pyo.ConcreteModel("operation")
        self.resources = range(len(problem.resources))
        self.sources = range(len(problem.errors))
        self.errors = problem.samples.values.tolist()
        self.probability = problem.samples.probability.tolist()
        self.balances: dict[tuple[Kind, int], list] = {}
        self.policy_balances: list[list[list]] = []  # by network, source and bus
        self.limits: dict[Limit, tuple[Any, list]] = {}
        self.cost_rows: list = []
        self.shed_rows: list = []
        self.step_rows: dict[tuple[int, int], list] = defaultdict(list)
        self.squares: list[tuple[float, Expression, Any]] = []

        self._declare()
        self._limit_resources()
        self._limit_lines("line", -1, self._injection(), self._flow_responses(-1), problem.line_limits)
        for contingency in range(len(problem.contingencies)):
            self._survive(contingency)
        cost = self._energy_cost(exact) + self._reserve_cost() + self._lost_load_cost()
        self.model.cost = pyo.Objective(expr=cost + exact * float(problem.resources.fixed_cost.sum()))

    def _declare(self) -> None:
        model = self.model
        problem = self.problem
        outages = range(len(problem.contingencies) * problem.redispatches)
        most, least = problem.output_limits.tolist()
        model.output = pyo.Var(
            self.resources, bounds=lambda _, i: (least[i], most[i]) if problem.scheduled[i] else None
        )
        model.participation = pyo.Var(
            self.resources, self.sources, bounds=lambda _, i, j: None if problem.responds[i] else (0, 0)
        )
        model.reserve = pyo.Var((UP, DOWN), self.resources, bounds=lambda _, side, i: (0, problem.reserve_limit[i]))
        model.move = pyo.Var(outages, np.flatnonzero(problem.reserve_limit).tolist())
        loads = np.flatnonzero(problem.sheddable).tolist()
        model.shed = pyo.Var(outages, loads, bounds=lambda _, k, bus: (0, problem.sheddable[bus]))
        model.nothing = pyo.Var(bounds=(0, 0))  # gives a bus with no unit and no line a balance of its own
        model.angle = pyo.VarList()
        model.response = pyo.VarList()
        model.value_at_risk = pyo.VarList()
        model.excess = pyo.VarList(bounds=(0, None))
        model.square = pyo.VarList(bounds=(0, None))
        for name in ("balance", "flow_response", "limit", "tail", "within_reserve", "cost_step", "tangent"):
            model.add_component(name, pyo.ConstraintList())

    def _cvar(
        self, losses: Sequence[Expression], probability: Sequence[float], share: float
    ) -> tuple[Expression, list]:
        """Rockafellar and Uryasev's form, and its row for each loss."""
        model = self.model
        threshold = self.model.value_at_risk.add()
        excess = [model.excess.add() for _ in losses]
        rows = [model.tail.add(loss - threshold - over <= 0) for loss, over in zip(losses, excess, strict=True)]
        return threshold + pyo.quicksum(p / share * over for p, over in zip(probability, excess, strict=True)), rows

    def _sampled(self, response: Sequence[Expression], sign: float) -> list[Expression]:
        return [pyo.quicksum(sign * e * r for e, r in zip(errors, response, strict=True)) for errors in self.errors]

    def _limit(self, limit: Limit, level: Expression, response: Sequence, bound: float, share: float) -> None:
        """CVaR[±(level + response · errors)] ≤ ±bound."""
        sign = float(SIGNS[limit.side])
        uncertain = len(response) and share < 1
        margin, rows = self._cvar(self._sampled(response, sign), self.probability, share) if uncertain else (0, [])
        self.limits[limit] = self.model.limit.add(sign * level + margin <= sign * bound), rows

    def _response(self, i: int) -> list[Expression]:
        return [-self.model.participation[i, j] for j in self.sources] if self.problem.responds[i] else []

    def _limit_resources(self) -> None:
        model = self.model
        problem = self.problem
        for i in self.resources:
            for side in (UP, DOWN):
                level = model.output[i] + float(SIGNS[side]) * model.reserve[side, i]
                bound = problem.unit_limits[side, i]
                self._limit(Limit("unit", i, side), level, self._response(i), bound, problem.unit_tail)

    def _at_buses(self, amounts: dict[int, Expression]) -> list[list[Expression]]:
        terms: list[list[Expression]] = [[] for _ in self.problem.network.buses]
        injection = self.problem.injection.tocoo()
        for i, bus, share in zip(injection.row.tolist(), injection.col.tolist(), injection.data.tolist(), strict=True):
            if i in amounts:
                terms[bus].append(share * amounts[i])
        return terms

    def _injection(self) -> list[list[Expression]]:
        return self._at_buses(dict(self.model.output.items()))

    def _network(self, contingency: int, injection: list[list], withdrawal: Array, shifted: bool) -> tuple[dict, list]:
        """Kirchhoff's laws without the lost line. Returns each line's flow and each bus's balance."""
        model = self.model
        network = self.problem.network
        lost = self.problem.contingencies.lines[contingency] if contingency >= 0 else -1
        angles = [model.angle.add() for _ in network.buses]
        flows = {}
        for bus in network.references:
            angles[bus].bounds = 0, 0
        for index, line in enumerate(network.lines):
            if index != lost:
                flows[index] = (
                    line.susceptance * (angles[line.source] - angles[line.target]) + shifted * line.shift_flow
                )
                injection[line.source].append(-flows[index])
                injection[line.target].append(flows[index])
        totals = (pyo.quicksum(terms or [model.nothing]) for terms in injection)
        return flows, [
            model.balance.add(total == load) for total, load in zip(totals, withdrawal.tolist(), strict=True)
        ]

    def _flow_responses(self, contingency: int) -> dict[int, list]:
        """Each line's flow for one MW of each error, once the policy has answered it."""
        model = self.model
        responses = defaultdict(list)
        balances = []
        for j in self.sources:
            taken = self._at_buses({i: model.participation[i, j] for i in self.resources})
            flows, rows = self._network(contingency, taken, self.problem.source_injection[j], shifted=False)
            balances.append(rows)
            for line, flow in flows.items():
                responses[line].append(model.response.add())
                model.flow_response.add(responses[line][-1] + flow == 0)
        self.policy_balances.append(balances)
        return responses

    def _limit_lines(self, kind: Kind, contingency: int, injection: list[list], responses: dict, limits: Array) -> None:
        flows, self.balances[kind, contingency] = self._network(
            contingency, injection, self.problem.market.demand[0], True
        )
        for side, line in np.argwhere(np.isfinite(limits)).tolist():
            if line in flows:
                limit = Limit(kind, line, side, contingency)
                self._limit(limit, flows[line], responses[line], limits[side, line], self.problem.line_tail)

    def _survive(self, contingency: int) -> None:
        model = self.model
        problem = self.problem
        responses = self._flow_responses(contingency)
        self._limit_lines("before", contingency, self._injection(), responses, problem.contingencies.before)
        if problem.contingencies.after is None:
            return
        moves = {i: model.move[contingency, i] for i in np.flatnonzero(problem.reserve_limit).tolist()}
        for i, move in moves.items():
            model.within_reserve.add(move <= model.reserve[UP, i])
            model.within_reserve.add(-move <= model.reserve[DOWN, i])
        injection = self._at_buses({i: model.output[i] + moves.get(i, 0) for i in self.resources})
        for bus in np.flatnonzero(problem.sheddable).tolist():
            injection[bus].append(model.shed[contingency, bus])
        self._limit_lines("after", contingency, injection, responses, problem.contingencies.after)

    def _resource_costs(self, i: int, exact: bool) -> list[Expression]:
        """The cost of one resource in each sample."""
        model = self.model
        fleet = self.problem.resources
        unit = fleet.units[i]
        linear = float(fleet.cost[0, i])
        curvature = float(fleet.quadratic_cost[0, i])
        changes = self._sampled(self._response(i), 1) if self._response(i) else [0] * len(self.errors)
        costs = []
        for sample, change in enumerate(changes):
            output = model.output[i] + change
            cost = linear * output
            if curvature and exact:
                cost += curvature * output**2
            elif curvature:
                self.squares.append((curvature, output, model.square.add()))
                cost += self.squares[-1][-1]
            for start, rise in unit.cost_steps:
                above = model.excess.add()
                self.step_rows[sample, i].append(model.cost_step.add(output - above <= start))
                cost += rise * above
            costs.append(cost)
        return costs

    def _energy_cost(self, exact: bool) -> Expression:
        costs = [self._resource_costs(i, exact) for i in self.resources]
        totals = [pyo.quicksum(of_one[sample] for of_one in costs) for sample in range(len(self.errors))]
        if self.problem.cost_tail == 1 or not self.sources:
            return pyo.quicksum(p * total for p, total in zip(self.probability, totals, strict=True))
        cost, self.cost_rows = self._cvar(totals, self.probability, self.problem.cost_tail)
        return cost

    def _reserve_cost(self) -> Expression:
        return pyo.quicksum(float(self.problem.reserve_cost[key]) * held for key, held in self.model.reserve.items())

    def _lost_load_cost(self) -> Expression:
        problem = self.problem
        contingencies = self.problem.contingencies
        if not problem.redispatches or contingencies.voll is None:
            return 0
        values = {bus: float(contingencies.voll[bus]) for bus in np.flatnonzero(problem.sheddable).tolist()}
        losses = [
            pyo.quicksum(v * self.model.shed[k, bus] for bus, v in values.items()) for k in range(len(contingencies))
        ]
        cost, self.shed_rows = self._cvar(
            [*losses, 0], contingencies.states.probability.tolist(), contingencies.shed_tail
        )
        return cost
