"""Results that the first release stored. Every later version must open them."""

import shutil
from pathlib import Path

import pytest

import marketsim
from tests.experiments.studies import command, rows

ARCHIVES = Path(__file__).parents[1] / "fixtures/format_1"


@pytest.fixture
def unpacked(tmp_path):
    def unpack(kind):
        shutil.unpack_archive(ARCHIVES / f"{kind}.zip", tmp_path / kind)
        return marketsim.open_results(tmp_path / kind)

    return unpack


@pytest.mark.parametrize("kind", ["run", "sweep", "simulation"])
def test_stored_results_verify_and_give_a_report(unpacked, kind):
    results = unpacked(kind)
    assert (results.manifest["format_version"], results.manifest["kind"]) == (1, kind)
    assert command("report", results.folder).exit_code == 0
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert all(label in page for label in results.labels)
    verdict = marketsim.verify(results.folder)
    assert (verdict.faults, verdict.solved) == ([], True)


@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_every_stored_table_opens_whole(unpacked, kind):
    results = unpacked(kind)
    for label in results:
        files = sorted((results.folder / label).glob("*.csv"))
        assert {path.stem for path in files} == set(results.tables(label))
        for path in files:
            header, *body = rows(path)
            frame = results[label][path.stem]
            assert (list(frame.columns), len(frame)) == (header, len(body))


def test_the_stored_run_keeps_its_figures_and_its_study_runs_again(unpacked):
    run = unpacked("run")
    costs = run.summary.set_index("design").expected_cost
    assert list(costs[["dispatch", "stochastic"]]) == pytest.approx([1400, 1856])
    assert run.shortfalls.set_index("design").shortfall["two_settlement"] == pytest.approx(20, abs=1e-3)
    assert run.gains.query("design == 'perfect_foresight'").expected_gain.sum() == pytest.approx(456, abs=1e-2)
    assert run.welfare_gaps.design.tolist() == ["contracts"]
    again = marketsim.run(run.folder / "study.yaml")
    assert list(again.summary.expected_cost) == pytest.approx(list(costs), rel=1e-4)


def test_the_stored_sweep_keeps_its_points(unpacked):
    sweep = unpacked("sweep")
    assert list(sweep.summary.precommitment) == pytest.approx([50, 90, 50, 90], abs=1e-3)
    assert list(sweep.differences.expected_cost) == pytest.approx([0, 0], abs=1e-2)
    assert sweep.run(2)["stochastic"].prices.south.mean() == pytest.approx(20, abs=1e-3)


def test_the_stored_simulation_keeps_its_books(unpacked):
    simulation = unpacked("simulation")
    paid = simulation.ledger.groupby(["design", "day"]).payoff.sum()
    costs = simulation.days.groupby(["design", "day"]).cost.sum()
    assert len(costs) == 2 * 5
    assert list(paid) == pytest.approx(list(-costs))
