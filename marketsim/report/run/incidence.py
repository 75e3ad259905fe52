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
    changes = {design: view.difference("consumer_price", design, base) for design in others}
    labels: dict[str, list[str]] = {}
    for design, change in changes.items():
        share = relative(view.change("consumer_price", design, base), level)
        labels.setdefault(change.compared(price, share=share), []).append(design.label)
    parts = [f"{text} in {listed(names)}" for text, names in labels.items()]
    rest = f", and the price is {listed(parts, _MOST)}" * bool(parts)
    if unpaid := deficits(view, [base, *others]):
        rest += f", not counting the ISO's deficit of {unpaid}"
    when = "" if view.linked else view.on_average
    yield Finding(f"Consumers pay {Estimate.of(level).stated(price)} in {view.name_of(base)}{when}{rest}.", "main")
    dearer = [design for design, change in changes.items() if change.sign > 0]
    if names := [design.label for design in dearer if view.difference("mean_price", design, base).sign < 0]:
        yield Finding(
            f"{listed(names)} {'have' if len(names) > 1 else 'has'} a lower mean price than {view.name_of(base)}, yet "
            "consumers pay more: the mean price leaves out forward settlement, hedges and levies"
            + ", and takes no account of when demand is high" * view.linked
            + ".",
            "main",
        )
    for design in (design for design in designs if design.rows["consumer_price_most"].notna().any()):
        paid = design.mean("consumer_price")
        ends = paid - design.mean("consumer_price_fall"), paid + design.mean("consumer_price_rise")
        yield Finding(
            f"Consumers pay {price(paid)} in {design.label}, where each agent keeps pooled risk in proportion to the "
            f"risk that it brings. Other holdings of securities are as good for everyone, and give from "
            f"{price(ends[0])} to {price(ends[1])}: each group's mean payoff and cost of bearing risk move with them.",
            "main",
        )


def incidence(view: View, design: Cleared) -> Iterator[Finding]:
    """Who is better and worse off than in the design's reference; nothing if nobody is, or only by a tie."""
    base = view.reference(design)
    if view.difference("consumer_price", design, base).tied:
        return
    gains = {group: Estimate.of(gain(view, design, members)) for group, members in view.groups.items() if members}
    opening = f"with {design.label} in place of {view.name_of(base)}"
    if text := fates(gains):
        lead = f"In expectation, {opening}" if design.two_stage else f"W{opening[1:]}"
        yield Finding(f"{lead}, {text}.", "main")
    if text := extreme_owners({owner: Estimate.of(gain(view, design, [owner])) for owner in view.owners}):
        yield Finding(f"Among owners, {opening}, {text}.")
