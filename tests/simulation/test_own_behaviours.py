"""A user's own class, from a file beside the study."""

import numpy as np
import pandas as pd
import pytest
from trading_studies import NO_COMPARISONS, UNIFORM_WIND, command, contents, duopoly, written

import marketsim


def simulate_with(folder, body, days=5, out="out", options=None, **sections):
    source = "import numpy as np\nfrom marketsim import Behaviour, Bid\nclass Mine(Behaviour):\n"
    (folder / "mine.py").write_text(source + "".join(f"    {line}\n" for line in body), encoding="utf-8")
    choice = {"behaviour": "mine.py:Mine", "options": options or {}}
    study = duopoly(simulation=NO_COMPARISONS | {"behaviours": {"east": choice}}, **sections)
    return command("simulate", written(study, folder), "--days", days, "--out", folder / out, "--no-report")


def east(folder):
    return pd.read_csv(folder / "out" / "ledger.csv").query("agent == 'east'")


def test_it_takes_options_and_its_choices_are_clipped_to_its_range(tmp_path):
    body = ["def __init__(self, step): self.step = step", "def precommit(self, m): return self.step * (m.day - 2)"]
    assert simulate_with(tmp_path, body, options={"step": 40}).exit_code == 0
    assert east(tmp_path).precommitment.tolist() == [0, 0, 40, 80, 100]


def test_it_sees_its_own_units_and_the_payoff_that_the_ledger_enters(tmp_path):
    body = [
        "last = 0",
        "def precommit(self, morning): return self.last",
        "def observe(self, evening):",
        "    assert evening.units.names == evening.morning.units.names == ['east']",
        "    self.last = 50 + evening.payoff / 100",
    ]
    assert simulate_with(tmp_path, body, 20, uncertainty=UNIFORM_WIND).exit_code == 0
    ledger = east(tmp_path)
    np.testing.assert_allclose(ledger.precommitment[1:], 50 + ledger.payoff[:-1] / 100)


def test_a_changed_offer_clears_the_design_again(tmp_path):
    body = ["def offer(self, day, units, attitude): return Bid(markup=100) if day % 2 else None"]
    assert simulate_with(tmp_path, body, 4, uncertainty={"scenarios": [{"wind": 40}]}).exit_code == 0
    np.testing.assert_allclose(east(tmp_path).precommitment, [0, 40, 0, 40], atol=1e-3)
    assert marketsim.verify(tmp_path / "out")


def test_the_schedule_to_within_rounding_earns_the_equilibriums_prices(tmp_path):
    """With one scenario, any other precommitment has a price of 6 or 50."""
    body = ["def precommit(self, morning): return morning.schedule + 1e-6"]
    assert simulate_with(tmp_path, body, uncertainty={"scenarios": [{"wind": 40}]}).exit_code == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out" / "days.csv").mean_price, 20, rtol=1e-5)


def test_the_stored_study_repeats_its_random_choices_elsewhere(tmp_path):
    simulate_with(tmp_path, ["def precommit(self, morning): return self.rng.uniform(0, 50)"])
    (tmp_path / "mine.py").unlink()
    command("simulate", tmp_path / "out" / "study.yaml", "--days", 5, "--out", tmp_path / "again", "--no-report")
    assert east(tmp_path).precommitment.nunique() == 5
    assert contents(tmp_path / "again")["ledger.csv"] == contents(tmp_path / "out")["ledger.csv"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("def precommit(self, m): return 1 / (3 - m.day)", ["day 3", "ZeroDivisionError", "mine.py, line 4"]),
        ("def precommit(self, m): return [1, 2]", ["one for each of its 1 units"]),
        ("def precommit(self, m): pass", ["is None", "finite number"]),
        ("def offer(self, *_): return 5", ["Return a Bid"]),
        ("def offer(self, *_): return Bid(up_cost=-1)", ["negative deviation cost"]),
        ("def __init__(self, needed): pass", ["`options`", "needed"]),
        ("def precommit(self m): pass", ["cannot be loaded", "SyntaxError"]),
    ],
)
def test_a_faulty_class_is_explained_and_nothing_is_written(tmp_path, line, words):
    result = simulate_with(tmp_path, [line])
    message = " ".join(result.output.split())
    assert result.exit_code == 2
    assert not [part for part in ["input.yaml", "east", *words] if part not in message]
    assert not (tmp_path / "out").exists()
