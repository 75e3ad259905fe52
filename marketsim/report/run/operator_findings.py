"""What the designs that clear once cost, and what security and reliability they buy."""

from collections.abc import Iterator

from marketsim.report.document import Finding
from marketsim.report.run.incidence import incidence
from marketsim.report.run.view import Cleared, View
from marketsim.report.wording import compared, count, dollars, megawatts, percent, price, share_of

_MOST = 6  # designs that get a sentence each


def findings(view: View) -> Iterator[Finding]:
    if view.once_cleared:
        yield from _costs(view)
        yield from _reliability(view)
        yield from _outages(view)


def _costs(view: View) -> Iterator[Finding]:
    base = view.reference(view.once_cleared[0])
    others = [design for design in view.once_cleared if design is not base][:_MOST]
    mean = f" on average over {len(view.periods)} periods" if len(view.periods) > 1 else ""
    text = f"In {base.label}, the cost is {dollars(base.mean('expected_cost'))}{mean}. {_takings(view, base)}"
    yield Finding(text, "detail" if view.two_stage else "main")
    for design in others:
        extra = view.change("expected_cost", design, base)
        size = dollars(abs(extra)) + share_of(extra, base.mean("expected_cost"))
        cost = f"{dollars(design.mean('expected_cost'))}: {compared(extra, size, f'in {base.label}')}"
        yield Finding(f"In {design.label}, the cost is {cost}. {_takings(view, design)}", "main")
    if others and (text := incidence(view, others[0])):
        yield Finding(f"With {others[0].label} in place of {base.label}, {text}")


def _takings(view: View, design: Cleared) -> str:
    """Objectives may count different risks, so they are stated and not compared."""
    surplus, objective = design.mean("iso_surplus"), design.mean("objective")
    fate = f"{'keeps a surplus' if surplus > 0 else 'runs a deficit'} of {dollars(abs(surplus))}"
    text = f"The mean price is {price(design.mean('mean_price'))}, and the ISO {fate if surplus else 'breaks even'}."
    if view.money([objective - design.mean("expected_cost")])[0] == 0:
        return text
    counting = ", which also counts risk," * (design.has("outages") or design.has("violations"))
    return f"Its objective{counting} is {dollars(objective)}. {text}"


def _outages(view: View) -> Iterator[Finding]:
    for design in view.having("outages")[:_MOST]:
        outages = design.run.table(design.label, "outages", view.peak).dropna(subset="shadow_price")
        binding = outages[outages["shadow_price"] > 1e-6].set_index("line")["shadow_price"]
        dearest = f"; the dearest is the loss of {binding.idxmax()}" if len(binding) else ""
        verb = "constrain" if len(binding) > 1 else "constrains"
        if len(outages):
            yield Finding(
                f"{view.within(design)} the dispatch provides for {count(len(outages), 'line outage')}, of which "
                f"{len(binding) or 'none'} {verb} it{dearest}."
            )


def _reliability(view: View) -> Iterator[Finding]:
    for design in view.having("reliability")[:_MOST]:
        row = design.run.table(design.label, "reliability", view.peak).iloc[0]
        yield Finding(
            f"{view.within(design)} thermal units produce {megawatts(row['thermal_output'])} for a mean net load of "
            f"{megawatts(row['mean_net_load'])}. The probability of a shortage is "
            f"{percent(row['shortage_probability'])}.",
            "main",
        )
