"""The markets for risk: state prices and securities, and contracts with their positions and premia."""

from collections.abc import Iterator

import numpy as np

from marketsim.report.charts.bars import Panel, dot_panels
from marketsim.report.charts.curves import Curve, Plot, curve_panels
from marketsim.report.document import Block, Chart, Column, Sheet, text_column
from marketsim.report.palette import GREY, Pen
from marketsim.report.run.view import Cleared, View, design_column
from marketsim.report.run.welfare import gap_closed
from marketsim.report.wording import denoised, dollars, largest_first, shorten

_BINS = 200
_DRAWN = 10


def securities(view: View) -> Iterator[Block]:
    designs = view.having("state_prices")
    if designs and len(view.market.scenarios) > 1:
        yield _state_prices(view, designs)
        yield from (_securities(view, design) for design in designs)


def _state_prices(view: View, designs: list[Cleared]) -> Chart:
    fair, ends = Pen("probability", GREY, "", (0, (1, 1.5))), np.array([0.0, 100.0])
    ratios, totals = [Curve(fair, ends, np.ones(2), marked=False)], [Curve(fair, ends, ends, marked=False)]
    for design in designs:
        probability, price = _cumulative(view, design)
        ratio = np.diff(price) / np.diff(probability)
        ratios.append(Curve(design.pen, 100 * probability, np.r_[ratio[0], ratio], steps=True))
        totals.append(Curve(design.pen, 100 * probability, 100 * price, marked=False))
    axis = "Scenarios, dearest first (% of probability)"
    plots = [
        Plot("Each scenario", axis, "State price ÷ probability", ratios, y_range=(0, max(c.y.max() for c in ratios))),
        Plot("Cumulative", axis, "Sum of state prices (%)", totals),
    ]
    note = (
        f"{view.at_peak}A state price is what agents pay now for {dollars(1, '')} in one scenario. "
        "Where it exceeds the scenario's probability, they are paying for insurance."
    )
    return Chart("state-prices", "State prices against probabilities", curve_panels(plots), note)


def _cumulative(view: View, design: Cleared) -> tuple[np.ndarray, np.ndarray]:
    """Probability and state price, summed from the costliest scenario down."""
    totals = design.totals(view.peak)
    order = np.argsort(-totals["cost"].to_numpy(), kind="stable")
    weights = totals["probability"].to_numpy()[order]
    prices = design.wide("state_prices", view.peak)["price"].to_numpy()[order]
    probability, price = (np.r_[0, np.cumsum(values)[weights > 1e-12]] for values in (weights, prices))
    if len(probability) <= _BINS:
        return probability, price
    even = np.linspace(0, 1, _BINS + 1)
    return even, np.interp(even, probability, price)


def _securities(view: View, design: Cleared) -> Sheet:
    hedges, weights = design.wide("hedges", view.peak)[view.market.agents], design.totals(view.peak)["probability"]
    possible = hedges.to_numpy()[weights.to_numpy() > 0]
    columns = [
        text_column("Agent", hedges.columns),
        Column("Expected receipt", view.money(weights.to_numpy() @ hedges.to_numpy()), "$/h"),
        Column("Lowest", view.money(possible.min(axis=0)), "$/h"),
        Column("Highest", view.money(possible.max(axis=0)), "$/h"),
    ]
    note = (
        f"{view.at_peak}Net of their price. An agent whose expected receipt is negative pays that much for insurance. "
        "Every scenario's position is in hedges.csv."
    )
    sheet = Sheet(f"securities-{design.slug}", f"{design.label}: what each agent's securities pay", columns, note)
    return sheet.in_order(largest_first(possible))


def contracts(view: View) -> Iterator[Block]:
    designs = view.hedged
    if designs:
        yield _welfare_gaps(view, designs)
    for design in designs:
        if len(design.table("risk_premia")):
            yield _premia(view, design)
            yield from _positions(view, design)


def _welfare_gaps(view: View, designs: list[Cleared]) -> Sheet:
    closed, gap = np.array([gap_closed(view, design)[:, 0] for design in designs]).T
    columns = [
        design_column(designs),
        Column("Gain over no risk trading", closed, "$/h"),
        Column("Gain from full risk trading", gap, "$/h"),
        Column("Share of the gap closed", closed / np.where(gap > 0, gap, np.nan), style="share"),
    ]
    note = view.averaged + "Gains in risk-adjusted welfare. A dash means no gap, or an end of it that is not solved."
    return Sheet("welfare-gaps", "How much of the welfare gap the contracts close", columns, note, len(designs))


def _premia(view: View, design: Cleared) -> Sheet:
    table = design.means("risk_premia", "contract")
    noise = 1e-6 * (table["price"].abs().max() + abs(design.mean("mean_price")))
    unit = "$/MW/h" if view.linked else "$/MWh"
    titles = {"price": "Price", "expected_payout": "Expected payout", "risk_premium": "Risk premium"}
    columns = [
        text_column("Contract", table.index),
        *(Column(title, denoised(table[key], noise), unit) for key, title in titles.items()),
        Column("Open interest", view.power(table["open_interest"]), "MW"),
    ]
    note = view.averaged + "The risk premium is the price less the expected payout: buyers pay it where it is positive."
    return Sheet(f"risk-premia-{design.slug}", f"{design.label}: prices and risk premia", columns, note, 20)


def _positions(view: View, design: Cleared) -> Iterator[Block]:
    table = design.table("positions")
    means = table.iloc[:, 2:].groupby(table.iloc[:, 1], sort=False).mean()
    held = view.power(means.to_numpy())
    order, agents = largest_first(held), means.columns
    note, name = view.averaged + "Positive is long, and negative short. ", f"positions-{design.slug}"
    if held.any():
        shown, busiest = order[:_DRAWN], largest_first(held.T)[:3]
        panels = [Panel(shorten(means.index[row], 22), "Position (MW)", held[[row]][:, shown]) for row in busiest]
        figure = dot_panels(list(agents[shown]), [design.pen], panels)
        cut = "The largest positions are drawn." if len(agents) > _DRAWN or len(held) > 3 else ""
        yield Chart(name, f"{design.label}: who holds the contracts", figure, note + cut)
    columns = [Column(contract, row, "MW") for contract, row in zip(means.index, held, strict=True)]
    sheet = Sheet(
        name, f"{design.label}: positions", [text_column("Agent", agents), *columns], note, 20, bool(held.any())
    )
    yield sheet.in_order(order)
