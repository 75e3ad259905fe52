"""A simulation's comparison table, for the terminal and for the page."""

from dataclasses import replace

from marketsim.experiments.simulation.results import Simulation
from marketsim.report.document import Column, Digest, Sheet, text_column
from marketsim.report.simulation.findings import findings
from marketsim.report.simulation.view import DAILY, View
from marketsim.report.wording import count, percent


def digest(simulation: Simulation) -> Digest:
    view = View(simulation)
    sheet = replace(comparison(view), title=f"{simulation.name}: {count(view.days, 'day')}", note=_caution(view))
    return Digest(sheet, findings(view), ["CVaR", "Planned cost", "Lost load", "95% margin"])


def _caution(view: View) -> str:
    return "Figures of a design that is not solved rest on missing or uncertified days. " * (not view.simulation.solved)


def comparison(view: View) -> Sheet:
    rows, periods = view.summary, len(view.simulation.manifest["periods"])
    columns = [
        view.design_column(rows.index),
        text_column("Status", rows["status"]),
        Column("Mean cost", rows["mean_cost"], DAILY),
        Column("95% margin", view.money((rows["cost_high"] - rows["cost_low"]) / 2), DAILY),
        Column("Planned cost", rows["planned_cost"], DAILY),
        Column("CVaR", rows["cost_cvar"], DAILY),
        Column("Precommitment", view.power(rows["precommitment"]), "MW"),
        Column("Lost load", rows["shed"], "MWh/day"),
    ]
    note = (
        f"{_caution(view)}Every design meets the same outcomes. Planned cost is what its plans expected, and CVaR the "
        f"mean cost of the worst {percent(view.tail)} of days. A day has {count(periods, 'period')} of one hour"
        f"{', over which precommitment is averaged' * (periods > 1)}."
    )
    return Sheet("comparison", "The designs side by side", columns, note, len(rows)).without_empty_columns()


def further_figures(view: View) -> Sheet:
    rows = view.summary.loc[view.labels]
    columns = [
        view.design_column(rows.index),
        Column("Mean price", rows["mean_price"], "$/MWh"),
        Column("ISO's surplus", view.money(rows["iso_surplus"]), DAILY),
        Column("ISO in deficit", rows["iso_deficit_days"], "days"),
        Column("Load shed", rows["shed_days"], "days"),
        Column("Limits broken", rows["violation_days"], "days"),
        Column("Outages", rows["outage_days"], "days"),
        *[Column("Emissions", rows["emissions"], "t CO₂/day")] * bool(rows["emissions"].any()),
    ]
    sheet = Sheet("further-figures", "The ISO's surplus, lost load and other events", columns, limit=len(rows))
    return sheet.without_empty_columns()
