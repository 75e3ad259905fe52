import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

import marketsim
from marketsim.experiments.sweep import workers
from marketsim.inputs.schema.sweep import SweepSection
from tests.experiments.studies import command, edit, newsvendor, snapshot, untimed, write

COST, DEMAND = "system.units.coal.cost", "system.loads.city.demand"
needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="the patch reaches the workers by fork")


def costs(*values, **sections):
    """`dispatch` costs 70 MW times each of these."""
    return newsvendor(designs=["dispatch"], sweep={COST: list(values)}, **sections)


def sweep(study, out=None, workers=1):
    return marketsim.sweep(study, out, workers=workers, report=False)


@pytest.fixture
def points_run(monkeypatch):
    seen, run_point = [], workers.PointRunner.__call__

    def counted(runner, settings):
        seen.append(settings[COST])
        return run_point(runner, settings)

    monkeypatch.setattr(workers.PointRunner, "__call__", counted)
    return seen


def test_a_grid_runs_every_combination(tmp_path):
    study = newsvendor(designs=["dispatch"], sweep={COST: [10, 20.5], DEMAND: {"from": 100, "to": 140, "steps": 3}})
    assert command("sweep", write(study, tmp_path), "--out", tmp_path / "out", "--workers", 1).exit_code == 0
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    assert list(summary.columns[:5]) == [COST, DEMAND, "design", "period", "status"]
    assert summary[DEMAND].tolist() == [100, 120, 140] * 2
    assert list(summary.expected_cost) == pytest.approx(list(summary[COST] * (summary[DEMAND] - 50)))
    stored = marketsim.open_results(tmp_path / "out")
    assert list(stored["dispatch"].prices.south) == pytest.approx(list(summary[COST]))
    assert stored.run(6).study.markets[0].demand.max() == 140
    assert command("report", tmp_path / "out").exit_code == 0
    assert command("verify", tmp_path / "out").exit_code == 0


def test_run_ignores_the_sweep_and_sweep_needs_one():
    assert len(marketsim.run(costs(1, 2)).summary) == 1
    with pytest.raises(marketsim.ResultsError, match="nothing to sweep"):
        sweep(newsvendor())


def test_variants_are_compared_with_the_baseline_while_keys_move_together():
    section = {"together": {DEMAND: [100, 150], "market.voll": [500, 900]}, "variants": {"dear": {COST: 25}}}
    results = sweep(newsvendor(designs=["dispatch"], sweep=section))
    assert results.summary.variant.tolist() == ["baseline", "baseline", "dear", "dear"]
    assert results.summary["market.voll"].tolist() == [500, 900] * 2
    assert list(results.differences.expected_cost) == pytest.approx([5 * 50, 5 * 100])


def test_a_subsidy_moves_money_from_the_government_to_the_wind_farm():
    section = {"variants": {"subsidy": {"policy.renewable_subsidy": 4}}}
    gains = sweep(newsvendor(designs=["dispatch"], sweep=section)).variant_gains.set_index("agent").expected_gain
    expected = {"coal": 0, "wind": 4 * 50, "consumers": 0, "iso": 0, "government": -4 * 50}
    assert gains.to_dict() == pytest.approx(expected, abs=1e-3)
    assert sweep(costs(1)).variant_gains.empty


def test_values_that_clash_only_together_fail_one_point():
    section = {"market.price_floor": [600, 0], "market.price_cap": [500, 1000]}
    results = sweep(newsvendor(designs=["dispatch"], sweep=section))
    assert results.summary.status.tolist() == ["failed", "solved", "solved", "solved"]


def test_setting_a_swept_key_is_warned_of():
    study = newsvendor(designs=["dispatch"], sweep={"market.voll": [500]})
    with pytest.warns(UserWarning, match="market.voll is swept"):
        marketsim.sweep(study, settings={"market.voll": 900})


