"""Cuts against the whole sampled LP of `risk_lmp`, on 118 buses with 8 wind farms.

    python -m benchmarks.operator_risk_lmp [--quick] [--time-limit SECONDS]

Targets: at 1,000 samples, cuts are at least 30 times faster, and 10,000 samples take them under 3 times as long.
Times are CPU seconds. The whole LP's leave out building it. One that meets the time limit is marked ">", and so is its
ratio, which is then a lower bound. The second fit that counts held-out violations is left out (`holdout: 0`).
"""

from collections.abc import Iterator

from benchmarks.operator_markets import windy_market
from benchmarks.timing import parser, print_table, time_design, time_whole
from benchmarks.whole_programs import sampled_program
from marketsim.designs.risk_lmp import RiskLmp


def rows(case: str, counts: tuple[int, int, int], time_limit: float) -> Iterator[dict[str, object]]:
    design = RiskLmp(holdout=0)
    markets = {count: windy_market(case, count) for count in counts}
    cuts = {count: time_design(design, market, 5)[0] for count, market in markets.items()}
    for count, market in markets.items():
        row: dict[str, object] = {"Case": case, "Samples": f"{count:,}", "Cuts, s": cuts[count]}
        row[f"Over the time at {counts[1]:,}"] = f"{cuts[count].seconds / cuts[counts[1]].seconds:.2f}"
        program = sampled_program(design.scopf(market.horizon)) if count < counts[-1] else None
        for solver, name in (("simplex", "simplex"), ("ipm", "interior point")):
            whole = time_whole(program, time_limit, solver) if program else None
            row[f"Whole LP, {name}, s"] = whole or "not run"
            row[f"Ratio, {name}"] = whole.over(cuts[count]) if whole else ""
        yield row


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--time-limit", type=float, default=30, help="seconds for each whole LP")
    given = options.parse_args()
    case, counts = ("case39_epri", (10, 20, 200)) if given.quick else ("case118_ieee", (100, 1000, 10_000))
    print_table(rows(case, counts, given.time_limit))


if __name__ == "__main__":
    main()
