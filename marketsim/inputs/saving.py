"""A study as files that need no importer. Tables are saved before policy, so that no lever is applied twice."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from marketsim.inputs.assembly import Parts
from marketsim.inputs.schema.fields import as_name, matching
from marketsim.inputs.schema.rows import Row
from marketsim.inputs.series.intervals import look_like_ends
from marketsim.inputs.series.series import STEP, Series
from marketsim.inputs.system.periods import Time
from marketsim.inputs.system.reading import System
from marketsim.inputs.tables.formulas import guard
from marketsim.inputs.text.yaml_text import dump_yaml
from marketsim.inputs.uncertainty.scenarios import Profiles, Scenarios
from marketsim.inputs.uncertainty.sources import Uncertainty
from marketsim.market.market import CONSUMERS, ISO

_KEPT_AS_WRITTEN = ("risk", "conduct", "policy", "solver", "sweep", "simulation")


def saved_files(parts: Parts, written: Mapping[str, Any], assumptions: Sequence[str]) -> dict[str, str]:
    """The text of each file, by name."""
    files: dict[str, str] = {}
    swept = repr(written.get("sweep"))
    study = {
        "name": parts.name,
        "description": parts.outline.description,
        "currency": written.get("currency"),
        "seed": parts.outline.seed,
        "system": _system(parts.builder.stated, files),
        "time": _time(parts.builder.system.time, files),
        "uncertainty": _uncertainty(
            parts.uncertainty, written.get("uncertainty") or {}, files, "uncertainty.history" in swept
        ),
        "market": parts.prices.model_dump(exclude_none=True),
        "designs": [entry["design"] if len(entry) == 1 else entry for entry in parts.design_entries],
        **{key: written.get(key) for key in _KEPT_AS_WRITTEN},
        **{key: _without_former_owners(written[key], parts) for key in ("risk", "conduct") if written.get(key)},
        "assumptions": [text for text in assumptions if text not in parts.uncertainty.notes],
    }
    return {"study.yaml": dump_yaml({key: v for key, v in study.items() if v or key == "seed"}), **files}


def _without_former_owners(section: Mapping[str, Any], parts: Parts) -> Mapping[str, Any]:
    """The saved tables no longer name them."""
    builder = parts.builder
    if not builder.stated.former_owners or not section.get("agents"):
        return section
    known = [*builder.stated.owners.values(), *builder.policy.ownership, CONSUMERS, ISO]
    return {**section, "agents": {key: v for key, v in section["agents"].items() if matching([as_name(key)], known)}}


def _system(system: System, files: dict[str, str]) -> dict[str, str]:
    tables = {"buses": _csv(["name"], ([bus] for bus in system.buses))}
    tables |= {
        name: _rows(rows) for name in ("lines", "links", "units", "storage", "loads") if (rows := getattr(system, name))
    }
    if any(system.profiles.values()) or (system.profiles and not (system.time and system.time.listed)):
        tables["profiles"] = _profiles(system.profiles)
    files |= {f"{name}.csv": text for name, text in tables.items()}
    return {name: f"{name}.csv" for name in tables}


def _time(time: Time | None, files: dict[str, str]) -> dict[str, Any]:
    if time is None:
        return {}
    if time.reduction:
        return time.reduction.model_dump(exclude_defaults=True)
    if not time.listed:
        return {"hours": time.hours}
    files["periods.csv"] = _periods(time)
    return {"hours": time.hours, "periods": "periods.csv"}


def _periods(time: Time) -> str:
    return _csv(["period", "hours", "weight", "block"], map(astuple, time.listed.values()))


def _uncertainty(
    uncertainty: Uncertainty, written: Mapping[str, Any], files: dict[str, str], whole: bool
) -> dict[str, Any]:
    section = {key: value for key, value in written.items() if key not in ("scenarios", "history", "drawn")}
    if uncertainty.table:
        section["scenarios"] = "scenarios.csv"
        files["scenarios.csv"] = _scenarios(uncertainty.table)
    if uncertainty.history:
        section["history"] = {"file": "history.csv", **uncertainty.history.options}
        if look_like_ends(uncertainty.history.series.local, STEP):
            section["history"]["stamps"] = "start"
        files["history.csv"] = _series(uncertainty.history.series if whole else uncertainty.history.used_series)
    if uncertainty.years:
        section["years"] = {"file": "years.csv", "stamps": "start", **uncertainty.years.options}
        files["years.csv"] = _series(uncertainty.years.series)
    if uncertainty.fingerprint:
        name = "drawn_scenarios.csv" if uncertainty.table else "scenarios.csv"
        section["drawn"] = {"file": name, "fingerprint": uncertainty.fingerprint, "notes": list(uncertainty.notes)}
        files[name] = _scenarios(uncertainty.planning)
        if uncertainty.time and uncertainty.time.reduction:
            section["drawn"]["periods"] = "periods.csv"
            files["periods.csv"] = _periods(uncertainty.time)
    return section


def _csv(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow([guard(cell) if isinstance(cell, str) else cell for cell in row])
    return text.getvalue()


def _rows(rows: Sequence[Row]) -> str:
    fields = type(rows[0]).model_fields
    keys = [key for key, field in fields.items() if any(getattr(row, key) != field.default for row in rows)]
    cells = ([_cell(getattr(row, key), fields[key].default) for key in keys] for row in rows)
    return _csv([fields[key].alias or key for key in keys], cells)


def _cell(value: Any, default: Any) -> Any:
    if isinstance(value, tuple):
        return " ".join(f"{start!r}:{rise!r}" for start, rise in value)
    return None if value == default and value != 0 and not isinstance(value, str) else value


def _figures(values: np.ndarray) -> list[list[float | None]]:
    """Python writes the shortest digits that give the same float again."""
    return np.where(np.isnan(values), np.array(None), values).tolist()


def _profiles(profiles: Profiles) -> str:
    columns = list(dict.fromkeys(column for known in profiles.values() for column in known))
    return _csv(["period", *columns], ([period, *map(known.get, columns)] for period, known in profiles.items()))


def _scenarios(sets: Sequence[Scenarios]) -> str:
    rows = (
        [scenarios.period, label, probability, *values]
        for scenarios in sets
        for label, probability, values in zip(
            scenarios.labels, scenarios.probability.tolist(), _figures(scenarios.values), strict=True
        )
    )
    return _csv(["period", "scenario", "probability", *sets[0].columns], rows)


def _series(series: Series) -> str:
    uncertain = np.flatnonzero(~np.isnan(series.actual).all(axis=0))
    header = [f"{name}.forecast" for name in series.columns] + [f"{series.columns[at]}.actual" for at in uncertain]
    times = series.clock.stamps(series.times)
    values = _figures(np.hstack([series.forecast, series.actual[:, uncertain]]))
    return _csv(["time", *header], ([time, *row] for time, row in zip(times, values, strict=True)))
