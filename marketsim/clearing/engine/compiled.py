"""The decorator for the engine's inner loops."""

from numba import njit

# No fastmath: with it, the process that compiles gets other last digits than one that loads the cache.
compiled = njit(cache=True, nogil=True, error_model="numpy")
