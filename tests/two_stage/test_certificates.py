"""The certificate refuses points that are wrong, and its regrets match a linear program written apart from it."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from small_markets import duopoly, solved

from benchmarks.random_markets import features, random_market
from marketsim.designs.auction import certify
from marketsim.designs.registry import DESIGNS

LINEAR = [seed for seed in range(1, 40) if not features(seed) & {"quadratic costs", "piecewise costs"}][:6]


def best_payoff(market, owner, prices):
    """Rockafellar and Uryasev's program for one owner who takes prices as given."""
    fleet = market.fleet.select(np.flatnonzero(market.owner == owner))
    ((weight, tail),) = market.attitudes[market.agents[owner]].tails
    model, scenarios, units = pyo.ConcreteModel(), range(len(prices)), range(len(fleet))
    model.x = pyo.Var(units, bounds=lambda _, i: (fleet.min_output[i], fleet.available[:, i].max()))
    model.up = pyo.Var(scenarios, units, bounds=lambda _, s, i: (0, min(fleet.max_up[i], 1e5)))
    model.down = pyo.Var(scenarios, units, bounds=lambda _, s, i: (0, min(fleet.max_down[i], 1e5)))
    model.threshold, model.loss, model.rows = pyo.Var(), pyo.Var(scenarios, bounds=(0, None)), pyo.ConstraintList()
    value = weight * model.threshold
    for s in scenarios:
        payoff = 0
        for i in units:
            output = model.x[i] + model.up[s, i] - model.down[s, i]
            model.rows.add((fleet.min_output[i], output, fleet.available[s, i]))
            payoff += (prices[s, fleet.bus[i]] - fleet.cost[s, i]) * output
            payoff -= fleet.up_cost[i] * model.up[s, i] + fleet.down_cost[i] * model.down[s, i]
        model.rows.add(model.loss[s] >= model.threshold - payoff)
        value += market.probability[s] * ((1 - weight) * payoff - weight / tail * model.loss[s])
    model.objective = pyo.Objective(expr=value, sense=pyo.maximize)
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(model.objective)


@pytest.mark.parametrize("seed", LINEAR)
@pytest.mark.parametrize("design", ["stochastic", "raeq"])
def test_each_owners_regret_is_what_a_linear_program_would_gain(design, seed):
    market = random_market(seed, 15, 5)
    settlement = solved(market, design)
    owners = range(len(market.agents) - 2)
    best = [best_payoff(market, owner, settlement.dispatch.prices) for owner in owners]
    reached = (settlement.risk_adjusted + settlement.regrets)[: len(owners)]
    assert reached == pytest.approx(best, abs=settlement.tolerance)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("design", ["two_settlement", "sceq", "raeq", "risk_trading"])
def test_payoffs_sum_to_minus_the_cost(design, seed):
    market = random_market(seed, 15, 8)
    settlement = solved(market, design)
    assert settlement.payoffs.sum(axis=1) == pytest.approx(-settlement.cost, abs=1e-3)


def nudged(outcome, field, change):
    values = getattr(outcome.dispatch, field).copy()
    values[3, 0, 0] += change
    return replace(outcome, dispatch=replace(outcome.dispatch, **{field: values}))


@pytest.mark.parametrize(
    ("field", "check"), [("prices", "duality gap"), ("output", "infeasibility"), ("shed", "infeas")]
)
@pytest.mark.parametrize("design", ["stochastic", "sceq", "raeq", "risk_trading"])
def test_one_changed_figure_fails(design, field, check):
    market = duopoly()
    result = certify(market, DESIGNS[design](), nudged(solved(market, design).solution, field, 0.01))
    assert result.status == "not_converged"
    assert check in result.message


def test_the_neutral_optimum_is_no_risk_averse_equilibrium():
    market = duopoly()
    neutral, averse = (solved(market, design).solution for design in ("stochastic", "raeq"))
    posing = replace(averse, precommitment=neutral.precommitment, dispatch=neutral.dispatch)
    assert [check.name for check in certify(market, DESIGNS["raeq"](), posing).point.failures] == ["regret"]
