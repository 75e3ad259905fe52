"""The sentences that open a simulation's report. A difference within its interval is not claimed."""

from collections.abc import Iterator

import numpy as np

from marketsim.designs.base import FULL_RISK_TRADING, NO_RISK_TRADING
from marketsim.report.document import Finding, design_notes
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
_PARTIES = {"consumers": "consumer_payoff", "the owners": "producer_payoff"}
INFORMATION = {
    "value_of_stochastic_solution": "The value of the stochastic solution",
    "value_of_perfect_information": "The value of perfect information",
}


def findings(view: View) -> list[Finding]:
    parts = (_learning, _strategy, _costs, _repair, _incidence, _incidents, _losses, _foresight, _information, _redraws)
    found = [finding for part in parts if view.labels for finding in part(view)]
    return [*_failures(view), *found, *_remarks(view)]


def _failures(view: View) -> Iterator[Finding]:
    for label, row in view.summary[view.summary["status"] != SOLVED].iterrows():
        cause = sentence(shorten(row["message"], 500))
        yield Finding(f"{label} {VERDICTS[row['status']]}, first on {cause} The findings leave it out.", "warning")


def _remarks(view: View) -> Iterator[Finding]:
    own = [text for text in view.simulation.warnings if text not in view.simulation.study.warnings]
    yield from (Finding(sentence(text), "warning") for text in own[:2])
    yield from design_notes({label: view.simulation.notes[label][:2] for label in view.labels})


def _daily(value: float) -> str:
    return dollars(value, " a day")


def _within(margin: float) -> str:
    return f" (give or take {dollars(margin, '')})" if margin > 0 else ""


def _is_clear(mean: float, margin: float) -> bool:
    """False too where there are too few days for an interval."""
    return bool(abs(mean) > margin)


def _compared(mean: float, margin: float, than: str) -> str:
    if mean == 0 or _is_clear(mean, margin):
        return compared(mean, _daily(abs(mean)) + _within(margin), than)
    return f"not clearly higher or lower than {than}: a difference of {_daily(mean)}{_within(margin)} may be chance"


def _costs(view: View) -> Iterator[Finding]:
    row = view.summary.loc[view.baseline]
    margin = view.money([(row["cost_high"] - row["cost_low"]) / 2])[0]
    planned = f", where its plans expected {dollars(row['planned_cost'], '')}" * bool(np.isfinite(row["planned_cost"]))
    text = f"Over {count(view.days, 'day')}, {view.baseline} cost {_daily(row['mean_cost'])}{_within(margin)}{planned}."
    yield Finding(text, "main")
    if margin > 0:
        yield Finding(
            '"Give or take" is half a 95% interval over the days, for the one sample that was planned on.', "caveat"
        )
    for place, label in enumerate(view.rivals[: 2 * _MOST]):
        cost = _compared(*view.difference(label, "cost"), f"that of {view.baseline}")
        text = f"On the same days, the cost of {label} was {cost}{_precommitment(view, label)}."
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
        cost = _compared(*view.difference(traded, "cost", untraded), f"without it ({untraded})")
        yield Finding(f"With full risk trading, the cost was {cost}.", "main")


def _incidence(view: View) -> Iterator[Finding]:
    for label in view.rivals[:1]:
        changes = {who: view.difference(label, measure) for who, measure in _PARTIES.items()}
        fates = [f"{who} were {_fate(*change)}" for who, change in changes.items()]
        if any(_is_clear(*change) for change in changes.values()):
            yield Finding(f"With {label} in place of {view.baseline}, {', and '.join(fates)}.", "main")


def _fate(mean: float, margin: float) -> str:
    if not _is_clear(mean, margin):
        return "not clearly better or worse off"
    return f"{_daily(abs(mean))}{_within(margin)} {'better' if mean > 0 else 'worse'} off"


def _learning(view: View) -> Iterator[Finding]:
    learners = view.adapting[view.adapting["behaviour"] != "strategic"]
    for label, rows in list(learners.groupby("design", sort=False))[:_MOST]:
        final, target = rows["final_precommitment"].sum(), rows["equilibrium_precommitment"].sum()
        gap = view.power([final - target])[0]
        who = f"{listed(rows['agent'], 3)} ({listed(rows['behaviour'].unique())})"
        yield Finding(
            f"In {label}, {who} precommitted {megawatts(final)} on the last day: "
            f"{compared(gap, megawatts(abs(gap)), f'the {megawatts(target)} that the design plans for them')}.",
            "main",
        )


