"""The engine against the Pyomo reference on seeded random markets, and its limits."""

import numpy as np
import pytest
from small_markets import duopoly, solved

from benchmarks.convergence import GENERAL, ROWS, trial
from benchmarks.grid_markets import grid_market
from benchmarks.one_period import OnePeriod
from benchmarks.random_markets import FEATURES, features, random_market, rescaled, with_general_attitudes
from marketsim.clearing.options import SolverOptions
from marketsim.designs.auction import clear
from marketsim.designs.base import expected_cost
from marketsim.designs.registry import DESIGNS

SEEDS = range(10)


def test_the_sample_has_every_feature():
    assert set().union(*map(features, SEEDS)) == set(FEATURES)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("design", ["dispatch", "perfect_foresight", "stochastic", "sceq", "risk_trading"])
def test_the_two_methods_reach_the_same_objective(design, seed):
    market = random_market(seed, 12, 8)
    fast, reference = (solved(market, design, method) for method in ("fast", "reference"))
    assert fast.objective == pytest.approx(reference.objective, abs=fast.tolerance)


@pytest.mark.parametrize("seed", SEEDS[:5])
def test_the_two_methods_agree_on_the_newsvendor_rule(seed):
    market, design = random_market(seed, 12, 8), DESIGNS["raeq_newsvendor"]()
    found = [solved(market, design, method) for method in ("fast", "reference")]
    charge = np.ravel(design.problem(market.horizon).charge)
    costs = [expected_cost(each.ledger) + charge @ each.precommitment for each in found]
    assert costs[0] == pytest.approx(costs[1], abs=found[0].tolerance)


@pytest.mark.parametrize("seed", SEEDS[:5])
@pytest.mark.parametrize("design", ["sceq", "risk_trading"])
def test_the_two_methods_agree_under_mixed_risk_measures(design, seed):
    market = with_general_attitudes(random_market(seed, 10, 4), seed)
    fast, reference = (solved(market, design, method) for method in ("fast", "reference"))
    assert fast.objective == pytest.approx(reference.objective, abs=fast.tolerance)


@pytest.mark.parametrize("seed", range(20, 30))
@pytest.mark.parametrize("row", [*ROWS, "raeq" + GENERAL])
def test_a_sample_of_the_convergence_benchmark_is_certified(row, seed):
    assert trial((row, seed))[0] == ""


@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_the_unit_of_power_does_not_change_the_equilibrium(factor):
    market = random_market(7, 30, 8)
    plain, scaled = solved(market, "raeq"), solved(rescaled(market, factor), "raeq")
    assert scaled.precommitment / factor == pytest.approx(plain.precommitment, abs=1e-3)


def test_results_do_not_depend_on_the_number_of_threads():
    market = grid_market("case118_ieee", 200)
    one, two = (clear(market, DESIGNS["raeq"](), SolverOptions(threads=threads)) for threads in (1, 2))
    assert one.status == "solved"
    assert np.array_equal(OnePeriod(one).payoffs, OnePeriod(two).payoffs)


@pytest.mark.parametrize("limit", [{"max_iterations": 3}, {"time_limit": 1e-6}])
def test_a_limit_leaves_an_uncertified_point_with_its_figures(limit):
    result = clear(duopoly(), DESIGNS["raeq"](), SolverOptions(**limit))
    assert result.status == "not_converged"
    assert "against a limit of" in result.message
    assert OnePeriod(result).regrets.sum() > 1


def test_auto_falls_back_on_the_reference():
    result = clear(duopoly(), DESIGNS["stochastic"](), SolverOptions(max_iterations=2))
    assert (result.status, result.method) == ("solved", "reference")
