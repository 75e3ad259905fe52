"""How a study names a table."""

from typing import Any, Literal

from pydantic import Field, SkipValidation

from marketsim.inputs.schema.fields import Name, Names, Section


class TableOptions(Section):
    """Whatever a table's file leaves ambiguous."""

    sheet: Name | None = Field(default=None, description="The sheet of an xlsx workbook.")
    encoding: str | None = Field(default=None, description="A code page, such as cp1250.")
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["day_first", "month_first"] | None = None
    ignore_columns: Names = ()
    shares: bool = Field(default=False, description="Figures are shares of each unit's capacity or each load's demand.")


class TableFile(TableOptions):
    """A table's file, with its options."""

    file: str


# A table whose columns are named after units and loads.
FreeTable = SkipValidation[list[dict[str, Any]] | str | TableFile | None]
