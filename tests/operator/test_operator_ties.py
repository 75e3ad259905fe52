"""What must not matter: the method, the split of a unit, an idle unit of any size, and a fixed cost."""

from dataclasses import replace

import pytest

import marketsim
from marketsim.clearing.options import SolverOptions
from marketsim.designs.auction import clear
from marketsim.designs.registry import DESIGNS
from tests.operator.markets import corridor, market_of, output, prices, small, solved, with_idle_unit

METHODS = [
    *((name, solver, {}) for name in ("risk_lmp", "risk_lmp_sced") for solver in ("fast", "reference")),
    *(("reliability_pricing", solver, {}) for solver in ("fast", "reference")),
    *(
        (name, "fast", {"method": method})
        for name in ("preventive_sced", "corrective_sced", "risk_sced")
        for method in ("benders", "cre", "whole_lp")
    ),
]
every_method = pytest.mark.parametrize(("name", "solver", "options"), METHODS)


def step(cheap, demand=100):
    units = [{"name": f"cheap{number}", "capacity": mw, "cost": 10} for number, mw in enumerate(cheap)]
    units.append({"name": "dear", "capacity": 100, "cost": 100})
    return {"system": {"units": units, "loads": [{"name": "city", "demand": demand}]}}


def price_range(found):
    ties = found.solution.ties
    return (ties.price_fall, ties.price_rise) if ties else (0, 0)


@every_method
@pytest.mark.parametrize("cheap", [[100], [30, 70]])
def test_a_price_on_a_step_is_the_middle(name, solver, options, cheap):
    found = solved(market_of(step(cheap)), name, solver, **options)
    assert prices(found) == pytest.approx([55])
    assert price_range(found) == pytest.approx((45, 45))


@every_method
@pytest.mark.parametrize(("demand", "price"), [(99.9999, 10), (100.0001, 100), (200, 100), (0, None)])
def test_a_price_beside_a_step_or_with_an_unbounded_end_has_no_range(name, solver, options, demand, price):
    found = solved(market_of(step([100], demand)), name, solver, **options)
    assert price is None or prices(found) == pytest.approx([price])
    assert price_range(found) == (0, 0)


@every_method
def test_equal_units_share_alike(name, solver, options):
    assert output(solved(market_of(step([30, 70], 80)), name, solver, **options)) == pytest.approx([24, 56, 0])


@pytest.mark.parametrize("method", ["benders", "cre", "whole_lp"])
@pytest.mark.parametrize(
    ("name", "demand", "gas", "options"),
    [
        ("preventive_sced", 66, {}, {}),
        ("corrective_sced", 102, {}, {}),
        ("corrective_sced", 120, {}, {"outages": []}),
        ("corrective_sced", 86, {"reserve_limit": 20}, {}),
    ],
)
def test_a_limit_that_is_just_met_gives_a_range(name, demand, gas, options, method):
    """Coal serves all the load, and one more MW would have to come from gas."""
    study = corridor(**gas)
    study["system"]["loads"][0]["demand"] = demand
    found = solved(market_of(study), name, method=method, **options)
    assert prices(found) == pytest.approx([10, 30])
    assert price_range(found) == pytest.approx((20, 20))


@pytest.mark.parametrize("solver", ["fast", "reference"])
def test_the_room_for_errors_moves_the_step(solver):
    """The cheap unit just has room for the 15 MW that the wind may lack. A further MW comes half from each unit."""
    study = step([100], 115) | {"uncertainty": {"scenarios": [{"wind": mw} for mw in (10, 20, 40, 50)]}}
    study["system"]["units"].append({"name": "wind", "capacity": 100})
    found = solved(market_of(study), "risk_lmp", solver, **TAILS)
    assert prices(found) == pytest.approx([(10 + 55) / 2])


@pytest.mark.parametrize("method", ["benders", "cre", "whole_lp"])
@pytest.mark.parametrize(("name", "demand"), [("preventive_sced", 90), ("corrective_sced", 120)])
def test_equal_units_share_over_an_island_if_its_lines_allow(name, demand, method):
    study = corridor(cost=10)
    study["system"]["loads"][0]["demand"] = demand
    assert output(solved(market_of(study), name, method=method)) == pytest.approx([demand * 2 / 3, demand / 3])
    study["system"]["loads"][0]["demand"] = 160
    assert output(solved(market_of(study), name, method=method))[0] < 102.01


def test_the_range_is_said_and_verifies(tmp_path):
    names = sorted({name for name, *_ in METHODS})
    run = marketsim.run(step([100]) | {"designs": names}, tmp_path / "out", report=False)
    assert run.summary.mean_price_least.tolist() == pytest.approx([10] * len(names))
    assert run.summary.mean_price_most.tolist() == pytest.approx([100] * len(names))
    assert all("from 10 to 100" in str(run.notes[name]) for name in names)
    assert marketsim.verify(run.folder)


def test_ties_can_be_left_to_the_solver():
    result = clear(market_of(step([100])), DESIGNS["risk_sced"](), SolverOptions(break_ties=False))
    assert result.point.solution.dispatch.prices.item() in (10, 100)


TAILS = {"line_tail": 0.5, "unit_tail": 0.5}
SECURE = {"infeasible_outages": "leave_out", "outage_probability": 0.01}
OPTIONS = {"risk_lmp": TAILS, "risk_lmp_sced": TAILS | SECURE, "reliability_pricing": {}}


def with_fixed_costs(market, cost):
    units = tuple(replace(unit, fixed_cost=cost) for unit in market.fleet.units)
    return replace(market, fleet=replace(market.fleet, units=units))


@pytest.mark.parametrize(
    ("name", "solver", "options", "seed"),
    [*((*method, 10) for method in METHODS), *(("risk_lmp_sced", "fast", {}, seed) for seed in (102, 138, 141))],
)
def test_an_idle_unit_or_a_fixed_cost_changes_nothing(name, solver, options, seed):
    market = small(seed)
    options = options | OPTIONS.get(name, SECURE)
    base = solved(market, name, solver, **options)
    for changed in (with_idle_unit(market, 1e12, 0.01 * (seed in (10, 141))), with_fixed_costs(market, 1e12)):
        found = solved(changed, name, solver, **options)
        assert output(found)[: len(market.fleet)] == pytest.approx(output(base), abs=1e-2)
        assert prices(found) == pytest.approx(prices(base), rel=1e-4)
        limits = [[check.limit for check in each.point.checks] for each in (found, base)]
        assert limits[0] == pytest.approx(limits[1], rel=1e-4)
        assert found.point.regrets == pytest.approx(base.point.regrets, abs=1e-2)
