"""Conduct, against the closed forms of Cournot competition."""

from dataclasses import replace

import numpy as np
import pytest

import marketsim
from marketsim.designs.auction import certify, clear
from marketsim.designs.raeq import Raeq

DEMAND = {"name": "demand", "owner": "consumers", "min_output": -100, "capacity": 0, "cost": 110, "quadratic_cost": 0.5}


def firms(count, conduct="cournot", **sections):
    """Demand is 110 − MW, and every firm's cost is 10. With n of them the price is 10 + 100/(n + 1)."""
    units = [{"name": f"firm{number}", "capacity": 200, "cost": 10} for number in range(count)]
    agents = {unit["name"]: conduct for unit in units}
    return {
        "system": {"units": [*units, DEMAND | {"min_output": -110}]},
        "conduct": {"agents": agents},
        "designs": ["raeq"],
    } | sections


@pytest.mark.parametrize("count", [1, 2, 5, 19])
def test_equal_firms_approach_the_competitive_price(count):
    run = marketsim.run(firms(count))
    row = run.summary.iloc[0]
    assert row.status == "solved"
    assert (row.mean_price, row.hhi) == pytest.approx((10 + 100 / (count + 1), 10_000 / count), rel=1e-5)
    assert row.markup == pytest.approx(1 - 10 / row.mean_price, rel=1e-5)
    assert run.withholding.withheld.sum() == pytest.approx(100 / (count + 1), rel=1e-5)


@pytest.mark.parametrize("design", ["raeq", "risk_trading"])
def test_forward_sales_curb_it(design):
    hedge = {"mw": 30, "sellers": ["firm*"]}
    run = marketsim.run(firms(2, policy={"mandated_hedges": [hedge]}), designs=[design])
    assert run.summary.mean_price[0] == pytest.approx(10 + (100 - 30) / 3, rel=1e-5)


def fearful(conduct):
    study = firms(2, conduct, risk={"default": {"cvar_weight": 0.5, "tail_probability": 0.3}})
    for unit in study["system"]["units"][:2]:
        unit |= {"up_cost": 12, "down_cost": 4}
    study["system"]["units"].append({"name": "wind", "capacity": 60})
    return study | {"uncertainty": {"scenarios": [{"wind": mw} for mw in (3, 17, 38, 59)]}}


def test_a_response_of_zero_changes_nothing():
    zero, competitive = (marketsim.run(fearful(conduct))["raeq"] for conduct in ({"price_response": 0}, "competitive"))
    assert np.array_equal(zero.prices.main, competitive.prices.main)
    assert np.array_equal(zero.precommitment.mw, competitive.precommitment.mw)


def test_the_parts_of_a_shortfall_are_those_of_each_cause_alone(tmp_path):
    run = marketsim.run(fearful("cournot"), tmp_path, report=False)
    parts = run.market_power.set_index("measure").loc["shortfall"]
    averse = marketsim.run(fearful("competitive")).summary.shortfall[0]
    strategic = marketsim.run(fearful("cournot"), settings={"risk.default": "neutral"}).summary.shortfall[0]
    assert (parts.total, parts.risk_aversion, parts.market_power) == pytest.approx(
        (run.summary.shortfall[0], averse, strategic), abs=1e-3
    )
    assert marketsim.verify(tmp_path)


def test_the_competitive_outcome_is_not_certified_for_strategic_owners():
    market = marketsim.load_study(firms(2)).horizons[0]
    competitive = clear(replace(market, conduct={}), Raeq()).point.solution
    assert "regret" in [check.name for check in certify(market, Raeq(), competitive).point.failures]
