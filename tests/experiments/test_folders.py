import errno
import json
import os
import signal
from pathlib import Path

import pytest

import marketsim
from marketsim.experiments.run import execution
from marketsim.experiments.storage.books import FolderBook
from marketsim.experiments.storage.folders import default_folder
from tests.experiments.studies import failing, newsvendor, snapshot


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
