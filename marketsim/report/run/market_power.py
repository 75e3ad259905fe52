"""What market power adds to risk aversion, who withholds, and how concentrated supply is."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from marketsim.market.arrays import Array
from marketsim.report.charts.bars import Panel, bar_panels, dot_panels
from marketsim.report.document import Block, Chart, Column, Finding, Sheet, text_column
from marketsim.report.estimates import Estimate, relative
from marketsim.report.measures import MEASURES
from marketsim.report.palette import Pen
from marketsim.report.run.view import Cleared, View, design_column
from marketsim.report.technologies import CAPACITY_NOISE
from marketsim.report.wording import denoised, in_units, largest_first, listed, megawatts, number, percent

_PARTS = {
    "total": "in all",
    "risk_aversion": "risk aversion",
    "market_power": "market power",
    "both": "the two together",
}
_DRAWN = 10
_METHOD = (
    "Changes from the competitive, risk-neutral benchmark. The design is cleared again with competitive owners, which "
    "gives the part of risk aversion, and with neutral agents, which gives that of market power. The rest arises only "
    "from the two together."
)


def _strategic(view: View) -> list[Cleared]:
    designs = [design for design in view.compared if design.rules.strategic and view.market.conduct]
    return sorted(designs, key=lambda design: design.rules.prominence)


def _measures(view: View) -> list[str]:
    fleet = view.market.fleet
    further = {"shortfall": fleet.precommits.any(), "capacity_built": fleet.investable.any()}
    return ["mean_price", "expected_cost", *(key for key, applies in further.items() if applies)]


def _split(view: View, design: Cleared, key: str) -> Array:
    """(parts, samples). A part is NaN where a market that it needs is not solved."""
    markets = view.benchmark, design, view.twin(design.label, "market_power"), view.twin(design.label, "risk_aversion")
    column, sign = ("precommitment", -1) if key == "shortfall" else (key, 1)
    unknown = np.full(view.samples, np.nan)
    base, total, averse, strategic = (sign * each.samples(column) if each else unknown for each in markets)
    parts = np.array([total - base, averse - base, strategic - base, total - averse - strategic + base])
    if key == "expected_cost":
        return view.money(parts)
    return denoised(parts, CAPACITY_NOISE * (abs(total[0]) if key == "mean_price" else view.market.size / 10))


def _owners(view: View, design: Cleared) -> pd.DataFrame:
    """Means over the periods, whatever is withheld first."""
    rows = view.run.withholding
    rows = rows[(rows["design"] == design.label) & rows["period"].isin(view.periods)]
    table = rows.groupby("owner", sort=False).mean(numeric_only=True)
    table["withheld"] = denoised(table["withheld"], 1e-5 * view.market.size)
    return table.sort_values("withheld", ascending=False, kind="stable")


def findings(view: View) -> Iterator[Finding]:
    for rank, design in enumerate(_strategic(view)[:3]):
        keys = _measures(view) if view.benchmark else []
        texts = [_told(view, design, key) for key in keys]
        texts.insert(1, _withheld(view, design))
        for place, text in enumerate(filter(None, [*texts, _concentration(view, design)])):
            if rank == 0 or place == 0:
                yield Finding(text, "main")


def _told(view: View, design: Cleared, key: str) -> str:
    assert view.benchmark
    measure = MEASURES[key]
    split = _split(view, design, key)

    level = "precommitment" if key == "shortfall" else key
    sign = -1 if key == "shortfall" else 1
    share = relative(split[0], view.benchmark.samples(level))
    change = Estimate.of(sign * split[0]).compared(measure.amount, "in the competitive, risk-neutral benchmark", share)
    if view.difference(level, design, view.benchmark).tied:
        return f"In {design.label}, {measure.subject} differs from the benchmark's by no more than a tie."
    opening = f"In {design.label}, {MEASURES[level].subject} is {change}"
    if np.isnan(split[:, 0]).any():
        return f"{opening}; a market that is needed to split that into its causes is not solved."
    if not split[[1, 3]].any():
        return opening + ", all of it from market power" * bool(split[0, 0]) + "."
    effects = [_effect(Estimate.of(sign * part), measure.amount) for part in split[1:]]
    return (
        f"{opening}: risk aversion alone {effects[0]}, market power alone {effects[1]}, and their interaction "
        f"{effects[2]}."
    )


def _effect(change: Estimate, write: Callable[[float], str]) -> str:
    if change.unclear and (change.low > 0 or change.high < 0):
        return f"may {'add' if change.value > 0 else 'take off'} {write(abs(change.value))}"
    if not change.sign:
        return "has no clear effect" if change.unclear else "has no effect"
    return f"{'adds' if change.sign > 0 else 'takes off'} {write(abs(change.value))}"


def _withheld(view: View, design: Cleared) -> str:
    if np.isnan(design.mean("markup")):
        return ""
    withheld = _owners(view, design)["withheld"]
    strategic = withheld[withheld.index.isin(list(view.market.conduct))]
    parts = [f"{owner} withholds {megawatts(mw)}" for owner, mw in strategic.items() if mw > 0]
    parts = parts[:3] + [f"{len(parts) - 3} more withhold less"] * (len(parts) > 3)
    others = -withheld[withheld < 0].sum()
    rest = f", while other owners produce {megawatts(others)} more" * bool(others)
    markup = design.estimate("markup").stated(lambda value: percent(value / 100)) + " of the price"
    competitive = view.twin(design.label, "market_power")
    if competitive and view.difference("mean_price", design, competitive).tied:
        markup += ", which is no more than a tie in prices"
    who = listed(parts) or "no strategic owner produces less"
    return f"In {design.label}, the markup is {markup}, and on average {who}{rest}."


def _concentration(view: View, design: Cleared) -> str:
    table = _owners(view, design).dropna(subset="residual_supply_index")
    if table.empty or np.isnan(design.mean("hhi")):
        return ""
    owner = table["residual_supply_index"].idxmin()
    index, pivotal = table.loc[owner, ["residual_supply_index", "pivotal"]]
    needs = {0: "could always meet demand", 1: "could never meet demand"}
    need = needs.get(round(pivotal, 9), f"fall short of demand {percent(pivotal)} of the time")
    return (
        f"In {design.label}, the HHI of output is {design.mean('hhi'):,.0f}. The lowest residual supply index is "
        f"{number(index, 3)}, that of {owner}: lines aside, the other owners {need}."
    )


def lead_chart(view: View) -> Iterator[Chart]:
    for design in _strategic(view)[:1] if view.benchmark else ():
        splits = {MEASURES[key]: Estimate.of(_split(view, design, key)) for key in _measures(view)}
        panels = [Panel(each.title, each.change_axis, split.value, split.ends) for each, split in splits.items()]
        pens = [Pen(name, design.pen.colour if part == "total" else "#aab2bd") for part, name in _PARTS.items()]
        note = f"{view.averaged}{_METHOD}" + " Black lines are ranges over the samples." * (view.samples > 1)
        yield Chart("market-power", f"{design.label}: risk aversion or market power?", bar_panels(pens, panels), note)


def section(view: View) -> Iterator[Block]:
    designs = _strategic(view)
    if not designs:
        return
    pairs = [(design, key) for design in designs for key in _measures(view)]
    parts = np.array([_split(view, design, key)[:, 0] for design, key in pairs])
    columns = [
        design_column([design for design, _ in pairs]),
        text_column("Figure", [in_units(MEASURES[key].axis) for _, key in pairs]),
        *(Column(name.capitalize(), part, style="mixed") for name, part in zip(_PARTS.values(), parts.T, strict=True)),
    ]
    yield Sheet("market-power", "Risk aversion, market power and both", columns, view.averaged + _METHOD, len(pairs))
    tables = [_owners(view, design) for design in designs]
    withheld = np.array([table["withheld"][tables[0].index] for table in tables])
    if np.nan_to_num(withheld).any():
        shown = np.sort(largest_first(withheld)[:_DRAWN])
        panel = Panel("", "Mean output withheld (MW)", withheld[:, shown])
        figure = dot_panels(list(tables[0].index[shown]), [design.pen for design in designs], [panel])
        note = "Against the same design with competitive owners. An owner with a negative figure produces more."
        yield Chart("withholding", "Who withholds", figure, note)
    for design, table in zip(designs, tables, strict=True):
        yield _owner_sheet(view, design, table)


def _owner_sheet(view: View, design: Cleared, table: pd.DataFrame) -> Sheet:
    columns = [
        text_column("Owner", table.index),
        Column("Price response", table["price_response"], "$/MWh per MW"),
        Column("Output", denoised(table["output"], 1e-5 * view.market.size), "MW"),
        Column("Withheld", table["withheld"], "MW"),
        Column("Share of output", denoised(table["share"], 1e-6), style="share"),
        Column("Residual supply index", table["residual_supply_index"]),
        Column("Pivotal", table["pivotal"], "of the time", "share"),
    ]
    note = (
        f"{view.averaged}The residual supply index is what all other owners have available, as a multiple of what is "
        "consumed. An owner is pivotal when that is below 1. Both ignore the limits of lines and of stored energy."
    )
    return Sheet(f"withholding-{design.slug}", f"{design.label}: each owner's market power", columns, note, 20)
