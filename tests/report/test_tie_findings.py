"""What a report makes of ties, of several periods, and of the questions that the examples ask."""

import shutil
import subprocess

import pytest
from report_samples import DUOPOLY, said

import marketsim
from marketsim.experiments.sweep import workers

STEP = [{"name": "cheap", "capacity": 100, "cost": 10}, {"name": "dear", "capacity": 100, "cost": 100}]


def test_a_premium_that_depends_on_who_holds_the_risk_is_no_effect():
    """Coal sets the price at $20 in every scenario. Consumers could earn up to $300/h by taking on the wind's risk."""
    units = [{"name": "coal", "capacity": 1000, "cost": 20, "up_cost": 30}, {"name": "wind", "capacity": 80}]
    study = {
        "system": {"units": units, "loads": [{"name": "city", "demand": 120}]},
        "uncertainty": {"scenarios": [{"wind": mw} for mw in (10, 40, 70)]},
        "risk": {"default": {"cvar_weight": 0.5, "tail_probability": 0.1}},
    }
    text = said(marketsim.run(study))
    assert "the price is the same in raeq and risk_trading" in text
    assert "from $17.50/MWh to $20/MWh" in text


def test_a_price_that_moves_along_a_step_is_called_a_tie():
    """Any price from $10 up to the dear unit's cost clears 100 MW."""
    study = {"system": {"units": STEP, "loads": [{"name": "city", "demand": 100}]}, "designs": ["stochastic"]}
    text = said(marketsim.sweep(study | {"sweep": {"system.units.dear.cost": [100, 200]}}, workers=1))
    assert "the consumer price shows no clear change (a tie)" in text
    assert "worse off" not in text


def test_consumer_prices_are_weighted_by_energy():
    """50 MWh at $10 and 150 MWh at $100 cost $77.50 each."""
    system = {"units": STEP, "loads": [{"name": "city"}], "profiles": [{"city": 50}, {"city": 150}]}
    study = {"system": system, "designs": ["stochastic"]}
    assert "Consumers pay $77.50/MWh" in said(marketsim.run(study))
    sweep = marketsim.sweep(study | {"sweep": {"system.units.dear.cost": [100, 200]}}, workers=1)
    assert "rises from $77.50/MWh to $152/MWh" in said(sweep)


def test_a_why_is_answered_by_the_owners_weights():
    """At 95 MW they turn down in four scenarios of ten, each of which gets a weight of 0.15."""
    text = said(marketsim.run(DUOPOLY | {"description": "Why?", "designs": ["raeq"]}))
    assert "have a probability of 40%, but get 60% of the weight" in text


def test_a_sweep_says_where_two_designs_agree_and_compares_no_welfare_across_attitudes():
    keys = {"risk.default.cvar_weight": [0, 0.25, 0.5], "risk.default.tail_probability": [0.1, 0.75]}
    text = said(marketsim.sweep(DUOPOLY | {"designs": ["raeq", "raeq_newsvendor"], "sweep": keys}, workers=1))
    assert "within 1% of raeq at every risk.default.cvar_weight when risk.default.tail_probability is 0.75" in text
    assert "risk-adjusted welfare" not in text


def test_a_crash_is_not_blamed_on_a_design(monkeypatch):
    monkeypatch.setattr(workers, "clear_into", lambda *_: 1 / 0)
    text = said(marketsim.sweep(DUOPOLY | {"sweep": {"market.voll": [500, 1000]}}, workers=1))
    assert "the whole point failed: ZeroDivisionError" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_tables_fit_an_article(written, tmp_path):
    tables = [path for name in ("run", "sweep") for path in (written(name) / "tables").glob("*.tex")]
    body = "".join(f"\\noindent\\input{{{path}}}\\newpage\n" for path in tables)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, capture_output=True)
    assert r"Overfull \hbox" not in (tmp_path / "a.log").read_text(errors="replace")
