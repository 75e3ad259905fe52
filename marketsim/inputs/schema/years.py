"""A study's `uncertainty.years` section."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from marketsim.inputs.schema.fields import Amount, Bus, Factor, Name, Names, Section, Share, as_list
from marketsim.inputs.tables.options import SeriesTables, TableOptions

PATH = ("uncertainty", "years")


class Case(Section):
    """One outcome of something other than the weather, such as a fuel's price or the growth of demand."""

    name: Bus
    probability: Annotated[Share, Field(gt=0)] | None = Field(default=None, description="Default: equal.")
    demand: Annotated[Factor, Field(gt=0)] = Field(default=1.0, description="A factor on all demand, such as 110%.")
    cost: dict[Name, Amount] = Field(
        default={}, description="By unit, pattern or type: $/MWh, or a percentage of the unit's `cost`."
    )


def _check_cases(cases: tuple[Case, ...]) -> tuple[Case, ...]:
    given = [case.probability for case in cases if case.probability is not None]
    if len({case.name for case in cases}) < max(len(cases), 1):
        raise ValueError("list one or more cases, each with a name of its own")
    if given and len(given) < len(cases):
        raise ValueError("give every case a probability, or none")
    if given and abs(sum(given) - 1) > 1e-6:
        raise ValueError(f"the probabilities sum to {sum(given):.10g}, not to 1")
    return cases


Year = Annotated[int, Field(ge=1, le=9998)]


class YearsSection(TableOptions):
    """Hourly figures, of which each whole year is a scenario. Without a `file`, they are an imported grid's own."""

    file: SeriesTables = Field(default=None, description="Columns: time, and names such as city or wind.availability.")
    rts_gmlc: str | None = Field(default=None, description="RTS-GMLC's folder or `package`, for `shapes` alone.")
    shapes: dict[Name, Names] = Field(
        default={}, description="For a unit or load: the series, by name, pattern or type, whose shape it takes."
    )
    use: Annotated[tuple[Year, ...], BeforeValidator(as_list), WithJsonSchema({"type": ["integer", "array"]})] = Field(
        default=(), description="The years. Default: every whole one."
    )
    first_month: int = Field(default=1, ge=1, le=12, description="7 keeps northern winters in one piece.")
    crossed_with: dict[Name, Annotated[tuple[Case, ...], AfterValidator(_check_cases)]] = Field(
        default={}, description="Lists of cases. Each year meets every combination of one case from each list."
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.rts_gmlc and (self.file is not None or not self.shapes):
            raise ValueError(
                "`rts_gmlc` takes the place of `file`, and needs `shapes`, as in {wind: Wind, city: demand}"
            )
        return self
