"""The sentences that open a sweep's report: what failed, what each key does, and what each variant changes."""

from collections.abc import Iterator, Mapping

import numpy as np

from marketsim.market.arrays import Array
from marketsim.report.document import Finding
from marketsim.report.measures import MEASURES, SEARCH_NOTE, SOLVED, VERDICTS
from marketsim.report.sweep.grid import Axis, Grid, value_name
from marketsim.report.wording import count, denoised, listed, sentence, shorten

_AXES, _DESIGNS, _VARIANTS, _FIGURES = 3, 4, 8, 3
_EFFECTS = (
    *("expected_cost", "objective", "precommitment", "mean_price", "expected_shed", "outage_shed", "violations"),
    *("emissions", "risk_adjusted_welfare"),
)
_EXCESS = "the excess over the benchmark's precommitment"
PAYOFFS = ("consumer_payoff", "owner_payoff", "iso_surplus", "government_payoff")


def findings(grid: Grid) -> list[Finding]:
    found = list(_failures(grid))
    if grid.variants:
        found += _variants(grid, grid.variants)
    for axis in grid.swept[:_AXES]:
        found += _trends(grid, axis)
    if not grid.variants and not grid.swept:
        found += _levels(grid)
    return [*found, *_equilibria(grid), *_remarks(grid)]


def _remarks(grid: Grid) -> Iterator[Finding]:
    own = [text for text in grid.sweep.warnings if text not in grid.sweep.study.warnings]
    yield from (Finding(sentence(text), "warning") for text in own[:3])
    for label, notes in list(grid.sweep.notes.items())[:_DESIGNS]:
        yield from [Finding(f"{label}: {sentence(note)}") for note in notes if SEARCH_NOTE not in note][:1]


def _equilibria(grid: Grid) -> Iterator[Finding]:
    for label, found in zip(grid.labels, grid.figure("equilibria"), strict=True):
        searched, several = int(np.isfinite(found).sum()), int((found > 1).sum())
        if several:
            result = (
                f"several equilibria at {several:,} of {count(searched, 'point')}, where the figures are the first's"
            )
            yield Finding(f"The search in {label} found {result}. There may be more.", "main")
        elif searched:
            yield Finding(f"The search in {label} found one equilibrium at each point. There may be others.", "main")


def _failures(grid: Grid) -> Iterator[Finding]:
    failed = grid.summary[grid.summary["status"] != SOLVED]
    if failed.empty:
        return
    first, points = failed.iloc[0], failed["point"].nunique()
    where = listed(f"{key} at {value_name(first[key])}" for key in grid.sweep.keys) or "the only point"
    cause = f": {shorten(' '.join(first['message'].split()), 400)}" if first["message"] else ""
    yield Finding(
        f"Results of {listed(failed['design'].unique())} are not solved at {points:,} of "
        f"{count(len(grid.points), 'point')}, and are left out there. With {where}, {first['design']} "
        f"{VERDICTS.get(first['status'], 'failed')}{sentence(cause) or '.'}",
        "warning",
    )


def _level(key: str, value: float) -> str:
    subject, value = (_EXCESS, -value) if key == "shortfall" and value < 0 else (MEASURES[key].subject, value)
    return f"{subject} is {MEASURES[key].amount(value)}"


def _levels(grid: Grid) -> Iterator[Finding]:
    for design in grid.ranked[:_DESIGNS]:
        means = {key: grid.along(key)[0][design] for key in grid.measures[:_FIGURES]}
        clauses = [_level(key, mean) for key, mean in means.items() if np.isfinite(mean)]
        if clauses:
            mean = f", on average over {grid.replications} replications" * (grid.replications > 1)
            yield Finding(f"In {grid.labels[design]}{mean}, {listed(clauses)}.", "main")


def _trends(grid: Grid, axis: Axis) -> Iterator[Finding]:
    names = np.array(axis.names)[axis.order]
    curves = {key: grid.along(key, axis)[0] for key in grid.measures}
    held = f", with {grid.holding(axis)}" if grid.holding(axis) else ""
    flat, told = [], 0
    for design in grid.ranked:
        known = np.isfinite(grid.along("expected_cost", axis)[0][design])
        moving = [key for key, values in curves.items() if grid.spread(key, values[design])]
        if known.sum() > 1 and not moving:
            flat.append(grid.labels[design])
        elif moving and told < _DESIGNS:
            clauses = [
                _trend(grid, key, axis, names, curves[key][design]) + _doubt(grid, key, axis, design)
                for key in moving[:_FIGURES]
            ]
            text = f"In {grid.labels[design]}, {_movement(axis, names[known])}{held}, {'; '.join(clauses)}."
            yield Finding(text, "main" if told < 3 and (told == 0 or axis is grid.swept[0]) else "detail")
            if told == 0:
                yield from _incidence(grid, axis, design)
            told += 1
    if flat:
        text = f"Changing {axis.title}{held}{',' * bool(held)} moves none of the reported figures of {listed(flat)}."
        yield Finding(text, "detail" if told else "main")


