"""What consumers pay, and who gains and loses when one design takes the place of another."""

from collections.abc import Iterator, Sequence

import numpy as np

from marketsim.market.arrays import Array
from marketsim.report.document import Finding
from marketsim.report.estimates import Estimate, relative
from marketsim.report.groups import extreme_owners, fates
from marketsim.report.run.system_findings import deficits
from marketsim.report.run.view import Cleared, View
from marketsim.report.wording import listed, price

_MOST = 6  # designs in one sentence


def gain(view: View, design: Cleared, members: Sequence[str]) -> Array:
    """Their expected payoff, less what it is in the design's reference."""
    return view.money(design.paid("expected_payoff", members) - view.reference(design).paid("expected_payoff", members))


def bills(view: View, designs: Sequence[Cleared]) -> Iterator[Finding]:
    """Of designs that have one reference."""
    base = view.reference(designs[0])
    level = base.samples("consumer_price")
    if np.isnan(level[0]):
        return
    others = [design for design in designs if design is not base][:_MOST]
    changes = {design: view.change("consumer_price", design, base) for design in others}
    parts = [
        f"{Estimate.of(change).compared(price, share=relative(change, level))} in {design.label}"
        for design, change in changes.items()
    ]
    rest = f", and the price is {listed(parts, _MOST)}" * bool(parts)
    if unpaid := deficits(view, [base, *others]):
        rest += f", not counting the ISO's deficit of {unpaid}"
    when = "" if view.linked else view.on_average
    yield Finding(f"Consumers pay {Estimate.of(level).stated(price)} in {view.name_of(base)}{when}{rest}.", "main")
    for design, change in changes.items():
        if Estimate.of(change).sign > 0 > Estimate.of(view.change("mean_price", design, base)).sign:
            yield Finding(
                f"{design.label} has a lower mean price than {view.name_of(base)}, yet consumers pay more: the mean "
                "price leaves out forward settlement, hedges and levies"
                + ", and takes no account of when demand is high" * view.linked
                + ".",
                "main",
            )
    for design in (design for design in others if design.has("securities")):
        yield Finding(
            f"What each agent pays or earns on average in {design.label} includes the price of its insurance. Other "
            "holdings of securities can be as good for everyone, and would split that price differently.",
            "caveat",
        )


def incidence(view: View, design: Cleared) -> Iterator[Finding]:
    """Who is better and worse off than in the design's reference; nothing if nobody is."""
    gains = {group: Estimate.of(gain(view, design, members)) for group, members in view.groups.items() if members}
    opening = f"with {design.label} in place of {view.name_of(view.reference(design))}"
    if text := fates(gains):
        yield Finding(f"In expectation, {opening}, {text}.", "main")
    if text := extreme_owners({owner: Estimate.of(gain(view, design, [owner])) for owner in view.owners}):
        yield Finding(f"Among owners, {opening}, {text}.")
