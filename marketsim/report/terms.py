"""The terms of art that a report uses, explained for a reader who did not run the study."""

import re
from collections.abc import Iterator
from dataclasses import replace

from marketsim.report.document import Block, Chart, Document, Section, Sheet, text_column

# Each term, a pattern that finds it, and its meaning.
_TERMS = (
    ("Agent", "agent", "An owner of units, the consumers together, or the ISO."),
    (
        "Benchmark",
        "benchmark",
        "The design called stochastic: one auction over all scenarios that minimises expected cost, as if nobody "
        "minded risk.",
    ),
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
        "otherwise. A market can have several, and finding one does not rule out others.",
    ),
    ("ISO", r"\biso\b", "The independent system operator. Its surplus is what it collects less what it pays out."),
    ("Lost load", "lost load", "Demand that is not served. It is costed at the value of lost load."),
    ("N-1 secure", "n-1", "Able to withstand the loss of any one line that does not split the network."),
    (
        "Precommitment",
        "precommit",
        "The output that a unit prepares for before the uncertainty is resolved. Producing more or less than that "
        "costs extra, or is limited.",
    ),
    (
        "Risk trading",
        "risk[ _]trading",
        "Buying and selling insurance. With full risk trading there is a security for each scenario, which pays $1 "
        "if it occurs (an Arrow–Debreu security).",
    ),
    (
        "Risk-adjusted",
        "risk-adjusted",
        "Worth to an agent who gives extra weight to its own bad outcomes. Prices move risk between buyers and "
        "sellers, so risk-adjusted welfare can change by much more than cost does.",
    ),
    ("Shadow price", "shadow price", "What relaxing a limit by one MW would save."),
)


def with_terms(document: Document) -> Document:
    """The document with a last section that explains the terms in it."""
    words = [finding.text for finding in document.findings]
    words += [text for section in document.sections for block in section.blocks for text in _texts(block)]
    whole = " ".join(words).lower()
    used = {term: meaning for term, pattern, meaning in _TERMS if re.search(pattern, whole)}
    columns = [text_column("Term", used), text_column("Meaning", used.values())]
    section = Section("Terms", [Sheet("terms", "What the words mean", columns, limit=len(used))])
    return replace(document, sections=[*document.sections, section])


def _texts(block: Block) -> Iterator[str]:
    if isinstance(block, Chart | Sheet):
        yield from (block.title, block.note)
    if isinstance(block, Sheet):
        yield from (column.title for column in block.columns)
        yield from (cell for column in block.columns if column.style == "text" for cell in column.cells(block.limit))
