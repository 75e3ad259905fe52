"""Figures of a sweep that are in its designs' tables and not in its summary."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from marketsim.experiments.sweep.results import Sweep
from marketsim.market.market import CONSUMERS, GOVERNMENT, ISO

_MOST_ROWS = 500_000  # of agents in all designs, beyond which reading them would slow every report


def extra_figures(sweep: Sweep) -> dict[str, dict[str, pd.DataFrame]]:
    """By figure and then by design: rows with the sweep's keys and a `value`, to be averaged."""
    figures: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    for label in sweep.labels:
        for key, rows, values in _figures(sweep, label):
            figures[key][label] = rows[sweep.keys].assign(value=values)
    return figures


def _figures(sweep: Sweep, label: str) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    tables = sweep.tables(label)
    if "agents" in tables and len(sweep.summary) * len(sweep.study.markets[0].agents) <= _MOST_ROWS:
        yield from _payoffs(sweep.table(label, "agents"), sweep.keys)
    if "security_costs" in tables:
        costs = sweep.table(label, "security_costs")
        yield "secure_cost", costs, costs["energy_cost"] + costs["reserve_cost"]
        yield "outage_shed", costs, costs["expected_shed"].round(9)
    if "violations" in tables:
        rows = sweep.table(label, "violations").query("kind == 'any'")
        rows = rows.drop_duplicates([*sweep.keys, "period"], keep="last")  # held-out scenarios, where there are any
        yield "violations", rows, 100 * rows["frequency"]
    if "reliability" in tables:
        rows = sweep.table(label, "reliability")
        yield "cvar_net_load", rows, rows["cvar_net_load"]
    if "equilibria" in tables:
        rows = sweep.table(label, "equilibria")
        found = rows.groupby([*sweep.keys, "period"], as_index=False, sort=False)["equilibrium"].nunique()
        yield "equilibria", found, found["equilibrium"]
    if "risk_premia" in tables:
        gaps = sweep.welfare_gaps[sweep.welfare_gaps["design"] == label]
        yield "share_closed", gaps, 100 * gaps["share_closed"]


def _payoffs(agents: pd.DataFrame, keys: list[str]) -> Iterator[tuple[str, pd.DataFrame, pd.Series]]:
    groups = {
        "consumer_payoff": agents["agent"] == CONSUMERS,
        "owner_payoff": ~agents["agent"].isin([CONSUMERS, ISO, GOVERNMENT]),
        "government_payoff": agents["agent"] == GOVERNMENT,
    }
    once = ~agents.duplicated([*keys, "period", "agent"])  # a value that is swept twice
    for key, members in groups.items():
        payoffs = agents.assign(value=agents["expected_payoff"] * (members & once))
        sums = payoffs.groupby([*keys, "period"], as_index=False, sort=False)["value"].sum()
        yield key, sums, sums["value"]
