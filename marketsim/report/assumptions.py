"""What a study assumed and what computed its results: the close of every report."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from marketsim.designs.base import LEAST_COST, Design
from marketsim.inputs.study import Study
from marketsim.market.market import Market
from marketsim.report.document import Block, Document, Finding, Section, Sheet, text_column
from marketsim.report.horizon import scope
from marketsim.report.wording import count, in_currency, listed, megawatts, number, price, sentence, shorten

_SOURCES = {"distributions": ", drawn from distributions", "history": ", taken from history"}
_BENCHMARK = {
    False: "No other plan has a lower expected cost.",
    True: "It is under the same price cap, taxes, subsidies and auctions, so its real cost need not be the least.",
}


def assumptions(results: Any) -> Iterator[Block]:
    study = results.study
    yield _pairs("study", "The market", "Item", "Assumption", _facts(study), 40)
    yield _attitudes(study.markets[0])
    yield _designs(study.designs)
    remarks = [("Assumption", text) for text in study.assumptions] + [("Warning", text) for text in results.warnings]
    remarks += [(label, note) for label, notes in results.notes.items() for note in notes]
    yield _pairs(
        "remarks", "Remarks", "From", "Remark", [(who, in_currency(sentence(text))) for who, text in remarks], 60
    )
    yield (
        "The network is a lossless DC model. " * bool(study.markets[0].network.lines)
        + _timing(study.horizons[0])
        + ("Strategic owners act on their conduct. " if study.markets[0].conduct else "Agents take prices as given. ")
        + "The file study.yaml, stored with the results, holds every input."
    )


def _timing(market: Market) -> str:
    if not market.timeline.linked:
        return "Each period of one hour is cleared on its own, with no start-up decisions or storage. "
    return (
        f"{scope(market)}Once a scenario is known, all its periods are cleared together, so stores and ramps are run "
        "with perfect foresight. Each agent weighs the risk in its payoff over the whole horizon. "
    )


def titled(
    results: Any,
    subject: str,
    question: str,
    findings: Sequence[Finding],
    sections: Sequence[Section],
    benchmark: str = "",
) -> Document:
    """`subject` says what was done, as in "A run of 6 market designs". `question` serves if the study asks none."""
    study = results.study
    subtitle = f"{subject}: {size_of(study)}."
    footer = _provenance(results.manifest)
    meaning = f"The design {LEAST_COST}: one auction over all scenarios, run as if nobody minded risk"
    meaning += " or had market power. " if study.markets[0].conduct else ". "
    meaning += benchmark or _BENCHMARK[study.horizons[0].distorted]
    return Document(results.name, subtitle, study.description or question, findings, sections, footer, meaning)


def size_of(study: Study) -> str:
    market = study.markets[0]
    scenarios = max(len(each.scenarios) for each in study.markets)
    sizes = [count(len(market.network.buses), "bus", "buses"), count(len(market.fleet), "unit")]
    return ", ".join([*sizes, count(scenarios, "scenario"), count(len(study.markets), "period")])


def _provenance(manifest: Mapping[str, Any]) -> str:
    versions = dict(manifest.get("versions", {}))
    when = f" on {manifest['created'][:10]}" if "created" in manifest else ""
    product = f"marketsim {versions.pop('marketsim', '')}".strip()
    others = ", ".join(f"{name} {version}" for name, version in versions.items())
    return f"Computed by {product}{when}, with seed {manifest.get('seed')}. Versions: {others}."


def _pairs(name: str, title: str, left: str, right: str, rows: list[tuple[str, str]], limit: int) -> Sheet:
    columns = [text_column(left, [row[0] for row in rows]), text_column(right, [row[1] for row in rows])]
    return Sheet(name, title, columns, limit=limit)


def _facts(study: Study) -> list[tuple[str, str]]:
    markets, market = study.markets, study.markets[0]
    fleet, network = market.fleet, market.network
    renewable, capacity = fleet.values("renewable", bool), fleet.values("capacity")
    demand = np.array([each.probability @ each.loads.demand.sum(axis=1) for each in markets])
    grid = [count(len(network.buses), "bus", "buses"), *[count(len(network.lines), "line")] * bool(network.lines)]
    facts = {
        "Network": listed(grid + [count(len(network.links), "DC link")] * bool(network.links)),
        "Units": f"{len(fleet):,} with {megawatts(capacity.sum())}" + " that exist" * bool(fleet.investable.any()),
        "Units that precommit": fleet.precommits.any() and f"{fleet.precommits.sum():,}",
        "Stores, among the units": len(fleet.stores) and f"{len(fleet.stores):,} with {number(fleet.energy.sum())} MWh",
        "Units that can be built": fleet.investable.any() and listed(np.compress(fleet.investable, fleet.names), 12),
        "Strategic owners": market.conduct and listed((_conduct(*entry) for entry in market.conduct.items()), 12),
        "Renewables": renewable.any() and f"{renewable.sum():,} with {megawatts(capacity[renewable].sum())}",
        "Mean fixed demand": " to ".join(dict.fromkeys([megawatts(demand.min()), megawatts(demand.max())])),
        "Scenarios": _scenarios(study),
        "Value of lost load": price(market.voll),
        "Price cap and floor": f"{price(market.price_cap)} and {price(market.price_floor)}",
        "Taxes and subsidies": len(market.accounts) > len(market.agents) and "Transfers through a government account",
    }
    policies = [("Policy", shorten(text, 400)) for text in study.policy.described()]
    return [(item, text) for item, text in facts.items() if isinstance(text, str)] + policies


def _conduct(owner: str, conduct: float | str) -> str:
    return f"{owner} ({'Cournot' if isinstance(conduct, str) else f'{price(conduct)} for each MW'})"


def _scenarios(study: Study) -> str:
    most, uncertainty = max(len(market.scenarios) for market in study.markets), study.parts.uncertainty
    if most == 1:
        return "One: there is no uncertainty"
    equal = all(np.ptp(market.probability) < 1e-12 for market in study.markets)
    weights = "equally likely" if equal else "with unequal probabilities"
    source = "" if uncertainty.table else _SOURCES.get(uncertainty.source, "")
    return f"{most:,}{' a period' * (len(study.horizons) > 1)}, {weights}{source}"


def _attitudes(market: Market) -> Sheet:
    holders = defaultdict(list)
    for agent, attitude in market.attitudes.items():
        holders[attitude.describe()].append(agent)
    rows = [(listed(agents, 8), attitude) for attitude, agents in holders.items()]
    note = "Weight that is not on the worst outcomes is on the mean." * any(
        "% on the worst" in text for text in holders
    )
    return replace(_pairs("attitudes", "Attitudes to risk", "Agents", "Attitude", rows, 12), note=note)


def _designs(designs: Mapping[str, Design]) -> Sheet:
    columns = [
        text_column("Label", designs),
        text_column("Design", [design.title for design in designs.values()]),
        text_column("Options", [shorten(spelt(design.model_dump()), 600) for design in designs.values()]),
    ]
    return Sheet("designs", "The designs", columns, limit=60).without_empty_columns()


def spelt(option: Any) -> str:
    if isinstance(option, dict):
        return ", ".join(f"{key} {spelt(value)}" for key, value in option.items() if value not in (None, (), [], {}))
    if isinstance(option, list | tuple):
        return f"({'; '.join(map(spelt, option))})"
    return f"{option:,.10g}" if isinstance(option, float) else str(option)
