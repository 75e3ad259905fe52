import errno
import json
import subprocess
import sys

import highspy
import pandas as pd
import pytest

import marketsim
from tests.experiments.studies import command, failing, newsvendor, snapshot, write


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "marketsim", "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"highspy", "matplotlib", "mesa", "numba", "numpy", "pandas", "pyomo", "scipy"}
    assert all(name in done.stdout for name in ("run", "check", "simulate", "sweep", "report", "verify", "example"))


def test_every_public_name_imports():
    assert all(getattr(marketsim, name) for name in marketsim.__all__)


def test_run_prints_the_comparison_and_report_rebuilds_the_page(tmp_path):
    result = command("run", write(newsvendor(), tmp_path))
    assert result.exit_code == 0
    assert "two_settlement" in result.stdout
    assert "Clearing" in result.stderr
    out = tmp_path / "runs/newsvendor"
    files = set(snapshot(out))
    assert files == set(json.loads((out / "manifest.json").read_text())["files"])
    (out / "report.html").unlink()
    assert command("report", out).exit_code == 0
    assert set(snapshot(out)) == files
    assert command("verify", out).exit_code == 0


def test_design_and_set_change_the_study(tmp_path):
    flags = ["--design", "dispatch", "--set", "system.units.coal.cost=30", "--out", "out", "--no-report", "-q"]
    result = command("run", write(newsvendor(), tmp_path), *flags)
    assert (result.exit_code, result.stderr) == (0, "")
    summary = pd.read_csv("out/summary.csv")
    assert summary.design.tolist() == ["dispatch"]
    assert summary.expected_cost[0] == pytest.approx(30 * 70)


@pytest.mark.parametrize("action", [["run"], ["check"], ["sweep"], ["simulate", "--days", 2]])
def test_bad_input_exits_2_and_writes_nothing(tmp_path, action):
    result = command(*action, write(newsvendor(market={"vol": 5}), tmp_path))
    assert result.exit_code == 2
    assert "input.yaml" in result.stderr
    assert list(snapshot(tmp_path)) == ["input.yaml"]


def test_an_infeasible_design_exits_3_and_the_others_are_written(tmp_path):
    study = newsvendor(designs=["preventive_sced", "dispatch"])  # only the second may shed load
    result = command(
        "run", write(study, tmp_path), "--set", "system.loads.city.demand=900", "--out", "out", "--no-report"
    )
    assert result.exit_code == 3
    summary = pd.read_csv("out/summary.csv")
    assert summary.status.tolist() == ["infeasible", "solved"]
    assert summary.expected_cost.isna().tolist() == [True, False]
    verdict = marketsim.verify("out")
    assert (verdict.faults, verdict.solved) == ([], False)
    assert command("verify", "out").exit_code == 3


def test_warnings_and_notes_are_shown(tmp_path):
    study = newsvendor(designs=["sceq"], risk={"default": "neutral"})
    result = command("run", write(study, tmp_path), "--set", "system.units.wind.capacity=80", "--no-report")
    assert "Warning" in result.stderr
    assert "risk-neutral" in result.stdout


def test_an_exported_model_solves_to_the_same_objective(tmp_path):
    study = write(newsvendor(designs=["stochastic", "raeq"]), tmp_path)
    result = command("run", study, "--export-lp", "--out", "out", "--no-report")
    assert "raeq is not an optimisation problem" in result.stderr
    solver = highspy.Highs()
    solver.silent()
    solver.readModel("out/stochastic/model.lp")
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(1856)


def test_a_failed_report_does_not_lose_the_results(monkeypatch):
    monkeypatch.setattr("marketsim.report.api.write_report", lambda *_: 1 / 0)
    with pytest.warns(RuntimeWarning, match="report failed"):
        marketsim.run(newsvendor(designs=["dispatch"]), "out")
    assert marketsim.verify("out")


def test_check_and_schema_describe_without_writing(tmp_path):
    assert "coal" in command("check", write(newsvendor(), tmp_path)).stdout
    assert "system" in json.loads(command("schema").stdout)["properties"]
    assert list(snapshot(tmp_path)) == ["input.yaml"]


def test_another_pyomo_solver_can_be_chosen_and_a_missing_one_is_bad_input(tmp_path):
    study = write(newsvendor(designs=["stochastic"], solver={"method": "reference"}), tmp_path)
    result = command("run", study, "--set", "solver.name=no_such_solver", "--out", "out")
    assert result.exit_code == 2
    assert "no_such_solver" in result.stderr
    assert list(snapshot(tmp_path)) == ["input.yaml"]
    (row,) = marketsim.run(study, settings={"solver.name": "appsi_highs"}).summary.itertuples()
    assert (row.method, row.objective) == ("reference", pytest.approx(1856))


def test_a_bare_grid_is_dispatched_into_a_folder_of_its_name():
    assert command("run", "pglib:case5_pjm", "--no-report").exit_code == 0
    (row,) = pd.read_csv("runs/case5_pjm/summary.csv").itertuples()
    assert (row.design, row.objective) == ("dispatch", pytest.approx(17480, abs=0.5))  # PGLib's published figure


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (KeyboardInterrupt(), 130, "Interrupted"),
        (MemoryError(), 1, "out of memory"),
        (OSError(errno.ENOSPC, "No space left on device"), 1, "No space left"),
    ],
)
def test_a_stopped_command_says_why_without_a_traceback(tmp_path, monkeypatch, error, status, said):
    monkeypatch.setattr("marketsim.experiments.run.execution.clear", failing(error))
    result = command("run", write(newsvendor(), tmp_path))
    assert result.exit_code == status
    assert said in result.stderr
    assert list(snapshot(tmp_path)) == ["input.yaml"]
