"""What the report says of a commitment."""

from switching_studies import solved, study, uncertain, under_each_rule

from marketsim.report.api import write_report
from marketsim.report.run.findings import findings
from marketsim.report.run.view import View


def sentences(run):
    return [finding.text for finding in findings(View(run))]


def test_uplift_is_stated_with_what_consumers_pay_in_all(tmp_path):
    run = solved(study([70, 40], designs=under_each_rule("dispatch")[::2]), out=tmp_path / "run")
    first = sentences(run)[0]
    assert "uplift is $1,100" in first and "under restricted prices and $200" in first
    assert first.endswith("consumers pay $30/MWh and $40.91/MWh in all.")
    write_report(run, tmp_path / "run")
    figures = {path.stem for path in (tmp_path / "run/figures").iterdir()}
    assert {"commitment", "pricing-rules", "uplift-by-owner"} <= figures


def test_a_risk_averse_schedule_is_set_against_the_benchmark():
    said = sentences(solved(uncertain(["stochastic", "sceq"])))
    assert said[0].startswith("sceq keeps 50 MW on line on average, against 0 MW in stochastic: expected cost is $610")
    assert not any("would not follow" in text for text in said)
