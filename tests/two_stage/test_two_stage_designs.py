"""Each design on markets whose results follow from a closed form or a search over one number."""

import numpy as np
import pytest
from small_markets import (
    COST,
    DOWN,
    NET_DEMAND,
    UP,
    averse,
    duopoly,
    duopoly_costs,
    market_of,
    precommitted,
    solved,
)

import marketsim

each_method = pytest.mark.parametrize("method", ["fast", "reference"])


def quantile(share):
    return np.quantile(NET_DEMAND, share, method="inverted_cdf")


def planner(attitude):
    """The best whole number of MW, and its risk-adjusted cost."""
    return min((-attitude.value(-duopoly_costs(mw)), mw) for mw in range(20, 121))[::-1]


@each_method
def test_perfect_foresight_pays_for_energy_alone(method):
    assert solved(duopoly(), "perfect_foresight", method).cost == pytest.approx(COST * NET_DEMAND)


@each_method
def test_two_settlement_precommits_the_forecast(method):
    settlement = solved(duopoly(), "two_settlement", method)
    assert settlement.cost == pytest.approx(duopoly_costs(70))
    assert settlement.tables["forward_prices"]["price"] == pytest.approx([COST])
    prices, wind = settlement.dispatch.prices[:, 0], 120 - NET_DEMAND
    assert settlement.payoffs[:, 2] == pytest.approx(COST * 50 + prices * (wind - 50), abs=1e-4)


@each_method
def test_the_stochastic_auction_is_a_newsvendor_whose_firms_break_even(method):
    settlement = solved(duopoly(), "stochastic", method)
    assert precommitted(settlement) == pytest.approx(quantile(UP / (UP + DOWN)))
    assert settlement.payoffs[:, :2].mean(axis=0) == pytest.approx([0, 0], abs=1e-3)
    assert settlement.regrets.sum() > 100  # risk-averse owners would not follow it


@each_method
@pytest.mark.parametrize(
    ("attitude", "factor"),
    [(averse(0.5, 0.5), 1 / 1.5), (averse(0.5, 0.1), 1 / 5.5), ({"kappa": 1, "beta": [0.25, 0.75]}, 1 / 1.5)],
)
def test_the_newsvendor_rule_holds_propositions_9_and_12(method, attitude, factor):
    settlement = solved(duopoly(attitude), "raeq_newsvendor", method)
    table = settlement.tables["propositions"]
    assert precommitted(settlement) == pytest.approx(quantile(factor * UP / (UP + DOWN)))
    assert table["proposition_9_quantile"] == pytest.approx([factor * UP / (UP + DOWN)] * 2)
    assert (table["expected_profit"] >= table["proposition_12_bound"] - 1e-3).all()


@pytest.mark.parametrize(("weight", "tail"), [(0.5, 0.5), (0.5, 0.1), (0.9, 0.3), (0, 0.1)])
def test_the_equilibrium_is_where_a_firms_risk_adjusted_margin_changes_sign(weight, tail):
    """A firm earns UP on each precommitted MW when demand exceeds the total, and loses DOWN when it does not."""
    market = duopoly(averse(weight, tail))
    margin = market.attitudes["east"].value
    expected = next(mw for mw in range(20, 121) if margin(np.where(mw < NET_DEMAND, UP, -DOWN)) < 0)
    settlement = solved(market, "raeq")
    assert settlement.precommitment[:2] == pytest.approx([expected / 2] * 2)


def test_a_thin_tail_parts_the_equilibrium_from_the_newsvendor_rule():
    market = duopoly(averse(0.5, 0.1))
    rule, equilibrium = solved(market, "raeq_newsvendor"), solved(market, "raeq")
    assert (precommitted(rule), precommitted(equilibrium)) == pytest.approx((32, 56))
    assert rule.regrets.sum() > 100


GENERAL = [
    averse(0.5, 0.1),
    "worst_case",
    {"mixture": [averse(0.3, 0.1), averse(0.4, 0.5)]},
    {"measures": ["probability", (NET_DEMAND / NET_DEMAND.sum()).tolist()]},
    {"beliefs": (NET_DEMAND / NET_DEMAND.sum()).tolist(), **averse(0.2, 0.5)},
]


@each_method
@pytest.mark.parametrize("design", ["sceq", "risk_trading"])
@pytest.mark.parametrize("attitude", GENERAL)
def test_a_common_attitude_gives_the_risk_averse_planners_solution(method, design, attitude):
    market = duopoly(attitude)
    megawatts, objective = planner(market.attitudes["iso"])
    settlement = solved(market, design, method)
    assert (precommitted(settlement), settlement.objective) == pytest.approx((megawatts, objective), rel=1e-5)


@each_method
def test_semideviation_gives_the_planners_solution(method):
    market = duopoly({"semideviation": 0.8})
    least = min(-market.attitudes["iso"].value(-duopoly_costs(mw)) for mw in np.linspace(80, 110, 3001))
    assert solved(market, "risk_trading", method).objective == pytest.approx(least, rel=1e-6)


