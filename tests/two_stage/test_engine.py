"""The engine against the Pyomo reference on seeded random markets, and its limits."""

from dataclasses import replace

import numpy as np
import pytest
from small_markets import duopoly, solved

from benchmarks.convergence import GENERAL, ROWS, UNTUNED, benchmark_market, forward_and_call, trial
from benchmarks.grid_markets import grid_market, large_market
from benchmarks.one_period import OnePeriod
from benchmarks.random_markets import FEATURES, features, random_market, rescaled, with_general_attitudes
from marketsim.clearing.interior_point import equilibria, path
from marketsim.clearing.interior_point.equilibria import solve_period
from marketsim.clearing.interior_point.reduced import ReducedSystem
from marketsim.clearing.iterations import observing
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem
from marketsim.designs.auction import clear
from marketsim.designs.base import expected_cost
from marketsim.designs.registry import DESIGNS
from marketsim.market.units import Fleet, Unit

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


@pytest.mark.parametrize("seed", range(UNTUNED + 1000, UNTUNED + 1010))
@pytest.mark.parametrize("row", [*ROWS, "raeq" + GENERAL])
def test_a_sample_of_the_convergence_benchmark_is_certified(row, seed):
    assert trial((row, seed)).fault == ""


def test_an_island_with_only_loads_and_bids_sheds_them_all_at_the_cap():
    market = benchmark_market(1580)
    result = clear(market, forward_and_call(market), SolverOptions())
    assert result.status == "solved"
    dark = market.network.island == 0
    dispatch = result.point.solution.dispatch
    assert dispatch.shed[:, 0, dark] == pytest.approx(market.demand[:, dark])
    assert dispatch.prices[:, 0, dark] == pytest.approx(market.price_cap)


def test_mixed_firms_with_contracts_and_many_scenarios_need_no_second_attempt():
    market = large_market(1003)
    log = []
    with observing(log.append):
        assert clear(market, forward_and_call(market), SolverOptions()).status == "solved"
    assert len(log) < path.EQUILIBRATING[0].patience


@pytest.mark.parametrize("seed", [2179, 2189])
def test_paced_steps_settle_tails_that_swing_on_a_congested_grid(seed):
    market = large_market(seed, scenarios=150)
    log = []
    with observing(log.append):
        assert clear(market, forward_and_call(market), SolverOptions()).status == "solved"
    assert any(each.folded for each in log)
    assert {each.rule for each in log} == {"PacedStep"}
    assert max(each.centring for each in log) <= 1


@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_the_unit_of_power_does_not_change_the_equilibrium(factor):
    market = random_market(7, 30, 8)
    plain, scaled = solved(market, "raeq"), solved(rescaled(market, factor), "raeq")
    assert scaled.precommitment / factor == pytest.approx(plain.precommitment, abs=1e-3)


def in_cents(market):
    units = tuple(replace(u, up_cost=100 * u.up_cost, down_cost=100 * u.down_cost) for u in market.fleet.units)
    prices = {name: 100 * getattr(market, name) for name in ("voll", "price_cap", "price_floor")}
    return replace(market, fleet=replace(market.fleet, units=units, cost=100 * market.fleet.cost), **prices)


def with_a_fixed_cost(market):
    units = tuple(replace(unit, fixed_cost=1e9) for unit in market.fleet.units)
    return replace(market, fleet=replace(market.fleet, units=units))


def with_an_idle_unit(market):
    ones = np.ones((len(market.scenarios), 1))
    idle = Fleet((Unit("idle", "east", up_cost=5.0, down_cost=5.0),), 1e12 * ones, 5000 * ones, 0 * ones)
    return replace(market, fleet=Fleet.join([market.fleet, idle]))


@pytest.mark.parametrize("change", [in_cents, with_a_fixed_cost, with_an_idle_unit])
def test_the_engine_s_scales_follow_what_moves(change):
    plain, changed = (solve_period(Problem(market), SolverOptions()) for market in (duopoly(), change(duopoly())))
    assert changed.precommitment[:3].sum() == pytest.approx(plain.precommitment.sum(), abs=1e-4)
    assert changed.precommitment[3:].sum() == pytest.approx(0, abs=1e-6)
    assert abs(changed.iterations - plain.iterations) <= 3


def test_arc_length_alone_passes_folds_by_raising_the_barrier(monkeypatch):
    monkeypatch.setattr(equilibria, "EQUILIBRATING", path.EQUILIBRATING[-1:])
    log = []
    with observing(log.append):
        for seed in (27, 31, 88):
            assert clear(benchmark_market(seed), DESIGNS["raeq"](), SolverOptions()).status == "solved"
    assert {each.rule for each in log} == {"ArcLength"}
    assert any(each.folded and each.centring > 1 for each in log)


def test_arc_length_gets_round_a_sharp_turn(monkeypatch):
    monkeypatch.setattr(equilibria, "EQUILIBRATING", path.EQUILIBRATING[-1:])
    assert clear(large_market(2188, scenarios=150), DESIGNS["raeq"](), SolverOptions()).status == "solved"


def test_the_reduced_system_tells_a_fold_and_reflects_only_its_eigenvalue():
    vectors = np.array([[1.0, 0.5], [0.2, 1.0]])
    jacobian = vectors @ np.diag([2.0, -4.0]) @ np.linalg.inv(vectors)
    for reflect, expected in ((False, [0.5, -0.25]), (True, [0.5, 0.25])):
        system = ReducedSystem(jacobian, np.ones(2), np.zeros((0, 2)), np.eye(2), physical=2)
        assert system.factorise(reflect)
        assert system.solve(vectors.sum(axis=1), np.zeros(0))[0] == pytest.approx(vectors @ expected)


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
