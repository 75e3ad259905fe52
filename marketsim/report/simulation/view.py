"""A simulation's designs as the report compares them."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from marketsim.designs.base import LEAST_COST
from marketsim.designs.registry import DESIGNS
from marketsim.experiments.simulation.results import Simulation
from marketsim.inputs.schema.simulation import EQUILIBRIUM
from marketsim.market.arrays import Array
from marketsim.report.document import Column, text_column
from marketsim.report.estimates import Estimate
from marketsim.report.groups import OWNERS, groups
from marketsim.report.measures import LEAST_MONEY, MONEY_NOISE, POWER_NOISE, SOLVED, with_foresight
from marketsim.report.palette import design_pens
from marketsim.report.wording import count, denoised

MONEY = "$/h"  # as in a run, the page puts its own span for the hour


class View:
    """`labels` are the designs that were solved on every day. Findings and figures speak only of those."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.days = simulation, simulation.manifest["days"]
        self.step = simulation.study.step
        self.during = "on" if self.step == "day" else "in"
        self.length = count(self.days, self.step)
        self.tail = simulation.study.simulation.tail_probability
        self.summary = simulation.summary.set_index("design")
        precommitments = ["precommitment", "equilibrium_precommitment", "final_precommitment"]
        self.summary.loc[with_foresight(self.summary["kind"]), precommitments] = np.nan
        self.summary["shed"] = self.summary["shed"].mask(self.summary["shed_days"] == 0, 0.0)
        for key in ("mean_cost", "planned_cost", "cost_cvar"):
            self.summary[key] = denoised(self.summary[key], LEAST_MONEY)
        self.pens = design_pens(self.summary["kind"].to_dict())
        self.labels = list(self.summary.index[self.summary["status"] == SOLVED])
        self.agents = self.solved(simulation.agents)
        self.owners = groups(simulation.study.markets[0])[OWNERS]

    def solved(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["design"].isin(self.labels)]

    @cached_property
    def baseline(self) -> str:
        """The design that the others are set against."""
        kinds = self.summary.loc[self.labels, "kind"]
        return self.first(LEAST_COST) or next(iter([*kinds.index[~with_foresight(kinds)], *self.labels]), "")

    @property
    def rivals(self) -> list[str]:
        """The other designs, those that a reader asks about first."""
        others = [label for label in self.labels if label != self.baseline]
        return sorted(others, key=lambda label: DESIGNS[self.summary.loc[label, "kind"]].prominence)

    @property
    def adapting(self) -> pd.DataFrame:
        """The rows of the agents that do not simply follow the equilibrium."""
        return self.agents[self.agents["behaviour"] != EQUILIBRIUM]

    def first(self, kind: str) -> str | None:
        return next((label for label in self.labels if self.summary.loc[label, "kind"] == kind), None)

    def difference(self, label: str, measure: str, base: str | None = None) -> Estimate:
        """A design less `base`, or the baseline, on the same days."""
        rows = self._differences
        base = base or self.baseline
        if (label, base, measure) in rows.index:
            figures = rows.loc[(label, base, measure), ["mean", "low", "high"]].to_numpy(float)
        else:
            figures = -rows.loc[(base, label, measure), ["mean", "high", "low"]].to_numpy(float)
        return Estimate.between(*denoised(figures, 1e-6)) if measure == "shed" else self.estimate(*figures)

    def estimate(self, value: float, low: float, high: float) -> Estimate:
        """A sum of money with its 95% interval."""
        return Estimate.between(*self.money([value, low, high]))

    @cached_property
    def _differences(self) -> pd.DataFrame:
        return self.simulation.differences.set_index(["design", "baseline", "measure"]).sort_index()

    def money(self, values: Iterable[float] | Array) -> Array:
        costs = self.summary.loc[self.labels, "mean_cost"].abs()
        return denoised(np.asarray(values, float), MONEY_NOISE * min(costs, default=0.0) + LEAST_MONEY)

    def power(self, values: Iterable[float] | Array) -> Array:
        levels = self.summary["precommitment"].abs().fillna(0)
        return denoised(np.asarray(values, float), POWER_NOISE * levels.max() + 1e-7)

    def design_column(self, labels: Iterable[str]) -> Column:
        labels = list(labels)
        return text_column("Design", labels, [self.pens[label].colour for label in labels])
