"""What a sweep will run: its points, checked, each with the name of the file that will keep it."""

import hashlib
import json
import math
import tempfile
import warnings
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from marketsim.experiments.sweep.points import POINTS
from marketsim.inputs.errors import StudyError
from marketsim.inputs.schema.sweep import REPLICATION, VARIANT, Point, is_number
from marketsim.inputs.study import Study, load_study
from marketsim.results.errors import ResultsError
from marketsim.version import __version__

_COMBINATIONS_TRIED = 9  # before a value is taken to be bad in itself


@dataclass(frozen=True, eq=False)
class SweepPlan:
    """`base` is the study without its sweep, holding every file that a point reads.

    A saved study has resolved tables in place of its importers, and lacks files that only the sweep names. Where a
    point cannot be rebuilt from it, `keeps_studies` is set, and each point stores its own resolved study.
    """

    base: Study
    points: list[Point]
    files: list[str]
    digest: str
    keeps_studies: bool


def plan_sweep(study: Study) -> SweepPlan:
    if study.sweep is None or not study.sweep.columns:
        raise ResultsError(
            f"The study {study.name} has nothing to sweep. Add a section such as "
            "`sweep: {risk.default.cvar_weight: [0, 0.5, 1]}`, or use `marketsim run`."
        )
    for key in study.sweep.columns:
        if tuple(key.split(".")) in study.document.settings:
            warnings.warn(f"{key} is swept, so the value that was set for it is not used.", stacklevel=2)
    base, points = study.changed({"sweep": None}), list(study.sweep.points(study.seed))
    with tempfile.TemporaryDirectory() as scratch:
        saved, rebuilt, files = load_study(base.save(scratch)), True, dict[Any, Any]()
        for point, changed in _trials(study, base, points):
            files |= {key: held for key, held in changed.memory.items() if _is_file(key) and key not in base.memory}
            rebuilt = rebuilt and not files and _rebuilds(saved, point, changed)
    base = replace(base, memory=base.memory | files)
    digest = _hash(__version__, base.digest)
    identities = (_hash(digest, json.dumps(p.settings, default=str)) if rebuilt else _own_hash(base, p) for p in points)
    return SweepPlan(base, points, [f"{POINTS}/{identity[:20]}.zip" for identity in identities], digest, not rebuilt)


def check_sweep(study: Study) -> None:
    """Raises the `StudyError` that the study's sweep would start with, if any."""
    if study.sweep is not None:
        deque(_trials(study, study.changed({"sweep": None}), list(study.sweep.points(study.seed))), maxlen=0)


def _trials(study: Study, base: Study, points: Sequence[Point]) -> Iterator[tuple[Point, Study]]:
    """Valid points that between them have each key's least and greatest number, and each of its other values."""
    untried = _telling_values(points)
    while untried:
        point, changed = _first_valid(study, base, next(iter(untried.values())))
        for key, value in point.keys.items():
            untried.pop((key, repr(value)), None)
        yield point, changed


def _telling_values(points: Sequence[Point]) -> dict[tuple[str, str], list[Point]]:
    """The points that have each value to be tried. The values are few, even in a long sweep."""
    holders, numbers = defaultdict(list), defaultdict(set)
    for point in points:
        for key, value in point.keys.items():
            if key != REPLICATION:
                holders[key, repr(value)].append(point)
                if is_number(value) and math.isfinite(value):
                    numbers[key].add(value)
    between = {(key, repr(value)) for key, values in numbers.items() for value in sorted(values)[1:-1]}
    return {pair: held for pair, held in holders.items() if pair not in between}


def _first_valid(study: Study, base: Study, points: Sequence[Point]) -> tuple[Point, Study]:
    """A value may be invalid only beside some values of other keys, so several of its points are tried."""
    places = {round(step * (len(points) - 1) / (_COMBINATIONS_TRIED - 1)) for step in range(_COMBINATIONS_TRIED)}
    errors = []
    for place in sorted(places):
        try:
            return points[place], base.changed(points[place].settings)
        except StudyError as error:
            errors.append(error)
    raise _located(study, points[0], errors[0]) from None


def _located(study: Study, point: Point, error: StudyError) -> StudyError:
    key = next((key for key in point.keys if f"setting {key}" in str(error)), None)
    variant = ("variants", point.keys[VARIANT]) if VARIANT in point.keys else ()
    values = ", ".join(f"{key} = {value}" for key, value in point.keys.items())
    return study.fault(("sweep", *([key] if key else variant)), f"at the point ({values}): {' '.join(error.faults)}")


def _is_file(key: Any) -> bool:
    return key[0] == "file"


def _rebuilds(saved: Study, point: Point, wanted: Study) -> bool:
    if not any(key.split(".")[0] in ("system", "uncertainty") for key in point.settings):
        return True  # the other sections are saved as they were written
    try:
        return saved.changed(point.settings).digest == wanted.digest
    except StudyError:
        return False


def _own_hash(base: Study, point: Point) -> str:
    try:
        return _hash(__version__, base.changed(point.settings).digest)
    except StudyError as error:  # it will fail again when it is run, and be reported then
        return _hash(__version__, str(error))


def _hash(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()
