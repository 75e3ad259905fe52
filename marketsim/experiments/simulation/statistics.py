"""A simulation's findings, as rows of tables. $ and MWh are for a day, and precommitments for its mean period."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from marketsim.designs.auction import SOLVED
from marketsim.experiments.simulation.estimates import count, interval, jackknife, known, mean, risk_adjusted, tail_mean
from marketsim.experiments.simulation.record import Record
from marketsim.experiments.simulation.series import Series, read_series
from marketsim.experiments.simulation.tracks import Track
from marketsim.inputs.schema.simulation import EQUILIBRIUM
from marketsim.market.arrays import Array

Row = dict[str, Any]
_COMPARED = ("cost", "shed", "iso_surplus", "consumer_payoff", "producer_payoff")
_ADJUSTED = ("risk_adjusted_gain", "risk_adjusted_low", "risk_adjusted_high")


class Statistics:
    """Keeps a few figures for each day of each track, and the agents' payoffs only for one track at a time."""

    def __init__(self, record: Record) -> None:
        self._record, self._programme = record, record.programme
        self._market, self._tail = record.programme.study.markets[0], record.programme.study.simulation.tail_probability
        self._kept: dict[Track, Series] = {}

    def tables(self) -> dict[str, list[Row]]:
        tables: dict[str, list[Row]] = {"summary": [], "agents": [], "strategic": []}
        for track in self._programme.listed:
            series = self._read(track)
            tables["summary"].append(self._summary(track, series))
            tables["agents"] += [self._agent(track, series, agent) for agent in self._market.accounts]
            tables["strategic"] += self._strategic(track, series)
        rest = {
            "differences": self._differences(),
            "information": self._information(),
            "redraws": self._redraws(),
            "foresight": self._foresight(),
        }
        return tables | {name: list(rows) for name, rows in rest.items()}

    def unsolved_comparisons(self) -> Iterator[str]:
        for track in self._programme.tracks:
            if track not in self._programme.listed and (series := self._totals(track)).status != SOLVED:
                yield f"{track.title}, played only for comparison, is {series.status}: {series.message}"

    def _read(self, track: Track) -> Series:
        series = read_series(self._record, track)
        self._kept[track] = replace(series, payoffs=np.zeros((0, 0)), paths={})
        return series

    def _totals(self, track: Track) -> Series:
        return self._kept.get(track) or self._read(track)

    def _dependent(self, *tracks: Track) -> bool:
        carried = len(self._market.fleet.stores) + len(self._market.fleet.ramping) > 0
        return self._programme.replays or carried or any(len(track.choices) > len(track.strategic) for track in tracks)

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
        index = self._market.accounts.index(agent)
        payoff, choice = series.payoffs[:, index], track.choices.get(agent)
        estimate = interval(payoff, self._dependent(track))
        return {
            **{"design": track.label, "agent": agent, "behaviour": choice.behaviour if choice else EQUILIBRIUM},
            **dict(zip(("mean_payoff", "payoff_low", "payoff_high"), estimate, strict=True)),
            "planned_payoff": series.means["planned_payoff"][index],
            "total_payoff": estimate[0] * len(known(payoff)),
            "mean_hedge": series.means["hedge"][index],
            "days_out_of_pocket": count(payoff, payoff < -_rounding(series)),
            "cvar": tail_mean(payoff, self._tail),
            "risk_adjusted_payoff": self._risk_adjusted(agent, payoff),
            "final_precommitment": series.paths["precommitment"][-1, index],
            "equilibrium_precommitment": series.paths["equilibrium_precommitment"][-1, index],
        }

    def _risk_adjusted(self, agent: str, payoff: Array) -> float:
        attitude = self._market.attitudes.get(agent)
        return risk_adjusted(payoff, attitude, self._market.probability) if attitude else math.nan

    def _strategic(self, track: Track, series: Series) -> Iterator[Row]:
        """Against the agent's own truthful offer, and jointly against everyone's."""
        if not track.strategic:
            return
        all_truthful = self._read(self._programme.twins[track, track.strategic])
        for agent in track.strategic:
            alone = self._gain(track, agent, series, self._read(self._programme.twins[track, (agent,)]))
            joint = {f"joint_{name}": value for name, value in self._gain(track, agent, series, all_truthful).items()}
            yield {"design": track.label, "agent": agent} | alone | joint

    def _gain(self, track: Track, agent: str, series: Series, truthful: Series) -> Row:
        index = self._market.accounts.index(agent)
        payoff, forgone = series.payoffs[:, index], truthful.payoffs[:, index]

        def adjusted_gain(days: Array) -> float:
            return self._risk_adjusted(agent, payoff[days]) - self._risk_adjusted(agent, forgone[days])

        return {
            **dict(zip(("gain", "low", "high"), interval(payoff - forgone, self._dependent(track)), strict=True)),
            **dict(zip(_ADJUSTED, jackknife(adjusted_gain, len(payoff)), strict=True)),
            "precommitment_change": (series.means["precommitment"] - truthful.means["precommitment"])[index],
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
            if all(name in tracks and self._totals(tracks[name]).status == SOLVED for name in (worse, better)):
                planned = self._paired(tracks[worse], tracks[better], "planned_cost")["mean"]
                yield {"measure": measure, "planned": planned} | self._paired(tracks[worse], tracks[better], "cost")

    def _foresight(self) -> Iterator[Row]:
        for track, seer in self._programme.seers.items():
            for measure in ("cost", "storage_profit"):
                realised, assumed = (mean(self._totals(each).totals[measure]) for each in (track, seer))
                names = {"design": track.label, "measure": measure, "with_foresight": assumed, "realised": realised}
                yield names | self._paired(track, seer, measure)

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
