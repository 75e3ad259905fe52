"""The sentences that open a simulation's report. A difference within its interval is not claimed."""

from collections.abc import Iterator

import numpy as np

from marketsim.report.document import Finding
from marketsim.report.measures import FORESIGHT, SOLVED, VERDICTS
from marketsim.report.simulation.view import View
from marketsim.report.wording import compared, count, dollars, listed, megawatts, number, percent, sentence, shorten

_MOST = 5
INFORMATION = {
    "value_of_stochastic_solution": "The value of the stochastic solution",
    "value_of_perfect_information": "The value of perfect information",
}


def findings(view: View) -> list[Finding]:
    parts = (
        (_costs, _incidence, _learning, _strategy, _incidents, _losses, _information, _redraws) if view.labels else ()
    )
    found = [*_failures(view), *(finding for part in parts for finding in part(view))]
    notes = ((label, note) for label in view.labels for note in view.simulation.notes[label][:1])
    return found + [Finding(f"{label}: {sentence(note)}") for label, note in notes]


def _failures(view: View) -> Iterator[Finding]:
    for label, row in view.summary[view.summary["status"] != SOLVED].iterrows():
        cause = sentence(shorten(row["message"], 500))
        yield Finding(f"{label} {VERDICTS[row['status']]}, first on {cause} The findings leave it out.", "warning")
    study_warnings = view.simulation.study.warnings
    yield from (Finding(sentence(text), "warning") for text in view.simulation.warnings if text not in study_warnings)


def _daily(value: float) -> str:
    return dollars(value, " a day")


def _within(margin: float) -> str:
    return f" (±{dollars(margin, '')})" if margin > 0 else ""


def _is_clear(mean: float, margin: float) -> bool:
    """False too where there are too few days for an interval."""
    return bool(abs(mean) > margin)


def _costs(view: View) -> Iterator[Finding]:
    row = view.summary.loc[view.baseline]
    margin = view.money([(row["cost_high"] - row["cost_low"]) / 2])[0]
    planned = f", where its plans expected {dollars(row['planned_cost'], '')}" * bool(np.isfinite(row["planned_cost"]))
    interval = " Figures after ± give 95% intervals." * bool(margin > 0)
    text = f"Over {count(view.days, 'day')}, {view.baseline} cost {_daily(row['mean_cost'])}{_within(margin)}{planned}."
    yield Finding(text + interval, "main")
    for place, label in enumerate(view.rivals[: 2 * _MOST]):
        mean, margin = view.difference(label, "cost")
        than = f"that of {view.baseline}"
        text = f"On the same days, the cost of {label} was {compared(mean, _daily(abs(mean)) + _within(margin), than)}"
        doubt = "" if mean == 0 or _is_clear(mean, margin) else ", which may be chance"
        yield Finding(f"{text}{doubt}.", "main" if place < 3 else "detail")


def _incidence(view: View) -> Iterator[Finding]:
    for label in view.rivals[:1]:
        fates = []
        for who, measure in (("consumers", "consumer_payoff"), ("the owners", "producer_payoff")):
            mean, margin = view.difference(label, measure)
            fate = f"{_daily(abs(mean))}{_within(margin)} {'better' if mean > 0 else 'worse'} off"
            fates.append(f"{who} were {fate if _is_clear(mean, margin) else 'not clearly better or worse off'}")
        yield Finding(f"With {label} in place of {view.baseline}, {', and '.join(fates)}.", "main")


def _learning(view: View) -> Iterator[Finding]:
    learners = view.adapting[view.adapting["behaviour"] != "strategic"]
    for label, rows in list(learners.groupby("design", sort=False))[:_MOST]:
        final, target = rows["final_precommitment"].sum(), rows["equilibrium_precommitment"].sum()
        gap = view.power([final - target])[0]
        who = f"{listed(rows['agent'], 3)} ({listed(rows['behaviour'].unique())})"
        yield Finding(
            f"In {label}, {who} precommitted {megawatts(final)} on the last day: "
            f"{compared(gap, megawatts(abs(gap)), f'the {megawatts(target)} that the design itself gives')}.",
            "main",
        )


def _strategy(view: View) -> Iterator[Finding]:
    for row in view.solved(view.simulation.strategic).dropna(subset="gain").head(_MOST).itertuples():
        gain, margin, adjusted = view.money([row.gain, (row.high - row.low) / 2, row.risk_adjusted_gain])
        verdict = "paid" if gain > 0 else "did not pay"
        verdict = verdict if gain == 0 or _is_clear(gain, margin) else "had no clear effect"
        text = f"its mean payoff was {compared(gain, _daily(abs(gain)) + _within(margin), 'with truthful offers')}"
        if np.isfinite(adjusted):
            text += f", and its risk-adjusted payoff {compared(adjusted, _daily(abs(adjusted)))}"
        yield Finding(f"In {row.design}, the strategic offer of {row.agent} {verdict} on average: {text}.", "main")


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
    rows = rows[rows["design"].map(view.summary["kind"]) != FORESIGHT]
    if len(rows) and rows["days_out_of_pocket"].max() > 0:
        row = rows.loc[rows["days_out_of_pocket"].idxmax()]
        yield Finding(
            f"No owner was out of pocket more often than {row['agent']} in {row['design']}: on "
            f"{int(row['days_out_of_pocket']):,} of {count(view.days, 'day')}. Its worst {percent(view.tail)} of days "
            f"averaged {dollars(view.money([row['cvar']])[0], '')}."
        )
    elif len(rows):
        yield Finding("No owner was out of pocket on any day.")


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
