"""Figures that set one design against another, and the baselines that they need."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from marketsim.designs.auction import SOLVED
from marketsim.designs.base import FULL_RISK_TRADING, LEAST_COST, NO_RISK_TRADING, Design
from marketsim.designs.registry import DESIGNS
from marketsim.experiments.run.market_power import Twins, market_power_tables
from marketsim.inputs.study import Study
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.table import Table
from marketsim.results.records import Record

BASELINES = "_baselines"
LEAST_REAL_COST = "least_real_cost"
_SHORTFALL_COLUMNS = ("precommitment", "stochastic", "shortfall")
_GAP_COLUMNS = ("welfare", "raeq", "risk_trading", "share_closed")
_AUCTION_GAP_COLUMNS = ("welfare", "without_auctions", "risk_trading", "share_closed")
_BENCHMARK_COLUMNS = ("expected_cost", "precommitment")
_GAINS = {"expected_gain": "expected_payoff", "risk_adjusted_gain": "risk_adjusted_payoff"}
_CAUSES = ("market_power", "risk_aversion")
AUCTIONS = "auctions"
INTERVENTION = "intervention"  # auctions and the price cap
_LEAST_GAP = 10  # in certificate tolerances: a share of a smaller gap would be noise


@dataclass(frozen=True, eq=False)
class Entry:
    """A design that a run clears. One that the study does not list is there only to be compared with."""

    label: str
    design: Design
    folder: str
    listed: bool = True
    without: str = ""  # what its market leaves out

    def market(self, market: Market) -> Market:
        if self.without == "policy":
            return market.undistorted()
        if self.without == "risk_aversion":
            return replace(market, attitudes=dict.fromkeys(market.agents, market.neutral))
        if self.without == AUCTIONS:
            return replace(market, auctions=())
        if self.without == INTERVENTION:
            return replace(market, auctions=(), price_cap=market.voll)
        return replace(market, conduct={}) if self.without else market

    @property
    def summary(self) -> str:
        return "summary" if self.listed else f"{BASELINES}/summary"


def entries(study: Study) -> list[Entry]:
    listed = [Entry(label, design, label) for label, design in study.designs.items()]
    names = {entry.design.name for entry in listed}
    wanted = [LEAST_COST] if any(entry.design.two_stage for entry in listed) else []
    trading = next((entry.design for entry in listed if entry.design.trades_some_risk), None)
    if trading and _can_clear(_baseline(FULL_RISK_TRADING, trading), study):
        wanted += [NO_RISK_TRADING, FULL_RISK_TRADING]
    missing = [_baseline(name, trading) for name in wanted if name not in names]
    missing = [design for design in missing if _can_clear(design, study)]
    baselines = [Entry(design.name, design, f"{BASELINES}/{design.name}", listed=False) for design in missing]
    if wanted and any(market.distorted for market in study.horizons):
        folder = f"{BASELINES}/{LEAST_REAL_COST}"
        baselines.append(Entry(LEAST_REAL_COST, DESIGNS[LEAST_COST](), folder, listed=False, without="policy"))
    exposed = [entry for entry in listed if entry.design.leaves_risk and study.horizons[0].auctions]
    baselines += [_twin(entry, AUCTIONS) for entry in exposed]
    if exposed and _can_clear(complete := _baseline(FULL_RISK_TRADING, exposed[0].design), study):
        baselines.append(_twin(Entry(FULL_RISK_TRADING, complete, ""), INTERVENTION))
    strategic = [entry for entry in listed if entry.design.strategic and study.horizons[0].conduct]
    return listed + baselines + [_twin(entry, cause) for entry in strategic for cause in _CAUSES]


def twin_label(label: str, without: str) -> str:
    return f"{label}_without_{without}"


def _twin(entry: Entry, without: str) -> Entry:
    label = twin_label(entry.label, without)
    return Entry(label, entry.design, f"{BASELINES}/{label}", listed=False, without=without)


def _baseline(name: str, compared: Design | None) -> Design:
    """It keeps the commitment that the design compared with it keeps."""
    return DESIGNS[name]().following(compared and compared.source)


def _can_clear(design: Design, study: Study) -> bool:
    return not any(True for market in study.horizons for _ in design.refusals(market))


def compare(market: Market, records: Mapping[Entry, Record]) -> Iterator[tuple[str, Table]]:
    """One period's rows of the cross-design tables, by file name. Also enters each shortfall in its summary."""
    solved = {entry: record for entry, record in records.items() if record.summary["status"] == SOLVED}
    baselines = {entry.design.name: solved[entry] for entry in reversed(solved) if not entry.without}
    committed = {entry: record for entry, record in records.items() if "precommitment" in record.summary}
    stochastic = baselines.get(LEAST_COST)
    if stochastic:
        for record in committed.values():
            record.summary["shortfall"] = stochastic.summary["precommitment"] - record.summary["precommitment"]
    yield "shortfalls", _shortfalls(market, {e.label: r for e, r in committed.items() if e.listed}, stochastic)
    others = {e.label: r for e, r in solved.items() if e.listed and e in committed and r is not stochastic}
    yield "gains", _gains(market, others, stochastic)
    contracts = {entry.label: solved.get(entry) for entry in records if entry.design.trades_some_risk and entry.listed}
    yield "welfare_gaps", _welfare_gaps(market, contracts, baselines)
    twins = {entry.label: record for entry, record in solved.items() if entry.without}
    least = twins.get(LEAST_REAL_COST) if market.distorted else stochastic
    figures = [least.summary[key] if least else math.nan for key in _BENCHMARK_COLUMNS]
    yield "benchmark", Table({"period": [market.period]}, _BENCHMARK_COLUMNS, np.array([figures]))
    if market.auctions:
        exposed = {entry.label: solved.get(entry) for entry in records if entry.listed and entry.design.leaves_risk}
        yield "auction_gaps", _auction_gaps(market, exposed, twins)
    if market.conduct:
        designs = {
            entry.label: Twins(record, *(twins.get(_twin(entry, cause).label) for cause in _CAUSES))
            for entry, record in solved.items()
            if entry.listed and entry.design.strategic
        }
        yield from market_power_tables(market, designs, stochastic).items()


