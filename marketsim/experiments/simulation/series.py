"""A track's record, reduced to what its findings need. $ and MWh are for a day, and MW for its mean period."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from marketsim.agents.accounting import ACCOUNT_FIGURES, DAY_FIGURES, DAY_TEXTS, whole_days
from marketsim.designs.auction import INFEASIBLE, NOT_CONVERGED, SOLVED
from marketsim.experiments.simulation.record import Record
from marketsim.experiments.simulation.tracks import Track
from marketsim.market.arrays import Array
from marketsim.market.market import CONSUMERS, GOVERNMENT, ISO, Market

_PATH_POINTS = 400


@dataclass(frozen=True, eq=False)
class Series:
    """A day that was not played is NaN, and is left out of means."""

    status: str
    message: str
    totals: dict[str, Array]  # (days,)
    payoffs: Array  # (days, accounts): the only figure that is held for every day and account, since CVaR needs it
    means: dict[str, Array]  # (accounts,)
    path_days: Array  # evenly spaced, from day 1 to the last
    paths: dict[str, Array]  # (path_days, accounts)


def read_series(record: Record, track: Track) -> Series:
    markets = record.programme.study.horizons
    totals, accounts = _Totals(markets), _Accounts(track.days, len(markets[0].accounts))
    for days, entries in record.ledger(track):
        totals.add(days, whole_days(DAY_FIGURES, entries.figures), entries.texts)
        accounts.add(days, whole_days(ACCOUNT_FIGURES, entries.accounts))
    daily = totals.figures | _group_payoffs(markets[0], accounts.payoffs)
    return Series(*totals.verdict, daily, accounts.payoffs, accounts.means, accounts.path_days, accounts.paths)


class _Totals:
    def __init__(self, markets: tuple[Market, ...]) -> None:
        self._periods = [f", period {market.period}" * (len(markets) > 1) for market in markets]
        self._blocks: list[Array] = []
        self._first_failure: dict[str, str] = {}
        self._failures: Counter[str] = Counter()

    def add(self, days: range, figures: Array, texts: Array) -> None:
        status, message, outage = (texts[..., DAY_TEXTS.index(name)] for name in ("status", "message", "outage"))
        self._blocks.append(np.column_stack([figures, (outage != "").sum(axis=1)]))
        for day, period in np.argwhere(status != SOLVED).tolist():
            text = f"day {days[day]}{self._periods[period]}: {message[day, period]}"
            self._first_failure.setdefault(str(status[day, period]), text)
            self._failures[str(status[day, period])] += 1

    @property
    def figures(self) -> dict[str, Array]:
        return dict(zip((*DAY_FIGURES, "outages"), np.concatenate(self._blocks).T, strict=True))

    @property
    def verdict(self) -> tuple[str, str]:
        for status in (INFEASIBLE, NOT_CONVERGED):
            if times := self._failures[status]:
                return status, self._first_failure[status] + f" (and {times - 1:,} more)" * (times > 1)
        return SOLVED, ""


class _Accounts:
    def __init__(self, days: int, accounts: int) -> None:
        self.payoffs = np.empty((days, accounts))
        self.path_days = np.unique(np.linspace(1, days, _PATH_POINTS).round().astype(int))
        self._on_path: list[Array] = []
        self._sums = np.zeros((accounts, len(ACCOUNT_FIGURES)))
        self._counts = np.zeros(self._sums.shape)

    def add(self, days: range, figures: Array) -> None:
        self.payoffs[days[0] - 1 : days[-1]] = figures[..., ACCOUNT_FIGURES.index("payoff")]
        running = np.where(np.isnan(figures), np.nan, self._sums + np.nancumsum(figures, axis=0))
        cumulative = running[..., ACCOUNT_FIGURES.index("payoff")]
        self._on_path.append(np.dstack([figures, cumulative])[np.isin(days, self.path_days)])
        self._sums += np.nansum(figures, axis=0)
        self._counts += (~np.isnan(figures)).sum(axis=0)

    @property
    def means(self) -> dict[str, Array]:
        means = self._sums / np.where(self._counts > 0, self._counts, np.nan)
        return dict(zip(ACCOUNT_FIGURES, means.T, strict=True))

    @property
    def paths(self) -> dict[str, Array]:
        names = (*ACCOUNT_FIGURES, "cumulative_payoff")
        return dict(zip(names, np.concatenate(self._on_path).transpose(2, 0, 1), strict=True))


def _group_payoffs(market: Market, payoffs: Array) -> dict[str, Array]:
    consumers = np.isin(market.accounts, [CONSUMERS, *market.loads.owners])
    producers = ~consumers & ~np.isin(market.accounts, [ISO, GOVERNMENT])
    return {"consumer_payoff": payoffs.sum(1, where=consumers), "producer_payoff": payoffs.sum(1, where=producers)}
