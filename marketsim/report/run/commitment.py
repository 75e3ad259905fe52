"""Which units are on, what each pricing rule makes of that, and who receives the uplift."""

from collections.abc import Iterator

import numpy as np

from marketsim.market.arrays import Array
from marketsim.report.charts.bars import Panel, bar_panels, dot_panels
from marketsim.report.charts.heat import Side, on_off_maps
from marketsim.report.document import Block, Chart, Column, Finding, Sheet, text_column
from marketsim.report.run.trajectories import excerpt, window
from marketsim.report.run.view import Cleared, View, column_of, design_column
from marketsim.report.wording import dollars, largest_first, listed, megawatts, percent, price

_RULES = {"restricted": "restricted", "relaxed": "relaxed", "convex_hull": "convex-hull"}
_PAID = {
    "make_whole": "Uplift covers each unit's expected loss over the horizon",
    "lost_opportunity": "Uplift pays each unit's expected lost opportunity",
    "none": "No uplift is paid",
}
_PANELS = 4
_OWNERS = 15
_UNITS = 80


def _rule(design: Cleared) -> str:
    """Empty for a design that keeps another's schedule."""
    rule = design.run.study.designs[design.label].pricing_rule
    return _RULES[rule] if rule else ""


def _on(view: View, design: Cleared) -> Array:
    """(periods, committable units)"""
    return design.table("commitment")["on"].to_numpy().reshape(len(view.market.timeline), -1)


def _committed(view: View, design: Cleared) -> float:
    fleet = view.market.fleet
    return float(view.market.timeline.average(_on(view, design) @ fleet.capacity[fleet.committable]))


def _uplift(view: View, design: Cleared) -> float:
    return float(view.money([design.mean("uplift")])[0])


def _by_kind(view: View) -> list[list[Cleared]]:
    """Designs that differ only in their pricing rule, and so share a schedule."""
    groups: dict[str, list[Cleared]] = {}
    for design in filter(_rule, view.having("commitment")):
        groups.setdefault(design.rules.name, []).append(design)
    return list(groups.values())


def findings(view: View) -> Iterator[Finding]:
    groups = _by_kind(view)
    if not groups:
        return
    uncertain = [design for group in groups for design in group if design.two_stage]
    base = view.benchmark if view.benchmark in uncertain else next(iter(uncertain), None)
    trades: list[Finding] = []
    for group in groups if base else ():
        assert base
        if group[0].two_stage and base not in group:
            like = next((design for design in group if _rule(design) == _rule(base)), group[0])
            yield Finding(_against(view, like, base), "main")
            trades += _in_return(view, like, base)
    for group in groups:
        yield Finding(_rules(view, group, alone=len(groups) == 1), "main")
    yield from trades
    if len(groups) == 1:
        yield Finding(_schedule(view, groups[0][0]), "main")
    gap = max(group[0].mean("mip_gap") for group in groups)
    if gap > 1e-6:
        text = f"A schedule may cost up to {percent(gap)} more than the best one."
        yield Finding(f"{text} Another within that gap could have quite other prices and uplift.", "caveat")
    if view.market.uplift != "none" and any(len(design.market.scenarios) > 1 for design in uncertain):
        yield Finding(f"{_PAID[view.market.uplift]}, so a unit can still lose money in some scenarios.", "caveat")


def _schedule(view: View, design: Cleared) -> str:
    on = _on(view, design)
    units = f"{int(on.any(axis=0).sum())} of the {on.shape[1]} committable units" if on.shape[1] > 1 else "its one unit"
    if not on.any():
        return f"The schedule of {design.label} commits no unit."
    return (
        f"The schedule of {design.label} uses {units}, with {megawatts(_committed(view, design))} on line on average."
    )


def _against(view: View, design: Cleared, base: Cleared) -> str:
    if np.array_equal(_on(view, design), _on(view, base)):
        return f"{design.label} commits the same units as {base.label}, in every period."
    levels = f"{megawatts(_committed(view, design))} on line on average"
    text = f"{design.label} keeps {levels}, against {megawatts(_committed(view, base))} in {base.label}"
    text += f": expected cost is {view.extra_cost(design, base)}"
    if _rule(design) != _rule(base):
        return f"{text}."
    prices = f"{price(design.mean('mean_price'))} against {price(base.mean('mean_price'))}"
    uplift = f"{dollars(_uplift(view, design))} against {dollars(_uplift(view, base))}"
    return f"{text}, and under {_rule(base)} pricing the mean price is {prices}, and uplift {uplift}."


def _in_return(view: View, design: Cleared, base: Cleared) -> Iterator[Finding]:
    """What a dearer schedule buys, which welfare leaves out where only the ISO minds the system's cost."""
    own, other = (each.distribution("cost").upper_tail(0.1) for each in (design, base))
    if view.money([own - other])[0] < 0:
        yield Finding(
            f"The schedule of {design.label} buys safety: its worst 10% of outcomes cost {dollars(own)}, against "
            f"{dollars(other)} in {base.label}. Welfare counts only the risk in each agent's own payoff.",
            "main",
        )