@each_method
def test_securities_cancel_cost_nothing_and_leave_the_state_prices_worst_for_all(method):
    market = duopoly(averse(0.5, 0.1), east=averse(0.2, 0.05), west=averse(0.9, 0.6))
    settlement = solved(market, "risk_trading", method)
    state_prices = settlement.tables["state_prices"]["price"]
    assert settlement.hedges.sum(axis=1) == pytest.approx(0, abs=1e-6)
    assert state_prices @ settlement.hedges == pytest.approx(0, abs=1e-6)
    assert settlement.risk_adjusted == pytest.approx(state_prices @ settlement.payoffs, abs=1e-2)
    assert (101 * state_prices.min(), 101 * state_prices.max()) == pytest.approx((0.8, 1.6), abs=1e-5)


def test_one_neutral_trader_makes_the_outcome_neutral_and_the_user_is_told():
    settlement = solved(duopoly(wind="neutral"), "risk_trading")
    assert precommitted(settlement) == pytest.approx(88)
    assert "wind is risk-neutral" in settlement.notes[0]


def test_risk_sets_that_do_not_meet_are_refused_by_name():
    study = {
        "system": {"units": [{"name": "coal", "capacity": 9, "up_cost": 1}], "loads": [{"name": "town", "demand": 5}]},
        "uncertainty": {"scenarios": [{"town": 4}, {"town": 6}]},
        "risk": {"default": "worst_case", "agents": {"coal": {"beliefs": [0.9, 0.1]}, "iso": "neutral"}},
        "designs": ["risk_trading"],
    }
    with pytest.raises(marketsim.StudyError, match="coal and iso share no probability measure"):
        marketsim.load_study(study)


def two_buses(demand, **market):
    system = {
        "lines": [{"name": "tie", "from": "north", "to": "south", "reactance": 0.1, "limit": 50}],
        "units": [
            {"name": "cheap", "bus": "north", "capacity": 100, "cost": 10},
            {"name": "dear", "bus": "south", "capacity": 40, "cost": 30},
        ],
        "loads": [{"name": "city", "bus": "south", "demand": demand}, {"name": "isle", "bus": "isle", "demand": 2}],
    }
    return market_of(system=system, market=market)


@each_method
def test_dispatch_splits_prices_and_pays_the_iso_the_congestion_rent(method):
    market = two_buses(70, voll=500)
    settlement, south = solved(market, "dispatch", method), market.network.buses.index("south")
    assert settlement.tables["price_components"]["congestion"][south] == pytest.approx(20)
    assert settlement.payoffs[0, market.agents.index("iso")] == pytest.approx(50 * 20)


def test_the_cap_sets_the_price_of_lost_load_and_voll_its_cost():
    market = two_buses(100, voll=500, price_cap=200)
    settlement = solved(market, "dispatch")
    prices = dict(zip(market.network.buses, settlement.dispatch.prices[0], strict=True))
    assert prices == pytest.approx({"north": 10, "south": 200, "isle": 200})
    assert settlement.cost == pytest.approx([50 * 10 + 40 * 30 + 12 * 500])


@each_method
def test_output_that_must_run_is_dumped_at_the_floor(method):
    units = [{"name": "nuclear", "capacity": 80, "min_output": 60, "cost": 5}]
    market = market_of(system={"units": units, "loads": [{"name": "city", "demand": 45}]}, market={"price_floor": -40})
    dispatch = solved(market, "dispatch", method).dispatch
    assert (dispatch.prices[0, 0], dispatch.dumped[0, 0]) == pytest.approx((-40, 15))


@pytest.mark.parametrize("design", ["perfect_foresight", "stochastic", "raeq", "risk_trading"])
@pytest.mark.parametrize("demand", [0, 30])
def test_a_market_that_costs_nothing_is_certified(design, demand):
    units = [{"name": "wind", "capacity": 80}, {"name": "gas", "capacity": 50, "cost": 40, "up_cost": 5}]
    market = market_of(
        system={"units": units, "loads": [{"name": "city", "demand": demand}]},
        uncertainty={"scenarios": [{"wind": 50}, {"wind": 70}]},
        risk={"default": averse(0.5, 0.5)},
    )
    assert solved(market, design).cost == pytest.approx([0, 0], abs=1e-8)


def test_an_empty_bus_behind_an_outgoing_link_is_priced_so_that_the_link_is_idle():
    system = {
        "links": [{"name": "cable", "from": "rock", "to": "town", "min_flow": 0, "max_flow": 10}],
        "units": [{"name": "gas", "bus": "town", "capacity": 50, "cost": 40}],
        "loads": [{"name": "homes", "bus": "town", "demand": 30}],
    }
    assert solved(market_of(system=system), "dispatch").cost == pytest.approx([30 * 40])
