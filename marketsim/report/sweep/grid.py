"""A sweep's results as arrays over its axes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from marketsim.designs.registry import DESIGNS
from marketsim.experiments.sweep.gathering import FAILED
from marketsim.experiments.sweep.results import Sweep
from marketsim.inputs.schema.sweep import REPLICATION, VARIANT
from marketsim.inputs.study import Study
from marketsim.market.arrays import Array
from marketsim.market.timeline import WHOLE_HORIZON
from marketsim.report.estimates import Estimate
from marketsim.report.groups import BUYERS, OPERATOR, OWNERS, STATE, groups
from marketsim.report.horizon import LINKED, is_linked
from marketsim.report.measures import (
    BY_ENERGY,
    LEAST_MONEY,
    MEASURES,
    MONEY_NOISE,
    POWER_NOISE,
    PRICES,
    SOLVED,
    readable,
)
from marketsim.report.palette import design_pens
from marketsim.report.sweep.extras import extra_figures
from marketsim.report.wording import denoised, listed, shorten

PAYOFFS = {"consumer_payoff": BUYERS, "owner_payoff": OWNERS, "government_payoff": STATE}
_TWO_STAGE = (
    *("markup", "shortfall", "expected_cost", "consumer_price", "loss_of_load_hours", "expected_shed"),
    *("risk_adjusted_welfare", "share_closed", "capacity_built", "hhi"),
)
_ONCE_CLEARED = ("secure_cost", "outage_shed", "objective", "mean_price", "violations", "cvar_net_load", "iso_surplus")
_FURTHER = (
    *("precommitment", "extra_cost", "mean_price", "consumer_price", "expected_shed", "emissions"),
    *(*PAYOFFS, "iso_surplus"),
)
_SUMMED = (
    *(key for key, measure in MEASURES.items() if measure.unit.endswith("/h")),
    *("expected_payoff", "risk_adjusted_payoff"),
)
_MOST_ROWS = 500_000  # of agents in all designs, beyond which reading them would slow every report
_STUDIED = 13  # the points whose studies are read


@dataclass(frozen=True, eq=False)
class Axis:
    """A key, or keys that move together. `place` is its dimension among the axes, and `numbers` is None for text."""

    place: int
    keys: tuple[str, ...]
    names: list[str]
    numbers: Array | None

    @property
    def title(self) -> str:
        return self.keys[0] if self.numbers is not None else " / ".join(self.keys)

    @property
    def order(self) -> Array:
        return np.arange(len(self.names)) if self.numbers is None else np.argsort(self.numbers, kind="stable")

    @property
    def held(self) -> int:
        """Where it stays while others move: at the baseline, or at its middle value."""
        return 0 if self.numbers is None else int(self.order[len(self.names) // 2])


class Grid:
    """A figure's array is (designs, *axes, samples): its mean over periods, NaN unless all are solved.

    The samples are the sweep's replications if it has any, and otherwise each point's own and its further ones.
    """

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self.labels = sweep.labels
        self.linked = is_linked(sweep)
        self.summary = readable(sweep.summary)
        kinds = {label: sweep.manifest["designs"][label]["design"] for label in self.labels}
        self.rules = [DESIGNS[kind] for kind in kinds.values()]
        self.pens = list(design_pens(kinds).values())
        self.points = self.summary.drop_duplicates("point").set_index("point")[sweep.keys].sort_index()
        self.replications = self.points[REPLICATION].nunique() if REPLICATION in sweep.keys else 1
        self.further = _further_samples(sweep)
        self.axes = list(self._axes())
        self.shape = (len(self.labels), *(len(axis.names) for axis in self.axes), self.replications + self.further)
        self._cells = self.points
        if self.further:
            self._cells = self.points.merge(pd.DataFrame({REPLICATION: range(1 + self.further)}), "cross")
        self.keys = list(self._cells)
        self._figures = self._summary_figures()
        self.solved = self._figures[SOLVED] == 1
        self._figures |= self._against_benchmark()
        for place, label in enumerate(self.labels):
            for key, rows in extra_figures(sweep, label, self.keys, self.pooled):
                self._figures.setdefault(key, np.full(self.shape, np.nan))[place] = self.gather(rows, ["value"])[0]
        self._figures |= {key: self.paid("expected_payoff", self.groups[group]) for key, group in PAYOFFS.items()}

    def _axes(self) -> Iterator[Axis]:
        """Points are numbered with the last axis changing fastest."""
        section, stride = self.sweep.study.sweep, len(self.points)
        assert section is not None
        groups = [{key: values} for key, values in (section.model_extra or {}).items()] + section.together
        sizes = {tuple(group): len(next(iter(group.values()))) for group in groups}
        if VARIANT in self.sweep.keys:
            sizes = {(VARIANT,): self.points[VARIANT].nunique()} | sizes
        for place, (keys, size) in enumerate(sizes.items()):
            stride //= size
            yield _axis(place, self.points[list(keys)].iloc[: size * stride : stride])

    def pooled(self, read: Callable[[Sweep], pd.DataFrame]) -> pd.DataFrame:
        """A table's rows in every sample that has it."""
        own = read(self.sweep)
        if not (self.further and self.sweep.replications):
            return self._over_the_horizon(own)
        frames = [own.assign(**{REPLICATION: 0})]
        with suppress(KeyError):
            frames.append(read(self.sweep.replications))
        return self._over_the_horizon(pd.concat(frames, ignore_index=True))

    def table(self, label: str, name: str) -> pd.DataFrame:
        return self.pooled(lambda sweep: sweep.table(label, name))

    def gather(self, rows: pd.DataFrame, columns: Sequence[str]) -> Array:
        """(columns, *axes, samples): means over the rows that share their keys."""
        means = rows.groupby(self.keys, sort=False)[list(columns)].mean()
        cells = pd.MultiIndex.from_frame(self._cells) if len(self.keys) > 1 else self._cells.iloc[:, 0]
        return means.reindex(cells).to_numpy(float).T.reshape(len(columns), *self.shape[1:])

    def _over_the_horizon(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Where only some points link their periods, the others' money is scaled so that its mean is their sum."""
        if not self.linked or "period" not in rows:
            return rows
        apart = rows["period"] != WHOLE_HORIZON
        periods = rows.groupby([key for key in self.keys if key in rows])["period"].transform("nunique")
        return rows.assign(**{key: rows[key] * periods.where(apart, 1) for key in _SUMMED if key in rows})

    def _summary_figures(self) -> dict[str, Array]:
        rows = self.pooled(lambda sweep: readable(sweep.summary))
        if rows["hhi"].notna().any():
            rows["markup"] = rows["markup"].mask(rows["hhi"].isna(), 0.0)  # competitive owners have none
        rows = rows.assign(**{SOLVED: (rows["status"] == SOLVED).astype(float)})
        rows[BY_ENERGY] = self._by_energy(rows)
        keys = [SOLVED, *(key for key in MEASURES if key in rows)]
        keys += [f"{key}_{way}" for key in PRICES for way in ("fall", "rise")]
        figures = np.stack([self.gather(rows[rows["design"] == label], keys) for label in self.labels], axis=1)
        return dict(zip(keys, figures, strict=True))

    def _by_energy(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Scaled so that their plain means over the periods are weighted by the MWh served."""
        if rows["period"].nunique() == 1:
            return rows[BY_ENERGY]
        own = rows.groupby(["point", "design", "period"])["energy_served"].transform("first")
        energy = rows["energy_served"].fillna(own).fillna(0)
        weights = energy / energy.groupby([rows[key] for key in (*self.keys, "design")]).transform("mean")
        return rows[BY_ENERGY].fillna(0).mul(weights, axis=0)

    @cached_property
    def least(self) -> Array:
        """(2, *axes, samples): each point's own least real cost, and its precommitment."""
        if "benchmark" not in self.sweep.book.paths:
            return np.full((2, *self.shape[1:]), np.nan)
        rows = self.pooled(lambda sweep: sweep.benchmark)
        rows["known"] = rows["expected_cost"].notna().astype(float)
        known, *figures = self.gather(rows, ["known", "expected_cost", "precommitment"])
        return np.where(known == 1, figures, np.nan)

    def _against_benchmark(self) -> dict[str, Array]:
        """Every variant is measured against the baseline's."""
        cost, precommitment = self.least[:, :1] if self.sweep.baseline else self.least
        two_stage = np.reshape([rules.two_stage for rules in self.rules], (-1, *[1] * cost.ndim))
        extra = np.where(two_stage, self.figure("expected_cost") - cost, np.nan)
        return {
            "shortfall": denoised(precommitment - self.figure("precommitment"), self.noise("shortfall")),
            "extra_cost": denoised(extra, self.noise("extra_cost")),
        }

    @cached_property
    def studies(self) -> dict[int, Study]:
        """By point: the first of each variant, or else the first point and the last."""
        numbers = self.points.index[[0, -1]]
        if self.variants:
            numbers = self.points.drop_duplicates(VARIANT).index[:_STUDIED]
        failed = self.summary["point"][self.summary["status"] == FAILED].tolist()
        return {number: self.sweep.run(number).study for number in numbers if number not in failed}

    @cached_property
    def changes_owners(self) -> bool:
        """Whether some unit has different owners at different points."""
        owned = {(unit.name, unit.owner) for study in self.studies.values() for unit in study.markets[0].fleet.units}
        return len(owned) > len(dict(owned))

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """An agent that only some points have is an owner."""
        known = groups(self.sweep.study.markets[0])
        others = {*known[BUYERS], *known[OPERATOR], *known[STATE]}
        agents = (agent for payoffs in self._payoffs.values() for agent in payoffs["expected_payoff"])
        return known | {OWNERS: [agent for agent in dict.fromkeys(agents) if agent not in others]}

    @cached_property
    def _payoffs(self) -> dict[str, dict[str, dict[str, Array]]]:
        """By design, kind of payoff and account."""
        if len(self.summary) * len(self.sweep.study.markets[0].agents) > _MOST_ROWS:
            return {}
        payoffs: dict[str, dict[str, dict[str, Array]]] = {}
        for label in filter(lambda label: "agents" in self.sweep.tables(label), self.labels):
            rows = self.table(label, "agents").groupby([*self.keys, "agent"], sort=False).mean(numeric_only=True)
            for key in ("expected_payoff", "risk_adjusted_payoff"):
                wide = rows[key].unstack("agent")[rows.index.unique("agent")]
                columns = [str(place) for place in range(wide.shape[1])]  # an agent may have a key's name
                values = self.gather(wide.set_axis(columns, axis=1).reset_index(), columns)
                payoffs.setdefault(label, {})[key] = dict(zip(wide, np.nan_to_num(values), strict=True))
        return payoffs

    def paid(self, key: str, accounts: Sequence[str]) -> Array:
        """The sum of their payoffs. An account that a point lacks has 0 there."""
        sums = np.full(self.shape, np.nan)
        for label, payoffs in self._payoffs.items():
            sums[self.labels.index(label)] = sum(payoffs[key].get(account, 0) for account in accounts)
        return np.where(self.solved, sums, np.nan)

    def estimate(self, samples: Array) -> Estimate:
        return Estimate.of_mean(samples) if self.replications > 1 else Estimate.of(samples)

    def figure(self, key: str) -> Array:
        return np.where(self.solved, self._figures.get(key, np.nan), np.nan)

    def section(self, values: Array, *moving: Axis) -> Array:
        """(designs, *moving, samples), each moving axis in its order and the others held."""
        for axis in self.axes:
            values = values.take(axis.order if axis in moving else [axis.held], axis=axis.place + 1)
        values = np.moveaxis(values, [axis.place + 1 for axis in moving], range(1, len(moving) + 1))
        return values.reshape(len(values), *(len(axis.names) for axis in moving), self.shape[-1])

    def along(self, key: str, *moving: Axis) -> Estimate:
        return self.estimate(self.section(self.figure(key), *moving))

    def change(self, key: str, axis: Axis, values: Array | None = None) -> Estimate:
        """(designs, axis): a figure, or other `values` in its unit, less that at the axis's start, sample by sample.

        The start is the baseline, or else each design's first solved value.
        """
        samples = self.section(self.figure(key) if values is None else values, axis)
        starts = self.known(axis).argmax(axis=1) * (axis is not self.variants)
        changes = samples - samples[np.arange(len(samples)), starts, None]
        change = self.estimate(denoised(changes, self.noise(key)))
        if values is not None or key not in PRICES:
            return change
        fall, rise = self.tie_room(key, axis)
        start = np.s_[np.arange(len(samples)), starts, None]
        return change.among_ties(fall + rise[start], rise + fall[start])

    def tie_room(self, key: str, axis: Axis) -> Array:
        """(2, designs, axis): how far a price could fall and rise among equally good results."""
        return np.nan_to_num([self.along(f"{key}_{way}", axis).value for way in ("fall", "rise")])

    def yardstick(self, axis: Axis) -> list[str]:
        """The keys of an axis that change what a payoff is worth, and not only what is paid."""
        section = self.sweep.study.sweep
        assert section is not None
        keys = [key for changes in section.variants.values() for key in changes] if axis is self.variants else axis.keys
        return [key for key in dict.fromkeys(keys) if key.split(".")[0] == "risk" or key == "market.voll"]

    def measures_along(self, *axes: Axis) -> list[str]:
        """Without welfare, if its yardstick moves along them."""
        moves = any(map(self.yardstick, axes))
        return [key for key in self.measures if not (moves and key == "risk_adjusted_welfare")]

    def known(self, axis: Axis) -> Array:
        """(designs, axis): where there are figures."""
        return np.isfinite(self.along("expected_cost", axis).value)

    def noise(self, key: str) -> float:
        """Differences up to this size are the solvers' and not the market's."""
        money = MEASURES[key].unit == "$/h"
        scale = np.abs(self.figure("expected_cost" if money else "precommitment" if key == "shortfall" else key))
        typical = float(np.median(scale[np.isfinite(scale)])) if np.isfinite(scale).any() else 0.0
        return (MONEY_NOISE if money else POWER_NOISE) * typical + (LEAST_MONEY if money else 1e-8)

    def spread(self, key: str, values: Array) -> float:
        """The range of `values`, or zero if that is only noise."""
        values = values[np.isfinite(values)]
        return float(denoised(np.ptp(values), self.noise(key))) if len(values) else 0.0

    @cached_property
    def measures(self) -> list[str]:
        """The figures that this sweep has, the most telling first."""
        stages = {rules.two_stage for rules in self.rules}
        forward = np.isfinite(self.figure("forward_price")[self.ranked[0]]).any()
        first: tuple[str, ...] = ("forward_price", "mean_price") * bool(forward)
        first += ("markup", "consumer_price") * bool(np.nan_to_num(self.figure("markup")).any())
        main = [*_TWO_STAGE * (True in stages), *_ONCE_CLEARED * (False in stages)]
        keys = dict.fromkeys([*first, *main, *_FURTHER, "forward_price"])
        if not self.spread("objective", np.r_[0, np.ravel(self.figure("objective") - self.figure("expected_cost"))]):
            keys = dict.fromkeys("expected_cost" if key == "objective" else key for key in keys)
        return [key for key in keys if np.nan_to_num(self.figure(key)).any()]

    @property
    def variants(self) -> Axis | None:
        return self.axes[0] if self.sweep.baseline and len(self.axes[0].names) > 1 else None

    @property
    def swept(self) -> list[Axis]:
        """The axes of keys that move, numbers before text and long before short."""
        axes = [axis for axis in self.axes if axis.keys != (VARIANT,) and len(axis.names) > 1]
        return sorted(axes, key=lambda axis: (axis.numbers is None, -len(axis.names)))

    @property
    def ranked(self) -> list[int]:
        """The places of the designs, those that a reader asks about first."""
        return sorted(range(len(self.rules)), key=lambda n: (self.rules[n].foresight, self.rules[n].prominence))

    def holding(self, *moving: Axis) -> str:
        """The values at which the other axes are held."""
        others = [axis for axis in self.axes if axis not in moving and len(axis.names) > 1]
        return listed(f"{axis.title} at {axis.names[axis.held]}" for axis in others)

    def note(self, *moving: Axis, ranges: bool = True) -> str:
        periods, held = self.summary["period"].nunique(), self.holding(*moving)
        parts = [
            f"With {held}." * bool(held),
            LINKED if self.linked else f"Means over {periods} periods." * (periods > 1),
            f"Means of {self.replications} replications{', with 95% intervals' * ranges}." * (self.replications > 1),
            f"Ranges are over {1 + self.further} samples of scenarios." * bool(self.further and ranges),
            "Points that are not solved are left out." * (not self.sweep.solved),
        ]
        return " ".join(filter(None, parts))


def _further_samples(sweep: Sweep) -> int:
    """As many as every point has. Points that were kept from a smaller sweep may have more."""
    if sweep.replications is None:
        return 0
    points = sweep.summary["point"][sweep.summary["status"] != FAILED].unique()
    counts = sweep.replications.summary.groupby("point")[REPLICATION].max()
    return int(counts.reindex(points, fill_value=0).min())


def _axis(place: int, values: pd.DataFrame) -> Axis:
    """Of keys that move together, the first whose numbers all differ stands for the rest."""
    for key, column in values.select_dtypes("number").items():
        if column.is_unique:
            keys = (key, *(other for other in values if other != key))
            return Axis(place, keys, [value_name(value) for value in column], column.to_numpy(float))
    return Axis(place, tuple(values), [" / ".join(map(value_name, row)) for row in values.to_numpy(object)], None)


def value_name(value: object) -> str:
    return shorten(value, 80) if isinstance(value, str) else f"{value:,.10g}"