def _strategy(view: View) -> Iterator[Finding]:
    rows = view.solved(view.simulation.strategic)
    told: dict[tuple[str, str], list[str]] = {}
    for row in rows.dropna(subset="gain").itertuples():
        text = _pays(view, row.gain, (row.high - row.low) / 2, row.risk_adjusted_gain)
        told.setdefault((row.design, text), []).append(row.agent)
    for (label, text), agents in list(told.items())[:_MOST]:
        who = f"{'each of ' * (len(agents) > 1)}{listed(agents, 3)}"
        yield Finding(f"In {label}, for {who}, offering strategically and not truthfully {text}.", "main")
    for label, joint in rows.dropna(subset="joint_gain").groupby("design", sort=False):
        if len(joint) > 1:
            gain, cost = view.money([joint["joint_gain"].sum(), joint["joint_cost_change"].iloc[0]])
            yield Finding(
                f"In {label}, against nobody offering strategically, their total mean payoff was "
                f"{compared(gain, _daily(abs(gain)))} and the system's cost {compared(cost, _daily(abs(cost)))}.",
                "main",
            )


def _pays(view: View, *figures: float) -> str:
    gain, margin, adjusted = view.money(figures)
    if gain == 0 and not np.nan_to_num(adjusted):
        return "made no difference to its payoff"
    verdict = "paid" if gain > 0 else "did not pay"
    verdict = verdict if gain == 0 or _is_clear(gain, margin) else "had no clear effect"
    text = f"{verdict} on average: its mean payoff was {compared(gain, _daily(abs(gain)) + _within(margin))}"
    if np.isfinite(adjusted):
        text += f", and its risk-adjusted payoff {compared(adjusted, _daily(abs(adjusted)))}"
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
                f"{count(int(number), 'day')} in {listed(rows.index)}"
                for number, rows in days.groupby(days, sort=False)
            ]
            yield Finding(f"{event} on {'; '.join(parts[:_MOST])}.")
        elif key == "shed_days":
            yield Finding("No load was shed on any day.")


def _losses(view: View) -> Iterator[Finding]:
    rows = view.agents[view.agents["agent"].isin(view.owners)]
    rows = rows[~with_foresight(rows["design"].map(view.summary["kind"]))]
    if len(rows) and rows["days_out_of_pocket"].max() > 0:
        row = rows.loc[rows["days_out_of_pocket"].idxmax()]
        yield Finding(
            f"The owner most often out of pocket was {row['agent']} in {row['design']}: on "
            f"{int(row['days_out_of_pocket']):,} of {count(view.days, 'day')}. Its worst {percent(view.tail)} of days "
            f"averaged {dollars(view.money([row['cvar']])[0], '')}."
        )
    elif len(rows):
        yield Finding("No owner was out of pocket on any day.")


def _foresight(view: View) -> Iterator[Finding]:
    rows = view.simulation.foresight.set_index(["design", "measure"])
    for label in view.labels[:2] if len(rows) else ():
        cost, stores = rows.loc[label, "cost"], rows.loc[label, "storage_profit"]
        extra, margin, lost, assumed = view.money(
            [cost["mean"], (cost.high - cost.low) / 2, -stores["mean"], stores.with_foresight]
        )
        hours = number(view.simulation.study.simulation.look_ahead or 0)
        text = (
            f"In {label}, real time sees {hours} h of the outcome. Against the perfect foresight that the plan "
            f"assumes, that adds {_daily(extra)}{_within(margin)} to cost."
        )
        if assumed or lost:
            change = f"{_daily(abs(lost))} {'less' if lost >= 0 else 'more'}"
            text += f" Stores earn {change} than the {_daily(assumed)} that foresight gives them."
        yield Finding(text)


def _information(view: View) -> Iterator[Finding]:
    for row in view.simulation.information.itertuples():
        mean, margin, planned = view.money([row.mean, (row.high - row.low) / 2, row.planned])
        title = INFORMATION.get(row.measure, row.measure)
        yield Finding(
            f"{title} was {_daily(mean)}{_within(margin)}, against {dollars(planned, '')} on the planning scenarios."
        )


def _redraws(view: View) -> Iterator[Finding]:
    rows = view.solved(view.simulation.redraws).query("status == 'solved'")
    costs = rows.groupby("design", sort=False)["mean_cost"]
    ranges = (costs.max() - costs.min())[costs.size() > 1]
    if len(ranges):
        label, widest = ranges.idxmax(), view.money([ranges.max()])[0]
        levels = rows.loc[rows["design"] == label, "precommitment"]
        moved = view.power([levels.max() - levels.min()])[0]
        effect = (
            f"moves the realised cost by up to {_daily(widest)}, in {label}"
            if widest
            else "does not move the realised cost"
        )
        spread = f", whose precommitment spans {number(moved)} MW" if widest and moved > 0 else ""
        yield Finding(f"Planning with other draws of the scenarios {effect}{spread}.")
