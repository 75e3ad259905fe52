"""The sentences that open a simulation's report. A difference within its interval is not claimed."""

from collections.abc import Iterator

import numpy as np

from marketsim.designs.base import FULL_RISK_TRADING, NO_RISK_TRADING
from marketsim.report.document import Finding, design_notes
from marketsim.report.estimates import Estimate
from marketsim.report.groups import BUYERS, OWNERS, fates
from marketsim.report.measures import SOLVED, VERDICTS, with_foresight
from marketsim.report.simulation.view import View
from marketsim.report.wording import (
    compared,
    count,
    dollars,
    listed,
    megawatts,
    number,
    percent,
    sentence,
    share_of,
    shorten,
)

_MOST = 5
_PARTIES = {BUYERS: "consumer_payoff", OWNERS: "producer_payoff"}
INFORMATION = {
    "value_of_stochastic_solution": "The value of the stochastic solution",
    "value_of_perfect_information": "The value of perfect information",
}


def findings(view: View) -> list[Finding]:
    parts = (_learning, _strategy, _costs, _repair, _incidence, _incidents, _losses, _foresight, _information, _redraws)
    found = [finding for part in parts if view.labels for finding in part(view)]
    return [*_failures(view), *found, *_sources(view), *_remarks(view)]


def _failures(view: View) -> Iterator[Finding]:
    for label, row in view.summary[view.summary["status"] != SOLVED].iterrows():
        cause = sentence(shorten(row["message"], 500))
        yield Finding(f"{label} {VERDICTS[row['status']]}, first on {cause} The findings leave it out.", "warning")


def _remarks(view: View) -> Iterator[Finding]:
    own = [text for text in view.simulation.warnings if text not in view.simulation.study.warnings]
    yield from (Finding(sentence(text), "warning") for text in own[:2])
    yield from design_notes({label: view.simulation.notes[label][:2] for label in view.labels})


def _sources(view: View) -> Iterator[Finding]:
    if view.days == 1:
        yield Finding(f"One {view.step} gives no range, so any difference may be chance.", "caveat")
    elif (view.summary["cost_high"] > view.summary["cost_low"]).any():
        text = f"A range is a 95% interval over the {view.step}s, for the one sample that was planned on."
        yield Finding(text, "caveat")
    if years := view.simulation.study.parts.uncertainty.years:
        yield Finding(years.note_on_draws, "caveat")


def _costs(view: View) -> Iterator[Finding]:
    row = view.summary.loc[view.baseline]
    cost = view.estimate(row["mean_cost"], row["cost_low"], row["cost_high"])
    planned = f", where its plans expected {dollars(row['planned_cost'])}" * bool(np.isfinite(row["planned_cost"]))
    yield Finding(f"Over {view.length}, {view.baseline} cost {cost.stated(dollars)}{planned}.", "main")
    for place, label in enumerate(view.rivals[: 2 * _MOST]):
        change = view.difference(label, "cost").compared(dollars, f"that of {view.baseline}")
        text = f"Over the same {view.step}s, the cost of {label} was {change}{_precommitment(view, label)}."
        yield Finding(text, "main" if place < 3 else "detail")


def _precommitment(view: View, label: str) -> str:
    levels = view.summary["precommitment"]
    change = view.power([levels[label] - levels[view.baseline]])[0]
    if not np.nan_to_num(change):
        return ""
    size = megawatts(abs(change)) + share_of(change, levels[view.baseline])
    return f", and generators precommitted {size} {'more' if change > 0 else 'less'}"


def _repair(view: View) -> Iterator[Finding]:
    untraded, traded = view.first(NO_RISK_TRADING), view.first(FULL_RISK_TRADING)
    if untraded and traded and untraded != view.baseline:
        cost = view.difference(traded, "cost", untraded).compared(dollars, f"without it ({untraded})")
        yield Finding(f"With full risk trading, the cost was {cost}.", "main")


def _incidence(view: View) -> Iterator[Finding]:
    for label in view.rivals[:1]:
        if text := fates({group: view.difference(label, measure) for group, measure in _PARTIES.items()}):
            yield Finding(f"With {label} in place of {view.baseline}, {text}.", "main")


def _learning(view: View) -> Iterator[Finding]:
    learners = view.adapting[view.adapting["behaviour"] != "strategic"]
    for label, rows in list(learners.groupby("design", sort=False))[:_MOST]:
        final, target = rows["final_precommitment"].sum(), rows["equilibrium_precommitment"].sum()
        gap = view.power([final - target])[0]
        who = f"{listed(rows['agent'], 3)} ({listed(rows['behaviour'].unique())})"
        yield Finding(
            f"In {label}, {who} precommitted {megawatts(final)} on the last {view.step}: "
            f"{compared(gap, megawatts(abs(gap)), f'the {megawatts(target)} that the design plans for them')}.",
            "main",
        )


