"""Screening with Benders against the sparse whole LP of `risk_sced`, on the cases of Bose's run-time table.

    python -m benchmarks.operator_sced [--quick] [--time-limit SECONDS] [CASE ...]

Target: at least 100 times faster at 118 buses. The slides' α = 0 and 0.9 are `shed_tail` 1 and 0.1. Critical region
exploration is timed on up to 30 buses, and must reach the same optimum.

Times are CPU seconds. The whole LP's leave out building it. One that meets the time limit is marked ">", and so is its
ratio, which is then a lower bound. Outages that no dispatch survives are found first, and left out of every method.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.one_period import OnePeriod
from benchmarks.operator_markets import pglib_market, with_linear_costs, with_reserve_offers
from benchmarks.timing import parser, print_table, time_design, time_whole
from benchmarks.whole_programs import sced_program
from marketsim.designs.auction import clear
from marketsim.designs.sced import RiskSced
from marketsim.market.market import Market
from marketsim.market.network import Network

GRIDS = "3_lmbd", "5_pjm", "14_ieee", "24_ieee_rts", "30_as", "30_ieee", "39_epri", "57_ieee", "73_ieee_rts"
CASES = [f"case{grid}{kind}" for grid in (*GRIDS, "118_ieee", "200_activ") for kind in ("", "__api", "__sad")]


def slides_market(case: str) -> Market:
    """Linear costs, reserve offers, and thermal limits alone: the slides' model has no limits on angles."""
    market = pglib_market(case)
    ratings = np.nan_to_num(market.network.line_values("emergency_limit"), nan=np.inf).tolist()  # PGLib's are all equal
    lines = (replace(line, min_flow=-mw, max_flow=mw) for line, mw in zip(market.network.lines, ratings, strict=True))
    market = replace(market, network=Network(market.network.buses, tuple(lines)))
    return with_reserve_offers(with_linear_costs(market))


def unsurvivable(market: Market) -> tuple[str, ...]:
    result = clear(market, RiskSced(infeasible_outages="leave_out"))
    table = OnePeriod(result).tables.get("left_out_outages")
    return tuple(table.labels["line"]) if table else ()


def rows(cases: list[str], time_limit: float) -> Iterator[dict[str, object]]:
    for case in cases:
        market = slides_market(case)
        left_out = unsurvivable(market)
        for tail in (1.0, 0.1):
            design = RiskSced(shed_tail=tail, exclude_outages=left_out)
            problem = design.scopf(market.horizon)
            benders = time_design(design, market, 5)[0]
            whole = time_whole(sced_program(problem), time_limit)
            regions = None
            if len(market.network.buses) <= 30:
                regions = time_design(design.model_copy(update={"method": "cre"}), market, 1)[0]
                regions.over(benders)
            yield {
                "Case": case,
                "α": f"{1 - tail:g}",
                "Outages": len(problem.contingencies),
                "Left out": len(left_out),
                "Benders, s": benders,
                "Critical regions, s": regions or "",
                "Whole LP, s": whole,
                "Ratio": whole.over(benders),
            }


def main() -> None:
    options = parser(__doc__)
    options.add_argument("cases", nargs="*", metavar="CASE", help="PGLib-OPF cases. Default: the slides' 33")
    options.add_argument("--time-limit", type=float, default=30, help="seconds for each whole LP")
    given = options.parse_args()
    print_table(rows(given.cases or (CASES[:9:2] if given.quick else CASES), given.time_limit))


if __name__ == "__main__":
    main()
