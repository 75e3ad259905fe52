"""Who gains and loses, the risk that each agent bears, and who recovers its costs."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from marketsim.report.charts.bars import Panel, bar_panels
from marketsim.report.charts.ranges import KEY, range_panels
from marketsim.report.distributions import Distribution
from marketsim.report.document import Block, Chart, Column, Sheet, text_column
from marketsim.report.estimates import Estimate
from marketsim.report.groups import BUYERS, OPERATOR, OWNERS, STATE
from marketsim.report.measures import BILLS
from marketsim.report.run.incidence import gain
from marketsim.report.run.view import Cleared, View, column_of, design_column
from marketsim.report.wording import largest_first

_PANELS = 6


def payoffs(view: View) -> Iterator[Block]:
    for name, designs in (("gains", view.two_stage), ("gains-once", view.once_cleared)):
        rivals = [design for design in designs if design is not view.reference(design)]
        if rivals:
            yield from _gains(view, rivals, name)
    yield _by_agent(
        view, "expected_payoff", "Each agent's expected payoff", "Hedges are included. " * _hedged(view) + BILLS
    )
    uncertain = [design for design in view.two_stage if len(design.totals(view.peak)) > 1]
    if uncertain:
        yield _distributions(view, uncertain)
        yield _recovery(view, uncertain)
        yield _by_agent(view, "risk_adjusted_payoff", "Each agent's risk-adjusted payoff", "By its own attitude.")
        yield _by_agent(view, "expected_profit", "Each owner's expected profit", "Before any hedges.", view.owners)
        yield _by_agent(
            view, "loss_probability", "Each owner's probability of a loss", "Before any hedges.", view.owners
        )
    if any(view.money(design.agents["regret"].dropna()).any() for design in view.compared):
        yield _by_agent(view, "regret", "Each agent's regret", "", view.market.agents)


def _hedged(view: View) -> bool:
    return any(view.money(design.agents["expected_hedge"]).any() for design in view.compared) or bool(
        view.market.mandates
    )


def _gains(view: View, designs: Sequence[Cleared], name: str) -> Iterator[Chart]:
    public = "ISO and government" if len(view.market.accounts) > len(view.market.agents) else "ISO"
    groups = view.groups
    members = {"Consumers": groups[BUYERS], "Owners": groups[OWNERS], public: groups[OPERATOR] + groups[STATE]}
    gains = {title: Estimate.of([gain(view, design, each) for design in designs]) for title, each in members.items()}
    panels = [Panel(title, "Gain ($/h)", change.value, change.ends) for title, change in gains.items()]
    base = view.reference(designs[0])
    note = f"{view.averaged}Expected payoffs. A row's gains sum to the fall in cost, and each panel has its own scale."
    title = f"Who gains and loses against {'the risk-neutral benchmark' if base is view.benchmark else base.label}"
    if any(panel.values.any() for panel in panels):
        yield Chart(name, title, bar_panels([design.pen for design in designs], panels), note)


def _by_agent(view: View, key: str, title: str, note: str, agents: Sequence[str] | None = None) -> Sheet:
    """Consumers, the ISO and the government come first, then owners by the size of their figures."""
    names = list(view.compared[0].agents.index if agents is None else agents)
    values = np.array([design.agents[key].reindex(names) for design in view.compared])
    unit = "%" if key == "loss_probability" else "$/h"
    values = values if unit == "%" else view.money(values)
    columns = [column_of(design, row, unit) for design, row in zip(view.compared, values, strict=True)]
    owners = set(view.owners)
    order = sorted(largest_first(values), key=lambda row: names[row] in owners)
    folded = key != "expected_payoff"
    sheet = Sheet(
        key.replace("_", "-"), title, [text_column("Agent", names), *columns], view.averaged + note, 15, folded
    )
    return sheet.in_order(order)


def _distributions(view: View, designs: Sequence[Cleared]) -> Chart:
    owners = _most_exposed(view, designs)
    together = len(view.owners) > len(owners)
    titles = [*owners, *["All owners"] * together, BUYERS]
    spreads: list[list[Distribution]] = []
    for design in designs:
        table, weights = design.wide("payoffs", view.peak), design.totals(view.peak)["probability"]
        sums = [*([name] for name in owners), *[view.owners] * together, view.groups[BUYERS]]
        columns = [table.to_numpy() @ table.columns.isin(members) for members in sums]
        spreads.append([Distribution.of(view.money(column), weights) for column in columns])
    panels = dict(zip(titles, zip(*spreads, strict=True), strict=True))
    cut = f" Owners shown: the {len(owners)} of {len(view.owners):,} with most at risk." if together else ""
    note = f"{view.at_peak}{KEY} {'Hedges are included. ' * _hedged(view)}{BILLS}{cut}"
    figure = range_panels([design.pen for design in designs], panels, "Payoff ($/h)")
    return Chart("profit-distributions", "Profit distributions and their tails", figure, note)


def _most_exposed(view: View, designs: Sequence[Cleared]) -> list[str]:
    if len(view.owners) < _PANELS:
        return view.owners
    exposure = [(each.agents["expected_profit"] - each.agents["worst_profit"])[view.owners] for each in designs]
    return [view.owners[place] for place in largest_first(exposure)[: _PANELS - 2]]


def _recovery(view: View, designs: Sequence[Cleared]) -> Sheet:
    def recovering(profits: pd.Series) -> str:
        return f"{(view.money(profits[view.owners]) >= 0).sum():,} of {len(view.owners):,}"

    surplus = [design.distribution("iso_surplus") for design in designs]
    worst = [design.table("agents").groupby("agent")["worst_profit"].min() for design in designs]
    columns = [
        design_column(designs),
        text_column("Owners with no expected loss", [recovering(each.agents["expected_profit"]) for each in designs]),
        text_column("Owners with no loss in any scenario", map(recovering, worst)),
        Column("ISO's expected surplus", view.money([each.mean for each in surplus]), "$/h"),
        Column("ISO's lowest surplus", view.money([each.values[0] for each in surplus]), "$/h"),
        Column(
            "Probability of an ISO deficit",
            [s.probability @ (view.money(s.values) < 0) for s in surplus],
            style="share",
        ),
    ]
    note = "Before any hedges. Every scenario's figures are in each design's cost_recovery.csv and totals.csv."
    return Sheet("cost-recovery", "Cost recovery and the ISO's surplus", columns, note, len(designs))
