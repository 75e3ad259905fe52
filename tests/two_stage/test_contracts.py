"""Incomplete markets for risk, between their two limits, and the search for several equilibria."""

import numpy as np
import pytest
from small_markets import averse, duopoly, precommitted, producer_and_consumer, solved

FORWARD = {"name": "base", "limit": 500}


@pytest.mark.parametrize("contracts", [[], [FORWARD | {"limit": 0}], [FORWARD | {"traders": ["east"]}]])
def test_with_nothing_to_trade_it_is_raeq(contracts):
    assert precommitted(solved(duopoly(), "contracts", contracts=contracts)) == pytest.approx(65)


def test_one_forward_spans_two_scenarios():
    market = producer_and_consumer()
    hedged, complete = solved(market, "contracts", contracts=[FORWARD]), solved(market, "risk_trading", "reference")
    assert precommitted(hedged) == pytest.approx(precommitted(complete), rel=1e-4)
    assert hedged.risk_adjusted.sum() == pytest.approx(-complete.objective, rel=1e-6)
    fair = complete.tables["state_prices"]["price"] @ complete.dispatch.prices[:, 0]
    assert hedged.tables["contracts"]["price"] == pytest.approx([fair], rel=1e-4)


def test_a_neutral_trader_prices_every_kind_at_its_expected_payout():
    contracts = [
        FORWARD | {"limit": 5000},
        {"name": "cap", "kind": "call", "strike": 30, "limit": 5000},
        {"name": "wind", "kind": "ppa", "unit": "wind", "strike": 25, "limit": 5000},
    ]
    settlement = solved(duopoly(iso="neutral"), "contracts", contracts=contracts, traders=["iso", "east"])
    prices, share = settlement.dispatch.prices[:, 0], np.arange(101) / 100
    payouts = np.array([prices, np.maximum(prices - 30, 0), share * (prices - 25)])
    positions = settlement.tables["positions"].values
    assert settlement.tables["risk_premia"]["expected_payout"] == pytest.approx(payouts.mean(axis=1))
    assert settlement.tables["risk_premia"]["risk_premium"] == pytest.approx(0, abs=1e-4)
    assert settlement.hedges == pytest.approx((payouts.T - payouts.mean(axis=1)) @ positions, abs=0.5)
    assert not positions[:, 1:4].any()


def test_a_call_less_a_put_is_a_forward():
    options = [{"name": kind, "kind": kind, "strike": 25, "limit": 1000} for kind in ("call", "put")]
    settlement = solved(duopoly(averse(0.5, 0.2)), "contracts", contracts=[FORWARD | {"limit": 1000}, *options])
    forward, call, put = settlement.tables["contracts"]["price"]
    assert call - put == pytest.approx(forward - 25, abs=1e-4)


def test_a_tight_limit_binds():
    settlement = solved(duopoly(), "contracts", contracts=[FORWARD | {"limit": 3}], traders=["east", "consumers"])
    assert settlement.tables["positions"].values[0] == pytest.approx([-3, 0, 0, 3, 0], abs=1e-4)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_search_finds_the_three_published_equilibria(seed):
    table = solved(producer_and_consumer(), "raeq", starts=8, seed=seed).tables["equilibria"]
    order = np.argsort(table["precommitment"])
    assert table["precommitment"][order] == pytest.approx([0.128258, 0.146325, 0.161633], abs=1e-5)
    assert table["stable"][order].tolist() == [1, 0, 1]


def test_splits_between_identical_firms_are_one_equilibrium():
    settlement = solved(duopoly(), "raeq", starts=5)
    assert settlement.tables["equilibria"]["precommitment"] == pytest.approx([65])
    assert "does not show that there is no other" in settlement.notes[-1]
