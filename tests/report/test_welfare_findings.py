"""Welfare and its parts, the fixed benchmark, fair hedges, currency and the first page, against closed forms."""

import re

import openpyxl
import pytest
from report_samples import CARBON, CORRIDOR, DUOPOLY, HEDGED, SAMPLES, Page, said

import marketsim
from marketsim.report.api import write_report


def table(results, folder, name):
    write_report(results, folder)
    header, *rows = openpyxl.load_workbook(folder / "tables" / "tables.xlsx")[name].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def variants(study, **changes):
    return marketsim.sweep(study | {"sweep": {"variants": changes}}, workers=1)


def test_the_parts_of_welfare_are_those_of_the_attitudes_and_add_up(tmp_path):
    # In the benchmark the price is $16 below 125 MW of net demand and $48 above it, and its mean is $25. So consumers'
    # worst half averages $34, and their cost of risk is half of 150 MW × $9. In raeq those prices are $48 and $32.67.
    rows = {row["Design"]: row for row in table(marketsim.run(DUOPOLY), tmp_path, "welfare")}
    assert rows["raeq"]["Real cost saved ($/h)"] == pytest.approx(-114)
    assert rows["raeq"]["Risk cost saved by consumers ($/h)"] == pytest.approx(75 * (9 - 46 / 3), rel=1e-5)
    for row in rows.values():
        savings = [value for title, value in row.items() if "saved" in title]
        assert sum(savings) == pytest.approx(row["Welfare gained ($/h)"], abs=0.02)


def test_a_built_in_hedge_is_named_only_where_it_matters(page):
    assert "two_settlement scores well on welfare" in page("run").findings
    assert "hedge built in" not in said(marketsim.run(DUOPOLY | {"risk": {}}, designs=["two_settlement"]))


def test_a_payment_that_restores_the_benchmark_leaves_no_shortfall(tmp_path):
    # The rule takes a third of the up cost off the quantile, so paying 23/3 for each MW gives 125 MW again.
    study = DUOPOLY | {"designs": ["raeq_newsvendor"]}
    sweep = variants(study, paid={"policy.precommitment_payment": 23 / 3})
    assert "the shortfall is 30 MW in baseline; it falls by 30 MW to 0 MW with paid." in said(sweep)
    rows = table(sweep, tmp_path, "points")
    assert [(row["Point"], round(row["Shortfall (MW)"], 3)) for row in rows] == [("1", 30), ("2", 0)]


def test_a_swept_cap_leaves_the_benchmark_where_it_is(tmp_path):
    # At a cap of $40 a MW too few costs the market 15 and not 23: the 15/24 quantile is 115 MW, and 6 MW is shed.
    study = DUOPOLY | {"risk": {}, "designs": ["stochastic"], "sweep": {"market.price_cap": [40, 1000]}}
    sweep = marketsim.sweep(study, tmp_path, workers=1, report=False)
    assert list(sweep.benchmark["expected_cost"]) == pytest.approx([2821, 2821])
    assert "the shortfall falls from 10 MW to 0 MW" in said(sweep)
    assert "all of it real cost" in said(sweep)
    assert "Without them it would precommit 125 MW and cost $2,821/h" in said(sweep.run(1))
    assert marketsim.verify(tmp_path)


def test_a_variant_of_the_system_is_set_against_the_baselines_benchmark():
    text = said(variants(DUOPOLY | {"designs": ["stochastic"]}, larger={"system.loads.city.demand": 160}))
    assert "it falls by 10 MW to -10 MW with larger" in text
    assert "larger changes the system itself. Its own least real cost is $3,071/h with 135 MW precommitted" in text


def test_a_subsidy_is_a_transfer_to_one_owner(tmp_path):
    sweep = variants(DUOPOLY | {"risk": {}, "designs": ["stochastic"]}, subsidy={"policy.renewable_subsidy": 4})
    assert "risk-adjusted welfare does not change" in said(sweep)
    assert "owners are $200/h better off and the government is $200/h worse off" in said(sweep)
    gains = {row["Owner"]: row["subsidy ($/h)"] for row in table(sweep, tmp_path, "owner-gains-1")}
    assert gains == pytest.approx({"wind": 200, "east": 0, "west": 0})


def test_only_a_fair_hedge_is_called_fair():
    hedge = {"unit": "wind", "strike": 500, "share": 1}
    changes = {kind: {"policy.mandated_hedges": [hedge | {"kind": kind}]} for kind in ("ppa", "cfd")}
    study = DUOPOLY | {"designs": ["stochastic"]}
    assert re.findall(r"With (\w+), the mandated \w+ is priced fairly", said(variants(study, **changes))) == ["ppa"]
    assert "The mandated ppa is priced fairly" in said(marketsim.run(study, settings=changes["ppa"]))
    assert "fairly" not in said(marketsim.run(study, settings=changes["cfd"]))


def test_welfare_does_not_rank_attitudes(page):
    assert any("changes how welfare is measured" in text for text in page("sweep").texts["p"])


@pytest.mark.parametrize(
    ("make", "study"),
    [
        (marketsim.run, HEDGED | {"designs": [*HEDGED["designs"], "two_settlement", "risk_trading"]}),
        (marketsim.run, CORRIDOR),
        (lambda study: marketsim.sweep(study, workers=1), CARBON),
        (lambda study: marketsim.simulate(study, 5), DUOPOLY | {"designs": ["stochastic", "raeq"]}),
    ],
)
def test_money_has_the_studys_label_everywhere(make, study, tmp_path):
    results = make(study | {"currency": "€"})
    text = write_report(results, tmp_path).read_text(encoding="utf-8") + said(results)
    assert "€" in text
    assert re.findall(r".{0,40}\$.{0,20}", text) == []


@pytest.mark.parametrize("name", SAMPLES)
def test_the_first_page_has_a_question_its_terms_three_sentences_and_a_figure(name, written):
    html = (written(name) / "report.html").read_text(encoding="utf-8")
    first = Page(re.search(r"<header>.*</header>", html, re.DOTALL)[0])
    assert first.texts["p"][0].endswith("?") or name == "odd"
    assert 1 <= first.tags["li"] <= 3
    assert first.tags["figure"] == 1
    for term in ("Precommitment", "Benchmark"):
        if term.lower()[:9] in first.findings:
            assert html.index(f"<dt>{term}") < html.index("<li ")


def test_a_passed_certificate_names_no_fault(written):
    assert "infeasib" not in (written("run") / "report.html").read_text(encoding="utf-8")


def test_a_difference_within_a_tie_is_no_finding():
    # Any total between the middle net demands, 80 and 110 MW, is as cheap. The forecast is 97.5 MW.
    firm = {"name": "gas", "capacity": 200, "cost": 50, "up_cost": 10, "down_cost": 10}
    system = DUOPOLY["system"] | {"units": [firm, {"name": "wind", "capacity": 100}]}
    study = DUOPOLY | {"system": system, "uncertainty": {"scenarios": [{"wind": mw} for mw in (10, 40, 70, 90)]}}
    run = marketsim.run(study, designs=["two_settlement"])
    assert run.summary["shortfall"].item() == pytest.approx(80 - 97.5)
    assert "no shortfall or excess beyond a tie" in said(run)
    sweep = variants(study | {"designs": ["stochastic"]}, subsidy={"policy.renewable_subsidy": 1})
    assert "not unique at 2 points, where the figures have the least. Its widest range is 80 MW to 110 MW" in said(
        sweep
    )
