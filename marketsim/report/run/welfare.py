"""Risk-adjusted welfare, split into real cost and the cost of bearing risk, and what hedges do to it."""

from collections.abc import Iterator

import numpy as np

from marketsim.market.arrays import Array
from marketsim.report.document import Block, Column, Finding, Sheet
from marketsim.report.estimates import Estimate, relative
from marketsim.report.groups import OPERATOR, STATE, welfare_split
from marketsim.report.run.view import Cleared, View, design_column
from marketsim.report.wording import dollars, listed, percent

WELFARE = "risk_adjusted_welfare"
_MOST = 6  # designs that get a sentence each


def risk_costs(view: View, design: Cleared, base: Cleared) -> dict[str, Array]:
    """The change in what each group would pay to exchange its members' payoffs for their means."""

    def cost(each: Cleared, members: list[str]) -> Array:
        return each.paid("expected_payoff", members) - each.paid("risk_adjusted_payoff", members)

    bearers = {group: members for group, members in view.groups.items() if group != STATE}
    return {group: view.money(cost(design, members) - cost(base, members)) for group, members in bearers.items()}


def split(view: View, design: Cleared, base: Cleared) -> str:
    """Nothing where no risk changes hands, since welfare then only repeats cost."""
    risks = {group: Estimate.of(change) for group, change in risk_costs(view, design, base).items()}
    parts = welfare_split(Estimate.of(view.change("expected_cost", design, base)), risks)
    welfare = Estimate.of(view.change(WELFARE, design, base)).compared(dollars, f"in {view.name_of(base)}")
    if design.has("planner_weights") and risks[OPERATOR].value:
        parts += " (the risk in its own surplus, and not that in the system's cost, which it plans against)"
    return f"In {design.label}, risk-adjusted welfare is {welfare}: {parts}." if parts else ""


def built_in_hedges(view: View) -> Iterator[Finding]:
    for design in view.having("forward_schedule")[:1] if view.benchmark else ():
        assert view.benchmark
        gain = Estimate.of(view.change(WELFARE, design, view.benchmark))
        if gain.sign > 0 and split(view, design, view.benchmark):
            yield Finding(
                f"{design.label} scores well on welfare, {gain.size(dollars)} above the benchmark, because it has a "
                "hedge built in: its forward schedule is paid the forward price whatever happens, while the benchmark "
                "leaves everyone to real-time prices.",
                "main",
            )


def gaps(view: View) -> Iterator[Finding]:
    texts = dict.fromkeys(_gap(view, design) for design in view.hedged[:_MOST])
    yield from (Finding(text, "main") for text in texts)


def gap_closed(view: View, design: Cleared) -> Array:
    """(2, samples): the gains in welfare over no risk trading, from this design and from full risk trading."""
    if not (view.untraded and view.traded):
        return np.full((2, view.samples), np.nan)
    return np.array([view.change(WELFARE, each, view.untraded) for each in (design, view.traded)])


def _gap(view: View, design: Cleared) -> str:
    closed, gap = gap_closed(view, design)
    between = "in risk-adjusted welfare between no risk trading and full risk trading"
    if np.isnan(gap[0]):
        return f"One end of the gap {between} is not solved, so the share that contracts close is not known."
    share = relative(closed, gap)
    if share is None:
        return f"There is no {'clear ' * bool(gap.any())}gap {between} for contracts to close."
    if share.unclear:
        effect = f"have no clear effect ({share.range(percent)}) on"
    elif not view.money(gap - closed).any():
        effect = "close all of"
    else:
        effect = {0: "close none of", 1: "close {} of", -1: "widen by {}"}[share.sign].format(share.size(percent))
    return f"{design.called('The contracts')} {effect} the gap of {dollars(gap[0])} {between}."


def table(view: View) -> Iterator[Block]:
    base = view.benchmark
    designs = [design for design in view.two_stage if design is not base]
    if base is None or not designs:
        return
    risks = [risk_costs(view, design, base) for design in designs]
    welfare = Estimate.of([view.change(WELFARE, design, base) for design in designs])
    columns = [
        design_column(designs),
        Column("Real cost saved", [0 - view.change("expected_cost", design, base)[0] for design in designs], "$/h"),
        *(Column(f"Risk cost saved by {group}", [0 - row[group][0] for row in risks], "$/h") for group in risks[0]),
        Column("Welfare gained", welfare.value, "$/h"),
        *(Column(word, end, "$/h") for word, end in zip(("Lowest", "Highest"), welfare.ends or (), strict=False)),
    ]
    built_in = [design.label for design in view.having("forward_schedule")]
    note = (
        f"{view.averaged}Against the benchmark, in which nobody trades risk. The savings add up to the welfare gained. "
        + "Its lowest and highest are over the samples. " * bool(welfare.ends)
        + f"In {listed(built_in)}, the forward schedule is a hedge built in." * bool(built_in)
    )
    yield Sheet("welfare", "Welfare: real cost and the cost of bearing risk", columns, note, len(designs))
