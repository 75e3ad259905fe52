"""The engine on linked periods and on investment, beside Clarabel, HiGHS's two methods and PyPSA.

    python -m benchmarks.linked_speed [CASE...] [--solvers NAME...] [--time-limit S] [--quick]

A case is day_ahead:SCENARIOS or green_field:SCENARIOS:DAYS. A solver is a design, for the engine, or a peer. Each runs
in a process of its own, on one thread. A peer that is stopped gives a lower bound.

Targets. On day_ahead, `stochastic` is 10 times faster than the best peer at 10 scenarios, and 50 times at 30. On
green_field:100:12 it is 10 times faster. `raeq` takes at most 10 times `stochastic`, and `contracts` 20. Ten times the
scenarios or periods take at most 15 times the time and memory.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from time import process_time

from benchmarks.linked_markets import day_ahead, green_field, with_contracts
from benchmarks.linked_peers import solve_clarabel, solve_highs, solve_pypsa
from benchmarks.timing import Timing, parser, peak_gigabytes, print_table
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.threads import one_blas_thread
from marketsim.designs.auction import certify
from marketsim.designs.registry import DESIGNS

PEERS = {
    "clarabel": solve_clarabel,
    "ipm": partial(solve_highs, method="ipm"),
    "simplex": partial(solve_highs, method="simplex"),
    "pypsa": solve_pypsa,
}
CASES = (
    *("day_ahead:10", "day_ahead:30", "day_ahead:100"),
    *("green_field:10:12", "green_field:100:12", "green_field:10:120", "green_field:10:365"),
)


def measure(case: str, solver: str, seed: int, time_limit: float) -> tuple[Timing, str, float]:
    """The CPU time, the status and the peak GB."""
    family, *sizes = case.split(":")
    market = {"day_ahead": day_ahead, "green_field": green_field}[family](seed, *map(int, sizes))
    if solver in PEERS:
        objective, seconds = PEERS[solver](market, time_limit)
        return Timing(seconds, objective), "stopped" if math.isnan(objective) else "optimal", peak_gigabytes()
    design = with_contracts(market) if solver == "contracts" else DESIGNS[solver]()
    with one_blas_thread():
        DESIGNS["raeq"]().solve(day_ahead(seed, 2, "case24_ieee_rts", 2), SolverOptions(max_iterations=1))
        started = process_time()
        solution = design.solve(market, SolverOptions(method="fast", time_limit=time_limit))[0]
        seconds = process_time() - started
    result = certify(market, design, solution)
    cost = market.probability @ result.point.ledger.cost if result.point else math.nan
    return Timing(seconds, cost), result.status, peak_gigabytes()


def rows(cases: Sequence[str], solvers: Sequence[str], seed: int, time_limit: float) -> Iterator[dict[str, object]]:
    for case in cases:
        base = math.nan
        for solver in solvers:
            if solver == "contracts" and case.startswith("day_ahead"):
                continue
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                timing, status, memory = process.submit(measure, case, solver, seed, time_limit).result()
            base = timing.seconds if solver == "stochastic" else base
            yield {
                "Case": case,
                "Solver": solver,
                "Status": status,
                "Seconds": timing,
                "Against `stochastic`": f"{timing.seconds / base:.1f}",
                "Peak GB": f"{memory:.2f}",
                "Expected cost": f"{timing.objective:.8g}",
            }


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("cases", nargs="*", default=CASES)
    options.add_argument("--solvers", nargs="+", default=["stochastic", "raeq", "contracts", *PEERS])
    options.add_argument("--seed", type=int, default=1000)
    options.add_argument("--time-limit", type=float, default=900.0, help="wall-clock seconds for each solver")
    given = options.parse_args()
    print_table(rows(["green_field:3:1"] if given.quick else given.cases, given.solvers, given.seed, given.time_limit))
