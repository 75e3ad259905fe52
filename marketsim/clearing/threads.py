"""Control of threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Our matrices are small: BLAS threads cost more than they save, and would make results depend on the machine."""
    return _controller().limit(limits=1, user_api="blas")


class Team:
    """The calling thread and its helpers. They end with the `with` block, so the process stays safe to fork."""

    def __init__(self, threads: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self._size = threads or min(cores, 4)
        self._helpers = ThreadPoolExecutor(max(self._size - 1, 1))

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *_: object) -> None:
        self._helpers.shutdown()

    def map(self, work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        """The results in order. Helpers inherit the caller's context, and with it NumPy's error settings."""

        def share(part: Sequence[_Item]) -> list[_Result]:
            return [work(item) for item in part]

        if len(items) == 1:
            return [work(items[0])]
        each = -(-len(items) // self._size)
        starts = range(each, len(items), each)
        others = [self._helpers.submit(copy_context().run, share, items[start : start + each]) for start in starts]
        return share(items[:each]) + [result for other in others for result in other.result()]
