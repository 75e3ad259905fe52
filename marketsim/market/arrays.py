"""Array aliases. Shapes are written as (scenarios, units), (scenarios, buses) and so on, scenarios first."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def sum_by(values: Array, group: Array, groups: int) -> Array:
    """Add up the columns of `values` (scenarios, items) that share a group, giving (scenarios, groups)."""
    totals = np.zeros((groups, len(values)))
    for column, row in zip(values.T, group, strict=True):
        totals[row] += column
    return totals.T
