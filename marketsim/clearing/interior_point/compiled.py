"""The decorators for the engine's inner loops.

A loop that others call is `inlined`. Compiled apart, its sums could be reordered one way in the process that compiles
it and another way in one that loads it from the cache, and a result would not repeat to the last digit.
"""

from numba import njit

compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz", "arcp"})
inlined = njit(inline="always")
