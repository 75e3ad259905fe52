"""The sentences that set a sweep's designs against each other, and its variants."""

from collections.abc import Iterator

import numpy as np

from marketsim.report.document import Finding
from marketsim.report.measures import MEASURES
from marketsim.report.sweep.grid import Axis, Grid
from marketsim.report.wording import denoised, dollars, listed, megawatts

_WELFARE = "risk_adjusted_welfare"
_CLOSE = 0.01  # of the largest precommitment


def between_designs(grid: Grid) -> Iterator[Finding]:
    """The first design against the next that precommits, where the sweep's first key ends."""
    designs = [design for design in grid.ranked if np.nan_to_num(grid.figure("shortfall")[design]).any()]
    if len(designs) < 2 or not grid.swept:
        return
    axis = grid.swept[0]
    base, other = designs[:2]
    for place in np.flatnonzero(grid.known(axis)[[base, other]].all(axis=0))[-1:]:
        changes = {}
        for key in ("precommitment", "expected_cost"):
            samples = grid.section(grid.figure(key), axis)[:, place]
            changes[key] = grid.estimate(denoised(samples[other] - samples[base], grid.noise(key)))
        where = listed(filter(None, [f"{axis.title} at {axis.names[axis.order[place]]}", grid.holding(axis)]))
        yield Finding(
            f"With {where}, precommitment in {grid.labels[other]} is "
            f"{changes['precommitment'].compared(megawatts, f'in {grid.labels[base]}')}, and expected cost is "
            f"{changes['expected_cost'].compared(dollars)}.",
            "main",
        )


def agreements(grid: Grid) -> Iterator[Finding]:
    """Of a design that precommits as the first does along the whole of one key, but not at every value of another."""
    if len(grid.swept) != 2:
        return
    levels = grid.along("precommitment", *grid.swept).value
    base, *others = grid.ranked
    close = _CLOSE * np.nanmax(np.abs(levels), initial=0)
    for design in others:
        gaps = levels[design] - levels[base]
        cases = []
        for along, (axis, across) in enumerate([grid.swept, grid.swept[::-1]]):
            agrees = (np.abs(gaps) <= close).all(axis=along)
            if (agrees & (np.ptp(levels[base], axis=along) > close)).any():
                values = listed(np.array(across.names)[across.order][agrees]).replace(" and ", " or ")
                cases.append(f"at every {axis.title} when {across.title} is {values}")
        if not cases or not (np.abs(gaps) > close).any():
            continue
        label = grid.labels[design]
        yield Finding(f"{label} precommits within {_CLOSE:.0%} of {grid.labels[base]} {', and '.join(cases)}.", "main")
        worst = np.unravel_index(np.nanargmax(np.abs(gaps)), gaps.shape)
        where = listed(
            f"{axis.title} at {axis.names[axis.order[n]]}" for axis, n in zip(grid.swept, worst, strict=True)
        )
        size = f"{megawatts(abs(gaps[worst]))} {'more' if gaps[worst] > 0 else 'less'}"
        yield Finding(f"{label} misses {grid.labels[base]} most with {where}, where it precommits {size}.", "main")


def between_variants(grid: Grid, axis: Axis) -> Iterator[Finding]:
    """The two with the highest welfare, other than the baseline."""
    design = grid.ranked[0]
    welfare = grid.along(_WELFARE, axis).value[design]
    places = [place for place in np.argsort(-welfare) if place and np.isfinite(welfare[place])]
    if len(places) < 2 or not grid.rules[design].two_stage or grid.yardstick(axis):
        return
    best, second = places[:2]
    clauses = []
    for key in (_WELFARE, "expected_cost"):
        samples = grid.section(grid.figure(key), axis)[design]
        change = grid.estimate(denoised(samples[best] - samples[second], grid.noise(key)))
        clauses.append(f"{MEASURES[key].subject} is {change.compared(dollars)}")
    held = f" (with {grid.holding(axis)})" * bool(grid.holding(axis))
    ranks = ", the two variants with the highest welfare" * (len(places) > 2)
    opening = f"In {grid.labels[design]}{held}, with {axis.names[best]} in place of {axis.names[second]}{ranks}"
    yield Finding(f"{opening}, {', and '.join(clauses)}.", "main")
