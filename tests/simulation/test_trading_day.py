"""Every design settles a day by its own rules, on outcomes that it planned for and on others."""

import numpy as np
import pandas as pd
import pytest
from trading_studies import UNIFORM_WIND, by_agent, command, duopoly, simulate, triangle, written

import marketsim
from marketsim.designs.registry import DESIGNS

CONTRACTS = [
    {"name": "base", "kind": "forward", "bus": "c", "limit": 30},
    {"name": "farm", "kind": "ppa", "unit": "wind", "strike": 20, "limit": 10},
]
TWO_STAGE = [name for name, design in DESIGNS.items() if design.two_stage]
WEATHER = {"wind": {"kind": "uniform", "low": 40, "high": 90}, "city": {"kind": "normal", "mean": 110, "std": 8}}


def entries(names):
    return [{"design": name, "contracts": CONTRACTS} if name == "contracts" else name for name in names]


def imbalance(simulation):
    keys = ["design", "day", "period"]
    return (simulation.ledger.groupby(keys).payoff.sum() + simulation.days.set_index(keys).cost).abs().max(skipna=False)


@pytest.fixture(scope="module")
def planned_days():
    study = triangle(designs=entries(TWO_STAGE))
    return marketsim.run(study), simulate(study, 1000)


@pytest.fixture(scope="module")
def unseen_days(tmp_path_factory):
    study = triangle(designs=entries(DESIGNS), uncertainty={"count": 8, "distributions": WEATHER})
    return simulate(study, 60, {"coal": "learner", "gas": "newsvendor"}, tmp_path_factory.mktemp("unseen") / "out")


@pytest.mark.parametrize("design", TWO_STAGE)
def test_a_planning_scenario_settles_as_the_run_does(planned_days, design):
    """Real time is degenerate in several scenarios, so only the equilibrium's own prices give these payoffs."""
    run, simulation = planned_days
    simulated, occurred = by_agent(simulation, design), simulation.days.query("design == @design").scenario
    assert occurred.nunique() == 6
    expected = run.table(design, "payoffs").set_index("scenario").loc[occurred, simulated.columns]
    np.testing.assert_allclose(simulated, expected, atol=1e-4)


def test_simulated_means_approach_the_expected_values(planned_days):
    run, simulation = planned_days
    summary, agents = simulation.summary, simulation.agents
    np.testing.assert_allclose(summary.planned_cost, run.summary.expected_cost, rtol=1e-9)
    assert ((summary.mean_cost - summary.planned_cost).abs() < summary.cost_high - summary.cost_low).all()
    assert ((agents.mean_payoff - agents.planned_payoff).abs() <= agents.payoff_high - agents.payoff_low + 1e-4).all()


def test_days_follow_the_scenario_probabilities():
    scenarios = [{"wind": 10, "probability": 0.2}, {"wind": 50, "probability": 0}, {"wind": 90, "probability": 0.8}]
    shares = simulate(duopoly(uncertainty={"scenarios": scenarios}), 2000).days.scenario.value_counts(normalize=True)
    assert shares.to_dict() == pytest.approx({"1": 0.2, "3": 0.8}, abs=0.03)


def test_the_books_balance_every_day_in_every_design(planned_days, unseen_days):
    assert unseen_days.labels == list(DESIGNS)
    assert (unseen_days.days.scenario == "").all()
    for simulation in (planned_days[1], unseen_days):
        assert simulation.solved, simulation.summary.message.tolist()
        assert imbalance(simulation) < 1e-9
        assert simulation.ledger.groupby(["design", "day"]).hedge.sum().abs().max() < 1e-9


def test_every_design_verifies_from_its_files(unseen_days):
    assert marketsim.verify(unseen_days.folder)


def test_designs_whose_costs_or_agents_differ_in_kind_say_so(unseen_days):
    assert "no deviation costs" in unseen_days.notes["risk_lmp"][0]
    assert "behaviours do not apply" in unseen_days.notes["perfect_foresight"][0]
    assert not unseen_days.notes["raeq"]


def net_demand(simulation):
    """In the duopoly, energy costs 20 and perfect foresight pays for nothing else."""
    return simulation.days.query("design == 'perfect_foresight'").cost.to_numpy() / 20


@pytest.mark.parametrize("design", ["dispatch", "two_settlement", "stochastic", "raeq", "risk_trading"])
def test_each_design_meets_the_same_unseen_days_at_the_cost_and_price_worked_out_by_hand(design):
    simulation = simulate(duopoly(uncertainty=UNIFORM_WIND, designs=["perfect_foresight", design]), 300)
    days, needed = simulation.days.query("design == @design"), net_demand(simulation)
    short = needed - days.precommitment
    np.testing.assert_allclose(days.cost, 20 * needed + np.maximum(30 * short, -14 * short))
    np.testing.assert_allclose(days.mean_price, np.where(short > 0, 50, 6))


