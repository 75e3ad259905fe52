import json
import re
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import marketsim
from marketsim.designs.registry import DESIGNS
from marketsim.designs.stochastic import Stochastic
from tests.experiments.studies import command, edit, meshed, newsvendor


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    study = newsvendor(designs=["two_settlement", "risk_trading"])
    return marketsim.run(study, tmp_path_factory.mktemp("verified") / "out", report=False).folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def nudged(cell):
    return float(cell) + 0.01


def test_a_moved_run_verifies_even_after_pandas_saved_it_again(folder):
    for path in folder.glob("risk_trading/*.csv"):
        pd.read_csv(path).to_csv(path, index=False, lineterminator="\r\n")
    result = command("verify", folder)
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize(
    ("name", "column", "change", "named"),
    [
        ("risk_trading/prices", "south", nudged, "risk_trading, period 1: the certificate fails"),
        ("risk_trading/prices", "south", lambda _: "", "prices.csv, period 1: south"),
        ("risk_trading/prices", "south", lambda _: "high", "prices.csv, line 2"),
        ("risk_trading/prices", "scenario", lambda _: "9", "prices.csv, period 1: scenario is '9'"),
        ("risk_trading/dispatch", "coal", nudged, "infeasibility"),
        ("risk_trading/flows", "tie", nudged, "infeasibility"),
        ("risk_trading/payoffs", "coal", nudged, "payoffs.csv, period 1: coal (scenario 1)"),
        ("risk_trading/hedges", "iso", nudged, "hedges.csv"),
        ("risk_trading/state_prices", "price", nudged, "the certificate fails"),
        ("risk_trading/agents", "regret", lambda _: 5, "agents.csv"),
        ("risk_trading/certificate", "passed", lambda _: 0, "certificate.csv"),
        ("risk_trading/precommitment", "mw", lambda mw: float(mw) + 1, "risk_trading"),
        ("two_settlement/forward_prices", "price", nudged, "two_settlement"),
        ("_baselines/stochastic/prices", "north", nudged, "stochastic, period 1"),
        ("summary", "expected_cost", nudged, "summary.csv, two_settlement: expected_cost"),
        ("summary", "shortfall", nudged, "summary.csv, two_settlement: shortfall"),
        ("summary", "status", lambda _: "infeasible", "status is 'infeasible'"),
        ("shortfalls", "shortfall", nudged, "shortfalls.csv"),
    ],
)
def test_one_changed_cell_is_named(folder, name, column, change, named):
    edit(folder / f"{name}.csv", 1, column, change)
    result = command("verify", folder)
    assert result.exit_code == 3
    assert named in result.stdout


@pytest.mark.parametrize("name", ["risk_trading/state_prices.csv", "summary.csv", "study.yaml", "manifest.json"])
@pytest.mark.parametrize("damage", ["removed", "emptied", "cut short"])
def test_a_lost_or_broken_file_is_a_fault(folder, name, damage):
    content = (folder / name).read_bytes()
    (folder / name).unlink()
    if damage != "removed":
        (folder / name).write_bytes(content[: len(content) // 2] if damage == "cut short" else b"")
    result = command("verify", folder)
    assert result.exit_code == 3
    assert damage == "cut short" or name in result.stdout


@pytest.mark.parametrize("name", ["risk_trading/prices.csv", "summary.csv"])
def test_an_added_row_is_a_fault(folder, name):
    text = (folder / name).read_text()
    (folder / name).write_text(text + text.splitlines()[-1] + "\n")
    assert name in " ".join(marketsim.verify(folder).faults)


@pytest.mark.parametrize("name", ["flows", "line_prices"])
def test_a_network_table_without_any_figure_is_a_fault(folder, name):
    for row in range(1, 6):
        edit(folder / f"risk_trading/{name}.csv", row, "tie", lambda _: "")
    assert re.match(r"risk_trading\S*, period 1", marketsim.verify(folder).faults[0])


def test_every_design_verifies_from_its_files_over_two_periods(tmp_path):
    scenarios = [{"period": period, "wind": 10 * period + mw} for period in (1, 2) for mw in (0, 20, 70)]
    study = meshed(uncertainty={"scenarios": scenarios}, designs=list(DESIGNS), policy={"renewable_subsidy": 4})
    marketsim.run(study, tmp_path, report=False)
    verdict = marketsim.verify(tmp_path)
    assert (verdict.faults, verdict.solved) == ([], True)


def test_a_changed_study_is_a_fault(folder):
    marketsim.load_study(folder / "study.yaml", settings={"system.units.coal.cost": 21}).save(folder)
    assert "the certificate fails" in marketsim.verify(folder).faults[0]


def test_a_folder_without_results_is_bad_input(tmp_path):
    assert command("verify", tmp_path).exit_code == 2
    assert command("verify", tmp_path / "nowhere").exit_code == 2


def test_a_later_format_asks_for_an_upgrade(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"format_version": 2}))
    with pytest.raises(marketsim.ResultsError, match="Upgrade"):
        marketsim.open_results(folder)


def test_a_damaged_manifest_entry_is_named(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["designs"]["risk_trading"]["checks"] = None
    (folder / "manifest.json").write_text(json.dumps(manifest))
    assert "designs.risk_trading.checks" in marketsim.verify(folder).faults[0]


def test_an_unconverged_run_is_intact_but_cannot_be_passed_off_as_solved(tmp_path, monkeypatch):
    search = Stochastic.solve

    def one_mw_off(*arguments):
        return [replace(outcome, precommitment=outcome.precommitment * 89 / 90) for outcome in search(*arguments)]

    monkeypatch.setattr(Stochastic, "solve", one_mw_off)
    study = newsvendor(designs=["stochastic"], solver={"method": "fast"})
    assert marketsim.run(study, tmp_path, report=False).summary.status.tolist() == ["not_converged"]
    verdict = marketsim.verify(tmp_path)
    assert (verdict.faults, verdict.solved) == ([], False)
    edit(tmp_path / "summary.csv", 1, "status", lambda _: "solved")
    assert "the certificate fails" in marketsim.verify(tmp_path).faults[0]
