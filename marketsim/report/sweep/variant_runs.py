"""A sweep's variants, each told as a run of its own."""

from collections.abc import Callable, Iterable, Iterator

from marketsim.market.market import Market
from marketsim.report.document import Finding
from marketsim.report.run import market_power
from marketsim.report.run.view import View
from marketsim.report.sweep.grid import Grid

_MOST = 7  # variants
_ANSWERED = 2  # of each variant's findings on market power


def views(grid: Grid, wanted: Callable[[Market], object]) -> dict[str, View]:
    """By variant, where each is a single point and has a solved design."""
    if not grid.variants or len(grid.points) > len(grid.variants.names):
        return {}
    numbers = [number for number, study in grid.studies.items() if wanted(study.markets[0])][:_MOST]
    found = {grid.points.iloc[:, 0][number]: View(grid.sweep.run(number)) for number in numbers}
    return {name: view for name, view in found.items() if view.compared}


def in_variant(name: str, findings: Iterable[Finding]) -> Iterator[Finding]:
    return (Finding(f"{name}: {finding.text}", finding.kind) for finding in findings)


def market_power_findings(grid: Grid) -> Iterator[Finding]:
    for name, view in views(grid, lambda market: market.conduct).items():
        for place, finding in enumerate(in_variant(name, market_power.findings(view))):
            yield finding if place < _ANSWERED else Finding(finding.text)
