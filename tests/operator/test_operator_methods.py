"""Every method against the Pyomo reference, and the reference's optimum against programs written apart from it."""

import numpy as np
import pytest

from benchmarks.one_period import OnePeriod
from benchmarks.operator_markets import operator_market, windy_market
from benchmarks.operator_sced import slides_market, unsurvivable
from benchmarks.whole_programs import sampled_program, sced_program
from marketsim.clearing.options import SolverOptions
from marketsim.designs.auction import clear
from marketsim.designs.registry import DESIGNS
from tests.operator.markets import attempt, market_of, small, solved, windy_corridor

SEEDS = 2, 7, 10, 18, 20, 21, 41, 52, 77, 81
SECURE = {"infeasible_outages": "leave_out", "emergency_rating": 1.0, "outage_probability": 0.01}


def assert_methods_agree(market, name, methods, **options):
    reference = solved(market, name, "reference", **options)
    for method in methods:
        found = solved(market, name, method=method, **options)
        assert found.objective == pytest.approx(reference.objective, rel=1e-6), method


def test_the_seeds_have_every_feature():
    features = {
        "islands": lambda market: len(market.network.references) > 1,
        "phase shifts": lambda market: market.network.loop_flow.any(),
        "DC lines": lambda market: market.network.links,
        "piecewise costs": lambda market: market.fleet.steps,
        "quadratic costs": lambda market: market.fleet.quadratic_cost.any(),
        "unequal probabilities": lambda market: np.ptp(market.probability),
        "uncertain loads": lambda market: np.ptp(market.demand, axis=0).any(),
    }
    markets = [small(seed) for seed in SEEDS]
    assert not [name for name, has in features.items() if not any(map(has, markets))]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("cost_tail", [1, 0.4])
def test_risk_lmp_cuts_reach_the_reference(seed, cost_tail):
    assert_methods_agree(small(seed), "risk_lmp", ["cuts"], line_tail=0.2, unit_tail=0.3, cost_tail=cost_tail)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["preventive_sced", "corrective_sced", "risk_sced"])
def test_benders_and_critical_regions_reach_the_reference(seed, name):
    options = {"shed_tail": (1, 0.03)[seed % 2]} if name == "risk_sced" else {}
    assert_methods_agree(small(seed), name, ["benders", "cre"], **SECURE, **options)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_combined_design_reaches_the_reference(seed):
    tails = {"line_tail": 0.3, "unit_tail": 0.3, "cost_tail": (1, 1, 0.5)[seed % 3], "shed_tail": (1, 0.03)[seed % 2]}
    assert_methods_agree(small(seed), "risk_lmp_sced", ["benders"], **SECURE, **tails)


@pytest.mark.parametrize("case", ["case5_pjm__api", "case14_ieee__api", "case24_ieee_rts__api", "case30_ieee__api"])
@pytest.mark.parametrize("tail", [1, 0.1])
def test_both_methods_reach_the_whole_lp_of_the_slides(case, tail):
    market = slides_market(case)
    options = {"shed_tail": tail, "exclude_outages": unsurvivable(market)}
    optimum, _ = sced_program(DESIGNS["risk_sced"](**options).scopf(market.horizon)).solve()
    for method in ("benders", "cre"):
        assert solved(market, "risk_sced", method=method, **options).objective == pytest.approx(optimum, rel=1e-7)


def test_cuts_reach_the_sampled_lp_of_the_paper():
    market = windy_market("case39_epri", samples=30, farms=3)
    optimum, _ = sampled_program(DESIGNS["risk_lmp"]().scopf(market.horizon)).solve()
    assert solved(market, "risk_lmp").objective == pytest.approx(optimum, rel=1e-7)


def test_cuts_end_when_many_policies_are_equally_cheap():
    market = operator_market(28, most_scenarios=200, most_buses=24)  # 17 sources, and no limit on units' responses
    design, solver = (
        DESIGNS["risk_lmp"](line_tail=0.05, unit_tail=1, holdout=0),
        SolverOptions(method="fast", max_iterations=400),
    )
    assert clear(market, design, solver).status == "solved"


def test_screening_in_blocks_changes_nothing(monkeypatch):
    market = slides_market("case30_ieee__api")
    whole = solved(market, "risk_sced").objective
    monkeypatch.setattr("marketsim.market.arrays.BLOCK_ENTRIES", 100)
    monkeypatch.setattr("marketsim.clearing.security.space._MOST_DENSE_ENTRIES", 0)
    assert solved(market, "risk_sced").objective == pytest.approx(whole, rel=1e-9)


def test_a_method_that_is_stopped_early_is_not_called_solved():
    result = clear(small(10), DESIGNS["risk_sced"](), SolverOptions(method="fast", max_iterations=1))
    assert result.status == "not_converged"
    assert "against a limit of" in result.message


def test_primal_dual_approaches_the_optimum_and_says_how_far_it_is():
    market, tails = market_of(windy_corridor()), {"line_tail": 0.5, "unit_tail": 0.5}
    result = attempt(market, "risk_lmp", "auto", method="primal_dual", iterations=4000, **tails)
    assert result.status == "not_converged"
    assert "duality gap" in result.message
    assert OnePeriod(result).objective == pytest.approx(solved(market, "risk_lmp", **tails).objective, rel=0.05)


def test_primal_dual_stays_finite_with_far_too_long_a_step():
    result = attempt(market_of(windy_corridor()), "risk_lmp", method="primal_dual", iterations=2000, step=1000)
    assert result.status == "not_converged"
    assert np.isfinite(OnePeriod(result).payoffs).all()


def test_a_reference_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("marketsim.clearing.reference.security_solution._MOST_ROWS", 10)
    result = attempt(small(10), "risk_sced", method="whole_lp")
    assert result.status == "not_converged"
    assert "use the default method" in result.message
