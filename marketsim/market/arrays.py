"""Array aliases. A market's figures are (scenarios, periods, items), and its decisions (periods, items)."""

import math
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_Part = TypeVar("_Part")
BLOCK_ENTRIES = 2**20


def sum_by(values: Array, group: Array, groups: int) -> Array:
    """Add up the items, along the last axis, that share a group."""
    leading = values.shape[:-1]
    rows = np.arange(math.prod(leading))
    cells = rows[:, None] * groups + group
    totals = np.bincount(cells.ravel(), values.ravel(), len(rows) * groups)
    return totals.astype(float, copy=False).reshape(*leading, groups)


def blocks(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` rows, each small enough to be held as a dense matrix of that width."""
    step = max(BLOCK_ENTRIES // max(width, 1), 1)
    return (slice(start, start + step) for start in range(0, count, step))


def sharing(part: _Part, whole: object, cached: tuple[str, ...]) -> _Part:
    """Give a part the cached properties of the whole that hold for it too, since a simulated day is short."""
    vars(part).update({name: getattr(whole, name) for name in cached})
    return part
