"""A sentence that is quoted alone carries what would otherwise mislead."""

import re

import pytest
from report_samples import CARBON, CORRIDOR, DUOPOLY, SEVERAL, said, sample

import marketsim

GAS = {"name": "gas", "capacity": 200, "cost": 50, "up_cost": 10, "down_cost": 10}
NEUTRAL = DUOPOLY | {"risk": {}, "designs": ["stochastic"]}


def variant(study, changes):
    return said(marketsim.sweep(study | {"sweep": {"variants": {"new": changes}}}, workers=1))


def test_a_shortfall_has_the_range_that_a_tie_gives_it():
    # Any benchmark between the middle net demands, 80 and 110 MW, is as cheap.
    system = DUOPOLY["system"] | {"units": [GAS, {"name": "wind", "capacity": 100}]}
    study = DUOPOLY | {"system": system, "uncertainty": {"scenarios": [{"wind": mw} for mw in (10, 40, 70, 90)]}}
    study["risk"] = {"default": {"cvar_weight": 0.5, "tail_probability": 0.1}}
    text = said(marketsim.run(study, designs=["raeq", "risk_trading"]))
    assert "20 MW (25%) against the risk-neutral benchmark's 80 MW (or anything from 20 to 50 MW, because" in text
    assert "60 MW (75%) over the benchmark (or anything from 30 to 60 MW, because" in text
    assert "because of a tie" not in said(sample("run"))


def test_one_of_several_equilibria_is_called_so():
    assert "(raeq), in the first of several equilibria, generators precommit" in said(marketsim.run(SEVERAL))


def test_a_price_that_the_iso_funds_says_so():
    run = marketsim.run(DUOPOLY, designs=["sceq"])
    deficit = re.search(r"lower in sceq, not counting the ISO's deficit of \$([\d,]+)/h in sceq\.", said(run))
    assert float(deficit[1].replace(",", "")) == pytest.approx(-run.summary["iso_surplus"].item(), abs=0.5)


def test_a_price_that_the_government_funds_says_so():
    # At $3 a MW the ratio is 26/32, and 135 MW is precommitted.
    assert "with new (but the government pays $405/h more)." in variant(NEUTRAL, {"policy.precommitment_payment": 3})


@pytest.mark.parametrize("sweep", [{"variants": {"cap": {"market.price_cap": 20}}}, {"market.price_cap": [20, 1000]}])
def test_a_price_that_falls_by_shedding_says_so(sweep):
    # Below the dear unit's cost, the 20 MW that the lines cannot carry are shed. A rising price needs no remark.
    text = said(marketsim.sweep(CARBON | {"sweep": sweep}, workers=1))
    assert ("(but lost load rises by 20 MW)" in text) == ("variants" in sweep)


def test_the_chance_of_a_broken_limit_is_that_of_all_samples():
    wind = {"distributions": {"wind": {"kind": "normal", "mean": 20, "std": 5}}, "count": 40, "replications": 3}
    run = marketsim.run(CORRIDOR | {"uncertainty": wind}, designs=["risk_lmp"])
    tables = [each.table("risk_lmp", "violations") for each in (run, run.replications)]
    chances = [x for table in tables for x in table.query("kind == 'any' and samples == 'held_out'")["frequency"]]
    stated = re.search(r"Over all 4 samples, the chance that forecast errors break some limit is ([\d.]+)%", said(run))
    assert float(stated[1]) == pytest.approx(100 * sum(chances) / 4, abs=0.5)


def test_a_sweep_answers_its_question_and_says_what_it_does_not_cost():
    # The lines carry 80 MW of the unit that emits 1 t/MWh, and only 40 MW once the wind gives 80 of the 120.
    study = CARBON | {"description": "What does wind do to emissions?", "sweep": {"policy.renewable_scale": [1, 4]}}
    text = said(marketsim.sweep(study, workers=1))
    assert "emissions falls from 80 t CO₂/h to 40 t CO₂/h" in text
    assert "leave out the cost of building what policy.renewable_scale adds" in text
