"""A row of `gencost`, as the cost columns of a unit."""

from itertools import pairwise
from typing import Any, NamedTuple

from marketsim.inputs.errors import Place
from marketsim.inputs.grids.cost_curves import highest_of_segments

_PIECEWISE = 1
_POLYNOMIAL = 2


class Cost(NamedTuple):
    """`raised` is the most $/h that a curve rose to become convex, and `size` its largest cost."""

    columns: dict[str, Any]
    raised: float = 0.0
    size: float = 0.0


def read_cost(row: list[float], place: Place) -> Cost:
    if len(row) < 4 or row[0] not in (_PIECEWISE, _POLYNOMIAL) or not row[3].is_integer() or row[3] < 2 - row[0]:
        raise place.error("a cost row starts with its model (1 or 2), two start-up figures, and a whole count.")
    count = int(row[3]) * (2 if row[0] == _PIECEWISE else 1)
    if len(figures := row[4 : 4 + count]) < count or not all(abs(figure) < 1e15 for figure in figures):
        raise place.error(f"this cost needs {count:g} finite figures after its count.")
    return _piecewise(figures, place) if row[0] == _PIECEWISE else _polynomial(figures, place)


def _piecewise(figures: list[float], place: Place) -> Cost:
    points = list(zip(figures[::2], figures[1::2], strict=True))
    if any(after[0] <= before[0] and after != before for before, after in pairwise(points)):
        raise place.error("the outputs of a piecewise cost must increase.")
    return Cost(*highest_of_segments(points), max(map(abs, figures[1::2])))


def _polynomial(coefficients: list[float], place: Place) -> Cost:
    *higher, quadratic, linear, constant = [0.0, 0.0, 0.0, *coefficients]
    if any(higher):
        raise place.error("costs above the second degree are not modelled. Use a quadratic or piecewise cost.")
    if quadratic < 0:
        raise place.error("a negative quadratic term makes the cost concave. Use a convex one.")
    return Cost({"fixed_cost": constant, "cost": linear, "quadratic_cost": quadratic})
