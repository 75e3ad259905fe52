"""Local worker processes, under the limits and habits of Windows."""

import multiprocessing
import os

import pytest

from marketsim.experiments.sweep import workers
from marketsim.experiments.sweep.points import Failure

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="the workers must inherit the tests' functions")


@pytest.fixture(autouse=True)
def _forked(monkeypatch):
    monkeypatch.setattr(workers, "_context", lambda: multiprocessing.get_context("fork"))


def finished(run_point, points, count):
    pool = workers._Pool(run_point)
    try:
        for _ in range(count):
            pool.start_worker()
        return dict(pool.run((str(point), point) for point in range(points)))
    finally:
        pool.stop()


def test_more_workers_than_windows_can_wait_for(monkeypatch):
    wait = workers.wait

    def as_on_windows(connections, *timeout):
        assert len(connections) <= 63
        return wait(connections, *timeout)

    monkeypatch.setattr(workers, "wait", as_on_windows)
    assert finished(lambda point: point * 2, 80, 66) == {str(point): point * 2 for point in range(80)}


def test_a_worker_that_is_killed_with_status_1_loses_only_its_point():
    results = finished(lambda point: os._exit(1) if point == 0 else point, 3, 2)
    assert isinstance(results.pop("0"), Failure)
    assert results == {"1": 1, "2": 2}


def test_workers_that_never_start_are_blamed_on_the_missing_guard(monkeypatch):
    monkeypatch.setattr(workers, "_serve", lambda *_: os._exit(1))
    with pytest.raises(OSError, match="__main__"):
        finished(abs, 3, 2)
