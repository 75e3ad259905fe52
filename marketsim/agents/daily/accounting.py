"""The ledger entries of days that were played under one plan."""

from dataclasses import dataclass

import numpy as np

from marketsim.agents.daily.days import Days
from marketsim.agents.daily.plan import Announced, Plan, reported
from marketsim.agents.result import INFEASIBLE, NOT_CONVERGED, SOLVED
from marketsim.designs.operator.base import OperatorDesign
from marketsim.market.arrays import Array, sum_by
from marketsim.market.market import ISO, Market
from marketsim.market.outcome import Dispatch, Outcome

DAY_FIGURES = (
    *("cost", "precommitment", "shed", "equilibrium_precommitment", "planned_cost", "mean_price", "iso_surplus"),
    *("dumped", "emissions", "violations", "violation_mw"),
)
DAY_TEXTS = ("status", "scenario", "outage", "date", "message")
ACCOUNT_FIGURES = ("payoff", "hedge", "precommitment", "equilibrium_precommitment", "planned_payoff")


@dataclass(frozen=True, eq=False)
class Entries:
    """One period of some days: (days, DAY_FIGURES), (days, accounts, ACCOUNT_FIGURES) and (days, DAY_TEXTS)."""

    figures: Array
    accounts: Array
    texts: Array

    @staticmethod
    def of(count: int, figures: dict[str, Array | float], accounts: dict[str, Array], **texts: object) -> "Entries":
        width = np.shape(accounts["payoff"])[-1]
        return Entries(
            np.column_stack([np.broadcast_to(figures.get(name, np.nan), count) for name in DAY_FIGURES]),
            np.dstack([np.broadcast_to(accounts.get(name, np.nan), (count, width)) for name in ACCOUNT_FIGURES]),
            np.column_stack([np.broadcast_to(np.array(texts.get(name, ""), str), count) for name in DAY_TEXTS]),
        )

    @staticmethod
    def unplayed(days: Days, count: int, status: str, message: str) -> "Entries":
        nothing = {"payoff": np.full(len(days.planning.accounts), np.nan)}
        return Entries.of(count, {}, nothing, status=status, message=message, date=days.date)


def settled_figures(
    plan: Plan, actual: Market, precommitment: Array, dispatch: Dispatch, nearest: Array
) -> tuple[dict[str, Array | float], dict[str, Array]]:
    """`actual` has a scenario for each row of `precommitment` and `dispatch`. Cost is not taken from the payoffs."""
    rows, fleet, iso = np.arange(len(nearest)), actual.fleet, actual.agents.index(ISO)
    books = plan.settle(actual, rows, precommitment, dispatch, nearest, plan.holdings(actual))
    taxes = fleet.taxes(dispatch.output, precommitment).sum(axis=1)
    figures: dict[str, Array | float] = {
        "cost": Outcome(precommitment, dispatch).cost(actual, actual.voll) - taxes,
        "precommitment": precommitment.sum(axis=1),
        "shed": dispatch.shed.sum(axis=1),
        "equilibrium_precommitment": plan.schedule[None].sum(axis=1),
        "planned_cost": -plan.expected.sum(),
        "mean_price": load_weighted(dispatch.prices, actual),
        "iso_surplus": (books.payoffs - books.hedges)[:, iso] - books.unit_profits @ (actual.owner == iso),
        "dumped": dispatch.dumped.sum(axis=1),
        "emissions": dispatch.output @ fleet.values("emission_rate"),
    }
    accounts = {
        "payoff": reported(actual, books.payoffs, precommitment, dispatch),
        "hedge": np.pad(books.hedges, ((0, 0), (0, len(actual.accounts) - len(actual.agents)))),
        "precommitment": sum_by(precommitment, actual.owner, len(actual.accounts)),
        "equilibrium_precommitment": sum_by(plan.schedule[None], actual.owner, len(actual.accounts)),
        "planned_payoff": plan.expected,
    }
    return figures, accounts


def operated(design: OperatorDesign, announced: Announced, plan: Plan, days: Days) -> Entries:
    """The operator's designs follow their policy at the prices announced, whatever limits that breaks."""
    actual, prices, fleet = days.actual, plan.outcome.dispatch.prices, days.actual.fleet
    real, iso = design.realise(plan.planning, plan.outcome, actual, days.chance), actual.agents.index(ISO)
    own_profits = (prices[:, fleet.bus] * real.output - fleet.energy_cost(real.output)) @ (actual.owner == iso)
    figures: dict[str, Array | float] = {
        **{name: getattr(real, name) for name in ("cost", "shed", "dumped", "violations", "violation_mw")},
        "planned_cost": -plan.expected.sum(),
        "mean_price": load_weighted(prices, actual),
        "iso_surplus": real.payoffs[:, iso] - own_profits,
        "emissions": real.output @ fleet.values("emission_rate"),
    }
    texts = {"status": announced.status, "message": announced.message, "outage": real.outage, "date": days.date}
    return Entries.of(len(days), figures, {"payoff": real.payoffs, "planned_payoff": plan.expected}, **texts)


def load_weighted(prices: Array, market: Market) -> Array:
    """Buses count equally where there is no fixed load."""
    weights = market.sheddable + ~market.sheddable.any(axis=1, keepdims=True)
    return (prices * weights).sum(axis=1) / weights.sum(axis=1)


def verdicts(status: str, message: str, errors: Array) -> tuple[list[str], list[str]]:
    """Each day's status and message, from the plan's and from real time's error as a multiple of its limit."""

    def verdict(error: float) -> tuple[str, str]:
        if np.isinf(error):
            return INFEASIBLE, "no real-time dispatch was found at these precommitments"
        if status != SOLVED or error <= 1:
            return status, message
        return NOT_CONVERGED, f"real time misses its certificate by {error:.2g} times the limit"

    statuses, messages = zip(*map(verdict, errors.tolist()), strict=True)
    return list(statuses), list(messages)
