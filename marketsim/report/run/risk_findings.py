"""What risk aversion does: the shortfall, its cost, who bears it, and how much trading repairs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.report.document import Finding
from marketsim.report.measures import FORESIGHT
from marketsim.report.run.incidence import incidence
from marketsim.report.run.view import Cleared, View
from marketsim.report.wording import compared, dollars, listed, megawatts, percent, share_of

_SETTINGS = {
    "raeq": ("Without risk trading", ", owners precommit"),
    "raeq_newsvendor": ("Under the newsvendor rule", ", owners precommit"),
    "contracts": ("With contracts", ", owners precommit"),
    "risk_trading": ("With full risk trading", ", owners precommit"),
    "two_settlement": ("A forward auction on the forecast", " precommits"),
    "sceq": ("The ISO as planner", " precommits"),
}
_UNTRADED = ("raeq", "raeq_newsvendor")


def findings(view: View) -> Iterator[Finding]:
    if not view.two_stage:
        return
    if all(len(market.scenarios) == 1 for market in view.markets.values()):
        yield Finding("The study has one scenario, so nothing is uncertain and there is no risk to bear.", "main")
    if view.rivals and view.market.fleet.precommits.any():
        yield from _against_benchmark(view)
    else:
        yield from _levels(view)
    yield from _welfare_gaps(view)
    yield from _equilibria(view)
    yield from _benchmark_regret(view)
    yield from _foresight(view)


def _against_benchmark(view: View) -> Iterator[Finding]:
    first, *others = view.rivals
    yield Finding(_shortfall(view, first), "main")
    yield from _incidence(view, first)
    untraded, traded = view.first(*_UNTRADED), view.first("risk_trading")
    if untraded and traded:
        yield Finding(_repair(view, untraded, traded), "main")
        others.remove(traded)
    for design in others[:6]:
        telling = _missing(view, first) == 0 and _missing(view, design) != 0
        yield Finding(_shortfall(view, design, brief=True), "main" if telling else "detail")


def _levels(view: View) -> Iterator[Finding]:
    """Each design on its own, when there is no shortfall to speak of."""
    idle = not view.market.fleet.precommits.any()
    if idle and any(design.precommits for design in view.compared):
        yield Finding("No unit has a deviation cost or a deviation limit, so nothing is precommitted.", "main")
    groups: dict[str, list[str]] = {}
    for design in view.two_stage:
        text = f"expected cost is {dollars(design.mean('expected_cost'))}"
        if design.precommits and not idle:
            text = f"{megawatts(design.mean('precommitment'))} is precommitted and {text}"
        groups.setdefault(text, []).append(design.label)
    yield from (Finding(f"In {listed(labels)}, {text}.", "main") for text, labels in groups.items())


def _missing(view: View, design: Cleared) -> float:
    return float(view.power([design.mean("shortfall")])[0])


def _shortfall(view: View, design: Cleared, brief: bool = False) -> str:
    assert view.benchmark
    missing, level = _missing(view, design), view.benchmark.mean("precommitment")
    base = "the benchmark" if brief else f"the risk-neutral benchmark's {megawatts(level)}"
    size = megawatts(abs(missing)) + share_of(missing, level)
    if missing == 0:
        verdict = f"the same total as the {'' if brief else 'risk-neutral '}benchmark"
    else:
        verdict = f"a shortfall of {size} against {base}" if missing > 0 else f"an excess of {size} over {base}"
    mean = f" on average over {len(view.periods)} periods" if len(view.periods) > 1 and not brief else ""
    setting, verb = _SETTINGS.get(design.kind, ("The design", " precommits"))
    opening = f"{design.called(setting)}{verb} {megawatts(design.mean('precommitment'))}{mean}: {verdict}."
    return f"{opening}{'' if brief else _worst_period(view, design)} Expected cost is {_cost(view, design)}."


def _cost(view: View, design: Cleared) -> str:
    assert view.benchmark
    extra = view.change("expected_cost", design, view.benchmark)
    return compared(extra, dollars(abs(extra)) + share_of(extra, view.benchmark.mean("expected_cost")))


def _worst_period(view: View, design: Cleared) -> str:
    missing = design.rows.loc[view.periods, "shortfall"]
    if len(missing) == 1 or view.power([missing.max() - missing.min()])[0] == 0:
        return ""
    if missing.max() > 0:
        return f" The largest shortfall is {megawatts(missing.max())}, in period {missing.idxmax()}."
    return f" The largest excess is {megawatts(-missing.min())}, in period {missing.idxmin()}."


def _incidence(view: View, design: Cleared) -> Iterator[Finding]:
    if text := incidence(view, design):
        yield Finding(f"In expectation, with {design.label} in place of the benchmark, {text}", "main")


def _repair(view: View, untraded: Cleared, traded: Cleared) -> str:
    assert view.benchmark
    before, after = _missing(view, untraded), _missing(view, traded)
    if after < 0:
        change = "turns the shortfall into" if before > 0 else "gives"
        volume = f"{change} an excess of {megawatts(-after)} over the benchmark"
    elif after == 0:
        volume = "removes the whole shortfall" if before > 0 else "precommits the same total as the benchmark"
    elif before > 0 and view.power([before - after])[0] > 0:
        volume = f"removes {percent(1 - after / before)} of the shortfall, leaving {megawatts(after)}"
    else:
        volume = f"leaves a shortfall of {megawatts(after)}"
    welfare = view.change("risk_adjusted_welfare", traded, untraded)
    return (
        f"{traded.called('Full risk trading')} {volume}. {_repaired_cost(view, untraded, traded)} "
        "Risk-adjusted welfare, the worth of all payoffs to the agents who bear their risk, is "
        f"{compared(welfare, dollars(abs(welfare)), f'in {untraded.label}')}."
    )


def _repaired_cost(view: View, untraded: Cleared, traded: Cleared) -> str:
    assert view.benchmark
    before, after = (view.change("expected_cost", design, view.benchmark) for design in (untraded, traded))
    change = view.change("expected_cost", traded, untraded)
    text = f"Expected cost is {compared(change, dollars(abs(change)), f'in {untraded.label}')}"
    if before > 0 and change < 0:
        return f"{text}, which repairs {'all' if after <= 0 else percent(1 - after / before)} of the extra cost."
    return f"{text}."


def _welfare_gaps(view: View) -> Iterator[Finding]:
    texts = dict.fromkeys(_welfare_gap(view, design) for design in view.of_kind("contracts")[:6])
    yield from (Finding(text, "main") for text in texts)


def _welfare_gap(view: View, design: Cleared) -> str:
    welfare, without, complete = welfare_gap(view, design)
    gap, closed = view.money([complete - without, welfare - without])
    between = "in risk-adjusted welfare between no risk trading and full risk trading"
    if np.isnan(gap):
        return f"One end of the gap {between} is not solved, so the share that contracts close is not known."
    if gap <= 0:
        return f"There is no gap {between} for contracts to close."
    share = "none" if closed == 0 else "all" if view.money([gap - closed])[0] == 0 else percent(abs(closed) / gap)
    effect = f"close {share} of" if closed >= 0 else f"widen by {share}"
    return f"{design.called('The contracts')} {effect} the gap of {dollars(gap)} {between}."


def welfare_gap(view: View, design: Cleared) -> np.ndarray:
    """Mean risk-adjusted welfare with these contracts, with no risk trading and with full risk trading."""
    gaps = view.run.welfare_gaps
    rows = gaps[(gaps["design"] == design.label) & gaps["period"].isin(view.periods)]
    return rows[["welfare", "raeq", "risk_trading"]].mean(skipna=False).to_numpy()


def _equilibria(view: View) -> Iterator[Finding]:
    for design in view.having("equilibria"):
        if len(table := design.table("equilibria")):
            yield Finding(f"The search in {design.label} found {_found(view, table)}", "main")


def _found(view: View, table: pd.DataFrame) -> str:
    """Of several periods, the one with the most equilibria is described."""
    found = table.groupby("period", sort=False).size()
    if found.max() == 1:
        return f"one equilibrium{' in each period' * (len(found) > 1)}. There may be others."
    rows, several = table[table["period"] == found.idxmax()], int((found > 1).sum())
    where = f" in period {found.idxmax()}" * (len(view.markets) > 1)
    low, high = megawatts(rows["precommitment"].min()), megawatts(rows["precommitment"].max())
    levels, stable = f"{low} each" if low == high else f"from {low} to {high}", int(rows["stable"].sum())
    others = f" It found several in {several} periods." * (several > 1)
    return (
        f"{len(rows)} equilibria{where}, which precommit {levels}; {stable or 'none'} of them "
        f"{'are' if stable > 1 else 'is'} stable under the agents' adjustment.{others} There may be more. "
        "The other findings describe the first that was found."
    )


def _benchmark_regret(view: View) -> Iterator[Finding]:
    design = view.first("stochastic")
    if design and (regret := view.money([design.mean("regret")])[0]) > 0:
        cost = design.mean("expected_cost")
        share = f", or {percent(regret / cost)} of expected cost," if cost > 0 else ""
        yield Finding(
            f"Risk-averse agents would not follow the risk-neutral benchmark ({design.label}): at its prices they "
            f"would gain {dollars(regret)}{share} in risk-adjusted terms by precommitting otherwise."
        )


def _foresight(view: View) -> Iterator[Finding]:
    design = view.first(FORESIGHT)
    if design and view.benchmark:
        saving = view.change("expected_cost", design, view.benchmark)
        size = dollars(abs(saving)) + share_of(saving, view.benchmark.mean("expected_cost"))
        change = compared(saving, size, "in the risk-neutral benchmark")
        yield Finding(f"{design.called('With perfect foresight')}, expected cost would be {change}.")
