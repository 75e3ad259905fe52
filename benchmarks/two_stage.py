"""The engine against HiGHS inside PyPSA, and against our own Pyomo reference, on the same markets.

    python -m benchmarks.two_stage [--scenarios N...] [--quick]

Targets: 100 times faster than HiGHS's own time at 1,000 scenarios, and 50 times at 500. All objectives must agree.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product

from benchmarks.grid_markets import GRIDS
from benchmarks.processes import measure
from benchmarks.timing import parser, print_table


def rows(counts: Sequence[int]) -> Iterator[dict[str, object]]:
    for scenarios, grid, design in product(counts, GRIDS, ("stochastic", "risk_trading")):
        engine, peer, reference = (
            measure(solver, grid, scenarios, design) for solver in ("fast", "pypsa", "reference")
        )
        gap = max(abs(other.objective / engine.objective - 1) for other in (peer, reference))
        if engine.status != "solved" or not gap < 1e-6 or math.isnan(reference.objective):
            raise AssertionError(f"{design} on {grid} does not agree: {engine}, {peer}, {reference}")
        yield {
            "Grid": GRIDS[grid],
            "Scenarios": f"{scenarios:,}",
            "Design": f"`{design}`",
            "Engine, s": f"{engine.clearing:.2f}",
            "HiGHS in PyPSA, s": f"{peer.clearing:.3g} ({peer.status})",
            "Ratio": f"{peer.clearing / engine.clearing:.0f}",
            "Reference, s": f"{reference.clearing:.3g}",
            "Process, s": " / ".join(f"{each.process:.3g}" for each in (engine, peer, reference)),
            "Peak GB": " / ".join(f"{each.gigabytes:.2f}" for each in (engine, peer, reference)),
            "Objectives within": f"{gap:.0e}",
        }


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--scenarios", type=int, nargs="+", default=[1000, 500])
    arguments = options.parse_args()
    print_table(rows([10] if arguments.quick else arguments.scenarios))
