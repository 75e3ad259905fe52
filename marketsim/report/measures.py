"""The figures of a summary: their names, units and meanings, and which of them apply to a design."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketsim.designs.auction import SOLVED as SOLVED
from marketsim.designs.registry import DESIGNS
from marketsim.report.wording import denoised, dollars, in_units, number
from marketsim.results.records import SUMMARY_FIGURES

VERDICTS = {"infeasible": "is infeasible", "not_converged": "did not converge"}
SEARCH_NOTE = "The search found"  # in what a design says of its search for equilibria
BILLS = "Consumers' payoff is minus their bill and their lost load, so a higher figure is better for them too. "
MONEY_NOISE = 2e-6  # of expected cost: the tolerances of two certificates
LEAST_MONEY = 1e-6  # $: what is left of zero where costs cancel
POWER_NOISE = 1e-5  # of the precommitments compared
PRICES = ("mean_price", "consumer_price")  # the figures that a tie in prices or hedges can move
BY_ENERGY = ["consumer_price", "consumer_price_fall", "consumer_price_rise"]  # over periods, weighted by the MWh served
SLIGHT_TIE = 0.01  # of a figure: a narrower tie does not qualify a finding


@dataclass(frozen=True)
class Measure:
    title: str
    unit: str
    meaning: str = ""
    called: str = ""

    @property
    def axis(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def subject(self) -> str:
        """The title as the subject of a singular verb."""
        return self.called or self.title.lower()

    def amount(self, value: float) -> str:
        if self.unit.startswith("$"):
            return dollars(value, self.unit[1:])
        return number(value) + " " * (self.unit not in ("%", "")) + in_units(self.unit)

    @property
    def change_axis(self) -> str:
        return f"Change ({'points' if self.unit == '%' else self.unit})" if self.unit else "Change"

    def difference(self, value: float) -> str:
        return f"{number(value)} points" if self.unit == "%" else self.amount(value)


MEASURES = {
    "expected_cost": Measure("Expected cost", "$/h", "Expected cost is the cost to society, without transfers."),
    "extra_cost": Measure("Cost above the benchmark", "$/h", called="the cost above the benchmark"),
    "objective": Measure("Objective", "$/h", "The objective is what a design minimises.", "the objective"),
    "precommitment": Measure("Precommitment", "MW"),
    "shortfall": Measure(
        "Shortfall",
        "MW",
        "Shortfall is the benchmark's precommitment less a design's; negative is an excess.",
        "the shortfall",
    ),
    "expected_shed": Measure("Lost load", "MW"),
    "regret": Measure("Regret", "$/h", "Regret is what the agents would gain by deciding again at the same prices."),
    "consumer_price": Measure(
        "Consumer price",
        "$/MWh",
        "The consumer price is what consumers pay for a MWh served, with forward settlement, hedges and levies.",
        "the consumer price",
    ),
    "mean_price": Measure(
        "Mean price",
        "$/MWh",
        "The mean price is that of real time alone, with buses weighted by load.",
        "the mean price",
    ),
    "forward_price": Measure("Forward price", "$/MWh", called="the forward price"),
    "iso_surplus": Measure("ISO's surplus", "$/h", called="the ISO's surplus"),
    "risk_adjusted_welfare": Measure(
        "Risk-adjusted welfare",
        "$/h",
        "Risk-adjusted welfare is minus expected cost, and minus the agents' cost of bearing risk.",
    ),
    "emissions": Measure("Emissions", "t CO₂/h", called="the rate of emissions"),
    "expected_dumped": Measure("Dumped", "MW"),
    "capacity_built": Measure("Capacity built", "MW", called="the capacity built"),
    "unserved_energy": Measure("Unserved energy", "MWh/h"),
    "loss_of_load_hours": Measure(
        "Loss of load", "h/h", "Loss of load is the expected time in which any load is shed.", "the loss of load"
    ),
    "markup": Measure(
        "Markup",
        "%",
        "The markup is the share of the price that competitive owners would not charge, over all that is consumed.",
        "the markup",
    ),
    "hhi": Measure(
        "HHI", "", "The HHI sums the squares of the owners' percentages of output: 10,000 is a monopoly.", "the HHI"
    ),
    "uplift": Measure("Uplift", "$/h", "Uplift is what consumers pay units beyond the prices."),
    "seconds": Measure("Time", "s"),
    "consumer_payoff": Measure("Consumers' payoff", "$/h", "Consumers' payoff is minus their bill and lost load."),
    "owner_payoff": Measure("Owners' payoff", "$/h"),
    "government_payoff": Measure("Government's balance", "$/h", called="the government's balance"),
    "share_closed": Measure("Welfare gap closed", "%", called="the share of the welfare gap closed"),
    "secure_cost": Measure("Energy and reserve cost", "$/h"),
    "outage_shed": Measure("Load lost to outages", "MW", "Load lost to outages is an expectation over them."),
    "cvar_net_load": Measure("CVaR of net load", "MW", called="the CVaR of net load"),
    "equilibria": Measure("Equilibria found", "count"),
    "violations": Measure(
        "Chance of a broken limit",
        "%",
        "Broken limits are counted on held-out scenarios if any point has some, and otherwise on the planning ones.",
        "the chance of a broken limit",
    ),
}


def meanings(keys: Iterable[str]) -> str:
    return " ".join(MEASURES[key].meaning for key in keys if MEASURES[key].meaning)


def with_foresight(kinds: pd.Series) -> pd.Series:
    return kinds.isin([name for name, design in DESIGNS.items() if design.foresight])


def readable(summary: pd.DataFrame) -> pd.DataFrame:
    """A summary without rounding errors, and without a precommitment for designs that make none."""
    values = summary.reindex(columns=SUMMARY_FIGURES).to_numpy(float, copy=True)
    figures = dict(zip(SUMMARY_FIGURES, values.T, strict=True))
    foresight = with_foresight(summary["kind"]).to_numpy()
    figures["precommitment"][foresight] = figures["shortfall"][foresight] = np.nan
    figures["markup"] *= 100
    power = np.abs(np.nan_to_num(figures["precommitment"]))
    money = np.abs(np.nan_to_num(figures["expected_cost"]))
    noise = {
        "shortfall": POWER_NOISE * power + 1e-7,
        **dict.fromkeys(("precommitment", "expected_shed", "expected_dumped"), 1e-9 * power + 1e-7),
        **dict.fromkeys(("regret", "iso_surplus"), MONEY_NOISE / 2 * money + LEAST_MONEY),
        **dict.fromkeys(("expected_cost", "objective", "risk_adjusted_welfare"), LEAST_MONEY),
        **dict.fromkeys(("consumer_price", "mean_price", "forward_price", "emissions"), 1e-7),
        **{"markup": 1e-3, "capacity_built": 1e-4, "unserved_energy": 1e-9 * money + 1e-6},
    }
    figures |= {key: denoised(figures[key], np.asarray(level)) for key, level in noise.items()}
    figures |= _tie_rooms(figures)
    texts = summary[[name for name in summary if name not in figures]]
    return pd.concat([texts, pd.DataFrame(np.column_stack([*figures.values()]), summary.index, [*figures])], axis=1)


def _tie_rooms(figures: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """How far each price could fall and rise among equally good results. Consumers pay the mean price's too."""
    rooms = {}
    for way, end in (("fall", "least"), ("rise", "most")):
        mean, own = (np.nan_to_num(np.abs(figures[f"{key}_{end}"] - figures[key])) for key in PRICES)
        rooms[f"mean_price_{way}"] = mean
        rooms[f"consumer_price_{way}"] = mean + own
    return rooms
