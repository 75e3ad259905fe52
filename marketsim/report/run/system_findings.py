"""What any design does to the system: its prices, congestion, lost load, cost recovery and emissions."""

from collections.abc import Callable, Iterator
from math import isfinite
from typing import Literal

from marketsim.report.document import Finding
from marketsim.report.measures import MEASURES
from marketsim.report.run.view import Cleared, View
from marketsim.report.wording import count, dollars, hours, in_units, listed, megawatts, number, percent, price

_MOST = 6  # groups of designs in one sentence


def findings(view: View) -> Iterator[Finding]:
    if not view.compared:
        return
    design = view.featured[0]
    if len(view.periods) > 1:
        prices = design.rows.loc[view.periods, "mean_price"]
        ends = [f"{price(prices[period])} in period {period}" for period in (prices.idxmin(), prices.idxmax())]
        if price(prices.min()) != price(prices.max()):
            yield Finding(f"In {design.label}, the mean price runs from {' to '.join(ends)}.", _weight(view))
    if len(view.market.network.buses) > 1 or view.two_stage:
        yield Finding(_prices(view, design), _weight(view))
    if view.market.network.lines and design.has_flows:
        yield Finding(f"{view.within(design)} {_congestion(view, design)}.", _weight(view))
    if text := _lost_load(view):
        yield Finding(text, "main" if any(design.mean("expected_shed") for design in _real(view)) else "detail")
    if amounts := deficits(view, view.two_stage):
        yield Finding(f"The ISO runs an expected deficit: {amounts}.", "main")
    for finding in (_cost_recovery, _emissions):
        if text := finding(view):
            yield Finding(text)


def _weight(view: View) -> Literal["main", "detail"]:
    return "main" if len(view.compared) == 1 else "detail"


def forward_prices(view: View) -> Iterator[Finding]:
    """They are a main finding of the main design."""
    for design in [design for design in view.compared if isfinite(design.mean("forward_price"))][:_MOST]:
        forward = design.estimate("forward_price").stated(price)
        real_time = design.estimate("mean_price").stated(price)
        text = f"In {design.label}, the forward price is {forward}, against {real_time} expected in real time."
        yield Finding(text, "main" if design is view.featured[0] else "detail")


def _prices(view: View, design: Cleared) -> str:
    prices = view.prices(design)
    expected = "mean " if view.linked else "expected real-time " * design.two_stage
    low = price(prices.min())
    high = price(prices.max())
    if low == high:
        return f"{view.within(design)} the {expected}price is {low}{' at every bus' * (len(prices) > 1)}."
    ends = f"from {low} at bus {prices.idxmin()} to {high} at bus {prices.idxmax()}"
    return f"{view.within(design)} {expected}prices run {ends}."


def _congestion(view: View, design: Cleared) -> str:
    shadow, probability = view.congestion(design)
    congested = int((probability > 0).sum())
    worst = shadow.idxmax()
    if not congested:
        return f"no line is congested{' before an outage' * design.has('outages')}"
    sometimes = " in some scenario" if len(design.totals(view.peak)) > 1 else ""
    odds = f", with probability {percent(probability[worst])}" if sometimes else ""
    if view.linked:
        sometimes = " at some time"
        odds = f", for {percent(probability[worst])} of the time"
    if congested == 1:
        return f"one line is congested: {worst}{odds}"
    binds = f", which binds{odds[1:]}" if odds else ""
    return f"{congested:,} lines are congested{sometimes}, and the dearest limit is that of {worst}{binds}"


def _real(view: View) -> list[Cleared]:
    """Perfect foresight is no market that anyone could run, so it is left out unless it is all there is."""
    return [design for design in view.compared if not design.rules.foresight] or view.compared


def _grouped(designs: list[Cleared], describe: Callable[[Cleared], str]) -> str:
    groups: dict[str, list[str]] = {}
    for design in designs:
        groups.setdefault(describe(design), []).append(design.label)
    parts = [f"{text} in {listed(labels)}" for text, labels in groups.items()]
    return "; ".join(parts[:_MOST]) + "; and more in the tables" * (len(parts) > _MOST)


def _lost_load(view: View) -> str:
    designs = sorted(_real(view), key=lambda design: -design.mean("expected_shed"))
    if designs[0].mean("expected_shed") <= 0:
        elsewhere = any(design.estimate("expected_shed").high > 0 for design in designs)
        text = "No load is shed in any scenario" + " of this sample, though some is in others" * elsewhere + "."
        return text if view.two_stage and not view.once_cleared else ""
    if view.linked:
        return f"Expected unserved energy is {_grouped(designs, _unserved)}."
    amounts = _grouped(designs, lambda each: each.estimate("expected_shed").stated(megawatts))
    return f"Expected lost load is {amounts}."


def _unserved(design: Cleared) -> str:
    energy = design.estimate("unserved_energy").stated(MEASURES["unserved_energy"].amount)
    return f"{energy}, over {hours(design.mean('loss_of_load_hours'))}," if design.mean("unserved_energy") else "none"


def _cost_recovery(view: View) -> str:
    def losers(design: Cleared, key: str = "expected_profit") -> list[str]:
        profit = design.agents.loc[view.owners, key]
        return sorted(profit.index[view.money(profit) < 0])

    def named(design: Cleared) -> str:
        return listed(losers(design)) if len(losers(design)) <= 3 else count(len(losers(design)), "owner")

    if not view.owners:
        return ""
    expected = " in expectation" if view.two_stage else ""
    short = [design for design in _real(view) if losers(design)]
    if not short:
        paid = any(view.money([design.mean("uplift")])[0] > 0 for design in _real(view))
        return f"Every owner recovers its costs{expected}{', with uplift' * paid}."
    hedged = any(view.money(design.agents["expected_hedge"]).any() for design in short)
    rescued = [design.label for design in short if not losers(design, "expected_payoff")]
    text = f"Not every owner recovers its costs{expected}{', before hedges' * hedged}: {_grouped(short, named)}."
    where = f" in {listed(rescued)}" * (len(rescued) < len(short))
    return text + f" With hedges, all do{where}." * bool(rescued)


def deficits(view: View, designs: list[Cleared]) -> str:
    short = [design for design in designs if view.money([design.mean("iso_surplus")])[0] < 0]
    return _grouped(short, lambda design: dollars(-design.mean("iso_surplus")))


def _emissions(view: View) -> str:
    designs = sorted(view.two_stage or view.compared, key=lambda design: design.mean("emissions"))
    low, high = (number(design.mean("emissions")) for design in (designs[0], designs[-1]))
    unit = in_units("tonnes of CO₂/h") if view.linked else "tonnes of CO₂ an hour"
    if low == high:
        return "" if high == "0" else f"Emissions are {high} {unit}."
    return f"Emissions run from {low} {unit} in {designs[0].label} to {high} in {designs[-1].label}."
