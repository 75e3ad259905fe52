"""The sentences of sweeps and simulations, against closed forms and the stored days."""

import re

import pytest
from report_samples import CARBON, CONVEX, DUOPOLY, said, sample
from scipy import stats

import marketsim


def test_a_sweep_tells_each_designs_trend_and_what_is_held(page):
    findings = page("sweep").findings
    trend = "as risk.default.cvar_weight rises from 0 to 0.5, with policy.demand_scale at 1, the"
    assert (
        f"In raeq_newsvendor, {trend} shortfall rises from 0 MW to 30 MW; expected cost rises from $2,821/h to $2,935/h"
    ) in findings
    assert f"In risk_trading, {trend} shortfall falls from 0 MW to -10 MW" in findings
    assert "consumers are $1,150/h worse off and owners are $1,036/h better off" in findings


def test_a_variant_keeps_transfers_apart_from_costs(page):
    # At $35 with the tax, the cheap unit's 80 MW move to the dear one: $20 more for each, and no tax is paid.
    findings = page("variants").findings
    assert "In dispatch, expected cost is $1,400/h in baseline; it rises by $1,600/h with tax." in findings
    assert "it falls by 80 t CO₂/h with tax" in findings
    assert "the ISO is $1,600/h worse off" in findings
    assert "government" not in findings


def test_a_sweep_leaves_out_points_that_fail():
    study = CARBON | {"designs": ["risk_lmp"], "sweep": {"policy.demand_scale": [5, 1, 0.5]}}
    text = said(marketsim.sweep(study, workers=1))
    assert "not solved at 1 of 3 points" in text
    assert "At point 1, with policy.demand_scale at 5, risk_lmp is infeasible" in text
    assert "as policy.demand_scale rises from 0.5 to 1," in text


def test_a_trend_within_its_interval_is_not_claimed():
    uncertainty = {"distributions": {"wind": {"kind": "uniform", "low": 0, "high": 100}}, "count": 10}
    keys = {"uncertainty.count": [10, 12], "policy.demand_scale": [0.8, 1], "replications": 4}
    sweep = marketsim.sweep(DUOPOLY | {"uncertainty": uncertainty, "designs": ["dispatch"], "sweep": keys}, workers=1)
    held = sweep.summary[sweep.summary["policy.demand_scale"] == 1]
    costs = held.pivot(index="replication", columns="uncertainty.count", values="expected_cost")
    assert stats.ttest_rel(costs[10], costs[12]).pvalue > 0.05
    assert "with policy.demand_scale at 1, expected cost shows no clear change" in said(sweep)
    assert "with uncertainty.count at 12, expected cost rises from" in said(sweep)


def test_a_sweep_draws_each_bus_price_and_reserve_price(tmp_path):
    marketsim.sweep(CARBON | {"designs": ["risk_lmp"], "sweep": {"policy.demand_scale": [0.5, 1]}}, tmp_path, workers=1)
    for figure, line in (("bus-prices", "bus south"), ("reserve-prices", "wind")):
        assert f">{line}<" in (tmp_path / "figures" / f"{figure}.svg").read_text(encoding="utf-8")


def test_a_key_that_changes_nothing_is_said_to():
    text = said(marketsim.sweep(CARBON | {"sweep": {"market.voll": [500, 1000]}}, workers=1))
    assert "Changing market.voll moves none of the reported figures of dispatch." in text


def test_a_sweep_that_searches_claims_no_uniqueness():
    study = CONVEX | {"sweep": {"market.voll": [500, 1000]}}
    assert "one equilibrium at each point. There may be others." in said(marketsim.sweep(study, workers=1))


@pytest.mark.parametrize(("design", "base"), [("raeq", "stochastic"), ("risk_trading", "raeq")])
def test_paired_differences_agree_with_the_stored_days(page, design, base):
    costs = sample("simulation").days.pivot(index="day", columns="design", values="cost")
    test = stats.ttest_rel(costs[design], costs[base])
    low, high = test.confidence_interval()
    opening = f"the cost of {design} was" if base == "stochastic" else "With full risk trading, the cost was"
    (finding,) = [text for text in page("simulation").texts["li"] if opening in text]
    ends = re.search(r"range (\S+) to (\S+)/day", finding.replace("$", "").replace(",", "")).groups()
    clear = test.pvalue < 0.05
    assert list(map(float, ends)) == pytest.approx(sorted(map(abs, (low, high))) if clear else [low, high], rel=0.01)
    assert ("higher" if test.statistic > 0 else "lower") in finding
    assert ("not clearly" in finding) != clear


def test_a_simulation_states_the_shortfall_and_the_days_out_of_pocket(page):
    ledger = sample("simulation").ledger.query("agent in ['east', 'west', 'wind']")
    most = (ledger["payoff"] < -1e-3).groupby([ledger["design"], ledger["agent"]]).sum().max()
    findings = page("simulation").findings
    assert "generators precommitted 30 MW (24%) less." in findings
    assert f"on {most} of 60 days" in findings
    assert "The value of the stochastic solution" in findings
    assert "against $321/day on the planning scenarios" in findings


def test_one_day_shows_no_clear_difference():
    text = said(marketsim.simulate(DUOPOLY, 1, designs=["stochastic", "raeq_newsvendor"]))
    assert "was not clearly higher or lower than that of stochastic" in text
    assert "worse off" not in text


def test_behaviours_are_told(page):
    final = sample("learning").agents.set_index("agent").loc["east", "final_precommitment"]
    assert f"east (learner) precommitted {final:.4g} MW on the last day" in page("learning").findings
    assert "for west, offering strategically and not truthfully" in page("learning").findings
