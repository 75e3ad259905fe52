"""What risk aversion does: the shortfall, its cost, who bears it, and how much trading repairs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.market.arrays import Array
from marketsim.report.document import Finding
from marketsim.report.estimates import Estimate, relative
from marketsim.report.measures import SLIGHT_TIE
from marketsim.report.run import welfare
from marketsim.report.run.incidence import bills, incidence
from marketsim.report.run.system_findings import forward_prices
from marketsim.report.run.view import Cleared, View
from marketsim.report.wording import dollars, listed, megawatts, number, percent

_MOST = 6  # further designs that get a sentence each


def findings(view: View) -> Iterator[Finding]:
    if not view.two_stage:
        return
    if all(len(market.scenarios) == 1 for market in view.markets.values()):
        text = "The study has one scenario, so nothing is uncertain and there is no risk to bear."
        yield Finding(text, "caveat" if view.market.invests or view.market.conduct else "main")
    yield from _equilibria(view)
    if not view.market.fleet.investable.any():
        yield from welfare.gaps(view)
    if view.rivals and view.market.fleet.precommits.any():
        yield from _against_benchmark(view)
    elif view.rivals and (view.market.invests or view.market.conduct):
        yield from _welfare_and_bills(view)
    else:
        yield from _levels(view)
    yield from _least_real_cost(view)
    yield from welfare.built_in_hedges(view)
    yield from _benchmark_regret(view)
    yield from _foresight(view)


def _against_benchmark(view: View) -> Iterator[Finding]:
    assert view.benchmark
    first, *others = view.rivals
    featured = [first]
    yield Finding(_shortfall(view, first), "main")
    asks_why = view.run.study.description.lower().startswith("why")
    yield from _cause(view, first) if asks_why else ()
    yield from forward_prices(view)
    if first is view.untraded and view.traded in others:
        assert view.traded
        featured.append(view.traded)
        yield from _repair(view, first, view.traded)
    elif text := welfare.split(view, first, view.benchmark):
        yield Finding(text, "main")
    yield from bills(view, featured)
    yield from incidence(view, first)
    yield from () if asks_why else (Finding(finding.text) for finding in _cause(view, first))
    yield from _worst_period(view, first)
    for design in [design for design in others if design not in featured][:_MOST]:
        telling = not _missing(view, first).any() and _missing(view, design).any()
        yield Finding(_shortfall(view, design), "main" if telling else "detail")


def _welfare_and_bills(view: View) -> Iterator[Finding]:
    """Where capacity or conduct, and no precommitment, sets the designs apart."""
    assert view.benchmark
    first = view.rivals[0]
    yield from bills(view, view.rivals)
    if first is view.untraded and view.traded in view.rivals:
        assert view.traded
        text = welfare.split(view, view.traded, first)
    else:
        text = welfare.split(view, first, view.benchmark)
    yield from [Finding(text, "main")] * bool(text)
    yield from incidence(view, first)


def _levels(view: View) -> Iterator[Finding]:
    """Each design on its own, when there is no shortfall to speak of."""
    idle = not view.market.fleet.precommits.any()
    groups: dict[str, list[str]] = {}
    for design in view.two_stage:
        text = f"expected cost is {design.estimate('expected_cost').stated(dollars)}"
        if design.precommits and not idle:
            text = f"{design.estimate('precommitment').stated(megawatts)} is precommitted and {text}"
        groups.setdefault(text, []).append(design.label)
    yield from (Finding(f"In {listed(labels)}, {text}.", "main") for text, labels in groups.items())
    yield from bills(view, view.two_stage)
    yield from forward_prices(view)
    if idle and not view.linked and any(design.precommits for design in view.compared):
        yield Finding("No unit has a deviation cost or a deviation limit, so nothing is precommitted.", "main")


def _missing(view: View, design: Cleared) -> Array:
    return view.power(design.samples("shortfall"))


def _among_ties(view: View, design: Cleared) -> Array:
    """(2, periods): the least and the most shortfall, over the totals that are as good as those reported."""
    assert view.benchmark
    own, base = (each.rows.loc[view.periods] for each in (design, view.benchmark))
    least = base["precommitment"] - np.fmax(own["precommitment"], own["precommitment_most"])
    most = np.fmax(base["precommitment"], base["precommitment_most"]) - own["precommitment"]
    return view.power(np.array([least, most]))


def _verdict(view: View, design: Cleared, base: str) -> str:
    assert view.benchmark
    missing = Estimate.of(_missing(view, design))
    if missing.unclear:
        side = "shortfall" if missing.low > 0 else "excess" if missing.high < 0 else "shortfall or excess"
        spread = missing.unsigned if missing.high < 0 else missing
        return f"no clear {side} ({spread.range(megawatts)}) against {base}"
    if not missing.sign:
        return f"no shortfall against {base}"
    ties = _among_ties(view, design)
    if (ties[0] <= 0).all() and (ties[1] >= 0).all():
        return f"no shortfall or excess beyond a tie with {base}"
    size = missing.size(megawatts, relative(_missing(view, design), view.benchmark.samples("precommitment")))
    verdict = f"a shortfall of {size} against {base}" if missing.sign > 0 else f"an excess of {size} over {base}"
    least, most = sorted(missing.sign * ties.mean(axis=1))
    wide = most - least > SLIGHT_TIE * abs(missing.value)
    return verdict + f" (or anything from {number(least)} to {megawatts(most)}, because of a tie)" * bool(wide)


def _shortfall(view: View, design: Cleared) -> str:
    assert view.benchmark
    verdict = _verdict(view, design, f"the risk-neutral benchmark's {megawatts(view.benchmark.mean('precommitment'))}")
    opening = f"{design.opening}, generators precommit {megawatts(design.mean('precommitment'))}"
    return f"{opening}{view.on_average}: {verdict}, and expected cost is {view.extra_cost(design, view.benchmark)}."


def _cause(view: View, design: Cleared) -> Iterator[Finding]:
    """How often a precommitted MW goes unused, by the odds and by its owner's weights."""
    if view.linked or not design.has("worst_cases") or Estimate.of(_missing(view, design)).sign <= 0:
        return
    market = view.market
    table = design.table("precommitment")
    mw = table["mw"][table["period"] == view.peak].to_numpy()
    unused = view.power(mw - design.wide("dispatch", view.peak).to_numpy()) > 0
    weights = design.wide("worst_cases", view.peak).to_numpy()[:, market.owner]
    shares = mw / (mw.sum() or 1)
    odds = market.probability @ unused @ shares
    weighed = (weights * unused).sum(axis=0) @ shares
    if weighed > odds + 0.01:
        yield Finding(
            f"{view.within(design)} owners fear the scenarios in which they must turn down what they have "
            f"precommitted: those have a probability of {percent(odds)}, but get {percent(weighed)} of the weight in "
            "their decisions.",
            "main",
        )


