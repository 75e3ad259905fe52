"""What the columns of one unit or store must satisfy together, and those that would have no effect."""

import math
from collections.abc import Iterator

from marketsim.inputs.errors import some
from marketsim.inputs.schema.rows import COMMITMENT_COLUMNS, AssetRow, StoreRow, UnitRow
from marketsim.inputs.system.records import Record
from marketsim.inputs.text.reader import Reader

Finding = tuple[str, str]  # a column, and what is wrong with it

_LOOKS_PER_KW = 20_000


def check_assets(reader: Reader, assets: list[tuple[UnitRow | StoreRow, Record]]) -> None:
    idle: dict[str, list[tuple[str, Record, str]]] = {}
    for row, record in assets:
        own = _store_faults(row) if isinstance(row, StoreRow) else _unit_faults(row)
        for column, message in (*_investment_faults(row), *own):
            reader.fault(record.place_of(column), f"{row.name}: {message}.")
        for column, message in _doubts(row):
            idle.setdefault(message, []).append((row.name, record, column))
    for message, found in idle.items():
        _, record, column = found[0]
        reader.warnings.append(record.place_of(column).fault(f"{some(name for name, _, _ in found)}: {message}."))


def _given(row: AssetRow, *columns: str) -> list[str]:
    return [column for column in columns if getattr(row, column) != type(row).model_fields[column].default]


def _investment_faults(row: AssetRow) -> Iterator[Finding]:
    if row.capital_cost is not None and (others := _given(row, "overnight_cost", "fixed_upkeep")):
        yield others[0], f"give either capital_cost, which is the whole cost of a MW, or {others[0]}"
    elif row.fixed_upkeep is not None and row.overnight_cost is None and row.max_capacity > row.capacity:
        remedy = "Give overnight_cost, or for a plant that can only retire, a max_capacity equal to its capacity"
        yield "fixed_upkeep", f"more could be built for the upkeep alone. {remedy}"
    overnight = _given(row, *row.overnight_columns)
    if overnight and (lacking := [key for key in ("lifetime", "discount_rate") if getattr(row, key) is None]):
        yield overnight[0], f"an overnight cost needs {' and '.join(lacking)}, to be spread over the years"
    if not row.investable:
        return
    least, most = row.capacity_range
    if row.capacity < 0:
        yield "capacity", "what exists of an investable unit must not be negative"
    elif least > most and row.min_capacity is None:
        yield "max_capacity", f"{most:g} MW is below the {least:g} MW that exist. To let it retire, give min_capacity"
    elif least > most:
        yield "min_capacity", f"{least:g} MW is above its max_capacity of {most:g} MW"


def _unit_faults(row: UnitRow) -> Iterator[Finding]:
    least, most = row.capacity_range
    if row.investable and row.committable:
        yield "committable", "a unit cannot be both committable and investable. List what is new as a unit of its own"
    if row.investable and row.min_output < 0:
        yield "min_output", "a price-responsive load cannot be built. For a battery, use system.storage"
    elif row.investable and row.min_output > least:
        yield "min_output", f"{row.min_output:g} MW is above the {least:g} MW to which it may retire"
    if row.initial_output is not None and not min(row.min_output, 0) <= row.initial_output <= most:
        yield "initial_output", f"{row.initial_output:g} MW is outside its range, {row.min_output:g} to {most:g} MW"
    if row.committable:
        yield from _commitment_faults(row)


def _commitment_faults(row: UnitRow) -> Iterator[Finding]:
    for column, action in (("start_limit", "start"), ("stop_limit", "stop")):
        if (limit := getattr(row, column)) is not None and limit < row.min_output:
            yield column, f"{limit:g} MW is below its min_output of {row.min_output:g} MW, so it could never {action}"
    if row.initial_hours == 0:
        yield "initial_hours", "0 is neither on nor off. Give the hours that it has been on, or minus those off"
    elif row.initial_hours < 0 and row.initial_output:
        message = f"it starts at {row.initial_output:g} MW, but is off"
        yield "initial_output", f"{message}. Give initial_hours, the hours for which it has been on"
    elif row.initial_hours > 0 and row.initial_output is not None and row.initial_output < row.min_output:
        yield "initial_output", f"it is on, so it cannot start below its min_output of {row.min_output:g} MW"


def _store_faults(row: StoreRow) -> Iterator[Finding]:
    if row.final is not None and row.initial is None:
        yield "final", "a final level needs `initial`. With neither, a block ends where it began"
    if len(energy := _given(row, "energy_capital_cost", "energy_overnight_cost")) > 1:
        yield energy[1], "give either energy_capital_cost or energy_overnight_cost"
    if not row.chooses_energy:
        return
    if not row.investable:
        remedy = "To keep its MW as they are, give capital_cost: 0 and a max_capacity equal to its capacity"
        yield energy[0], f"a cost for MWh needs one for MW beside it. {remedy}"
    if row.min_duration > row.max_duration:
        yield "min_duration", f"{row.min_duration:g} hours is above its max_duration of {row.max_duration:g}"
    elif row.least_energy > row.max_duration * row.capacity_range[1]:
        yield "max_duration", f"the {row.least_energy:g} MWh that it keeps last longer, even at its largest capacity"


def _doubts(row: UnitRow | StoreRow) -> Iterator[Finding]:
    if not row.investable and (idle := _given(row, "min_capacity", "max_capacity")):
        yield idle[0], "bounds on capacity have no effect without a capital_cost"
    if row.overnight_cost and row.overnight_cost < _LOOKS_PER_KW:
        yield "overnight_cost", "this is low for a MW. If it is for a kW, multiply it by 1,000"
    if row.overnight_cost and row.capacity_range[0] < row.capacity:
        remedy = "If that is sunk, list what exists as a unit of its own, with fixed_upkeep alone"
        yield "min_capacity", f"retiring saves the overnight cost too. {remedy}"
    if isinstance(row, StoreRow):
        if not row.chooses_energy and (idle := _given(row, "min_duration", "max_duration")):
            yield idle[0], "bounds on duration have no effect without an energy_capital_cost"
        return
    if not row.committable and (idle := [key for key in _given(row, *COMMITMENT_COLUMNS) if getattr(row, key)]):
        yield idle[0], "start costs, minimum times and the like have no effect without `committable: true`"
    if row.initial_output and not row.committable and row.ramp_up == row.ramp_down == math.inf:
        yield "initial_output", "an initial output has no effect without a ramp limit"
