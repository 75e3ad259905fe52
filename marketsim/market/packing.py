"""Whole dispatches and outcomes as tables, so that one outcome can carry others into a run's files."""

from dataclasses import replace

import numpy as np

from marketsim.market.market import Market
from marketsim.market.outcome import Dispatch, Outcome
from marketsim.market.table import Table


def _columns(market: Market) -> dict[str, list[str]]:
    network = market.network
    buses, lines = list(network.buses), [line.name for line in network.lines]
    return {
        "output": market.fleet.names,
        "shed": buses,
        "dumped": buses,
        "flows": lines,
        "link_flows": [link.name for link in network.links],
        "prices": buses,
        "line_prices": lines,
    }


def dispatch_table(market: Market, dispatch: Dispatch) -> Table:
    columns = _columns(market)
    names = [f"{field}:{name}" for field, names in columns.items() for name in names]
    return Table({"scenario": market.scenarios}, names, np.hstack([getattr(dispatch, field) for field in columns]))


def dispatch_from(market: Market, table: Table) -> Dispatch:
    columns = _columns(market)
    ends = np.cumsum([len(names) for names in columns.values()])
    return Dispatch(**dict(zip(columns, np.split(table.values, ends[:-1], axis=1), strict=True)))


def with_other_equilibria(market: Market, first: Outcome, others: list[Outcome]) -> Outcome:
    tables = dict(first.tables)
    for number, other in enumerate(others, start=2):
        parts = {
            "dispatch": dispatch_table(market, other.dispatch),
            "precommitment": Table.of({"unit": market.fleet.names}, mw=other.precommitment),
            **other.tables,
        }
        tables |= {f"equilibrium_{number}_{name}": table for name, table in parts.items()}
    return replace(first, tables=tables)


def other_equilibria(market: Market, outcome: Outcome) -> list[Outcome]:
    others: list[Outcome] = []
    while True:
        prefix = f"equilibrium_{len(others) + 2}_"
        parts = {name.removeprefix(prefix): table for name, table in outcome.tables.items() if name.startswith(prefix)}
        if "dispatch" not in parts or not len(parts["dispatch"].values):
            return others
        others.append(Outcome(parts.pop("precommitment")["mw"], dispatch_from(market, parts.pop("dispatch")), parts))
