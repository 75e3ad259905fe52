"""Commitment, its prices and its uplift, against closed forms and a listing of every schedule."""

import numpy as np
import pytest
from enumeration import least_cost, random_study
from switching_studies import RULES, solved, study, uncertain, under_each_rule

import marketsim
from marketsim.clearing.watch import watching
from marketsim.designs.auction import clear
from marketsim.inputs.errors import StudyError


def column(run, label, table, name):
    return run.table(label, table)[name].tolist()


@pytest.mark.parametrize("design", ["dispatch", "two_settlement", "stochastic", "sceq"])
def test_each_rule_sets_its_price_and_uplift(design, tmp_path):
    run = solved(study(designs=under_each_rule(design)), out=tmp_path / "run")
    table, name = ("forward_prices", "price") if design == "two_settlement" else ("prices", "main")
    assert [column(run, rule, table, name)[0] for rule in RULES] == pytest.approx([20, 50, 50])
    assert run.summary["expected_cost"].tolist() == pytest.approx([2500] * 3)
    assert run.summary["uplift"].tolist() == pytest.approx([1100, 200, 200])
    assert run.summary["regret"].tolist() == pytest.approx([1100, 800, 800])
    assert column(run, "convex_hull", "uplift", "lost_opportunity") == pytest.approx([600, 200])
    assert run.table("restricted", "commitment").to_dict("records") == [{"period": "1", "unit": "peaker", "on": 1}]
    assert not marketsim.verify(tmp_path / "run").faults


@pytest.mark.parametrize(
    ("rule", "base", "peaker"), [("make_whole", 0, 200), ("lost_opportunity", 600, 200), ("none", 0, 0)]
)
def test_consumers_pay_the_uplift(rule, base, peaker):
    run = solved(study(designs=under_each_rule("dispatch")[2:], market={"voll": 1000, "uplift": rule}))
    payoffs = [column(run, "convex_hull", "payoffs", agent)[0] for agent in ("base", "peaker", "consumers", "iso")]
    assert payoffs == pytest.approx([1200 + base, peaker - 200, -3500 - base - peaker, 0], abs=1e-6)


@pytest.mark.parametrize("seed", [2, 8, 11, 21, 24, 31])
def test_cost_and_duality_gap_are_those_of_a_listing_of_all_schedules(seed):
    given = random_study(seed)
    summary = solved(given | {"designs": under_each_rule("stochastic")}).summary
    cost = least_cost(given, mixed=False)
    assert summary["objective"].tolist() == pytest.approx([cost] * 3)
    assert summary["regret"].iloc[2] == pytest.approx(cost - least_cost(given, mixed=True), abs=1e-6 * cost)


def test_a_quadratic_cost_is_priced_at_its_least_average():
    """500/P + 40 + P/2 is least at P = √1000."""
    run = solved(study(peaker={"quadratic_cost": 0.5}, designs=under_each_rule("dispatch")[2:]))
    assert column(run, "convex_hull", "prices", "main") == pytest.approx([40 + np.sqrt(1000)], rel=1e-4)


def test_identical_units_are_committed_in_order():
    given = study([70, 130, 50])
    given["system"]["units"].append(given["system"]["units"][1] | {"name": "twin"})
    assert column(solved(given), "dispatch", "commitment", "on") == [1, 0, 1, 1, 0, 0]


def with_twins(seed):
    given = random_study(seed)
    first, _, quick = given["system"]["units"]
    first = {key: value for key, value in first.items() if not key.startswith("ramp") and not key.endswith("limit")}
    given["system"]["units"] = [first, first | {"name": "b"}, quick]
    return given | {"designs": ["stochastic"]}


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_identical_units_cost_what_a_listing_of_their_schedules_gives(seed):
    given = with_twins(seed)
    assert solved(given).summary["objective"].tolist() == pytest.approx([least_cost(given, mixed=False)])


def test_identical_units_take_turns_to_keep_their_minimum_times():
    given = study([70, 130, 130, 70, 70], {"min_up": 3, "start_cost": 1})
    given["system"]["units"].append(given["system"]["units"][1] | {"name": "twin"})
    assert column(solved(given), "dispatch", "commitment", "on") == [1, 0, 1, 1, 1, 1, 0, 1, 0, 1]


def test_a_line_that_only_a_whole_unit_overloads_changes_the_schedule():
    """Relaxed, the far peaker sends 10 MW. Whole, it would send 30 over a line of 20, and dump the rest at a loss."""
    given = study(peaker={"bus": "far"})
    system = given["system"]
    near = system["units"][1] | {"name": "near", "bus": "main", "start_cost": 600}
    system["units"] = [system["units"][0] | {"bus": "main"}, system["units"][1], near]
    system["loads"][0]["bus"] = "main"
    system["lines"] = [{"name": "tie", "from": "far", "to": "main", "reactance": 0.1, "limit": 20}]
    run = solved(given)
    assert column(run, "dispatch", "commitment", "on") == [0, 1]
    assert run.summary["objective"].tolist() == pytest.approx([40 * 20 + 30 * 40 + 600])


