import errno
import json
import os
import signal
from itertools import permutations
from pathlib import Path

import pytest

import marketsim
from marketsim.experiments.run import execution
from marketsim.results.books import FolderBook
from marketsim.results.folders import default_folder
from tests.experiments.studies import command, failing, newsvendor, snapshot, write


def run(out, design="dispatch"):
    return marketsim.run(newsvendor(designs=[design]), out, report=False)


@pytest.mark.parametrize("files", [{"thesis.tex": "mine"}, {"manifest.json": '{"format_version": 1}'}])
def test_another_folder_is_refused_before_solving(tmp_path, monkeypatch, files):
    monkeypatch.setattr(execution, "clear", failing(AssertionError("solved")))
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    before = snapshot(tmp_path)
    for out in (tmp_path, tmp_path / name, tmp_path / name / "below"):
        with pytest.raises(marketsim.ResultsError, match="--out"):
            run(out)
    assert snapshot(tmp_path) == before


def test_a_new_run_replaces_ours_and_keeps_the_users_files(tmp_path):
    out = run(tmp_path / "out").folder
    (out / "stochastic").mkdir()
    for name in ("notes.txt", "dispatch/plot.py", "stochastic/prices.csv"):
        (out / name).write_text(name)
    with pytest.warns(UserWarning, match="prices-kept-1.csv"):
        run(out, "stochastic")
    assert (out / "notes.txt").read_text() == "notes.txt"
    assert list(snapshot(out / "dispatch")) == ["plot.py"]
    assert (out / "stochastic/prices-kept-1.csv").read_text() == "stochastic/prices.csv"
    assert marketsim.verify(out)
    run(out)
    assert list(snapshot(out / "stochastic")) == ["prices-kept-1.csv"]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        (execution, "clear", KeyboardInterrupt()),
        (FolderBook, "flush", OSError(errno.ENOSPC, "No space left on device")),
    ],
)
def test_a_stopped_run_changes_nothing(tmp_path, monkeypatch, owner, name, error):
    run(tmp_path / "old")
    before = snapshot(tmp_path)
    monkeypatch.setattr(owner, name, failing(error))
    for out in ("old", "new/deeper"):
        with pytest.raises(type(error)):
            run(tmp_path / out, "stochastic")
    assert snapshot(tmp_path) == before
    assert [path.name for path in tmp_path.iterdir()] == ["old"]


def on_moving(monkeypatch, name, action):
    """Do `action` when the new file `name` is about to be moved in."""
    rename = Path.rename

    def watched(source, destination):
        if source.as_posix().endswith(f"new/{name}"):
            action()
        return rename(source, destination)

    monkeypatch.setattr(Path, "rename", watched)


def test_a_failure_while_moving_in_puts_the_old_run_back(tmp_path, monkeypatch):
    before = snapshot(run(tmp_path / "out").folder)
    on_moving(monkeypatch, "summary.csv", failing(PermissionError("open in a spreadsheet")))
    with pytest.raises(PermissionError):
        run(tmp_path / "out", "stochastic")
    assert snapshot(tmp_path / "out") == before


WRITERS = {
    "run": lambda out: run(out),
    "sweep": lambda out: marketsim.sweep(newsvendor(sweep={"market.voll": [500]}), out, workers=1, report=False),
    "simulation": lambda out: marketsim.simulate(newsvendor(designs=["stochastic"]), 3, out, report=False),
}


@pytest.mark.parametrize(("first", "second"), list(permutations(WRITERS, 2)))
def test_results_of_another_kind_are_set_aside_whole(tmp_path, first, second):
    WRITERS[first](tmp_path)
    before = snapshot(tmp_path)
    with pytest.warns(UserWarning, match=f"held a {first}.*{first}-kept-1"):
        WRITERS[second](tmp_path)
    assert snapshot(tmp_path / f"{first}-kept-1") == before
    assert marketsim.open_results(tmp_path).manifest["kind"] == second
    assert marketsim.verify(tmp_path)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("name", ["study.yaml", "units.csv"])