def test_securities_pay_as_in_the_nearest_planning_scenario():
    winds = np.array([10, 35, 60, 90])
    uncertainty = {"scenarios": [{"wind": int(mw)} for mw in winds], "distributions": UNIFORM_WIND["distributions"]}
    study = duopoly(uncertainty=uncertainty, designs=["perfect_foresight", "risk_trading"])
    simulation, planned = simulate(study, 100), marketsim.run(study).table("risk_trading", "hedges")
    nearest = np.abs(120 - net_demand(simulation)[:, None] - winds).argmin(axis=1)
    paid = by_agent(simulation, "risk_trading", "hedge")
    assert paid.abs().to_numpy().max() > 100
    np.testing.assert_allclose(paid, planned[paid.columns].to_numpy()[nearest], atol=1e-6)


def test_a_contract_pays_on_the_price_of_the_day():
    design = {"design": "contracts", "contracts": [{"name": "base", "kind": "forward", "limit": 10}]}
    study = duopoly(uncertainty=UNIFORM_WIND, designs=[design])
    run, simulation = marketsim.run(study), simulate(study, 50)
    paid, price = by_agent(simulation, "contracts", "hedge"), run.table("contracts", "contracts").price[0]
    held = run.table("contracts", "positions")[paid.columns].to_numpy()[0]
    assert np.abs(held).max() > 1
    np.testing.assert_allclose(paid, np.outer(simulation.days.mean_price - price, held), atol=1e-4)


def test_lost_load_is_shed_at_the_cap_and_costed_at_voll():
    study = duopoly(market={"voll": 1000, "price_cap": 200})
    study["uncertainty"] = {
        "scenarios": [{"city": 200}],
        "distributions": {"city": {"kind": "uniform", "low": 310, "high": 350}},
    }
    days = simulate(study, 20).days
    assert days.shed.between(10, 50).all()
    np.testing.assert_allclose(days.mean_price, 200)
    np.testing.assert_allclose(days.cost, 20 * 200 + 30 * 100 + 1000 * days.shed, rtol=1e-6)


def two_lines(designs, uncertainty):
    """Cheap power comes over two lines of 50 MW each."""
    lines = [{"name": name, "from": "far", "to": "town", "reactance": 0.1, "limit": 50} for name in ("one", "two")]
    units = [
        {"name": "cheap", "bus": "far", "capacity": 200, "cost": 10},
        {"name": "dear", "bus": "town", "capacity": 200, "cost": 40},
        {"name": "wind", "bus": "town", "capacity": 100},
    ]
    system = {"lines": lines, "units": units, "loads": [{"name": "city", "bus": "town", "demand": 170}]}
    return {"system": system, "uncertainty": uncertainty, "designs": designs}


def test_secure_designs_meet_the_same_outages_at_their_probability():
    designs = [{"design": name, "outage_probability": 0.1} for name in ("preventive_sced", "corrective_sced")]
    simulation = simulate(two_lines(designs, {"scenarios": [{"wind": 20}]}), 2000)
    outages = simulation.days.pivot(index="day", columns="design", values="outage")
    assert (outages.preventive_sced == outages.corrective_sced).all()
    shares = outages.preventive_sced.value_counts(normalize=True).to_dict()
    assert shares == pytest.approx({"": 0.8, "one": 0.1, "two": 0.1}, abs=0.025)
    assert simulation.summary.outage_days.tolist() == [(outages.preventive_sced != "").sum()] * 2
    assert simulation.summary.violation_days.tolist() == [0, 0]

    # One line carries 85 MW until the units move, and then 55.
    corrective = simulation.days.query("design == 'corrective_sced'")
    imported = np.where(corrective.outage == "", 85, 55)
    np.testing.assert_allclose(corrective.cost, 10 * imported + 40 * (150 - imported), rtol=1e-6)


def test_a_tighter_tail_breaks_limits_on_fewer_days():
    """A CVaR constraint keeps the chance of breaking its limit below its tail."""
    tails = {"tight": 0.05, "loose": 0.9}
    designs = [{"design": "risk_lmp", "label": n, "line_tail": t, "unit_tail": t} for n, t in tails.items()]
    wind = {"count": 400, "distributions": {"wind": {"kind": "uniform", "low": 20, "high": 100}}}
    summary = simulate(two_lines(designs, wind), 1000).summary.set_index("design")
    assert 0 < summary.violation_days["tight"] < 2 * 50
    assert summary.violation_days["loose"] > 200
    assert ((summary.mean_cost - summary.planned_cost).abs() < 2 * (summary.cost_high - summary.cost_low)).all()


def test_an_infeasible_design_leaves_empty_days_and_the_others_whole(tmp_path):
    study = two_lines(["stochastic", "preventive_sced"], {"scenarios": [{"wind": 0, "city": 290}]})
    result = command("simulate", written(study, tmp_path), "--days", 3, "--out", tmp_path / "out", "--no-report")
    days = pd.read_csv(tmp_path / "out" / "days.csv").set_index("design")
    assert result.exit_code == 3
    assert (days.status["preventive_sced"] == "infeasible").all()
    assert days.cost["preventive_sced"].isna().all()
    np.testing.assert_allclose(days.cost["stochastic"], 10 * 100 + 40 * 190, rtol=1e-6)
