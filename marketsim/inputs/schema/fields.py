"""The kinds of value that a study holds: names, numbers, shares."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fnmatch import fnmatchcase
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema, model_validator

from marketsim.inputs import limits
from marketsim.inputs.errors import quoted

_PERCENTAGE = re.compile(r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?)\s*%\s*\Z")
_NOT_IN_FOLDER_NAMES = re.compile(r'[/\\:*?"<>|]|\A[.~]|\.\Z|\A(con|prn|aux|nul|com\d|lpt\d)(\.|\Z)', re.IGNORECASE)


class Section(BaseModel):
    """A part of a study. An empty value means the default."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_empty_values(cls, data: Any) -> Any:
        if not isinstance(data, dict) or all(value is not None and value != "" for value in data.values()):
            return data
        known = {field.alias or name for name, field in cls.model_fields.items()}
        return {key: value for key, value in data.items() if key not in known or value not in (None, "")}


def as_text(value: Any) -> str:
    """A scalar as its author spelt it."""
    return str(value).lower() if isinstance(value, bool) else getattr(value, "text", str(value))


def as_name(value: Any) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError("must be a name")
    name = unicodedata.normalize("NFC", " ".join(as_text(value).replace("\u200b", "").replace("\ufeff", "").split()))
    if not 0 < len(name) <= limits.NAME_LENGTH:
        raise ValueError(f"a name must have 1 to {limits.NAME_LENGTH} characters")
    if not name.replace("\u200c", "").replace("\u200d", "").isprintable():
        raise ValueError(f"{quoted(name)} holds a control character. Remove it")
    return name


def as_bus(value: Any) -> str:
    """Spreadsheets and data frames turn bus 101 into 101.0."""
    name = as_name(value)
    return name[:-2] if name.endswith(".0") and name[:-2].isdigit() else name


def as_folder_name(value: Any) -> str:
    name = as_name(value)
    if _NOT_IN_FOLDER_NAMES.search(name) or len(name.encode()) > limits.NAME_LENGTH:
        raise ValueError(f"{quoted(name)} cannot be a folder's name. Use letters, digits, spaces, - and _")
    return name


def percentage(value: Any) -> float | None:
    """0.5 for "50%", and None for anything that is no percentage."""
    match = _PERCENTAGE.match(value) if isinstance(value, str) else None
    return float(Decimal(match[1]).scaleb(-2)) if match else None


def as_limit(value: Any) -> float:
    if value == "unlimited":
        return math.inf
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        hint = ". Write a decimal point, and no thousands separator" if re.match(r"-?\d+,\d", str(value)) else ""
        raise ValueError(f"must be a number, not {quoted(as_text(value))}{hint}")
    return number if abs(number) <= limits.MAGNITUDE else math.copysign(math.inf, number)


def as_number(value: Any) -> float:
    if math.isinf(number := as_limit(value)):
        raise ValueError(f"must be a finite number of at most {limits.MAGNITUDE:g}, not {quoted(as_text(value))}")
    return number


def as_fraction(value: Any) -> float:
    share = percentage(value)
    return as_number(value if share is None else share)


def _as_amount(value: Any) -> float | str:
    number = as_fraction(value)
    return number if percentage(value) is None else value


def _as_limit_or_share(value: Any) -> float | str:
    share = percentage(value)
    number = as_limit(value) if share is None else as_number(share)
    if number < 0:
        raise ValueError(f"must not be negative, not {quoted(as_text(value))}")
    return number if share is None else value


def amount_of(amount: float | str, whole: float) -> float:
    """The figure itself, or the percentage of `whole`."""
    share = percentage(amount)
    return float(amount) if share is None else share * whole


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def matching(patterns: Iterable[str], names: Sequence[str]) -> list[str]:
    """The names that equal a pattern or, if none does, fit its * and ? in any letter case."""
    chosen: set[str] = set()
    for pattern in patterns:
        exact = pattern in names
        chosen.update([pattern] if exact else (n for n in names if fnmatchcase(n.casefold(), pattern.casefold())))
    return [name for name in names if name in chosen]


_TEXT_OR_NUMBER = WithJsonSchema({"type": ["string", "number"]})
_PERCENT_SCHEMA = WithJsonSchema({"anyOf": [{"type": "number"}, {"type": "string", "pattern": "%$"}]})
_LIMIT_SCHEMA = WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0}, {"const": "unlimited"}]})

Name = Annotated[str, BeforeValidator(as_name), _TEXT_OR_NUMBER]
Names = Annotated[tuple[Name, ...], BeforeValidator(as_list), WithJsonSchema({"type": ["string", "number", "array"]})]
Bus = Annotated[str, BeforeValidator(as_bus), _TEXT_OR_NUMBER]
FolderName = Annotated[str, BeforeValidator(as_folder_name), _TEXT_OR_NUMBER]
Number = Annotated[float, BeforeValidator(as_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(as_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(as_number)]
Bound = Annotated[float, BeforeValidator(as_limit)]
Limit = Annotated[float, Field(ge=0), BeforeValidator(as_limit), _LIMIT_SCHEMA]
Fraction = Annotated[float, BeforeValidator(as_fraction), _PERCENT_SCHEMA]
Factor = Annotated[float, Field(ge=0), BeforeValidator(as_fraction), _PERCENT_SCHEMA]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(as_fraction), _PERCENT_SCHEMA]
Efficiency = Annotated[float, Field(gt=0, le=1), BeforeValidator(as_fraction), _PERCENT_SCHEMA]
LimitOrShare = Annotated[Any, PlainValidator(_as_limit_or_share), _PERCENT_SCHEMA]
Amount = Annotated[Any, PlainValidator(_as_amount), _PERCENT_SCHEMA]  # a number, or a percentage kept as text
