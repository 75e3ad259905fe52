"""The share of seeded markets with linked periods, investment or conduct that the engine certifies.

The engine was tuned on seeds below 3,000. Time is CPU time, without the certificate's.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from time import process_time

import numpy as np

from benchmarks.linked_markets import investment_market, linked_market, strategic_market, with_contracts
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.solve import prepare, solve
from marketsim.clearing.threads import one_blas_thread
from marketsim.designs.auction import INFEASIBLE, SOLVED, clear
from marketsim.designs.base import Design
from marketsim.designs.raeq import Raeq
from marketsim.market.market import Market

FAMILIES: dict[str, tuple[Callable[[int], Market], int]] = {
    "linked": (linked_market, 200),
    "investment": (investment_market, 300),
    "conduct": (strategic_market, 200),
}
FAST = SolverOptions(method="fast", break_ties=False)


def solving_seconds(market: Market, design: Design) -> float:
    started = process_time()
    with one_blas_thread():
        solve(design.problem(market), FAST)
    return process_time() - started


def run(family: str, seeds: range, solver: SolverOptions) -> None:
    """Every other market with investment has a forward and a call. Half of those markets have an auction."""
    statuses = []
    ratios = []
    for seed in seeds:
        market = FAMILIES[family][0](seed)
        design = with_contracts(market) if family == "investment" and seed % 2 else Raeq()
        result = clear(market, design, solver)
        statuses.append(result.status)
        if result.status != SOLVED:
            print(f"  seed {seed}, {design.name}: {result.status}: {result.message}", flush=True)
        elif family == "conduct":
            ratios.append(solving_seconds(market, design) / solving_seconds(replace(market, conduct={}), design))
    print(f"{family}: {statuses.count(SOLVED)} of {len(statuses)} certified, {statuses.count(INFEASIBLE)} infeasible")
    if ratios:
        print(f"  median time with conduct, over the competitive time: {np.median(ratios):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES), metavar="|".join(FAMILIES))
    parser.add_argument("--first-seed", type=int, default=3000)
    parser.add_argument("--count", type=int, help="markets of each family")
    parser.add_argument("--quick", action="store_const", const=10, dest="count")
    parser.add_argument("--time-limit", type=float, help="seconds for each market")
    arguments = parser.parse_args()
    prepare(FAST)
    for family in arguments.families:
        seeds = range(arguments.first_seed, arguments.first_seed + (arguments.count or FAMILIES[family][1]))
        run(family, seeds, FAST.model_copy(update={"time_limit": arguments.time_limit}))


if __name__ == "__main__":
    main()
