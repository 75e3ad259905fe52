"""The physical system: prices and congestion on the network, and what the units produce."""

from collections.abc import Iterator

import numpy as np

from marketsim.report.charts.bars import Panel, dot_panels
from marketsim.report.charts.network import LARGE, State, network_panels
from marketsim.report.document import Block, Chart, Column, Sheet, text_column
from marketsim.report.run.view import Cleared, View, column_of
from marketsim.report.wording import denoised, largest_first

_DRAWN = 12


def network(view: View) -> Iterator[Block]:
    if len(view.market.network.buses) == 1 or not any(design.has_flows for design in view.compared):
        return
    yield _drawing(view)
    if view.market.network.lines:
        yield _congested_lines(view)
    yield _bus_prices(view)


def _drawing(view: View) -> Chart:
    grid = view.market.network
    pairs = [(line.source, line.target) for line in grid.lines] + [(link.source, link.target) for link in grid.links]
    ends = np.array(pairs, np.intp).reshape(-1, 2)
    featured = [design for design in view.featured if design.has_flows][:2]
    designs = [design for design in view.compared if design in featured]
    states = [State(design.label, view.prices(design).to_numpy(), _congestion(view, design)) for design in designs]
    uncertain = any(design.two_stage for design in designs)
    note = view.at_peak + (
        "Colour is a bus's expected price. Red lines are congested, and thicker the more likely that is. "
        if uncertain
        else "Colour is a bus's price, and thick red lines are congested. "
    )
    note += "Rings mark congested lines where they are few. " * (len(grid.buses) > LARGE)
    note += "Dashed lines are DC links. " * bool(grid.links) + "The layout follows the connections, and is not a map."
    return Chart("network", "Prices and congestion", network_panels(grid.buses, ends, len(grid.links), states), note)


def _congestion(view: View, design: Cleared) -> np.ndarray:
    """The probability for each line, and then for each link: one is congested when it is at a limit."""
    grid = view.market.network
    lines = view.congestion(design)[1].to_numpy() if grid.lines else np.zeros(0)
    if not grid.links:
        return lines
    flows = np.abs(design.wide("link_flows", view.peak).to_numpy()[..., None] - _limits(view))
    full = ((flows <= 1e-6 * np.abs(_limits(view))) & np.isfinite(flows) & (_limits(view) != 0)).any(axis=-1)
    return np.r_[lines, design.weights(view.peak) @ full]


def _limits(view: View) -> np.ndarray:
    return np.column_stack([view.market.network.link_values(end) for end in ("min_flow", "max_flow")])


def _congested_lines(view: View) -> Sheet:
    grid, designs = view.market.network, [design for design in view.compared if design.has_flows]
    shadows = np.array([view.congestion(design)[0] for design in designs])
    limit = np.minimum(np.abs(grid.max_flow), np.abs(grid.min_flow))
    columns = [
        text_column("Line", [line.name for line in grid.lines]),
        text_column("Buses", [f"{grid.buses[line.source]} to {grid.buses[line.target]}" for line in grid.lines]),
        Column("Limit", np.where(np.isfinite(limit), limit, np.nan), "MW"),
        *(column_of(design, row, "$/MWh") for design, row in zip(designs, shadows, strict=True)),
    ]
    note = (
        f"{view.at_peak}A line's {'expected ' * bool(view.two_stage)}shadow price: what one more MW of it would save."
    )
    order = [line for line in largest_first(shadows) if shadows[:, line].any()]
    return Sheet("congestion", "Congested lines", columns, note, 10).in_order(order)


def _bus_prices(view: View) -> Sheet:
    prices = np.array([view.prices(design) for design in view.compared])
    columns = [column_of(design, row, "$/MWh") for design, row in zip(view.compared, prices, strict=True)]
    title = f"{'Expected prices' if view.two_stage else 'Prices'} by bus"
    columns = [text_column("Bus", view.market.network.buses), *columns]
    sheet = Sheet("bus-prices", title, columns, view.at_peak + "Dearest first.", folded=prices.shape[1] > _DRAWN)
    return sheet.in_order(np.argsort(-prices.max(axis=0).round(6), kind="stable"))


def output(view: View) -> Iterator[Block]:
    designs, units = view.compared, view.market.fleet.units
    levels = np.array([design.means("unit_results", "unit")["expected_output"] for design in designs])
    levels = denoised(levels, 1e-7 * np.abs(levels).max(initial=0))
    order, title = largest_first(levels), f"{'Expected output' if view.two_stage else 'Output'} by unit"
    if not (view.rivals or view.linked) and levels.any():
        shown = order[:_DRAWN]
        panel = Panel("", "Output (MW)", levels[:, shown])
        figure = dot_panels([units[unit].name for unit in shown], [design.pen for design in designs], [panel])
        cut = f"The {_DRAWN} largest of {len(units):,}." if len(units) > _DRAWN else ""
        yield Chart("output", title, figure, view.averaged + cut)
    columns = [
        text_column("Unit", view.market.fleet.names),
        Column("Existing capacity" if view.market.invests else "Capacity", view.market.fleet.capacity, "MW"),
        *(column_of(design, row, "MW") for design, row in zip(designs, levels, strict=True)),
    ]
    yield Sheet(
        "output", title, columns, view.averaged + "Largest first.", folded=view.linked or not view.rivals
    ).in_order(order)
