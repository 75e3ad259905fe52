"""Each lever, from the study to the accounts."""

import numpy as np
import pytest
from input_samples import faults, row

import marketsim
from marketsim.designs.registry import DESIGNS

SYSTEM = {
    "lines": [
        {"name": "tie", "from": "north", "to": "south", "reactance": 0.1, "limit": 90},
        {"name": "twin", "from": "north", "to": "south", "reactance": 0.1, "limit": 90},
    ],
    "units": [
        {"name": "coal", "bus": "north", "capacity": 150, "cost": 20, "emission_rate": 1, "type": "steam"},
        {"name": "gas", "bus": "south", "capacity": 200, "cost": 35, "emission_rate": 0.4},
        {"name": "wind", "bus": "south", "capacity": 80},
    ],
    "loads": [{"name": "city", "bus": "south", "demand": 120}],
    "unit_defaults": {"name": ["coal", "gas"], "up_cost": 30, "down_cost": 10},
}
STUDY = {"system": SYSTEM, "uncertainty": {"scenarios": [{"wind": mw} for mw in (10, 20, 40, 50, 80)]}}


def run(design="dispatch", **policy):
    result = marketsim.run({**STUDY, "policy": policy, "designs": [design]})
    assert result.solved
    return result


def market(**policy):
    return marketsim.load_study({**STUDY, "policy": policy}).markets[0]


def test_a_carbon_price_that_changes_no_decision_is_a_pure_transfer():
    result = run(carbon_price=10)
    assert result.summary.expected_cost[0] == pytest.approx(80 * 20)
    assert row(result, "prices")["south"] == pytest.approx(30)
    assert row(result, "payoffs")["government"] == pytest.approx(800)


def test_a_carbon_price_switches_coal_to_gas():
    result = run(carbon_price=30)
    assert result.summary.loc[0, ["expected_cost", "emissions"]].tolist() == pytest.approx([80 * 35, 32])
    assert row(result, "payoffs")["government"] == pytest.approx(30 * 32)


def test_a_subsidy_is_paid_by_the_government_and_makes_prices_negative():
    result = run(renewable_subsidy=15, demand_scale=0.25)
    assert row(result, "prices")["south"] == pytest.approx(-15)
    assert row(result, "payoffs")["government"] == pytest.approx(-15 * 30)
    assert result.summary.expected_cost[0] == pytest.approx(0, abs=1e-4)


def test_a_payment_moves_precommitment_up_the_newsvendor_quantile():
    """Coal covers net demand with probability (up_cost + payment)/(up_cost + down_cost): 0.75, then 0.875."""
    plain, paid = run("stochastic", retire="gas"), run("stochastic", retire="gas", precommitment_payment=5)
    assert [plain.summary.precommitment[0], paid.summary.precommitment[0]] == pytest.approx([100, 110], abs=1e-4)
    assert row(paid, "payoffs")["government"] == pytest.approx(-5 * 110)
    assert paid.summary.expected_cost[0] == pytest.approx(80 * 20 + 10 * 30)


def test_scales():
    assert market(renewable_scale=2).fleet.available[:, 2].tolist() == [20, 40, 80, 100, 160]
    assert market(forecast_error_scale=0.5).fleet.available[:, 2] == pytest.approx([25, 30, 40, 45, 60])
    assert market(forecast_error_scale=2).fleet.available[:, 2] == pytest.approx([0, 0, 40, 60, 80])
    assert market(demand_scale="110%").demand.sum(axis=1) == pytest.approx(132)
    assert market(deviation_cost_scale=0.5).fleet.up_cost.tolist() == [15, 15, 0]


def test_a_cap_sheds_load_that_still_costs_voll():
    result = run(price_cap=30, retire="steam")
    assert result.summary.loc[0, ["expected_shed", "expected_cost"]].tolist() == pytest.approx([80, 80 * 10_000])
    assert row(result, "prices")["south"] == pytest.approx(30)


def test_line_upgrades():
    assert market(line_upgrades={"tie": 10, "tw*": "50%"}).network.max_flow.tolist() == [100, 135]
    assert run(line_upgrades={"*": -70}).summary.expected_cost[0] == pytest.approx(40 * 20 + 40 * 35)


def test_an_upgrade_leaves_a_one_way_link_one_way():
    link = {"name": "cable", "from": "north", "to": "south", "min_flow": 0, "max_flow": 40}
    study = marketsim.load_study({"system": {**SYSTEM, "links": [link]}, "policy": {"line_upgrades": {"cable": "50%"}}})
    (link,) = study.markets[0].network.links
    assert (link.min_flow, link.max_flow) == (0, 60)


