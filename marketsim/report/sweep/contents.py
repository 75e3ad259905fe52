"""The sections of a sweep's report, in order."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from marketsim.experiments.sweep.results import Sweep
from marketsim.inputs.schema.sweep import REPLICATION, VARIANT
from marketsim.report.assumptions import assumptions, spelt, titled
from marketsim.report.charts.bars import Panel, dot_panels
from marketsim.report.document import Block, Chart, Column, Document, Sheet, sections, text_column
from marketsim.report.measures import MEASURES, SOLVED, meanings
from marketsim.report.sweep import digest, figures, incidence, investment
from marketsim.report.sweep.findings import findings
from marketsim.report.sweep.grid import PAYOFFS, Axis, Grid, value_name
from marketsim.report.wording import count, listed, shorten

_DRAWN_VARIANTS, _FIGURES, _MOST_ROWS = 12, 6, 1_000
_BENCHMARK = (
    "It has no price cap, tax, subsidy or auction, so it has the least real cost. It is the same for every variant, "
    "and moves only with a swept key that changes the system or its scenarios."
)
_GAINS = (*PAYOFFS, "iso_surplus")
_PLURALS = {VARIANT: "variants", REPLICATION: "replications"}


def document(sweep: Sweep, brief: bool = False) -> Document:
    grid = Grid(sweep)
    parts = [
        ("Investment", investment.section(grid)),
        ("Variants", _variants(grid)),
        ("Curves", figures.curves(grid)),
        ("Heat maps", figures.heat_maps(grid)),
        ("Welfare and gains", incidence.tables(grid)),
        ("Results", iter([digest.ranges(grid), _points(grid)])),
        ("Certificates", _certificates(grid)),
        ("Assumptions", _assumptions(grid)),
    ]
    keys = listed(_PLURALS.get(key, key) for key in sweep.keys)
    subject = f"A sweep of {count(len(grid.points), 'point')}" + f" over {keys}" * bool(keys)
    question = f"How do the results change with {keys.replace('variants', 'the variants')}?"
    return titled(sweep, subject, question, findings(grid), sections(parts, brief), _BENCHMARK)


def _variants(grid: Grid) -> Iterator[Block]:
    if not grid.variants:
        return
    keys = grid.measures_along(grid.variants)
    moved = [key for key in keys if np.nan_to_num(grid.change(key, grid.variants).value).any()]
    figures = [key for key in moved if key not in (*_GAINS, "extra_cost", "precommitment")]
    baseline = grid.variants.names[0]
    for name, title, keys in (
        ("variants", f"Each variant against {baseline}", figures[:_FIGURES]),
        ("variant-gains", f"Who gains and loses against {baseline}", [key for key in _GAINS if key in moved]),
    ):
        if keys:
            yield _variant_chart(grid, grid.variants, name, title, keys)
            yield _variant_table(grid, grid.variants, name, f"{title}, in figures", keys)


def _variant_chart(grid: Grid, axis: Axis, name: str, title: str, keys: list[str]) -> Chart:
    drawn = slice(1, _DRAWN_VARIANTS + 1)
    names = axis.names[drawn]
    changes = {MEASURES[key]: grid.change(key, axis).at(slice(None), drawn) for key in keys}
    panels = [Panel(each.title, each.change_axis, change.value, change.ends) for each, change in changes.items()]
    cut = f" The first {len(names)} variants are drawn." * (len(names) < len(axis.names) - 1)
    tied = [each.subject for each, change in changes.items() if np.any(change.tied)]
    cut += f" Some changes in {listed(tied)} are no more than a tie." * bool(tied)
    return Chart(name, title, dot_panels(names, grid.pens, panels), f"{grid.note(axis)}{cut} {meanings(keys)}")


def _variant_table(grid: Grid, axis: Axis, name: str, title: str, keys: list[str]) -> Sheet:
    others = axis.names[1:]
    columns = [
        text_column("Variant", np.repeat(others, len(grid.labels))),
        text_column("Design", grid.labels * len(others), [pen.colour for pen in grid.pens] * len(others)),
        *(
            Column(f"{MEASURES[key].title}: change", grid.change(key, axis).value.T[1:].ravel(), MEASURES[key].unit)
            for key in keys
        ),
    ]
    return Sheet(name, title, columns, limit=60, folded=len(columns[0].values) > _DRAWN_VARIANTS)


def _points(grid: Grid) -> Sheet:
    """A very long table would only repeat summary.csv, slowly."""
    sheet = digest.points(grid)
    if len(sheet) <= _MOST_ROWS:
        return sheet
    note = f"The first {sheet.limit} of {len(sheet):,} rows; summary.csv has every point. {sheet.note}"
    return replace(sheet.in_order(range(sheet.limit)), note=note)


def _certificates(grid: Grid) -> Iterator[Block]:
    failed = grid.summary[grid.summary["status"] != SOLVED]
    yield (
        f"{len(grid.summary) - len(failed):,} of {count(len(grid.summary), 'result')} (a design in one period of one "
        "point) passed every check of their certificates. The command marketsim verify repeats the checks."
    )
    settings = [", ".join(map(value_name, row)) for row in failed[grid.sweep.keys].to_numpy(object)]
    columns = [
        text_column("Point", failed["point"]),
        text_column("Values", settings),
        *(text_column(key.capitalize(), failed[key]) for key in ("design", "period", "status")),
        text_column("Cause", [shorten(text, 400) for text in failed["message"]]),
    ]
    yield Sheet("unsolved", "Results that are not solved", columns, limit=20)


def _assumptions(grid: Grid) -> Iterator[Block]:
    section = grid.sweep.study.sweep
    assert section is not None
    rows = {key: listed(map(value_name, values.unique()), 12) for key, values in grid.points.items()}
    for name, changes in section.variants.items():
        rows[f"variant {name}"] = shorten("; ".join(f"{key} {spelt(value)}" for key, value in changes.items()), 400)
    yield Sheet("swept", "What was swept", [text_column("Key", rows), text_column("Values", rows.values())], limit=40)
    yield "The tables below describe the study as it stands, before any change."
    yield from assumptions(grid.sweep)
