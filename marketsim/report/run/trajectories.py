"""Linked periods over time: what runs, what is precommitted, and the spread of prices."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from marketsim.market.arrays import Array
from marketsim.report.charts.curves import Curve, Plot, curve_panels
from marketsim.report.charts.stacks import stack_panels
from marketsim.report.document import Block, Chart
from marketsim.report.palette import layer_pens
from marketsim.report.run.view import Cleared, View
from marketsim.report.technologies import technologies
from marketsim.report.wording import denoised

FAN = "The line is the median over the scenarios, and the band runs from their 10th percentile to their 90th. "
SPIKES = "A spike may run off the scale. "
PRICE = "$/MWh"
_FENCE = 6  # times a high but usual price
_LAYERS = 8
_PANELS = 4
_MOST_PERIODS = 400


def section(view: View) -> Iterator[Block]:
    if not view.linked or len(view.market.timeline) == 1:
        return
    designs = drawn(view)
    yield _stack(view, designs)
    prices = {design: design.market.mean_price(design.trajectories("prices")) for design in designs}
    plots = [plot(view, design.label, PRICE, [fan(view, design, each)]) for design, each in prices.items()]
    note = f"{excerpt(view)}{FAN * uncertain(designs)}{SPIKES}Buses are weighted by load."
    yield Chart("price-fans", "Prices over time", curve_panels(plots, one_scale=True), note)
    if view.market.fleet.precommits.any() and (committing := [each for each in view.compared if each.precommits]):
        curves = [_precommitment(view, design) for design in committing]
        figure = curve_panels([plot(view, "", "Precommitment (MW)", curves)])
        yield Chart("precommitment-profile", "Precommitment over time", figure, excerpt(view))


def drawn(view: View) -> list[Cleared]:
    return [design for design in view.compared if design in view.featured[:_PANELS]]


def uncertain(designs: list[Cleared]) -> bool:
    return any(len(design.market.scenarios) > 1 for design in designs)


def window(view: View) -> slice:
    """The periods that are drawn. Of too many, they are those around the highest mean demand."""
    market = view.market
    peak = int((market.probability @ market.loads.demand.sum(axis=-1)).argmax())
    start = max(min(peak - _MOST_PERIODS // 2, len(market.timeline) - _MOST_PERIODS), 0)
    return slice(start, start + _MOST_PERIODS)


def excerpt(view: View) -> str:
    timeline = view.market.timeline
    parts = [
        f"The {_MOST_PERIODS} periods around the highest demand, of {len(timeline):,}. "
        * (len(timeline) > _MOST_PERIODS),
        "Periods are drawn equally wide, whatever hours they stand for. " * bool(np.ptp(timeline.duration) > 1e-9),
        "A period covers other hours in each scenario. " * (timeline.scenario_hours is not None),
        f"The horizon is {timeline.first.sum()} separate blocks. " * bool(timeline.first.sum() > 1),
    ]
    return "".join(parts)


def plot(view: View, title: str, axis: str, curves: list[Curve]) -> Plot:
    """Lines are broken between blocks."""
    starts = np.flatnonzero(view.market.timeline.first[window(view)][1:]) + 1

    def broken(values: Array) -> Array:
        return np.insert(values.astype(float), starts, np.nan)

    lines = []
    for curve in curves:
        band = curve.band and (broken(curve.band[0]), broken(curve.band[1]))
        lines.append(replace(curve, x=broken(curve.x), y=broken(curve.y), band=band))
    periods = list(view.market.names["period"])[window(view)]
    return Plot(title, "Period", axis, lines, periods, _price_range(curves) if axis == PRICE else None)


def _price_range(curves: list[Curve]) -> tuple[float, float]:
    """A scarcity price is let off the scale, where it would flatten every other."""
    medians = np.array([curve.y for curve in curves])
    edges = np.array([edge for curve in curves for edge in curve.band or (curve.y,)])
    prices = np.r_[medians.ravel(), edges.ravel()]
    usual = np.quantile(np.abs(medians), 0.8, method="higher") or np.inf
    shown = prices[np.abs(prices) <= _FENCE * usual]
    return shown.min(), shown.max()


def fan(view: View, design: Cleared, values: Array) -> Curve:
    """Of `values` (scenarios, periods)."""
    values = denoised(values[:, window(view)], 1e-6)
    order = np.argsort(values, axis=0)
    reach = np.cumsum(design.market.probability[order], axis=0)
    ranked = np.take_along_axis(values, order, axis=0)
    periods = np.arange(values.shape[1])
    timeline = view.market.timeline
    low, median, high = (ranked[(reach >= share - 1e-9).argmax(axis=0), periods] for share in (0.1, 0.5, 0.9))
    marked = len(periods) < 8 or bool((timeline.first & timeline.last).any())
    return Curve(design.pen, periods, median, (low, high) if len(values) > 1 else None, marked=marked)


def _precommitment(view: View, design: Cleared) -> Curve:
    mw = design.table("precommitment").groupby("period", sort=False)["mw"].sum().to_numpy()[window(view)]
    return Curve(design.pen, np.arange(len(mw)), mw)


def _stack(view: View, designs: list[Cleared]) -> Chart:
    market = view.market
    layers = _layers(view, designs)
    members = np.array([layers == name for name in layers.cat.categories]).T
    panels = {}
    for design in designs:
        output = design.trajectories("dispatch")[:, window(view)]
        sides = np.array([np.maximum(output, 0), np.minimum(output, 0)]) @ members
        panels[design.label] = denoised(np.einsum("s,asti->ati", design.market.probability, sides), market.rounding)
    used = np.any([panel.any(axis=(0, 1)) for panel in panels.values()], axis=0)
    demand = (market.probability @ market.loads.demand.sum(axis=-1))[window(view)]
    figure = stack_panels(
        layer_pens(list(layers.cat.categories[used])),
        {label: panel[..., used] for label, panel in panels.items()},
        demand,
        list(market.names["period"])[window(view)],
        np.flatnonzero(market.timeline.first[window(view)])[1:],
    )
    note = excerpt(view) + "Means over the scenarios. " * uncertain(designs)
    note += "Below zero is what stores charge and price-responsive loads take. " * any(
        panel[1].any() for panel in panels.values()
    )
    return Chart("dispatch-stack", "What runs when", figure, note)


def _layers(view: View, designs: list[Cleared]) -> pd.Series:
    """Each unit's layer: the cheapest at the bottom and stores on top, with the smallest taken together."""
    fleet = view.market.fleet
    kinds = pd.Series(list(technologies(view.market).values()))
    sizes = sum(np.abs(design.trajectories("dispatch")).mean(axis=(0, 1)) for design in designs)
    stores = fleet.values("storage", bool)
    if kinds.nunique() > _LAYERS + 1:
        kinds = kinds.where(~stores, "storage")
        sizes = pd.Series(np.where(stores, np.inf, sizes)).groupby(kinds).sum()
        kinds = kinds.where(kinds.isin(sizes.nlargest(_LAYERS).index), "other")
    costs = pd.Series(np.where(stores, 1e12, fleet.cost.mean(axis=(0, 1)))).groupby(kinds, sort=False).mean()
    return kinds.astype(pd.CategoricalDtype(costs.sort_values(kind="stable").index))
