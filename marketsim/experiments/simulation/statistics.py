"""A simulation's findings, as rows of tables. $ and MWh are for a day, and precommitments for its mean period."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from marketsim.agents.daily.accounting import ACCOUNT_FIGURES, DAY_FIGURES, DAY_TEXTS
from marketsim.agents.result import INFEASIBLE, NOT_CONVERGED, SOLVED
from marketsim.experiments.simulation.estimates import count, interval, known, mean, risk_adjusted, tail_mean
from marketsim.experiments.simulation.record import Record
from marketsim.experiments.simulation.tracks import Programme, Track
from marketsim.inputs.simulation_section import EQUILIBRIUM
from marketsim.market.arrays import Array
from marketsim.market.market import CONSUMERS, ISO

Row = dict[str, Any]
_AVERAGED = ("precommitment", "equilibrium_precommitment", "mean_price")
_COMPARED = ("cost", "shed", "iso_surplus", "consumer_payoff", "producer_payoff")
_PATH_POINTS = 400


@dataclass(frozen=True, eq=False)
class Series:
    """A track's days. `totals` are (days,), and `accounts` (days, accounts) for the agents that were asked for."""

    status: str
    message: str
    totals: dict[str, Array]
    accounts: dict[str, Array]


class Statistics:
    """Keeps a few figures for each day of each track, and the agents' only for one track at a time."""

    def __init__(self, record: Record) -> None:
        self._record, self._programme = record, record.programme
        self._market, self._tail = record.programme.study.markets[0], record.programme.study.simulation.tail_probability
        self._kept: dict[Track, Series] = {}

    def tables(self) -> dict[str, list[Row]]:
        tables: dict[str, list[Row]] = {"summary": [], "agents": [], "paths": [], "strategic": []}
        for track in self._programme.listed:
            series = self._read(track)
            tables["summary"].append(self._summary(track, series))
            tables["agents"] += [self._agent(track, series, agent) for agent in self._market.accounts]
            tables["paths"] += self._paths(track, series)
            twins = [twin for twin in self._programme.twins if twin.label == track.label]
            tables["strategic"] += [self._strategic(track, series, twin) for twin in twins]
        rest = {"differences": self._differences(), "information": self._information(), "redraws": self._redraws()}
        return tables | {name: list(rows) for name, rows in rest.items()}

    def unsolved_comparisons(self) -> Iterator[str]:
        for track in self._programme.tracks:
            if track not in self._programme.listed and (series := self._totals(track)).status != SOLVED:
                yield f"{track.title}, played only for comparison, is {series.status}: {series.message}"

    def _read(self, track: Track) -> Series:
        series = _daily(self._record, track)
        self._kept[track] = Series(series.status, series.message, series.totals, {})
        return series

    def _totals(self, track: Track) -> Series:
        return self._kept.get(track) or self._read(track)

    def _dependent(self, *tracks: Track) -> bool:
        choices = [choice.behaviour for track in tracks for choice in track.choices.values()]
        return self._programme.replays or any(behaviour != "strategic" for behaviour in choices)

    def _summary(self, track: Track, series: Series) -> Row:
        totals, cost = series.totals, series.totals["cost"]
        means = ("planned_cost", "precommitment", "equilibrium_precommitment", "shed", "iso_surplus", "mean_price")
        return {
            **{"design": track.label, "kind": track.design.name, "status": series.status, "message": series.message},
            **dict(zip(("mean_cost", "cost_low", "cost_high"), interval(cost, self._dependent(track)), strict=True)),
            **{name: mean(totals[name]) for name in (*means, "emissions")},
            "days": len(known(cost)),
            "cost_cvar": -tail_mean(-cost, self._tail),
            "final_precommitment": totals["precommitment"][-1],
            "shed_days": count(cost, totals["shed"] > 1e-6 * self._market.size),
            "iso_deficit_days": count(cost, totals["iso_surplus"] < -_rounding(series)),
            "violation_days": count(totals["violations"], totals["violations"] > 0),
            "outage_days": count(totals["violations"], totals["outages"] > 0),
        }

    def _agent(self, track: Track, series: Series, agent: str) -> Row:
        own = {name: values[:, self._market.accounts.index(agent)] for name, values in series.accounts.items()}
        payoff, choice = own["payoff"], track.choices.get(agent)
        estimate = interval(payoff, self._dependent(track))
        return {
            **{"design": track.label, "agent": agent, "behaviour": choice.behaviour if choice else EQUILIBRIUM},
            **dict(zip(("mean_payoff", "payoff_low", "payoff_high"), estimate, strict=True)),
            "planned_payoff": mean(own["planned_payoff"]),
            "total_payoff": estimate[0] * len(known(payoff)),
            "mean_hedge": mean(own["hedge"]),
            "days_out_of_pocket": count(payoff, payoff < -_rounding(series)),
            "cvar": tail_mean(payoff, self._tail),
            "risk_adjusted_payoff": self._risk_adjusted(agent, payoff),
            "final_precommitment": own["precommitment"][-1],
            "equilibrium_precommitment": own["equilibrium_precommitment"][-1],
        }

    def _risk_adjusted(self, agent: str, payoff: Array) -> float:
        attitude = self._market.attitudes.get(agent)
        return risk_adjusted(payoff, attitude, self._market.probability) if attitude else math.nan

    def _paths(self, track: Track, series: Series) -> Iterator[Row]:
        days = np.unique(np.linspace(0, track.days - 1, _PATH_POINTS).round().astype(int))
        payoffs = series.accounts["payoff"]
        cumulative = np.where(np.isnan(payoffs), np.nan, np.nancumsum(payoffs, axis=0))
        for index, agent in enumerate(self._market.accounts):
            for day in days.tolist():
                levels = {name: series.accounts[name][day, index] for name in _AVERAGED[:2]}
                names = {"design": track.label, "agent": agent, "day": day + 1}
                yield names | levels | {"cumulative_payoff": cumulative[day, index]}

    def _strategic(self, track: Track, series: Series, twin: Track) -> Row:
        agent, truthful = twin.truthful, self._read(twin)
        payoffs, levels = (
            [one.accounts[name][:, self._market.accounts.index(agent)] for one in (series, truthful)]
            for name in ("payoff", "precommitment")
        )
        gain = interval(payoffs[0] - payoffs[1], self._dependent(track))
        return {
            **{"design": track.label, "agent": agent, **dict(zip(("gain", "low", "high"), gain, strict=True))},
            "risk_adjusted_gain": self._risk_adjusted(agent, payoffs[0]) - self._risk_adjusted(agent, payoffs[1]),
            "precommitment_change": mean(levels[0] - levels[1]),
            "cost_change": mean(series.totals["cost"] - truthful.totals["cost"]),
        }

    def _paired(self, track: Track, baseline: Track, measure: str) -> Row:
        difference = self._totals(track).totals[measure] - self._totals(baseline).totals[measure]
        return dict(zip(("mean", "low", "high"), interval(difference, self._dependent(track, baseline)), strict=True))

    def _differences(self) -> Iterator[Row]:
        for baseline, track in combinations(self._programme.listed, 2):
            for measure in _COMPARED:
                names = {"design": track.label, "baseline": baseline.label, "measure": measure}
                yield names | self._paired(track, baseline, measure)

    def _information(self) -> Iterator[Row]:
        tracks = self._programme.benchmarks
        pairs = {
            "value_of_stochastic_solution": ("two_settlement", "stochastic"),
            "value_of_perfect_information": ("stochastic", "perfect_foresight"),
        }
        for measure, (worse, better) in pairs.items() if tracks else ():
            if all(self._totals(tracks[name]).status == SOLVED for name in (worse, better)):
                planned = self._paired(tracks[worse], tracks[better], "planned_cost")["mean"]
                yield {"measure": measure, "planned": planned} | self._paired(tracks[worse], tracks[better], "cost")

    def _redraws(self) -> Iterator[Row]:
        for listed in self._programme.listed:
            redraws = [track for track in self._programme.redraws if track.label == listed.label]
            for track in [listed, *redraws] if redraws else ():
                series, days = self._totals(track), redraws[0].days
                means = {name: mean(series.totals[name][:days]) for name in ("precommitment", "planned_cost", "cost")}
                names = {"design": track.label, "status": series.status, "draw": track.draw, "days": days}
                yield names | means | {"mean_cost": means["cost"]}


