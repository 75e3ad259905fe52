"""A network with scenarios: each is converted alone, and what differs among them becomes a scenario table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from marketsim.inputs.grids.grid import Feature
from marketsim.inputs.grids.pypsa.conversion import Conversion
from marketsim.inputs.limits import MAGNITUDE
from marketsim.inputs.system.records import Record
from marketsim.inputs.uncertainty.scenarios import Scenarios, numbered
from marketsim.market.arrays import Array

_DIFFERENCES = Feature(
    "other",
    "differences among scenarios, other than in demand, available power, inflows and costs",
    "Export one scenario, from n.get_scenario(name).",
)
_RISK = (
    "PyPSA's exports hold no risk preference. For its CVaR, clear `sceq` with `risk: {agents: {iso: {cvar_weight: "
    "omega, tail_probability: 1 − alpha}}}`."
)
_COMMITTED = "These are committed before the scenario is known, while PyPSA commits them in each scenario apart"

# The ending of the scenario table's column for each figure of a row.
_COLUMNS = {
    "units": {"capacity": "", "cost": ".cost", "quadratic_cost": ".quadratic_cost"},
    "storage": {"cost": ".cost"},
    "loads": {"demand": ""},
}


def merge_scenarios(conversions: Sequence[Conversion], labels: Sequence[str], probability: Array) -> None:
    """Into the first, whose profiles become the means."""
    first = conversions[0]
    usual = [_usual_figures(conversion) for conversion in conversions]
    for other in conversions[1:]:
        first.take_notes_of(other)
    for table in first.grid.tables:
        _merge_rows(conversions, table, probability)
    count = len(first.snapshots.rows)
    differing = {}
    for column in dict.fromkeys([*usual[0], *(name for each in conversions for name in each.profiles)]):
        pairs = zip(conversions, usual, strict=True)
        given: list[Any] = [each.profiles.get(column, own.get(column)) for each, own in pairs]
        if any(figure is None for figure in given):
            continue
        values = np.array([np.broadcast_to(figure, count) for figure in given])
        if (values == values[0]).all():
            continue
        if column.endswith(".min_output") or np.abs(values).max() >= MAGNITUDE:
            first.refused[_DIFFERENCES].append(column)
        else:
            differing[column] = values
            first.profiles[column] = probability @ values
    table_of_all = np.array(list(differing.values())).reshape(len(differing), len(labels), count)
    first.grid.scenarios = tuple(
        Scenarios(period, tuple(labels), probability, tuple(differing), values)
        for period, values in zip(numbered(count), table_of_all.T, strict=True)
    )
    first.reader.assumptions.append(_RISK)
    if committed := [unit.values["name"] for unit in first.grid.tables["units"] if "committable" in unit.values]:
        first.warned[_COMMITTED] = committed


def _usual_figures(conversion: Conversion) -> dict[str, float]:
    """What each column is where it has no profile."""
    figures: dict[str, float] = {}
    for table, endings in _COLUMNS.items():
        for row in conversion.grid.tables[table]:
            name = row.values["name"]
            figures |= {name + ending: row.values[key] for key, ending in endings.items()}
            if table == "storage":
                figures[f"{name}.inflow"] = 0.0
            elif "capital_cost" in row.values:
                del figures[name]
                figures[f"{name}.availability"] = 1.0
            elif table == "units":
                figures[f"{name}.min_output"] = row.values["min_output"]
    return figures


def _merge_rows(conversions: Sequence[Conversion], table: str, probability: Array) -> None:
    """PyPSA too takes the mean of capital costs that differ."""
    first = conversions[0]
    by_name = [{row.values["name"]: row for row in each.grid.tables[table]} for each in conversions]
    merged = []
    for name in dict.fromkeys(name for rows in by_name for name in rows):
        found = [rows[name] for rows in by_name if name in rows]
        if len(found) == len(conversions):
            merged.append(_merged_row(first, table, found, probability))
        else:
            first.refused[_DIFFERENCES].append(name)
            merged += [by_name[0][name]] if name in by_name[0] else []
    first.grid.tables[table] = merged


def _merged_row(first: Conversion, table: str, rows: Sequence[Record], probability: Array) -> Record:
    values = dict(rows[0].values)
    for key in dict.fromkeys(key for row in rows for key in row.values):
        figures = [row.values.get(key) for row in rows]
        if all(figure == figures[0] for figure in figures):
            continue
        built = key == "capacity" and "capital_cost" in values
        if None in figures or built or key not in (*_COLUMNS.get(table, ()), "capital_cost"):
            first.refused[_DIFFERENCES].append(f"the {key} of {values['name']}")
        else:
            values[key] = float(np.max(np.array(figures)) if key == "capacity" else probability @ np.array(figures))
    return replace(rows[0], values=values)
