"""The engine against HiGHS inside PyPSA, and against our own Pyomo reference, on the same markets.

    python -m benchmarks.two_stage [--scenarios N...] [--reference-up-to N] [--quick]

Targets: 100 times faster than HiGHS's own time at 1,000 scenarios, and 50 times at 500. All objectives must agree.
HiGHS's simplex and interior-point methods race on a core each, and the winner counts.
"""

from collections.abc import Iterator, Sequence
from itertools import product

from benchmarks.grid_markets import GRIDS
from benchmarks.processes import measure
from benchmarks.timing import parser, print_table


def rows(counts: Sequence[int], reference_up_to: int) -> Iterator[dict[str, object]]:
    for scenarios, grid, design in product(counts, GRIDS, ("stochastic", "risk_trading")):
        races = [["fast"], ["simplex", "ipm"], ["reference"]][: 3 if scenarios <= reference_up_to else 2]
        everyone = engine, peer, *reference = [measure(solvers, grid, scenarios, design) for solvers in races]
        gaps = [abs(other.objective / engine.objective - 1) for other in everyone]
        if engine.status != "solved" or not all(gap < 1e-6 for gap in gaps):
            raise AssertionError(f"{design} on {grid} does not agree: {everyone}")
        yield {
            "Grid": GRIDS[grid],
            "Scenarios": f"{scenarios:,}",
            "Design": f"`{design}`",
            "Engine, s": f"{engine.clearing:.2f}",
            "HiGHS in PyPSA, s": f"{peer.clearing:.3g} ({peer.status})",
            "Ratio": f"{peer.clearing / engine.clearing:.0f}",
            "Reference, s": f"{reference[0].clearing:.3g}" if reference else "",
            "Process, s": " / ".join(f"{each.process:.3g}" for each in everyone),
            "Peak GB": " / ".join(f"{each.gigabytes:.2f}" for each in everyone),
            "Objectives within": f"{max(gaps):.0e}",
        }


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--scenarios", type=int, nargs="+", default=[1000, 500, 100])
    options.add_argument("--reference-up-to", type=int, default=100, help="scenarios")
    arguments = options.parse_args()
    print_table(rows([10] if arguments.quick else arguments.scenarios, arguments.reference_up_to))
