"""The sentences that open a run's report. Each is computed from solved designs alone."""

from collections.abc import Iterator

import numpy as np

from marketsim.report.document import Finding, design_notes
from marketsim.report.estimates import sampling_caveats
from marketsim.report.groups import fair_hedges
from marketsim.report.horizon import limits
from marketsim.report.measures import SEARCH_NOTE, SOLVED, VERDICTS
from marketsim.report.run import (
    commitment,
    investment_findings,
    market_power,
    operator_findings,
    risk_findings,
    storage,
    system_findings,
)
from marketsim.report.run.view import Cleared, View
from marketsim.report.wording import in_currency, listed, sentence, shorten
from marketsim.results.horizon import FORESIGHT, SEARCH_LIMIT

_NOTES = 3  # of each design; the rest are among the report's remarks


def findings(view: View) -> list[Finding]:
    return [
        *_failures(view),
        *market_power.findings(view),
        *investment_findings.findings(view),
        *_decisions(view),
        *operator_findings.findings(view),
        *storage.findings(view),
        *system_findings.findings(view),
        *(Finding(f"The {text}", "caveat") for text in fair_hedges(view.run.study)),
        *limits([view.market]),
        *_sampling(view),
        *_notes(view),
    ]


def _decisions(view: View) -> list[Finding]:
    """The commitment comes first, unless some design takes it as given and asks what owners then do."""
    parts = [list(commitment.findings(view)), list(risk_findings.findings(view))]
    given = any(view.run.study.designs[each.label].source for each in view.compared)
    if given and view.market.fleet.precommits.any():
        parts.reverse()
    return parts[0] + parts[1]


def _failures(view: View) -> Iterator[Finding]:
    for design in view.designs:
        if not design.solved:
            yield Finding(_failure(view, design), "warning")
    if view.stochastic and not view.benchmark and any(design.precommits for design in view.compared):
        yield Finding("The risk-neutral benchmark is not solved, so no shortfall is stated.", "warning")


def _failure(view: View, design: Cleared) -> str:
    failed = design.rows[design.rows["status"] != SOLVED]
    parts = []
    for status, rows in failed.groupby("status", sort=False):
        where = f" in period{'s' * (len(rows) > 1)} {listed(rows.index)}" if len(view.markets) > 1 else ""
        parts.append(VERDICTS[status] + where)
    first = f"In period {failed.index[0]}: " if len(failed) > 1 else "Cause: "
    message = failed["message"].iloc[0]
    cause = f" {first}{in_currency(sentence(shorten(message, 700)))}" if message else ""
    scope = "those periods" if len(failed) > 1 else "that period"
    return f"{design.label} {listed(parts)}.{cause} The findings leave {scope if view.covers(design) else 'it'} out."


def _sampling(view: View) -> list[Finding]:
    costs = np.array([design.samples("expected_cost") for design in view.compared]).reshape(-1, view.samples)
    return sampling_caveats(view.run.study, view.samples - 1, int(np.isnan(costs).any(axis=0).sum()))


def _notes(view: View) -> list[Finding]:
    """A search for equilibria has a finding of its own, and the certificate's reach is left to the remarks."""
    labels = [design.label for design in view.compared if design.solved]
    notes = {
        label: [note for note in view.run.notes[label] if SEARCH_NOTE not in note and SEARCH_LIMIT not in note]
        for label in labels
    }
    common = [FORESIGHT] * any(FORESIGHT in texts for texts in notes.values())
    own = {label: [text for text in texts if text not in common][:_NOTES] for label, texts in notes.items()}
    return [*design_notes(own), *(Finding(text, "caveat") for text in common)]
