"""Running a sweep's points in this machine's processes."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from marketsim.clearing.solve import prepare
from marketsim.experiments.progress import Progress
from marketsim.experiments.run.execution import clear_into, prepare_solver
from marketsim.experiments.run.replications import replication_count
from marketsim.experiments.sweep.points import Failure, pack, study_texts
from marketsim.inputs.errors import StudyError
from marketsim.inputs.study import Study
from marketsim.results.books import MemoryBook

Job = tuple[str, Mapping[str, Any]]  # a point's file name and its settings
Finished = tuple[str, bytes | Failure]
Runner = Callable[[Iterable[Job]], Iterator[Finished]]  # yields each point as it ends

_ATTEMPTS = 2  # a process may be killed for reasons other than its point
_MOST_HANDLES = 60  # in one call of `wait`, which takes at most 63 on Windows
_POLL_SECONDS = 0.01
_STARTED = None  # a worker's first message


@dataclass(frozen=True, eq=False)
class PointRunner:
    """All that a worker needs to turn a point's settings into its file."""

    study: Study
    keeps_studies: bool
    points: int = 1  # in the sweep
    repeated: bool = False  # whether the sweep has replications of its own

    def __call__(self, settings: Mapping[str, Any]) -> bytes | Failure:
        try:
            return self._packed(self.study.changed(settings))
        except StudyError as error:
            return Failure(" ".join(error.faults))
        except Exception as error:
            return Failure(f"{type(error).__name__}: {error}")

    def _packed(self, study: Study) -> bytes:
        """A point has one thread unless the study says otherwise: the cores go to other points."""
        book, solver = MemoryBook(), study.solver.model_copy(update={"threads": study.solver.threads or 1})
        prepare(solver)
        replications = 0 if self.repeated else replication_count(study, self.points)
        description = clear_into(book, study, solver, replications)
        description |= {"seed": study.seed, "warnings": list(study.warnings)}
        return pack(book, description | ({"study": study_texts(study)} if self.keeps_studies else {}))


Workers = Callable[[PointRunner, int, Progress], AbstractContextManager[Runner]]  # given the number of points


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_workers(
    run_point: PointRunner, points: int, progress: Progress, count: int | None = None
) -> Iterator[Runner]:
    if points:
        prepare_solver(run_point.study, progress)
    count = min(count or cores(), points)
    if count <= 1:
        yield lambda jobs: ((name, run_point(settings)) for name, settings in jobs)
        return
    pool = _Pool(run_point)
    try:
        for _ in range(count):
            pool.start_worker()
        yield pool.run
    finally:
        pool.stop()


class _Pool:
    """Unlike the standard pools, it knows which point a dead process held, and goes on with the others."""

    def __init__(self, run_point: PointRunner) -> None:
        self._run_point = run_point
        self._processes: dict[Connection, Any] = {}
        self._busy: dict[Connection, Job] = {}
        self._deaths: Counter[str] = Counter()
        self._one_has_started = False

    def start_worker(self) -> None:
        context = _context()
        ours, theirs = multiprocessing.Pipe()
        inherited = [ours, *self._processes] if context.get_start_method() == "fork" else []
        process = context.Process(target=_serve, args=(self._run_point, theirs, inherited), daemon=True)
        process.start()
        theirs.close()
        self._processes[ours] = process

    def stop(self) -> None:
        for connection in list(self._processes):
            self._end(connection)

    def run(self, jobs: Iterable[Job]) -> Iterator[Finished]:
        waiting = deque(jobs)
        self._hand_out(waiting)
        while self._busy:
            ready = _ready(list(self._busy))
            finished = [point for connection in ready for point in self._receive(connection, waiting)]
            self._hand_out(waiting)  # first, so that no process waits for a point to be saved
            yield from finished

    def _hand_out(self, waiting: deque[Job]) -> None:
        for connection in self._processes:
            if waiting and connection not in self._busy:
                self._busy[connection] = waiting.popleft()
                with suppress(OSError):  # a dead process shows when its answer is read
                    connection.send(self._busy[connection][1])

    def _receive(self, connection: Connection, waiting: deque[Job]) -> list[Finished]:
        try:
            answer = connection.recv()
        except (EOFError, OSError):
            return self._replace(connection, waiting)
        if answer is _STARTED:
            self._one_has_started = True
            return []
        name, _ = self._busy.pop(connection)
        return [(name, answer)]

    def _replace(self, connection: Connection, waiting: deque[Job]) -> list[Finished]:
        """Status 1 is that of an error on starting, but on Windows also that of a process that was killed."""
        job = self._busy.pop(connection)
        name = job[0]
        status = self._end(connection)
        self._deaths[name] += 1
        if status == 1 and self._deaths[name] == _ATTEMPTS and not self._one_has_started:
            raise OSError('a worker could not start. A script must call `sweep` under `if __name__ == "__main__":`')
        self.start_worker()
        if self._deaths[name] < _ATTEMPTS:
            waiting.appendleft(job)
            return []
        return [(name, Failure(f"its process died twice (status {status}). If memory ran out, use fewer workers"))]

    def _end(self, connection: Connection) -> int | None:
        process = self._processes.pop(connection)
        connection.close()
        if connection not in self._busy:
            process.join(1)
        process.kill()
        process.join()
        return process.exitcode


def _ready(connections: list[Connection]) -> list[Any]:
    """Those with a message or a dead process. It may be none, if there are too many to wait for at once."""
    if len(connections) <= _MOST_HANDLES:
        return wait(connections)
    batches = [connections[start : start + _MOST_HANDLES] for start in range(0, len(connections), _MOST_HANDLES)]
    return [connection for batch in batches for connection in wait(batch, _POLL_SECONDS)]


def _context() -> Any:
    """A fork starts with the solver already loaded, which saves seconds. It is safe only with no other thread."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return multiprocessing.get_context("spawn")
    if highs := sys.modules.get("highspy"):
        highs.Highs.resetGlobalScheduler(True)  # ends its native threads, which a fork would wait for in vain
    return multiprocessing.get_context("fork")


def _serve(run_point: PointRunner, connection: Connection, inherited: list[Connection]) -> None:
    """Ends when the parent's end of the pipe closes, so a killed sweep leaves no process behind."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for other in inherited:
        other.close()
    with suppress(EOFError, OSError):
        connection.send(_STARTED)
        while True:
            connection.send(run_point(connection.recv()))