def test_an_edited_study_is_kept_with_its_tables(tmp_path, kind, name):
    WRITERS[kind](tmp_path)
    if (kind, name) == ("run", "units.csv"):
        marketsim.write_report(tmp_path)  # it writes the manifest again
    edited = (tmp_path / name).read_text().replace("200", "222").replace("1000", "900")
    (tmp_path / name).write_text(edited)
    digest = marketsim.load_study(tmp_path).digest
    with pytest.warns(UserWarning, match=rf"was edited \({name}\).*study-kept-1"):
        WRITERS[kind](tmp_path)
    assert (tmp_path / "study-kept-1" / name).read_text() == edited
    assert marketsim.load_study(tmp_path / "study-kept-1").digest == digest


@pytest.mark.parametrize("kind", WRITERS)
def test_an_untouched_study_is_replaced_in_silence(tmp_path, recwarn, kind):
    WRITERS[kind](tmp_path)
    other = newsvendor(designs=["stochastic"], sweep={"market.voll": [600]}, seed=5)
    arguments = {"run": ["run"], "sweep": ["sweep"], "simulation": ["simulate", "--days", 2]}[kind]
    assert command(*arguments, write(other, tmp_path), "--out", tmp_path, "--no-report").exit_code == 0
    assert not list(tmp_path.glob("*-kept-*"))
    assert not [warning for warning in recwarn if "Kept" in str(warning.message)]


def test_without_checksums_a_study_that_differs_is_kept(tmp_path):
    manifest = run(tmp_path).manifest
    del manifest["input_checksums"]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    with (tmp_path / "study.yaml").open("a") as file:
        file.write("# my remark\n")
    with pytest.warns(UserWarning, match="may have been edited"):
        run(tmp_path)
    assert "my remark" in (tmp_path / "study-kept-1/study.yaml").read_text()


@pytest.mark.parametrize("arguments", [["run"], ["simulate", "--days", 2], ["sweep"]])
def test_a_file_that_is_open_in_excel_costs_neither_the_old_results_nor_the_new(tmp_path, monkeypatch, arguments):
    out = run(tmp_path / "out").folder
    before = snapshot(out)
    rename = Path.rename

    def as_on_windows(source, destination):
        if source == out / "summary.csv":
            raise PermissionError(errno.EACCES, "The file is being used by another process", str(source))
        return rename(source, destination)

    monkeypatch.setattr(Path, "rename", as_on_windows)
    study = write(newsvendor(designs=["stochastic"], sweep={"market.voll": [500]}), tmp_path)
    result = command(*arguments, study, "--out", out, "--no-report")
    assert result.exit_code == 1
    assert "summary.csv: The file is being used by another process. If a program such as Excel" in result.stderr
    assert before.items() <= snapshot(out).items()
    if arguments != ["sweep"]:  # which has not begun
        assert f"the new results are in {tmp_path / 'out-new-1'}" in result.stderr
        assert marketsim.verify(tmp_path / "out-new-1")


def test_ctrl_c_waits_until_the_new_run_is_in_place(tmp_path, monkeypatch):
    run(tmp_path / "out")
    on_moving(monkeypatch, "summary.csv", lambda: signal.raise_signal(signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "out", "stochastic")
    signal.signal(signal.SIGINT, handler)
    assert marketsim.open_results(tmp_path / "out").labels == ["stochastic"]
    assert marketsim.verify(tmp_path / "out")


def test_a_manifest_that_points_outside_is_not_trusted(tmp_path):
    out = run(tmp_path / "out").folder
    (tmp_path / "mine.txt").write_text("mine")
    manifest = json.loads((out / "manifest.json").read_text())
    (out / "manifest.json").write_text(json.dumps(manifest | {"files": ["../mine.txt"]}))
    with pytest.raises(marketsim.ResultsError):
        run(out)
    assert (tmp_path / "mine.txt").exists()


def test_the_working_folder_can_take_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(".")
    run(".")
    assert "summary.csv" in os.listdir()


def test_the_default_folder_spares_other_kinds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(default_folder("study", "run"))
    assert default_folder("study", "run") == Path("runs/study")
    assert default_folder("study", "sweep") == Path("runs/study-sweep")