def test_a_risk_averse_iso_commits_more():
    run = solved(uncertain(["stochastic", "sceq"]))
    assert [column(run, label, "commitment", "on") for label in run.labels] == [[0], [1]]
    assert run.summary["uplift"].tolist() == pytest.approx([0, 1100])


def test_a_scenario_without_weight_keeps_its_restricted_price():
    given = uncertain(under_each_rule("sceq")[2:]) | {"risk": {"default": {"cvar_weight": 1, "tail_probability": 0.05}}}
    run = solved(given)
    assert column(run, "convex_hull", "prices", "main") == pytest.approx([20, 50])
    assert run.summary["regret"].tolist() == pytest.approx([800])


@pytest.mark.parametrize("design", ["raeq", "contracts", "risk_trading", "raeq_newsvendor", "perfect_foresight"])
def test_other_designs_keep_a_given_schedule_or_refuse(design, tmp_path):
    with pytest.raises(StudyError, match=f"{design} .* `commitment_from: <label>`.* `system.ignore: .commitment.`"):
        marketsim.load_study(uncertain([design]))
    given = uncertain([{"design": design, "commitment_from": "sceq"}, "sceq"])
    given["system"]["units"][1] |= {"up_cost": 3, "down_cost": 2, "ramp_up": 35, "ramp_down": 10}
    run = solved(given, out=tmp_path / "run")
    assert column(run, design, "commitment", "on") == [1]
    assert column(run, design, "dispatch", "peaker") == pytest.approx([30, 30], abs=1e-4)
    assert not marketsim.verify(tmp_path / "run").faults


@pytest.mark.parametrize("seed", [2, 8, 11])
def test_neutral_owners_on_the_best_schedule_reach_the_least_cost(seed):
    given = random_study(seed) | {"designs": ["stochastic", {"design": "raeq", "commitment_from": "stochastic"}]}
    least, reached = solved(given).summary["expected_cost"]
    assert reached == pytest.approx(least)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (uncertain([{"design": "raeq", "commitment_from": "sceq"}, "dispatch"]), "label 'sceq'. Use one of: dispatch"),
        (study(policy={"auctions": [{"target": 50}]}), "dispatch cannot both commit units and build or auction"),
        (study(designs=["risk_lmp"]), "risk_lmp clears one period at a time"),
        (study(peaker={"min_output": -5}), "cannot consume"),
    ],
)
def test_bad_input_is_refused(given, words):
    with pytest.raises(StudyError, match=words):
        marketsim.load_study(given)


def test_a_simulation_is_refused(tmp_path):
    with pytest.raises(StudyError, match="simulation cannot carry committable units"):
        marketsim.simulate(uncertain(["stochastic"]), days=2)


def test_a_schedule_that_cannot_be_met_names_the_unit_and_the_period():
    given = study([70, 70], {"initial_hours": 1, "initial_output": 45, "stop_limit": 35})
    for row, mw in zip(given["system"]["profiles"], (10, 50), strict=True):
        row["peaker"] = mw
    summary = marketsim.run(given).summary
    assert summary["status"].tolist() == ["infeasible"]
    assert summary["message"].iloc[0].startswith("period 1, scenario forecast: unit peaker cannot reach its min_output")


def test_a_sweep_varies_the_rule():
    sweep = {"designs.dispatch.pricing": list(RULES)}
    assert marketsim.sweep(study(sweep=sweep)).summary["uplift"].tolist() == pytest.approx([1100, 200, 200])


def test_the_gap_is_shown_while_solving():
    loaded = marketsim.load_study(random_study(11) | {"designs": ["stochastic"]})
    said = []
    with watching(said.append):
        clear(loaded.horizons[0], loaded.designs["stochastic"], loaded.solver)
    assert any(text.startswith("commitment gap ") for text in said)


@pytest.mark.parametrize("seed", [2, 8, 11, 21])
def test_a_search_that_runs_out_of_time_reports_the_relaxation_rounded_up(seed, monkeypatch):
    monkeypatch.setattr("marketsim.clearing.reference.unit_commitment._MOST_ROUNDS", 0)
    given = random_study(seed) | {"designs": ["stochastic"]}
    loaded = marketsim.load_study(given)
    point = clear(loaded.horizons[0], loaded.designs["stochastic"], loaded.solver).point
    assert {check.name for check in point.failures} <= {"commitment's cost above its bound"}
    assert point.solution.commitments.bound <= least_cost(given, mixed=False) + 1e-6


def test_a_solver_that_pyomo_drives_gives_the_same_schedule():
    run = solved(study(solver={"name": "appsi_highs", "mip_gap": 0}))
    assert run.summary["expected_cost"].tolist() == pytest.approx([2500])
