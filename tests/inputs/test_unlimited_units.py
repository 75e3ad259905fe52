"""The range that an imported unit of infinite size is given must never bind."""

import math

import pytest
from input_samples import CASE, faults, figures, row, write

import marketsim

UNLIMITED = CASE.replace(" 80 ", " 0 ").replace("1 200 0;\n    2", "1 Inf 0;\n    2")


def with_buyer(bid, quadratic=0):
    """The second generator takes any MW."""
    return UNLIMITED.replace("1 200 0;", "1 0 -Inf;").replace("2 0 0 2 30 0", f"2 0 0 3 {quadratic} {bid} 0")


@pytest.fixture
def study(tmp_path):
    def make(text=UNLIMITED, system=None, **sections):
        return {"system": {"matpower": write(tmp_path / "case.m", text), **(system or {})}, **sections}

    return make


@pytest.mark.parametrize(
    ("sections", "mw"),
    [
        ({}, 150),
        ({"text": UNLIMITED.replace("Inf", "1e20")}, 150),
        ({"policy": {"demand_scale": 5000}}, 750_000),
        ({"uncertainty": {"scenarios": [{"d3": 100}, {"d3": 900_000}]}, "designs": ["stochastic"]}, 450_050),
        ({"system": {"loads": [{"name": "smelter", "bus": 2, "demand": 400_000}]}}, 400_150),
        (
            {
                "system": {
                    "buses": ["far"],
                    "links": [{"name": "leaky", "from": 1, "to": "far", "efficiency": 0.01}],
                    "loads": [{"name": "camp", "bus": "far", "demand": 5000}],
                }
            },
            500_150,
        ),
    ],
    ids=["alone", "huge", "scaled", "scenario", "own load", "losses"],
)
def test_the_unlimited_unit_sets_the_price(study, sections, mw):
    run = marketsim.run(study(**sections))
    assert run.solved
    assert run.summary.expected_cost[0] == pytest.approx(5 + 10 * mw)
    assert row(run, "prices", position=-1)["3"] == pytest.approx(10, rel=1e-5)


def test_an_unlimited_buyer_with_a_falling_bid(study):
    """Its bid of 30 falls by 0.0002 for each MW, and meets the cost of 10 at 100,000 MW."""
    run = marketsim.run(study(with_buyer(30, 0.0001)))
    assert row(run, "dispatch") == pytest.approx({"g1": 100_150, "g2": -100_000})


def test_an_unlimited_buyer_behind_limited_lines(study):
    lines = [{"name": name, "limit": 60_000} for name in ("l1", "l2")]
    run = marketsim.run(study(with_buyer(30), {"lines": lines}))
    assert row(run, "dispatch")["g2"] == pytest.approx(-(60_000 - 50) * 1.5)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"text": with_buyer(30)}, "'g1' has an unlimited size, and could gain without end by trading against 'g2'"),
        ({"market": {"price_floor": 20}}, "against the price floor"),
        ({"system": {"unit_defaults": {"min_output": "10%"}}}, "'g1' has an unlimited size, so this cannot be a perc"),
        ({"uncertainty": {"distributions": {"g1": {"kind": "beta", "alpha": 2, "beta": 2}}}}, "cannot be a share"),
    ],
)
def test_what_needs_a_size_is_refused(study, sections, message):
    assert message in faults(study(**sections))


def test_a_share_of_an_unlimited_size_is_no_limit(study):
    fleet = marketsim.load_study(study(system={"unit_defaults": {"max_up": "10%"}})).markets[0].fleet
    assert fleet.max_up.tolist() == [math.inf, 20]


def test_the_study_can_give_it_a_size(study):
    run = marketsim.run(study(system={"units": [{"name": "g1", "capacity": 100}]}))
    assert run.summary.expected_cost[0] == pytest.approx(5 + 1000 + 1500)


def test_the_stored_study_has_the_same_markets(study, tmp_path):
    loaded = marketsim.load_study(study(with_buyer(5)))
    assert figures(marketsim.load_study(loaded.save(tmp_path / "stored"))) == figures(loaded)
