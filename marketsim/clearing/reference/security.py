"""The operator's problem written out whole: every sample, and a network with its own angles for every outage."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.market.arrays import Array
from marketsim.market.security.plan import DOWN, SIGNS, UP, Kind, Limit
from marketsim.market.security.problem import Operation

Expression = Any


class Formulation:
    """The model, and the rows whose duals are prices. Unless `exact`, quadratic costs are columns under tangents."""

    def __init__(self, operation: Operation, *, exact: bool = False) -> None:
        self.operation, self.model = operation, pyo.ConcreteModel("operation")
        self.resources, self.sources = range(len(operation.resources)), range(len(operation.errors))
        self.errors, self.probability = operation.samples.values.tolist(), operation.samples.probability.tolist()
        self.balances: dict[tuple[Kind, int], list] = {}
        self.policy_balances: list[list[list]] = []  # by network, source and bus
        self.limits: dict[Limit, tuple[Any, list]] = {}
        self.cost_rows: list = []
        self.shed_rows: list = []
        self.step_rows: dict[tuple[int, int], list] = defaultdict(list)
        self.squares: list[tuple[float, Expression, Any]] = []

        self._declare()
        self._limit_resources()
        self._limit_lines("line", -1, self._injection(), self._flow_responses(-1), operation.line_limits)
        for outage in range(len(operation.security)):
            self._survive(outage)
        self.model.cost = pyo.Objective(expr=self._energy_cost(exact) + self._reserve_cost() + self._lost_load_cost())

    def _declare(self) -> None:
        model, operation = self.model, self.operation
        outages = range(len(operation.security) * operation.redispatches)
        most, least = operation.output_limits.tolist()
        model.output = pyo.Var(
            self.resources, bounds=lambda _, i: (least[i], most[i]) if operation.scheduled[i] else None
        )
        model.participation = pyo.Var(
            self.resources, self.sources, bounds=lambda _, i, j: None if operation.responds[i] else (0, 0)
        )
        model.reserve = pyo.Var((UP, DOWN), self.resources, bounds=lambda _, side, i: (0, operation.reserve_limit[i]))
        model.move = pyo.Var(outages, np.flatnonzero(operation.reserve_limit).tolist())
        loads = np.flatnonzero(operation.sheddable).tolist()
        model.shed = pyo.Var(outages, loads, bounds=lambda _, k, bus: (0, operation.sheddable[bus]))
        model.nothing = pyo.Var(bounds=(0, 0))  # gives a bus with no unit and no line a balance of its own
        model.angle, model.response, model.value_at_risk = pyo.VarList(), pyo.VarList(), pyo.VarList()
        model.excess, model.square = pyo.VarList(bounds=(0, None)), pyo.VarList(bounds=(0, None))
        for name in ("balance", "flow_response", "limit", "tail", "within_reserve", "cost_step", "tangent"):
            model.add_component(name, pyo.ConstraintList())

    def _cvar(
        self, losses: Sequence[Expression], probability: Sequence[float], share: float
    ) -> tuple[Expression, list]:
        """Rockafellar and Uryasev's form, and its row for each loss."""
        model, threshold = self.model, self.model.value_at_risk.add()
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
        return [-self.model.participation[i, j] for j in self.sources] if self.operation.responds[i] else []

    def _limit_resources(self) -> None:
        model, operation = self.model, self.operation
        for i in self.resources:
            for side in (UP, DOWN):
                level = model.output[i] + float(SIGNS[side]) * model.reserve[side, i]
                bound = operation.unit_limits[side, i]
                self._limit(Limit("unit", i, side), level, self._response(i), bound, operation.unit_tail)

    def _at_buses(self, amounts: dict[int, Expression]) -> list[list[Expression]]:
        terms: list[list[Expression]] = [[] for _ in self.operation.network.buses]
        injection = self.operation.injection.tocoo()
        for i, bus, share in zip(injection.row.tolist(), injection.col.tolist(), injection.data.tolist(), strict=True):
            if i in amounts:
                terms[bus].append(share * amounts[i])
        return terms

    def _injection(self) -> list[list[Expression]]:
        return self._at_buses(dict(self.model.output.items()))

    def _network(self, outage: int, injection: list[list], withdrawal: Array, shifted: bool) -> tuple[dict, list]:
        """Kirchhoff's laws without the lost line. Returns each line's flow and each bus's balance."""
        model, network = self.model, self.operation.network
        lost = self.operation.security.outages[outage] if outage >= 0 else -1
        angles, flows = [model.angle.add() for _ in network.buses], {}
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

    def _flow_responses(self, outage: int) -> dict[int, list]:
        """Each line's flow for one MW of each error, once the policy has answered it."""
        model, responses, balances = self.model, defaultdict(list), []
        for j in self.sources:
            taken = self._at_buses({i: model.participation[i, j] for i in self.resources})
            flows, rows = self._network(outage, taken, self.operation.source_injection[j], shifted=False)
            balances.append(rows)
            for line, flow in flows.items():
                responses[line].append(model.response.add())
                model.flow_response.add(responses[line][-1] + flow == 0)
        self.policy_balances.append(balances)
        return responses

    def _limit_lines(self, kind: Kind, outage: int, injection: list[list], responses: dict, limits: Array) -> None:
        flows, self.balances[kind, outage] = self._network(outage, injection, self.operation.market.demand[0], True)
        for side, line in np.argwhere(np.isfinite(limits)).tolist():
            if line in flows:
                limit = Limit(kind, line, side, outage)
                self._limit(limit, flows[line], responses[line], limits[side, line], self.operation.line_tail)

    def _survive(self, outage: int) -> None:
        model, operation, responses = self.model, self.operation, self._flow_responses(outage)
        self._limit_lines("before", outage, self._injection(), responses, operation.security.before)
        if operation.security.after is None:
            return
        moves = {i: model.move[outage, i] for i in np.flatnonzero(operation.reserve_limit).tolist()}
        for i, move in moves.items():
            model.within_reserve.add(move <= model.reserve[UP, i])
            model.within_reserve.add(-move <= model.reserve[DOWN, i])
        injection = self._at_buses({i: model.output[i] + moves.get(i, 0) for i in self.resources})
        for bus in np.flatnonzero(operation.sheddable).tolist():
            injection[bus].append(model.shed[outage, bus])
        self._limit_lines("after", outage, injection, responses, operation.security.after)

    def _resource_costs(self, i: int, exact: bool) -> list[Expression]:
        """The cost of one resource in each sample."""
        model, fleet = self.model, self.operation.resources
        unit, linear, curvature = fleet.units[i], float(fleet.cost[0, i]), float(fleet.quadratic_cost[0, i])
        changes = self._sampled(self._response(i), 1) if self._response(i) else [0] * len(self.errors)
        costs = []
        for sample, change in enumerate(changes):
            output = model.output[i] + change
            cost = unit.fixed_cost + linear * output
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
        if self.operation.cost_tail == 1 or not self.sources:
            return pyo.quicksum(p * total for p, total in zip(self.probability, totals, strict=True))
        cost, self.cost_rows = self._cvar(totals, self.probability, self.operation.cost_tail)
        return cost

    def _reserve_cost(self) -> Expression:
        return pyo.quicksum(float(self.operation.reserve_cost[key]) * held for key, held in self.model.reserve.items())

    def _lost_load_cost(self) -> Expression:
        operation, security = self.operation, self.operation.security
        if not operation.redispatches or security.voll is None:
            return 0
        values = {bus: float(security.voll[bus]) for bus in np.flatnonzero(operation.sheddable).tolist()}
        losses = [pyo.quicksum(v * self.model.shed[k, bus] for bus, v in values.items()) for k in range(len(security))]
        cost, self.shed_rows = self._cvar([*losses, 0], security.states.probability.tolist(), security.shed_tail)
        return cost
