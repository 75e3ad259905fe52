"""Equilibria of large markets with mixed firms: are they certified, and how much longer do they take than a planner?

    python -m benchmarks.large_markets [--markets N] [--first SEED] [--quick]

Even seeds clear `raeq`, and odd ones `contracts` with a forward and a call. Times are CPU seconds on one thread, with
the certificate. The engine was tuned on seeds below 20,000.

Target: all of 40 certified, in a median of at most 10 times `stochastic`.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.convergence import SOLVER, UNTUNED, attempt, forward_and_call
from benchmarks.grid_markets import large_market
from benchmarks.timing import parser, print_table
from marketsim.clearing.solve import prepare
from marketsim.designs.registry import DESIGNS


def rows(seeds: range) -> Iterator[dict[str, object]]:
    ratios = []
    certified = 0
    for seed in seeds:
        market = large_market(seed)
        design = forward_and_call(market) if seed % 2 else DESIGNS["raeq"]()
        planner = attempt(market, DESIGNS["stochastic"]())
        equilibrium = attempt(market, design)
        ratios.append(equilibrium.seconds / planner.seconds)
        certified += not equilibrium.fault
        yield {
            "Seed": seed,
            "Buses": len(market.network.buses),
            "Scenarios": len(market.scenarios),
            "Design": f"`{design.name}`",
            "Iterations": equilibrium.iterations,
            "Seconds": f"{equilibrium.seconds:.1f}",
            "Against `stochastic`": f"{ratios[-1]:.1f}",
            "Result": equilibrium.fault or "certified",
        }
    print(f"\n{certified} of {len(seeds)} certified. Median ratio {np.median(ratios):.1f}, worst {max(ratios):.0f}.")


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--markets", type=int, default=40)
    options.add_argument("--first", type=int, default=UNTUNED)
    arguments = options.parse_args()
    prepare(SOLVER)
    print_table(rows(range(arguments.first, arguments.first + (1 if arguments.quick else arguments.markets))))
