"""The system as a whole: the comparison, the distributions of cost and price, and the day's profiles."""

from collections.abc import Iterator, Sequence

import numpy as np

from marketsim.report.charts.bars import Panel, bar_panels
from marketsim.report.charts.curves import Curve, Plot, curve_panels, duration_curves
from marketsim.report.distributions import Distribution
from marketsim.report.document import Block, Chart, Column, Sheet
from marketsim.report.estimates import Estimate
from marketsim.report.measures import MEASURES, SOLVED
from marketsim.report.palette import Pen
from marketsim.report.run import commitment, digest, investment, market_power, welfare
from marketsim.report.run.view import Cleared, View, design_column
from marketsim.report.wording import denoised, listed

_PRICE_LEVELS = {"Lowest price": 0.0, "Median price": 0.5, "Highest price": 1.0}


def comparison(view: View) -> Iterator[Block]:
    yield digest.comparison(view)
    yield from investment.lead_chart(view)
    yield from market_power.lead_chart(view)
    yield from commitment.lead_chart(view)
    if view.benchmark:
        yield from _against_benchmark(view, view.benchmark)
    if len(view.once_cleared) > 1:
        yield _once_cleared(view)
    yield from welfare.table(view)
    yield digest.further_figures(view)


def _against_benchmark(view: View, benchmark: Cleared) -> Iterator[Chart]:
    designs = [design for design in view.two_stage if design is not benchmark]
    panels = [_change(view, key, designs) for key in ("expected_cost", "consumer_price", welfare.WELFARE) if designs]
    if view.rivals and view.market.fleet.precommits.any():
        missing = Estimate.of(view.power(np.array([design.samples("shortfall") for design in designs])))
        panels.insert(0, Panel("Shortfall", "MW (negative is an excess)", missing.value, missing.ends))
    if panels := [panel for panel in panels if np.nan_to_num(panel.values).any()]:
        figure = bar_panels([design.pen for design in designs], panels)
        yield Chart("comparison", "Each design against the risk-neutral benchmark", figure, _note(view, designs))


def _change(view: View, key: str, designs: Sequence[Cleared]) -> Panel:
    change = Estimate.of([view.change(key, design, view.reference(design)) for design in designs])
    return Panel(MEASURES[key].title, MEASURES[key].change_axis, change.value, change.ends)


def _note(view: View, designs: Sequence[Cleared]) -> str:
    """The first figure must make sense alone."""
    labels: dict[str, list[str]] = {}
    for design in designs[:8]:
        labels.setdefault(design.title, []).append(design.label)
    titles = " ".join(f"{listed(names, 8)}: {title}." for title, names in labels.items())
    return (
        view.averaged + "Black lines are ranges over the samples. " * (view.samples > 1) + titles + _ties(view, designs)
    )


def _ties(view: View, designs: Sequence[Cleared]) -> str:
    tied = [each.label for each in designs if view.difference("consumer_price", each, view.reference(each)).tied]
    return f" The change in the consumer price of {listed(tied)} is no more than a tie." * bool(tied)


def _once_cleared(view: View) -> Chart:
    base = view.reference(view.once_cleared[0])
    designs = [design for design in view.once_cleared if design is not base]
    panels = [_change(view, key, designs) for key in ("expected_cost", "consumer_price", "iso_surplus")]
    figure = bar_panels(
        [design.pen for design in designs], [panel for panel in panels if np.isfinite(panel.values).any()]
    )
    name = "comparison-once" if view.two_stage else "comparison"
    return Chart(name, f"Each design against {base.label}", figure, _note(view, designs))


def distributions(view: View) -> Iterator[Block]:
    designs = [design for design in view.two_stage or view.compared if len(design.table("totals")) > 1]
    timed = (view.two_stage or view.compared) if view.linked else designs
    over = "Over all scenarios" if view.two_stage else "Over all periods"
    over += " and periods" if view.two_stage and len(view.periods) > 1 else ""
    over += ", weighted by probability." if view.two_stage else "."
    hourly = " Prices are those of single periods, weighted by their hours." * view.linked
    prices = f"{hourly} Buses are weighted by load."
    for shown, key, name, title, axis, note in (
        (designs, "cost", "cost-distribution", "How often each cost is exceeded", "Cost ($/h)", ""),
        (timed, "mean_price", "price-duration", "Price duration curves", "Price ($/MWh)", prices),
    ):
        if spread := {design.pen: design.distribution(key) for design in shown}:
            yield Chart(name, title, duration_curves(spread, "Probability of exceeding (%)", axis), over + note)
    if view.two_stage and designs:
        yield _tails(view, designs, over + hourly)


def _tails(view: View, designs: Sequence[Cleared], note: str) -> Sheet:
    costs, prices, shed = ([design.distribution(key) for design in designs] for key in ("cost", "mean_price", "shed"))

    def prices_at(share: float) -> np.ndarray:
        return denoised([each.quantile(share) for each in prices], 1e-5)

    def chance(each: Distribution) -> float:
        return float(each.probability @ (each.values > 1e-7 * view.market.sheddable.sum(axis=-1).max() + 1e-9))

    columns = [
        design_column(designs),
        Column("Median cost", [each.quantile(0.5) for each in costs], "$/h"),
        Column("Mean cost of worst 10%", [each.upper_tail(0.1) for each in costs], "$/h"),
        Column("Worst cost", [each.values[-1] for each in costs], "$/h"),
        *(Column(title, prices_at(share), "$/MWh") for title, share in _PRICE_LEVELS.items()),
        Column("Probability of lost load", list(map(chance, shed)), style="share"),
    ]
    return Sheet("tails", "The tails of cost and price", columns, note, len(designs))


def profiles(view: View) -> Iterator[Block]:
    if len(view.markets) == 1:
        return
    periods = list(view.markets)
    plots = [Plot("Demand and renewables", "Period", "Mean (MW)", _drivers(view), periods)]
    for key in ("precommitment", "shortfall", "expected_cost", "mean_price", "expected_shed"):
        solved = {design.pen: design.rows[key].where(design.rows["status"] == SOLVED) for design in view.designs}
        curves = [Curve(pen, np.arange(len(periods)), y.to_numpy()) for pen, y in solved.items() if y.notna().any()]
        if any(np.nan_to_num(curve.y).any() for curve in curves):
            plots.append(Plot(MEASURES[key].title, "Period", MEASURES[key].axis, curves, periods))
    note = "" if all(design.solved for design in view.designs) else "A period that is not solved is left as a gap."
    yield Chart("profiles", "Daily profiles", curve_panels(plots), note)
    yield digest.by_period(view)


def _drivers(view: View) -> list[Curve]:
    markets, renewable = view.markets.values(), view.market.fleet.values("renewable", bool)
    demand = np.array([market.probability @ market.loads.demand.sum(axis=1) for market in markets])
    supply = np.array([market.probability @ market.fleet.available @ renewable for market in markets])
    lines = {Pen("demand", "#444444", ""): demand, Pen("renewables available", "#7a9a01", "", (0, (2, 1))): supply}
    return [Curve(pen, np.arange(len(y)), y) for pen, y in lines.items() if y is demand or y.any()]
