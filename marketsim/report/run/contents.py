"""The sections of a run's report, in order."""

from marketsim.experiments.run.results import Run
from marketsim.report.assumptions import assumptions, titled
from marketsim.report.document import Document, sections
from marketsim.report.run import (
    commitment,
    hedging,
    investment,
    market_power,
    network,
    operator,
    overview,
    payoffs,
    precommitment,
    storage,
    stored,
    trajectories,
)
from marketsim.report.run.digest import new_digest
from marketsim.report.run.view import View
from marketsim.report.wording import count, listed

_TOPICS = {
    "Security": operator.security,
    "Reserve policy": operator.reserve_policy,
    "Reliability": operator.reliability,
    "Market power": market_power.section,
    "Investment": investment.section,
    "Auctions": investment.auctions,
    "Unit commitment": commitment.section,
    "Precommitment": precommitment.shortfalls,
    "Several equilibria": precommitment.equilibria,
    "Over time": trajectories.section,
    "Storage": storage.section,
    "Costs and prices": overview.distributions,
    "Profits": payoffs.payoffs,
    "Risk trading": hedging.securities,
    "Contracts": hedging.contracts,
    "Network": network.network,
    "Output": network.output,
    "Through the day": overview.profiles,
    "Other results": stored.other_tables,
}


def document(run: Run, brief: bool = False) -> Document:
    view = View(run)
    parts = [
        ("Comparison", overview.comparison(view)),
        *((title, topic(view)) for title, topic in _TOPICS.items() if view.compared),
        ("Certificates", stored.certificates(view)),
        ("Assumptions", assumptions(run)),
    ]
    subject = f"A run of {count(len(run.labels), 'market design')}"
    question = f"How do {listed(run.labels)} compare?" if len(run.labels) > 1 else f"What does {run.labels[0]} give?"
    return titled(run, subject, question, new_digest(view).findings, sections(parts, brief))
