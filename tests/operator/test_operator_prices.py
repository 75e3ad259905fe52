"""Prices as derivatives of cost, and the designs that reduce to one another."""

from dataclasses import replace

import numpy as np
import pytest

from marketsim.market.market import Loads
from tests.operator.markets import prices, small, solved, with_more_demand

OUTAGES = {"infeasible_outages": "leave_out", "outage_probability": 0.01}
TAILS = {"line_tail": 0.3, "unit_tail": 0.3, "holdout": 0}
DESIGNS = {
    "risk_lmp": ("risk_lmp", TAILS),
    "cost_averse": ("risk_lmp", TAILS | {"cost_tail": 0.4}),
    "preventive": ("preventive_sced", OUTAGES),
    "corrective": ("corrective_sced", OUTAGES),
    "risk_sced": ("risk_sced", OUTAGES | {"shed_tail": 0.05}),
    "combined": ("risk_lmp_sced", OUTAGES | TAILS | {"shed_tail": 0.05}),
}


def with_errors_scaled(market, scale):
    def scaled(values):
        mean = market.probability @ values
        return np.where(np.ptp(values, axis=0) > 0, mean + scale * (values - mean), values)

    fleet, loads = market.fleet, market.loads
    fleet = replace(fleet, available=scaled(fleet.available))
    return replace(market, fleet=fleet, loads=Loads(loads.names, loads.bus, scaled(loads.demand)))


def fully_shed(market, settlement):
    """Buses where one more MW of demand is also one more MW that may be shed, which π_mar leaves out."""
    table, demand = settlement.tables.get("outage_shed"), market.probability @ market.demand
    buses = [market.network.buses.index(bus) for bus in table.labels["bus"]] if table else []
    return {bus for row, bus in enumerate(buses) if table["mw"][row] > demand[bus] - 1e-6}


@pytest.mark.parametrize("seed", [2, 10, 20, 57, 61])
@pytest.mark.parametrize("design", DESIGNS)
def test_prices_are_finite_differences_of_cost_in_demand(seed, design):
    market, (name, options), step = small(seed), DESIGNS[design], 0.02
    base = solved(market, name, **options)
    buses = set(market.loads.bus.tolist()) - fully_shed(market, base)
    assert buses
    for bus in buses:
        more, less = (solved(with_more_demand(market, bus, mw), name, **options).objective for mw in (step, -step))
        assert prices(base)[bus] == pytest.approx((more - less) / (2 * step), rel=2e-3)


@pytest.mark.parametrize("seed", [2, 10, 57])
def test_charges_at_each_source_are_the_derivative_of_cost_in_the_size_of_errors(seed):
    market, step = small(seed), 1e-4
    table = solved(market, "risk_lmp", **TAILS).tables["policy_settlement"]
    charged = -table["locational_reserve_payment"][~np.isnan(table["reserve_price"])].sum()
    more, less = (solved(with_errors_scaled(market, 1 + e), "risk_lmp", **TAILS).objective for e in (step, -step))
    assert charged == pytest.approx((more - less) / (2 * step), rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("seed", [2, 10, 48, 57])
def test_risk_lmps_tend_to_ordinary_lmps_as_errors_shrink(seed):
    market = small(seed)
    ordinary = solved(market, "dispatch", "reference")
    shrunk = [solved(with_errors_scaled(market, scale), "risk_lmp", **TAILS) for scale in (1, 0.1, 1e-4)]
    costs = [found.objective for found in shrunk]
    assert np.diff([*costs, ordinary.objective]).max() < 1e-6
    assert costs[-1] == pytest.approx(ordinary.objective, rel=1e-4)
    assert prices(shrunk[-1]) == pytest.approx(prices(ordinary), rel=1e-2)


@pytest.mark.parametrize("seed", [2, 7, 10, 41, 48, 57, 77])
def test_the_surplus_is_that_of_proposition_2_and_of_the_books(seed):
    market = small(seed)
    found = solved(market, "risk_lmp", line_tail=0.1, unit_tail=0.3)
    table = found.tables["merchandising_surplus"]
    assert table["surplus"] == pytest.approx(table["proposition_2"] + table["links_and_shifters"], abs=1e-3)
    running_links = found.dispatch.link_flows[0] @ market.network.link_values("cost")
    assert table["surplus"][0] - running_links == pytest.approx(found.payoffs[0, market.agents.index("iso")], abs=1e-3)


@pytest.mark.parametrize("seed", [2, 7, 10, 41, 57])
def test_with_no_outages_the_combined_design_is_risk_lmp(seed):
    options = TAILS | {"cost_tail": (1, 0.5)[seed % 2]}
    combined, alone = (
        solved(small(seed), "risk_lmp_sced", outages=[], **options),
        solved(small(seed), "risk_lmp", **options),
    )
    assert combined.objective == pytest.approx(alone.objective, rel=1e-9)
    assert combined.payoffs == pytest.approx(alone.payoffs, rel=1e-6, abs=1e-6)
    assert prices(combined) == pytest.approx(prices(alone), rel=1e-6)


@pytest.mark.parametrize("seed", [2, 7, 10, 41, 57])
def test_with_no_errors_the_combined_design_is_risk_sced(seed):
    market, options = with_errors_scaled(small(seed), 0), OUTAGES | {"shed_tail": 0.05}
    combined, alone = solved(market, "risk_lmp_sced", **options), solved(small(seed), "risk_sced", **options)
    assert combined.objective == pytest.approx(alone.objective, rel=1e-8)
    assert prices(combined) == pytest.approx(prices(alone), rel=1e-4)


@pytest.mark.parametrize("seed", [2, 10, 57])
def test_the_combined_cost_tends_to_that_of_risk_sced_as_errors_shrink(seed):
    nearly = solved(with_errors_scaled(small(seed), 1e-5), "risk_lmp_sced", **OUTAGES, **TAILS)
    assert nearly.objective == pytest.approx(solved(small(seed), "risk_sced", **OUTAGES).objective, rel=1e-5)
