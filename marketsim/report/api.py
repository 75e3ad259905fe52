"""Show a run, a sweep or a simulation. Matplotlib is imported only when something is drawn."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from marketsim.experiments.run.results import Run
from marketsim.experiments.sweep.results import Sweep
from marketsim.experiments.updating import current_run, current_sweep
from marketsim.report.horizon import span
from marketsim.report.wording import using_units

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import Console

REPORT = "report.html"


def print_comparison(results: Any, console: "Console") -> None:
    """Print the comparison table and the main findings, in at most 80 columns."""
    from marketsim.report.terminal import print_digest

    with _showing(results, "digest") as part:
        print_digest(part.digest(_current(results)), console)


def write_report(results: Any, folder: str | Path) -> Path:
    """Write report.html, figures/ and tables/ into `folder`, and return the report's path."""
    path = Path(folder) / REPORT
    with _showing(results, "contents") as part:
        from marketsim.report.exports import write_exports
        from marketsim.report.page import page_html
        from marketsim.report.terms import with_terms

        document = with_terms(part.document(_current(results)))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page_html(document), encoding="utf-8")
        write_exports(document, path.parent)
    return path


def notebook_html(results: Any) -> str:
    """The findings and the report's first section, styled so as to leave the notebook's own page alone."""
    from marketsim.report.page import fragment_html

    with _showing(results, "contents") as part:
        return fragment_html(part.document(_current(results), brief=True))


def figures(results: Any) -> dict[str, "Figure"]:
    with _showing(results, "contents") as part:
        return {chart.name: chart.figure for chart in part.document(_current(results)).charts}


def _current(results: Any) -> Any:
    """A report shows today's figures, whichever version stored the results."""
    if isinstance(results, Run):
        return current_run(results)
    return current_sweep(results) if isinstance(results, Sweep) else results


@contextmanager
def _showing(results: Any, module: str) -> Iterator[ModuleType]:
    """Each kind of results has a package here with the modules `digest` and `contents`.

    Matplotlib makes many objects that stay alive, and searching them for garbage would take a tenth of the time.
    """
    collecting = gc.isenabled()
    gc.disable()
    try:
        with using_units(results.study.currency, span(results)):
            yield import_module(f"marketsim.report.{results.manifest['kind']}.{module}")
    finally:
        if collecting:
            gc.enable()
