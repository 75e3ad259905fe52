"""What stores hold, what their energy is worth, and what they earn."""

from collections.abc import Iterator

import numpy as np

from marketsim.market.arrays import Array
from marketsim.report.charts.curves import curve_panels
from marketsim.report.distributions import Distribution
from marketsim.report.document import Block, Chart, Column, Finding, Sheet, text_column
from marketsim.report.run.trajectories import FAN, PRICE, SPIKES, drawn, excerpt, fan, plot, uncertain
from marketsim.report.run.view import Cleared, View, design_column
from marketsim.report.wording import denoised, dollars, largest_first, percent

_DRAWN = 3  # stores
_TAIL = 0.1
_FORESIGHT = "Each store knows its whole scenario in advance, so a real one would earn less. "


def _figure(design: Cleared, column: str) -> Array:
    """(scenarios, periods, stores)"""
    values = design.table("storage")[column].to_numpy()
    return values.reshape(*design.time_shares.T.shape, -1).swapaxes(0, 1)


def _sizes(view: View, design: Cleared, column: str) -> Array:
    return denoised(design.table("capacity")[column].to_numpy()[view.market.fleet.stores], 1e-5 * view.market.size)


def _earnings(view: View, design: Cleared) -> Array:
    """(scenarios, stores): sales less purchases and running costs."""
    fleet = view.market.fleet
    prices = design.trajectories("prices")[..., fleet.bus[fleet.stores]]
    costs = design.market.fleet.cost[..., fleet.stores]
    rates = (prices - costs) * _figure(design, "discharge") - prices * _figure(design, "charge")
    return view.money(design.total(rates))


def findings(view: View) -> Iterator[Finding]:
    for design in [design for design in view.featured if design.has("storage")][:1]:
        present = _sizes(view, design, "mw") > 0
        if not present.any():
            return
        names = np.compress(present, view.market.names["store"])
        who = f"{names[0]} earns" if len(names) == 1 else f"the {len(names)} stores earn"
        earnings = Distribution.of(_earnings(view, design).sum(axis=1), design.market.probability)
        text = f"In {design.label}, with perfect foresight, {who} {dollars(earnings.mean)} from energy"
        if len(earnings.values) > 1:
            text += f" on average, and {dollars(earnings.lower_tail(_TAIL))} in the worst {percent(_TAIL)} of scenarios"
        yield Finding(f"{text}.", "detail" if view.market.invests else "main")


def section(view: View) -> Iterator[Block]:
    designs = view.having("storage")
    if not designs:
        return
    sizes = np.array([_sizes(view, design, "mwh") for design in designs])
    stores = [store for store in largest_first(sizes) if sizes[:, store].any()]
    if stores and len(view.market.timeline) > 1:
        yield _levels(view, stores)
    yield _table(view, designs, stores)


def _levels(view: View, stores: list[int]) -> Chart:
    designs = drawn(view)
    plots = []
    for store in stores[:_DRAWN]:
        holders = [design for design in designs if _sizes(view, design, "mwh")[store]]
        for column, title, axis in (("level", "level", "MWh"), ("water_value", "water value", PRICE)):
            curves = [fan(view, design, _figure(design, column)[..., store]) for design in holders or designs]
            plots.append(plot(view, f"{view.market.names['store'][store]}: {title}", axis, curves))
    note = f"{excerpt(view)}{FAN * uncertain(designs)}{SPIKES}"
    note += f"Levels are those at each period's end. {_FORESIGHT}"
    note += f"The {_DRAWN} largest of {len(stores):,} stores." * (len(stores) > _DRAWN)
    return Chart("storage", "Storage levels and water values", curve_panels(plots), note)


def _table(view: View, designs: list[Cleared], stores: list[int]) -> Sheet:
    def rows(figures: list[Array]) -> Array:
        return np.array(figures)[:, stores].T.ravel()

    earnings = {design: _earnings(view, design) for design in designs}
    spreads = [
        Distribution.of(earnings[design][:, store], design.market.probability) for store in stores for design in designs
    ]
    discharged = [design.market.probability @ design.total(_figure(design, "discharge")) for design in designs]
    columns = [
        text_column("Store", [view.market.names["store"][store] for store in stores for _ in designs]),
        design_column(designs * len(stores)),
        Column("Power", rows([_sizes(view, design, "mw") for design in designs]), "MW"),
        Column("Energy", rows([_sizes(view, design, "mwh") for design in designs]), "MWh"),
        Column("Discharged", denoised(rows(discharged), 1e-4 * view.market.size), "MWh/h"),
        Column("Expected earnings", [each.mean for each in spreads], "$/h"),
        Column(f"Mean of worst {percent(_TAIL)}", [each.lower_tail(_TAIL) for each in spreads], "$/h"),
        Column("Lowest", [each.values[0] for each in spreads], "$/h"),
        Column("Highest", [each.values[-1] for each in spreads], "$/h"),
    ]
    note = f"Sales less purchases and running costs at real-time prices, before capital costs and hedges. {_FORESIGHT}"
    return Sheet("storage", "Each store's earnings and risk", columns[: None if uncertain(designs) else -3], note, 20)
