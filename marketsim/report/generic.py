"""Any stored table, for want of a view of its own."""

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from marketsim.report.document import Column, Sheet, text_column
from marketsim.report.wording import denoised, heading

_COLUMNS, _ROWS = 10, 500


def generic_sheet(name: str, title: str, frame: pd.DataFrame, note: str = "") -> Sheet:
    """A single row of figures is turned on its side. Of a large table, only a corner is kept."""
    if len(frame) == 1 and frame.shape[1] > 1 and all(map(is_numeric_dtype, frame.dtypes)):
        figures = Column("Value", denoised(frame.iloc[0], 1e-9), style="mixed")
        return Sheet(name, title, [text_column("Figure", map(heading, frame.columns)), figures], note, 30)
    if frame.shape[1] > _COLUMNS or len(frame) > _ROWS:
        note += f" The stored table has {len(frame):,} rows and {frame.shape[1]:,} columns."
    columns = [_column(key, values) for key, values in frame.iloc[:_ROWS, :_COLUMNS].items()]
    return Sheet(name, title, columns, note, folded=True)


def _column(key: str, values: pd.Series) -> Column:
    if not is_numeric_dtype(values):
        return text_column(heading(key), values)
    figures = values.to_numpy(float)
    largest = np.abs(figures[np.isfinite(figures)]).max(initial=0)
    return Column(heading(key), denoised(figures, 1e-8 * largest + 1e-9))
