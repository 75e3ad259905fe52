"""What any design does to the system: its cost, prices, congestion, lost load, cost recovery and emissions."""

from collections.abc import Callable, Iterator

from marketsim.report.document import Finding
from marketsim.report.measures import FORESIGHT
from marketsim.report.run.risk_findings import incidence
from marketsim.report.run.view import Cleared, View
from marketsim.report.wording import compared, count, dollars, listed, megawatts, number, percent, price, share_of

_MOST = 6  # designs that get a sentence each


def findings(view: View) -> Iterator[Finding]:
    if not view.compared:
        return
    yield from _once_cleared(view)
    yield from _reliability(view)
    if view.two_stage or len(view.market.network.buses) > 1:
        yield Finding(_prices(view, view.featured[0]), "main" if len(view.compared) == 1 else "detail")
    yield from _outages(view)
    for finding in (_lost_load, _cost_recovery, _deficits, _emissions):
        if text := finding(view):
            yield Finding(text)


def _once_cleared(view: View) -> Iterator[Finding]:
    """They are compared by their objectives, which may count risks that the cost at the forecast does not."""
    if not view.once_cleared:
        return
    base = view.reference(view.once_cleared[0])
    others = [design for design in view.once_cleared if design is not base][:_MOST]
    mean = f" on average over {len(view.periods)} periods" if len(view.periods) > 1 else ""
    yield Finding(f"{_costs(view, base)}{mean}. {_takings(base)}", "detail" if view.two_stage else "main")
    for design in others:
        extra = view.change("objective", design, base)
        size = dollars(abs(extra)) + share_of(extra, base.mean("objective"))
        yield Finding(
            f"{_costs(view, design)}: {compared(extra, size, f'in {base.label}')}. {_takings(design)}", "main"
        )
    if others and (text := incidence(view, others[0])):
        yield Finding(f"With {others[0].label} in place of {base.label}, {text}")


def _costs(view: View, design: Cleared) -> str:
    cost, objective = design.mean("expected_cost"), design.mean("objective")
    if view.money([cost - objective])[0] == 0:
        return f"In {design.label}, the cost is {dollars(cost)}"
    return f"In {design.label}, the cost at the forecast is {dollars(cost)}, and the objective {dollars(objective)}"


def _takings(design: Cleared) -> str:
    surplus = design.mean("iso_surplus")
    fate = f"{'keeps a surplus' if surplus > 0 else 'runs a deficit'} of {dollars(abs(surplus))}"
    return f"The mean price is {price(design.mean('mean_price'))}, and the ISO {fate if surplus else 'breaks even'}."


def _outages(view: View) -> Iterator[Finding]:
    for design in view.having("outages")[:_MOST]:
        outages = design.run.table(design.label, "outages", view.peak).dropna(subset="shadow_price")
        binding = outages[outages["shadow_price"] > 1e-6].set_index("line")["shadow_price"]
        dearest = f"; the dearest is the loss of {binding.idxmax()}" if len(binding) else ""
        verb = "constrain" if len(binding) > 1 else "constrains"
        if len(outages):
            yield Finding(
                f"{_where(view, design)} the system survives {count(len(outages), 'line outage')}, of which "
                f"{len(binding) or 'none'} {verb} the dispatch{dearest}."
            )


def _reliability(view: View) -> Iterator[Finding]:
    for design in view.having("reliability")[:_MOST]:
        row = design.run.table(design.label, "reliability", view.peak).iloc[0]
        yield Finding(
            f"{_where(view, design)} thermal units produce {megawatts(row['thermal_output'])} for a mean net load of "
            f"{megawatts(row['mean_net_load'])}. The probability of a shortage is "
            f"{percent(row['shortage_probability'])}.",
            "main",
        )


def _where(view: View, design: Cleared) -> str:
    return f"In {design.label}" + (f", in the peak period ({view.peak})," if len(view.markets) > 1 else ",")


def _prices(view: View, design: Cleared) -> str:
    prices, expected = view.prices(design), "expected " if design.two_stage else ""
    where, low, high = _where(view, design), price(prices.min()), price(prices.max())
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
    return (
        f" {congested:,} lines are congested{sometimes}. The dearest limit is that of {worst}, which binds{odds[1:]}."
    )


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
    def losers(design: Cleared) -> list[str]:
        profit = design.agents.loc[view.owners, "expected_profit"].sort_values()
        return list(profit.index[view.money(profit) < 0])

    def named(design: Cleared) -> str:
        return listed(losers(design)) if len(losers(design)) <= 3 else count(len(losers(design)), "owner")

    if not view.owners:
        return ""
    expected = " in expectation" if view.two_stage else ""
    if short := [design for design in _real(view) if losers(design)]:
        return f"Not every owner recovers its costs{expected}, before hedges: {_grouped(short, named)}."
    return f"Every owner recovers its costs{expected}."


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