def test_a_designs_options_and_the_designs_themselves_can_be_swept():
    results = sweep(newsvendor(designs=["reliability_pricing"], sweep={"designs.reliability_pricing.tail": [0.2, 1]}))
    assert list(results.summary.objective) == pytest.approx([20 * 110, 20 * 70])
    results = sweep(newsvendor(sweep={"designs": [["dispatch"], ["stochastic"]]}))
    assert results.labels == ["dispatch", "stochastic"]


def test_replications_share_their_random_numbers_between_points():
    uncertainty = {"distributions": {"wind": {"kind": "uniform", "low": 0, "high": 100}}, "count": 5}
    study = newsvendor(designs=["dispatch"], uncertainty=uncertainty, sweep={COST: [10, 20], "replications": 3})
    results = sweep(study)
    assert not results.warnings
    table = results.summary.pivot(index="replication", columns=COST, values="expected_cost")
    assert table[10].round(3).nunique() == 3
    assert list(table[20]) == pytest.approx(list(2 * table[10]))
    assert "same costs" in sweep(newsvendor(designs=["dispatch"], sweep={"replications": 2})).warnings[0]


@pytest.mark.parametrize(
    ("section", "complaint"),
    [
        ({COST: 5}, "give a list of values"),
        ({COST: []}, "at least 1"),
        ({"together": {COST: [1, 2], DEMAND: [1]}}, "as many values"),
        ({COST: [1], "variants": {"a": {COST: 2}}}, "two places"),
        ({"variants": {"a": {}}, "baseline": "b"}, "not among the variants"),
        ({key: list(range(101)) for key in "abc"}, "the limit is"),
    ],
)
def test_a_malformed_section_is_refused(section, complaint):
    with pytest.raises(ValueError, match=complaint):
        SweepSection.model_validate(section)