def _rules(view: View, group: list[Cleared], alone: bool) -> str:
    """Uplift alone would mislead, since a rule that lowers it raises the bill for energy."""
    uplifts = [f"{dollars(_uplift(view, design))} under {_rule(design)} prices" for design in group]
    if view.market.uplift == "none":
        uplifts = [f"{dollars(design.mean('regret'))} under {_rule(design)} prices" for design in group]
    subject = "lost opportunity" if view.market.uplift == "none" else f"{view.market.uplift.replace('_', '-')} uplift"
    opening = f"For the one schedule of {group[0].rules.name}" if len(group) > 1 else f"In {group[0].label}"
    if alone and len(group) > 1:
        opening = "For one and the same schedule"
    bills = [design.mean("consumer_price") for design in group]
    paid = f", and consumers pay {listed(map(price, bills))} in all" if np.isfinite(bills).all() else ""
    return f"{opening}, {subject} is {listed(uplifts)}{paid}."


def section(view: View) -> Iterator[Block]:
    designs = view.having("commitment")
    if not designs:
        return
    if len(view.market.timeline) > 1:
        yield _chart(view, [group[0] for group in _by_kind(view)] or designs)
    yield _side_by_side(view, designs)
    yield from _by_owner(view, designs)


def _chart(view: View, designs: list[Cleared]) -> Chart:
    fleet = view.market.fleet
    schedules = {design.label: _on(view, design)[window(view)].T for design in designs[:_PANELS]}
    periods_on = np.sum(list(schedules.values()), axis=(0, 2))
    used = [unit for unit in np.argsort(-periods_on, kind="stable") if periods_on[unit]] or list(range(len(periods_on)))
    rows = used[-_UNITS:]
    periods = Side("Period", list(view.market.names["period"])[window(view)])
    units = Side("", [fleet.names[place] for place in fleet.committable[rows]])
    figure = on_off_maps({label: on[rows] for label, on in schedules.items()}, periods, units)
    note = f"{excerpt(view)}A filled cell is a period on. Designs that differ only in pricing share a schedule. "
    note += f"Units that are never on are left out: {len(periods_on) - len(used):,}. " * (len(used) < len(periods_on))
    note += f"So are the {len(used) - len(rows):,} that are on the longest." * (len(rows) < len(used))
    return Chart("commitment", "When each unit is on", figure, note)


def _total(view: View, designs: list[Cleared], column: str) -> Array:
    return view.money([design.table("uplift")[column].sum() for design in designs])


def _means(designs: list[Cleared], key: str) -> Array:
    return np.array([design.mean(key) for design in designs])


def _note(view: View, designs: list[Cleared]) -> str:
    note = f"{_PAID[view.market.uplift]}. The consumer price includes what is paid. "
    note += "Lost opportunity here is that of units. Regret adds that of the network and of lost load."
    if weighing := [design.label for design in designs if design.has("planner_weights")]:
        note += (
            f" In {listed(weighing)} it is reckoned by the ISO's weights on the scenarios, and a loss by their odds."
        )
    return note


def lead_chart(view: View) -> Iterator[Chart]:
    designs = view.having("commitment")
    if len(designs) > 1:
        panels = [
            Panel("Mean price", "$/MWh", _means(designs, "mean_price")),
            Panel("Consumer price", "$/MWh", np.nan_to_num(_means(designs, "consumer_price"))),
            Panel("Make-whole", "$/h", _total(view, designs, "make_whole")),
            Panel("Lost opportunity", "$/h", _total(view, designs, "lost_opportunity")),
        ]
        figure = bar_panels([design.pen for design in designs], panels)
        titles = "".join(f" {design.label}: {design.title}." for design in designs[:8])
        yield Chart("pricing-rules", "The pricing rules side by side", figure, _note(view, designs) + titles)


def _side_by_side(view: View, designs: list[Cleared]) -> Sheet:
    columns = [
        design_column(designs),
        text_column("Prices", [_rule(design) or "of its own" for design in designs]),
        Column("Mean on line", [_committed(view, design) for design in designs], "MW"),
        Column("Mean price", _means(designs, "mean_price"), "$/MWh"),
        Column("Consumer price", _means(designs, "consumer_price"), "$/MWh"),
        Column("Make-whole", _total(view, designs, "make_whole"), "$/h"),
        Column("Lost opportunity", _total(view, designs, "lost_opportunity"), "$/h"),
        Column("Gap", _means(designs, "mip_gap"), style="share"),
    ]
    return Sheet("pricing-rules", "Each design's commitment and prices", columns, _note(view, designs), len(designs))


def _by_owner(view: View, designs: list[Cleared]) -> Iterator[Block]:
    market = view.market
    titles = {"make_whole": "Make-whole", "lost_opportunity": "Lost opportunity"}
    sums = {
        column: view.money(market.by_owner(np.array([design.table("uplift")[column] for design in designs])))
        for column in titles
    }
    every = np.concatenate(list(sums.values()))
    owners = [owner for owner in largest_first(every) if every[:, owner].any()]
    if not owners:
        return
    names = [market.agents[owner] for owner in owners]
    panels = [Panel(title, "$/h", sums[column][:, owners[:_OWNERS]]) for column, title in titles.items()]
    note = f"{_PAID[market.uplift]}. " + f"The {_OWNERS} largest of {len(owners):,} owners." * (len(owners) > _OWNERS)
    figure = dot_panels(names[:_OWNERS], [design.pen for design in designs], panels, one_scale=True)
    yield Chart("uplift-by-owner", "Uplift by owner", figure, note)
    if market.uplift in sums:
        paid = [column_of(design, row[owners], "$/h") for design, row in zip(designs, sums[market.uplift], strict=True)]
        yield Sheet("uplift-by-owner", "Uplift paid to each owner", [text_column("Owner", names), *paid])
