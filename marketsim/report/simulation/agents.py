"""How the agents fared: their learning, cumulative profit, days out of pocket and strategic offers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.market.market import CONSUMERS, ISO
from marketsim.report.charts.bars import Panel, dot_panels
from marketsim.report.charts.curves import Curve, Plot, curve_panels
from marketsim.report.document import Block, Chart, Column, Sheet, text_column
from marketsim.report.measures import BILLS
from marketsim.report.palette import INK, Pen
from marketsim.report.simulation.view import MONEY, View
from marketsim.report.wording import largest_first, percent

_PANELS, _DRAWN = 6, 10
_TARGET = Pen("the design's equilibrium", INK, "", (0, (1, 1.5)))


def learning(view: View) -> Iterator[Block]:
    if view.adapting.empty:
        return
    paths, plots = view.simulation.paths.merge(view.adapting[["design", "agent"]]), []
    for label, rows in list(paths.groupby("design", sort=False))[:_PANELS]:
        total = rows.groupby("day")[["precommitment", "equilibrium_precommitment"]].sum(min_count=1)
        lines = zip((view.pens[label], _TARGET), total.to_numpy().T, strict=True)
        plots.append(
            Plot(
                label,
                view.step.title(),
                "Precommitment (MW)",
                [Curve(pen, total.index.to_numpy(), y) for pen, y in lines],
            )
        )
    note = "The total of the agents that do not simply follow the design. The dotted line is what it gives them."
    title = f"Precommitment {view.step} by {view.step}, against the design's plan"
    yield Chart("learning", title, curve_panels(plots, one_scale=True), note)
    rows = view.adapting
    columns = [
        view.design_column(rows["design"]),
        text_column("Agent", rows["agent"]),
        text_column("Behaviour", rows["behaviour"]),
        Column(f"Precommits {view.during} the last {view.step}", view.power(rows["final_precommitment"]), "MW"),
        Column("The design's equilibrium", view.power(rows["equilibrium_precommitment"]), "MW"),
    ]
    yield Sheet("behaviours", "Where each agent ended", columns, limit=20)
    yield _strategic(
        view, "", "strategic", "Whether a strategic offer pays", "Against this agent alone being truthful."
    )
    if (view.simulation.strategic["design"].value_counts() > 1).any():
        title = "Whether strategic offers pay together"
        yield _strategic(view, "joint_", "strategic-together", title, "Against all agents being truthful.")


def _strategic(view: View, prefix: str, name: str, title: str, note: str) -> Sheet:
    """`prefix` picks the columns that compare with one kind of truthful offers."""
    rows = view.solved(view.simulation.strategic)
    adjusted_width = rows[prefix + "risk_adjusted_high"] - rows[prefix + "risk_adjusted_low"]
    columns = [
        view.design_column(rows["design"]),
        text_column("Agent", rows["agent"]),
        Column("Gain", view.money(rows[prefix + "gain"]), MONEY),
        Column("95% margin", view.money((rows[prefix + "high"] - rows[prefix + "low"]) / 2), MONEY),
        Column("Risk-adjusted gain", view.money(rows[prefix + "risk_adjusted_gain"]), MONEY),
        Column("Its margin", view.money(adjusted_width / 2), MONEY),
        Column("Change in its precommitment", view.power(rows[prefix + "precommitment_change"]), "MW"),
        Column("Change in system cost", view.money(rows[prefix + "cost_change"]), MONEY),
    ]
    return Sheet(name, title, columns, f"{note} The {view.step}s are the same.", 20)


def profits(view: View) -> Iterator[Block]:
    means = _wide(view, "mean_payoff").loc[view.owners]
    owners = list(means.index[largest_first(means.T.to_numpy())])
    yield _cumulative(view, [*owners[: _PANELS - 2], ISO, CONSUMERS])
    if owners:
        yield _risks(view, owners[:_DRAWN])
    rows = view.agents.set_index(["agent", "design"]).loc[
        [*view.agents["agent"][~view.agents["agent"].isin(owners)].unique(), *owners]
    ]
    out_of_pocket = rows["days_out_of_pocket"].mask(rows.index.get_level_values(0) == CONSUMERS)
    columns = [
        text_column("Agent", rows.index.get_level_values(0)),
        view.design_column(rows.index.get_level_values(1)),
        Column("Mean payoff", view.money(rows["mean_payoff"]), MONEY),
        Column("95% margin", view.money((rows["payoff_high"] - rows["payoff_low"]) / 2), MONEY),
        Column("Planned", view.money(rows["planned_payoff"]), MONEY),
        Column("From hedges", view.money(rows["mean_hedge"]), MONEY),
        Column("CVaR", view.money(rows["cvar"]), MONEY),
        Column("Out of pocket", out_of_pocket, f"{view.step}s"),
    ]
    yield Sheet("agents", "Each agent's payoff", columns, BILLS, 48, folded=len(rows) > 16)


def _wide(view: View, key: str) -> pd.DataFrame:
    """(agents, designs)."""
    return view.agents.pivot(index="agent", columns="design", values=key)[view.labels]


def _cumulative(view: View, agents: list[str]) -> Chart:
    paths, plots = view.solved(view.simulation.paths), []
    for agent in agents:
        totals = paths[paths["agent"] == agent].pivot(index="day", columns="design", values="cumulative_payoff")
        curves = [Curve(view.pens[label], totals.index.to_numpy(), view.money(totals[label])) for label in view.labels]
        if agent != ISO or any(curve.y.any() for curve in curves):
            plots.append(Plot(agent, view.step.title(), "Cumulative payoff ($)", curves))
    cut = f"Owners shown: the {len(agents) - 2} largest of {len(view.owners):,}. " * (
        len(view.owners) > len(agents) - 2
    )
    return Chart("cumulative-profit", "Cumulative profit", curve_panels(plots), cut + BILLS)


def _risks(view: View, owners: list[str]) -> Chart:
    def of(key: str) -> np.ndarray:
        return _wide(view, key).loc[owners].T.to_numpy()

    panels = [
        Panel("Mean payoff", MONEY, view.money(of("mean_payoff"))),
        Panel("Realised CVaR", MONEY, view.money(of("cvar"))),
        Panel("Out of pocket", f"Share of {view.step}s (%)", 100 * of("days_out_of_pocket") / view.days),
    ]
    cut = f" The {len(owners)} largest of {len(view.owners):,} owners." * (len(view.owners) > len(owners))
    note = f"CVaR is the mean payoff of the worst {percent(view.tail)} of {view.step}s.{cut}"
    figure = dot_panels(owners, [view.pens[label] for label in view.labels], panels)
    return Chart("owners-risk", "The risk that owners bore", figure, note)
