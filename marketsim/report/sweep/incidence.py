"""What a sweep's changes do to welfare, and who gains and loses by them."""

from collections.abc import Iterator, Sequence

import numpy as np

from marketsim.report.document import Column, Finding, Sheet, text_column
from marketsim.report.estimates import Estimate
from marketsim.report.groups import OWNERS, STATE, extreme_owners, fates, welfare_split
from marketsim.report.sweep.grid import Axis, Grid
from marketsim.report.wording import dollars, largest_first

_COST = "expected_cost"
_WELFARE = "risk_adjusted_welfare"
_COLUMNS = 12


def _gain(grid: Grid, axis: Axis, accounts: Sequence[str]) -> Estimate:
    return grid.change(_COST, axis, grid.paid("expected_payoff", accounts))


def _risk_costs(grid: Grid, axis: Axis) -> dict[str, Estimate]:
    return {
        group: grid.change(
            _COST, axis, grid.paid("expected_payoff", members) - grid.paid("risk_adjusted_payoff", members)
        )
        for group, members in grid.groups.items()
        if group != STATE
    }


def findings(grid: Grid, axis: Axis, place: tuple[int, int], opening: str, main: bool) -> Iterator[Finding]:
    """`place` is that of a design and of a value along the axis."""
    gains = {group: _gain(grid, axis, members).at(*place) for group, members in grid.groups.items()}
    if np.isnan(gains[OWNERS].value):
        return
    risks = {group: change.at(*place) for group, change in _risk_costs(grid, axis).items()}
    welfare = grid.change(_WELFARE, axis).at(*place)
    parts = welfare_split(grid.change(_COST, axis).at(*place), risks)
    if grid.rules[place[0]].two_stage and not grid.yardstick(axis):
        split = f": {parts}" if parts else ", all of it real cost" * bool(welfare.sign)
        yield Finding(
            f"{opening}, risk-adjusted welfare {welfare.moved(dollars)}{split}.", "main" if main else "detail"
        )
    if grid.change("consumer_price", axis).at(*place).tied:
        return
    if text := fates(gains):
        text += ", in expectation" * grid.rules[place[0]].two_stage
        text += ", with lost load counted" * bool(grid.change("expected_shed", axis).at(*place).sign)
        yield Finding(f"{opening}, {text}.", "main" if main and len(grid.axes) == 1 else "detail")
    if grid.changes_owners:
        return
    if text := extreme_owners({owner: _gain(grid, axis, [owner]).at(*place) for owner in grid.groups[OWNERS]}):
        yield Finding(f"{opening}, among owners, {text}.")


def tables(grid: Grid) -> Iterator[Sheet]:
    """Of each variant against the baseline, or else of the first key's values against its lowest."""
    axis = grid.variants or next(iter(grid.swept), None)
    if axis is None:
        return
    if any(rules.two_stage for rules in grid.rules) and not grid.yardstick(axis):
        yield _welfare(grid, axis)
    gains = {owner: _gain(grid, axis, [owner]).value for owner in grid.groups[OWNERS]}
    shown = np.unique(np.linspace(1, len(axis.names) - 1, _COLUMNS).round().astype(int))
    for design, label in enumerate(grid.labels):
        values = np.array([gain[design, shown] for gain in gains.values()]).T
        if np.nan_to_num(values).any():
            names = np.array(axis.names)[axis.order][shown]
            columns = [Column(str(name), row, "$/h") for name, row in zip(names, values, strict=True)]
            note = f"{_against(grid, axis)} Expected payoffs, with hedges. {grid.note(axis, ranges=False)}"
            note += " Profits pass to an asset's new owner, who pays nothing for it." * grid.changes_owners
            sheet = Sheet(
                f"owner-gains-{design + 1}",
                f"{label}: each owner's gain",
                [text_column("Owner", gains), *columns],
                note,
                20,
            )
            yield sheet.in_order(largest_first(values))


def _against(grid: Grid, axis: Axis) -> str:
    return f"Against {axis.names[0]}." if axis is grid.variants else f"Against the first solved value of {axis.title}."


def _welfare(grid: Grid, axis: Axis) -> Sheet:
    places, designs = np.nonzero(np.outer(np.arange(len(axis.names)), [rules.two_stage for rules in grid.rules]))
    savings = {"Real cost saved": grid.change(_COST, axis)}
    savings |= {f"Risk cost saved by {group}": change for group, change in _risk_costs(grid, axis).items()}
    welfare = grid.change(_WELFARE, axis).at(designs, places)
    columns = [
        text_column(axis.title, np.array(axis.names)[axis.order][places]),
        text_column("Design", np.array(grid.labels)[designs], [grid.pens[design].colour for design in designs]),
        *(Column(title, 0 - change.value[designs, places], "$/h") for title, change in savings.items()),
        Column("Welfare gained", welfare.value, "$/h"),
        *(Column(word, end, "$/h") for word, end in zip(("Lowest", "Highest"), welfare.ends or (), strict=False)),
    ]
    note = f"{_against(grid, axis)} The savings add up to the welfare gained. {grid.note(axis)}"
    return Sheet("welfare", "Welfare: real cost and the cost of bearing risk", columns, note, 60, len(designs) > 16)
