"""Show a run, a sweep or a simulation. Matplotlib is imported only when something is drawn."""

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

REPORT = "report.html"


def print_comparison(results: Any, console: "Console") -> None:
    """Print the comparison table and the main findings, in at most 80 columns."""
    from marketsim.report.terminal import print_digest

    print_digest(_part(results, "digest").digest(results), console)


def write_report(results: Any, folder: str | Path) -> Path:
    """Write report.html, figures/ and tables/ into `folder`, and return the report's path."""
    from marketsim.report.exports import write_exports
    from marketsim.report.page import page_html
    from marketsim.report.terms import with_terms

    document, path = with_terms(_part(results, "contents").document(results)), Path(folder) / REPORT
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page_html(document), encoding="utf-8")
    write_exports(document, path.parent)
    return path


def notebook_html(results: Any) -> str:
    """The findings and the report's first section, styled so as to leave the notebook's own page alone."""
    from marketsim.report.page import fragment_html

    return fragment_html(_part(results, "contents").document(results, brief=True))


def _part(results: Any, module: str) -> ModuleType:
    """Each kind of results has a package here with the modules `digest` and `contents`."""
    return import_module(f"marketsim.report.{results.manifest['kind']}.{module}")