def _worst_period(view: View, design: Cleared) -> Iterator[Finding]:
    missing = design.rows.loc[view.periods, "shortfall"]
    if view.power([missing.max() - missing.min()])[0] > 0:
        ends = [f"{megawatts(missing[period])} in period {period}" for period in (missing.idxmin(), missing.idxmax())]
        yield Finding(f"The shortfall of {design.label} runs from {' to '.join(ends)}.")


def _repair(view: View, untraded: Cleared, traded: Cleared) -> Iterator[Finding]:
    assert view.benchmark
    saving = -view.change("expected_cost", traded, untraded)
    cost = Estimate.of(-saving).compared(dollars, f"in {untraded.label}")
    verdict = _verdict(view, traded, "the benchmark")
    yield Finding(f"{traded.opening}, there is {verdict}, and expected cost is {cost}.", "main")
    if text := welfare.split(view, traded, untraded):
        yield Finding(text, "main")
    share = relative(saving, view.change("expected_cost", untraded, view.benchmark))
    if share and share.sign > 0:
        yield Finding(f"{traded.label} repairs {share.stated(percent)} of the extra cost of {untraded.label}.", "main")


def _equilibria(view: View) -> Iterator[Finding]:
    for design in view.having("equilibria"):
        table = design.table("equilibria")
        several = table["period"].duplicated().any()
        if several:
            yield Finding(f"The search in {design.label} found {_found(view, table)}.", "main")
            yield Finding(f"{design.label} may have more equilibria. The other findings describe the first.", "caveat")
        elif len(table):
            found = "one equilibrium" + " in each period" * (len(table) > 1)
            yield Finding(f"The search in {design.label} found {found}. There may be others.", "caveat")


def _found(view: View, table: pd.DataFrame) -> str:
    """Of several periods, the one with the most equilibria is described."""
    found = table.groupby("period", sort=False).size()
    rows = table[table["period"] == found.idxmax()]
    where = f" in period {found.idxmax()}" * (len(view.markets) > 1)
    low = megawatts(rows["precommitment"].min())
    high = megawatts(rows["precommitment"].max())
    levels = f"{low} each" if low == high else f"from {low} to {high}"
    stable = int(rows["stable"].sum())
    several = int((found > 1).sum())
    return (
        f"{len(rows)} equilibria{where}, which precommit {levels}; {stable or 'none'} of them "
        f"{'are' if stable > 1 else 'is'} stable under the agents' adjustment"
        + f"; it found several in {several} periods"
        * (several > 1)
    )


def _least_real_cost(view: View) -> Iterator[Finding]:
    if view.benchmark and view.market.distorted:
        least = view.run.benchmark.set_index("period").loc[view.periods].mean()
        if view.money([view.benchmark.mean("expected_cost") - least["expected_cost"]])[0] > 0:
            levers = "a price cap, a tax" + (", a subsidy or an auction" if view.market.auctions else " or a subsidy")
            level = f"precommit {megawatts(least['precommitment'])} and " * bool(view.market.fleet.precommits.any())
            yield Finding(
                f"The benchmark is itself under {levers}, and costs {dollars(view.benchmark.mean('expected_cost'))}. "
                f"Without them it would {level}cost {dollars(least['expected_cost'])}, the least real cost.",
                "caveat",
            )


def _benchmark_regret(view: View) -> Iterator[Finding]:
    design = view.benchmark
    if design in view.compared and not view.market.commits:
        assert design
        regret = Estimate.of(view.money(design.samples("regret")))
        if regret.sign > 0:
            deciding = "deciding" if view.linked else "precommitting"
            yield Finding(
                f"Risk-averse agents would not follow the risk-neutral benchmark ({design.label}): at its prices they "
                f"would gain {regret.stated(dollars)} in risk-adjusted terms by {deciding} otherwise."
            )


def _foresight(view: View) -> Iterator[Finding]:
    for design in [design for design in view.compared if design.rules.foresight][:1] if view.benchmark else ():
        assert view.benchmark
        change = view.extra_cost(design, view.benchmark, "in the benchmark")
        yield Finding(f"{design.opening}, expected cost would be {change}.")