def _shortfalls(market: Market, records: Mapping[str, Record], stochastic: Record | None) -> Table:
    chosen = market.fleet.precommits
    units = [unit for unit in market.fleet.units if unit.precommits]
    values = np.full((len(records), len(units), 3), math.nan)
    for block, record in zip(values, records.values(), strict=True):
        block[:, 0] = _precommitments(market, record)[chosen]
    if stochastic:
        values[..., 1] = _precommitments(market, stochastic)[chosen]
        values[..., 2] = values[..., 1] - values[..., 0]
    labels = {
        "design": [label for label in records for _ in units],
        "period": [market.period] * (len(records) * len(units)),
        "unit": [unit.name for unit in units] * len(records),
        "owner": [unit.owner for unit in units] * len(records),
    }
    return Table(labels, _SHORTFALL_COLUMNS, values.reshape(-1, 3))


def _precommitments(market: Market, record: Record) -> Array:
    mw = record.tables["precommitment"]["mw"].reshape(len(market.timeline), -1)
    return market.timeline.mean(mw).reshape(-1, len(market.fleet))[0]  # with hours by scenario, nothing precommits


def _gains(market: Market, records: Mapping[str, Record], stochastic: Record | None) -> Table:
    if stochastic is None:
        return gains_table({})
    before = stochastic.tables["agents"]
    return gains_table({(label, market.period): (new.tables["agents"], before) for label, new in records.items()})


def gains_table(books: Mapping[tuple[str, str], tuple[Table, Table]]) -> Table:
    """For each design and period, one agents' table less another. An account that a table lacks has 0 there."""
    places, gains = [], []
    for place, pair in books.items():
        new, old = (_payoffs(agents) for agents in pair)
        for agent in new | old:
            places.append((*place, agent))
            gains.append(new.get(agent, 0) - old.get(agent, 0))
    labels = {name: [place[index] for place in places] for index, name in enumerate(("design", "period", "agent"))}
    return Table(labels, tuple(_GAINS), np.array(gains, float).reshape(-1, len(_GAINS)))


def _payoffs(agents: Table) -> dict[str, Array]:
    places = [agents.columns.index(name) for name in _GAINS.values()]
    return dict(zip(agents.labels["agent"], agents.values[:, places], strict=True))


def _welfare_gaps(market: Market, records: Mapping[str, Record | None], baselines: Mapping[str, Record]) -> Table:
    ends = baselines.get(NO_RISK_TRADING), baselines.get(FULL_RISK_TRADING)
    return _gaps(market, _GAP_COLUMNS, {label: (record, *ends) for label, record in records.items()})


def _auction_gaps(market: Market, records: Mapping[str, Record | None], twins: Mapping[str, Record]) -> Table:
    """The gap runs from the same design without auctions to full risk trading with neither auctions nor a price cap."""
    best = twins.get(twin_label(FULL_RISK_TRADING, INTERVENTION))
    rows = {label: (record, twins.get(twin_label(label, AUCTIONS)), best) for label, record in records.items()}
    return _gaps(market, _AUCTION_GAP_COLUMNS, rows)


def _gaps(market: Market, columns: Sequence[str], records: Mapping[str, Sequence[Record | None]]) -> Table:
    """Each design's record is followed by those at the two ends of its gap."""
    rows = []
    for record, *ends in records.values():
        welfare, without, complete = map(_welfare, (record, *ends))
        gap = complete - without
        share = (welfare - without) / gap if record and gap > _LEAST_GAP * record.tolerance else math.nan
        rows.append((welfare, without, complete, share))
    labels = {"design": list(records), "period": [market.period] * len(records)}
    return Table(labels, columns, np.array(rows, float).reshape(-1, len(columns)))


def _welfare(record: Record | None) -> float:
    return record.summary["risk_adjusted_welfare"] if record else math.nan
