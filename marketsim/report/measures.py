"""The figures of a summary: their names, units and meanings, and which of them apply to a design."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketsim.report.wording import denoised

SOLVED, FORESIGHT = "solved", "perfect_foresight"
MONEY_NOISE = 2e-6  # of expected cost: the tolerances of two certificates
POWER_NOISE = 1e-5  # of the precommitments compared


@dataclass(frozen=True)
class Measure:
    title: str
    unit: str
    meaning: str = ""

    @property
    def axis(self) -> str:
        return f"{self.title} ({self.unit})"

    @property
    def words(self) -> str:
        """The title, within a sentence."""
        return self.title if self.title.startswith("ISO") else self.title.lower()


MEASURES = {
    "expected_cost": Measure("Expected cost", "$/h", "Expected cost is the cost to society, without transfers."),
    "objective": Measure("Objective", "$/h", "The objective is what a design minimises."),
    "precommitment": Measure("Precommitment", "MW"),
    "shortfall": Measure(
        "Shortfall",
        "MW",
        "Shortfall is the risk-neutral benchmark's precommitment less a design's; negative is an excess.",
    ),
    "expected_shed": Measure("Lost load", "MW"),
    "regret": Measure("Regret", "$/h", "Regret is what the agents would gain by deciding again at the same prices."),
    "mean_price": Measure("Mean price", "$/MWh", "Mean prices are weighted by load."),
    "forward_price": Measure("Forward price", "$/MWh"),
    "iso_surplus": Measure("ISO's surplus", "$/h"),
    "risk_adjusted_welfare": Measure(
        "Risk-adjusted welfare",
        "$/h",
        "Risk-adjusted welfare sums what each agent's payoff is worth to it; only its differences have a meaning.",
    ),
    "emissions": Measure("Emissions", "t CO₂/h"),
    "expected_dumped": Measure("Dumped", "MW"),
    "seconds": Measure("Time", "s"),
}


def meanings(keys: Iterable[str]) -> str:
    return " ".join(MEASURES[key].meaning for key in keys if MEASURES[key].meaning)


def readable(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary without rounding errors, and without a precommitment for designs that make none."""
    summary = summary.copy()
    summary.loc[summary["kind"] == FORESIGHT, ["precommitment", "shortfall"]] = np.nan
    power, money = summary["precommitment"].abs().fillna(0), summary["expected_cost"].abs().fillna(0)
    noise = {
        "shortfall": POWER_NOISE * power + 1e-7,
        **dict.fromkeys(("precommitment", "expected_shed", "expected_dumped"), 1e-9 * power + 1e-7),
        **dict.fromkeys(("regret", "iso_surplus"), MONEY_NOISE / 2 * money + 1e-9),
        **dict.fromkeys(("mean_price", "forward_price", "emissions"), 1e-7),
    }
    for key, level in noise.items():
        summary[key] = denoised(summary[key], np.asarray(level))
    return summary
