"""A study's `time:` section."""

from typing import Self

from pydantic import Field, SkipValidation, model_validator

from marketsim.inputs.schema.fields import Bus, Positive, Section
from marketsim.inputs.tables.options import TableFile

_MOST_KEPT_DAYS = 6  # enough to hold the few hours a year for which the last MW is built


class PeriodRow(Section):
    """A period of the horizon."""

    period: Bus | None = Field(default=None, description="Default: its place in the table, from 1.")
    hours: Positive | None = Field(default=None, description="Default: time.hours.")
    weight: Positive = Field(default=1.0, description="How often it counts.")
    block: Bus | None = Field(default=None, description="Nothing physical links two blocks, such as typical days.")


class TimeSection(Section):
    """Links the periods into one horizon, over which a scenario is a whole trajectory."""

    hours: Positive = Field(default=1.0, description="The length of every period.")
    periods: SkipValidation[list[PeriodRow] | str | TableFile | None] = None
    segments: int | None = Field(
        default=None, ge=1, le=8760, description="Cuts each of uncertainty.years into this many periods, in order."
    )
    typical_days: int | None = Field(default=None, ge=1, le=365, description="Reduces each year to this many days.")
    scarcest: int | None = Field(
        default=None,
        ge=0,
        description="The hours, or days, kept as they were. Default: a tenth, or half but at most 6.",
    )
    check: bool = Field(default=True, description="Whether a run tries its capacities on the full years.")

    @model_validator(mode="after")
    def _reduces_in_one_way(self) -> Self:
        if self.segments and self.typical_days:
            raise ValueError("give either segments or typical_days")
        if not self.reduces and (idle := self.model_fields_set & {"scarcest", "check"}):
            raise ValueError(f"`{min(idle)}` needs segments or typical_days beside it")
        most = (self.segments - 1) // 2 if self.segments else (self.typical_days or 1) - 1
        if self.kept > most:
            raise ValueError(f"`scarcest` leaves no room for the rest of the year. Keep at most {most}")
        return self

    @property
    def reduces(self) -> bool:
        return bool(self.segments or self.typical_days)

    @property
    def kept(self) -> int:
        if self.scarcest is not None:
            return self.scarcest
        return self.segments // 10 if self.segments else min((self.typical_days or 0) // 2, _MOST_KEPT_DAYS)
