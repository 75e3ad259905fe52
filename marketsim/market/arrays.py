"""Array aliases. A market's figures are (scenarios, periods, items), and its decisions (periods, items)."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_Part = TypeVar("_Part")


def sum_by(values: Array, group: Array, groups: int) -> Array:
    """Add up the items, along the last axis, that share a group."""
    leading = values.shape[:-1]
    rows = np.arange(np.prod(leading, dtype=int))
    cells = rows[:, None] * groups + group
    totals = np.bincount(cells.ravel(), values.ravel(), len(rows) * groups)
    return totals.astype(float, copy=False).reshape(*leading, groups)


def sharing(part: _Part, whole: object, cached: tuple[str, ...]) -> _Part:
    """Give a part the cached properties of the whole that hold for it too, since a simulated day is short."""
    vars(part).update({name: getattr(whole, name) for name in cached})
    return part