def test_a_mandated_forward_pays_the_price_less_its_mean():
    result = run("stochastic", mandated_hedges=[{"bus": "south", "share": "50%", "sellers": "coal"}])
    prices, hedges = result["stochastic"].prices["south"], result["stochastic"].hedges
    assert hedges["consumers"].to_numpy() == pytest.approx(60 * (prices - prices.mean()))
    assert hedges["coal"].to_numpy() == pytest.approx(-hedges["consumers"])


def test_a_mandated_hedge_changes_what_a_risk_averse_owner_precommits():
    averse = {**STUDY, "risk": {"default": {"cvar_weight": 0.8, "tail_probability": 0.2}}, "designs": ["raeq"]}
    hedge = {"mandated_hedges": [{"bus": "south", "mw": 120, "sellers": "coal"}]}
    free, hedged = (marketsim.run({**averse, "policy": {"retire": "gas", **policy}}) for policy in ({}, hedge))
    assert free.solved and hedged.solved
    assert hedged.summary.precommitment[0] > free.summary.precommitment[0] + 1


@pytest.mark.parametrize("design", DESIGNS)
def test_accounts_balance_on_real_costs_with_every_lever(design):
    policy = {"carbon_price": 12, "renewable_subsidy": 5, "precommitment_payment": 2, "demand_scale": 1.1}
    policy |= {"renewable_scale": 0.9, "forecast_error_scale": 0.5, "deviation_cost_scale": 0.8, "price_cap": 500}
    policy |= {"line_upgrades": {"*": 20}, "mandated_hedges": [{"kind": "ppa", "unit": "wind", "share": 0.5}]}
    options = (
        {"contracts": [{"name": "f", "kind": "forward", "bus": "south", "limit": 9}]} if design == "contracts" else {}
    )
    result = run({"design": design, **options}, **policy)
    tables, summary = result[design], result.summary.iloc[0]
    output = tables.dispatch[["coal", "gas", "wind"]].to_numpy()
    committed = tables.precommitment.mw.to_numpy() if DESIGNS[design].two_stage else np.zeros(3)
    deviation = (output - committed)[:, :2] * (DESIGNS[design].two_stage and design != "perfect_foresight")
    cost = output @ [20, 35, 0] + np.maximum(24 * deviation, -8 * deviation).sum(axis=1)
    payoffs = tables.payoffs.drop(columns=["period", "scenario"])
    assert payoffs.sum(axis=1).to_numpy() == pytest.approx(-cost, rel=1e-6)
    assert payoffs["government"].to_numpy() == pytest.approx(output @ [12, 4.8, -5] - 2 * committed.sum(), rel=1e-6)
    assert (summary.expected_cost, summary.emissions) == pytest.approx((cost.mean(), (output @ [1, 0.4, 0]).mean()))


def test_a_saved_study_applies_no_lever_twice(tmp_path):
    study = marketsim.load_study({**STUDY, "policy": {"demand_scale": 2, "carbon_price": 10}})
    (again,) = marketsim.load_study(study.save(tmp_path)).markets
    assert (again.demand.sum(axis=1)[0], again.fleet.cost[0, 0]) == (240, 30)


def test_a_lever_that_cannot_act_is_named():
    policy = {"carbon_price": 9, "renewable_subsidy": 9, "precommitment_payment": 9, "deviation_cost_scale": 9}
    study = marketsim.load_study({"system": {"units": [{"name": "a", "capacity": 1}]}, "policy": policy})
    assert all(f"policy.{lever} has no effect" in " ".join(study.warnings) for lever in policy)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"retire": "cole"}, "Did you mean 'coal'?"),
        ({"retire": "*"}, "no unit would be left"),
        ({"line_upgrades": {"tie": -100}}, "no flow that it may carry"),
        ({"mandated_hedges": [{"mw": 5}]}, "name the bus"),
        ({"mandated_hedges": [{"bus": "south"}]}, "either mw or share"),
        ({"mandated_hedges": [{"kind": "call", "bus": "south", "mw": 5}]}, "needs a strike"),
        ({"price_cap": -20_000}, "must be below the price cap"),
    ],
)
def test_faulty_levers(policy, message):
    assert message in faults({**STUDY, "policy": policy})
