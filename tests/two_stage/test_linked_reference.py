"""The reference over linked periods, against markets that are solved by hand."""

from dataclasses import replace

import numpy as np
import pytest

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, Problem
from marketsim.clearing.solve import solve
from marketsim.market.assets import Expansion, Storage
from marketsim.market.auctions import Auction
from marketsim.market.market import Loads, Market
from marketsim.market.network import Network
from marketsim.market.risk import ProbabilityBounds, TailMixture
from marketsim.market.timeline import Period, Timeline
from marketsim.market.units import Fleet, Unit


def linked(units, costs, demand, hours=1.0, weight=1.0, blocks=None, auctions=()):
    demand = np.atleast_2d(np.array(demand, float))
    scenarios, periods = demand.shape
    ones = np.ones((scenarios, periods, len(units)))
    probability = np.full(scenarios, 1 / scenarios)
    return Market(
        Network(("bus",)),
        Fleet(tuple(units), ones * [unit.capacity for unit in units], ones * costs, 0 * ones, ones),
        Loads(("load",), np.zeros(1, int), demand[..., None]),
        tuple(map(str, range(scenarios))),
        probability,
        dict.fromkeys(("firm", "consumers", "iso"), TailMixture(probability)),
        voll=1000,
        price_cap=1000,
        price_floor=-1000,
        timeline=Timeline(
            tuple(Period(f"t{t}", hours, weight, blocks[t] if blocks else "") for t in range(periods)), True
        ),
        auctions=auctions,
    )


def unit(name, capacity=100.0, **more):
    return Unit(name, "firm", capacity=capacity, **more)


def planned(market, measure=None):
    return solve(Problem(market, planner=(measure or market.neutral,)), SolverOptions(method="reference"))


@pytest.mark.parametrize(("hours", "weight"), [(1, 1), (2, 30)])
def test_a_ramp_lowers_the_price_before_it(hours, weight):
    units = [unit("slow", ramp_up=10 / hours), unit("fast")]
    dispatch = planned(linked(units, [20, 50], [30, 60], hours, weight)).dispatch
    assert dispatch.prices.ravel() == pytest.approx([-10, 50])
    assert dispatch.ramp_prices.ravel() == pytest.approx([0, 30])


def test_the_initial_output_binds_each_block():
    units = [unit("slow", ramp_up=10, initial_output=5), unit("fast")]
    dispatch = planned(linked(units, [20, 50], [90] * 4, blocks="aabb")).dispatch
    assert dispatch.output[0, :, 0] == pytest.approx([15, 25, 15, 25])


def test_a_lossy_store_sets_the_peak_price():
    store = unit("store", min_output=-100, storage=Storage(500, charge_efficiency=0.8))
    dispatch = planned(linked([unit("base"), unit("peak"), store], [20, 90, 1], [50, 120], 2, 7)).dispatch
    assert dispatch.charge.ravel() == pytest.approx([25, 0])
    assert dispatch.water_value.ravel() == pytest.approx([25, 25])
    assert dispatch.prices.ravel() == pytest.approx([20, 26])


def test_the_least_of_equal_precommitments_is_reported():
    market = linked([unit("firm", up_cost=10, down_cost=10)], [20], [[30, 70], [60, 40]])
    assert planned(market).precommitment.ravel() == pytest.approx([30, 40])


def test_a_scenario_without_weight_is_dispatched_on_what_was_built():
    market = linked([unit("new", 0, expansion=Expansion(0, 100, 0))], [20], [[30, 10], [60, 40]])
    point = planned(market, ProbabilityBounds(np.zeros(2), np.ones(2)))
    assert point.investment.capacity == pytest.approx([60])
    assert point.dispatch.prices.ravel() == pytest.approx([20, 20, 120, 20])


def test_a_store_is_sized_in_power_and_energy_apart():
    store = unit("store", 0, storage=Storage(0), expansion=Expansion(0, 5, 0, energy_cost=2))
    investment = planned(linked([unit("base"), store], [20, 0], [10, 130], hours=3)).investment
    assert (investment.capacity[1], investment.energy[1]) == pytest.approx((30, 90))


@pytest.mark.parametrize(
    ("kind", "demand", "mw", "price"),
    [
        ("capacity", ((80, 0),), 80, 100),
        ("forward", ((80, 0),), 80, 100 + 2 * 3 * 20),
        ("capacity", ((70, 400), (110, 0)), 100, 100),
    ],
)
def test_an_auction_pays_for_idle_capacity(kind, demand, mw, price):
    auction = Auction("adequacy", kind, np.ones(1), demand)
    market = linked([unit("new", 0, expansion=Expansion(0, 100, 0))], [20], [30, 60], weight=3, auctions=(auction,))
    investment = planned(market).investment
    assert investment.sales.ravel() == pytest.approx([mw], abs=1e-3)
    assert investment.auction_prices == pytest.approx([price])


@pytest.mark.parametrize(
    ("asset", "target", "words"),
    [
        (
            unit("a", ramp_down=10, initial_output=150),
            0,
            "period t0, scenario 0: .* the ramp of unit a, which are 40 MW",
        ),
        (unit("a", 10, storage=Storage(50, initial=0, final=1)), 0, "period t1, .* the final level of store a"),
        (unit("a", expansion=Expansion(100, 5, 100, 120)), 300, "auction adequacy must buy 300 MW.* at most 220"),
        (unit("a", expansion=Expansion(100, -5, 100)), 0, "investment in asset a is unbounded"),
    ],
)
def test_limits_in_conflict_are_named(asset, target, words):
    market = linked([asset, unit("b")], [20, 30], [30, 60])
    market = replace(market, auctions=(Auction("adequacy", "capacity", np.ones(2), ((target, 0),)),))
    with pytest.raises(InfeasibleError, match=words):
        planned(market)
