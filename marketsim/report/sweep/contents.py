"""The sections of a sweep's report, in order."""

from collections.abc import Iterator

import numpy as np

from marketsim.experiments.sweep_results import Sweep
from marketsim.report.assumptions import assumptions, provenance, size_of
from marketsim.report.charts.bars import Dots, dot_panels
from marketsim.report.document import Block, Chart, Column, Document, Sheet, sections, text_column
from marketsim.report.measures import MEASURES, SOLVED, meanings
from marketsim.report.sweep import digest, figures
from marketsim.report.sweep.findings import findings
from marketsim.report.sweep.grid import Axis, Grid, value_name
from marketsim.report.wording import count, listed, shorten

_DRAWN_VARIANTS, _FIGURES = 12, 6


def document(sweep: Sweep, brief: bool = False) -> Document:
    grid = Grid(sweep)
    parts = [
        ("Variants", _variants(grid)),
        ("Curves", figures.curves(grid)),
        ("Heat maps", figures.heat_maps(grid)),
        ("Results", iter([digest.ranges(grid), digest.points(grid)])),
        ("Certificates", _certificates(grid)),
        ("Assumptions", _assumptions(grid)),
    ]
    subtitle = (
        f"A sweep of {count(len(grid.points), 'point')} over {listed(sweep.keys) or 'no key'}: {size_of(sweep.study)}."
    )
    return Document(sweep.name, subtitle, findings(grid), sections(parts, brief), provenance(sweep.manifest))


def _variants(grid: Grid) -> Iterator[Block]:
    if not grid.variants:
        return
    changes = {key: grid.against_baseline(key) for key in grid.measures}
    changes = {key: change for key, change in changes.items() if np.nan_to_num(change[0]).any()}
    if changes:
        yield from _variant_charts(grid, grid.variants, changes)
        yield _variant_table(grid, grid.variants, changes)


def _variant_charts(grid: Grid, axis: Axis, changes: dict[str, tuple[np.ndarray, np.ndarray]]) -> Iterator[Chart]:
    payoffs = [key for key in ("consumer_payoff", "owner_payoff", "government_payoff", "iso_surplus") if key in changes]
    others = [key for key in changes if key not in payoffs and key != "shortfall"]
    names, shown = axis.names[1 : _DRAWN_VARIANTS + 1], np.s_[:, :_DRAWN_VARIANTS]
    cut = f" The first {len(names)} variants are drawn." * (len(names) < len(axis.names) - 1)
    for name, title, keys in (
        ("variants", f"Each variant less {axis.names[0]}", others[:_FIGURES]),
        ("variant-gains", f"Who gains and loses against {axis.names[0]}", payoffs),
    ):
        panels = [
            Dots(
                MEASURES[key].title,
                f"Change ({MEASURES[key].unit})",
                changes[key][0][shown],
                changes[key][1][shown] if grid.replications > 1 else None,
            )
            for key in keys
        ]
        if panels:
            yield Chart(name, title, dot_panels(names, grid.pens, panels), f"{grid.note(axis)}{cut} {meanings(keys)}")


def _variant_table(grid: Grid, axis: Axis, changes: dict[str, tuple[np.ndarray, np.ndarray]]) -> Sheet:
    others = axis.names[1:]
    columns = [
        text_column("Variant", np.repeat(others, len(grid.labels))),
        text_column("Design", grid.labels * len(others), [pen.colour for pen in grid.pens] * len(others)),
        *(Column(MEASURES[key].title, mean.T.ravel(), MEASURES[key].unit) for key, (mean, _) in changes.items()),
    ]
    return Sheet("variants", f"Changes from {axis.names[0]}", columns[:11], grid.note(axis), 60)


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
        rows[f"variant {name}"] = shorten("; ".join(f"{key} = {value}" for key, value in changes.items()), 400)
    yield Sheet("swept", "What was swept", [text_column("Key", rows), text_column("Values", rows.values())], limit=40)
    yield "The tables below describe the study as it stands, before any of these changes."
    yield from assumptions(grid.sweep)
