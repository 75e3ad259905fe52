"""Figures of a sweep that are in its designs' tables and not in its summary."""

from collections.abc import Callable, Iterator, Sequence

import pandas as pd

from marketsim.experiments.sweep.results import Sweep


def extra_figures(
    sweep: Sweep, label: str, keys: Sequence[str], pooled: Callable[[Callable[[Sweep], pd.DataFrame]], pd.DataFrame]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Rows with the `keys` and a `value`, to be averaged. `pooled` reads a table in every sample."""
    tables = sweep.tables(label)

    def table(name: str) -> pd.DataFrame:
        return pooled(lambda sample: sample.table(label, name))

    if "security_costs" in tables:
        rows = table("security_costs")
        yield "secure_cost", rows.assign(value=rows["energy_cost"] + rows["reserve_cost"])
        yield "outage_shed", rows.assign(value=rows["expected_shed"].round(9))
    if "violations" in tables:
        rows = table("violations").query("kind == 'any'")
        held_out = rows.query("samples == 'held_out'")
        rows = held_out if len(held_out) else rows  # a trend must not mix the two
        yield "violations", rows.assign(value=100 * rows["frequency"])
    if "reliability" in tables:
        yield "cvar_net_load", table("reliability").rename(columns={"cvar_net_load": "value"})
    if "equilibria" in tables:
        found = table("equilibria").groupby([*keys, "period"], sort=False)["equilibrium"].nunique()
        yield "equilibria", found.reset_index(name="value")
    if "risk_premia" in tables:
        rows = pooled(lambda sample: sample.welfare_gaps)
        rows = rows[rows["design"] == label]
        yield "share_closed", rows.assign(value=100 * rows["share_closed"])
