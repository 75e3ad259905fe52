"""How a study names a table."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, SkipValidation

from marketsim.inputs.errors import quoted
from marketsim.inputs.schema.fields import Name, Names, Section
from marketsim.inputs.series.clocks import clock_named, zone_names
from marketsim.market.names import near_miss

SERIES_OPTIONS = ("timezone", "stamps", "step", "names", "overlap")
_STEP = re.compile(r"(?:pt)?([1-9][0-9]{0,3}) ?(m|mins?|minutes?|h|hours?)", re.IGNORECASE)


def _as_zone(name: str) -> str:
    if clock_named(name):
        return name
    zones = zone_names().values()
    cities = [zone for zone in sorted(zones) if zone.lower().endswith("/" + name.lower().replace(" ", "_"))]
    match = cities[0] if cities else near_miss(name, zones, 0.75)
    remedy = f"Did you mean {quoted(match)}?" if match else "Give an IANA name, such as Europe/Berlin, or UTC."
    raise ValueError(f"unknown time zone {quoted(name)}. {remedy}")


def minutes_of(step: str) -> int:
    if not (match := _STEP.fullmatch(step)):
        raise ValueError(f"must be a length of time, such as 15min or 1h, not {quoted(step)}")
    return int(match[1]) * (60 if match[2].lower().startswith("h") else 1)


def _as_step(step: str) -> str:
    minutes_of(step)
    return step


class TableOptions(Section):
    """Whatever a table's file leaves ambiguous."""

    sheet: Name | None = Field(default=None, description="The sheet of an xlsx workbook.")
    encoding: str | None = Field(default=None, description="A code page, such as cp1250.")
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["day_first", "month_first"] | None = None
    ignore_columns: Names = ()
    shares: bool = Field(default=False, description="Figures are shares of each unit's capacity or each load's demand.")
    columns: dict[Name, Name] = Field(
        default={}, description="Our name for each of the file's headers. Other columns are left out."
    )
    where: dict[Name, Names] = Field(
        default={}, description="Keeps the rows that have these values under these headers."
    )
    unit: Literal["kW", "MW", "GW", "kWh", "MWh", "GWh"] | None = Field(
        default=None, description="Of output and demand whose header names none. Default: MW."
    )
    timezone: Annotated[Name, AfterValidator(_as_zone)] | None = Field(
        default=None, description="An IANA zone, for times without an offset."
    )
    stamps: Literal["start", "end"] | None = Field(
        default=None, description="Which end of its interval a time names, if the header does not say. Default: start."
    )
    step: Annotated[Name, AfterValidator(_as_step)] | None = Field(
        default=None, description="The length of a row's interval, such as 30min. Default: as the rows show."
    )
    names: dict[Name, Name] = Field(
        default={}, description="Our name for each value in a long table's column `name`. Other rows are left out."
    )
    overlap: Literal["last"] | None = Field(
        default=None, description="Where files give the same time, the last one counts. Default: they must agree."
    )


class TableFile(TableOptions):
    """A table's file, with its options."""

    file: str


class SeriesFiles(TableOptions):
    """A history's file, a pattern of files or a list of them, with their options."""

    file: str | list[str | TableFile]


# A table whose columns are named after units and loads.
FreeTable = SkipValidation[list[dict[str, Any]] | str | TableFile | None]
SeriesTables = SkipValidation[list[str | TableFile | dict[str, Any]] | str | SeriesFiles | None]