def _rounding(series: Series) -> float:
    """The $ by which a day's payoff may miss zero, since prices are certified to within a share of cost."""
    return max(1e-6 * mean(np.abs(series.totals["cost"])), 1e-9)


def _daily(record: Record, track: Track) -> Series:
    figures, accounts, outages = [], [], []
    failures: dict[str, list[Any]] = {}  # by status: the first message, and how many periods there were
    for days, entries in record.ledger(track):
        figures.append(entries.figures.sum(axis=1))
        accounts.append(entries.accounts.sum(axis=1))
        texts = dict(zip(DAY_TEXTS, entries.texts.transpose(2, 0, 1), strict=True))
        outages.append((texts["outage"] != "").sum(axis=1))
        for day, period in np.argwhere(texts["status"] != SOLVED).tolist():
            first = _dated(record.programme, days[day], period, str(texts["message"][day, period]))
            failures.setdefault(str(texts["status"][day, period]), [first, 0])[1] += 1
    by_account = _named(record.programme, ACCOUNT_FIGURES, np.concatenate(accounts))
    totals = _named(record.programme, DAY_FIGURES, np.concatenate(figures)) | {"outages": np.concatenate(outages)}
    return Series(*_verdict(failures), totals | _groups(record.programme, by_account["payoff"]), by_account)


def _named(programme: Programme, names: tuple[str, ...], sums: Array) -> dict[str, Array]:
    periods = len(programme.study.markets)
    return {name: sums[..., index] / (periods if name in _AVERAGED else 1) for index, name in enumerate(names)}


def _groups(programme: Programme, payoffs: Array) -> dict[str, Array]:
    accounts = programme.study.markets[0].accounts
    producers = [name not in (CONSUMERS, ISO) for name in programme.study.markets[0].agents]
    consumers = payoffs[:, accounts.index(CONSUMERS)].copy()
    return {"consumer_payoff": consumers, "producer_payoff": payoffs[:, np.flatnonzero(producers)].sum(axis=1)}


def _dated(programme: Programme, day: int, period: int, message: str) -> str:
    markets = programme.study.markets
    return f"day {day}" + f", period {markets[period].period}" * (len(markets) > 1) + f": {message}"


def _verdict(failures: dict[str, list[Any]]) -> tuple[str, str]:
    for status in (INFEASIBLE, NOT_CONVERGED):
        if status in failures:
            first, times = failures[status]
            return status, first + f" (and {times - 1:,} more)" * (times > 1)
    return SOLVED, ""
