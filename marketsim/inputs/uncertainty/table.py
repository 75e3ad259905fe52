"""Scenario tables and profiles."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from marketsim.inputs import limits
from marketsim.inputs.errors import Place, StudyError, quoted, some
from marketsim.inputs.schema.fields import as_bus
from marketsim.inputs.tables.headers import UNNAMED, Columns
from marketsim.inputs.tables.sheet import Sheet, read_sheet
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.text.yaml_text import KeyPath
from marketsim.inputs.uncertainty.columns import HOURS, IN_MW, POWER, Quantities
from marketsim.inputs.uncertainty.scenarios import Profiles, Scenarios, numbered
from marketsim.inputs.uncertainty.sizes import check_size
from marketsim.market.arrays import Array

SUM_TOLERANCE = 1e-6
_LABELS = ("scenario", "period")


def normalised(weights: Array, what: str, place: Place) -> Array:
    """Probabilities, rid of their rounding. Those that sum to 1 already are left alone, bit for bit."""
    total = weights.sum()
    if abs(total - 1) > SUM_TOLERANCE * (1 + 1e-6):
        raise place.error(f"{what} sum to {total:.10g}, not to 1. Rescale them, or give more digits.")
    return weights if abs(total - 1) < 1e-13 else weights / total


def read_scenario_table(
    reader: Reader, source: Any, path: KeyPath, quantities: Quantities, beliefs: Sequence[str], linked: bool
) -> tuple[Scenarios, ...]:
    """One set for each period, in the order of the file. `beliefs` are further columns of probabilities."""
    columns = Columns([*_LABELS, "probability", *quantities.uncertain, *beliefs], kind="unit, load or column")
    sheet = read_sheet(reader, source, path, columns)
    names, values = read_figures(reader, sheet, quantities, ["probability", *beliefs], sized=path[-1] != "drawn")
    sheet = _with_index_as_labels(sheet)
    _refuse_footer(reader, sheet, names, values)
    if linked or quantities.has_hours(names):
        return _trajectories(reader, sheet, names, values, beliefs)
    sets = []
    for period, rows in _periods(reader, sheet).items():
        with reader.collecting():
            probability = _probability(sheet, values[rows], names, rows, period)
            kept = [index for index, name in enumerate(names) if name != "probability"]
            given = tuple(names[index] for index in kept)
            sets.append(Scenarios(period, _labels(reader, sheet, rows), probability, given, values[rows][:, kept]))
    return tuple(sets)


def _trajectories(
    reader: Reader, sheet: Sheet, names: list[str], values: Array, beliefs: Sequence[str]
) -> tuple[Scenarios, ...]:
    """Every period has the same scenarios, in the order in which the file first names them."""
    periods = _periods(reader, sheet)
    _warn_of_text_order(reader, sheet, list(periods))
    rows_of = [dict(zip(_labels(reader, sheet, rows), rows, strict=True)) for rows in periods.values()]
    first = {label: row for found in reversed(rows_of) for label, row in found.items()}
    labels = tuple(sorted(first, key=first.__getitem__))
    rows = np.array([[found.get(label, -1) for label in labels] for found in rows_of])
    if (rows < 0).any():
        raise StudyError(*_missing_rows(sheet, list(periods), labels, rows))
    for name in {"probability", *beliefs}.intersection(names):
        column = values[:, names.index(name)]
        column[rows] = _one_for_each_scenario(sheet, name, column, labels, rows)
    probability = np.full(len(labels), 1 / len(labels))
    if any(sheet.columns.get("probability", ())):
        probability = values[rows[0], names.index("probability")]
        for row in rows[0, np.isnan(probability)][:1]:
            raise sheet.rows[row].at("probability").error("is empty. Give all probabilities, or none.")
        probability = normalised(probability, "the scenarios' probabilities", sheet.place.at("probability"))
    kept = [index for index, name in enumerate(names) if name != "probability"]
    given = tuple(names[index] for index in kept)
    figures = values[:, kept][rows]
    return tuple(Scenarios(period, labels, probability, given, figures[at]) for at, period in enumerate(periods))


def _warn_of_text_order(reader: Reader, sheet: Sheet, periods: list[str]) -> None:
    numbered_periods = all(period.isdecimal() for period in periods)
    if numbered_periods and periods == sorted(periods) and periods != sorted(periods, key=int):
        message = f"periods follow each other in the order of the table: {some(periods, 4)}. Sort them as numbers."
        reader.warnings.append(sheet.place.at("period").fault(message))


def _missing_rows(sheet: Sheet, periods: list[str], labels: tuple[str, ...], rows: Array) -> Iterator[str]:
    for label, own in zip(labels, rows.T, strict=True):
        if missing := [periods[at] for at in np.flatnonzero(own < 0)]:
            yield sheet.rows[own[own >= 0][0]].fault(
                f"scenario {quoted(label)} has no row for period {some(missing)}. Periods are linked, so a scenario "
                "is a whole trajectory: give it a row for every period."
            )


def _one_for_each_scenario(sheet: Sheet, name: str, column: Array, labels: tuple[str, ...], rows: Array) -> Array:
    """A probability may stand in every row of its scenario, or in one."""
    given = column[rows]
    stated = rows[(~np.isnan(given)).argmax(axis=0), np.arange(len(labels))]
    for period, scenario in np.argwhere((given > column[stated] + 1e-12) | (given < column[stated] - 1e-12))[:1]:
        here = rows[period, scenario]
        earlier = stated[scenario]
        raise (
            sheet.rows[here]
            .at(name)
            .error(
                f"scenario {quoted(labels[scenario])} has {column[here]:g} here, but {column[earlier]:g} at "
                f"{sheet.rows[earlier]}. Periods are linked, so a scenario has one probability."
            )
        )
    return column[stated]


def mismatched(own: Collection[str], others: Collection[str], source: str) -> str:
    """Why a table's periods are not those of another source, or ""."""
    missing = [period for period in others if period not in own]
    extra = [period for period in own if period not in others]
    reasons = [f"It lacks {some(missing)}."] * bool(missing) + [f"Only it has {some(extra)}."] * bool(extra)
    return " ".join([f"the table's periods must be those of {source}: {some(others)}.", *reasons]) if reasons else ""


