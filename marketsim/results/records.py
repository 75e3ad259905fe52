"""What is stored of one design's result in one market: its row of the summary, and its tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from marketsim.certificate.checks import Check
from marketsim.designs.auction import Certified, Result
from marketsim.market.market import CONSUMERS, ISO
from marketsim.market.solution import Ties
from marketsim.market.table import Table
from marketsim.results.horizon import break_even, horizon_figures, horizon_notes, horizon_tables
from marketsim.results.solutions import solution_tables
from marketsim.settlement.ledger import Ledger

SUMMARY_COLUMNS = (
    *("design", "period", "status", "objective", "expected_cost", "precommitment", "shortfall", "expected_shed"),
    *("regret", "seconds", "kind", "emissions", "risk_adjusted_welfare", "mean_price", "forward_price"),
    *("iso_surplus", "expected_dumped", "consumer_price", "precommitment_most", "mean_price_least"),
    *("mean_price_most", "capacity_built", "unserved_energy", "loss_of_load_hours", "markup", "hhi"),
    *("mip_gap", "uplift", "consumer_price_least", "consumer_price_most", "energy_served"),
    *("certifying_seconds", "method", "message"),
)
SUMMARY_TEXTS = ("design", "period", "status", "kind", "method", "message")
SUMMARY_FIGURES = tuple(name for name in SUMMARY_COLUMNS if name not in SUMMARY_TEXTS)


@dataclass(frozen=True, eq=False)
class Record:
    """`tolerance` is in $."""

    summary: dict[str, Any]
    tables: dict[str, Table] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    tolerance: float = 0.0


def summary_table(rows: Sequence[Mapping[str, Any]]) -> Table:
    labels = {name: [row.get(name, "") for row in rows] for name in SUMMARY_TEXTS}
    figures = [[row.get(name, math.nan) for name in SUMMARY_FIGURES] for row in rows]
    return Table(labels, SUMMARY_FIGURES, np.array(figures, float).reshape(len(rows), len(SUMMARY_FIGURES)))


def record(label: str, result: Result) -> Record:
    design = result.design
    point = result.point
    summary = {
        "design": label,
        "period": result.market.period,
        "status": result.status,
        "kind": design.name,
        "method": result.method,
        "message": result.message,
        "seconds": result.seconds,
        "certifying_seconds": result.certifying_seconds,
    }
    if point is None:
        return Record(summary, {"certificate": _certificate(())})
    settled = result.market, point.solution, point.ledger
    linked = horizon_tables(point) if result.market.timeline.linked else {}
    tables = solution_tables(design, result.market, point.solution, held=linked)
    tables |= _books(point) | design.tables(*settled) | linked
    notes = design.notes(*settled)
    if linked:
        summary |= horizon_figures(point.ledger.market, tables)
        notes += horizon_notes(point)
    if uplift := point.uplift:
        units = {"unit": result.market.fleet.names}
        tables["uplift"] = Table.of(units, make_whole=uplift.make_whole, lost_opportunity=uplift.lost_opportunity)
        summary |= {"mip_gap": point.mip_gap, "uplift": float(uplift.paid(result.market).sum())}
    if result.market.fleet.investable.any():
        tables["break_even"] = break_even(point.ledger, design.measures(result.market, point.solution))
    if point.solution.stable is not None and not point.failures:
        tables["equilibria"] = _equilibria([point, *point.others])
        notes.append(_search_note(tables["equilibria"]))
    summary |= _figures(point, tables)
    if (objective := design.objective(*settled)) is not None:
        summary["objective"] = objective
    if design.two_stage:
        summary["precommitment"] = _precommitment(point.ledger)
    if ends := design.consumer_price_range(*settled):
        summary["consumer_price_least"], summary["consumer_price_most"] = ends
    if point.solution.ties and not point.failures:
        notes += _enter_ranges(summary, point.solution.ties)
    notes += result.notes
    return Record(summary, tables, tuple(notes), point.tolerances.money)


def _enter_ranges(summary: dict[str, Any], ties: Ties) -> list[str]:
    """Returns a sentence on each."""
    notes = []
    if ties.precommitment_rise:
        least = summary["precommitment"]
        most = summary["precommitment_most"] = least + ties.precommitment_rise
        notes.append(
            f"The precommitment is not unique: any total from {_rounded(least)} to {_rounded(most)} MW is as good. "
            "The results have the least."
        )
    if ties.price_fall or ties.price_rise:
        least = summary["mean_price_least"] = summary["mean_price"] - ties.price_fall
        most = summary["mean_price_most"] = summary["mean_price"] + ties.price_rise
        verb, choice = ("may support", "solver's") if ties.solvers_prices else ("supports", "middle")
        notes.append(
            f"Prices are not unique: a mean price from {_rounded(least)} to {_rounded(most)} per MWh {verb} the same "
            f"dispatch. The results have the {choice}, and payoffs depend on that choice."
        )
    if ties.unexamined:
        notes.append(
            f"In {ties.unexamined:,.0f} scenarios, other prices may support the same dispatch. They are too many for "
            "their range to be worked out, so the results have the solver's."
        )
    return notes


def _rounded(figure: float) -> str:
    return f"{round(figure, 4) + 0.0:,.5g}" if abs(figure) < 1e4 else f"{figure:,.0f}"


def _books(point: Certified) -> dict[str, Table]:
    ledger = point.ledger
    market = ledger.market
    rows = {"scenario": market.scenarios}
    profits = ledger.payoffs - ledger.hedges
    owners = [index for index in np.unique(market.owner) if market.agents[index] not in (CONSUMERS, ISO)]
    return {
        "payoffs": Table(rows, market.accounts, ledger.payoffs),
        "hedges": Table(rows, market.accounts, ledger.hedges),
        "cost_recovery": Table(rows, [market.agents[index] for index in owners], profits[:, owners]),
        "totals": _totals(ledger),
        "agents": _agents(point),
        "unit_results": _units(ledger),
        "certificate": _certificate(point.checks),
    }


def _totals(ledger: Ledger) -> Table:
    market = ledger.market
    dispatch = ledger.outcome.dispatch
    return Table.of(
        {"scenario": market.scenarios},
        probability=market.probability,
        cost=ledger.cost,
        shed=market.timeline.mean(dispatch.shed).sum(axis=-1),
        emissions=ledger.outcome.emissions.sum(axis=-1),
        mean_price=market.timeline.average(market.mean_price(dispatch.prices)),
        iso_surplus=ledger.iso_surplus(ledger.scheduled_profits),
    )


def _agents(point: Certified) -> Table:
    ledger = point.ledger
    market = ledger.market
    probability = market.probability
    profits = ledger.payoffs - ledger.hedges
    government = [math.nan] * (len(market.accounts) - len(market.agents))
    return Table.of(
        {"agent": market.accounts},
        expected_payoff=probability @ ledger.payoffs,
        risk_adjusted_payoff=ledger.risk_adjusted,
        regret=np.concatenate([point.regrets, government]),
        expected_hedge=probability @ ledger.hedges,
        expected_profit=probability @ profits,
        worst_profit=profits[probability > 0].min(axis=0),
        loss_probability=probability @ (profits < -point.tolerances.money),
    )


def _units(ledger: Ledger) -> Table:
    market = ledger.market
    return Table.of(
        {"unit": market.fleet.names, "owner": [unit.owner for unit in market.fleet.units]},
        expected_output=market.probability @ market.timeline.mean(ledger.outcome.dispatch.output),
        expected_profit=market.probability @ ledger.scheduled_profits,
        emissions=market.probability @ ledger.outcome.emissions,
    )


def _certificate(checks: Sequence[Check]) -> Table:
    labels = {"check": [check.name for check in checks], "unit": [check.unit for check in checks]}
    figures = np.array([(check.value, check.limit, check.passed) for check in checks], float)
    return Table(labels, ("value", "limit", "passed"), figures.reshape(len(checks), 3))


def _figures(point: Certified, tables: dict[str, Table]) -> dict[str, float]:
    ledger = point.ledger
    market = ledger.market
    totals = tables["totals"]
    expected = dict(zip(totals.columns, (market.probability @ totals.values).tolist(), strict=True))
    figures = {
        "expected_cost": expected["cost"],
        "expected_shed": expected["shed"],
        "expected_dumped": float(market.probability @ market.timeline.mean(ledger.outcome.dispatch.dumped).sum(axis=1)),
        "regret": float(point.regrets.sum()),
        "risk_adjusted_welfare": ledger.welfare,
        "consumer_price": ledger.consumer_price,
        "energy_served": ledger.energy_served,
        **{name: expected[name] for name in ("emissions", "mean_price", "iso_surplus")},
    }
    if "forward_prices" in tables:
        prices = tables["forward_prices"]["price"].reshape(len(market.timeline), -1)
        load = np.tensordot(market.probability, market.sheddable, axes=1)
        figures["forward_price"] = float(market.timeline.average(market.mean_price(prices, load)).mean())
    return figures


def _precommitment(ledger: Ledger) -> float:
    return float(ledger.market.timeline.mean(ledger.outcome.precommitment).sum())


def _equilibria(points: list[Certified]) -> Table:
    return Table.of(
        {"equilibrium": [str(number + 1) for number in range(len(points))]},
        precommitment=[_precommitment(point.ledger) for point in points],
        expected_cost=[point.ledger.market.probability @ point.ledger.cost for point in points],
        risk_adjusted_welfare=[point.ledger.welfare for point in points],
        regret=[point.regrets.sum() for point in points],
        stable=[bool(point.solution.stable) for point in points],
    )


def _search_note(equilibria: Table) -> str:
    totals = equilibria["precommitment"]
    if len(totals) == 1:
        return "The search found one equilibrium. That does not show that there is no other."
    return (
        f"The search found {len(totals)} equilibria, which precommit from {totals.min():,.6g} to {totals.max():,.6g} "
        f"MW. Stable under the agents' adjustment: {int(equilibria['stable'].sum())}. The results show the first, "
        "and there may be others."
    )
