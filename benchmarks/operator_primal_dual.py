"""How the errors of the stochastic primal-dual method fall with its K iterations, on the `five_bus` example.

    python -m benchmarks.operator_primal_dual [--quick]

Bose's slides bound the expected cost gap and violation by a constant over √K. The optimum is that of cuts on the same
scenarios. Each figure is a mean over seeds. The gap is in absolute value, since a point that breaks limits can cost
less than the optimum. The slope is that of the logarithm against log K: −0.5 is 1/√K. Nothing here is timed.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.timing import parser, print_table
from marketsim.certificate.security.primal import Primal
from marketsim.clearing.options import SolverOptions
from marketsim.designs.risk_lmp import RiskLmp
from marketsim.experiments.examples import find_example
from marketsim.inputs.study import load_study
from marketsim.market.arrays import Array
from marketsim.market.market import Market

FIGURES = "Cost gap, %", "Worst violation, MW", "Worst price error, $/MWh"


def mean_errors(design: RiskLmp, market: Market, counts: Sequence[int], seeds: int) -> Array:
    """(counts, figures)."""
    best = design.solve(market.horizon, SolverOptions())[0].plan

    def errors(iterations: int, seed: int) -> list[float]:
        sampled = design.model_copy(update={"method": "primal_dual", "iterations": iterations, "seed": seed})
        schedule, multipliers = sampled.solve(market.horizon, SolverOptions())[0].plan
        gap = 100 * abs(schedule.objective / best.schedule.objective - 1)
        return [
            gap,
            max(Primal(schedule).violations().values()),
            np.abs(multipliers.prices - best.multipliers.prices).max(),
        ]

    return np.mean([[errors(count, seed) for count in counts] for seed in range(seeds)], axis=0)


def slopes(counts: Sequence[int], errors: Array) -> Array:
    return np.polyfit(np.log(counts), np.log(np.maximum(errors, 1e-12)), 1)[0]


def rows(counts: Sequence[int], seeds: int) -> Iterator[dict[str, object]]:
    market = load_study(find_example("five_bus").path).markets[0]
    for name, cost_tail in (("Expected cost", 1.0), ("CVaR of cost", 0.2)):
        errors = mean_errors(RiskLmp(cost_tail=cost_tail, holdout=0), market, counts, seeds)
        for label, figures in zip(
            [*map("{:,}".format, counts), "Slope"], [*errors, slopes(counts, errors)], strict=True
        ):
            yield {"Objective": name, "K": label} | {key: f"{x:.3g}" for key, x in zip(FIGURES, figures, strict=True)}


if __name__ == "__main__":
    quick = parser(__doc__).parse_args().quick
    print_table(rows((250, 1000, 4000), 1) if quick else rows((250, 1000, 4000, 16_000, 64_000), 4))
