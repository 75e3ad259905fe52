"""A simulation's comparison table, for the terminal and for the page."""

from dataclasses import replace

from marketsim.experiments.simulation.results import Simulation
from marketsim.report.document import Column, Digest, Sheet, text_column
from marketsim.report.simulation.findings import findings
from marketsim.report.simulation.view import MONEY, View
from marketsim.report.wording import count, percent


def digest(simulation: Simulation) -> Digest:
    view = View(simulation)
    sheet = replace(comparison(view), title=f"{simulation.name}: {view.length}", note=_caution(view))
    return Digest(sheet, findings(view), ["CVaR", "Planned cost", "Lost load", "95% margin"])


def _caution(view: View) -> str:
    text = f"Figures of a design that is not solved rest on missing or uncertified {view.step}s. "
    return "" if view.simulation.solved else text


def comparison(view: View) -> Sheet:
    rows = view.summary
    periods = len(view.simulation.study.markets)
    precommits = view.simulation.study.markets[0].fleet.precommits.any()
    columns = [
        view.design_column(rows.index),
        text_column("Status", rows["status"]),
        Column("Mean cost", rows["mean_cost"], MONEY),
        Column("95% margin", view.money((rows["cost_high"] - rows["cost_low"]) / 2), MONEY),
        Column("Planned cost", rows["planned_cost"], MONEY),
        Column("CVaR", rows["cost_cvar"], MONEY),
        *[Column("Precommitment", view.power(rows["precommitment"]), "MW")] * bool(precommits),
        Column("Lost load", rows["shed"], f"MWh/{view.step}"),
    ]
    note = (
        f"{_caution(view)}Every design meets the same outcomes. Planned cost is what its plans expected, and CVaR the "
        f"mean cost of the worst {percent(view.tail)} of {view.step}s. A {view.step} has {count(periods, 'period')}"
        f"{', over which precommitment is averaged' * bool(precommits and periods > 1)}."
    )
    if view.simulation.study.horizons[0].invests:
        note += " Capacities are held at each design's plan, and cost includes theirs."
    return Sheet("comparison", "The designs side by side", columns, note, len(rows)).without_empty_columns()


def further_figures(view: View) -> Sheet:
    rows = view.summary.loc[view.labels]
    columns = [
        view.design_column(rows.index),
        Column("Mean price", rows["mean_price"], "$/MWh"),
        Column("ISO's surplus", view.money(rows["iso_surplus"]), MONEY),
        Column("ISO in deficit", rows["iso_deficit_days"], f"{view.step}s"),
        Column("Load shed", rows["shed_days"], f"{view.step}s"),
        Column("Limits broken", rows["violation_days"], f"{view.step}s"),
        Column("Outages", rows["outage_days"], f"{view.step}s"),
        *[Column("Emissions", rows["emissions"], f"t CO₂/{view.step}")] * bool(rows["emissions"].any()),
    ]
    sheet = Sheet("further-figures", "The ISO's surplus, lost load and other events", columns, limit=len(rows))
    return sheet.without_empty_columns()