def _with_index_as_labels(sheet: Sheet) -> Sheet:
    """An unnamed first column names the scenarios, unless it only counts rows."""
    index = sheet.columns.get(UNNAMED, ())
    if "scenario" in sheet.columns or all(text.isdigit() for text in index):
        return sheet
    return replace(sheet, columns={**sheet.columns, "scenario": index})


def _refuse_footer(reader: Reader, sheet: Sheet, names: list[str], values: Array) -> None:
    """Without probabilities, nothing else would keep a footnote or a row of means from being one more scenario."""
    label = sheet.columns.get("scenario", sheet.columns.get("period", [""]))[-1]
    if "probability" in names or len(values) < 3 or not label or np.isnan(values[:-1]).any() or not names:
        return
    if np.isnan(values[-1]).all() and not label.isdigit():
        reader.fault(sheet.rows[-1], f"this last row, {quoted(label)}, has no figures. Fill it in or delete it.")
    elif label.lower().rstrip(":") in ("average", "mean") and np.allclose(values[-1], values[:-1].mean(axis=0), 1e-3):
        reader.fault(sheet.rows[-1], f"this last row, {quoted(label)}, is the mean of the others. Delete or rename it.")


def read_figures(
    reader: Reader, sheet: Sheet, quantities: Quantities, probabilities: Sequence[str] = (), sized: bool = True
) -> tuple[list[str], Array]:
    if not sheet.rows:
        raise sheet.place.error("the table has no rows.")
    names = [name for name in sheet.columns if name not in (*_LABELS, UNNAMED)]
    shares = [name for name in names if sheet.options.shares and name in quantities]
    power = [name for name in names if name in quantities and quantities[name].figure in IN_MW]
    fractions = [name for name in names if name in quantities and quantities[name].figure == "availability"]
    sizes = {name: 1.0 if name in (*shares, *probabilities) else quantities[name].default for name in names}
    values = sheet.numbers(reader, names, percent=[*probabilities, *shares, *fractions], power=power, sizes=sizes)
    for name, column in zip(names, values.T, strict=True):
        if name in shares and quantities[name].figure in POWER:
            column *= quantities[name].default
        if sized and name in quantities:
            check_size(reader, sheet, name, np.arange(len(column)), column, name, quantities)
        refuse_cells(reader, sheet, name, np.abs(column) > limits.MAGNITUDE, "must be a finite number")
        if name in probabilities or quantities[name].figure in ("quadratic_cost", "inflow"):
            refuse_cells(reader, sheet, name, column < 0, "must not be negative")
        elif name in fractions:
            refuse_cells(reader, sheet, name, (column < 0) | (column > 1), "must be a share of capacity, from 0 to 1")
        elif quantities[name].figure == HOURS:
            refuse_cells(reader, sheet, name, column <= 0, "must be above 0")
        elif quantities[name].figure == "available" and f"{name}.min_output" not in names:
            least = quantities.range_of(name)[0]
            refuse_cells(reader, sheet, name, column < least, f"must be at least the unit's min_output of {least:g} MW")
    return names, values


