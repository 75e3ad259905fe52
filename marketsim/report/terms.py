"""The terms of art that a report uses, explained for a reader who did not run the study."""

import re
from collections.abc import Iterator
from dataclasses import replace

from marketsim.report.document import Block, Chart, Document, Section, Sheet, text_column

# Each term, a pattern that finds it, and its meaning.
_TERMS = (
    ("Agent", "agent", "An owner of units or of loads, or the ISO."),
    ("Benchmark", "benchmark", ""),  # each report has its own
    (
        "CVaR",
        "cvar|tail_probability",
        "The mean of the worst share of outcomes. A risk-averse agent puts the weight cvar_weight on it and the rest "
        "on the plain mean, and tail_probability is the share.",
    ),
    (
        "Equilibrium",
        "equilibri",
        "Prices and decisions at which the market clears and no agent, taking the prices as given, would decide "
        "otherwise. An owner with market power allows for its own effect on prices. A market can have "
        "several, and finding one does not rule out others.",
    ),
    ("ISO", r"\biso\b", "The independent system operator. Its surplus is what it collects less what it pays out."),
    (
        "Least-cost plan",
        "least-cost plan",
        "The capacities with the lowest expected cost of building and running the system. Competitive investors who "
        "did not mind risk would build them.",
    ),
    ("Lost load", "lost load", "Demand that is not served. It is costed at the value of lost load."),
    (
        "Lost opportunity",
        "lost.opportunity",
        "What a unit could have earned beyond its profit, had it chosen its own output at the same prices.",
    ),
    ("Markup", "markup", "The share of the price that competitive owners would not charge."),
    ("N-1 secure", "n-1", "Able to withstand the loss of any one line that does not split the network."),
    (
        "Precommitment",
        "precommit|(?<!investment )shortfall",
        "The output that a unit prepares for before the uncertainty is resolved. Producing more or less than that "
        "costs extra, or is limited. A shortfall is the benchmark's total less a design's, and a negative one is an "
        "excess.",
    ),
    (
        "Pricing rule",
        "(restricted|relaxed|convex-hull) pric",
        "How prices are set where units are on or off. Restricted prices take the schedule as given, and ignore start "
        "and fixed costs. Relaxed prices let a unit be partly on. Convex-hull prices leave the least lost opportunity.",
    ),
    (
        "Risk trading",
        "risk[ _]trading",
        "Buying and selling insurance. With full risk trading there is a security for each scenario, which pays "
        "only if it occurs (an Arrow–Debreu security).",
    ),
    (
        "Risk-adjusted welfare",
        "risk-adjusted",
        "Minus the sum of two costs. Real cost is the expected cost of running the system, with lost load at its "
        "full value. The cost of bearing risk is what agents would pay to be sure of their mean payoffs: it uses no "
        "fuel or plant, and rests on the attitudes to risk that the study assumes.",
    ),
    ("Shadow price", "shadow price", "What relaxing a limit by one MW would save."),
    ("Tie", r"\ba tie\b", "Several results that are equally good for those who decide. Nothing tells which occurs."),
    ("Uplift", "uplift", "What consumers pay units beyond the prices. A make-whole payment covers a unit's loss."),
    (
        "Value of perfect information",
        "value of perfect information",
        "What knowing the outcome beforehand would save, against planning over all scenarios.",
    ),
    (
        "Value of the stochastic solution",
        "value of the stochastic solution",
        "What planning over all scenarios saves, against planning on the forecast.",
    ),
    ("Water value", "water value", "What one more MWh in a store is worth to its owner."),
)
_FIRST = (
    "Uplift",
    "Pricing rule",
    "Least-cost plan",
    "Markup",
    "Precommitment",
    "Benchmark",
    "Risk-adjusted welfare",
    "CVaR",
    "N-1 secure",
    "Tie",
)


def first_terms(document: Document) -> dict[str, str]:
    """Those that the first page must define."""
    words = [document.question, *(finding.text for finding in document.answer)]
    used = _used(document, [*words, *(_texts(document.lead) if document.lead else ())])
    if "Precommitment" in used:
        used = _used(document, ["benchmark"]) | used
    return {term: used[term] for term in _FIRST if term in used}


def _used(document: Document, words: list[str]) -> dict[str, str]:
    whole = " ".join(words).lower()
    return {term: meaning or document.benchmark for term, pattern, meaning in _TERMS if re.search(pattern, whole)}


def with_terms(document: Document) -> Document:
    """The document with a last section that explains the terms in it."""
    words = [finding.text for finding in document.findings]
    words += [text for section in document.sections for block in section.blocks for text in _texts(block)]
    used = _used(document, words)
    columns = [text_column("Term", used), text_column("Meaning", used.values())]
    section = Section("Terms", [Sheet("terms", "What the words mean", columns, limit=len(used))])
    return replace(document, sections=[*document.sections, section])


def _texts(block: Block) -> Iterator[str]:
    if isinstance(block, Chart | Sheet):
        yield from (block.title, block.note)
    if isinstance(block, Sheet):
        yield from (column.title for column in block.columns)
        yield from (cell for column in block.columns if column.style == "text" for cell in column.cells(block.limit))
