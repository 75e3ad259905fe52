"""`risk_lmp` on a market that can be solved by hand.

The worse half of the wind's errors averages 15 MW. If gas takes a share s of them, it must run at 15·s MW or more, and
the corridor can carry 120 − 15·(1 − s) MW at most. Together they make 130 MW, so s = 5/6.
"""

import numpy as np
import pytest

from marketsim.designs.risk_lmp import RiskLmp
from marketsim.market.security.samples import Samples
from tests.operator.markets import attempt, corridor, market_of, output, prices, rows, solved, windy_corridor

HALF = {"line_tail": 0.5, "unit_tail": 0.5}


@pytest.mark.parametrize("method", ["cuts", "whole_lp"])
def test_dispatch_policy_and_prices(method):
    found = solved(market_of(windy_corridor()), "risk_lmp", method=method, **HALF)
    assert output(found) == pytest.approx([117.5, 12.5, 30])
    assert found.tables["participation"]["factor"] == pytest.approx([1 / 6, 5 / 6])
    assert found.objective == pytest.approx(1800)
    assert prices(found) == pytest.approx([10, 30])  # one more MW in the south is half coal and half gas


def test_the_surplus_is_the_rent_less_the_room_kept_for_errors():
    table = solved(market_of(windy_corridor()), "risk_lmp", **HALF).tables["merchandising_surplus"]
    assert table["congestion_rent"] == pytest.approx([20 * 120])
    assert table["risk_term"] == pytest.approx([20 * 2.5])
    assert table["surplus"] == pytest.approx([20 * 117.5])


def test_the_papers_reserve_price_is_that_of_the_first_bus():
    study = windy_corridor()
    north = solved(market_of(study), "risk_lmp", **HALF).tables["policy_settlement"]
    study["system"]["lines"] = [line | {"from": "south", "to": "north"} for line in study["system"]["lines"]]
    market = market_of(study)
    found = solved(market, "risk_lmp", **HALF)
    south = found.tables["policy_settlement"]

    assert north["reserve_payment"] == pytest.approx([0, 0, 0])
    assert south["reserve_payment"] == pytest.approx([50, 250, -300])
    for table in (north, south):
        assert table["locational_reserve_payment"] == pytest.approx([0, 250, -300])
    assert dict(zip(market.agents, found.payoffs[0], strict=True)) == pytest.approx(
        {"coal": 50, "gas": 0, "wind": 900 - 300, "consumers": -4800, "iso": 2350}
    )


def test_violations_on_the_planning_scenarios():
    table = solved(market_of(windy_corridor()), "risk_lmp", **HALF).tables["violations"]
    found = rows(table, "name")
    assert found["gas"] == pytest.approx([0.25, 20 * 5 / 6 - 12.5, 20 * 5 / 6 - 12.5])
    assert found["east"] == pytest.approx([0.25, (20 / 6 - 2.5) / 2, (20 / 6 - 2.5) / 2])
    assert found["any"][0] == 0.5


def test_held_out_violations_are_about_as_frequent_as_the_distribution_says():
    # A uniform error lies beyond its CVaR over a tail t with probability t/2.
    winds = np.random.default_rng(0).uniform(10, 50, 4000).tolist()
    table = solved(market_of(windy_corridor(winds)), "risk_lmp", holdout=0.5, **HALF).tables["violations"]
    found = rows(table, "samples", "name")
    assert found["held_out", "gas"][0] == pytest.approx(0.25, abs=0.03)
    assert found["held_out", "gas"][0] != found["planning", "gas"][0]


def test_a_cost_tail_adds_the_cost_of_answering_the_worst_errors():
    study = windy_corridor()
    study["system"]["loads"][0]["demand"] = 100
    del study["system"]["units"][1]  # coal alone answers every error
    assert solved(market_of(study), "risk_lmp", cost_tail=0.25, **HALF).objective == pytest.approx(10 * (70 + 20))


def test_an_uncertain_load_is_settled_like_a_renewable():
    study = corridor(capacity=40) | {"uncertainty": {"scenarios": [{"city": mw} for mw in (150, 140, 120, 110)]}}
    found = solved(market_of(study), "risk_lmp", **HALF)
    assert found.objective == pytest.approx(1800)
    assert rows(found.tables["policy_settlement"], "name")["city"][-1] == pytest.approx(-300)


def test_real_time_follows_the_policy():
    market, design = market_of(windy_corridor()), RiskLmp(**HALF)
    solution = solved(market, "risk_lmp", **HALF).solution
    days, breaches = design.follow(market.horizon, solution, market.horizon, np.zeros(4))
    assert days.dispatch.output[:, 0, 1] == pytest.approx(12.5 + np.array([20, 10, -10, -20]) * 5 / 6)
    assert days.cost(market.voll).mean() == pytest.approx(1800)
    assert breaches.count.tolist() == [2, 0, 0, 1]


@pytest.mark.parametrize("solver", ["fast", "reference"])
@pytest.mark.parametrize(
    ("demand", "cause"),
    [(400, "demand is 400 MW, but at most 270 MW"), (20, "dumps nothing"), (185, "a larger line_tail or unit_tail")],
)
def test_infeasibility_is_explained(solver, demand, cause):
    study = windy_corridor()
    study["system"]["loads"][0]["demand"] = demand
    result = attempt(market_of(study), "risk_lmp", solver, **HALF)
    assert result.status == "infeasible"
    assert cause in result.message


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize("share", [0.01, 0.2, 0.33, 1])
def test_cvar_is_rockafellar_and_uryasevs(equal, share):
    rng = np.random.default_rng(1)
    losses, probability = rng.normal(size=20), np.full(20, 0.05) if equal else rng.dirichlet(np.ones(20))
    expected = min(level + probability @ np.maximum(losses - level, 0) / share for level in losses)
    assert Samples(losses[:, None], probability).cvar(losses[None], share) == pytest.approx([expected])
