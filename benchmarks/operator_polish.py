"""`risk_sced` on the 2,746-bus Polish grid with its 2,642 outages, against its plain `dispatch` on the reference.

    python -m benchmarks.operator_polish [--quick]

Targets: at `drastic_rating: 3`, at most 20 times the time of `dispatch`, and 4 GB.

As PGLib-OPF publishes it, the grid survives the outage of line l104 only at a drastic rating of 3.022 or more. So there
are three rows: with no minimum outputs, which makes 3 enough; with that outage found and left out; and at 3.03.
Times are CPU seconds. Memory is the peak of the whole process so far, certificates included.
"""

from collections.abc import Iterator
from dataclasses import replace

from benchmarks.one_period import OnePeriod
from benchmarks.operator_markets import pglib_market, with_reserve_offers
from benchmarks.timing import parser, peak_gigabytes, print_table, time_design
from marketsim.designs.dispatch import EconomicDispatch
from marketsim.designs.sced import RiskSced
from marketsim.market.market import Market


def without_minimums(market: Market) -> Market:
    units = tuple(replace(unit, min_output=0.0) for unit in market.fleet.units)
    return replace(market, fleet=replace(market.fleet, units=units))


def rows(case: str) -> Iterator[dict[str, object]]:
    published = pglib_market(case)
    variants = {
        "No minimum outputs": (without_minimums(published), RiskSced(drastic_rating=3)),
        "As published, `leave_out`": (published, RiskSced(drastic_rating=3, infeasible_outages="leave_out")),
        "As published": (published, RiskSced(drastic_rating=3.03)),
    }
    for name, (grid, design) in variants.items():
        market = with_reserve_offers(grid)
        dispatch = time_design(EconomicDispatch(), market, 2, "reference")[0]
        for tail in (1.0, 0.1):
            timing, result = time_design(design.model_copy(update={"shed_tail": tail}), market, 1)
            yield {
                "Grid": name,
                "Drastic rating": f"{design.drastic_rating:g}",
                "α": f"{1 - tail:g}",
                "Outages survived": f"{OnePeriod(result).tables['outages'].labels['status'].count('survived'):,}",
                "`risk_sced`, s": timing,
                "`dispatch`, s": dispatch,
                "Ratio": f"{timing.seconds / dispatch.seconds:.1f}",
                "Peak memory, GB": f"{peak_gigabytes():.2f}",
            }


if __name__ == "__main__":
    print_table(rows("case57_ieee" if parser(__doc__).parse_args().quick else "case2746wp_k"))
