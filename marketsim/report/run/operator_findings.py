"""What the designs that clear once cost, and what security and reliability they buy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.report.document import Finding
from marketsim.report.estimates import Estimate
from marketsim.report.run.incidence import bills, incidence
from marketsim.report.run.view import Cleared, View
from marketsim.report.wording import count, dollars, listed, megawatts, percent, price

_MOST = 6  # designs in one sentence, or that get one each


def findings(view: View) -> Iterator[Finding]:
    if not view.once_cleared:
        return
    base = view.reference(view.once_cleared[0])
    others = [design for design in view.once_cleared if design is not base][:_MOST]
    labels: dict[str, list[str]] = {}
    for design in others:
        labels.setdefault(view.extra_cost(design, base), []).append(design.label)
    extras = [f"{text} in {listed(names)}" for text, names in labels.items()]
    when = " at the forecast" * (len(view.run.study.markets[0].scenarios) > 1)
    when += " with no outage" * bool(view.having("outages"))
    cost = f"In {base.label}, the cost{when} is {base.estimate('expected_cost').stated(dollars)}{view.on_average}"
    yield Finding(f"{cost}{', and it is ' * bool(extras)}{listed(extras, _MOST)}.", "main")
    yield from bills(view, view.once_cleared)
    yield from _violations(view)
    yield from _reliability(view)
    for design in others[:1]:
        yield from (Finding(finding.text) for finding in incidence(view, design))
    yield from (Finding(_takings(view, design)) for design in [base, *others])
    yield from _outages(view)


def _takings(view: View, design: Cleared) -> str:
    """Objectives may count different risks, so they are stated and not compared."""
    surplus = design.mean("iso_surplus")
    fate = f"{'keeps a surplus' if surplus > 0 else 'runs a deficit'} of {dollars(abs(surplus))}"
    parts = [f"the mean price is {price(design.mean('mean_price'))}", f"the ISO {fate if surplus else 'breaks even'}"]
    if view.money([design.mean("objective") - design.mean("expected_cost")])[0] != 0:
        counting = ", which also counts risk," * (design.has("outages") or design.has("violations"))
        parts.append(f"the objective{counting} is {dollars(design.mean('objective'))}")
    return f"In {design.label}, {listed(parts)}."


def _violations(view: View) -> Iterator[Finding]:
    def chance(table: pd.DataFrame) -> float:
        """On held-out scenarios, where there are any."""
        return table[table["kind"] == "any"].drop_duplicates("period", keep="last")["frequency"].mean()

    parts = []
    for design in view.having("violations")[:_MOST]:
        chances = design.in_samples("violations", chance)
        pooled = Estimate.of(chances)._replace(value=np.nanmean(chances))  # one sample holds out too few to count on
        parts.append(f"{pooled.stated(percent)} in {design.label}")
    if parts:
        opening = f"Over all {view.samples} samples, the" if view.samples > 1 else "The"
        yield Finding(f"{opening} chance that forecast errors break some limit is {listed(parts, _MOST)}.", "main")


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
        outputs = design.in_samples("reliability", lambda table: table.set_index("period")["thermal_output"][view.peak])
        yield Finding(
            f"{view.within(design)} thermal units produce {Estimate.of(outputs).stated(megawatts)} for a mean net load "
            f"of {megawatts(row['mean_net_load'])}, and the probability of a shortage is "
            f"{percent(row['shortage_probability'])}.",
            "main",
        )
