"""The capacity mix, each technology's risk premium, adequacy and bills, and the auctions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.report.charts.bars import Panel, dot_panels
from marketsim.report.document import Block, Chart, Column, Sheet, text_column
from marketsim.report.estimates import Estimate
from marketsim.report.measures import MEASURES, meanings
from marketsim.report.palette import PLAN_PEN
from marketsim.report.run.investment_findings import bill, capacities, least_cost_plan, margins, sized
from marketsim.report.run.view import Cleared, View, column_of, design_column
from marketsim.report.technologies import GAP, investable, mechanism
from marketsim.report.wording import denoised, largest_first

_DRAWN = 10


def lead_chart(view: View) -> Iterator[Chart]:
    plan = least_cost_plan(view)
    designs = [design for design in view.having("break_even") if design is not plan]
    if not view.having("break_even"):
        return
    pens = [PLAN_PEN] * bool(plan) + [design.pen for design in designs]
    mw = np.array([capacities(view, design) for design in filter(None, [plan, *designs])])
    shown = np.sort(largest_first(mw[..., 0])[:_DRAWN])
    mw = mw[:, shown]
    panels = [Panel("Capacity", "MW, with what exists", mw[..., 0])]
    if plan and designs:
        change = Estimate.of(sized(view, mw - mw[0]))
        panels.append(Panel("Against the least-cost plan", "MW more, or if negative less", change.value, change.ends))
    note = "On the right, lines are ranges over the samples. " * (view.samples > 1 and len(panels) > 1)
    note += " ".join(f"{design.label}: {design.rules.title}." for design in designs[:8])
    figure = dot_panels([investable(view.market)[place] for place in shown], pens, panels)
    yield Chart("capacity", "What gets built", figure, note)


def section(view: View) -> Iterator[Block]:
    designs = view.having("break_even")
    if not designs:
        return
    yield from _mix(view, designs)
    yield from _premia(view, designs)
    yield _break_even(view, designs)
    yield _adequacy(view, designs)


def _mix(view: View, designs: list[Cleared]) -> Iterator[Sheet]:
    plan = least_cost_plan(view)
    others = [design for design in designs if design is not plan]
    names = text_column("Technology", investable(view.market))
    for name, title, column, unit in (
        ("capacity", "Capacity by technology", "mw", "MW"),
        ("energy-capacity", "Energy that stores can hold", "mwh", "MWh"),
    ):
        columns = [Column("Least-cost plan", capacities(view, plan, column)[:, 0], unit)] if plan else []
        columns += [column_of(design, capacities(view, design, column)[:, 0], unit) for design in others]
        rows = np.flatnonzero(np.any([each.values for each in columns], axis=0) | (column == "mw"))
        yield Sheet(name, title, [names, *columns], "With what exists.", 20).in_order(rows)
    if plan and others:
        short = [sized(view, capacities(view, plan) - capacities(view, design))[:, 0] for design in others]
        columns = [column_of(design, mw, "MW short") for design, mw in zip(others, short, strict=True)]
        note = "The least-cost plan's capacity less each design's. Negative is an excess."
        yield Sheet("investment-shortfall", "The investment shortfall", [names, *columns], note, 20)


def _premia(view: View, designs: list[Cleared]) -> Iterator[Chart]:
    tables = {design.pen: margins(view, design) for design in designs}
    tables = {pen: table.where(table["built"] > 0) for pen, table in tables.items() if table["premium"].any()}
    if not tables:
        return
    premia, rates = (
        100 * np.array([table[key] for table in tables.values()]) for key in ("premium", "cost_of_capital")
    )
    shown = np.sort([place for place in largest_first(premia) if np.isfinite(premia[:, place]).any()][:_DRAWN])
    if not len(shown):
        return
    panels = [Panel("Risk premium", "% of capital cost", premia[:, shown])]
    if np.isfinite(rates).any():
        panels.append(Panel("Implied cost of capital", "% a year", rates[:, shown]))
    note = (
        "Of what is built. The premium is what the last MW expects to earn beyond what its owner values that at. It is "
        "negative for an asset that earns most when its owner, or with risk trading the whole market, does worst."
    )
    names = list(next(iter(tables.values())).index[shown])
    yield Chart("risk-premia", "What investors ask for bearing risk", dot_panels(names, list(tables), panels), note)


def _break_even(view: View, designs: list[Cleared]) -> Sheet:
    tables = [margins(view, design) for design in designs]
    rows = pd.concat(tables)
    columns = [
        design_column([design for design, table in zip(designs, tables, strict=True) for _ in table.index]),
        text_column("Asset", rows.index),
        Column("Built", rows["built"], "MW"),
        Column("Capital cost", rows["capital_cost"], "$/MW/h"),
        Column("Expected earnings", denoised(rows["expected_earnings"], 1e-4), "$/MW/h"),
        Column("Valued by its owner", denoised(rows["risk_adjusted_earnings"], 1e-4), "$/MW/h"),
        Column("Risk premium", rows["premium"], style="share"),
        Column("Implied cost of capital", rows["cost_of_capital"], style="share"),
        text_column("Verdict", rows["verdict"]),
    ]
    note = (
        "Earnings are those of the last MW, from energy and auctions, net of running costs. Each design values them by "
        "the probabilities that it builds by. The implied cost of capital is the discount rate at which the annuity "
        "would include the premium, and needs an overnight cost and a lifetime."
    )
    return Sheet("break-even", "Does each asset earn its cost?", columns, note, 40).without_empty_columns()


def _adequacy(view: View, designs: list[Cleared]) -> Sheet:
    bills = [bill(design) for design in designs]
    keys = ("unserved_energy", "loss_of_load_hours", "emissions")
    worst = [design.table("adequacy").query("probability > 0")["loss_of_load_hours"].max() for design in designs]
    figures = [Column(MEASURES[key].title, [each.mean(key) for each in designs], MEASURES[key].unit) for key in keys]
    columns = [
        design_column(designs),
        *figures[:2],
        Column("Worst loss of load", worst, "h/h"),
        *[figures[2]] * (not figures[2].zero),
        Column("Lowest bill", [each.values[0] for each in bills], "$/h"),
        Column("Mean bill", [each.mean for each in bills], "$/h"),
        Column("Highest bill", [each.values[-1] for each in bills], "$/h"),
    ]
    note = f"The bill is what consumers pay, net of their hedges. Extremes are over the scenarios. {meanings(keys)}"
    return Sheet("adequacy", "Adequacy, emissions and bills", columns, note, len(designs))


def auctions(view: View) -> Iterator[Block]:
    designs = view.having("auctions")
    if not designs:
        return
    rows = pd.concat([design.table("auctions") for design in designs])
    columns = [
        design_column([design for design in designs for _ in view.market.auctions]),
        text_column("Auction", [mechanism(auction) for auction in view.market.auctions] * len(designs)),
        Column("Bought", sized(view, rows["mw"].to_numpy()), "MW"),
        Column("Price", denoised(rows["price"], 1e-2), "$/MW/h"),
        Column("Expected payback", denoised(rows["expected_payback"], 1e-2), "$/MW/h"),
        Column("Consumers pay, net", view.money(rows["net_payment"]), "$/h"),
    ]
    note = "Consumers pay the price and receive the payback. What the auction does to energy prices is in their bill."
    yield Sheet("auctions", "What each auction buys, and who pays", columns, note, 30)
    sales = [design.table("auction_sales") for design in designs]
    mw = sized(view, np.array([table["mw"] for table in sales]))
    columns = [text_column(key.capitalize(), sales[0][key]) for key in ("auction", "asset")]
    columns += [column_of(design, row, "MW") for design, row in zip(designs, mw, strict=True)]
    yield Sheet("auction-sales", "Who sells", columns, limit=20).in_order(np.flatnonzero(mw.any(axis=0)))
    gaps = view.run.auction_gaps
    columns = [
        text_column("Design", gaps["design"]),
        Column("Gain from the auctions", view.money(gaps["welfare"] - gaps["without_auctions"]), "$/h"),
        Column("Gain from full risk trading", view.money(gaps["risk_trading"] - gaps["without_auctions"]), "$/h"),
        Column("Share of the gap closed", gaps["share_closed"], style="share"),
    ]
    note = "Against the same design without auctions. Full risk trading has neither auctions nor a price cap."
    yield Sheet("auction-gaps", f"The {GAP}", columns, note)
