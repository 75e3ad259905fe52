"""Earlier results with today's figures. Their solutions are settled again in memory, and no stored file changes."""

from marketsim.designs.auction import Result
from marketsim.experiments.run.comparisons import Entry
from marketsim.experiments.run.execution import store_results
from marketsim.experiments.run.replications import unproved
from marketsim.experiments.run.results import Run
from marketsim.experiments.run.stored import StoredDesign
from marketsim.experiments.sweep.gathering import Gatherer
from marketsim.experiments.sweep.points import PointStore, pack
from marketsim.experiments.sweep.results import Sweep
from marketsim.market.market import Market
from marketsim.results.books import MemoryBook
from marketsim.results.definitions import CURRENT, Definitions
from marketsim.results.manifest import DEFINITIONS, Manifest


def _is_current(results: Run | Sweep) -> bool:
    """A mean consumer price over several markets needs the energy that each served."""
    weighted = len(results.study.horizons) == 1 or "energy_served" in results.book.header("summary")
    return weighted and Definitions.of(results.manifest) is CURRENT


def current_run(run: Run) -> Run:
    if _is_current(run):
        return run
    book, description = _settled_again(run)
    return Run(book, run.manifest | description, run.study)


def current_sweep(sweep: Sweep) -> Sweep:
    if _is_current(sweep):
        return sweep
    store = PointStore(None)
    book = MemoryBook()
    gatherer = Gatherer(book, sweep.study)
    for point, name in zip(sweep.points, sweep.manifest["points"], strict=True):
        failure = sweep.manifest["failures"].get(name)
        if failure is None:
            tables, description = _settled_again(sweep.run(point.number))
            store.save(name, pack(tables, sweep.store.load(name)[1] | description))
        gatherer.add(point, name, store, failure)
    return Sweep(book, sweep.manifest | {"definitions": DEFINITIONS}, store, sweep.study)


def _settled_again(run: Run) -> tuple[MemoryBook, Manifest]:
    """The certificates stay those that the run was judged by, and further samples have no solutions to settle."""
    designs = {design.entry: design for design in StoredDesign.all_of(run)}

    def stored(market: Market, entry: Entry) -> Result:
        return designs[entry].result(market)

    book = MemoryBook()
    description = store_results(book, run.study, list(designs), stored)
    for path in (*(f"{entry.folder}/certificate" for entry in designs), *unproved(run.book)):
        book.parts[path] = [({}, run.book.read(path))]
        book.orders[path] = run.book.header(path)
    return book, description | {"definitions": DEFINITIONS}
