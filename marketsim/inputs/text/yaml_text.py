"""YAML with line numbers and limits, in which `1e4` is a number, `NO` is text and a repeated key is an error."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import yaml

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, StudyError, quoted

KeyPath = tuple[str | int, ...]

_INTEGER = re.compile(r"(0|-?[1-9][0-9]{0,17})\Z")
_FLOAT = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|\.(inf|Inf|INF))\Z")
_WITH_COMMAS = re.compile(r"[-+]?([1-9]\d{0,2}(,\d{3})+(\.\d+)?|\d+,\d+)%?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_REMEDIES = {
    "\t": "Indent with spaces, not tabs.",
    "\xa0": "Replace the no-break space with a plain one.",
    "```": "Remove the code fence.",
}
_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")}


class Spelt(float):
    """A number that remembers its spelling, since `007` and `1.10` may turn out to be names."""

    text: str


class Parsed(NamedTuple):
    """A value, the line of each of its parts, and a fault for each repeated key or split number."""

    value: Any
    lines: dict[KeyPath, int]
    faults: tuple[str, ...]


def parse_yaml(text: str, place: Place) -> Parsed:
    try:
        builder = _Builder(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), place)
        return Parsed(builder.document(), builder.lines, tuple(builder.faults))
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, place) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise place.error(f"not valid YAML: {' '.join(str(error).split())}") from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, place: Place) -> StudyError:
    line = error.problem_mark.line if error.problem_mark else 0
    opening = error.context_mark
    start = f" ({error.context} that starts on line {opening.line + 1})" if opening else ""
    near = "".join(text.split("\n")[max(line - 1, 0) : line + 1])
    remedies = (remedy for culprit, remedy in _REMEDIES.items() if culprit in near)
    remedy = next(remedies, "Check indentation and brackets, and quote text with * or :.")
    return place.on_line(line + 1).error(f"not valid YAML: {error.problem}{start}. {remedy}")


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if (event.tag or "").endswith(":str") or (event.style and not event.tag):
        return text
    if _INTEGER.match(text):
        return int(text)
    if _FLOAT.match(text):
        number = Spelt(text.lower().replace(".inf", "inf"))
        number.text = text
        return number
    return _WORDS.get(text, text)


def _split_number(items: list[Any]) -> str | None:
    """In [1,000] by its zeros, and in [1,500, 2,500] or [0,5, 1,5] by the spaces. [100,200,300] is three numbers."""
    if not all(isinstance(item, yaml.ScalarEvent) and not item.style for item in items):
        return None
    runs = [item.value for item in items[:1]]
    for before, item in pairwise(items):
        if item.start_mark.index == before.end_mark.index + 1:
            runs[-1] += f",{item.value}"
        else:
            runs.append(item.value)
    numbers = [run for run in runs if _WITH_COMMAS.fullmatch(run)]
    return next((number for number in numbers if len(runs) > 1 or re.search(r",0\d", number)), None)


class _Builder:
    """Builds plain values from parser events, counting each alias at its full size."""

    def __init__(self, events: Iterator[Any], place: Place) -> None:
        self.events = events
        self.place = place
        self.lines: dict[KeyPath, int] = {}
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.values = self.deepest = 0
        self.faults: list[str] = []

    def document(self) -> Any:
        starts = (event for event in self.events if isinstance(event, yaml.DocumentStartEvent))
        value = self._value(next(self.events), ()) if next(starts, None) else None
        for second in starts:
            if self._value(next(self.events), ("",)) is not None:
                raise self._at(second).error("a second YAML document starts here. Keep one study in a file.")
        return value

    def _at(self, event: Any) -> Place:
        return self.place.on_line(_line(event))

    def _value(self, event: Any, path: KeyPath) -> Any:
        self.lines.setdefault(path, _line(event))
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, path)
        if event.tag and event.tag not in _TAGS:
            raise self._at(event).error(f"the YAML tag {quoted(event.tag)} is not allowed. Write a plain value.")
        values = self.values
        deepest = self.deepest
        self.deepest = 0
        self._count(event, 1, len(path))
        value = self._node(event, path)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - values, self.deepest - len(path)
        self.deepest = max(deepest, self.deepest)
        return value

    def _node(self, event: Any, path: KeyPath) -> Any:
        if isinstance(event, yaml.ScalarEvent):
            return _scalar(event)
        if isinstance(event, yaml.SequenceStartEvent):
            return self._sequence(event, path)
        return self._mapping(path)

    def _sequence(self, start: Any, path: KeyPath) -> list[Any]:
        values = []
        items = []
        for index, item in enumerate(self._children()):
            values.append(self._value(item, (*path, index)))
            items.append(item)
        if start.flow_style and (number := _split_number(items)):
            self.faults.append(
                self._at(start).fault(
                    f"a comma splits {quoted(number)} into several values of the list. Write a decimal point and no "
                    "thousands separator or, if they are several, a space after each comma."
                )
            )
        return values

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _alias(self, event: Any, path: KeyPath) -> Any:
        if event.anchor not in self.anchors:
            raise self._at(event).error(f"the alias *{event.anchor} has no anchor before it. Quote a name pattern.")
        value, size, depth = self.anchors[event.anchor]
        self._count(event, size, len(path) + depth)
        return value

    def _count(self, event: Any, values: int, depth: int) -> None:
        self.values, self.deepest = self.values + values, max(self.deepest, depth)
        if depth > limits.YAML_DEPTH:
            raise self._at(event).error(f"the nesting is deeper than the limit of {limits.YAML_DEPTH} levels.")
        if self.values > limits.YAML_VALUES:
            raise self._at(event).error(
                f"with its aliases expanded the file holds more than the limit of {limits.YAML_VALUES:,} values, and "
                f"would need over {self.values * 300 / 1e9:.1f} GB of memory. Put large tables in CSV files."
            )

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._at(event).error("a key must be plain text.")
            key = event.value.strip()
            if key in own:
                first = self.lines[(*path, key)]
                self.faults.append(
                    self._at(event).fault(f"duplicate key {quoted(key)}, first on line {first}. Keep one.")
                )
            self.lines.setdefault((*path, key), _line(event))
            own[key] = self._value(next(self.events), (*path, key))
        return self._merged(own, path) if "<<" in own else own

    def _merged(self, own: dict[str, Any], path: KeyPath) -> dict[str, Any]:
        bases = own.pop("<<")
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise self.place.on_line(self.lines[(*path, "<<")]).error("`<<` merges mappings only.")
            own = base | own
        return own


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_spelt(dumper: yaml.SafeDumper, number: Spelt) -> yaml.Node:
    return dumper.represent_scalar("tag:yaml.org,2002:float", number.text)


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", _FLOAT, list("-+.0123456789"))
_Dumper.add_representer(Spelt, _represent_spelt)


def dump_yaml(value: Any) -> str:
    return yaml.dump(value, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=116)
