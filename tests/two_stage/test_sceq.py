"""Dahlin and Jain's market: the exact solution against integrals done by hand, and the design against the exact one."""

import numpy as np
import pytest
from scipy import stats
from small_markets import averse, market_of, precommitted, solved

from marketsim import exact_sceq

PRIMARY, ANCILLARY, DEMAND = [0.2, 0.3], [0.6, 1.2], 180
EARLY, LATE = 0.12, 0.4  # the firms' costs combined


def test_risk_neutral_with_uniform_wind():
    """a(D − y) = ã·y²/200."""
    exact = exact_sceq(PRIMARY, ANCILLARY, DEMAND, stats.uniform(0, 100))
    scheduled = max(np.roots([LATE / 200, EARLY, -EARLY * DEMAND]))
    assert exact.scheduled_wind == pytest.approx(scheduled)
    assert exact.expected_cost == pytest.approx(EARLY * (DEMAND - scheduled) ** 2 + LATE * scheduled**3 / 300)
    assert exact.forward_price == pytest.approx(2 * EARLY * (DEMAND - scheduled))
    assert exact.real_time_price([20, 99]) == pytest.approx([2 * LATE * (scheduled - 20), 0])


def test_pure_cvar_with_uniform_wind():
    """The worst fifth of winds has a mean of 10 MW, so a(D − y) = ã(y − 10)."""
    exact = exact_sceq(PRIMARY, ANCILLARY, DEMAND, stats.uniform(0, 100), 1, 0.2)
    scheduled = (EARLY * DEMAND + LATE * 10) / (EARLY + LATE)
    first_stage = EARLY * (DEMAND - scheduled) ** 2
    assert exact.scheduled_wind == pytest.approx(scheduled)
    assert exact.value_at_risk == pytest.approx(first_stage + LATE * (scheduled - 20) ** 2)
    assert exact.objective == pytest.approx(first_stage + LATE * ((scheduled - 10) ** 2 + 20**2 / 12))


@pytest.mark.parametrize("weight", [0, 0.5, 1])
@pytest.mark.parametrize("wind", [stats.beta(2, 3, scale=120), stats.weibull_min(2, scale=50)], ids=["beta", "weibull"])
def test_the_design_on_many_scenarios_approaches_the_exact_solution(wind, weight):
    draws = wind.ppf((np.arange(500) + 0.5) / 500)
    units = [{"name": "wind", "owner": "iso", "capacity": 200}]
    for firm, (early, late) in enumerate(zip(PRIMARY, ANCILLARY, strict=True)):
        common = {"owner": f"firm{firm}", "capacity": 300}
        units.append({"name": f"primary{firm}", "quadratic_cost": early, "max_up": 0, "max_down": 0, **common})
        units.append({"name": f"ancillary{firm}", "quadratic_cost": late, **common})
    market = market_of(
        system={"units": units, "loads": [{"name": "city", "demand": DEMAND}]},
        uncertainty={"scenarios": [{"wind": mw} for mw in draws.tolist()]},
        market={"voll": 1000, "price_floor": 0},
        risk={"agents": {"iso": averse(weight, 0.1)}},
    )
    settlement, exact = solved(market, "sceq"), exact_sceq(PRIMARY, ANCILLARY, DEMAND, wind, weight, 0.1)
    assert precommitted(settlement) == pytest.approx(exact.primary_output.sum(), rel=1e-3)
    assert settlement.objective == pytest.approx(exact.objective, rel=1e-3)
    assert settlement.tables["forward_prices"]["price"] == pytest.approx([exact.forward_price], rel=1e-3)
    assert settlement.dispatch.prices[:, 0] == pytest.approx(exact.real_time_price(draws), abs=0.05)


def test_a_discrete_distribution_is_refused():
    with pytest.raises(ValueError, match="continuous"):
        exact_sceq(PRIMARY, ANCILLARY, DEMAND, stats.poisson(40))
