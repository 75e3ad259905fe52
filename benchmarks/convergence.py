"""How often does the engine alone reach a certified result on varied markets?

    python -m benchmarks.convergence [--markets N] [--first SEED] [--designs NAME...] [--jobs N] [--quick]

Target: 998 of 1,000 for `raeq` and for `contracts`. The engine was tuned on seeds below 20,000. Times are CPU seconds.
Every tenth market is stated in kW, and every tenth but five in GW. A result counts when it is `solved` and, for an
equilibrium, its regret is also within 1e-6 of its expected cost.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks.random_markets import features, random_market, rescaled, with_general_attitudes
from benchmarks.timing import parser, print_table
from marketsim.clearing.iterations import Iteration, observing
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.solve import prepare
from marketsim.designs.auction import clear
from marketsim.designs.base import Design
from marketsim.designs.contracts import Contracts, ContractTerms
from marketsim.designs.registry import DESIGNS
from marketsim.market.market import Market

ROWS = (
    "perfect_foresight",
    "two_settlement",
    "stochastic",
    "sceq",
    "raeq_newsvendor",
    "raeq",
    "contracts",
    "risk_trading",
)
GENERAL = "+general"  # after a design's name: with every kind of risk measure
UNTUNED = 20_000  # the first seed
SOLVER = SolverOptions(method="fast", threads=1)


def benchmark_market(seed: int, most_scenarios: int = 200) -> Market:
    market = random_market(seed, most_scenarios)
    return rescaled(market, {3: 1e3, 8: 1e-3}[seed % 10]) if seed % 5 == 3 else market


def forward_and_call(market: Market) -> Design:
    """At a load's bus, open to all agents, up to half the peak demand."""
    bus, limit = market.network.buses[market.loads.bus[0]], float(market.demand.sum(axis=1).max() / 2)
    forward = ContractTerms(name="forward", bus=bus, limit=limit)
    return Contracts(contracts=(forward, ContractTerms(name="call", kind="call", strike=60, bus=bus, limit=limit)))


class Trial(NamedTuple):
    fault: str
    seconds: float
    iterations: int
    traced: bool  # whether paced steps stalled, and left it to arc length


def attempt(market: Market, design: Design) -> Trial:
    log: list[Iteration] = []
    started = time.process_time()
    with observing(log.append):
        result = clear(market, design, SOLVER)
    measured = Trial("", time.process_time() - started, len(log), any(each.rule == "ArcLength" for each in log))
    if result.status != "solved" or result.point is None:
        return measured._replace(fault=f"{result.status}: {result.message}")
    regret = result.point.regrets.sum()
    cost = abs(result.point.ledger.market.probability @ result.point.ledger.cost)
    if any(check.name == "regret" for check in result.point.checks) and regret > max(1e-6 * cost, 1e-9):
        return measured._replace(fault=f"solved, but its regret of {regret:.2g} is above 1e-6 of its cost, {cost:.3g}")
    return measured


def trial(task: tuple[str, int]) -> Trial:
    row, seed = task
    name = row.removesuffix(GENERAL)
    market = benchmark_market(seed)
    if row.endswith(GENERAL):
        market = with_general_attitudes(market, seed)
    return attempt(market, forward_and_call(market) if name == "contracts" else DESIGNS[name]())


def summary(row: str, trials: list[Trial]) -> dict[str, object]:
    faults, seconds, iterations, traced = zip(*trials, strict=True)
    return {
        "Design": f"`{row}`",
        "Certified": f"{faults.count(''):,} of {len(trials):,}",
        "By arc length": sum(traced),
        "Iterations, median": f"{np.median(iterations):.0f}",
        "Most": f"{max(iterations):,}",
        "Seconds, median": f"{np.median(seconds):.2f}",
        "Longest": f"{max(seconds):.1f}",
    }


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--markets", type=int, default=1000)
    options.add_argument("--first", type=int, default=UNTUNED)
    options.add_argument("--designs", nargs="+", default=["raeq", "contracts"], help=f"any, or with {GENERAL}")
    options.add_argument("--jobs", type=int)
    arguments = options.parse_args()
    seeds = range(arguments.first, arguments.first + (3 if arguments.quick else arguments.markets))
    tasks = list(product(arguments.designs, seeds))
    prepare(SOLVER)
    results = {}
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for (row, seed), result in zip(tasks, pool.map(trial, tasks, chunksize=5), strict=True):
            results[row, seed] = result
            if result.fault:
                print(f"- {row}, seed {seed} ({', '.join(sorted(features(seed)))}): {result.fault}", flush=True)
    print_table(summary(row, [results[row, seed] for seed in seeds]) for row in arguments.designs)


if __name__ == "__main__":
    main()
