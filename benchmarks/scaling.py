"""How the engine's time and memory grow with the design, the scenarios and the grid.

    python -m benchmarks.scaling [--quick]

Targets: `raeq` within 5 times `stochastic`, and each certificate cheaper than its solve. Ten times the scenarios in at
most 20 times the time and 10 times the memory, and 10,000 on 118 buses in 2 GB. All six designs on 2,000 buses in 8 GB.
"""

from collections.abc import Iterator

from benchmarks.grid_markets import GRIDS, MIXED
from benchmarks.processes import measure
from benchmarks.timing import parser, print_table

THREE = ("stochastic", "raeq", "risk_trading")
SIX = ("stochastic", "perfect_foresight", "two_settlement", "raeq_newsvendor", "raeq", "risk_trading")
FULL = (
    ("rts_gmlc", 1000, THREE),
    ("case118_ieee", 1000, THREE),
    ("case118_ieee", 10_000, THREE[::2]),
    ("case2000_goc", 200, SIX),
    ("rts_gmlc" + MIXED, 1000, THREE[:2]),
    ("case118_ieee" + MIXED, 1000, THREE[:2]),
)


def rows(quick: bool) -> Iterator[dict[str, object]]:
    for grid, scenarios, designs in (("case118_ieee", 20, THREE),) if quick else FULL:
        baseline, case = None, grid.removesuffix(MIXED)
        for design in designs:
            measured = measure(["fast"], grid, scenarios, design)
            baseline = baseline or measured.clearing
            yield {
                "Grid": GRIDS.get(case, f"`{case}`") + (", ten mixed firms" if case != grid else ""),
                "Scenarios": f"{scenarios:,}",
                "Design": f"`{design}`",
                "Status": measured.status,
                "Clearing, s": f"{measured.clearing:.2f}",
                "Against `stochastic`": f"{measured.clearing / baseline:.1f}",
                "Certificate, s": f"{measured.certifying:.2f}",
                "Peak GB": f"{measured.gigabytes:.2f}",
            }


if __name__ == "__main__":
    print_table(rows(parser(__doc__).parse_args().quick))
