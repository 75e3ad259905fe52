"""A run's designs as the report compares them."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from marketsim.designs.base import ECONOMIC_DISPATCH, FULL_RISK_TRADING, LEAST_COST, NO_RISK_TRADING
from marketsim.designs.registry import DESIGNS
from marketsim.experiments.run.comparisons import twin_label
from marketsim.experiments.run.results import Run
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.timeline import WHOLE_HORIZON
from marketsim.report.distributions import Distribution
from marketsim.report.document import Column, text_column
from marketsim.report.estimates import Estimate, relative
from marketsim.report.groups import OWNERS, groups
from marketsim.report.horizon import scope
from marketsim.report.measures import BY_ENERGY, LEAST_MONEY, MONEY_NOISE, POWER_NOISE, PRICES, SOLVED, readable
from marketsim.report.palette import Pen, design_pens, numbered_pen
from marketsim.report.wording import denoised, dollars, listed


class Cleared:
    """One design's results. Its means are over `periods`, and its samples are the study's own and then the others."""

    def __init__(self, run: Run, label: str, pen: Pen, place: int) -> None:
        self.run = run
        self.label = label
        self.pen = pen
        self.rows = readable(run.summary[run.summary["design"] == label]).set_index("period")
        self.rules = DESIGNS[self.rows["kind"].iloc[0]]
        self.two_stage = self.rules.two_stage
        self.linked = run.study.horizons[0].timeline.linked
        self.solved_periods = list(self.rows.index[self.rows["status"] == SOLVED])
        self.periods = list(self.rows.index)
        self.slug = label if label == self.rules.name else f"{self.rules.name}-{place}"  # safe in a file's name
        self._tables: dict[str, pd.DataFrame] = {}

    @property
    def solved(self) -> bool:
        return len(self.solved_periods) == len(self.rows)

    @property
    def precommits(self) -> bool:
        return self.two_stage and not self.rules.foresight

    @cached_property
    def has_flows(self) -> bool:
        return not self.wide("flows", self.periods[0]).isna().any(axis=None)

    @property
    def title(self) -> str:
        """With its pricing rule, where it has one."""
        options = self.run.study.designs.get(self.label)
        if not (self.run.study.horizons[0].commits and options and options.pricing_rule):
            return self.rules.title
        return f"{self.rules.title}, {options.pricing_rule.replace('_', '-')} pricing"

    @property
    def opening(self) -> str:
        words = self.called(self.rules.setting) if self.rules.setting else f"In {self.label}"
        several = self.has("equilibria") and self.table("equilibria")["period"].duplicated().any()
        return words + ", in the first of several equilibria" * bool(several)

    def called(self, words: str) -> str:
        """With its label, unless they say the same."""
        return words if words.endswith(self.label.replace("_", " ")) else f"{words} ({self.label})"

    def mean(self, key: str) -> float:
        return float(self.samples(key)[0])

    def estimate(self, key: str) -> Estimate:
        return Estimate.of(self.samples(key))

    def samples(self, key: str) -> Array:
        """A figure of the summary."""
        return self._figures[key]

    @cached_property
    def _figures(self) -> dict[str, Array]:
        figures = self.rows.select_dtypes("number")
        samples = figures.loc[self.periods].to_numpy(float, copy=True)[None]
        if further := self.run.replications:
            rows = further.summary[further.summary["design"] == self.label]
            values = readable(rows)[figures.columns].to_numpy(float, copy=True)
            values[rows["status"].to_numpy() != SOLVED] = np.nan
            values = values[np.isin(rows["period"].to_numpy(), self.periods)]
            samples = np.concatenate([samples, values.reshape(-1, *samples.shape[1:])])
        energy = samples[..., [figures.columns.get_loc("energy_served")]]
        energy = np.nan_to_num(np.where(np.isnan(energy), energy[0], energy))
        weighted = figures.columns.get_indexer(BY_ENERGY)
        means = samples.mean(axis=1)
        if len(self.periods) > 1 and energy.any():
            bills = np.where(energy > 0, samples[..., weighted] * energy, 0)
            means[:, weighted] = bills.sum(axis=1) / energy.sum(axis=1)
        return dict(zip(figures.columns, means.T, strict=True))

    def in_samples(self, name: str, figure: Callable[[pd.DataFrame], Array | float]) -> Array:
        """(..., samples): a figure of one of the tables that replications keep."""
        own = figure(self.table(name))
        figures = np.full((*np.shape(own), len(self.samples("expected_cost"))), np.nan)
        figures[..., 0] = own
        if solved := [sample for sample in np.flatnonzero(np.isfinite(self.samples("expected_cost"))) if sample]:
            assert self.run.replications
            table = self.run.replications.table(self.label, name)
            parts = table[table["period"].isin(self.periods)].groupby("replication")
            for sample in solved:
                figures[..., sample] = figure(parts.get_group(sample))
        return figures

    def paid(self, key: str, accounts: Sequence[str]) -> Array:
        """The sum of their expected or risk-adjusted payoffs, in each sample."""
        wanted = set(accounts)
        return self._payoffs[key][[agent in wanted for agent in self.agents.index.tolist()]].sum(axis=0)

    @cached_property
    def _payoffs(self) -> dict[str, Array]:
        keys = ("expected_payoff", "risk_adjusted_payoff")

        def means(table: pd.DataFrame) -> Array:
            return np.array([table[key].to_numpy().reshape(len(self.periods), -1).mean(axis=0) for key in keys])

        return dict(zip(keys, self.in_samples("agents", means), strict=True))

    def has(self, name: str) -> bool:
        return name in self.run.tables(self.label)

    def table(self, name: str) -> pd.DataFrame:
        """A narrow table, in the periods compared."""
        if name not in self._tables:
            frame = self.run.table(self.label, name)
            self._tables[name] = frame if self.linked else frame[frame.iloc[:, 0].isin(self.periods)]
        return self._tables[name]

    def means(self, name: str, by: str) -> pd.DataFrame:
        return self.table(name).groupby(by, sort=False).mean(numeric_only=True)

    def wide(self, name: str, period: str) -> pd.DataFrame:
        """One period of a table with a row for each scenario, without those two columns."""
        if (key := f"{name}/{period}") not in self._tables:
            self._tables[key] = self.run.table(self.label, name, None if self.linked else period).iloc[:, 2:]
        return self._tables[key]

    @cached_property
    def market(self) -> Market:
        """The horizon of a linked study, as this design clears it."""
        market = self.run.study.horizons[0]
        return market if self.two_stage else market.at_forecast()

    @cached_property
    def time_shares(self) -> Array:
        """(scenarios, periods) of a linked study: probability times share of the horizon."""
        shares = self.market.timeline.shares
        if shares.ndim > 1 and not self.two_stage:
            shares = self.run.study.horizons[0].probability @ shares
        return self.market.probability[:, None] * shares

    def trajectories(self, name: str) -> Array:
        """(scenarios, periods, items) of a linked study."""
        figures = self.wide(name, WHOLE_HORIZON).to_numpy()
        return figures.reshape(*self.time_shares.T.shape, -1).swapaxes(0, 1)

    def total(self, rates: Array) -> Array:
        """From (scenarios, periods, items) to (scenarios, items), over the horizon."""
        duration = self.market.timeline.duration
        return np.einsum(
            "...t,...ti->...i", duration if self.two_stage else np.atleast_2d(duration).mean(axis=0), rates
        )

    def weights(self, period: str) -> Array:
        """Of the rows of `wide`, for prices and flows."""
        return self.time_shares.T.ravel() if self.linked else self.totals(period)["probability"].to_numpy()

    def totals(self, period: str) -> pd.DataFrame:
        return self.wide("totals", period)

    def distribution(self, key: str) -> Distribution:
        """A column of `totals`, over scenarios and equally likely periods. Prices are those of each linked period."""
        if self.linked and key == "mean_price":
            return Distribution.of(
                self.market.mean_price(self.trajectories("prices")).ravel(), self.time_shares.ravel()
            )
        return Distribution.of(self.table("totals")[key], self.table("totals")["probability"])

    @cached_property
    def agents(self) -> pd.DataFrame:
        return self.means("agents", "agent")


class View:
    """`compared` are the designs that are solved in all of `periods`. Findings and figures speak only of those."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.linked = run.study.horizons[0].timeline.linked
        self.markets = {market.period: market for market in (run.study.horizons if self.linked else run.study.markets)}
        pens = design_pens({label: run.manifest["designs"][label]["design"] for label in run.labels})
        self.designs = [Cleared(run, label, pens[label], place) for place, label in enumerate(run.labels, start=1)]
        baselines = [self.baseline(name) for name in (LEAST_COST, NO_RISK_TRADING, FULL_RISK_TRADING)]
        self.stochastic = baselines[0]
        self.periods = _common_periods(self.designs, self.stochastic)
        for design in filter(None, [*self.designs, *baselines]):
            design.periods = self.periods
        self.compared = [design for design in self.designs if self.covers(design)]
        self.benchmark, self.untraded, self.traded = (
            each if each and self.covers(each) else None for each in baselines
        )
        self.groups = groups(self.market)
        self.owners = self.groups[OWNERS]
        self.samples = len(self.designs[0].samples("expected_cost"))
        self._expected: dict[tuple[str, str], tuple[pd.Series, pd.Series]] = {}

    def baseline(self, name: str) -> Cleared | None:
        """A design that others are measured against, whether the study lists it or not."""
        found = self.run.baseline(name)
        if found is None:
            return None
        run, label = found
        return (
            self.designs[run.labels.index(label)] if run is self.run else Cleared(run, label, numbered_pen(label, 0), 0)
        )

    def twin(self, label: str, without: str) -> Cleared | None:
        """That design in the market without something, if it was cleared and solved."""
        baselines = self.run.baselines
        label = twin_label(label, without)
        if baselines is None or label not in baselines.labels:
            return None
        twin = Cleared(baselines, label, numbered_pen(label, 0), 0)
        twin.periods = self.periods
        return twin if self.covers(twin) else None

    def covers(self, design: Cleared) -> bool:
        return set(self.periods) <= set(design.solved_periods)

    def name_of(self, design: Cleared) -> str:
        return "the benchmark" if design is self.benchmark else design.label

    @property
    def hedged(self) -> list[Cleared]:
        """The designs that lie between no risk trading and full risk trading."""
        return self.having("risk_premia")

    def having(self, table: str) -> list[Cleared]:
        return [design for design in self.compared if design.has(table)]

    @property
    def two_stage(self) -> list[Cleared]:
        return [design for design in self.compared if design.two_stage]

    @property
    def once_cleared(self) -> list[Cleared]:
        return [design for design in self.compared if not design.two_stage]

    @property
    def rivals(self) -> list[Cleared]:
        """The designs whose precommitments are set against the benchmark's, the main one first."""
        others = [design for design in self.compared if design.precommits and design is not self.benchmark]
        return sorted(others, key=lambda design: design.rules.prominence) if self.benchmark else []

    @property
    def featured(self) -> list[Cleared]:
        """The designs in the order in which they get a drawing of their own."""
        order = dict.fromkeys([*self.rivals[:1], self.benchmark, *self.rivals, *self.compared])
        return [design for design in order if design and design in self.compared]

    def reference(self, design: Cleared) -> Cleared:
        """What a design is measured against: costs at the forecast and expected costs cannot be compared."""
        if design.two_stage:
            return self.benchmark or next((each for each in self.two_stage if each.precommits), design)
        plain = self.baseline(ECONOMIC_DISPATCH)
        return plain if plain and plain in self.compared else self.once_cleared[0]

    @cached_property
    def market(self) -> Market:
        """That of the peak period, which stands for the others where a table has a row for each scenario."""
        markets = [self.markets[period] for period in self.periods]
        return max(markets, key=lambda market: float((market.probability @ market.loads.demand.sum(axis=-1)).max()))

    @property
    def peak(self) -> str:
        return self.market.period

    @property
    def on_average(self) -> str:
        if self.linked:
            return " on average" * bool(self.two_stage)
        return f" on average over {len(self.periods)} periods" if len(self.periods) > 1 else ""

    @property
    def at_peak(self) -> str:
        if self.linked:
            return "Over the whole horizon. "
        return f"Period {self.peak}, which has the highest demand. " if len(self.markets) > 1 else ""

    def within(self, design: Cleared) -> str:
        """How a sentence about a design's peak period opens."""
        if self.linked:
            return f"In {design.label}, over the horizon,"
        return f"In {design.label}" + (f", in the peak period ({self.peak})," if len(self.markets) > 1 else ",")

    @property
    def averaged(self) -> str:
        if self.linked:
            return scope(self.market)
        if len(self.periods) == len(self.markets):
            return f"Means over {len(self.periods)} periods. " if len(self.periods) > 1 else ""
        if len(self.periods) == 1:
            return f"Period {self.periods[0]} alone. "
        left_out = listed(period for period in self.markets if period not in self.periods)
        return f"Means over {len(self.periods)} of the {len(self.markets)} periods, leaving out {left_out}. "

    def money(self, values: Iterable[float] | Array) -> Array:
        """$ figures, with those that no certificate can tell from zero made zero."""
        return denoised(np.asarray(values), self._money_noise)

    def power(self, values: Iterable[float] | Array) -> Array:
        return denoised(np.asarray(values), self._power_noise)

    def change(self, key: str, design: Cleared, base: Cleared) -> Array:
        """A figure of the summary in $/h or $/MWh, less that of `base`, in each sample."""
        change = design.samples(key) - base.samples(key)
        return denoised(change, 1e-5 * abs(base.mean(key)) + 1e-6) if key.endswith("price") else self.money(change)

    def difference(self, key: str, design: Cleared, base: Cleared) -> Estimate:
        """That change, which is no effect if a tie could undo it."""
        change = Estimate.of(self.change(key, design, base))
        if key not in PRICES:
            return change
        fall = design.mean(f"{key}_fall") + base.mean(f"{key}_rise")
        return change.among_ties(fall, design.mean(f"{key}_rise") + base.mean(f"{key}_fall"))

    def extra_cost(self, design: Cleared, base: Cleared, than: str = "") -> str:
        extra = self.change("expected_cost", design, base)
        return Estimate.of(extra).compared(dollars, than, relative(extra, base.samples("expected_cost")))

    @cached_property
    def _money_noise(self) -> float:
        costs = [abs(design.mean("expected_cost")) for design in self.compared]
        return MONEY_NOISE * min(costs, default=0.0) + LEAST_MONEY

    @cached_property
    def _power_noise(self) -> float:
        levels = [abs(design.mean("precommitment")) for design in self.compared if design.precommits]
        return POWER_NOISE * max(levels, default=0.0) + 1e-7

    def prices(self, design: Cleared) -> pd.Series:
        """Each bus's expected price in the peak period."""
        return self._network(design, "prices")[0]

    def congestion(self, design: Cleared) -> tuple[pd.Series, pd.Series]:
        """Each line's expected absolute shadow price in the peak period, and the probability that it has one."""
        return self._network(design, "line_prices")

    def _network(self, design: Cleared, name: str) -> tuple[pd.Series, pd.Series]:
        if (design.label, name) not in self._expected:
            frame = design.wide(name, self.peak)
            weights = design.weights(self.peak)
            typical = design.distribution("mean_price").quantile(0.5)
            values = denoised(frame.to_numpy(), 1e-5 * abs(typical) + 1e-6)
            means = weights @ (values if name == "prices" else np.abs(values))
            self._expected[design.label, name] = (
                pd.Series(means, frame.columns),
                pd.Series(weights @ (values != 0), frame.columns),
            )
        return self._expected[design.label, name]


def _common_periods(designs: Sequence[Cleared], benchmark: Cleared | None) -> list[str]:
    """Periods that most designs solved. One that would cost half of them is left out of the comparison instead."""
    ranked = sorted((design.solved_periods for design in designs), key=len, reverse=True)
    common = ranked[0]
    for periods in ranked[1:] + ([benchmark.solved_periods] if benchmark else []):
        shared = [period for period in common if period in periods]
        if 2 * len(shared) > len(ranked[0]):
            common = shared
    return common or designs[0].periods


def design_column(designs: Sequence[Cleared]) -> Column:
    return text_column("Design", [design.pen.label for design in designs], [design.pen.colour for design in designs])


def column_of(design: Cleared, values: object, unit: str) -> Column:
    """A design's own column. The unit % takes shares of 1."""
    if unit == "%":
        return Column(design.pen.label, values, style="share", colour=design.pen.colour)
    return Column(design.pen.label, values, unit, colour=design.pen.colour)
