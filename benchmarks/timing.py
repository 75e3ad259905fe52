"""What the benchmarks share: a certified timing, a whole program's timing, and a table."""

import argparse
import math
import resource
import sys
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from benchmarks.one_period import OnePeriod
from benchmarks.whole_programs import WholeProgram
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.threads import one_blas_thread
from marketsim.designs.auction import Result, certify
from marketsim.designs.base import Design
from marketsim.market.market import Market


@dataclass(frozen=True)
class Timing:
    """`objective` is NaN if the solver was stopped, and `seconds` is then a lower bound."""

    seconds: float
    objective: float

    def __str__(self) -> str:
        return f"{self._bound}{self.seconds:.3g}"

    def over(self, other: "Timing") -> str:
        """The ratio of the times. Both must have solved the same problem."""
        if not self._bound and not math.isclose(self.objective, other.objective, rel_tol=1e-6):
            raise AssertionError(f"the objectives differ: {self.objective} and {other.objective}")
        ratio = self.seconds / other.seconds
        return f"{self._bound}{ratio:,.0f}" if ratio >= 10 else f"{self._bound}{ratio:.1f}"

    @property
    def _bound(self) -> str:
        return "> " * math.isnan(self.objective)


def time_design(
    design: Design, market: Market, repeats: int = 3, method: Literal["fast", "reference"] = "fast"
) -> tuple[Timing, Result]:
    """The least CPU time to clear, from the market to the stored plan. The result must pass its certificate."""
    seconds = []
    for _ in range(repeats):
        with one_blas_thread():
            started = time.process_time()
            solution = design.solve(market.horizon, SolverOptions(method=method))[0]
            seconds.append(time.process_time() - started)
    result = certify(market, design, solution)
    if result.status != "solved":
        raise AssertionError(f"{design.name} is not certified: {result.message}")
    return Timing(min(seconds), OnePeriod(result).objective or 0.0), result


def time_whole(program: WholeProgram, time_limit: float, solver: str = "choose") -> Timing:
    objective, seconds = program.solve(time_limit, solver)
    return Timing(seconds, objective)


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def parser(description: str | None) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    options.add_argument("--quick", action="store_true", help="small cases, to show that the benchmark runs")
    return options


def print_table(rows: Iterable[Mapping[str, object]]) -> None:
    """Markdown, each row as soon as it is measured."""
    for number, row in enumerate(rows):
        if not number:
            print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)
    print()
