"""Dotted keys, which change any value of a study."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from marketsim.designs.registry import DESIGNS
from marketsim.inputs.errors import Place, StudyError, quoted, unknown
from marketsim.inputs.schema.attitudes import WORDS, Attitude
from marketsim.inputs.schema.conduct import RESPONSE
from marketsim.inputs.schema.designs import entries_of, label_of
from marketsim.inputs.schema.fields import as_text
from marketsim.inputs.schema.rows import TABLES
from marketsim.inputs.tables.options import TableFile
from marketsim.inputs.text.document import Document, RowChange, plain
from marketsim.inputs.text.yaml_text import KeyPath, parse_yaml
from marketsim.inputs.uncertainty.section import Distribution

Settings = Mapping[str, Any] | Sequence[str]

# Mappings whose keys are the user's names, which may hold dots, with the fields that can follow a name.
_BY_NAME: dict[KeyPath, Sequence[str]] = {
    ("risk", "agents"): list(Attitude.model_fields),
    ("conduct", "agents"): [RESPONSE],
    ("uncertainty", "distributions"): list(Distribution.model_fields),
    ("policy", "line_upgrades"): (),
    ("policy", "ownership"): (),
    ("sweep",): (),
}


def parse_settings(settings: Settings) -> dict[str, Any]:
    """Texts are KEY=VALUE, with the value in YAML."""
    if isinstance(settings, Mapping):
        return {str(key): plain(value, Place(f"setting {key}")) for key, value in settings.items()}
    parsed: dict[str, Any] = {}
    for text in [settings] if isinstance(settings, str) else settings:
        key, equals, value = text.partition("=")
        if not equals:
            raise Place("--set").error(f"{quoted(text)} must be KEY=VALUE, such as market.voll=5000.")
        parsed.pop(key.strip(), None)
        parsed[key.strip()], _, faults = parse_yaml(value, Place(f"setting {key}"))
        if faults:
            raise StudyError(*faults)
    return parsed


def with_settings(document: Document, settings: Settings, designs: Sequence[str] = ()) -> Document:
    """Designs are chosen before the settings of their options, and after a setting that replaces the whole list."""
    parsed = parse_settings(settings)
    faults = list[str]()
    if "designs" in parsed:
        document = replace(_with_setting(document, "designs", parsed.pop("designs")), chosen_designs=())
    if designs:
        document = _with_designs(document, [designs] if isinstance(designs, str) else designs, faults)
    for key, value in parsed.items():
        try:
            document = _with_setting(document, key, value)
        except StudyError as error:
            faults += error.faults
    return replace(document, faults=(*document.faults, *faults))


def _with_designs(document: Document, wanted: Sequence[str], faults: list[str]) -> Document:
    entries = entries_of(document.data.get("designs"))
    labels = [label_of(entry) for entry in entries]
    for name in dict.fromkeys(wanted):
        if name in DESIGNS and name not in labels:
            entries.append({"design": name})
        elif name not in labels:
            faults.append(Place("--design").fault(unknown("design or label", name, dict.fromkeys([*labels, *DESIGNS]))))
    data = {**document.data, "designs": entries or None}
    return replace(document, data=data, chosen_designs=tuple(dict.fromkeys(wanted)))


def _with_setting(document: Document, key: str, value: Any) -> Document:
    place = Place(f"setting {key}")
    parts = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    if not all(parts) or len(parts) > 20:
        raise place.error("a key is words joined by dots, such as market.voll.")
    if change := _row_change(parts, value, place):
        return replace(document, row_changes=(*document.row_changes, change))
    data, path = _Setter(document, value, place).set(document.data, parts, ())
    settings = {other: where for other, where in document.settings.items() if other[: len(path)] != path}
    changes = tuple(change for change in document.row_changes if ("system", change.table)[: len(path)] != path)
    return replace(document, data=data, settings={**settings, path: place}, row_changes=changes)


def _row_change(parts: list[str], value: Any, place: Place) -> RowChange | None:
    if len(parts) < 3 or parts[0] != "system" or parts[1] not in TABLES:
        return None
    if len(parts) == 3 and parts[2] in TableFile.model_fields:
        return None
    if isinstance(value, dict) and parts[-1] != "cost_steps":
        return RowChange(parts[1], ".".join(parts[2:]), value, place)
    if len(parts) == 3:
        raise place.error(f"name a row and a column, as in system.{parts[1]}.NAME.COLUMN.")
    return RowChange(parts[1], ".".join(parts[2:-1]), {parts[-1]: value}, place)


class _Setter:
    """Copies only the containers on the way to the value."""

    def __init__(self, document: Document, value: Any, place: Place) -> None:
        self.document = document
        self.value = value
        self.place = place

    def set(self, node: Any, parts: list[str], path: KeyPath) -> tuple[Any, KeyPath]:
        if not parts:
            return self.value, path
        node = self._container(node, parts, path)
        step, rest = self._position(node, parts) if isinstance(node, list) else self._key(node, parts, path)
        inner, full = self.set(node[step] if isinstance(node, list) else node.get(step), rest, (*path, step))
        node[step] = inner
        return node, full

    def _container(self, node: Any, parts: list[str], path: KeyPath) -> Any:
        """A copy of the node, with any shorthand written out."""
        if path == ("designs",):
            return entries_of(node)
        if node is None and path[:-1] == ("risk", "agents"):  # an agent starts from the attitude that it had
            node = (self.document.data.get("risk") or {}).get("default")
        if isinstance(node, list | dict):
            return node.copy()
        if node is None:
            return {}
        if path[0] == "risk" and node in WORDS:
            return dict(WORDS[node]) if parts[0] == "beliefs" else {}
        if path[0] == "conduct" and isinstance(node, str):
            return {}
        if path[0] in ("system", "time", "uncertainty") and isinstance(node, str):
            return {"file": node}
        if path == ("uncertainty", "reduction"):
            return {"count": node}
        raise self.place.error(f"{'.'.join(map(str, path))} is {quoted(as_text(node))}, which has no parts.")

    def _key(self, node: dict, parts: list[str], path: KeyPath) -> tuple[Any, list[str]]:
        for length in range(len(parts), 0, -1):
            if (key := ".".join(parts[:length])) in node and (length > 1 or path not in _BY_NAME):
                return key, parts[length:]
        length = 1
        if path in _BY_NAME and (
            parts[0] not in node or parts[1:2] in (["cost"], ["quadratic_cost"], ["availability"], ["inflow"])
        ):
            length = next((index for index in range(1, len(parts)) if parts[index] in _BY_NAME[path]), len(parts))
        return ".".join(parts[:length]), parts[length:]

    def _position(self, node: list, parts: list[str]) -> tuple[Any, list[str]]:
        names = [_entry_name(entry) for entry in node]
        for length in range(len(parts), 0, -1):
            if (name := ".".join(parts[:length])) in names:
                return names.index(name), parts[length:]
        positions = [str(position) for position in range(len(node))]
        if parts[0] in positions:
            return int(parts[0]), parts[1:]
        raise self.place.error(unknown("entry", parts[0], [name for name in names if name] or positions))


def _entry_name(entry: Any) -> str:
    keys = ("label", "design", "name", "scenario", "type") if isinstance(entry, dict) else ()
    return next((as_text(entry[key]) for key in keys if entry.get(key) is not None), "")
