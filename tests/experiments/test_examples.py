import re
import shlex
from pathlib import Path

import pytest
from scipy import stats

import marketsim
from tests.experiments.studies import command, snapshot

EXAMPLES = marketsim.list_examples()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shrunk(study):
    """Settings for few scenarios, one hour and a sweep's last point."""
    uncertainty = study.document.data.get("uncertainty", {})
    settings = {}
    if "count" in uncertainty:
        settings = {"uncertainty.count": min(uncertainty["count"], 20), "uncertainty.replications": 0}
    if "history" in uncertainty:
        settings["uncertainty.history.hours"] = 1
    if "years" in uncertainty:
        settings |= {"time.typical_days": 6, "time.check": False}
    if study.sweep:
        *_, last = study.sweep.points(study.seed)
        settings |= last.settings
    return settings


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_asks_a_question_and_solves_from_its_copy(name):
    assert EXAMPLES[name].endswith("?")
    _, action, path, *_ = shlex.split(command("example", name, "copied").stdout.splitlines()[-1])
    assert command("check", path).exit_code == 0
    study = marketsim.load_study(path)
    assert (action == "sweep") == (study.sweep is not None)
    study = study.changed(shrunk(study))
    assert (marketsim.simulate(study, 3) if action == "simulate" else marketsim.run(study)).solved


def test_the_command_and_the_docs_list_every_example():
    page = (Path(__file__).parents[2] / "docs/examples.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\|(?: ↳)? `(\w+)` \|", page, re.MULTILINE)) == set(EXAMPLES)
    listing = command("example").stdout
    assert set(EXAMPLES) <= set(re.findall(r"\w+", listing))
    assert re.findall(r"^\w.*\?$", listing, re.MULTILINE) == re.findall(r"^## (.*\?)$", page, re.MULTILINE)


def test_the_propositions_example_gives_its_closed_forms():
    run = marketsim.run(marketsim.copy_example("propositions"), settings={"risk.default.tail_probability": 0.75})
    alpha = 1 / (1 - 0.5 + 0.5 / 0.75)
    alone, traded = 50 + 100 * alpha * 23 / 32, 150 - 100 * alpha * 9 / 32
    assert list(run.summary.precommitment) == pytest.approx([50 + 100 * 23 / 32, alone, alone, traded], abs=1)


def test_the_sceq_example_is_near_the_exact_solution():
    sampled = marketsim.run(marketsim.copy_example("sceq")).summary.set_index("design").loc["sceq"]
    exact = marketsim.exact_sceq([0.15, 0.3], [0.9, 0.6], 250, stats.uniform(0, 150), 0.5, 0.1)
    assert sampled.forward_price == pytest.approx(exact.forward_price, rel=1e-3)
    assert sampled.precommitment == pytest.approx(250 - exact.scheduled_wind, rel=1e-3)


def test_all_three_equilibria_are_stored_and_verified():
    marketsim.run(marketsim.copy_example("equilibria"), "out", report=False)
    found = marketsim.open_results("out")["raeq"].equilibria.sort_values("precommitment")
    assert list(found.precommitment) == pytest.approx([128.258, 146.325, 161.633], rel=1e-4)
    assert list(found.stable) == [1, 0, 1]
    assert marketsim.verify("out")


def test_example_overwrites_nothing_and_suggests_a_name(tmp_path):
    (tmp_path / "harbour.yaml").write_text("mine")
    assert command("example", "harbour").exit_code == 2
    assert command("example", "duopoly", "harbour.yaml").exit_code == 2
    assert snapshot(tmp_path) == {"harbour.yaml": b"mine"}
    assert "Did you mean harbour?" in command("example", "harbor").stderr
