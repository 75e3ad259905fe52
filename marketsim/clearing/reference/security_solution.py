"""Solve the operator's whole problem, and read the plan from the model and its duals."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import SolverError
from marketsim.clearing.reference.security import Formulation
from marketsim.clearing.reference.solver import ModelSolver
from marketsim.market.arrays import Array
from marketsim.market.security.plan import Binding, Multipliers, OperatingPlan, Schedule
from marketsim.market.security.problem import Scopf
from marketsim.market.security.samples import Tail

_TANGENT_ROUNDS = 60
_MOST_ROWS = 5_000_000


def solve_whole(problem: Scopf, options: SolverOptions) -> OperatingPlan:
    _require_small(problem)
    formulation = Formulation(problem)
    solver = ModelSolver(formulation.model, options)
    solver.solve()
    for _ in range(_TANGENT_ROUNDS):
        if not _add_tangents(formulation):
            break
        solver.solve()
    return OperatingPlan(_schedule(formulation), _multipliers(formulation))


def _require_small(problem: Scopf) -> None:
    """Pyomo needs over a kilobyte for each row, and would run out of memory long after it was started."""
    networks = 1 + len(problem.contingencies) * (1 + problem.redispatches)
    rows = 2 * len(problem.samples) * (networks * len(problem.network.lines) + len(problem.resources))
    if rows > _MOST_ROWS:
        raise SolverError(f"the whole LP would have about {rows:,} rows, too many to build; use the default method")


def _add_tangents(formulation: Formulation) -> bool:
    """Whether any quadratic cost was still too low."""
    added = False
    tolerance = 1e-11 * abs(pyo.value(formulation.model.cost))
    for curvature, output, square in formulation.squares:
        level = pyo.value(output)
        missing = curvature * level**2 - (square.value or 0)
        if missing > max(tolerance, 1e-8):
            for point in (level + np.array([-0.5, 0, 0.5]) * np.sqrt(missing / curvature)).tolist():
                formulation.model.tangent.add(2 * curvature * point * output - square <= curvature * point**2)
            added = True
    return added


def _values(variable: pyo.Var, *shape: int) -> Array:
    values = np.zeros(shape)
    for key, entry in variable.items():
        values[key] = entry.value or 0
    return values


def _schedule(formulation: Formulation) -> Schedule:
    model = formulation.model
    problem = formulation.problem
    resources = len(problem.resources)
    outages = len(problem.contingencies)
    return Schedule(
        problem,
        _values(model.output, resources),
        _values(model.participation, resources, len(problem.errors)),
        _values(model.reserve, 2, resources),
        sparse.csr_array(_values(model.move, outages, resources)),
        sparse.csr_array(_values(model.shed, outages, len(problem.network.buses))),
    )


def _multipliers(formulation: Formulation) -> Multipliers:
    """Demand appears in the balance of every state of the network, so a price is the sum of their duals."""
    problem = formulation.problem
    found = formulation.model.dual
    references = problem.network.references
    outages = len(problem.contingencies)

    def duals(rows: Iterable[Any]) -> Array:
        return np.array([found.get(row, 0.0) for row in rows], dtype=float)

    def island_duals(balances: list) -> Array:
        return duals(balances[bus] for bus in references)

    def tail(rows: list, share: float) -> Tail | None:
        return problem.samples.nearest_tail(-duals(rows), share) if rows else None

    policy_prices = np.zeros((len(references), len(problem.errors)))
    redispatch_prices = np.zeros((outages, len(references)))
    for network in formulation.policy_balances:
        for source, balances in enumerate(network):
            policy_prices[:, source] += island_duals(balances)
    for contingency in range(outages * problem.redispatches):
        redispatch_prices[contingency] = island_duals(formulation.balances["after", contingency])
    bindings = [
        Binding(limit, -found[row], tail(rows, problem.unit_tail if limit.kind == "unit" else problem.line_tail))
        for limit, (row, rows) in sorted(formulation.limits.items())
        if found.get(row, 0.0) < -1e-10
    ]
    cost_tail = tail(formulation.cost_rows, problem.cost_tail)
    weights = problem.samples.weights(cost_tail)
    slopes = np.zeros((len(weights), len(problem.resources)))
    for (sample, resource), rows in formulation.step_rows.items():
        slopes[sample, resource] = -duals(rows).sum() / (weights[sample] or np.inf)
    return Multipliers(
        problem,
        np.sum([island_duals(balances) for balances in formulation.balances.values()], axis=0),
        policy_prices,
        bindings,
        redispatch_prices,
        -duals(formulation.shed_rows[:-1]) if formulation.shed_rows else np.zeros(outages),
        cost_tail,
        slopes[:, problem.stepped],
    )
