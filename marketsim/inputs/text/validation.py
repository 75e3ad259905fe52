"""Pydantic's findings, as faults that a user can act on."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, RootModel, ValidationError

from marketsim.inputs.errors import quoted, unknown
from marketsim.inputs.schema.fields import as_text, percentage
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.market.names import near_miss

Model = TypeVar("Model", bound=BaseModel)
Report = Callable[[KeyPath, str], None]

_SHAPES = {
    **dict.fromkeys(["model_type", "dict_type", "model_attributes_type"], "must be a mapping of keys to values"),
    **dict.fromkeys(["list_type", "tuple_type"], "must be a list"),
    **dict.fromkeys(["float_parsing", "float_type"], "must be a number"),
    **dict.fromkeys(["int_parsing", "int_type", "int_from_float"], "must be a whole number"),
}


def keys_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def validate(model: type[Model], data: Any, report: Report) -> Model | None:
    """Report every fault. Returns what is left without the faulty keys, if that is valid, so that checks can go on."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        findings = error.errors(include_url=False)
    if (respelt := _respelt(data, findings)) is not data:
        return validate(model, respelt, report)
    for path, message in _faults(model, data, findings):
        report(path, message)
    return _salvage(model, data, {finding["loc"][0] for finding in findings if finding["loc"]})


def _salvage(model: type[Model], data: Any, faulty: set) -> Model | None:
    try:
        sound = {key: value for key, value in data.items() if key not in faulty} if isinstance(data, dict) else data
        return model.model_validate(sound)
    except ValidationError:
        return None


def _respelt(data: Any, findings: list) -> Any:
    """Numbers become text where a name is wanted, and percentages become numbers."""
    for finding in findings:
        path, value = _locate(data, finding["loc"])
        if finding["type"] == "string_type" and isinstance(value, int | float):
            data = _replaced(data, path, as_text(value))
        elif finding["type"] == "float_parsing" and percentage(value) is not None:
            data = _replaced(data, path, percentage(value))
    return data


def _replaced(data: Any, path: KeyPath, value: Any) -> Any:
    if not path:
        return value
    copy = data.copy()
    copy[path[0]] = _replaced(data[path[0]], path[1:], value)
    return copy


def _locate(data: Any, steps: KeyPath) -> tuple[KeyPath, Any]:
    """Follow the steps that exist. The others are pydantic's names for the branches of a union."""
    path: KeyPath = ()
    for step in steps:
        in_list = isinstance(data, list) and isinstance(step, int) and step < len(data)
        if in_list or (isinstance(data, dict) and step in data):
            path = (*path, step)
            data = data[step]
    return path, data


def _faults(model: type[BaseModel], data: Any, findings: list) -> Iterator[tuple[KeyPath, str]]:
    strays = [finding["loc"] for finding in findings if finding["type"] == "extra_forbidden"]
    misspelt = {(*loc[:-1], near_miss(str(loc[-1]), _keys_at(model, loc[:-1]))) for loc in strays}
    for finding in findings:
        if finding["type"] != "missing" or finding["loc"] not in misspelt:
            yield _locate(data, finding["loc"])[0], _message(model, finding)


def _message(model: type[BaseModel], finding: Mapping[str, Any]) -> str:
    kind = finding["type"]
    steps = finding["loc"]
    value = finding["input"]
    if kind == "extra_forbidden" and value is None and str(steps[-1]).isdigit():
        return f"a comma ended the value before {quoted(steps[-1])}. Write a decimal point, and no thousands separator."
    if kind == "extra_forbidden":
        return unknown("key", steps[-1], _keys_at(model, steps[:-1]))
    if kind == "missing":
        return f"{quoted(steps[-1])} is missing."
    if kind == "literal_error":
        return unknown("choice", value, finding["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", "))
    if kind in ("value_error", "assertion_error"):
        text = str(finding["ctx"]["error"])
        return text if text.endswith((".", "?")) else f"{text}."
    demand = _SHAPES.get(kind) or finding["msg"].replace("Input should", "must")
    return f"{demand}, not {'empty' if value is None else quoted(as_text(value).removesuffix('.0'))}."


def _keys_at(model: type[BaseModel], steps: KeyPath) -> list[str]:
    models = list(_models_in(model))
    for step in steps:
        fields = [field for m in models for name, field in m.model_fields.items() if step in (name, field.alias)]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return [key for inner in models for key in keys_of(inner)]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if get_args(annotation):
        for argument in get_args(annotation):
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, RootModel):
        yield from _models_in(annotation.model_fields["root"].annotation)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
