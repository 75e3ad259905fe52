"""The decorator for the engine's inner loops.

The loops call no others, and leave allocation to their callers, which keeps compiling short. Were one to call another,
its sums could be reordered one way in the process that compiles it and another way in one that loads it from the cache,
and a result would not repeat to the last digit.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from zlib import crc32

from numba import njit

_FAST = {"reassoc", "contract", "nsz", "arcp"}
_compile = partial(njit, nogil=True, error_model="numpy", fastmath=_FAST, no_cfunc_wrapper=True)


def compiled(loop: Callable[..., Any]) -> Any:
    """Cached on disk, unless Numba finds no folder that it can write to, as in a read-only install.

    The cache is named after the module's text. An upgrade leaves the old cache behind, and Numba fails on one that
    names a class which has gone.

    Only a loop that names `np` may make or copy arrays. The others compile sooner without Numba's runtime, which counts
    the references to every row that they take.
    """
    source = Path(loop.__code__.co_filename)
    loop.__qualname__ += f"_{crc32(source.read_bytes()) if source.is_file() else 0:x}"
    allocates = "np" in loop.__code__.co_names
    try:
        return _compile(cache=True, _nrt=allocates)(loop)
    except RuntimeError:
        return _compile(cache=False, _nrt=allocates)(loop)
