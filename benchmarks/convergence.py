"""How often does the engine alone reach a certified result on varied markets?

    python -m benchmarks.convergence [--markets N] [--first SEED] [--designs NAME...] [--quick]

Every tenth market is stated in kW, and every tenth but five in GW. A result counts when it is `solved` and, for an
equilibrium, its regret is also within 1e-6 of its expected cost.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from benchmarks.random_markets import features, random_market, rescaled, with_general_attitudes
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
SOLVER = SolverOptions(method="fast", threads=1)


def benchmark_market(seed: int, most_scenarios: int = 200) -> Market:
    market = random_market(seed, most_scenarios)
    return rescaled(market, {3: 1e3, 8: 1e-3}[seed % 10]) if seed % 5 == 3 else market


def forward_and_call(market: Market) -> Design:
    """At a load's bus, open to all agents, up to half the peak demand."""
    bus, limit = market.network.buses[market.loads.bus[0]], float(market.demand.sum(axis=1).max() / 2)
    forward = ContractTerms(name="forward", bus=bus, limit=limit)
    return Contracts(contracts=(forward, ContractTerms(name="call", kind="call", strike=60, bus=bus, limit=limit)))


def trial(task: tuple[str, int]) -> tuple[str, float]:
    """What went wrong, or nothing, and the seconds taken."""
    row, seed = task
    name, market = row.removesuffix(GENERAL), benchmark_market(seed)
    market = with_general_attitudes(market, seed) if row.endswith(GENERAL) else market
    design = forward_and_call(market) if name == "contracts" else DESIGNS[name]()
    result = clear(market, design, SOLVER)
    if result.status != "solved" or result.point is None:
        return f"{result.status}: {result.message}", result.seconds
    regret, cost = result.point.regrets.sum(), abs(result.point.ledger.market.probability @ result.point.ledger.cost)
    if any(check.name == "regret" for check in result.point.checks) and regret > max(1e-6 * cost, 1e-9):
        return f"solved, but its regret of {regret:.2g} is above 1e-6 of its net cost of {cost:.3g}", result.seconds
    return "", result.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", type=int, default=300)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument(
        "--designs", nargs="+", default=[*ROWS, *(name + GENERAL for name in ("sceq", "raeq", "risk_trading"))]
    )
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + (3 if arguments.quick else arguments.markets))
    prepare(SOLVER)
    with ProcessPoolExecutor() as pool:
        tasks = list(product(arguments.designs, seeds))
        results = dict(zip(tasks, pool.map(trial, tasks, chunksize=5), strict=True))
    print("| Design | Certified | Median s | Longest s |\n|---|---|---|---|")
    for row in arguments.designs:
        faults, seconds = zip(*(results[row, seed] for seed in seeds), strict=True)
        print(f"| `{row}` | {faults.count('')} of {len(seeds)} | {np.median(seconds):.2f} | {max(seconds):.1f} |")
    for (row, seed), (fault, _) in results.items():
        if fault:
            print(f"- {row}, seed {seed} ({', '.join(sorted(features(seed)))}): {fault}")


if __name__ == "__main__":
    main()
