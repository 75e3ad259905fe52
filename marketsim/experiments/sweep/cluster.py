"""Running a sweep's points on Dask's `distributed`. Studies and results travel by message, so no disk is shared."""

import pickle
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from marketsim.experiments.errors import ResultsError
from marketsim.experiments.progress import Progress
from marketsim.experiments.sweep.points import Failure
from marketsim.experiments.sweep.workers import Finished, Job, PointRunner, Runner
from marketsim.version import __version__

_CONNECT_SECONDS = 10
_POINTS_IN_FLIGHT = 2_000
_ONE_AT_A_TIME = threading.Lock()  # Pyomo and the limit on BLAS threads keep their state for the whole process


@contextmanager
def cluster_workers(run_point: PointRunner, points: int, progress: Progress, address: str) -> Iterator[Runner]:
    if not points:
        yield lambda jobs: iter(())
        return
    with _connect(address) as client:
        if not client.nthreads():
            progress.say(f"Waiting for a worker to join {address}.")
        yield partial(_run, client, _send(client, run_point, address))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ResultsError("--cluster needs Dask. Install it with: pip install 'marketsim[cluster]'") from None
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
