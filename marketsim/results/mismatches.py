"""How a stored table differs from the one that was recomputed."""

from collections.abc import Mapping

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.table import Table
from marketsim.results.sheets import values_under

_RELATIVE = 1e-9  # ten significant digits


def mismatch(
    stored: Table | None,
    recomputed: Table | None,
    slack: float,
    column_slack: Mapping[str, Array | float] | None = None,
) -> str:
    """The first difference, or "". Figures may differ by `slack`, or by more in the columns of `column_slack`."""
    have, want = (0 if table is None else len(table.values) for table in (stored, recomputed))
    if have != want:
        return f"it has {have} rows, and should have {want}"
    if stored is None or recomputed is None or not want:
        return ""
    return _other_names(stored, recomputed) or _other_figures(stored, recomputed, slack, column_slack or {})


def _other_names(stored: Table, recomputed: Table) -> str:
    """A column of figures that only the recomputed table has was added since. The reader notices one that was lost."""
    if lost := [name for name in recomputed.labels if name not in stored.labels]:
        return f"the column {lost[0]!r} is missing"
    for name, texts in recomputed.labels.items():
        for have, want in zip(stored.labels[name], texts, strict=True):
            if have != str(want):
                return f"{name} is {have!r} where it should be {want!r}"
    return ""


def _other_figures(stored: Table, recomputed: Table, slack: float, column_slack: Mapping[str, Array | float]) -> str:
    have = stored.values
    want = values_under(recomputed, stored.columns)
    allowed = np.full(have.shape, slack)
    for name in set(column_slack).intersection(stored.columns):
        allowed[:, list(stored.columns).index(name)] = column_slack[name]
    with np.errstate(invalid="ignore"):
        close = np.isfinite(want) & (np.abs(have - want) <= allowed + _RELATIVE * np.abs(want))
    wrong = np.argwhere(~(close | (have == want) | (np.isnan(have) & np.isnan(want)) | np.isinf(allowed)))
    if not len(wrong):
        return ""
    row, column = wrong[0]
    place = ", ".join(f"{name} {texts[row]}" for name, texts in recomputed.labels.items())
    more = f" (and {len(wrong) - 1:,} more figures differ)" if len(wrong) > 1 else ""
    figures = f"is {_shown(have[row, column])}, but recomputes as {_shown(want[row, column])}"
    return f"{stored.columns[column]}{f' ({place})' if place else ''} {figures}{more}"


def _shown(figure: float) -> str:
    return "empty" if np.isnan(figure) else f"{figure:.12g}"
