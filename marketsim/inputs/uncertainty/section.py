"""A study's `uncertainty:` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SkipValidation, WithJsonSchema, model_validator

from marketsim.inputs.schema.fields import Amount, Fraction, Name, Names, NonNegative, Number, Section, Share, as_list
from marketsim.inputs.schema.years import YearsSection
from marketsim.inputs.tables.options import FreeTable, SeriesTables, TableOptions

DEFAULT_COUNT = 200

_ONE_OR_MANY = BeforeValidator(as_list), WithJsonSchema({"type": ["number", "string", "array"]})
Amounts = Annotated[tuple[Amount, ...], *_ONE_OR_MANY]
Numbers = Annotated[tuple[Number, ...], *_ONE_OR_MANY]
Correlation = Annotated[Fraction, Field(ge=-1, le=1)]

_PARAMETERS: dict[str, list[set[str]]] = {
    "normal": [{"std"}],
    "truncated_normal": [{"std"}],
    "beta": [{"alpha", "beta"}, {"std"}],
    "weibull": [{"shape", "scale"}],
    "uniform": [set()],
}
_OPTIONAL = {"normal": {"mean"}, "weibull": {"power_curve"}, "uniform": {"low", "high"}}
_SPELLINGS = {
    "distribution": "kind",
    "type": "kind",
    "sd": "std",
    "min": "low",
    "max": "high",
    "a": "alpha",
    "b": "beta",
}


class PowerCurve(Section):
    """Turns a wind speed into MW: cubic from `cut_in` to `rated`, full capacity up to `cut_out`, and 0 beyond."""

    cut_in: NonNegative = 3.0
    rated: NonNegative = 12.0
    cut_out: NonNegative = 25.0

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if not self.cut_in < self.rated <= self.cut_out:
            raise ValueError("the speeds must satisfy cut_in < rated ≤ cut_out")
        return self


class Distribution(Section):
    """Each parameter is one value, or a list with one for each period."""

    kind: Literal["normal", "truncated_normal", "beta", "weibull", "uniform"]
    mean: Amounts = Field(
        default=(), description="MW, or a percentage of capacity or demand. Default: the profile's value."
    )
    std: Amounts = Field(default=(), description="MW, or a percentage of the mean.")
    low: Amounts = Field(default=(), description="Default: a unit's min_output, or 0.")
    high: Amounts = Field(default=(), description="Default: a unit's capacity.")
    alpha: Numbers = ()
    beta: Numbers = ()
    shape: Numbers = ()
    scale: Numbers = ()
    power_curve: PowerCurve | None = None
    autocorrelation: Share | None = Field(default=None, description="Default: uncertainty.autocorrelation.")

    @model_validator(mode="before")
    @classmethod
    def _usual_spellings(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key if _SPELLINGS.get(key) in data else _SPELLINGS.get(key, key): value for key, value in data.items()}

    @model_validator(mode="after")
    def _has_its_parameters(self) -> Self:
        given = {
            key for key in type(self).model_fields if key not in ("kind", "autocorrelation") and getattr(self, key)
        }
        optional = _OPTIONAL.get(self.kind, {"low", "high"} if self.alpha else {"mean", "low", "high"})
        if given - optional not in _PARAMETERS[self.kind]:
            needs = ", or ".join(" and ".join(sorted(keys)) for keys in _PARAMETERS[self.kind]) or "nothing"
            may = ", ".join(sorted(optional))
            raise ValueError(
                f"{self.kind} needs {needs}, and may have {may}. It has {', '.join(sorted(given)) or 'none'}"
            )
        return self


class CorrelatedGroup(Section):
    """The correlation of each pair among these columns."""

    between: Names
    value: Correlation


class HistorySection(TableOptions):
    """Forecasts and actuals: one `file` with both, a table of each, or neither for an imported grid's own."""

    file: SeriesTables = Field(default=None, description="Columns: time, and NAME.forecast and NAME.actual.")
    forecasts: SeriesTables = None
    actuals: SeriesTables = None
    start: Name | None = Field(
        default=None, description="The first hour to clear, or a date. Default: the last day with forecasts."
    )
    hours: int | None = Field(default=None, ge=1, le=8784, description="Default: a date's day, or 1 from an hour.")
    uncertain: Names | None = Field(
        default=None, description="Names, patterns or unit types. Default: all with actuals."
    )
    errors_from: Literal["other_hours", "other_days", "past"] = "other_hours"


class Reduction(Section):
    """Fewer scenarios, with weights."""

    count: int = Field(ge=1, description="How many scenarios to keep.")
    tail: Share = Field(
        default=0.05, le=0.4, description="The share at each end of net demand that is kept in finer detail."
    )


class Drawn(Section):
    """Written when a study is saved. These scenarios are used for as long as what they came from is unchanged."""

    file: str
    periods: str | None = None
    fingerprint: Name
    notes: tuple[str, ...] = ()


class UncertaintySection(Section):
    """Where scenarios come from. Without any source there is one scenario."""

    scenarios: FreeTable = None
    distributions: dict[Name, Distribution] = Field(
        default={}, description="By unit, load or zone, or a pattern of them."
    )
    correlation: SkipValidation[float | list[CorrelatedGroup] | list[list[float]] | None] = None
    autocorrelation: Share | None = Field(default=None, description="Of each column's draws an hour apart. Default: 0.")
    sampling: Literal["random", "latin_hypercube"] = "random"
    history: SkipValidation[HistorySection | str | list[str] | None] = None
    years: SkipValidation[YearsSection | str | list[str] | None] = None
    count: int | None = Field(
        default=None, ge=1, le=10**15, description=f"Scenarios to draw. Default: {DEFAULT_COUNT}."
    )
    replications: int | None = Field(
        default=None,
        ge=0,
        le=1000,
        strict=True,
        description="Further samples to clear, for the range of each finding. Default: 9, 4 or 0, by the study's size.",
    )
    reduction: Reduction | None = None
    drawn: Drawn | None = None

    @model_validator(mode="before")
    @classmethod
    def _reduction_by_count(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("reduction"), int):
            return {**data, "reduction": {"count": data["reduction"]}}
        return data
