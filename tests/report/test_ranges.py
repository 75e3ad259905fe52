"""Further samples, against separate runs with the same seeds."""

import json

import numpy as np
import pandas as pd
import pytest
from report_samples import DUOPOLY, Page, said

import marketsim
from marketsim.experiments.updating import current_run
from marketsim.report.estimates import Estimate

WIND = {"distributions": {"wind": {"kind": "uniform", "low": 0, "high": 100}}, "count": 100}
SAMPLED = DUOPOLY | {"uncertainty": WIND | {"replications": 3}, "designs": ["raeq_newsvendor"]}
ALONE = {"uncertainty.replications": 0}


@pytest.fixture(scope="module")
def by_seed():
    return pd.concat([marketsim.run(SAMPLED, settings=ALONE | {"seed": seed}).summary for seed in range(4)])


def test_further_samples_are_the_next_seeds_and_are_stored(by_seed, tmp_path):
    marketsim.run(SAMPLED, tmp_path, report=False)
    run = marketsim.open_results(tmp_path)
    assert list(run.summary["shortfall"]) == pytest.approx(by_seed["shortfall"][:1])
    assert list(run.replications.summary["replication"]) == [1, 2, 3]
    assert list(run.replications.summary["shortfall"]) == pytest.approx(by_seed["shortfall"][1:])

    shares = by_seed["shortfall"] / (by_seed["shortfall"] + by_seed["precommitment"])
    findings = Page(marketsim.write_report(tmp_path).read_text(encoding="utf-8")).findings
    assert f"range {100 * shares.min():.2g}% to {100 * shares.max():.2g}%" in findings
    assert marketsim.verify(tmp_path)


def test_verify_finds_an_edited_sample(tmp_path):
    marketsim.run(SAMPLED, tmp_path, report=False)
    path = tmp_path / "_replications" / "summary.csv"
    rows = pd.read_csv(path)
    rows.loc[1, "precommitment"] += 0.01
    rows.to_csv(path, index=False)
    assert marketsim.verify(tmp_path).faults == [
        "_replications/summary.csv: its figures are not those that were certified"
    ]


def test_clearing_again_finds_an_edit_that_no_checksum_covers(tmp_path):
    marketsim.run(SAMPLED, tmp_path, report=False)
    assert marketsim.verify(tmp_path, replications=True)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"replication_checksums": {}}))
    path = tmp_path / "_replications" / "summary.csv"
    pd.read_csv(path).assign(precommitment=1.0).to_csv(path, index=False)
    assert marketsim.verify(tmp_path).unchecked_samples
    assert "precommitment" in marketsim.verify(tmp_path, replications=True).faults[0]


def test_a_run_that_is_settled_again_keeps_its_further_samples():
    run = marketsim.run(SAMPLED)
    run.manifest["definitions"] = 1
    assert current_run(run).replications.summary.equals(run.replications.summary)


def test_a_difference_with_both_signs_is_no_headline():
    settings = {"uncertainty.replications": 9, "uncertainty.count": 5}
    run = marketsim.run(SAMPLED, designs=["two_settlement"], settings=settings)
    shortfalls = run.replications.summary["shortfall"]
    assert shortfalls.min() < 0 < shortfalls.max()
    assert "no clear shortfall or excess" in said(run)
    assert "a shortfall of" not in said(run)


def test_one_sample_is_said_to_be_one_and_a_table_is_no_sample():
    assert "rest on one sample of 100 scenarios" in said(marketsim.run(SAMPLED, settings=ALONE))
    given = marketsim.run(DUOPOLY, designs=["stochastic"], settings={"uncertainty.replications": 3})
    assert given.replications is None
    assert "sample" not in said(given)
    assert "uncertainty.replications has no effect" in given.warnings[0]


@pytest.mark.parametrize(("count", "further"), [(12, 9), (20_000, 0)])
def test_only_a_small_study_is_replicated_unasked(count, further):
    run = marketsim.run(DUOPOLY | {"uncertainty": WIND | {"count": count}, "designs": ["dispatch"]})
    assert (len(run.replications.summary) if run.replications else 0) == further


def test_a_sweep_pairs_its_variants_sample_by_sample(by_seed, tmp_path):
    study = SAMPLED | {"sweep": {"variants": {"neutral": {"risk.default": "neutral"}}}}
    marketsim.sweep(study, tmp_path, workers=1, report=False)
    assert len(marketsim.open_results(tmp_path).summary) == 2
    findings = Page(marketsim.write_report(tmp_path).read_text(encoding="utf-8")).findings
    own, low, high = (
        f"{value:.4g}" for value in (by_seed["shortfall"].iloc[0], *np.sort(by_seed["shortfall"])[[0, -1]])
    )
    assert f"it falls by {own} MW (range {low} to {high} MW) to 0 MW with neutral" in findings
    assert marketsim.verify(tmp_path)


def test_a_sweep_with_its_own_replications_clears_no_others():
    sweep = marketsim.sweep(SAMPLED | {"sweep": {"replications": 2}}, workers=1)
    assert sweep.replications is None
    assert "means of 2 replications" in said(sweep)


@pytest.mark.parametrize(
    ("samples", "sign"),
    [([5], 1), ([-10, -11, -9, np.nan], -1), ([1, 2, 9], 0), ([33, 42, 51], 1), ([100] * 30 + [-1], 0), ([0, 0], 0)],
)
def test_a_sign_is_claimed_only_if_a_new_sample_would_share_it(samples, sign):
    assert Estimate.of(samples).sign == sign
