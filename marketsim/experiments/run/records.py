"""What is stored of one design in one period: its row of the summary, and its tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from marketsim.agents.result import Result, Settlement
from marketsim.market.arrays import Array
from marketsim.market.checks import Check
from marketsim.market.market import CONSUMERS, ISO, Market
from marketsim.market.table import Table

SUMMARY_COLUMNS = (
    *("design", "period", "status", "objective", "expected_cost", "precommitment", "shortfall", "expected_shed"),
    *("regret", "seconds", "kind", "emissions", "risk_adjusted_welfare", "mean_price", "forward_price"),
    *("iso_surplus", "expected_dumped", "certifying_seconds", "method", "message"),
)
SUMMARY_TEXTS = ("design", "period", "status", "kind", "method", "message")
SUMMARY_FIGURES = tuple(name for name in SUMMARY_COLUMNS if name not in SUMMARY_TEXTS)

# The file that holds each field of a `Dispatch`.
DISPATCH_FILES = {
    "output": "dispatch",
    "shed": "shed",
    "dumped": "dumped",
    "flows": "flows",
    "link_flows": "link_flows",
    "prices": "prices",
    "line_prices": "line_prices",
}


@dataclass(frozen=True, eq=False)
class Record:
    """`announced` names the tables that belong to the outcome itself, beyond the dispatch. `tolerance` is in $."""

    summary: dict[str, Any]
    tables: dict[str, Table] = field(default_factory=dict)
    announced: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    tolerance: float = 0.0


def summary_table(rows: Sequence[Mapping[str, Any]]) -> Table:
    labels = {name: [row.get(name, "") for row in rows] for name in SUMMARY_TEXTS}
    figures = [[row.get(name, math.nan) for name in SUMMARY_FIGURES] for row in rows]
    return Table(labels, SUMMARY_FIGURES, np.array(figures, float).reshape(len(rows), len(SUMMARY_FIGURES)))


def record(label: str, result: Result) -> Record:
    market, settlement = result.market, result.settlement
    summary = {
        "design": label,
        "period": market.period,
        "status": result.status,
        "kind": result.design.name,
        "method": result.method,
        "message": result.message,
        "seconds": result.seconds,
        "certifying_seconds": result.certifying_seconds,
    }
    if settlement is None:
        return Record(summary, {"certificate": _certificate(())})
    outcome, tolerance = settlement.outcome, settlement.outcome.tolerance(market)
    tables = _dispatch_tables(market, settlement) | _books(market, settlement, tolerance)
    tables |= outcome.tables | settlement.tables
    summary |= _figures(market, settlement, tables)
    if result.design.two_stage:
        summary["precommitment"] = float(outcome.precommitment.sum())
    return Record(summary, tables, tuple(outcome.tables), settlement.notes, tolerance)


def dispatch_columns(market: Market) -> dict[str, Sequence[str]]:
    """The column names of each field of a `Dispatch`."""
    network = market.network
    lines = [line.name for line in network.lines]
    return {
        **dict.fromkeys(("shed", "dumped", "prices"), network.buses),
        "output": market.fleet.names,
        "flows": lines,
        "line_prices": lines,
        "link_flows": [link.name for link in network.links],
    }


def _dispatch_tables(market: Market, settlement: Settlement) -> dict[str, Table]:
    outcome, rows = settlement.outcome, {"scenario": market.scenarios}
    tables = {"precommitment": Table({"unit": market.fleet.names}, ("mw",), outcome.precommitment[:, None])}
    for part, columns in dispatch_columns(market).items():
        tables[DISPATCH_FILES[part]] = Table(rows, columns, getattr(outcome.dispatch, part))
    return tables


def _books(market: Market, settlement: Settlement, tolerance: float) -> dict[str, Table]:
    rows, profits = {"scenario": market.scenarios}, settlement.payoffs - settlement.hedges
    owners = [index for index, agent in enumerate(market.agents) if agent not in (CONSUMERS, ISO)]
    emissions = settlement.outcome.dispatch.output * market.fleet.values("emission_rate")
    return {
        "payoffs": Table(rows, market.accounts, settlement.payoffs),
        "hedges": Table(rows, market.accounts, settlement.hedges),
        "cost_recovery": Table(rows, [market.agents[index] for index in owners], profits[:, owners]),
        "totals": _totals(market, settlement, profits, emissions),
        "agents": _agents(market, settlement, profits, tolerance),
        "unit_results": _units(market, settlement, emissions),
        "certificate": _certificate(settlement.checks),
    }


def _table(labels: Mapping[str, Sequence[str]], **columns: Array) -> Table:
    """`Table.of` for columns that are already arrays, at a third of its cost: a sweep makes thousands."""
    return Table(labels, tuple(columns), np.array(list(columns.values())).T)


def _totals(market: Market, settlement: Settlement, profits: Array, emissions: Array) -> Table:
    dispatch, iso = settlement.outcome.dispatch, market.agents.index(ISO)
    return _table(
        {"scenario": market.scenarios},
        probability=market.probability,
        cost=settlement.cost,
        shed=dispatch.shed.sum(axis=1),
        emissions=emissions.sum(axis=1),
        mean_price=_load_weighted(dispatch.prices, market.sheddable),
        iso_surplus=profits[:, iso] - settlement.unit_profits @ (market.owner == iso),
    )


def _load_weighted(prices: Array, load: Array) -> Array:
    """Buses count equally where there is no fixed load."""
    weights = load + ~load.any(axis=-1, keepdims=True)
    return (prices * weights).sum(axis=-1) / weights.sum(axis=-1)


def _agents(market: Market, settlement: Settlement, profits: Array, tolerance: float) -> Table:
    probability = market.probability
    government = [math.nan] * (len(market.accounts) - len(market.agents))
    return _table(
        {"agent": market.accounts},
        expected_payoff=probability @ settlement.payoffs,
        risk_adjusted_payoff=np.concatenate([settlement.risk_adjusted, government]),
        regret=np.concatenate([settlement.regrets, government]),
        expected_hedge=probability @ settlement.hedges,
        expected_profit=probability @ profits,
        worst_profit=profits[probability > 0].min(axis=0),
        loss_probability=probability @ (profits < -tolerance),
    )


def _units(market: Market, settlement: Settlement, emissions: Array) -> Table:
    return _table(
        {"unit": market.fleet.names, "owner": [unit.owner for unit in market.fleet.units]},
        expected_output=market.probability @ settlement.outcome.dispatch.output,
        expected_profit=market.probability @ settlement.unit_profits,
        emissions=market.probability @ emissions,
    )


def _certificate(checks: Sequence[Check]) -> Table:
    labels = {"check": [check.name for check in checks], "unit": [check.unit for check in checks]}
    figures = np.array([(check.value, check.limit, check.passed) for check in checks], float)
    return Table(labels, ("value", "limit", "passed"), figures.reshape(len(checks), 3))


def _figures(market: Market, settlement: Settlement, tables: dict[str, Table]) -> dict[str, float]:
    totals = tables["totals"]
    expected = dict(zip(totals.columns, (market.probability @ totals.values).tolist(), strict=True))
    return {
        "objective": math.nan if settlement.objective is None else settlement.objective,
        "expected_cost": expected["cost"],
        "expected_shed": expected["shed"],
        "expected_dumped": float(market.probability @ settlement.outcome.dispatch.dumped.sum(axis=1)),
        "regret": float(settlement.regrets.sum()),
        "risk_adjusted_welfare": float(settlement.risk_adjusted.sum()),
        "forward_price": _forward_price(market, tables.get("forward_prices")),
        **{name: expected[name] for name in ("emissions", "mean_price", "iso_surplus")},
    }


def _forward_price(market: Market, prices: Table | None) -> float:
    if prices is None:
        return math.nan
    return float(_load_weighted(prices["price"], market.probability @ market.sheddable))
