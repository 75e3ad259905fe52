"""The system as a whole: the comparison, the distributions of cost and price, and the day's profiles."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from marketsim.report.charts.bars import Panel, bar_panels
from marketsim.report.charts.curves import Curve, Plot, curve_panels, duration_curves
from marketsim.report.distributions import Distribution
from marketsim.report.document import Block, Chart, Column, Sheet
from marketsim.report.measures import MEASURES, SOLVED
from marketsim.report.palette import Pen
from marketsim.report.run import digest
from marketsim.report.run.view import Cleared, View, design_column
from marketsim.report.wording import denoised

_WORDS = {
    "perfect_foresight": "Perfect foresight",
    "two_settlement": "Forward auction",
    "sceq": "Risk-averse planner",
    "raeq_newsvendor": "Newsvendor rule",
    "raeq": "No risk trading",
    "contracts": "Contracts",
    "risk_trading": "Full risk trading",
}
_PRICE_LEVELS = {"Lowest price": 0.0, "Median price": 0.5, "Highest price": 1.0}


def comparison(view: View) -> Iterator[Block]:
    yield digest.comparison(view)
    if view.benchmark:
        yield from _against_benchmark(view, view.benchmark)
    if len(view.once_cleared) > 1:
        yield _once_cleared(view)
    yield digest.further_figures(view)


def _against_benchmark(view: View, benchmark: Cleared) -> Iterator[Chart]:
    designs = [design for design in view.two_stage if design is not benchmark]

    def changes(key: str) -> np.ndarray:
        return np.array([view.change(key, design, benchmark) for design in designs])

    volumes = view.power([0 - design.mean("shortfall") for design in designs])
    panels = [
        *[Panel("Precommitment", "Against the benchmark (MW)", volumes)] * bool(view.rivals),
        Panel("Expected cost", "Against the benchmark ($/h)", changes("expected_cost")),
        Panel("Risk-adjusted welfare", "Against the benchmark ($/h)", changes("risk_adjusted_welfare")),
    ]
    note = view.averaged + "The benchmark is the auction that minimises expected cost. "
    note += "Less precommitment than the benchmark's is a shortfall." if view.rivals else ""
    if any(np.nan_to_num(panel.values).any() for panel in panels):
        svg = bar_panels(list(map(_in_words, designs)), panels)
        yield Chart("comparison", "Each design against the risk-neutral benchmark", svg, note)


def _in_words(design: Cleared) -> Pen:
    """The first figure must make sense alone, so a design with no label of its own is named in words."""
    words = _WORDS.get(design.kind) if design.label == design.kind else None
    return replace(design.pen, label=words or design.label)


def _once_cleared(view: View) -> Chart:
    designs, base = view.once_cleared, view.reference(view.once_cleared[0])
    panels = [
        Panel("Cost", "Change ($/h)", np.array([view.change("expected_cost", each, base) for each in designs])),
        *(
            Panel(MEASURES[key].title, MEASURES[key].unit, np.array([design.mean(key) for design in designs]))
            for key in ("mean_price", "iso_surplus")
        ),
    ]
    name, note = "comparison-once" if view.two_stage else "comparison", f"The change is from {base.label}."
    svg = bar_panels([design.pen for design in designs], panels)
    return Chart(name, "Cost, price and the ISO's surplus", svg, view.averaged + note)


def distributions(view: View) -> Iterator[Block]:
    designs = [design for design in view.two_stage or view.compared if len(design.table("totals")) > 1]
    if not designs:
        return
    over = "Over all scenarios" if view.two_stage else "Over all periods"
    over += " and periods" if view.two_stage and len(view.periods) > 1 else ""
    over += ", weighted by probability." if view.two_stage else "."
    for key, name, title, axis, note in (
        ("cost", "cost-distribution", "How often each cost is exceeded", "Cost ($/h)", ""),
        ("mean_price", "price-duration", "Price duration curves", "Price ($/MWh)", " Buses are weighted by load."),
    ):
        spread = {design.pen: design.distribution(key) for design in designs}
        yield Chart(name, title, duration_curves(spread, "Probability of exceeding (%)", axis), over + note)
    if view.two_stage:
        yield _tails(view, designs, over)


def _tails(view: View, designs: Sequence[Cleared], note: str) -> Sheet:
    costs, prices, shed = ([design.distribution(key) for design in designs] for key in ("cost", "mean_price", "shed"))

    def prices_at(share: float) -> np.ndarray:
        return denoised([each.quantile(share) for each in prices], 1e-5)

    def chance(each: Distribution) -> float:
        return float(each.probability @ (each.values > 1e-7 * view.market.sheddable.sum(axis=1).max() + 1e-9))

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
