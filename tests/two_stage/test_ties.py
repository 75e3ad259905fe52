"""The rule for ties, on markets with round figures, where ties are common."""

import copy

import numpy as np
import pytest
from small_markets import averse

import marketsim

each_method = pytest.mark.parametrize("method", ["fast", "reference"])


def one_unit(winds, demand, risk="neutral", **unit):
    units = [{"name": "gas", "capacity": 200, "cost": 50, **unit}, {"name": "wind", "capacity": 200}]
    return {
        "system": {"units": units, "loads": [{"name": "city", "demand": demand}]},
        "uncertainty": {"scenarios": [{"wind": mw} for mw in winds]},
        "risk": {"default": risk},
        "designs": ["stochastic", "raeq", "risk_trading"],
    }


def run(study, method="fast"):
    results = marketsim.run(study, settings={"solver.method": method})
    assert results.solved
    return results


@each_method
def test_between_two_quantiles_the_least_is_reported_with_the_range(method):
    """Net demand is 60, 80, 110 or 140 MW, and both deviations cost the same, so any median is best."""
    results = run(one_unit((10, 40, 70, 90), 150, up_cost=10, down_cost=10), method)
    assert list(results.summary.precommitment) == pytest.approx([80] * 3)
    assert list(results.summary.precommitment_most) == pytest.approx([110] * 3)
    assert "from 80 to 110 MW" in results.notes["stochastic"][0]


@each_method
def test_free_downward_deviation_precommits_the_peak_and_no_more(method):
    summary = run(one_unit((10, 40, 70), 120, averse(0.5, 0.1), up_cost=30), method).summary
    assert list(summary.precommitment) == pytest.approx([110] * 3)
    assert list(summary.shortfall) == pytest.approx([0] * 3, abs=1e-4)


@each_method
@pytest.mark.parametrize("cheap", [[100], [30, 70]])
def test_a_price_on_a_step_is_the_middle(method, cheap):
    units = [{"name": f"cheap{mw}", "capacity": mw, "cost": 10} for mw in cheap]
    system = {
        "units": [*units, {"name": "dear", "capacity": 100, "cost": 100}],
        "loads": [{"name": "a", "demand": 100}],
    }
    row = run({"system": system}, method).summary.iloc[0]
    assert (row.mean_price_least, row.mean_price, row.mean_price_most) == pytest.approx((10, 55, 100))


@each_method
def test_wind_is_curtailed_before_it_is_dumped(method):
    study = one_unit((150, 180), 100) | {"market": {"price_floor": 0}, "designs": ["perfect_foresight"]}
    results = run(study, method)
    assert list(results["perfect_foresight"].dispatch.wind) == pytest.approx([100, 100])
    assert results.summary.expected_dumped[0] == pytest.approx(0, abs=1e-6)


@each_method
def test_equal_units_share_in_proportion_to_their_size(method):
    study = one_unit((10, 40, 70), 120, up_cost=30, down_cost=14) | {"designs": ["stochastic"]}
    study["system"]["units"].append(study["system"]["units"][0] | {"name": "small", "capacity": 50})
    assert list(run(study, method)["stochastic"].precommitment.mw) == pytest.approx([88, 0, 22])


def test_a_stored_tie_verifies_and_the_rule_can_be_switched_off(tmp_path):
    study = one_unit((10, 40, 70, 90), 150, up_cost=10, down_cost=10)
    assert marketsim.verify(marketsim.run(study, tmp_path, report=False).folder)
    assert 81 < marketsim.run(study, settings={"solver.break_ties": False}).summary.precommitment[0] < 109


def test_agents_keep_the_pooled_risk_that_they_bring_and_the_consumer_price_has_its_range():
    """Gas sets the price at 50 and precommits the peak, so only wind has a risk. Its premium is $750/h on 120 MW."""
    results = run(one_unit((10, 40, 70), 120, averse(0.5, 0.1), up_cost=30))
    row = results.summary.iloc[2]
    assert results["risk_trading"].securities.select_dtypes("number").abs().max(axis=None) < 1e-2
    assert (row.consumer_price_least, row.consumer_price, row.consumer_price_most) == pytest.approx((43.75, 50, 50))


@each_method
def test_equally_bad_scenarios_get_equal_state_prices(method):
    """Two winds both meet all demand, and the worst 75% of outcomes takes in half of them."""
    study = one_unit((20, 40, 150, 180), 100, averse(1, 0.75), up_cost=30) | {"designs": ["risk_trading"]}
    study["system"]["units"][0] |= {"down_cost": 0}
    prices = run(study, method).table("risk_trading", "state_prices").price
    assert list(prices) == pytest.approx([1 / 3, 1 / 3, 1 / 6, 1 / 6], abs=1e-6)


def linked(study):
    study["system"]["profiles"] = [{"city": study["system"]["loads"][0]["demand"]}] * 2
    return study | {"time": {"hours": 2}}


@each_method
def test_linked_periods_precommit_the_least_too(method):
    summary = run(linked(one_unit((10, 40, 70), 120, averse(0.5, 0.1), up_cost=30)), method).summary
    assert list(summary.precommitment) == pytest.approx([110] * 3, abs=1e-3)
    summary = run(linked(one_unit((10, 40, 70, 90), 150, up_cost=10, down_cost=10)), method).summary
    assert list(summary.precommitment) == pytest.approx([80] * 3, abs=1e-3)
    assert list(summary.precommitment_most) == pytest.approx([110] * 3, abs=1e-3)


