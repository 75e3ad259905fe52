"""What any design does to the system: its prices, congestion, lost load, cost recovery and emissions."""

from collections.abc import Callable, Iterator

from marketsim.report.document import Finding
from marketsim.report.measures import FORESIGHT
from marketsim.report.run.view import Cleared, View
from marketsim.report.wording import count, dollars, listed, megawatts, number, percent, price

_MOST = 6  # groups of designs in one sentence


def findings(view: View) -> Iterator[Finding]:
    if not view.compared:
        return
    if len(view.market.network.buses) > 1 or (view.two_stage and view.featured[0].kind != "sceq"):
        yield Finding(_prices(view, view.featured[0]), "main" if len(view.compared) == 1 else "detail")
    yield from _forward_prices(view)
    if text := _lost_load(view):
        yield Finding(text, "main" if any(design.mean("expected_shed") for design in _real(view)) else "detail")
    for finding in (_cost_recovery, _deficits, _emissions):
        if text := finding(view):
            yield Finding(text)


def _forward_prices(view: View) -> Iterator[Finding]:
    for design in view.of_kind("sceq", "two_settlement")[:_MOST]:
        forward, real_time = price(design.mean("forward_price")), price(design.mean("mean_price"))
        text = f"In {design.label}, the forward price is {forward}, against {real_time} expected in real time."
        yield Finding(text, "main" if design.kind == "sceq" else "detail")


def _prices(view: View, design: Cleared) -> str:
    prices, expected = view.prices(design), "expected real-time " if design.two_stage else ""
    where, low, high = view.within(design), price(prices.min()), price(prices.max())
    if low == high:
        text = f"{where} the {expected}price is {low}{' at every bus' * (len(prices) > 1)}."
    else:
        text = f"{where} {expected}prices run from {low} at bus {prices.idxmin()} to {high} at bus {prices.idxmax()}."
    return text + (_congestion(view, design) if view.market.network.lines and design.has_flows else "")


def _congestion(view: View, design: Cleared) -> str:
    shadow, probability = view.congestion(design)
    congested, worst = int((probability > 0).sum()), shadow.idxmax()
    if not congested:
        return f" No line is congested{' before an outage' * design.has('outages')}."
    sometimes = " in some scenario" if len(design.totals(view.peak)) > 1 else ""
    odds = f", with probability {percent(probability[worst])}" if sometimes else ""
    if congested == 1:
        return f" One line is congested: {worst}{odds}."
    binds = f", which binds{odds[1:]}" if odds else ""
    return f" {congested:,} lines are congested{sometimes}. The dearest limit is that of {worst}{binds}."


def _real(view: View) -> list[Cleared]:
    """Perfect foresight is no market that anyone could run, so it is left out unless it is all there is."""
    return [design for design in view.compared if design.kind != FORESIGHT] or view.compared


def _grouped(designs: list[Cleared], describe: Callable[[Cleared], str]) -> str:
    groups: dict[str, list[str]] = {}
    for design in designs:
        groups.setdefault(describe(design), []).append(design.label)
    parts = [f"{text} in {listed(labels)}" for text, labels in groups.items()]
    return "; ".join(parts[:_MOST]) + "; and more in the tables" * (len(parts) > _MOST)


def _lost_load(view: View) -> str:
    designs = sorted(_real(view), key=lambda design: -design.mean("expected_shed"))
    if designs[0].mean("expected_shed") <= 0:
        return "No load is shed in any scenario." if view.two_stage and not view.once_cleared else ""
    amounts = _grouped(designs, lambda each: megawatts(shed) if (shed := each.mean("expected_shed")) else "none")
    return f"Expected lost load is {amounts}."


def _cost_recovery(view: View) -> str:
    def losers(design: Cleared, key: str = "expected_profit") -> list[str]:
        profit = design.agents.loc[view.owners, key].sort_values()
        return list(profit.index[view.money(profit) < 0])

    def named(design: Cleared) -> str:
        return listed(losers(design)) if len(losers(design)) <= 3 else count(len(losers(design)), "owner")

    if not view.owners:
        return ""
    expected = " in expectation" if view.two_stage else ""
    short = [design for design in _real(view) if losers(design)]
    if not short:
        return f"Every owner recovers its costs{expected}."
    hedged = any(view.money(design.agents["expected_hedge"]).any() for design in short)
    rescued = [design.label for design in short if not losers(design, "expected_payoff")]
    text = f"Not every owner recovers its costs{expected}{', before hedges' * hedged}: {_grouped(short, named)}."
    where = f" in {listed(rescued)}" * (len(rescued) < len(short))
    return text + f" With hedges, all do{where}." * bool(rescued)


def _deficits(view: View) -> str:
    short = [design for design in view.two_stage if view.money([design.mean("iso_surplus")])[0] < 0]
    amounts = _grouped(short, lambda design: dollars(-design.mean("iso_surplus")))
    return f"The ISO runs an expected deficit: {amounts}." if short else ""


def _emissions(view: View) -> str:
    designs = sorted(view.two_stage or view.compared, key=lambda design: design.mean("emissions"))
    low, high = (number(design.mean("emissions")) for design in (designs[0], designs[-1]))
    if low == high:
        return "" if high == "0" else f"Emissions are {high} tonnes of CO₂ an hour."
    return f"Emissions run from {low} tonnes of CO₂ an hour in {designs[0].label} to {high} in {designs[-1].label}."
