"""`system.unit_defaults` and `system.load_defaults`: values for many rows in a few lines."""

import math
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from marketsim.inputs.errors import quoted, unknown
from marketsim.inputs.schema.fields import Section, amount_of, as_list, as_text, matching
from marketsim.inputs.schema.rows import UnitRow
from marketsim.inputs.schema.sections import LoadDefaults, UnitDefaults
from marketsim.inputs.system.records import Record
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.yaml_text import KeyPath

_KEPT_AS_TEXT = ("owner", "ramp_up", "ramp_down")
_OF_ENERGY_COST = ("up_cost", "down_cost", "reserve_up_cost", "reserve_down_cost")
_KINDS: dict[str, tuple[type[UnitDefaults | LoadDefaults], str]] = {
    "unit": (UnitDefaults, "type"),
    "load": (LoadDefaults, "zone"),
}


def with_defaults(reader: Reader, kind: str, rows: list[Record], source: Any) -> list[Record]:
    """Later entries win over earlier ones, and the study's own rows over both."""
    model, group = _KINDS[kind]
    key = ("system", f"{kind}_defaults")
    defaults: list[Record] = [Record({}, row.place) for row in rows]
    for index, entry in enumerate(as_list(source) if source is not None else []):
        path: KeyPath = (*key, index) if isinstance(source, list) else key
        if (rule := reader.validate(model, entry, path)) is None:
            continue
        values = {column: getattr(rule, column) for column in sorted(rule.model_fields_set - {"name", group})}
        given = Record(values, reader.place(path), {column: reader.place((*path, column)) for column in values})
        chosen = _chosen(reader, kind, rows, "name", rule, path) & _chosen(reader, kind, rows, group, rule, path)
        if all(values.keys() <= rows[position].own.keys() for position in chosen):
            nobody = f"no {kind} has both this name and this {group}"
            reason = "the study's own rows give these values" if chosen else nobody
            reader.warnings.append(given.place.fault(f"this entry changes nothing, since {reason}."))
        for position in chosen:
            defaults[position] = defaults[position].updated(given)
    return [_filled(reader, row, given) if given.values else row for row, given in zip(rows, defaults, strict=True)]


def _chosen(reader: Reader, kind: str, rows: list[Record], column: str, rule: Section, path: KeyPath) -> set[int]:
    labels = [as_text(row.values.get(column, "")) for row in rows]
    known = [label for label in dict.fromkeys(labels) if label]
    wanted: set[str] = set()
    for pattern in getattr(rule, column):
        wanted.update(found := matching([pattern], known))
        if not found:
            reader.fault((*path, column), unknown(f"{kind} {column}", pattern, known))
    return {position for position, label in enumerate(labels) if label in wanted or not getattr(rule, column)}


def _filled(reader: Reader, unit: Record, defaults: Record) -> Record:
    wanted = {key: value for key, value in defaults.values.items() if key not in unit.own}
    values = {**unit.values, **{key: v for key, v in wanted.items() if key in _KEPT_AS_TEXT or not isinstance(v, str)}}
    shares = [key for key, value in wanted.items() if key not in _KEPT_AS_TEXT and isinstance(value, str)]
    try:
        for group in ([key for key in shares if key not in _OF_ENERGY_COST], set(shares) & set(_OF_ENERGY_COST)):
            if group:
                row = UnitRow.model_validate(values)
                values |= {key: _share(reader, unit, row, key, defaults) for key in group}
    except ValidationError:
        pass  # reported when the row is checked
    return replace(unit, values=values, own={**{key: defaults.own[key] for key in wanted}, **unit.own})


def _share(reader: Reader, unit: Record, row: UnitRow, key: str, defaults: Record) -> float:
    """A share of an unlimited size is no limit, but it cannot be a minimum or a cost."""
    amount = amount_of(defaults.values[key], _whole(row, key))
    of_size = row.quadratic_cost > 0 if key in _OF_ENERGY_COST else key != "cost"
    if not (unit.unlimited_ends and of_size and amount):
        return amount
    if key in ("max_up", "max_down", "reserve_limit"):
        return math.inf
    message = f"{quoted(row.name)} has an unlimited size, so this cannot be a percentage. Give it a figure of its own."
    reader.fault(defaults.own[key], message)
    return 0.0


def _whole(row: UnitRow, key: str) -> float:
    if key in _OF_ENERGY_COST:
        return abs(row.mean_energy_cost)
    if key == "cost":
        return row.cost
    return row.capacity if key == "min_output" else max(row.capacity, -row.min_output)
