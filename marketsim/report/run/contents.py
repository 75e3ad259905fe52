"""The sections of a run's report, in order."""

from marketsim.experiments.results import Run
from marketsim.report.assumptions import assumptions, provenance, size_of
from marketsim.report.document import Block, Document, sections
from marketsim.report.run import hedging, network, overview, payoffs, precommitment, stored
from marketsim.report.run.findings import findings
from marketsim.report.run.view import View
from marketsim.report.wording import count


def document(run: Run, brief: bool = False) -> Document:
    view = View(run)
    parts: list[tuple[str, list[Block]]] = [("Comparison", list(overview.comparison(view)))]
    if view.compared and not brief:
        topics = {
            "Precommitment": precommitment.shortfalls,
            "Several equilibria": precommitment.equilibria,
            "Costs and prices": overview.distributions,
            "Profits": payoffs.payoffs,
            "Risk trading": hedging.securities,
            "Contracts": hedging.contracts,
            "Network": network.network,
            "Output": network.output,
            "Through the day": overview.profiles,
            "Results of single designs": stored.other_tables,
        }
        parts += [(title, list(topic(view))) for title, topic in topics.items()]
    if not brief:
        parts += [("Certificates", list(stored.certificates(view))), ("Assumptions", list(assumptions(run)))]
    subtitle = f"A run of {count(len(run.labels), 'market design')}: {size_of(run.study)}."
    return Document(run.name, subtitle, findings(view), sections(*parts), provenance(run.manifest))
