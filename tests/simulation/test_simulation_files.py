"""A seed repeats every file, a killed simulation ends with the same ones, and memory does not grow with the days."""

import subprocess
import sys
import tracemalloc

import pandas as pd
import pytest
from trading_studies import NO_COMPARISONS, UNIFORM_WIND, command, contents, duopoly, simulate, written

import marketsim
from marketsim.experiments.progress import Progress
from marketsim.experiments.simulation.record import Record

DIES_ONCE = """
import os, pathlib
from marketsim import Behaviour

class Fragile(Behaviour):
    level = 0.0

    def precommit(self, morning):
        if morning.day == 400 and os.environ.get("POWER_CUT"):
            os._exit(9)  # as a kill does: no handler runs, and nothing is flushed
        return self.level + self.rng.uniform(0, 5)

    def observe(self, evening):
        self.level = 0.9 * self.level + 0.1 * evening.output
"""


class Listener(Progress):
    def __init__(self):
        self.said = []

    def say(self, text):
        self.said.append(text)


def test_the_command_writes_the_promised_columns_and_a_report(tmp_path):
    result = command("simulate", written(duopoly(), tmp_path), "--days", 12, "--out", tmp_path / "out")
    days, ledger = (pd.read_csv(tmp_path / "out" / name) for name in ("days.csv", "ledger.csv"))
    assert result.exit_code == 0
    assert list(days.columns[:6]) == ["design", "day", "period", "cost", "precommitment", "shed"]
    assert list(ledger.columns[:5]) == ["design", "day", "period", "agent", "payoff"]
    assert (days.day.tolist(), len(ledger)) == (list(range(1, 13)), 12 * 5)
    assert (tmp_path / "out" / "report.html").is_file()


def test_a_seed_repeats_every_file_and_another_seed_does_not(tmp_path):
    for name, seed in {"one": 1, "again": 1, "other": 2}.items():
        simulate(duopoly(uncertainty=UNIFORM_WIND, seed=seed), 40, "learner", tmp_path / name, redraws=1)
    assert contents(tmp_path / "one") == contents(tmp_path / "again")
    assert contents(tmp_path / "one")["days.csv"] != contents(tmp_path / "other")["days.csv"]


def test_a_day_does_not_depend_on_how_many_follow_or_on_the_other_designs():
    short = simulate(duopoly(uncertainty=UNIFORM_WIND), 260).days
    long = simulate(duopoly(uncertainty=UNIFORM_WIND, designs=["two_settlement", "stochastic"]), 600).days
    pd.testing.assert_frame_equal(short, long.query("design == 'stochastic' and day <= 260").reset_index(drop=True))


def test_a_killed_simulation_resumes_and_ends_with_the_same_files(tmp_path, monkeypatch):
    (tmp_path / "fragile.py").write_text(DIES_ONCE, encoding="utf-8")
    section = {"behaviours": {"east": "fragile.py:Fragile", "west": "learner"}, "redraws": 1, "redraw_days": 20}
    study, heard = written(duopoly(uncertainty=UNIFORM_WIND, simulation=section), tmp_path), Listener()
    with monkeypatch.context() as patch:
        patch.setenv("POWER_CUT", "1")
        arguments = ["simulate", study, "--days", "520", "--out", tmp_path / "resumed"]
        assert subprocess.run([sys.executable, "-m", "marketsim", *arguments], capture_output=True).returncode == 9
    marketsim.simulate(study, 520, tmp_path / "resumed", progress=heard)
    marketsim.simulate(study, 520, tmp_path / "whole")
    assert heard.said == ["Resuming: 250 of 520 days were saved."]
    assert contents(tmp_path / "resumed") == contents(tmp_path / "whole")


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """A study, and the folder in which Ctrl-C stopped it after two of its three blocks."""
    study, write = duopoly(uncertainty=UNIFORM_WIND, simulation=NO_COMPARISONS), Record.write

    def write_until_stopped(self, track, days, *rest):
        if days[0] > 500:
            raise KeyboardInterrupt
        write(self, track, days, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Record, "write", write_until_stopped)
        simulate(study, 600, out=tmp_path / "resumed")
    return study, tmp_path / "resumed"


@pytest.mark.parametrize("block", ["days1-250", "days251-500"])
def test_a_saved_block_that_is_damaged_is_played_again(interrupted, tmp_path, block):
    study, folder = interrupted
    (saved,) = folder.rglob(f"*{block}.npz")
    saved.write_bytes(saved.read_bytes()[:100])
    simulate(study, 600, out=folder)
    simulate(study, 600, out=tmp_path / "whole")
    assert contents(folder) == contents(tmp_path / "whole")


def test_days_of_a_changed_study_are_not_resumed(interrupted, tmp_path):
    changed, folder, heard = interrupted[0] | {"seed": 5}, interrupted[1], Listener()
    marketsim.simulate(changed, 600, folder, report=False, progress=heard)
    marketsim.simulate(changed, 600, tmp_path / "whole", report=False)
    assert "Starting again" in heard.said[0]
    assert contents(folder) == contents(tmp_path / "whole")


def test_verify_names_a_changed_payoff(tmp_path):
    simulate(duopoly(), 5, "learner", tmp_path / "out")
    ledger = pd.read_csv(tmp_path / "out" / "ledger.csv")
    ledger.loc[(ledger.day == 3) & (ledger.agent == "west"), "payoff"] += 1
    ledger.to_csv(tmp_path / "out" / "ledger.csv", index=False)
    (fault,) = marketsim.verify(tmp_path / "out").faults
    assert "payoff (design stochastic, day 3, period 1, agent west)" in fault


def test_memory_holds_a_block_of_days_and_not_all_of_them():
    """The dispatch of 60 units is about 500 bytes a day, and the ledger's Python objects several times that."""
    study = duopoly(uncertainty={"scenarios": [{"wind": 20}, {"wind": 70}]})
    study["system"]["units"] += [{"name": f"spare{n}", "owner": "east", "capacity": 1, "cost": 90} for n in range(57)]

    def peak(days):
        tracemalloc.start()
        try:
            simulate(study, days)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    simulate(study, 1)  # loads the solver
    assert (peak(3000) - peak(500)) / 2500 < 300
