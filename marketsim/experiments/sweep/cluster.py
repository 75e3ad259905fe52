"""Running a sweep's points on Dask's `distributed`. Studies and results travel by message, so no disk is shared."""

import pickle
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

from marketsim.experiments.progress import Progress
from marketsim.experiments.sweep.points import Failure
from marketsim.experiments.sweep.workers import Finished, Job, PointRunner, Runner
from marketsim.inputs.errors import missing_extra
from marketsim.results.errors import ResultsError
from marketsim.version import __version__

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 2
_POINTS_IN_FLIGHT = 2_000
_ONE_AT_A_TIME = threading.Lock()  # Pyomo and the limit on BLAS threads keep their state for the whole process


@contextmanager
def cluster_workers(run_point: PointRunner, points: int, progress: Progress, address: str) -> Iterator[Runner]:
    if not points:
        yield lambda jobs: iter(())
        return
    with _connect(address) as client:
        ended = threading.Event()
        threading.Thread(target=_watch, args=(client, address, progress, ended), daemon=True).start()
        try:
            yield partial(_run, client, _send(client, run_point, address))
        finally:
            ended.set()


def _watch(client: Any, address: str, progress: Progress, ended: threading.Event) -> None:
    """Says when the cluster has no workers. It is a warning, so that a sweep that shows no progress says it too."""
    had_workers = True
    with suppress(Exception):  # the sweep itself reports a lost scheduler
        while not ended.is_set():
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers and not ended.is_set():
                warnings.warn(
                    f"The cluster at {address} has no workers (at {time.strftime('%H:%M:%S')}). Waiting for a worker "
                    f"to join. Start one with `dask worker {address}`, or stop with Ctrl-C: saved points are kept.",
                    stacklevel=1,
                )
            elif has_workers and not had_workers:
                progress.say("A worker has joined.")
            had_workers = has_workers
            ended.wait(_WATCH_SECONDS)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ResultsError(missing_extra("--cluster", "cluster")) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ResultsError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, and give the "
            "address that it prints, such as tcp://127.0.0.1:8786."
        ) from None


def _send(client: Any, run_point: PointRunner, address: str) -> Any:
    """The study as a task's result: unlike scattered data, that is made again if its worker dies."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = client.submit(_receive, pickle.dumps(run_point), __version__, pure=False)
    if error := _error(sent):
        raise ResultsError(
            f"The cluster at {address} cannot take the study ({error!r}). "
            f"Install marketsim {__version__} for its scheduler and every worker."
        )
    return sent


def _run(client: Any, sent: Any, jobs: Iterable[Job]) -> Iterator[Finished]:
    from distributed import as_completed

    waiting, running, names = iter(jobs), as_completed(loop=client.loop), {}

    def submit(count: int) -> None:
        for name, settings in islice(waiting, count):
            future = client.submit(_run_remote, sent, pickle.dumps(settings), __version__, pure=False)
            names[future.key] = name
            running.add(future)

    submit(_POINTS_IN_FLIGHT)
    for future in running:
        yield names.pop(future.key), _result(future)
        future.release()
        submit(1)


def _result(future: Any) -> bytes | Failure:
    try:
        return future.result()
    except Exception as error:
        if future.cancelled() or future.client.status != "running":
            raise ConnectionError("the connection to the Dask scheduler was lost") from None
        return Failure(f"{type(error).__name__}: {error}")


def _error(future: Any) -> BaseException | None:
    """Waits for the task to end."""
    try:
        return future.exception()
    except Exception as error:
        return error


def _receive(run_point: bytes, version: str) -> PointRunner:
    _require(version)
    return pickle.loads(run_point)


def _run_remote(run_point: PointRunner, settings: bytes, version: str) -> bytes | Failure:
    _require(version)
    changes: Mapping[str, Any] = pickle.loads(settings)  # packed, or Dask would search it for tasks of its own
    with _ONE_AT_A_TIME:
        return run_point(changes)


def _require(version: str) -> None:
    if version != __version__:
        raise RuntimeError(f"a worker has marketsim {__version__}, and the sweep uses {version}")
