"""Gather the agents' books and regrets into a settlement with its certificate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from marketsim.agents.participants import Announcement, Participant
from marketsim.agents.result import Settlement
from marketsim.designs.base import Design
from marketsim.market.arrays import Array
from marketsim.market.checks import Check
from marketsim.market.market import CONSUMERS, Market
from marketsim.market.outcome import Outcome
from marketsim.market.packing import other_equilibria
from marketsim.market.table import Table


def settle(agents: Sequence[Participant], market: Market, design: Design, outcome: Outcome) -> Settlement:
    """Settle an outcome, and certify every other equilibrium that it carries."""
    first = _settle_point(agents, market, design, outcome)
    if "stability" not in outcome.tables:
        return first
    others = [_settle_point(agents, market, design, other) for other in other_equilibria(market, outcome)]
    checks = [
        replace(check, name=f"{check.name} of equilibrium {number}")
        for number, other in enumerate(others, start=2)
        for check in other.checks
    ]
    if first.failures:
        return replace(first, checks=(*first.checks, *checks))
    table = _equilibria(market, [first, *others])
    tables, notes = first.tables | {"equilibria": table}, (*first.notes, _search_note(table))
    return replace(first, checks=(*first.checks, *checks), tables=tables, notes=notes)


def _settle_point(agents: Sequence[Participant], market: Market, design: Design, outcome: Outcome) -> Settlement:
    settled = design.settled_market(market)
    announced = Announcement(settled, outcome, design.terms(market, outcome))
    payoffs = np.column_stack([agent.payoff(announced) for agent in agents])
    hedges = np.zeros((len(payoffs), len(settled.accounts)))
    hedges[:, : len(agents)] = np.column_stack([agent.hedges(announced) for agent in agents])
    regrets, checks = _regrets(agents, design, announced)
    return Settlement(
        outcome=outcome,
        payoffs=_reported(settled, outcome, payoffs),
        hedges=hedges,
        unit_profits=announced.unit_profits,
        risk_adjusted=np.array([settled.attitudes[agent.name].value(payoffs[:, agent.index]) for agent in agents]),
        regrets=regrets,
        objective=design.objective(market, outcome),
        checks=(*design.checks(market, outcome), *checks),
        tables=design.derived_tables(market, outcome),
        notes=tuple(design.notes(market, outcome)),
    )


def _regrets(agents: Sequence[Participant], design: Design, announced: Announcement) -> tuple[Array, list[Check]]:
    """The regrets to report, and the check on those that must vanish."""

    def of(whose: str, charged: bool = False) -> Array:
        market = announced.market
        attitudes = market.attitudes if whose == "own" else dict.fromkeys(market.agents, market.neutral)
        return np.array([agent.regret(announced, attitudes[agent.name], charged) for agent in agents])

    reported, whose = of(design.reported_regret), design.certified_regret
    if whose is None:
        return reported, []
    certified = reported if whose == design.reported_regret else of(whose, charged=True)
    name = "regret" if whose == "own" else "risk-neutral regret"
    return reported, [Check(name, float(certified.sum()), announced.tolerance)]


def _reported(market: Market, outcome: Outcome, payoffs: Array) -> Array:
    """Value lost load at `voll`, and add the government's account if there is one."""
    payoffs = payoffs.copy()
    payoffs[:, market.agents.index(CONSUMERS)] -= (market.voll - market.price_cap) * outcome.dispatch.shed.sum(axis=1)
    if len(market.accounts) == len(market.agents):
        return payoffs
    return np.column_stack([payoffs, market.fleet.taxes(outcome.dispatch.output, outcome.precommitment).sum(axis=1)])


def _equilibria(market: Market, points: list[Settlement]) -> Table:
    return Table.of(
        {"equilibrium": [str(number + 1) for number in range(len(points))]},
        precommitment=[point.outcome.precommitment.sum() for point in points],
        expected_cost=[market.probability @ point.cost for point in points],
        risk_adjusted_welfare=[point.risk_adjusted.sum() for point in points],
        regret=[point.regrets.sum() for point in points],
        stable=[point.outcome.tables["stability"]["stable"][0] for point in points],
    )


def _search_note(equilibria: Table) -> str:
    totals = equilibria["precommitment"]
    if len(totals) == 1:
        return "The search found one equilibrium. That does not show that there is no other."
    return (
        f"The search found {len(totals)} equilibria, which precommit from {totals.min():,.6g} to {totals.max():,.6g} "
        f"MW. Stable under the agents' adjustment: {int(equilibria['stable'].sum())}. The results show the first, "
        "and there may be others."
    )
