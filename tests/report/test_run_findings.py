"""A run's sentences against results that are known by hand."""

import re

import pytest
from report_samples import CONVEX, CORRIDOR, DUOPOLY, HEDGED, SEVERAL, Page, said, sample

import marketsim
from marketsim.report.api import write_report


def test_the_report_opens_with_the_shortfall_the_repair_and_welfare(page):
    shortfall, repair, welfare = page("run").texts["li"][:3]
    assert shortfall == (
        "Without risk trading (raeq), generators precommit 95 MW: a shortfall of 30 MW (24%) against the risk-neutral "
        "benchmark's 125 MW, and expected cost is $114/h (4%) higher."
    )
    assert "an excess of 10 MW (8%) over the benchmark, and expected cost is $88/h lower than in raeq" in repair
    assert "higher than in raeq: real cost falls by $88/h, and the cost of bearing risk" in welfare


def test_what_consumers_pay_and_who_gains(page):
    # The mean price rises from the cost of $25 to where the firms' worst case breaks even: 25 + 23/3.
    findings = page("run").findings
    assert "Consumers pay $25/MWh in the benchmark, and the price is $7.67/MWh (31%) higher in raeq" in findings
    assert "consumers are $1,150/h worse off and owners are $1,036/h better off" in findings
    assert "risk_trading repairs 77% of the extra cost of raeq." in findings


def test_further_findings(page):
    findings = page("run").findings
    assert "In two_settlement, generators precommit 100 MW: a shortfall of 25 MW (20%)" in findings
    assert "With perfect foresight, expected cost would be $321/h (11%) lower" in findings
    assert "before hedges: east and west in risk_trading. With hedges, all do." in findings
    assert "No load is shed in any scenario." in findings


def test_a_benchmark_that_is_not_listed_still_gives_the_shortfall():
    assert "a shortfall of 30 MW (24%)" in said(marketsim.run(DUOPOLY, designs=["raeq"]))


def test_rounding_errors_are_no_finding():
    text = said(marketsim.run(DUOPOLY | {"risk": {}}, designs=["raeq", "risk_trading"]))
    assert "no shortfall against the risk-neutral benchmark's 125 MW, and expected cost is the same." in text
    assert "worse off" not in text
    assert not re.search(r"\de-\d", text)


def test_one_neutral_agent_is_pointed_out():
    run = marketsim.run(DUOPOLY, designs=["risk_trading"], settings={"risk.agents.iso": "neutral"})
    assert "iso is risk-neutral" in said(run)


def test_one_scenario_is_called_no_risk(tmp_path):
    run = marketsim.run(DUOPOLY | {"uncertainty": {}}, designs=["stochastic", "raeq"])
    page = Page(write_report(run, tmp_path).read_text(encoding="utf-8"))
    assert page.texts["li"][0].startswith("The study has one scenario")
    assert "figure-comparison" not in page.values("id")


def test_several_periods_give_the_mean_and_the_worst(page):
    # Half the wind gives half the shortfall: 15 MW at night and 30 MW at noon.
    assert "on average over 2 periods: a shortfall of 22.5 MW" in page("day").findings
    assert "runs from 15 MW in period night to 30 MW in period noon." in page("day").findings


def test_lost_load_is_a_main_finding():
    run = marketsim.run(DUOPOLY, designs=["stochastic"], settings={"policy.demand_scale": 2})
    assert "Expected lost load is 70 MW in stochastic." in said(run)


def test_a_spanning_contract_closes_the_whole_gap(page):
    gap = sample("hedged").welfare_gaps.eval("risk_trading - raeq").item()
    assert f"The contracts close all of the gap of ${gap:,.0f}/h" in page("hedged").findings
    assert {"Risk premium", "Open interest", "Share of the gap closed"} <= set(page("hedged").texts["th"])


def test_the_share_that_a_limited_contract_closes():
    contract = {"name": "base", "kind": "forward", "limit": 10}
    run = marketsim.run(HEDGED | {"designs": [{"design": "contracts", "label": "few", "contracts": [contract]}]})
    share = run.welfare_gaps["share_closed"].item()
    assert 0.1 < share < 0.9
    assert f"The contracts (few) close {share:.0%} of the gap" in said(run)


def test_several_equilibria_are_listed_with_their_stability(tmp_path):
    page = Page(write_report(marketsim.run(SEVERAL), tmp_path).read_text(encoding="utf-8"))
    assert "found 3 equilibria" in page.findings
    assert "2 of them are stable under the agents' adjustment." in page.findings
    assert "raeq may have more equilibria. The other findings describe the first." in page.texts["p"]
    assert (page.texts["td"].count("stable"), page.texts["td"].count("unstable")) == (2, 1)


def test_one_equilibrium_is_never_called_the_only_one(page):
    text = said(marketsim.run(CONVEX))
    assert "found one equilibrium. There may be others." in text
    cells = " ".join(page("run").texts["td"])
    assert "finding one does not rule out others" in cells
    assert "unique" not in text + cells + page("run").findings


def test_the_operators_designs(page):
    findings = page("operator").findings
    assert "the cost at the forecast with no outage is $1,400/h, and it is $720/h (51%) higher in prev" in findings
    assert "In dispatch, the mean price is $30/MWh and the ISO keeps a surplus of $1,600/h" in findings
    assert "prices run from $10/MWh at bus north to $30/MWh at bus south" in findings
    assert "In preventive_sced, the dispatch provides for 2 line outages" in findings
    assert "for a mean net load of 100 MW" in findings
    headers = {"Merchandising surplus", "Revenue adequate", "Lost opportunity", "Proposition 2", "Frequency"}
    assert headers <= set(page("operator").texts["th"])


@pytest.mark.parametrize("designs", [["risk_lmp"], ["risk_lmp", "dispatch"]])
def test_an_infeasible_design_comes_first_with_its_cause(designs, tmp_path):
    run = marketsim.run(CORRIDOR, designs=designs, settings={"policy.demand_scale": 5})
    page = Page(write_report(run, tmp_path).read_text(encoding="utf-8"))
    first, *others = page.texts["li"]
    assert first.startswith(f"risk_lmp is infeasible. Cause: {run.summary['message'][0]}")
    assert "risk_lmp" not in " ".join(others)


def test_a_period_that_fails_is_left_out_of_every_mean():
    scenarios = [{"period": period, "city": demand} for period, demand in ((1, 40), (2, 60), (3, 900))]
    run = marketsim.run(CORRIDOR | {"uncertainty": {"scenarios": scenarios}}, designs=["dispatch", "risk_lmp"])
    assert "risk_lmp is infeasible in period 3." in said(run)
    assert "In dispatch, the cost is $100/h on average over 2 periods," in said(run)


@pytest.mark.parametrize("failed", ["raeq", "stochastic"])
def test_no_finding_rests_on_a_design_without_a_certificate(failed):
    run = marketsim.run(DUOPOLY, designs=["stochastic", "raeq"])
    run.summary.loc[run.summary["design"] == failed, ["status", "message"]] = ["not_converged", "regret is $5"]
    assert f"{failed} did not converge. Cause: regret is $5. The findings leave it out." in said(run)
    assert "which has no certificate" in said(run)
    assert "a shortfall of" not in said(run)
