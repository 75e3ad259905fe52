"""Other programs' cost curves, as a fixed cost, a first slope and steps."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

Point = tuple[float, float]


def highest_of_segments(points: Sequence[Point]) -> tuple[dict[str, Any], float]:
    """The largest of the lines through neighbouring points, as MATPOWER takes it, and how far it rises above any.

    That is the curve itself, extended at both ends, if the curve is convex.
    """
    segments = [(x, y, (y_next - y) / (x_next - x)) for (x, y), (x_next, y_next) in pairwise(points) if x_next > x]
    lines = [(slope, y - slope * x) for x, y, slope in segments] or [(0.0, points[0][1])]
    kept: list[Point] = []
    for line in sorted(lines):
        while kept and (
            _parallel(kept[-1], line) or (len(kept) > 1 and _crossing(*kept[-2:]) >= _crossing(kept[-1], line))
        ):
            if _parallel(kept[-1], line):
                line = max(line, kept[-1], key=lambda either: either[1])
            kept.pop()
        kept.append(line)
    steps = [(_crossing(lower, upper), upper[0] - lower[0]) for lower, upper in pairwise(kept)]
    excess = max(max(slope * x + intercept for slope, intercept in kept) - y for x, y in points)
    return {"cost": kept[0][0], "fixed_cost": kept[0][1], "cost_steps": steps}, excess


def _parallel(first: Point, second: Point) -> bool:
    return abs(second[0] - first[0]) <= 1e-12 * max(abs(first[0]), abs(second[0]))


def _crossing(first: Point, second: Point) -> float:
    return (first[1] - second[1]) / (second[0] - first[0])


def convex_hull(points: Sequence[Point]) -> list[Point]:
    """The corners of the highest convex curve that is nowhere above these points, which are in order of output."""
    hull: list[Point] = []
    for x, y in points:
        while len(hull) > 1:
            (x_first, y_first), (x_last, y_last) = hull[-2:]
            if (y_last - y_first) * (x - x_first) < (y - y_first) * (x_last - x_first):
                break
            hull.pop()
        hull.append((x, y))
    return hull
