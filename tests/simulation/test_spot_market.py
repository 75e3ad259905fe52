"""Real time for given precommitments: its cost against the Pyomo reference, and its choice among prices."""

import numpy as np
import pytest
from trading_studies import duopoly

import marketsim
from benchmarks.random_markets import features, random_market
from marketsim.certificate.real_time import errors
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem
from marketsim.clearing.solve import solve
from marketsim.clearing.spot.market import SpotMarket
from marketsim.market.outcome import Outcome


def cleared(market, precommitment):
    spot = SpotMarket(market.horizon, SolverOptions())
    return spot.clear(np.arange(len(market.scenarios)), np.array([precommitment], float))[:, 0]


def outcome(market, precommitment, dispatch):
    return Outcome(market.horizon, precommitment[None], dispatch[:, None])


def real_time_errors(*case):
    return errors(outcome(*case))


def random_case(seed):
    market = random_market(seed, most_scenarios=8)
    least, most = market.fleet.precommitment_range
    shares = np.random.default_rng(seed).uniform(-0.3, 1.3, len(least)).clip(0, 1)
    return market, least + shares * (most - least)


def test_every_outcome_of_random_markets_is_certified():
    found = {seed: real_time_errors(*(case := random_case(seed)), cleared(*case)).max() for seed in range(120)}
    assert not {seed: error for seed, error in found.items() if not error <= 1}


@pytest.mark.parametrize("seed", [seed for seed in range(15) if "quadratic costs" not in features(seed)])
def test_costs_agree_with_the_reference(seed):
    market, level = random_case(seed)
    reference = solve(Problem(market.horizon, fixed=level), SolverOptions(method="reference")).dispatch[:, 0]
    ours, theirs = (outcome(market, level, one).cost(market.price_cap) for one in (cleared(market, level), reference))
    possible = market.probability > 0
    np.testing.assert_allclose(ours[possible], theirs[possible], rtol=1e-7, atol=1e-4)


def test_a_wrong_price_fails_the_certificate():
    market = marketsim.load_study(duopoly()).markets[0]
    dispatch = cleared(market, level := np.array([30.0, 30, 0]))
    dispatch.prices[7] += 1
    assert np.flatnonzero(real_time_errors(market, level, dispatch) > 1).tolist() == [7]


def test_a_degenerate_price_is_midway_between_its_extremes():
    market = marketsim.load_study(duopoly()).markets[0]
    np.testing.assert_allclose(cleared(market, [30, 30, 0]).prices[59:62, 0], [50, (50 + 6) / 2, 6])


def congested(demand):
    """The tie carries its 40 MW of free wind, and two identical units serve the rest."""
    study = duopoly(uncertainty={"scenarios": [{"city": mw} for mw in demand]})
    system = study["system"]
    for row in system["units"] + system["loads"]:
        row["bus"] = "north" if row["name"] == "wind" else "south"
    system["lines"] = [{"name": "tie", "from": "north", "to": "south", "reactance": 0.1, "limit": 40}]
    market = marketsim.load_study(study).markets[0]
    return market, cleared(market, [30, 30, 0])


@pytest.mark.parametrize("demand", [(90, 100, 110), (110, 100, 90)])
def test_the_price_rule_holds_behind_a_congested_line_whatever_came_before(demand):
    market, dispatch = congested(demand)
    prices = dict(zip(market.network.buses, dispatch.prices.T, strict=True))
    np.testing.assert_allclose(prices["north"], 0, atol=1e-9)
    np.testing.assert_allclose(prices["south"], [{90: 6, 100: 28, 110: 50}[mw] for mw in demand])


def test_identical_units_share_a_deviation():
    np.testing.assert_allclose(congested([80, 130])[1].output, [[20, 20, 40], [45, 45, 40]])
