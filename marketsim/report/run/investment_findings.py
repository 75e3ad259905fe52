"""What gets built, what investors ask for bearing its risk, and what auctions repair."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from marketsim.designs.base import FULL_RISK_TRADING
from marketsim.experiments.run.comparisons import AUCTIONS, INTERVENTION, LEAST_REAL_COST
from marketsim.market.arrays import Array
from marketsim.report.distributions import Distribution
from marketsim.report.document import Finding
from marketsim.report.estimates import Estimate, relative
from marketsim.report.run import welfare
from marketsim.report.run.view import Cleared, View
from marketsim.report.technologies import (
    CAPACITY_NOISE,
    auction_outcome,
    gap_closed,
    investable,
    mechanism,
    mix,
    mix_change,
    technologies,
)
from marketsim.report.wording import denoised, dollars, listed, percent

PLAN = "the least-cost plan"
_MOST = 6  # designs that get a sentence each
_EVEN = 1e-3  # of the capital cost


def findings(view: View) -> Iterator[Finding]:
    builders = sorted(view.having("break_even"), key=lambda design: design.rules.prominence)
    plan = least_cost_plan(view)
    rivals = [design for design in builders if design is not plan][:_MOST]
    yield from against_plan(view, rivals[:1])
    for design in sorted(view.having("auctions"), key=lambda design: design.rules.prominence)[:1]:
        yield from auctions(view, design)
        yield from _without_auctions(view, design)
    if not builders:
        return
    hedged = [design for design in rivals[1:] if design in view.hedged]
    yield from against_plan(view, hedged)
    yield from welfare.gaps(view)
    yield from against_plan(view, [design for design in rivals[1:] if design not in hedged])
    for design in [plan] if plan else builders[:_MOST]:
        subject = PLAN.capitalize() if design is plan else f"The market in {design.label}"
        built = dict(zip(investable(view.market), capacities(view, design, added=True)[:, 0], strict=True))
        yield Finding(f"{subject} builds {mix(built)}, and costs {dollars(design.mean('expected_cost'))}.", "main")
    if not builders[0].rules.foresight:
        yield from _premia(view, builders[0])
        yield Finding(_break_even(view, builders[0]))
    yield from _bills(view, builders)


def least_cost_plan(view: View) -> Cleared | None:
    """The benchmark, without any price cap, tax, subsidy or auction."""
    plan = view.baseline(LEAST_REAL_COST) if view.market.distorted else view.benchmark
    return plan if plan and view.covers(plan) else None


def capacities(view: View, design: Cleared, column: str = "mw", added: bool = False) -> Array:
    """(investable technologies, samples), with what exists unless only what is `added` is asked for."""
    kinds = technologies(view.market)

    def sums(table: pd.DataFrame) -> Array:
        sizes = table[column] - added * table["existing"]
        return sizes.groupby(table["asset"].map(kinds)).sum()[investable(view.market)].to_numpy()

    return sized(view, design.in_samples("capacity", sums))


def sized(view: View, mw: Array) -> Array:
    return denoised(mw, CAPACITY_NOISE * view.market.size)


def _mix_change(view: View, design: Cleared, base: Cleared, than: str) -> str:
    changes = sized(view, capacities(view, design) - capacities(view, base))
    return mix_change(view.market, dict(zip(investable(view.market), map(Estimate.of, changes), strict=True)), than)


def against_plan(view: View, designs: list[Cleared]) -> Iterator[Finding]:
    plan = least_cost_plan(view)
    for design in designs:
        if plan and design is not plan and design.has("break_even"):
            yield Finding(_against_plan(view, design, plan), "main")


def _against_plan(view: View, design: Cleared, plan: Cleared) -> str:
    market = view.market
    levers = ["the price cap"] * (market.price_cap < market.voll) + ([_them(view)] if market.auctions else [])
    levers += ["market power"] * bool(market.conduct and design.rules.strategic)
    levers += ["the taxes or subsidies"] * bool(market.fleet.energy_tax.any() or market.fleet.payment.any())
    setting = design.called("With traded contracts") if design in view.hedged else design.opening
    setting += f", under {listed(levers)}" * bool(levers)
    change = _mix_change(view, design, plan, PLAN)
    return f"{setting}, {change}, and expected cost is {view.extra_cost(design, plan)}."


def auctions(view: View, design: Cleared) -> Iterator[Finding]:
    figures = design.in_samples("auctions", lambda table: table[["price", "mw", "net_payment"]].to_numpy())
    outcomes = [
        auction_outcome(auction, Estimate.of(denoised(price, 1e-2)), mw[0], Estimate.of(view.money(payment)))
        for auction, (price, mw, payment) in zip(view.market.auctions, figures, strict=True)
    ]
    yield Finding(f"In {design.label}, {'; '.join(outcomes)}.", "main")
    capacity_only = all(auction.kind == "capacity" for auction in view.market.auctions)
    if capacity_only and not denoised(figures[:, 0], 1e-2).any():
        yield Finding(f"In {design.label}, the target is met without a payment, so it has no effect.", "main")
        return
    without = view.twin(design.label, AUCTIONS)
    best = view.twin(FULL_RISK_TRADING, INTERVENTION)
    if without and best:
        closed, gap = (view.change(welfare.WELFARE, each, without) for each in (design, best))
        if share := relative(closed, gap):
            effect = gap_closed(share, gap[0], view.market.price_cap < view.market.voll)
            yield Finding(f"In {design.label}, holding {_them(view)} {effect}.", "main")


def _them(view: View) -> str:
    return "the auctions" if len(view.market.auctions) > 1 else f"the {mechanism(view.market.auctions[0])}"


def _without_auctions(view: View, design: Cleared) -> Iterator[Finding]:
    without = view.twin(design.label, AUCTIONS)
    if without and investable(view.market):
        change = _mix_change(view, design, without, "without")
        cost = view.extra_cost(design, without)
        yield Finding(f"In {design.label}, with {_them(view)}, {change}, and expected cost is {cost}.", "main")


def margins(view: View, design: Cleared) -> pd.DataFrame:
    """The table `break_even` by asset, with the premium as a share of capital cost, and what limits each capacity."""
    table = design.table("break_even").set_index("asset")
    units = {unit.name: unit.expansion for unit in view.market.fleet.units if unit.expansion}
    mw = design.table("capacity").set_index("asset")["mw"][table.index]
    cost = table["capital_cost"].where(table["capital_cost"] > 0)
    cover = table["risk_adjusted_earnings"] / cost
    at_most = sized(view, mw.to_numpy() - [units[name].most for name in table.index]) == 0
    at_least = sized(view, mw.to_numpy() - [units[name].least for name in table.index]) == 0
    built = sized(view, table["built"].to_numpy())
    verdicts = {
        "is not built": at_least & (built == 0) & ~(cover > 1 + _EVEN),
        "breaks even": (cover - 1).abs() <= _EVEN,
        "is at its most": at_most & ~(cover < 1),
        "is at its least": at_least & ~(cover > 1),
    }
    return table.assign(
        built=built,
        premium=denoised(table["risk_premium"] / cost, 1e-4),
        cover=cover,
        verdict=np.select(list(verdicts.values()), list(verdicts), "is off its margin"),
    )


def _premia(view: View, design: Cleared) -> Iterator[Finding]:
    table = margins(view, design).query("built > 0 and verdict == 'breaks even'").sort_values("premium")
    if not table["premium"].any():
        return

    def asked(name: str) -> str:
        row = table.loc[name]
        rate = f" (a cost of capital of {percent(row['cost_of_capital'])}, against {percent(row['discount_rate'])})"
        return f"{percent(row['premium'])} for {name}" + rate * bool(np.isfinite(row["cost_of_capital"]))

    ends = " to ".join(dict.fromkeys(map(asked, table.index[[0, -1]])))
    hedge = " A negative premium is paid for an asset that hedges other risks." * bool(table["premium"].min() < 0)
    verb = "runs from" if len(table) > 1 else "is"
    yield Finding(
        f"In {design.label}, the risk premium on the capital cost of what is built {verb} {ends}.{hedge}", "main"
    )


def _break_even(view: View, design: Cleared) -> str:
    table = margins(view, design)
    even = table.index[table["verdict"] == "breaks even"]
    others = table.drop(even).dropna(subset="cover")
    parts = [f"the last MW of {listed(even, 8)} just earns its cost"] * bool(len(even))
    parts += [
        f"{row.Index} {row.verdict}, and a MW of it earns {percent(row.cover)} of its cost"
        for row in others.itertuples()
    ]
    return f"In {design.label}, allowing for risk, {'; '.join(parts[:4]) or 'no asset has a capital cost'}."


def bill(design: Cleared) -> Distribution:
    table = design.table("adequacy")
    return Distribution.of(table["consumer_bill"], table["probability"])


def _bills(view: View, designs: list[Cleared]) -> Iterator[Finding]:
    if len(view.market.scenarios) > 1:
        bills = {design.label: bill(design).values for design in designs[:_MOST]}
        spreads = [f"from {dollars(each[0])} to {dollars(each[-1])} in {label}" for label, each in bills.items()]
        yield Finding(f"Over the scenarios, consumers' bill, net of their hedges, runs {listed(spreads, _MOST)}.")
