"""Risk-adjusted cost in a Pyomo model, by the variational form of each measure."""

from collections.abc import Sequence
from functools import singledispatch
from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.reference.solver import ModelSolver
from marketsim.market.arrays import Array
from marketsim.market.risk import Polyhedral, ProbabilityBounds, RiskMeasure, Semideviation, TailMixture


def add_shared_risk(model: pyo.ConcreteModel, sets: Sequence[RiskMeasure], cost: Any, tangents: bool) -> Any:
    """The least total of risk-adjusted costs when `cost` is shared among the sets, as securities allow."""
    model.share = pyo.Var(model.scenarios, range(1, len(sets)))
    model.risk = pyo.Block(range(len(sets)))
    shares = [[model.share[s, index] for s in model.scenarios] for index in range(1, len(sets))]
    rest = [cost[s] - sum(share[s] for share in shares) for s in model.scenarios]
    return sum(
        _risk_adjusted(measure, model.risk[index], share, tangents)
        for index, (measure, share) in enumerate(zip(sets, [rest, *shares], strict=True))
    )


def _mean(weights: Array, cost: Sequence[Any]) -> Any:
    return sum(weight * outcome for weight, outcome in zip(weights.tolist(), cost, strict=True) if weight)


def _tail(block: pyo.Block, cost: Sequence[Any], ceiling: Array, mass: float) -> Any:
    """Rockafellar and Uryasev: mass·VaR, plus the excess over VaR weighted by each scenario's ceiling."""
    scenarios = np.flatnonzero(ceiling > 0).tolist()
    block.value_at_risk = pyo.Var()
    block.excess = pyo.Var(scenarios, bounds=(0, None))
    block.tail = pyo.Constraint(scenarios, rule=lambda b, s: b.excess[s] >= cost[s] - b.value_at_risk)
    return mass * block.value_at_risk + sum(float(ceiling[s]) * block.excess[s] for s in scenarios)


@singledispatch
def _risk_adjusted(measure: RiskMeasure, block: pyo.Block, cost: Sequence[Any], tangents: bool) -> Any:
    raise NotImplementedError(f"{type(measure).__name__} has no reference formulation")


@_risk_adjusted.register
def _(measure: ProbabilityBounds, block: pyo.Block, cost: Sequence[Any], tangents: bool) -> Any:
    if measure.only_measure is not None:
        return _mean(measure.only_measure, cost)
    return _mean(measure.lower, cost) + _tail(block, cost, measure.upper - measure.lower, 1 - measure.lower.sum())


@_risk_adjusted.register
def _(measure: TailMixture, block: pyo.Block, cost: Sequence[Any], tangents: bool) -> Any:
    block.tails = pyo.Block(range(len(measure.active_tails)))
    return _mean(measure.mean_weight * measure.probability, cost) + sum(
        weight * _tail(block.tails[index], cost, measure.tail_ceiling(share), 1.0)
        for index, (weight, share) in enumerate(measure.active_tails)
    )


@_risk_adjusted.register
def _(measure: Polyhedral, block: pyo.Block, cost: Sequence[Any], tangents: bool) -> Any:
    block.worst = pyo.Var()
    block.extreme = pyo.Constraint(
        range(len(measure.measures)), rule=lambda b, index: b.worst >= _mean(measure.measures[index], cost)
    )
    return block.worst


@_risk_adjusted.register
def _(measure: Semideviation, block: pyo.Block, cost: Sequence[Any], tangents: bool) -> Any:
    """spread² ≥ E[overrun²], which is spread ≥ E[part] with each part ≥ overrun²/spread."""
    scenarios, probability = range(len(cost)), measure.probability
    block.mean, block.spread = pyo.Var(), pyo.Var(bounds=(0, None))
    block.overrun = pyo.Var(scenarios, bounds=(0, None))
    block.averaging = pyo.Constraint(expr=block.mean == _mean(probability, cost))
    block.above = pyo.Constraint(scenarios, rule=lambda b, s: b.overrun[s] >= cost[s] - b.mean)
    if tangents:
        block.part = pyo.Var(scenarios, bounds=(0, None))
        block.total = pyo.Constraint(expr=block.spread >= _mean(probability, list(block.part.values())))
        block.cuts = pyo.ConstraintList()
        block.probability = probability
        for s in np.flatnonzero(probability).tolist():
            for ratio in np.geomspace(0.25, probability[s] ** -0.5, 6):
                _add_spread_cut(block, s, ratio)
    else:
        block.cone = pyo.Constraint(
            expr=_mean(probability, [block.overrun[s] ** 2 for s in scenarios]) <= block.spread**2
        )
    return block.mean + measure.weight * block.spread


def _add_spread_cut(block: pyo.Block, s: int, ratio: float) -> None:
    block.cuts.add(block.part[s] >= 2 * float(ratio) * block.overrun[s] - float(ratio) ** 2 * block.spread)


def refine_spreads(model: pyo.ConcreteModel, accuracy: float) -> int:
    """Add a cutting plane wherever a semideviation is understated. Returns how many were added."""
    added = 0
    for block in model.risk.values():
        if block.component("cuts") is None:
            continue
        overrun, part = (np.array([v.value or 0.0 for v in var.values()]) for var in (block.overrun, block.part))
        spread = float(np.sqrt(block.probability @ overrun**2))
        if spread - block.spread.value > accuracy:
            ratio = overrun / spread
            short = 2 * ratio * overrun - ratio**2 * block.spread.value - part
            for s in np.flatnonzero((short > accuracy / 2) & (block.probability > 0)).tolist():
                _add_spread_cut(block, s, ratio[s])
                added += 1
    return added


def sets_intersect(sets: Sequence[RiskMeasure], scenarios: int) -> bool:
    """They do unless their holders can all gain from a bet among themselves."""
    model = pyo.ConcreteModel()
    model.scenarios = pyo.Set(initialize=range(scenarios))
    model.objective = pyo.Objective(expr=add_shared_risk(model, sets, [0.0] * scenarios, tangents=True))
    model.share.setlb(-1)
    model.share.setub(1)
    solver = ModelSolver(model, SolverOptions())
    for _ in range(100):
        solver.solve()
        if pyo.value(model.objective) > -1e-8 or not refine_spreads(model, 1e-9):
            break
    return pyo.value(model.objective) > -1e-8
