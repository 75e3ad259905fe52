"""The sections of a simulation's report, in order."""

from collections.abc import Iterator

import numpy as np

from marketsim.experiments.simulation.results import Simulation
from marketsim.report.assumptions import assumptions, titled
from marketsim.report.charts.bars import Panel, bar_panels
from marketsim.report.charts.curves import Curve, Plot, curve_panels, duration_curves
from marketsim.report.distributions import Distribution
from marketsim.report.document import Block, Chart, Column, Document, Sheet, sections, text_column
from marketsim.report.simulation import agents, digest
from marketsim.report.simulation.findings import INFORMATION, findings
from marketsim.report.simulation.view import MONEY, View
from marketsim.report.wording import count, shorten

_SOURCES = {
    "table": "drawn from the scenario table",
    "distributions": "drawn from the study's distributions",
    "history": "replayed from history",
    "years": "drawn from hourly weather years",
}
_DIFFERENCES = {
    "cost": ("Cost", MONEY),
    "consumer_payoff": ("Consumers' payoff", MONEY),
    "producer_payoff": ("Owners' payoff", MONEY),
    "iso_surplus": ("ISO's surplus", MONEY),
    "shed": ("Lost load", "MWh/h"),
}
_PROFILES = {
    "cost": ("Cost", "$/hour"),
    "mean_price": ("Mean price", "$/MWh"),
    "precommitment": ("Precommitment", "MW"),
}


def document(simulation: Simulation, brief: bool = False) -> Document:
    view = View(simulation)
    topics = {
        "Behaviours": agents.learning,
        "Profits": agents.profits,
        "Costs and prices": _distributions,
        "The worth of planning": _planning,
    }
    parts = [
        ("Comparison", _comparison(view)),
        *((title, topic(view)) for title, topic in topics.items() if view.labels),
        ("Certificates", _certificates(view)),
        ("Assumptions", assumptions(simulation)),
    ]
    source = _SOURCES.get(simulation.manifest["source"], "drawn")
    subject = f"A simulation of {view.length}, {source}"
    return titled(
        simulation,
        subject,
        f"How does the market fare {view.during} {view.step}s that it has not planned for?",
        findings(view),
        sections(parts, brief),
    )


def _comparison(view: View) -> Iterator[Block]:
    yield digest.comparison(view)
    if view.rivals:
        yield from _paired(view)
    yield digest.further_figures(view)


def _paired(view: View) -> Iterator[Block]:
    labels = [label for label in view.labels if label != view.baseline]
    panels, columns = [], [view.design_column(labels)]
    for key, (title, unit) in _DIFFERENCES.items():
        figures = np.array([view.difference(label, key)[:3] for label in labels], float).T
        means, low, high = np.where(np.isinf(figures), np.nan, figures)
        columns += [
            Column(title, means, unit),
            Column("±", (high - low) / 2, unit),
        ]
        if means.any():
            panels.append(Panel(title, f"Change ({unit})", means, (low, high)))
    title = f"Each design against {view.baseline}"
    if panels:
        note = f"Paired by {view.step}. Whiskers are 95% intervals: one that crosses zero may be chance."
        yield Chart("differences", title, bar_panels([view.pens[label] for label in labels], panels), note)
    yield Sheet("differences", "The paired differences", columns, f"{title}, with 95% intervals.", len(labels), True)


def _distributions(view: View) -> Iterator[Block]:
    days = view.solved(view.simulation.days)
    costs = days.groupby(["design", "day"])["cost"].sum()
    if view.days > 1:
        spread = {view.pens[label]: Distribution.of(costs[label]) for label in view.labels}
        figure = duration_curves(spread, f"Share of {view.step}s above (%)", f"Cost ({MONEY})")
        yield Chart("cost-distribution", f"How often each cost of a {view.step} was exceeded", figure)
    prices = days.dropna(subset="mean_price").groupby("design", sort=False)["mean_price"]
    if view.days > 1 and len(prices):
        spread = {view.pens[label]: Distribution.of(values) for label, values in prices}
        linked = view.simulation.study.horizons[0].timeline.linked
        figure = duration_curves(spread, f"Share of {view.step if linked else 'hour'}s above (%)", "Price ($/MWh)")
        note = f"Each price is the mean of a {view.step}. " * linked + "Buses are weighted by load."
        yield Chart("price-duration", "Price duration curves", figure, note)
    if len(periods := view.simulation.manifest["periods"]) > 1:
        means, plots = days.groupby(["design", "period"])[list(_PROFILES)].mean(), []
        for key, (title, unit) in _PROFILES.items():
            labels = [
                each for each in view.labels if key != "precommitment" or np.isfinite(view.summary.loc[each, key])
            ]
            lines = [
                Curve(view.pens[n], np.arange(len(periods)), means.loc[n, key][periods].to_numpy()) for n in labels
            ]
            plots += [Plot(title, "Period", unit, lines, periods)] * bool(lines)
        yield Chart("profiles", "Daily profiles", curve_panels(plots), "Means over all days.")


def _planning(view: View) -> Iterator[Block]:
    rows = view.simulation.information
    columns = [
        text_column("Measure", [INFORMATION.get(name, name) for name in rows["measure"]]),
        Column("Planned", view.money(rows["planned"]), MONEY),
        Column("Realised", view.money(rows["mean"]), MONEY),
        Column("95% margin", view.money((rows["high"] - rows["low"]) / 2), MONEY),
    ]
    note = (
        "The first is what planning on all the scenarios saves over planning on their mean. The second is what "
        "knowing the outcome would save on top of that."
    )
    yield Sheet("information", "The value of planning and of information", columns, note)
    yield _redraws(view)


def _redraws(view: View) -> Sheet:
    rows = view.solved(view.simulation.redraws)
    draws = rows.query("status == 'solved'").groupby("design", sort=False)
    columns = [view.design_column(draws.size().index), Column("Solved draws", draws.size())]
    for key, title, unit in (("precommitment", "precommitment", "MW"), ("mean_cost", "realised cost", MONEY)):
        applies = view.summary.loc[draws.size().index, key].notna()
        ends = {"Lowest": draws[key].min(), "Highest": draws[key].max()}
        columns += [Column(f"{word} {title}", values.where(applies), unit) for word, values in ends.items()]
    note = f"The first {count(int(max(rows['days'], default=0)), view.step)} under each draw, the study's own too."
    return Sheet("redraws", "How results move when the scenarios are drawn again", columns, note, 60)


def _certificates(view: View) -> Iterator[Block]:
    yield (
        f"A design is called solved only if its plan and its real-time clearing are certified for every {view.step}. "
        "The command marketsim verify repeats the checks."
    )
    rows = view.summary
    columns = [
        view.design_column(rows.index),
        text_column("Status", rows["status"]),
        Column(f"{view.step.title()}s played", rows["days"]),
        text_column("First failure", [shorten(text, 600) for text in rows["message"]]),
    ]
    yield Sheet("certificates", "Each design's status", columns, limit=len(rows)).without_empty_columns()