def _strategy(view: View) -> Iterator[Finding]:
    rows = view.solved(view.simulation.strategic)
    told: dict[tuple[str, str], list[str]] = {}
    for row in rows.dropna(subset="gain").itertuples():
        adjusted = view.estimate(row.risk_adjusted_gain, row.risk_adjusted_low, row.risk_adjusted_high)
        text = _pays(view.estimate(row.gain, row.low, row.high), adjusted)
        told.setdefault((row.design, text), []).append(row.agent)
    for (label, text), agents in list(told.items())[:_MOST]:
        who = f"{'each of ' * (len(agents) > 1)}{listed(agents, 3)}"
        yield Finding(f"In {label}, for {who}, offering strategically and not truthfully {text}.", "main")
    for label, joint in rows.dropna(subset="joint_gain").groupby("design", sort=False):
        if len(joint) > 1:
            gain, cost = view.money([joint["joint_gain"].sum(), joint["joint_cost_change"].iloc[0]])
            yield Finding(
                f"In {label}, against nobody offering strategically, their total mean payoff was "
                f"{compared(gain, dollars(abs(gain)))} and the system's cost {compared(cost, dollars(abs(cost)))}.",
                "main",
            )


def _pays(gain: Estimate, adjusted: Estimate) -> str:
    if gain.value == 0 and not np.nan_to_num(adjusted.value):
        return "made no difference to its payoff"
    verdict = "had no clear effect" if gain.unclear else "paid" if gain.sign > 0 else "did not pay"
    text = f"{verdict} on average: its mean payoff was {gain.compared(dollars)}"
    if np.isfinite(adjusted.value):
        text += f", and its risk-adjusted payoff {adjusted.compared(dollars)}"
    return text


def _incidents(view: View) -> Iterator[Finding]:
    summary = view.summary.loc[view.labels]
    events = {
        "shed_days": "Load was shed",
        "violation_days": "A limit was broken",
        "iso_deficit_days": "The ISO ran a deficit",
    }
    for key, event in events.items():
        days = summary[key][summary[key] > 0].sort_values(ascending=False)
        if len(days):
            parts = [
                f"{count(int(number), view.step)} in {listed(rows.index)}"
                for number, rows in days.groupby(days, sort=False)
            ]
            yield Finding(f"{event} {view.during} {'; '.join(parts[:_MOST])}.")
        elif key == "shed_days":
            yield Finding(f"No load was shed {view.during} any {view.step}.")


def _losses(view: View) -> Iterator[Finding]:
    rows = view.agents[view.agents["agent"].isin(view.owners)]
    rows = rows[~with_foresight(rows["design"].map(view.summary["kind"]))]
    if len(rows) and rows["days_out_of_pocket"].max() > 0:
        row = rows.loc[rows["days_out_of_pocket"].idxmax()]
        yield Finding(
            f"The owner most often out of pocket was {row['agent']} in {row['design']}: {view.during} "
            f"{int(row['days_out_of_pocket']):,} of {view.length}. Its worst {percent(view.tail)} of {view.step}s "
            f"averaged {dollars(view.money([row['cvar']])[0], '')}."
        )
    elif len(rows):
        yield Finding(f"No owner was out of pocket {view.during} any {view.step}.")


def _foresight(view: View) -> Iterator[Finding]:
    rows = view.simulation.foresight.set_index(["design", "measure"])
    for label in view.labels[:2] if len(rows) else ():
        cost, stores = rows.loc[label, "cost"], rows.loc[label, "storage_profit"]
        extra = view.estimate(*cost[["mean", "low", "high"]])
        lost, assumed = view.money([-stores["mean"], stores.with_foresight])
        hours = number(view.simulation.study.simulation.look_ahead or 0)
        text = (
            f"In {label}, real time sees {hours} h of the outcome. Against the perfect foresight that the plan "
            f"assumes, that adds {extra.stated(dollars)} to cost."
        )
        if assumed or lost:
            change = f"{dollars(abs(lost))} {'less' if lost >= 0 else 'more'}"
            text += f" Stores earn {change} than the {dollars(assumed)} that foresight gives them."
        yield Finding(text)


def _information(view: View) -> Iterator[Finding]:
    for row in view.simulation.information.itertuples():
        value = view.estimate(row.mean, row.low, row.high).stated(dollars)
        planned = dollars(view.money([row.planned])[0])
        title = INFORMATION.get(row.measure, row.measure)
        title += ", for precommitments alone," * bool(view.simulation.study.horizons[0].invests)
        yield Finding(f"{title} was {value}, against {planned} on the planning scenarios.")


def _redraws(view: View) -> Iterator[Finding]:
    rows = view.solved(view.simulation.redraws).query("status == 'solved'")
    costs = rows.groupby("design", sort=False)["mean_cost"]
    ranges = (costs.max() - costs.min())[costs.size() > 1]
    if len(ranges):
        label, widest = ranges.idxmax(), view.money([ranges.max()])[0]
        levels = rows.loc[rows["design"] == label, "precommitment"]
        moved = view.power([levels.max() - levels.min()])[0]
        effect = (
            f"moves the realised cost by up to {dollars(widest)}, in {label}"
            if widest
            else "does not move the realised cost"
        )
        spread = f", whose precommitment spans {number(moved)} MW" if widest and moved > 0 else ""
        yield Finding(f"Planning with other draws of the scenarios {effect}{spread}.")
