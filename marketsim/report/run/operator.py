"""The operator's designs: security against outages, reserve policies and the price of reliability."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from marketsim.report.charts.bars import Panel, dot_panels
from marketsim.report.charts.curves import Curve, Plot, curve_panels
from marketsim.report.document import Block, Chart, Sheet
from marketsim.report.generic import columns_of, generic_sheet
from marketsim.report.palette import GREY, Pen
from marketsim.report.run.view import Cleared, View, design_column
from marketsim.report.wording import largest_first

SHOWN = (
    *("security_costs", "price_rules", "security_prices", "outages", "unit_settlement"),
    *("merchandising_surplus", "violations", "policy_settlement", "reliability", "multipliers"),
)
_DRAWN = 8


def security(view: View) -> Iterator[Block]:
    note = "Lost-load risk is its cost under the design's own risk measure. Load is shed only after an outage."
    yield _side_by_side(view, "security_costs", "What security costs", note)
    note = (
        "Marginal prices count the cost of surviving outages, and settle the payoffs. Nominal prices leave it out. "
        "Lost opportunity is what units would gain by choosing their own output at those prices."
    )
    yield _side_by_side(view, "price_rules", "The two price rules", note)
    if view.having("security_prices") and len(view.market.network.buses) > 1:
        yield _price_rules(view)
    for design in view.having("outages"):
        outages = _at_peak(view, design, "outages").round(7).sort_values(["shadow_price", "shed_mw"], ascending=False)
        outages["status"] = outages["status"].str.replace("_", " ")
        note = "Those that constrain the dispatch most come first."
        sheet = _own(view, design, "outages", "outages", outages, note).without_zero_columns()
        yield replace(sheet, limit=8, folded=False)
    for design in view.having("unit_settlement"):
        units = _at_peak(view, design, "unit_settlement").sort_values("mw", ascending=False)
        yield _own(view, design, "unit_settlement", "each unit's reserves and payments", units).without_zero_columns()


def _price_rules(view: View) -> Chart:
    plots, nominal = [], Pen("nominal prices", GREY, "x", (0, (1, 1.5)))
    for design in view.having("security_prices")[:6]:
        prices = _at_peak(view, design, "security_prices").sort_values("marginal", ascending=False)
        prices = prices.iloc[np.unique(np.linspace(0, len(prices) - 1, 300).astype(int))]
        few, places = len(prices) <= _DRAWN, np.linspace(1, len(view.market.network.buses), len(prices))
        places = places - 1 if few else places
        curves = [
            Curve(pen, places, prices[rule].to_numpy())
            for pen, rule in ((nominal, "nominal"), (design.pen, "marginal"))
        ]
        plots.append(Plot(design.label, "Buses, dearest first", "Price ($/MWh)", curves, list(prices["bus"]) * few))
    note = f"{view.at_peak}Marginal prices are in each design's colour."
    return Chart("price-rules", "Marginal and nominal prices", curve_panels(plots), note)


def reserve_policy(view: View) -> Iterator[Block]:
    note = (
        "Proposition 2 of Ndrio, Madavan and Bose gives the surplus as the congestion rent less the risk term, the "
        "worth of the room kept on lines for forecast errors. It does not cover DC links or phase shifters."
    )
    yield _side_by_side(view, "merchandising_surplus", "The merchandising surplus", note)
    yield from _violations(view)
    for design in view.having("policy_settlement"):
        payments = _at_peak(view, design, "policy_settlement")
        payments = payments.iloc[largest_first([payments["reserve_payment"]])]
        note = "A negative payment is a charge. The largest reserve payments come first."
        yield _own(view, design, "policy_settlement", "energy and reserve payments", payments, note)


def _violations(view: View) -> Iterator[Block]:
    tables = {design: _named_violations(view, design) for design in view.having("violations")}
    if not tables:
        return
    rows = pd.concat(tables.values(), keys=range(len(tables)), names=["design"]).reset_index("design")
    note = "Held-out scenarios are those that a second fit of the policy did not see." * (rows["samples"].nunique() > 1)
    if rows["frequency"].any():
        figure = _violation_panels(rows, [design.pen for design in tables])
        yield Chart("violations", "How often limits are broken", figure, view.at_peak + note)
    for design, table in tables.items():
        yield _own(view, design, "violations", "the frequency and size of violations", table, note)


def _named_violations(view: View, design: Cleared) -> pd.DataFrame:
    table = _at_peak(view, design, "violations").sort_values("frequency", ascending=False, kind="stable")
    names = (table["kind"] + " " + table["name"] + ", " + table["side"]).where(table["kind"] != "any", "any limit")
    table = table.drop(columns=["kind", "name", "side"]).assign(samples=table["samples"].str.replace("_", " "))
    table.insert(0, "limit", names)
    return table


def _violation_panels(rows: pd.DataFrame, pens: list[Pen]) -> Figure:
    """A panel for each set of scenarios. A limit that a design's table leaves out is never broken."""
    limits = rows.groupby("limit", sort=False)["frequency"].max().nlargest(_DRAWN).index
    panels = []
    for samples, table in sorted(rows.groupby("samples"), key=lambda group: group[0] != "planning"):
        shares = table.pivot_table("frequency", "design", "limit").reindex(columns=limits).fillna(0)
        panels.append(
            Panel(f"On {samples} scenarios", "Probability (%)", 100 * shares.reindex(range(len(pens))).values)
        )
    return dot_panels(list(limits), pens, panels, one_scale=True)


def reliability(view: View) -> Iterator[Block]:
    note = (
        "Thermal output covers the tail of net load, after losses. The cost of reliability is the ISO's deficit from "
        "buying more than mean load. The case is that of Zeinalzadeh, Ghavidel and Gupta's rule for minimum outputs."
    )
    yield _side_by_side(view, "reliability", "The price of reliability", note)
    for design in view.having("multipliers"):
        note = "The multipliers on each unit's limits."
        yield _own(view, design, "multipliers", "thermal units", _at_peak(view, design, "multipliers"), note)


def _at_peak(view: View, design: Cleared, name: str) -> pd.DataFrame:
    return design.run.table(design.label, name, view.peak).iloc[:, 1:]


def _own(view: View, design: Cleared, name: str, title: str, frame: pd.DataFrame, note: str = "") -> Sheet:
    name = f"{name.replace('_', '-')}-{design.slug}"
    return generic_sheet(name, f"{design.label}: {title}", frame, view.at_peak + note)


def _side_by_side(view: View, name: str, title: str, note: str) -> Sheet:
    """A short table of every design that has it, one under another."""
    frames = {design: _at_peak(view, design, name) for design in view.having(name)}
    rows = [design for design, frame in frames.items() for _ in range(len(frame))]
    columns = [design_column(rows), *columns_of(pd.concat(frames.values()))] if rows else []
    return Sheet(name.replace("_", "-"), title, columns, view.at_peak + note, len(rows))
