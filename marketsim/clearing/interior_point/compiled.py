"""The decorators for the engine's inner loops.

A loop that others call is `inlined`. Compiled apart, its sums could be reordered one way in the process that compiles
it and another way in one that loads it from the cache, and a result would not repeat to the last digit.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from zlib import crc32

from numba import njit

_compile = partial(njit, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz", "arcp"})
inlined = njit(inline="always")


def compiled(loop: Callable[..., Any]) -> Any:
    """Cached on disk, unless Numba finds no folder that it can write to, as in a read-only install.

    The cache is named after the module's text. An upgrade leaves the old cache behind, and Numba fails on one that
    names a class which has gone.
    """
    source = Path(loop.__code__.co_filename)
    loop.__qualname__ += f"_{crc32(source.read_bytes()) if source.is_file() else 0:x}"
    try:
        return _compile(cache=True)(loop)
    except RuntimeError:
        return _compile(cache=False)(loop)
