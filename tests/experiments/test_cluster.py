import json
import socket
import subprocess
import sys
import threading
import time
import warnings
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest

import marketsim
from marketsim.experiments.sweep import cluster
from marketsim.experiments.sweep.points import PointStore
from tests.experiments.studies import newsvendor, untimed, write

distributed = pytest.importorskip("distributed")


@contextmanager
def dask(folder, *arguments):
    """Each process has a folder of its own, and listens on loopback only."""
    folder.mkdir()
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with (folder / "log").open("w") as log:
        process = subprocess.Popen([sys.executable, "-m", "dask", *arguments, *loopback], cwd=folder, stderr=log)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def address_in(path, process):
    while process.poll() is None:
        try:
            return json.loads(path.read_text())["address"]
        except (OSError, ValueError):
            time.sleep(0.05)
    pytest.fail((path.parent / "log").read_text())


def test_a_sweep_survives_losing_one_of_two_workers(tmp_path, monkeypatch):
    (tmp_path / "wind.csv").write_text("wind\n10\n50\n90\n")
    section = {"system.units.coal.cost": list(range(1, 21))}
    study = marketsim.load_study(write(newsvendor(uncertainty={"scenarios": "wind.csv"}, sweep=section), tmp_path))
    for name in ("wind.csv", "input.yaml"):  # so the workers can have the study only by message
        (tmp_path / name).unlink()
    with ExitStack() as processes:
        scheduler = processes.enter_context(dask(tmp_path / "s", "scheduler", "--port", "0", "--scheduler-file", "at"))
        address = address_in(tmp_path / "s/at", scheduler)
        arguments = ["worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", "."]
        victim, _ = (processes.enter_context(dask(tmp_path / name, *arguments)) for name in "ab")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        saved, save = [], PointStore.save

        def save_then_kill(store, name, packed):
            save(store, name, packed)
            saved.append(name)
            if len(saved) == 5:
                victim.kill()

        with monkeypatch.context() as patch:
            patch.setattr(PointStore, "save", save_then_kill)
            remote = marketsim.sweep(study, tmp_path / "out", cluster=address, report=False)
        assert victim.poll() is not None
    assert remote.solved
    local = marketsim.sweep(study, workers=1)
    pd.testing.assert_frame_equal(untimed(remote.summary), untimed(local.summary), check_exact=True)


def test_a_sweep_says_when_its_last_worker_has_gone_and_goes_on_with_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_WATCH_SECONDS", 0.02)
    monkeypatch.setattr(cluster, "_POINTS_IN_FLIGHT", 1)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    warned = []
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as local:
        save = PointStore.save

        def save_then_retire(store, name, packed):
            save(store, name, packed)
            if not warned:
                local.scale(0)
                local.sync(local._correct_state)
                rescue.start()

        def add_a_worker(message, *_, **__):
            if "has no workers" in str(message):
                warned.append(str(message))
                rescue.cancel()
                local.scale(1)

        rescue = threading.Timer(60, local.scale, [1])  # so that silence fails the test, and does not hang it
        monkeypatch.setattr(PointStore, "save", save_then_retire)
        monkeypatch.setattr(warnings, "showwarning", add_a_worker)
        assert marketsim.sweep(newsvendor(sweep={"market.voll": [500, 600]}), cluster=local.scheduler_address).solved
    assert "`dask worker tcp://127.0.0.1:" in warned[0]


def test_an_address_without_a_scheduler_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(marketsim.ResultsError, match="No Dask scheduler"):
            address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
            marketsim.sweep(newsvendor(sweep={"market.voll": [500]}), tmp_path / "out", cluster=address)
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(marketsim.ResultsError, match=r"pip install .*distributed$"):
        marketsim.sweep(newsvendor(sweep={"market.voll": [500]}), cluster="unused")
