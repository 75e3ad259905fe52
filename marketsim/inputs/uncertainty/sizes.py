"""Figures far from the size of their unit or load, such as kW for MW, shares for MW, or −9999 for a gap."""

import numpy as np

from marketsim.inputs.errors import counted, quoted
from marketsim.inputs.tables.sheet import Sheet
from marketsim.inputs.text.reader import Reader
from marketsim.inputs.uncertainty.columns import POWER, Quantities
from marketsim.market.arrays import Array

_SLACK = 0.25  # the share of a unit's range by which a figure may lie outside it
_DEMAND_FACTOR = 3  # less than the 4 of MWh in a quarter of an hour
_OUTPUT_FACTOR = 100
_SPIKE_FACTOR = 10
_LEAST_SIZE_FOR_SHARES = 4  # MW


def check_size(
    reader: Reader, sheet: Sheet, column: str, rows: Array, values: Array, name: str, quantities: Quantities
) -> None:
    """`values` are the MW of `name` that these rows of the column give."""
    figure = quantities[name].figure
    size = quantities[name].default
    if figure not in POWER or size <= 0 or not np.nan_to_num(values).any():
        return
    doubtful = np.isin(rows, sheet.may_be_thousands(column))
    if doubtful.any() and values[doubtful].max() < size / _OUTPUT_FACTOR and not sheet.options.shares:
        row = rows[doubtful.argmax()]
        reader.fault(
            sheet.rows[row].at(column),
            f"{quoted(sheet.columns[column][row])} is ambiguous beside {name}'s {size:,g} MW: its '.' may be a "
            "thousands separator. Give the table as {file: ..., decimal: point} or {file: ..., decimal: comma}.",
        )
    elif remedy := _remedy(values, size, figure, sheet.options.shares):
        what = "capacity" if figure == "available" else "demand"
        figures = f"{np.nanmin(values):,g} to {np.nanmax(values):,g} MW"
        message = f"the figures of {name}, {figures}, are far from its {what} of {size:,g} MW. {remedy}"
        reader.warnings.append(sheet.place.at(column).fault(message))


def _remedy(values: Array, size: float, figure: str, shares: bool) -> str | None:
    peak = np.nanmax(np.abs(values))
    if not shares and peak <= 1.05 and size >= _LEAST_SIZE_FOR_SHARES:
        return "If they are shares of it, give the table as {file: ..., shares: true}; if GW, with `unit: GW`."
    too_small = peak < size / (_OUTPUT_FACTOR if figure == "available" else _DEMAND_FACTOR)
    too_large = np.nanmedian(values[values != 0]) > _DEMAND_FACTOR * size
    if not too_small and not too_large:
        return None
    return "Check that they are shares, from 0 to 1." if shares else "Check the options `unit` and `decimal`."


def warn_of_outliers(
    reader: Reader, sheet: Sheet, column: str, rows: Array, values: Array, name: str, quantities: Quantities
) -> None:
    """For recorded figures. A scenario may be as extreme as its author likes."""
    quantity = quantities[name]
    if quantity.figure == "available":
        least, most = quantities.range_of(name)
        far = np.abs(values - np.clip(values, least, most)) > _SLACK * (most - least)
        expected = f"outside the unit's range of {least:g} to {most:g} MW"
    elif quantity.figure == "demand" and quantity.default > 0 and not np.isnan(values).all():
        usual = max(quantity.default, np.nanmedian(values))
        far = (values > _SPIKE_FACTOR * usual) | (values < -_SLACK * usual) | (values == -999) | (values == -9999)
        expected = f"from the demand of {quantity.default:,g} MW"
    else:
        return
    if far.any():
        message = f"{values[far][0]:g} MW is far {expected} ({counted(int(far.sum()), 'such row')})."
        reader.warnings.append(sheet.rows[rows[far][0]].at(column).fault(message))
