"""Linked runs that version 0.2.0 stored. Every later version must open and verify them."""

import shutil
from pathlib import Path

import pytest

import marketsim
from tests.experiments.studies import rows

ARCHIVES = Path(__file__).parents[1] / "fixtures" / "version_0.2.0"


def unpacked(name, folder):
    shutil.unpack_archive(ARCHIVES / f"{name}.zip", folder)
    return marketsim.open_results(folder)


@pytest.mark.parametrize("name", ["investment", "commitment"])
def test_a_stored_run_opens_whole_verifies_and_gives_a_report(name, tmp_path):
    run = unpacked(name, tmp_path)
    for label in run:
        for path in (tmp_path / label).glob("*.csv"):
            header, *body = rows(path)
            assert (list(run[label][path.stem].columns), len(run[label][path.stem])) == (header, len(body))
    assert marketsim.write_report(tmp_path).exists()
    verdict = marketsim.verify(tmp_path)
    assert (verdict.faults, verdict.solved) == ([], True)


def test_the_stored_auction_met_its_target(tmp_path):
    run = unpacked("investment", tmp_path)
    assert [run[label].auction_sales.mw.sum() for label in run] == pytest.approx([160] * 5)


def test_the_stored_commitment_keeps_the_prices_of_hua_and_baldick(tmp_path):
    run = unpacked("commitment", tmp_path)
    assert [run[label].prices.main[0] for label in ("restricted", "convex_hull")] == pytest.approx([50, 12])
