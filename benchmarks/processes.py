"""Clear one market in a process of its own, so that its whole time and its peak memory can be told.

The child is this module: `python -m benchmarks.processes SOLVER GRID SCENARIOS DESIGN`.
"""

import json
import math
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict, dataclass, replace
from time import perf_counter

from benchmarks.grid_markets import grid_market
from benchmarks.one_period import OnePeriod
from benchmarks.timing import peak_gigabytes
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.solve import prepare
from marketsim.designs.auction import clear
from marketsim.designs.registry import DESIGNS


@dataclass(frozen=True)
class Measured:
    """Wall-clock seconds. `process` runs from Python's start, with the inputs built, to the end of one solve."""

    status: str
    objective: float
    clearing: float
    certifying: float
    process: float
    gigabytes: float


def measure(solvers: Sequence[str], grid: str, scenarios: int, design: str) -> Measured:
    """Race the solvers side by side, and return the first to end. Each is `fast`, `reference`, or a method of HiGHS."""
    started = perf_counter()
    commands = ([sys.executable, "-m", "benchmarks.processes", each, grid, str(scenarios), design] for each in solvers)
    children = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for command in commands]
    with ThreadPoolExecutor(len(children)) as readers:
        try:
            output = next(as_completed([readers.submit(child.communicate) for child in children])).result()[0]
            elapsed = perf_counter() - started
        finally:
            for child in children:
                child.kill()
    measured = Measured(**json.loads(output.splitlines()[-1]))
    return replace(measured, process=elapsed - measured.process)


def _ours(method: str, grid: str, scenarios: int, design: str) -> Measured:
    """A solve of under three seconds is the median of three. `process` holds the time of the repeats, to leave out."""
    solver, market = SolverOptions(method=method), grid_market(grid, scenarios)
    prepare(solver)
    results, ended, memory = [clear(market, DESIGNS[design](), solver)], perf_counter(), peak_gigabytes()
    if results[0].seconds < 3:
        results += [clear(market, DESIGNS[design](), solver) for _ in range(2)]
    result = sorted(results, key=lambda each: each.seconds)[len(results) // 2]
    objective = (result.point and OnePeriod(result).objective) or math.nan
    return Measured(result.status, objective, result.seconds, result.certifying_seconds, perf_counter() - ended, memory)


def _peer(method: str, grid: str, scenarios: int, design: str) -> Measured:
    from benchmarks.pypsa_peer import solve_peer

    objective, seconds = solve_peer(grid_market(grid, scenarios), design == "risk_trading", method)
    return Measured(method, objective, seconds, 0.0, 0.0, peak_gigabytes())


if __name__ == "__main__":
    name, case, count, chosen = sys.argv[1:]
    print(json.dumps(asdict((_ours if name in ("fast", "reference") else _peer)(name, case, int(count), chosen))))
