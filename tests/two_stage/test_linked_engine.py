"""The engine on linked periods, investment, auctions and conduct."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.linked_markets import day_ahead, green_field, investment_market, linked_market, strategic_market
from marketsim.clearing.interior_point.reduced import ReducedSystem
from marketsim.clearing.linked import factors
from marketsim.clearing.options import SolverOptions
from marketsim.designs.auction import INFEASIBLE, SOLVED, clear
from marketsim.designs.raeq import Raeq
from marketsim.designs.risk_trading import RiskTrading
from marketsim.designs.stochastic import Stochastic
from marketsim.inputs.study import load_study

FAST = SolverOptions(method="fast")


def certified(market, design, solver=FAST):
    result = clear(market, design, solver)
    assert result.status == SOLVED, result.message
    return result.point


def with_unit(market, name, **changes):
    units = tuple(replace(unit, **changes) if unit.name == name else unit for unit in market.fleet.units)
    return replace(market, fleet=replace(market.fleet, units=units))


@pytest.fixture(params=[factors.MANY_UNITS, 1], ids=["sparse", "units first"])
def either_order(request, monkeypatch):
    monkeypatch.setattr(factors, "MANY_UNITS", request.param)


@pytest.mark.usefixtures("either_order")
@pytest.mark.parametrize("seed", [1, 3, 7])
@pytest.mark.parametrize("family", [linked_market, investment_market])
def test_the_least_cost_is_the_references(family, seed):
    market = family(seed)
    costs = [
        market.probability @ certified(market, Stochastic(), solver).ledger.outcome.cost(market.price_cap)
        for solver in (FAST, SolverOptions(method="reference"))
    ]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


def test_a_congested_day_of_many_units_has_the_references_cost_and_an_equilibrium():
    market = day_ahead(0, scenarios=3, grid="case24_ieee_rts", hours=4)
    lines = [replace(line, min_flow=line.min_flow / 2, max_flow=line.max_flow / 2) for line in market.network.lines]
    market = replace(market, network=replace(market.network, lines=tuple(lines)))
    fast, reference = (certified(market, Stochastic(), solver) for solver in (FAST, SolverOptions(method="reference")))
    assert np.abs(fast.solution.dispatch.line_prices).max() > 1
    assert market.probability @ fast.ledger.cost == pytest.approx(market.probability @ reference.ledger.cost, rel=1e-6)
    certified(market, Raeq())


def test_one_negative_eigenvalue_of_a_large_jacobian_is_reflected():
    rng = np.random.default_rng(0)
    vectors = np.eye(300) + rng.normal(size=(300, 300)) / 60
    values = np.r_[-0.01, np.geomspace(1e-6, 1e-2, 20), rng.uniform(0.1, 2, 279)]
    system = ReducedSystem(vectors * values @ np.linalg.inv(vectors), np.ones(300), np.zeros((0, 300)), None, 300)
    assert system.factorise(reflect=False)
    system.reflect_leftmost()
    assert np.sort(np.linalg.eigvals(system.response()).real) == pytest.approx(np.sort(np.abs(values)), rel=1e-3)


@pytest.mark.usefixtures("either_order")
def test_equally_good_precommitments_are_drawn_to_the_least():
    """Falling short of the precommitment is free, so anything from the highest output to the capacity is as good."""
    study = {
        "system": {
            "units": [{"name": "gas", "capacity": 1000, "cost": 30, "up_cost": 10}],
            "loads": [{"name": "town", "demand": 100}],
        },
        "time": {},
        "uncertainty": {
            "scenarios": [
                {"scenario": scenario, "period": period, "town": demand + 10 * period}
                for scenario, demand in (("low", 80), ("high", 110))
                for period in (1, 2)
            ]
        },
    }
    point = certified(load_study(study).horizons[0], Stochastic())
    assert point.solution.precommitment[:, 0] == pytest.approx([120, 130], abs=10)


@pytest.mark.usefixtures("either_order")
@pytest.mark.parametrize("seed", [3, 4, 6])
@pytest.mark.parametrize("design", [Raeq(), RiskTrading()])
@pytest.mark.parametrize("family", [linked_market, investment_market, strategic_market])
def test_equilibria_are_certified(family, design, seed):
    certified(family(seed), design)


def test_a_linked_period_has_the_equilibria_of_an_unlinked_one():
    market = load_study(Path(__file__).parents[2] / "configs" / "equilibria.yaml").horizons[0]
    linked = replace(market, timeline=replace(market.timeline, linked=True))
    found = []
    for each in (market, linked):
        point = certified(each, Raeq(starts=12)).solution
        found.append(sorted((one.precommitment.sum(), one.stable) for one in (point, *point.others)))
    assert len(found[0]) > 1
    assert np.array(found[1]) == pytest.approx(np.array(found[0]), rel=1e-4)


@pytest.mark.usefixtures("either_order")
def test_an_unreachable_level_is_named():
    market = next(market for market in map(linked_market, range(20)) if len(market.fleet.stores))
    store = market.fleet.units[market.fleet.stores[0]]
    storage = replace(store.storage, energy=1e6, initial=0.0, final=1.0)
    result = clear(with_unit(market, store.name, storage=storage), Raeq(), FAST)
    assert result.status == INFEASIBLE
    assert f"the level of {store.name}" in result.message


def test_too_many_precommitments_are_refused():
    market = green_field(0, scenarios=2, days=365)
    for name in ("ccgt", "peaker"):
        market = with_unit(market, name, up_cost=1.0)
    assert "above the engine's limit" in clear(market, Raeq(), FAST).message


def test_unbounded_investment_is_named():
    market = replace(investment_market(0), auctions=())
    wind = market.fleet.units[market.fleet.names.index("wind")]
    market = with_unit(market, "wind", bus=0, expansion=replace(wind.expansion, most=np.inf))
    subsidised = market.fleet.cost - 500 * (np.array(market.fleet.names) == "wind")
    result = clear(replace(market, fleet=replace(market.fleet, cost=subsidised)), Stochastic(), FAST)
    assert result.point is None
    assert "investment in wind is unbounded" in result.message
