"""The study file's outline, and its `system:` and `market:` sections.

A field under `SkipValidation` is checked later, row by row. Its type is there for the JSON Schema.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, SkipValidation, model_validator

from marketsim.inputs.schema.fields import Amount, Bus, FolderName, Fraction, LimitOrShare, Name, Names, Number, Section
from marketsim.inputs.schema.rows import BusRow, LineRow, LinkRow, LoadRow, StoreRow, UnitRow
from marketsim.inputs.tables.options import FreeTable, TableFile

DEFAULT_VOLL = 10_000.0


class UnitDefaults(Section):
    """Values for many units at once. They replace imported values, but not those in the study's own tables."""

    name: Names = Field(default=("*",), description="Chooses units by name, with * and ? as wildcards.")
    type: Names = Field(default=(), description="Chooses units by type.")
    owner: Name | None = None
    cost: Amount = Field(default=None, description="$/MWh, or a percentage of the imported cost.")
    up_cost: Amount = Field(default=None, description="$/MWh, or a percentage of the unit's energy cost.")
    down_cost: Amount = None
    reserve_up_cost: Amount = None
    reserve_down_cost: Amount = None
    min_output: Amount = Field(default=None, description="MW, or a percentage of the unit's capacity.")
    max_up: Amount = None
    max_down: Amount = None
    reserve_limit: Amount = None
    ramp_up: LimitOrShare = Field(default=None, description="MW an hour, or a percentage of capacity.")
    ramp_down: LimitOrShare = None
    quadratic_cost: Number | None = None
    fixed_cost: Number | None = None
    emission_rate: Number | None = None
    renewable: bool | None = None
    committable: bool | None = None
    start_cost: Number | None = None
    min_up: Number | None = None
    min_down: Number | None = None
    initial_hours: Number | None = None
    capacity_credit: Fraction | None = None
    lifetime: Number | None = None
    discount_rate: Fraction | None = None


class LoadDefaults(Section):
    """Values for many loads at once."""

    name: Names = Field(default=("*",), description="Chooses loads by name, with * and ? as wildcards.")
    zone: Names = Field(default=(), description="Chooses loads by zone.")
    owner: Name | None = None
    elasticity: Fraction | None = None
    reference_price: Number | None = None


class SystemSection(Section):
    """The network, units and loads. The tables add to an imported grid, and override its rows by name."""

    matpower: str | None = Field(default=None, description="A .m or .mat file, or pglib:<case>.")
    dc_model: Literal["matpower", "powermodels"] = "matpower"
    rts_gmlc: str | None = Field(default=None, description="An RTS-GMLC folder, or `package` for the installed data.")
    commitment: bool = Field(default=False, description="Commit RTS-GMLC's thermal units.")
    pypsa: str | None = Field(default=None, description="A PyPSA CSV folder or netCDF file.")
    pglib_uc: str | None = Field(default=None, description="A PGLib-UC JSON file, or pglib-uc:<folder>/<case>.")
    snapshots: Names = Field(default=(), description="The PyPSA snapshots to clear, by name or pattern. Default: all.")
    ignore: Names = Field(
        default=(), description="What to leave out of an imported grid, such as storage or commitment."
    )
    buses: SkipValidation[list[BusRow | Bus] | str | TableFile | None] = None
    lines: SkipValidation[list[LineRow] | str | TableFile | None] = None
    links: SkipValidation[list[LinkRow] | str | TableFile | None] = None
    units: SkipValidation[list[UnitRow] | str | TableFile | None] = None
    storage: SkipValidation[list[StoreRow] | str | TableFile | None] = None
    loads: SkipValidation[list[LoadRow] | str | TableFile | None] = None
    profiles: FreeTable = Field(default=None, description="What is known in advance: a row for each period.")
    unit_defaults: SkipValidation[list[UnitDefaults] | UnitDefaults | None] = None
    load_defaults: SkipValidation[list[LoadDefaults] | LoadDefaults | None] = None

    @model_validator(mode="after")
    def _imports_one_grid(self) -> Self:
        if sum(grid is not None for grid in (self.matpower, self.rts_gmlc, self.pypsa, self.pglib_uc)) > 1:
            raise ValueError("name only one of matpower, rts_gmlc, pypsa and pglib_uc")
        if self.snapshots and not self.pypsa:
            raise ValueError("`snapshots` applies to a PyPSA network only")
        if self.commitment and not self.rts_gmlc:
            raise ValueError("`commitment` applies to RTS-GMLC only. Give other units `committable: true`")
        if self.dc_model != "matpower" and not self.matpower:
            raise ValueError("`dc_model` applies to a MATPOWER case only")
        return self


class MarketSection(Section):
    """What lost load costs, and the range of prices."""

    voll: Number = Field(default=DEFAULT_VOLL, gt=0, description="What a MWh of lost load costs society.")
    price_cap: Number | None = Field(default=None, description="The price at which load is shed. Default: voll.")
    price_floor: Number | None = Field(
        default=None, description="The price at which surplus is dumped. Default: −voll."
    )
    uplift: Literal["make_whole", "lost_opportunity", "none"] = Field(
        default="make_whole", description="What consumers pay units beyond prices, where any is committable."
    )


def _currency(label: str) -> str:
    if not 1 <= len(label) <= 8 or " " in label or not label.isprintable():
        raise ValueError("give a symbol or a code of up to 8 characters, such as € or GBP")
    return label


class Outline(Section):
    """A marketsim study."""

    name: FolderName | None = Field(default=None, description="Names the run's folder. Default: the file's stem.")
    description: str | None = Field(default=None, description="The question that the study asks.")
    currency: Annotated[str, AfterValidator(_currency), Field(description="The label for money, such as €.")] = "$"
    seed: Annotated[int, Field(ge=0)] = 0
    assumptions: tuple[str, ...] = Field(default=(), description="Sentences for the report.")
    system: Any = None
    time: Any = None
    uncertainty: Any = None
    market: Any = None
    risk: Any = None
    conduct: Any = None
    policy: Any = None
    designs: Any = None
    solver: Any = None
    sweep: Any = None
    simulation: Any = None
