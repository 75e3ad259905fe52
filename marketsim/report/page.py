"""A document as HTML: one file that needs nothing else, or a fragment for a notebook."""

import re
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from marketsim.report.document import Chart, Document, Sheet
from marketsim.report.terms import first_terms
from marketsim.report.wording import printable


def page_html(document: Document) -> str:
    return _environment().get_template("page.html.j2").render(document=document)


def fragment_html(document: Document) -> str:
    return _environment().get_template("fragment.html.j2").render(document=document)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("marketsim.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    environment.tests |= {
        "chart": lambda block: isinstance(block, Chart),
        "sheet": lambda block: isinstance(block, Sheet),
    }
    environment.filters |= {
        "inline": _inline,
        "terms": first_terms,
        "anchor": lambda title: re.sub(r"\W+", "-", title.lower()),
    }
    return environment


def _inline(chart: Chart) -> Markup:
    """The drawing without its XML prologue, sized by the page. Matplotlib has escaped the text within it."""
    opening = re.search(r'<svg[^>]*(viewBox="[^"]*")[^>]*>', chart.svg)
    assert opening is not None
    return Markup(
        f'<svg {opening[1]} role="img" aria-label="{escape(printable(chart.title))}">{chart.svg[opening.end() :]}'
    )