def _incidence(grid: Grid, axis: Axis, design: int) -> Iterator[Finding]:
    """Who gains and loses between the ends of an axis of numbers."""
    changes = {key: grid.end_to_end(key, axis, design) for key in PAYOFFS if axis.numbers is not None}
    clauses = [_change(key, *change) for key, change in changes.items() if abs(change[0]) > np.nan_to_num(change[1])]
    if clauses:
        yield Finding(f"Over that range of {axis.title}, in {grid.labels[design]}, {'; '.join(clauses)}.")


def _doubt(grid: Grid, key: str, axis: Axis, design: int) -> str:
    change, margin = grid.end_to_end(key, axis, design)
    return ", which may be chance" * (axis.numbers is not None and 0 < abs(change) <= margin)


def _movement(axis: Axis, names: Array) -> str:
    if axis.numbers is None:
        return f"across the values of {axis.title}"
    company = f", and {listed(axis.keys[1:], 3)} with it" if len(axis.keys) > 1 else ""
    return f"as {axis.title} rises from {names[0]} to {names[-1]}{company}"


def _trend(grid: Grid, key: str, axis: Axis, names: Array, values: Array) -> str:
    names, values = names[np.isfinite(values)], values[np.isfinite(values)]
    subject, level = MEASURES[key].subject, MEASURES[key].amount
    if key == "shortfall" and values.max() <= 0:
        subject, values = _EXCESS, -values
    steps = denoised(np.diff(values), grid.noise(key))

    def at(place: int | np.integer) -> str:
        return f"{level(values[place])} (at {names[place]})"

    if axis.numbers is None:
        return f"{subject} runs from {at(values.argmin())} to {at(values.argmax())}"
    ends = f"from {level(values[0])} to {level(values[-1])}"
    if (steps >= 0).all() or (steps <= 0).all():
        return f"{subject} {'rises' if values[-1] > values[0] else 'falls'} {ends}"
    extremes = sorted({int(values.argmin()), int(values.argmax())})
    turns = [at(place) for place in extremes if min(abs(values[place] - values[[0, -1]])) > grid.noise(key)]
    return f"{subject} goes {ends}, " + (f"by way of {listed(turns)}" if turns else "though not steadily")


def _variants(grid: Grid, axis: Axis) -> Iterator[Finding]:
    """Each variant is told by the first design in which it changes anything."""
    changes = {key: grid.against_baseline(key) for key in (*_EFFECTS, *PAYOFFS) if key in grid.measures}
    if not np.isfinite(grid.along("expected_cost", axis)[0][:, 0]).any():
        yield Finding(f"No design is solved at {axis.names[0]}, so no variant is compared with it.", "warning")
    known = np.isfinite(grid.against_baseline("expected_cost")[0])
    held = f" (with {grid.holding(axis)})" if grid.holding(axis) else ""
    for place, name in enumerate(axis.names[1 : _VARIANTS + 1]):
        opening = f"With {name} in place of {axis.names[0]}{held}"
        told = {design: _effects(changes, design, place) for design in grid.ranked if known[design, place]}
        texts = [f"{opening}, in {grid.labels[design]}: {text}" for design, text in told.items() if text]
        if told:
            yield Finding(next(iter(texts), f"{opening}, no expected cost, price or payoff changes."), "main")


def _effects(changes: Mapping[str, tuple[Array, Array]], design: int, place: int) -> str:
    """The system's figures, then who gains and loses. Changes within their intervals are only named."""
    figures = {key: (mean[design, place], margin[design, place]) for key, (mean, margin) in changes.items()}
    moved = {key: figure for key, figure in figures.items() if np.nan_to_num(figure[0])}
    unclear = [key for key, (mean, margin) in moved.items() if margin >= abs(mean)]
    clauses = {key: _change(key, *figure) for key, figure in moved.items() if key not in unclear}
    parts = ["; ".join(clauses[key] for key in keys if key in clauses) for keys in (_EFFECTS, PAYOFFS)]
    if unclear:
        parts.append(f"any change in {listed((MEASURES[key].subject for key in unclear), 12)} may be chance")
    first, *others = [part + "." for part in parts if part] or [""]
    return " ".join([first, *(other[0].upper() + other[1:] for other in others)])


def _change(key: str, mean: float, margin: float) -> str:
    measure = MEASURES[key]
    interval = f" (give or take {measure.amount(margin)})" if margin > 0 else ""
    return f"{measure.subject} {'rises' if mean > 0 else 'falls'} by {measure.amount(abs(mean))}{interval}"
