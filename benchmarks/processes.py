"""Clear one market in a process of its own, so that its whole time and its peak memory can be told.

The child is this module: `python -m benchmarks.processes SOLVER GRID SCENARIOS DESIGN TIME_LIMIT`.
"""

import json
import math
import subprocess
import sys
from dataclasses import asdict, dataclass, replace
from time import perf_counter

from benchmarks.grid_markets import grid_market
from benchmarks.timing import peak_gigabytes
from marketsim.agents.model import clear
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.solve import prepare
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


def measure(solver: str, grid: str, scenarios: int, design: str, time_limit: float = 900) -> Measured:
    """`solver` is `fast`, `reference` or `pypsa`."""
    command = [sys.executable, "-m", "benchmarks.processes", solver, grid, str(scenarios), design, str(time_limit)]
    started = perf_counter()
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    measured = Measured(**json.loads(output.splitlines()[-1]))
    return replace(measured, process=perf_counter() - started - measured.process)


def _ours(method: str, grid: str, scenarios: int, design: str, time_limit: float) -> Measured:
    """A solve of under three seconds is the median of three. `process` holds the time of the repeats, to leave out."""
    solver, market = SolverOptions(method=method, time_limit=time_limit), grid_market(grid, scenarios)
    prepare(solver)
    results, ended, memory = [clear(market, DESIGNS[design](), solver)], perf_counter(), peak_gigabytes()
    if results[0].seconds < 3:
        results += [clear(market, DESIGNS[design](), solver) for _ in range(2)]
    result = sorted(results, key=lambda each: each.seconds)[len(results) // 2]
    objective = (result.settlement and result.settlement.objective) or math.nan
    return Measured(result.status, objective, result.seconds, result.certifying_seconds, perf_counter() - ended, memory)


def _peer(grid: str, scenarios: int, design: str, time_limit: float) -> Measured:
    from benchmarks.pypsa_peer import solve_peer

    best, spare = solve_peer(grid_market(grid, scenarios), design == "risk_trading", time_limit)
    return Measured(best.method, best.objective, best.seconds, 0.0, spare, peak_gigabytes())


if __name__ == "__main__":
    name, *arguments = (kind(text) for kind, text in zip((str, str, int, str, float), sys.argv[1:], strict=True))
    print(json.dumps(asdict(_peer(*arguments) if name == "pypsa" else _ours(name, *arguments))))
