"""`reliability_pricing` against the closed forms of Zeinalzadeh, Ghavidel and Gupta."""

import math

import numpy as np
import pytest

from marketsim.designs.reliability_pricing import ReliabilityPricing
from tests.operator.markets import attempt, market_of, output, prices, solved

UNITS = [
    {"name": "base", "capacity": 100, "min_output": 30, "cost": 20},
    {"name": "mid", "capacity": 100, "min_output": 20, "cost": 30},
    {"name": "peak", "capacity": 100, "min_output": 5, "cost": 50},
]
both_solvers = pytest.mark.parametrize("solver", ["fast", "reference"])


def market_needing(mw, units=UNITS):
    """The worst tenth of outcomes has 10 MW of wind, and so a net load of `mw`. The mean wind is 46 MW."""
    system = {
        "units": [*units, {"name": "wind", "capacity": 50, "cost": 2}],
        "loads": [{"name": "city", "demand": mw + 10}],
    }
    scenarios = [{"wind": 10, "probability": 0.1}, {"wind": 50, "probability": 0.9}]
    return market_of({"system": system, "uncertainty": {"scenarios": scenarios}})


@both_solvers
@pytest.mark.parametrize(
    ("needed", "case", "thermal", "price", "at_maximum", "at_minimum"),
    [
        (150, 1, [100, 50, 0], 30, [10, 0, 0], [0, 0, 0]),
        (110, 2, [90, 20, 0], 20, [0, 0, 0], [0, 10, 0]),
        (202, 2, [100, 97, 5], 30, [10, 0, 0], [0, 0, 20]),
        (25, 3, [0, 25, 0], 30, [0, 0, 0], [0, 0, 0]),
        (10, 3, [0, 0, 10], 50, [0, 0, 0], [0, 0, 0]),
    ],
)
def test_the_three_cases_and_their_multipliers(solver, needed, case, thermal, price, at_maximum, at_minimum):
    found = solved(market_needing(needed), "reliability_pricing", solver)
    assert found.tables["reliability"]["case"] == [case]
    assert output(found)[:3] == pytest.approx(thermal)
    assert prices(found) == pytest.approx([price])
    assert found.tables["multipliers"]["at_maximum"] == pytest.approx(at_maximum, abs=1e-6)
    assert found.tables["multipliers"]["at_minimum"] == pytest.approx(at_minimum, abs=1e-6)


@both_solvers
def test_losses_raise_the_output_and_the_price(solver):
    found = solved(
        market_needing(150), "reliability_pricing", solver, thermal_resistance=5e-4, renewable_resistance=0.01
    )
    root = math.sqrt(1 - 4 * 5e-4 * (150 + 0.01 * 10**2))
    assert output(found)[:3].sum() == pytest.approx((1 - root) / (2 * 5e-4))
    assert prices(found) == pytest.approx([30 / root])


@pytest.mark.parametrize("seed", range(8))
def test_curved_offers_meet_the_reference_and_the_price_is_their_marginal_cost(seed):
    rng = np.random.default_rng(seed)
    units = [unit | {"cost": rng.uniform(10, 60), "quadratic_cost": rng.choice([0, 0.1])} for unit in UNITS]
    needed, options = rng.uniform(10, 250), {"thermal_resistance": 3e-4}
    fast, reference = (
        solved(market_needing(needed, units), "reliability_pricing", s, **options) for s in ("fast", "reference")
    )
    more, less = (solved(market_needing(needed + mw, units), "reliability_pricing", **options) for mw in (1e-3, -1e-3))
    assert fast.objective == pytest.approx(reference.objective)
    assert prices(fast) == pytest.approx([(more.objective - less.objective) / 2e-3], rel=1e-5)


def test_the_isos_deficit_is_the_cost_of_reliability():
    market = market_needing(150)
    found = solved(market, "reliability_pricing")
    assert found.tables["reliability"]["cost_of_reliability"] == pytest.approx([30 * (46 - 10)])
    assert found.payoffs[0, market.agents.index("iso")] == pytest.approx(-30 * (46 - 10))


def test_with_no_need_for_thermal_output_the_renewable_sets_the_price():
    found = solved(market_needing(-5), "reliability_pricing")
    assert not output(found)[:3].any()
    assert prices(found) == pytest.approx([2])


@pytest.mark.parametrize(
    ("needed", "units", "options", "part"),
    [
        (150, UNITS, {"thermal_resistance": 0.01}, "a"),
        (301, UNITS, {}, "b"),
        (3, UNITS, {}, "b"),
        (110, [unit | {"min_output": 90} for unit in UNITS], {}, "c"),
    ],
)
def test_a_broken_assumption_is_named(needed, units, options, part):
    result = attempt(market_needing(needed, units), "reliability_pricing", **options)
    assert result.status == "infeasible"
    assert result.message.startswith(f"period 1: Assumption 1({part}) is broken")


def test_real_time_sheds_what_the_schedule_does_not_cover():
    market = market_needing(150)
    solution = solved(market, "reliability_pricing", tail=0.2).solution
    days, _ = ReliabilityPricing(tail=0.2).follow(market.horizon, solution, market.horizon, np.zeros(2))
    assert days.dispatch.shed.ravel() == pytest.approx([20, 0])
    assert days.dispatch.dumped.ravel() == pytest.approx([0, 20])
