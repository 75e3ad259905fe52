"""Who precommits what: shortfalls by owner and unit, the paper's propositions, and several equilibria."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.report.charts.bars import Panel, dot_panels
from marketsim.report.document import Block, Chart, Column, Sheet, text_column
from marketsim.report.run.view import Cleared, View, column_of
from marketsim.report.wording import largest_first

_DRAWN = 10


def shortfalls(view: View) -> Iterator[Block]:
    if not view.market.fleet.precommits.any():
        return
    if view.rivals:
        rows = view.run.shortfalls[view.run.shortfalls["period"].isin(view.periods)]
        alone = rows.groupby("owner")["unit"].nunique().max() == 1 and (rows["owner"] == rows["unit"]).all()
        for level in ("unit",) if alone else ("owner", "unit"):
            yield from _by(view, rows, level)
    for design in () if view.linked else view.having("propositions"):
        if design.rules.propositions or not view.rivals:
            yield _propositions(view, design)


def _by(view: View, rows: pd.DataFrame, level: str) -> Iterator[Block]:
    designs = [design for design in view.compared if design in view.rivals]
    sums = rows.groupby(["design", level], sort=False)[["stochastic", "shortfall"]].sum() / len(view.periods)
    first = sums.loc[designs[0].label]
    values = view.power(np.array([sums.loc[design.label, "shortfall"] for design in designs]))
    order = largest_first(values)
    shown, names = order[:_DRAWN], first.index
    note = view.averaged + "Negative is an excess. "
    if values.any():
        panel = Panel("", "Shortfall against the risk-neutral benchmark (MW)", values[:, shown])
        cut = f"The {_DRAWN} largest of {len(names):,}." if len(names) > _DRAWN else ""
        figure = dot_panels(list(names[shown]), [design.pen for design in designs], [panel])
        yield Chart(f"shortfall-by-{level}", f"Shortfall by {level}", figure, note + cut)
    columns = [text_column(level.capitalize(), names)]
    if level == "unit":
        columns.append(text_column("Owner", rows.groupby("unit")["owner"].first()[names]))
    columns.append(Column("Benchmark precommits", view.power(first["stochastic"]), "MW"))
    columns += [column_of(design, row, "MW short") for design, row in zip(designs, values, strict=True)]
    title = f"Each {level}'s shortfall"
    yield Sheet(
        f"shortfall-by-{level}", title, columns, note + "Largest first.", 20, folded=len(names) > _DRAWN
    ).in_order(order)


def _propositions(view: View, design: Cleared) -> Sheet:
    table = design.run.table(design.label, "propositions", view.peak)
    quantile, bound, proved = design.rules.propositions or (9, 12, False)
    limits = table[f"proposition_{bound}_bound"]
    columns = [
        text_column("Unit", table["unit"]),
        Column("Precommits", view.power(table["precommitment"]), "MW"),
        Column("Output below it", table["probability_below"], "probability", "share"),
        Column("At or below", table["probability_at_or_below"], "probability", "share"),
        Column(f"Prop. {quantile} quantile", table[f"proposition_{quantile}_quantile"], style="share"),
        Column("Output at that quantile", view.power(table[f"proposition_{quantile}_mw"]), "MW"),
        Column("Expected profit", view.money(table["expected_profit"]), "$/h"),
        Column(f"Prop. {bound} bound", view.money(limits), "$/h"),
    ]
    note = f"{view.at_peak}The propositions are Cory-Wright and Zakeri's. "
    if proved:
        columns.append(text_column("The bound", _verdicts(view, table, limits)))
        note += "The bound on expected profit applies to units with no minimum output and no fixed cost."
    else:
        note += "They are for comparison only: neither the quantile nor the bound need hold in this design."
    title = f"{design.label}: units against Propositions {quantile} and {bound}"
    sheet = Sheet(f"propositions-{design.slug}", title, columns, note, folded=True)
    return sheet.in_order(largest_first([table["precommitment"]]))


def _verdicts(view: View, table: pd.DataFrame, limits: pd.Series) -> list[str]:
    units = {unit.name: unit for unit in view.market.fleet.units}
    margins = view.money(table["expected_profit"] - limits)
    return [
        "does not apply"
        if units[name].min_output or units[name].fixed_cost or np.isnan(margin)
        else ("holds" if margin >= 0 else "fails")
        for name, margin in zip(table["unit"], margins, strict=True)
    ]


def equilibria(view: View) -> Iterator[Block]:
    for design in view.having("equilibria"):
        table = design.table("equilibria")
        columns = [
            *[text_column("Period", table["period"])] * (len(view.markets) > 1),
            text_column("Equilibrium", table["equilibrium"]),
            Column("Precommitment", table["precommitment"], "MW"),
            Column("Expected cost", table["expected_cost"], "$/h"),
            Column("Risk-adjusted welfare", table["risk_adjusted_welfare"], "$/h"),
            Column("Regret", view.money(table["regret"]), "$/h"),
            text_column("Under adjustment", np.where(table["stable"] > 0, "stable", "unstable")),
        ]
        note = (
            "Each is certified, and the rest of this report describes the first. Agents who start near a stable one "
            "and adjust towards their best responses return to it. A search cannot show that it has found them all."
        )
        yield Sheet(f"equilibria-{design.slug}", f"{design.label}: the equilibria found", columns, note, 30)
