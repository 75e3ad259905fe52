"""The error of reducing years to fewer periods: each design's capacities, dispatched on both."""

import math
from dataclasses import replace

import numpy as np

from marketsim.clearing.options import SolverOptions
from marketsim.designs.auction import SOLVED, clear
from marketsim.designs.perfect_foresight import PerfectForesight
from marketsim.experiments.progress import Progress
from marketsim.experiments.run.replications import checksums
from marketsim.inputs import limits
from marketsim.inputs.errors import Place, StudyError, some
from marketsim.inputs.study import Study
from marketsim.inputs.years.weather import YEAR_HOURS
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.solution import Investment
from marketsim.market.table import Table
from marketsim.market.units import Unit
from marketsim.results.books import Book
from marketsim.results.frames import REDUCTION_ERROR
from marketsim.results.manifest import Manifest
from marketsim.results.records import record

_FIGURES = {
    "cost": "expected_cost",
    "unserved_energy": "unserved_energy",
    "loss_of_load_hours": "loss_of_load_hours",
    "emissions": "emissions",
}
_LARGE_ERROR = 0.02
_COLUMNS = ("probability", *_FIGURES, *(f"full_{name}" for name in _FIGURES))


def check_reduction(book: Book, study: Study, manifest: Manifest, progress: Progress) -> Manifest:
    """Adds the table to `book`, and returns the manifest with a note for each design."""
    time = study.parts.uncertainty.time
    if not (time and time.reduction):
        return manifest
    summary = book.read("summary").labels
    solved = [label for label, status in zip(summary["design"], summary["status"], strict=True) if status == SOLVED]
    if reason := _why_not(study, time.reduction.check):
        notes = dict.fromkeys(solved, f"The error of reducing the years is not known, since {reason}.")
    else:
        notes = _store_errors(book, study, solved, progress)
    designs = {
        label: design | {"notes": [*design["notes"], notes[label]]} if label in notes else design
        for label, design in manifest["designs"].items()
    }
    warnings = [*study.warnings, *_warnings(book)]
    return manifest | {"designs": designs, "warnings": warnings, "replication_checksums": checksums(book)}


def _warnings(book: Book) -> list[str]:
    if REDUCTION_ERROR not in book.paths:
        return []
    table = book.read(REDUCTION_ERROR)
    designs = np.array(table.labels["design"])
    misled = []
    for label in dict.fromkeys(table.labels["design"]):
        weights = table["probability"][designs == label]
        reduced, full = (weights @ table[name][designs == label] for name in ("cost", "full_cost"))
        if abs(full - reduced) > _LARGE_ERROR * abs(reduced):
            misled.append(label)
    message = (
        f"On the full years, the cost of {some(misled)} differs by over {_LARGE_ERROR:.0%} from that on the reduced "
        "ones. Use more segments or typical days before relying on these results."
    )
    return [message] if misled else []


def _why_not(study: Study, asked: bool) -> str:
    if not asked:
        return "time.check is false"
    try:
        limits.check_problem_size(study.parts.builder.system.components, 1, YEAR_HOURS, Place(""), linked=True)
    except StudyError:
        return f"a full year would need more memory than {limits.MEMORY_VARIABLE} allows"
    return ""


def _store_errors(book: Book, study: Study, labels: list[str], progress: Progress) -> dict[str, str]:
    (reduced,) = study.horizons
    full = study.full_years()
    assert full
    found: dict[bytes, Array] = {}
    notes = {}
    with progress.task("Dispatching the full years", len(labels) * len(full.scenarios)) as advance:
        for label in labels:
            sizes = book.read(f"{label}/capacity")
            investment = Investment(sizes["mw"], sizes["mwh"], np.zeros(0), np.zeros((0, len(full.fleet))))
            key = np.round([investment.capacity, investment.energy], 6).tobytes()
            if key not in found:
                rows = []
                for scenario, name in enumerate(full.scenarios):
                    advance(0, f"{label}, {name}")
                    pair = [_dispatched(market, scenario, investment, study.solver) for market in (reduced, full)]
                    rows.append([full.probability[scenario], *pair[0], *pair[1]])
                found[key] = np.array(rows)
            advance(len(full.scenarios))
            table = Table({"scenario": full.scenarios}, _COLUMNS, found[key])
            book.append(REDUCTION_ERROR, {"design": label, "period": reduced.period}, table)
            notes[label] = _note(table)
    book.flush()
    return notes


def _dispatched(market: Market, scenario: int, investment: Investment, solver: SolverOptions) -> list[float]:
    """The figures of the least-cost dispatch of one scenario, or NaN unless it is certified."""
    built = market.subset(np.array([scenario])).built(investment)
    fleet = replace(built.fleet, units=tuple(map(_always_ready, built.fleet.units)), availability=None)
    result = clear(replace(built, fleet=fleet, mandates=(), auctions=(), conduct={}), PerfectForesight(), solver)
    if result.status != SOLVED:
        return [math.nan] * len(_FIGURES)
    summary = record("", result).summary
    summary["expected_cost"] += float(built.fleet.capital_cost.sum())
    return [summary[name] for name in _FIGURES.values()]


def _always_ready(unit: Unit) -> Unit:
    """With nothing left to build or to commit."""
    if unit.commitment:
        return replace(unit, commitment=None, min_output=0.0, fixed_cost=0.0)
    return replace(unit, expansion=None, ramp_up_growth=0.0, ramp_down_growth=0.0)


def _note(table: Table) -> str:
    if failed := int(np.isnan(table.values).any(axis=1).sum()):
        return f"The error of reducing the years is not known, since no dispatch was certified in {failed} scenario(s)."
    mean = dict(zip(table.columns, table["probability"] @ table.values, strict=True))
    gap = mean["full_cost"] - mean["cost"]
    change = f"{abs(gap / mean['cost']):.2%}" if mean["cost"] else f"{abs(gap):,.0f}"
    return (
        f"On the full hourly years, these capacities cost {change} {'less' if gap < 0 else 'more'} than on the reduced "
        f"ones. They leave {abs(mean['full_unserved_energy']):,.0f} MWh a year unserved, in "
        f"{mean['full_loss_of_load_hours']:,.1f} hours, against {abs(mean['unserved_energy']):,.0f} MWh in "
        f"{mean['loss_of_load_hours']:,.1f} hours."
    )
