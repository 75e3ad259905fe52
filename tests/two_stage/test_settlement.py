"""One yardstick for welfare, mandated contracts, and loads that have owners."""

import json

import pytest
from small_markets import averse

import marketsim
from marketsim.certificate.checks import Check
from marketsim.certificate.claims import Claim
from marketsim.designs.stochastic import Stochastic
from marketsim.market.table import Table

UNITS = [{"name": "gas", "capacity": 100, "cost": 50, "up_cost": 20, "down_cost": 5}, {"name": "wind", "capacity": 100}]
DESIGNS = ["two_settlement", "stochastic", "raeq", "risk_trading"]


def study(loads=({"name": "city", "demand": 120},), **sections):
    scenarios = [{"wind": mw} for mw in (10, 40, 70, 90)]
    base = {"uncertainty": {"scenarios": scenarios}, "market": {"voll": 1000}, "designs": DESIGNS}
    return {"system": {"units": UNITS, "loads": list(loads)}} | base | sections


@pytest.mark.parametrize("policy", [{"price_cap": 60}, {"renewable_subsidy": 40}, {"precommitment_payment": 3}])
def test_with_neutral_agents_welfare_is_minus_the_expected_cost(policy):
    summary = marketsim.run(study(policy=policy)).summary
    assert list(summary.risk_adjusted_welfare) == pytest.approx(list(-summary.expected_cost))


@pytest.mark.parametrize("buyer", ["consumers", "government"])
@pytest.mark.parametrize(("terms", "paid_above_fair"), [({}, True), ({"premium": "fair"}, False)])
def test_a_contract_for_difference_moves_its_strike_less_the_price(buyer, terms, paid_above_fair, tmp_path):
    hedge = {"kind": "cfd", "unit": "wind", "strike": 500, "share": "100%", "buyer": buyer, **terms}
    policy = {"mandated_hedges": [hedge]}
    run = marketsim.run(study(policy=policy, risk={"default": averse(0.5, 0.5)}), tmp_path, report=False)
    assert marketsim.verify(tmp_path)
    for label in DESIGNS:
        owed = ((500 - run[label].prices.main) * [10, 40, 70, 90]).mean() * paid_above_fair
        hedges = run[label].hedges
        if label != "risk_trading":
            assert (hedges.wind.mean(), hedges[buyer].mean()) == pytest.approx((owed, -owed), abs=1e-3)


def test_the_consumer_price_counts_the_forward_settlement():
    run = marketsim.run(study([{"name": "city", "demand": 100}], designs=["two_settlement", "stochastic"]))
    assert run.summary.consumer_price[0] == pytest.approx(run["two_settlement"].forward_prices.price[0])
    assert run.summary.consumer_price[1] == pytest.approx(run["stochastic"].prices.main.mean())


def test_each_owner_of_loads_pays_its_own_bill_and_bears_its_share_of_lost_load():
    loads = [{"name": "north", "owner": "retailer", "demand": 30}, {"name": "south", "demand": 90}]
    split, whole = marketsim.run(study(loads)), marketsim.run(study())
    for label in DESIGNS[:3]:
        assert list(split[label].payoffs.retailer) == pytest.approx(list(whole[label].payoffs.consumers / 4), rel=1e-5)


def test_an_owner_that_serves_load_with_its_own_units_is_hedged_and_precommits_more():
    risk = {"default": averse(0.8, 0.3)}
    alone = marketsim.run(study([{"name": "city", "demand": 100}], risk=risk, designs=["raeq"]))
    integrated = marketsim.run(study([{"name": "city", "owner": "gas", "demand": 100}], risk=risk, designs=["raeq"]))
    assert integrated.solved
    assert integrated.summary.precommitment[0] > alone.summary.precommitment[0] + 10


def test_a_table_or_a_check_that_is_added_later_fails_no_earlier_run(tmp_path, monkeypatch):
    marketsim.run(study(designs=["stochastic"]), tmp_path, report=False)
    claims = Stochastic.claims

    class Stricter(Claim):
        def checks(self, evidence):
            return [Check("new", 1, 0)]

    monkeypatch.setattr(Stochastic, "claims", lambda *arguments: [*claims(*arguments), Stricter()])
    tables = Stochastic.tables
    monkeypatch.setattr(Stochastic, "tables", lambda *arguments: tables(*arguments) | {"new": Table.of({}, mw=[1])})
    assert marketsim.verify(tmp_path)
    assert "regret" in " ".join(json.loads((tmp_path / "manifest.json").read_text())["designs"]["stochastic"]["checks"])
