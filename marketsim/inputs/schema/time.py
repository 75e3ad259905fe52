"""A study's `time:` section."""

from pydantic import Field, SkipValidation

from marketsim.inputs.schema.fields import Bus, Positive, Section
from marketsim.inputs.tables.options import TableFile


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
