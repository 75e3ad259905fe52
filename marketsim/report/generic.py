"""Any stored table, with titles and units for the columns that are known."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from marketsim.report.document import Column, Sheet, text_column
from marketsim.report.wording import denoised, heading

_COLUMNS = 14
_SHARE, _YES_OR_NO = "share", "yes or no"
_UNITS = {
    "MW": "mw up_reserve down_reserve expected_shed worst_shed mean_net_load cvar_net_load thermal_output "
    "thermal_losses expected_shortage mean_mw largest_mw lowered_mw shed_mw",
    "$/MWh": "price energy congestion marginal nominal shadow_price at_maximum at_minimum",
    "$/MW": "premium up_price down_price",
    "$/h": "surplus proposition_2 congestion_rent risk_term links_and_shifters energy_payment reserve_payment "
    "locational_reserve_payment demand_payments energy_payments reserve_payments merchandising_surplus "
    "lost_opportunity surplus_after_lost_opportunity energy_cost reserve_cost lost_load_risk shed_cost "
    "cost_of_reliability marginal_energy_payment nominal_energy_payment marginal_lost_opportunity "
    "nominal_lost_opportunity reserve_price",
    _SHARE: "probability frequency shortage_probability",
    _YES_OR_NO: "revenue_adequate running",
}
_UNIT_OF = {key: unit for unit, keys in _UNITS.items() for key in keys.split()}
_TITLES: Mapping[str, str] = {
    **{"mw": "Quantity", "mean_mw": "Mean size", "largest_mw": "Largest", "lowered_mw": "Output lowered"},
    **{"shed_mw": "Load shed", "cvar_net_load": "CVaR of net load"},
}


def generic_sheet(name: str, title: str, frame: pd.DataFrame, note: str = "") -> Sheet:
    """A single row of figures is turned on its side. Of a wide table, only the first columns are kept."""
    if len(frame) == 1 and frame.shape[1] > 1 and all(map(is_numeric_dtype, frame.dtypes)):
        figures = Column("Value", denoised(frame.iloc[0], 1e-9), style="mixed")
        return Sheet(name, title, [text_column("Figure", map(heading, frame.columns)), figures], note, 30)
    if frame.shape[1] > _COLUMNS:
        note += f" The stored table has {frame.shape[1]:,} columns."
    return Sheet(name, title, columns_of(frame.iloc[:, :_COLUMNS]), note, folded=True)


def columns_of(frame: pd.DataFrame) -> list[Column]:
    return [_column(key, values) for key, values in frame.items()]


def _column(key: str, values: pd.Series) -> Column:
    title, unit = _TITLES.get(key) or heading(key), _UNIT_OF.get(key, "")
    if not is_numeric_dtype(values):
        return text_column(title, values)
    figures = values.to_numpy(float)
    if unit == _YES_OR_NO:
        return text_column(title, np.where(figures > 0, "yes", "no"))
    largest = np.abs(figures[np.isfinite(figures)]).max(initial=0)
    figures = denoised(figures, 1e-8 * largest + (1e-7 if unit else 1e-12))
    return Column(title, figures, style="share") if unit == _SHARE else Column(title, figures, unit)