@each_method
@pytest.mark.parametrize("bus", ["north", "south"])
def test_linked_periods_curtail_before_they_dump(method, bus):
    study = linked(one_unit((150, 180), 100)) | {"market": {"price_floor": 0}, "designs": ["stochastic"]}
    study["system"]["lines"] = [{"name": "tie", "from": "north", "to": "south", "reactance": 0.1, "limit": 500}]
    study["system"]["loads"][0]["bus"] = bus
    for unit in study["system"]["units"]:
        unit["bus"] = "north"
    assert list(run(study, method)["stochastic"].dispatch.wind) == pytest.approx([100] * 4, abs=1e-3)


def test_a_strategic_owner_precommits_the_least_too():
    study = one_unit((10, 40, 70), 120, up_cost=30) | {"conduct": {"agents": {"gas": {"price_response": 0.1}}}}
    assert list(run(study).summary.precommitment) == pytest.approx([110] * 3, abs=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        linked,
        lambda study: study | {"conduct": {"agents": {"dear": {"price_response": 0.1}}}},
        lambda study: (
            study | {"designs": [{"design": "contracts", "contracts": [{"name": "f", "kind": "forward", "limit": 9}]}]}
        ),
    ],
)
def test_prices_that_the_rule_leaves_to_the_solver_have_their_range(change):
    units = [{"name": "cheap", "capacity": 100, "cost": 10}, {"name": "dear", "capacity": 100, "cost": 100}]
    study = {"system": {"units": units, "loads": [{"name": "city", "demand": 100}]}, "designs": ["raeq"]}
    results = run(change(study))
    row = results.summary.iloc[0]
    assert (row.mean_price_least, row.mean_price_most) == pytest.approx((10, 100), abs=1e-3)
    assert "have the solver's" in " ".join(results.notes[row.design])


def round_market(seed):
    rng = np.random.default_rng(seed)
    buses = ["north", "south"][: rng.integers(1, 3)]

    def pick(*options):
        return options[rng.integers(len(options))]

    units = [
        {"name": f"unit{number}", "owner": pick("acme", "borealis"), "bus": pick(*buses), "capacity": pick(40, 60, 100)}
        | {"cost": pick(20, 20, 50), "up_cost": pick(0, 10, 30), "down_cost": pick(0, 10, 10)}
        for number in range(rng.integers(2, 5))
    ]
    system = {
        "units": [*units, {"name": "wind", "bus": "north", "capacity": 100}],
        "loads": [{"name": "city", "bus": buses[-1], "demand": pick(80, 100, 120)}],
        "lines": [{"name": "tie", "from": "north", "to": "south", "reactance": 0.1, "limit": pick(60, 500)}],
    }
    winds = rng.choice(np.arange(0, 101, 20), pick(2, 4, 5), replace=False).tolist()
    return {
        "system": system if len(buses) > 1 else system | {"lines": []},
        "uncertainty": {"scenarios": [{"wind": mw} for mw in winds]},
        "market": {"voll": 1000, "price_floor": pick(0, -100)},
        "risk": {"default": pick("neutral", averse(0.5, 0.5), averse(0.5, 0.1))},
        "designs": ["dispatch", "two_settlement", "stochastic", "raeq", "risk_trading"],
    }


def split(study):
    unit = study["system"]["units"][0]
    study["system"]["units"].append(unit | {"name": "part", "capacity": 0.25 * unit["capacity"]})
    unit["capacity"] *= 0.75


def with_an_idle_unit(study):
    study["system"]["units"].append({"name": "idle", "bus": "north", "capacity": 1e12, "cost": 5000})


def with_a_fixed_cost(study):
    study["system"]["units"][0]["fixed_cost"] = 1e9


def reordered(study):
    study["system"]["units"].reverse()
    study["uncertainty"]["scenarios"].reverse()


def by_the_reference(study):
    study["solver"] = {"method": "reference"}


FIGURES = ["precommitment", "precommitment_most", "shortfall", "expected_shed", "expected_dumped", "expected_cost"]
FIGURES += ["mean_price", "mean_price_least", "mean_price_most", "consumer_price"]
FIGURES += ["consumer_price_least", "consumer_price_most"]


def findings(study):
    results = marketsim.run(study)
    assert results.solved
    summary = results.summary.set_index("design")[FIGURES]
    summary["expected_cost"] -= sum(unit.get("fixed_cost", 0) for unit in study["system"]["units"])
    return summary


@pytest.mark.parametrize("seed", range(12))
def test_what_must_not_matter_changes_no_finding(seed):
    assert_unchanged(round_market(seed))


def test_nor_does_it_move_state_prices_that_could_be_others():
    assert_unchanged(round_market(88) | {"designs": ["risk_trading"]})


def assert_unchanged(study):
    expected = findings(study)
    for change in (split, with_an_idle_unit, with_a_fixed_cost, reordered, by_the_reference):
        changed = copy.deepcopy(study)
        change(changed)
        found = findings(changed)
        differs = ~np.isclose(found, expected, rtol=1e-4, atol=2e-3, equal_nan=True)
        assert not differs.any(), f"{change.__name__}\n{found[differs].stack()}\n{expected[differs].stack()}"


def test_the_rule_holds_after_highs_has_started_its_threads():
    study = one_unit((10, 40, 70, 90), 150, up_cost=10, down_cost=10) | {"designs": ["stochastic"]}
    marketsim.run(study, settings={"solver.method": "reference", "solver.break_ties": False})
    assert run(study).summary.precommitment[0] == pytest.approx(80)
