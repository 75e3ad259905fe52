"""A study's `sweep:` section, and the points that it describes."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

MAX_POINTS = 1_000_000
VARIANT = "variant"
REPLICATION = "replication"
_BASELINE = "baseline"
_RANGE_KEYS = {"from", "to", "steps"}


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _listed(values: Any) -> Any:
    """A list stays as it is, and `{from, to, steps}` becomes that many evenly spaced numbers."""
    if isinstance(values, list | tuple | range) or hasattr(values, "tolist"):
        return values.tolist() if hasattr(values, "tolist") else list(values)
    if not isinstance(values, dict) or set(values) != _RANGE_KEYS:
        raise ValueError(
            "give a list of values, such as [0, 0.5, 1], or a range, such as {from: 0, to: 1, steps: 11}. "
            "Besides dotted keys, a sweep takes `together`, `variants`, `baseline` and `replications`"
        )
    first = values["from"]
    last = values["to"]
    steps = values["steps"]
    if not all(is_number(end) and math.isfinite(end) for end in (first, last)):
        raise ValueError("`from` and `to` must be numbers")
    if type(steps) is not int or not 2 <= steps <= MAX_POINTS:
        raise ValueError(f"`steps` is the number of values, from 2 to {MAX_POINTS:,}")
    spaced = [float(f"{(first * (steps - 1 - step) + last * step) / (steps - 1):.14g}") for step in range(steps)]
    return [int(value) for value in spaced] if all(value.is_integer() for value in spaced) else spaced


Values = Annotated[list[Any], Field(min_length=1), BeforeValidator(_listed, json_schema_input_type=list | dict)]
_Group = Annotated[dict[str, Values], Field(min_length=1)]
_Groups = Annotated[
    list[_Group],
    BeforeValidator(
        lambda groups: [groups] if isinstance(groups, dict) else groups, json_schema_input_type=list | dict
    ),
]
_Changes = Annotated[dict[str, Any], BeforeValidator(lambda changes: {} if changes is None else changes)]


@dataclass(frozen=True)
class Point:
    """`keys` are its cells in the leading columns of the results, and `settings` its changes to the study."""

    number: int
    keys: dict[str, Any]
    settings: dict[str, Any]


class SweepSection(BaseModel):
    """Dotted keys of the study, each with its list of values. Every combination is run."""

    model_config = ConfigDict(frozen=True, extra="allow", coerce_numbers_to_str=True, defer_build=True)
    __pydantic_extra__: dict[str, Values] = Field(init=False)

    together: _Groups = Field([], description="Keys that move together: lists of one length. Or several such groups.")
    variants: dict[str, _Changes] = Field({}, description="Named sets of changes, each compared with the baseline.")
    baseline: str | None = Field(None, description="The variant to compare with. Default: the study as it stands.")
    replications: int = Field(1, ge=1, description="Runs of each point, with the seeds seed, seed + 1 and so on.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if fault := next(self._faults(), None):
            raise ValueError(fault)
        return self

    def _faults(self) -> Iterator[str]:
        keys = [key for group in self._groups for key in group]
        varied = {key for changes in self.variants.values() for key in changes}
        for key in (key for key, times in Counter([*keys, *varied]).items() if times > 1):
            yield f"{key} is swept in two places. Keep one"
        for key in (key for key in [*keys, *varied] if key.split(".")[0] in ("name", "sweep")):
            yield f"{key} cannot be swept. To name points, use `variants`"
        for group in self.together:
            if len({len(values) for values in group.values()}) > 1:
                lengths = ", ".join(f"{key} has {len(values)}" for key, values in group.items())
                yield f"keys that move together need as many values each, but {lengths}"
        if self.baseline is not None and self.baseline not in self.variants:
            yield f"the baseline {self.baseline!r} is not among the variants: {', '.join(self.variants) or 'none'}"
        if self.size > MAX_POINTS:
            yield f"this sweep has {self.size:,} points, and the limit is {MAX_POINTS:,}. Use fewer values"

    @property
    def _groups(self) -> list[dict[str, list[Any]]]:
        return [{key: values} for key, values in self.__pydantic_extra__.items()] + self.together

    @property
    def baseline_name(self) -> str | None:
        return (self.baseline or _BASELINE) if self.variants else None

    @property
    def _variants(self) -> dict[str, dict[str, Any]]:
        """The baseline comes first."""
        return {self.baseline_name: {}} | self.variants if self.baseline_name else {}

    @property
    def columns(self) -> list[str]:
        keys = [key for group in self._groups for key in group]
        return [VARIANT] * bool(self.variants) + keys + [REPLICATION] * (self.replications > 1)

    @property
    def size(self) -> int:
        lengths = (len(next(iter(group.values()))) for group in self._groups)
        return math.prod(lengths) * max(len(self._variants), 1) * self.replications

    def points(self, seed: int) -> Iterator[Point]:
        """Every combination, the last column changing fastest. A variant's changes are made after the others."""
        axes = [
            [dict(zip(group, values, strict=True)) for values in zip(*group.values(), strict=True)]
            for group in self._groups
        ]
        combinations = product((self._variants or {"": {}}).items(), product(*axes), range(self.replications))
        for number, ((variant, changes), choices, replication) in enumerate(combinations, start=1):
            chosen = {key: value for choice in choices for key, value in choice.items()}
            keys = ({VARIANT: variant} if self.variants else {}) | chosen
            settings = chosen | changes
            if self.replications > 1:
                keys[REPLICATION] = replication + 1
                settings["seed"] = _later_seed(settings.get("seed", seed), replication)
            yield Point(number, keys, settings)


def _later_seed(seed: Any, replication: int) -> Any:
    """A seed that is no number is left for the study's own check to refuse."""
    return seed + replication if isinstance(seed, int) else seed
