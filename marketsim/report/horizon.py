"""The time that a result covers: an hour, or the whole horizon of linked periods."""

from collections.abc import Iterable, Iterator
from typing import Any

from marketsim.experiments.run.results import Run
from marketsim.experiments.simulation.results import Simulation
from marketsim.experiments.sweep.results import Sweep
from marketsim.market.market import Market
from marketsim.market.timeline import WHOLE_HORIZON, span_name
from marketsim.report.document import Finding
from marketsim.report.wording import number

LINKED = "Money is summed over the horizon, and MW are means over it."


def length(market: Market) -> float:
    """The hours that its periods stand for."""
    return float(market.timeline.duration.sum(axis=-1).mean())


def span(results: Any) -> str:
    """What follows a sum of money. It is nothing where the horizon has no name, or is swept."""
    if isinstance(results, Run):
        market = results.study.horizons[0]
        return _named(length(market)) if market.timeline.linked else "/h"
    if isinstance(results, Sweep) and is_linked(results):
        section = results.study.sweep
        assert section is not None
        keys = [*section.columns, *(key for changes in section.variants.values() for key in changes)]
        if any(key.split(".")[0] == "time" or key.endswith("hours") for key in keys):
            return ""
        return _named(sum(map(length, results.study.horizons)))
    return f"/{results.study.step}" if isinstance(results, Simulation) else "/h"


def is_linked(sweep: Sweep) -> bool:
    """At any of its points."""
    return bool((sweep.summary["period"] == WHOLE_HORIZON).any())


def _named(hours: float) -> str:
    name = span_name(hours)
    return name and f"/{name}"


def scope(market: Market) -> str:
    return f"Money is summed over the horizon of {number(length(market))} hours, and MW are means over it. "


def limits(markets: Iterable[Market]) -> Iterator[Finding]:
    """What a reader must know of the model before quoting it."""
    if any(market.conduct for market in markets):
        yield Finding(
            "Owners decide simultaneously. None foresees how its contracts or capacity would change its rivals' later "
            "output, and all take contract prices and congestion charges as given.",
            "caveat",
        )
