"""What is kept of settled days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from marketsim.agents.plan import Plan
from marketsim.market.arrays import Array, sum_by
from marketsim.settlement.ledger import Ledger

DAY_FIGURES = (
    *("cost", "precommitment", "shed", "equilibrium_precommitment", "planned_cost", "mean_price", "iso_surplus"),
    *("dumped", "emissions", "violations", "violation_mw", "storage_profit"),
)
DAY_TEXTS = ("status", "scenario", "outage", "date", "message")
ACCOUNT_FIGURES = ("payoff", "hedge", "precommitment", "equilibrium_precommitment", "planned_payoff")

Figures = dict[str, Array | float]


@dataclass(frozen=True, eq=False)
class Entries:
    """(days, DAY_FIGURES), (days, accounts, ACCOUNT_FIGURES) and (days, DAY_TEXTS). A figure that is not given is NaN.

    The entries of a study's several markets have those as a second axis.
    """

    figures: Array
    accounts: Array
    texts: Array

    @staticmethod
    def of(days: int, width: int, figures: Figures, accounts: Figures, texts: Mapping[str, object]) -> "Entries":
        return Entries(
            np.column_stack([np.broadcast_to(figures.get(name, np.nan), days) for name in DAY_FIGURES]),
            np.dstack([np.broadcast_to(accounts.get(name, np.nan), (days, width)) for name in ACCOUNT_FIGURES]),
            np.column_stack([np.broadcast_to(np.array(texts.get(name, ""), str), days) for name in DAY_TEXTS]),
        )

    @staticmethod
    def joined(markets: Sequence[Sequence["Entries"]]) -> "Entries":
        """From each market's consecutive runs of days."""

        def whole(part: str) -> Array:
            return np.stack([np.concatenate([getattr(run, part) for run in runs]) for runs in markets], axis=1)

        return Entries(whole("figures"), whole("accounts"), whole("texts"))


def settled_figures(plan: Plan, ledger: Ledger) -> tuple[Figures, Figures]:
    """The days' figures, and their accounts'. Cost is not taken from the payoffs, so that each checks the other."""
    market = ledger.market
    outcome = ledger.outcome
    figures: Figures = {
        "cost": ledger.cost,
        "shed": market.timeline.sum(outcome.dispatch.shed.sum(axis=-1)),
        "planned_cost": -plan.expected.sum(),
        "mean_price": market.timeline.average(market.mean_price(outcome.dispatch.prices)),
        "iso_surplus": ledger.iso_surplus(ledger.unit_profits),
        "dumped": market.timeline.sum(outcome.dispatch.dumped.sum(axis=-1)),
        "storage_profit": ledger.scheduled_profits[:, market.fleet.stores].sum(axis=-1),
        "emissions": outcome.emissions.sum(axis=-1),
    }
    accounts: Figures = {"payoff": ledger.payoffs, "planned_payoff": plan.expected}
    if plan.design.clears_real_time or market.mandates:
        accounts["hedge"] = ledger.hedges
    if plan.design.clears_real_time:
        for name, levels in (("precommitment", outcome.precommitment), ("equilibrium_precommitment", plan.schedule)):
            mw = market.timeline.mean(levels)
            figures[name] = mw.sum(axis=-1)
            accounts[name] = sum_by(mw, market.owner, len(market.accounts))
    return figures, accounts


def whole_days(names: tuple[str, ...], figures: Array) -> Array:
    """Totals over a study's markets, which are the second axis; means for precommitments and prices."""
    averaged = np.isin(names, ("precommitment", "equilibrium_precommitment", "mean_price"))
    return figures.sum(axis=1) / np.where(averaged, figures.shape[1], 1)