@pytest.mark.parametrize("section", [{"market.vol": [1, 2]}, {"risk.default.cvar_weight": [0.5, 7]}])
def test_a_bad_key_or_value_exits_2_before_anything_is_written(tmp_path, section):
    result = command("sweep", write(newsvendor(sweep=section), tmp_path), "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "input.yaml" in result.stderr
    assert command("check", tmp_path / "input.yaml").stderr == result.stderr
    assert list(snapshot(tmp_path)) == ["input.yaml"]


def test_results_do_not_depend_on_the_number_of_workers(tmp_path):
    study = newsvendor(sweep={COST: [10, 20, 30, 40, 50]})
    one, three = sweep(study), sweep(study, tmp_path / "out", workers=3)
    pd.testing.assert_frame_equal(untimed(one.summary), untimed(three.summary), check_exact=True)
    pd.testing.assert_frame_equal(one["stochastic"].agents, three["stochastic"].agents, check_exact=True)
    assert not multiprocessing.active_children()


def test_only_missing_damaged_or_new_points_are_run_again(tmp_path, points_run):
    files = sweep(costs(1, 2, 3), tmp_path).manifest["points"]
    (tmp_path / files[0]).unlink()
    (tmp_path / files[1]).write_bytes((tmp_path / files[1]).read_bytes()[:-30])
    results = sweep(costs(1, 2, 3, 4), tmp_path)
    sweep(tmp_path / "study.yaml", tmp_path)
    assert points_run == [1, 2, 3, 1, 2, 4]
    assert list(results.summary.expected_cost) == pytest.approx([70, 140, 210, 280])


def test_a_changed_data_file_is_noticed(tmp_path):
    study = write(costs(1, 2, uncertainty={"scenarios": "wind.csv"}), tmp_path)
    for wind in (20, 60):
        (tmp_path / "wind.csv").write_text(f"wind\n{wind}\n")
        result = command("sweep", study, "--out", tmp_path / "out", "--workers", 1, "--no-report")
        assert list(pd.read_csv(tmp_path / "out/summary.csv").expected_cost) == pytest.approx(
            [120 - wind, 240 - 2 * wind]
        )
    assert "has changed" in result.stderr
    assert len(snapshot(tmp_path / "out/points")) == 2


def test_swept_files_are_watched_and_their_points_verify_without_them(tmp_path, points_run):
    section = {"uncertainty.scenarios": ["calm.csv", "windy.csv"], COST: [1]}
    study = write(newsvendor(designs=["dispatch"], sweep=section), tmp_path)
    (tmp_path / "calm.csv").write_text("wind\n10\n")
    for wind in (80, 90):
        (tmp_path / "windy.csv").write_text(f"wind\n{wind}\n")
        assert list(sweep(study, tmp_path / "out").summary.expected_cost) == pytest.approx([110, 120 - wind])
    assert len(points_run) == 3
    (tmp_path / "windy.csv").unlink()
    assert marketsim.verify(tmp_path / "out")


def test_a_key_that_saving_resolves_away_can_be_swept_and_verified(tmp_path):
    study = newsvendor(designs=["stochastic"], sweep={"system.unit_defaults.0.up_cost": ["25%", "500%"]})
    del study["system"]["units"][0]["up_cost"]
    study["system"]["unit_defaults"] = [{"name": "coal", "up_cost": "150%"}]
    assert list(sweep(study, tmp_path).summary.precommitment) == pytest.approx([50, 110], abs=1e-3)
    assert marketsim.verify(tmp_path)


def break_point(monkeypatch, cost, action):
    clear_into = workers.clear_into

    def breaking(book, study, *arguments):
        if study.markets[0].fleet.cost.max() == cost:
            action()
        return clear_into(book, study, *arguments)

    monkeypatch.setattr(workers, "clear_into", breaking)


def test_a_failed_point_loses_no_other_and_is_tried_again(tmp_path, monkeypatch, points_run):
    with monkeypatch.context() as patch:
        break_point(patch, 2, lambda: 1 / 0)
        results = sweep(costs(1, 2, 3), tmp_path)
    assert results.summary.status.tolist() == ["solved", "failed", "solved"]
    assert "ZeroDivisionError" in results.summary.message[1]
    verdict = marketsim.verify(tmp_path)
    assert (verdict.faults, verdict.solved) == ([], False)
    assert sweep(costs(1, 2, 3), tmp_path).solved
    assert points_run == [1, 2, 3, 2]


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_point_that_kills_its_process_loses_no_other(monkeypatch):
    monkeypatch.setattr(workers, "_context", lambda: multiprocessing.get_context("fork"))
    break_point(monkeypatch, 2, lambda: os.kill(os.getpid(), signal.SIGKILL))
    assert sweep(costs(1, 2, 3, 4), workers=2).summary.status.tolist() == ["solved", "failed", "solved", "solved"]


def test_after_a_kill_the_same_command_does_only_what_is_missing(tmp_path, points_run):
    study, out = write(costs(*range(1, 61)), tmp_path), tmp_path / "out"
    arguments = [sys.executable, "-m", "marketsim", "sweep", study, "--out", out, "--workers", "2", "-q"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        while process.poll() is None and len(list(out.glob("points/*.zip"))) < 3:
            time.sleep(0.002)
        process.kill()
        process.communicate(timeout=60)  # the pipe closes only when every worker has gone too
    saved = len(list(out.glob("points/*.zip")))
    assert "unfinished" in marketsim.verify(out).faults[0]
    results = sweep(study, out)
    assert len(points_run) == 60 - saved
    assert list(results.summary.expected_cost) == pytest.approx([70 * cost for cost in range(1, 61)])


def test_verify_names_a_changed_figure_and_a_swapped_point(tmp_path):
    first, second = sweep(costs(1, 2), tmp_path).manifest["points"]
    edit(tmp_path / "summary.csv", 2, "expected_cost", lambda cost: float(cost) + 1)
    assert marketsim.verify(tmp_path).faults[0].startswith(f"summary.csv: expected_cost ({COST} 2")
    shutil.copy(tmp_path / first, tmp_path / second)
    assert marketsim.verify(tmp_path).faults[0].startswith("point 2: dispatch, period 1: the certificate fails")
