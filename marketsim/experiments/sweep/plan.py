"""What a sweep will run: its points, checked, each with the name of the file that will keep it."""

import hashlib
import json
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from marketsim.experiments.errors import ResultsError
from marketsim.experiments.sweep.points import POINTS
from marketsim.inputs.errors import StudyError
from marketsim.inputs.study import Study, load_study
from marketsim.inputs.sweep_section import REPLICATION, VARIANT, Point, is_number
from marketsim.version import __version__


@dataclass(frozen=True, eq=False)
class Plan:
    """`base` is the study without its sweep, holding every file that a point reads.

    A saved study has resolved tables in place of its importers, and lacks files that only the sweep names. Where a
    point cannot be rebuilt from it, `keeps_studies` is set, and each point stores its own resolved study.
    """

    base: Study
    points: list[Point]
    files: list[str]
    digest: str
    keeps_studies: bool


def plan_sweep(study: Study) -> Plan:
    if study.sweep is None or not study.sweep.columns:
        raise ResultsError(
            f"The study {study.name} has nothing to sweep. Add a section such as "
            "`sweep: {risk.default.cvar_weight: [0, 0.5, 1]}`, or use `marketsim run`."
        )
    base, points = study.changed({"sweep": None}), list(study.sweep.points(study.seed))
    with tempfile.TemporaryDirectory() as scratch:
        saved, rebuilt, files = load_study(base.save(scratch)), True, dict[Any, Any]()
        for point in _telling(points):
            changed = _checked(study, base, point)
            files |= {key: held for key, held in changed.memory.items() if _is_file(key) and key not in base.memory}
            rebuilt = rebuilt and not files and _rebuilds(saved, point, changed)
    base = replace(base, memory=base.memory | files)
    digest = _hash(__version__, base.digest)
    identities = (_hash(digest, json.dumps(p.settings, default=str)) if rebuilt else _own_hash(base, p) for p in points)
    return Plan(base, points, [f"{POINTS}/{identity[:20]}.zip" for identity in identities], digest, not rebuilt)


def _telling(points: Sequence[Point]) -> Iterator[Point]:
    """Points that try each key's least and greatest number, and each of its other values: few, even in a long sweep."""
    numbers, others = defaultdict(list), set()
    for key, value in (pair for point in points for pair in point.keys.items() if pair[0] != REPLICATION):
        if is_number(value):
            numbers[key].append(value)
        else:
            others.add((key, repr(value)))
    untried = others | {(key, repr(end(values))) for key, values in numbers.items() for end in (min, max)}
    for point in points:
        if tried := untried.intersection((key, repr(value)) for key, value in point.keys.items()):
            untried -= tried
            yield point


def _checked(study: Study, base: Study, point: Point) -> Study:
    try:
        return base.changed(point.settings)
    except StudyError as error:
        key = next((key for key in point.keys if f"setting {key}" in str(error)), None)
        variant = ("variants", point.keys[VARIANT]) if VARIANT in point.keys else ()
        values = ", ".join(f"{key} = {value}" for key, value in point.keys.items())
        place = ("sweep", *([key] if key else variant))
        raise study.fault(place, f"at the point ({values}): {' '.join(error.faults)}") from None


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
