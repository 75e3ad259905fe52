"""A sweep's results as arrays over its axes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from marketsim.designs.registry import DESIGNS
from marketsim.experiments.sweep.results import Sweep
from marketsim.inputs.schema.sweep import REPLICATION, VARIANT
from marketsim.market.arrays import Array
from marketsim.report.distributions import mean_and_margin
from marketsim.report.measures import LEAST_MONEY, MEASURES, MONEY_NOISE, POWER_NOISE, SOLVED, by_interest, readable
from marketsim.report.palette import design_pens
from marketsim.report.sweep.extras import extra_figures
from marketsim.report.wording import denoised, listed, shorten

_TWO_STAGE = ("shortfall", "expected_cost", "mean_price", "forward_price", "share_closed", "precommitment")
_ONCE_CLEARED = ("secure_cost", "outage_shed", "objective", "mean_price", "violations", "cvar_net_load", "iso_surplus")
_FURTHER = (
    *("expected_shed", "emissions", "risk_adjusted_welfare", "consumer_payoff", "owner_payoff", "government_payoff"),
    "iso_surplus",
)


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
    """A figure's array is (designs, *axes, replications): its mean over periods, NaN unless all are solved."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.labels = sweep, sweep.labels
        self.summary = readable(sweep.summary)
        self.kinds = {label: sweep.manifest["designs"][label]["design"] for label in self.labels}
        self.pens = list(design_pens(self.kinds).values())
        self.points = self.summary.drop_duplicates("point").set_index("point")[sweep.keys].sort_index()
        self.replications = self.points[REPLICATION].nunique() if REPLICATION in sweep.keys else 1
        self.axes = list(self._axes())
        self.shape = (len(self.labels), *(len(axis.names) for axis in self.axes), self.replications)
        self.solved = self._by_point((self.summary["status"] == SOLVED).astype(float)) == 1
        self._figures = {key: self._by_point(self.summary[key]) for key in MEASURES if key in self.summary}
        self._figures |= {key: self.gather(frames) for key, frames in extra_figures(sweep).items()}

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

    def _by_point(self, values: pd.Series) -> Array:
        means = values.groupby([self.summary["design"], self.summary["point"]]).mean()
        return (
            means.reindex(pd.MultiIndex.from_product([self.labels, self.points.index])).to_numpy().reshape(self.shape)
        )

    def gather(self, frames: Mapping[str, pd.DataFrame]) -> Array:
        """Each design's frame has the sweep's keys and a column `value`."""
        values, keys = np.full((len(self.labels), len(self.points)), np.nan), self.sweep.keys
        for label, frame in frames.items():
            if keys and len(frame):
                means = frame.groupby(keys, as_index=False, sort=False)["value"].mean()
                values[self.labels.index(label)] = self.points.merge(means, "left", keys)["value"]
        return np.where(self.solved, values.reshape(self.shape), np.nan)

    def figure(self, key: str) -> Array:
        return np.where(self.solved, self._figures.get(key, np.nan), np.nan)

    def section(self, values: Array, *moving: Axis) -> Array:
        """(designs, *moving, replications), each moving axis in its order and the others held."""
        for axis in self.axes:
            values = values.take(axis.order if axis in moving else [axis.held], axis=axis.place + 1)
        values = np.moveaxis(values, [axis.place + 1 for axis in moving], range(1, len(moving) + 1))
        return values.reshape(len(values), *(len(axis.names) for axis in moving), self.replications)

    def along(self, key: str, *moving: Axis) -> tuple[Array, Array]:
        """Means over replications, and half the widths of their 95% intervals."""
        return mean_and_margin(self.section(self.figure(key), *moving))

    def against_baseline(self, key: str) -> tuple[Array, Array]:
        """(designs, other variants), paired by replication."""
        assert self.variants
        values = self.section(self.figure(key), self.variants)
        return mean_and_margin(denoised(values[:, 1:] - values[:, :1], self.noise(key)))

    def end_to_end(self, key: str, axis: Axis, design: int) -> tuple[float, float]:
        """The change from an axis's first solved value to its last, paired by replication, and its margin."""
        values = self.section(self.figure(key), axis)[design]
        values = values[np.isfinite(values).any(axis=1)]
        if not len(values):
            return np.nan, np.nan
        mean, margin = mean_and_margin(denoised(values[-1] - values[0], self.noise(key)))
        return float(mean), float(margin)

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
        two_stage = any(DESIGNS[kind].two_stage for kind in self.kinds.values())
        once_cleared = not all(DESIGNS[kind].two_stage for kind in self.kinds.values())
        prices = ("forward_price", "mean_price") * (self.kinds[self.labels[self.ranked[0]]] == "sceq")
        keys = dict.fromkeys([*prices, *_TWO_STAGE * two_stage, *_ONCE_CLEARED * once_cleared, *_FURTHER])
        if not two_stage:
            del keys["risk_adjusted_welfare"]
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
        kinds = list(self.kinds.values())
        return sorted(range(len(kinds)), key=lambda n: by_interest(kinds[n]))

    def holding(self, *moving: Axis) -> str:
        """The values at which the other axes are held."""
        others = [axis for axis in self.axes if axis not in moving and len(axis.names) > 1]
        return listed(f"{axis.title} at {axis.names[axis.held]}" for axis in others)

    def note(self, *moving: Axis) -> str:
        periods, held = self.summary["period"].nunique(), self.holding(*moving)
        parts = [
            f"With {held}." * bool(held),
            f"Means over {periods} periods." * (periods > 1),
            f"Means of {self.replications} replications, with 95% intervals." * (self.replications > 1),
            "Points that are not solved are left out." * (not self.sweep.solved),
        ]
        return " ".join(filter(None, parts))


def _axis(place: int, values: pd.DataFrame) -> Axis:
    """Of keys that move together, the first whose numbers all differ stands for the rest."""
    for key, column in values.select_dtypes("number").items():
        if column.is_unique:
            keys = (key, *(other for other in values if other != key))
            return Axis(place, keys, [value_name(value) for value in column], column.to_numpy(float))
    return Axis(place, tuple(values), [" / ".join(map(value_name, row)) for row in values.to_numpy(object)], None)


def value_name(value: object) -> str:
    return shorten(value, 80) if isinstance(value, str) else f"{value:,.10g}"