def refuse_cells(reader: Reader, sheet: Sheet, name: str, wrong: Array, demand: str) -> None:
    if len(rows := np.flatnonzero(wrong)):
        others = f" So must {some(sheet.rows[row].line or sheet.rows[row].key for row in rows[1:])}."
        message = f"{demand}, not {quoted(sheet.columns[name][rows[0]])}." + (others if len(rows) > 1 else "")
        reader.fault(sheet.rows[rows[0]].at(name), message)


def label_at(reader: Reader, sheet: Sheet, column: str, row: int, default: str) -> str:
    text = sheet.columns[column][row] if column in sheet.columns else ""
    try:
        return (text if text.isdigit() and len(text) < 20 else as_bus(text)) if text else default
    except ValueError as error:
        reader.fault(sheet.rows[row].at(column), f"{error}.")
        return default


def _periods(reader: Reader, sheet: Sheet) -> dict[str, list[int]]:
    periods: dict[str, list[int]] = {}
    texts = sheet.columns.get("period", ())
    if not all(texts) and set(texts) - {"", "1"}:
        raise sheet.rows[texts.index("")].at("period").error("is empty, while other rows name a period. Fill it in.")
    for row in range(len(sheet.rows)):
        periods.setdefault(label_at(reader, sheet, "period", row, "1"), []).append(row)
    return periods


def _labels(reader: Reader, sheet: Sheet, rows: list[int]) -> tuple[str, ...]:
    if "scenario" not in sheet.columns:
        return numbered(len(rows))
    first: dict[str, int] = {}
    labels = tuple(label_at(reader, sheet, "scenario", row, str(number)) for number, row in enumerate(rows, 1))
    for label, row in zip(labels, rows, strict=True):
        if first.setdefault(label, row) != row:
            earlier = sheet.rows[first[label]]
            reader.fault(sheet.rows[row], f"duplicate scenario {quoted(label)}, first at {earlier}. Rename one.")
    return labels


def _probability(sheet: Sheet, values: Array, names: list[str], rows: list[int], period: str) -> Array:
    texts = [sheet.columns["probability"][row] for row in rows] if "probability" in names else []
    if not any(texts):
        return np.full(len(rows), 1 / len(rows))
    if not all(texts):
        raise sheet.rows[rows[texts.index("")]].at("probability").error("is empty. Give all probabilities, or none.")
    what = f"the probabilities of period {period}" if "period" in sheet.columns else "the probabilities"
    return normalised(values[:, names.index("probability")].copy(), what, sheet.place.at("probability"))


def read_profiles(reader: Reader, source: Any, quantities: Quantities, imported: Profiles) -> Profiles:
    """The study's own profiles, over those of an imported grid."""
    if source is None:
        return imported
    columns = Columns(["period", *quantities], {"hour": "period"}, kind="unit, load or column")
    sheet = read_sheet(reader, source, ("system", "profiles"), columns)
    if "period" not in sheet.columns:
        sheet = replace(sheet, columns={**sheet.columns, "period": numbered(len(sheet.rows))})
    names, values = read_figures(reader, sheet, quantities)
    profiles = dict(imported)
    for period, rows in _periods(reader, sheet).items():
        if len(rows) > 1:
            reader.fault(sheet.rows[rows[1]], f"a second row for period {quoted(period)}. A profile has one.")
        given = {name: value for name, value in zip(names, values[rows[0]].tolist(), strict=True) if value == value}
        profiles[period] = {**imported.get(period, {}), **given}
    return profiles
