"""The keys of linked periods, investment, auctions, conduct and commitment, as the markets that they give."""

import math

import numpy as np
import pytest
from input_samples import faults, write

from marketsim import load_study, run
from marketsim.inputs.describe import describe

GAS = {"name": "gas", "capacity": 200, "cost": 40}
WIND = {"name": "wind", "capacity": 80}
CITY = {"name": "city", "demand": 100}
BATTERY = {"name": "battery", "capacity": 10, "duration": 4}
ROWS = [
    {"scenario": scenario, "period": period, "wind.availability": share}
    for scenario, shares in {"calm": [0.1, 0.2, 0.0], "gale": [0.9, 1.0, 0.5]}.items()
    for period, share in enumerate(shares, 1)
]
YEAR = {"hours": 2920}


def source(gas=(), wind=(), battery=None, city=(), rows=ROWS, system=(), **sections):
    tables = {"units": [GAS | dict(gas), WIND | dict(wind)], "loads": [CITY | dict(city)], **dict(system)}
    if battery is not None:
        tables["storage"] = [BATTERY | battery]
    return {"system": tables, "uncertainty": {"scenarios": rows}, "designs": ["stochastic"], **sections}


def horizon(settings=(), **parts):
    (market,) = load_study(source(**parts), settings=settings).horizons
    return market


def rows_with(**columns):
    return [row | {key: values[at] for key, values in columns.items()} for at, row in enumerate(ROWS)]


@pytest.mark.parametrize(
    "parts",
    [
        {"time": {}},
        {"time": None},
        {"battery": {}},
        {"gas": {"ramp_up": 5}},
        {"gas": {"committable": True}},
        {"gas": {"capital_cost": 9}},
        {"rows": rows_with(hours=[1, 2, 3, 3, 2, 1])},
    ],
)
def test_what_links_periods(parts):
    study = load_study(source(**parts))
    (market,) = study.horizons
    assert (market.period, market.scenarios) == ("all", ("calm", "gale"))
    assert market.fleet.available[..., 1].tolist() == [[8, 16, 0], [72, 80, 40]]
    assert [snapshot.period for snapshot in study.markets] == ["1", "2", "3"]


def test_what_does_not():
    assert len(load_study(source(conduct={"default": {"price_response": 1}})).horizons) == 3
    assert len(load_study(source(time={}), settings=["time=null"]).horizons) == 3


def test_rows_in_any_order_make_the_same_trajectories():
    shuffled = [ROWS[at] for at in (0, 3, 4, 1, 5, 2)]
    shuffled[1] = shuffled[1] | {"probability": "1/4"}
    shuffled[3] = shuffled[3] | {"probability": "3/4"}
    market = horizon(rows=shuffled, time={})
    assert market.fleet.available.tolist() == horizon(time={}).fleet.available.tolist()
    assert market.probability.tolist() == [0.75, 0.25]


def test_the_table_of_periods_gives_their_order_lengths_weights_and_blocks():
    periods = [{"period": 3, "block": "a", "weight": 5}, {"period": 1, "block": "b", "hours": 4}]
    market = horizon(time={"hours": 2, "periods": [*periods, {"period": 2, "block": "b"}]})
    assert market.timeline.duration.tolist() == [10, 4, 2]
    assert market.timeline.first.tolist() == [True, True, False]
    assert market.fleet.available[0, :, 1].tolist() == [0, 8, 16]


def test_stores_come_last_and_only_they_have_an_inflow():
    rows = rows_with(**{"battery.inflow": range(6)})
    elastic = {"elasticity": 0.2, "reference_price": 50}
    fleet = horizon(battery={"charge_share": "50%", "initial": 0.5}, city=elastic, rows=rows).fleet
    assert fleet.names == ["gas", "wind", "city", "battery"]
    assert (fleet.min_output[3], fleet.energy[3], fleet.units[3].storage.final) == (-5, 40, 0.5)
    assert fleet.inflow.sum(axis=(0, 1)).tolist() == [0, 0, 0, 15]
    assert fleet.bidding.tolist() == [False, False, True, False]


@pytest.mark.parametrize("elasticity", [0.2, -0.2, "20%"])
def test_an_elastic_load_lies_on_its_line_in_every_scenario_and_period(elasticity):
    demand = np.array([[90, 100, 110], [50, 0, 70]])
    rows = rows_with(city=demand.ravel().tolist())
    market = horizon(city={"elasticity": elasticity, "reference_price": 50}, rows=rows, time={})
    assert not market.loads.names and market.fleet.units[2].owner == "consumers"
    for price, share in ((50, 1), (75, 0.9), (0, 1.2), (400, 0)):
        assert -market.fleet.supply(np.array(price))[..., 2] == pytest.approx(share * demand)


@pytest.mark.parametrize("least", [0, 0.1])
def test_an_elastic_load_that_nearly_vanishes_in_one_scenario_is_served_in_the_other(least):
    city = {"elasticity": 0.2, "reference_price": 50}
    study = source(gas={"up_cost": 1}, wind={"capacity": 0}, city=city, rows=[{"city": 100}, {"city": least}])
    result = run(study, designs=["raeq"])["raeq"]
    assert result.dispatch["gas"].tolist() == pytest.approx([104, 1.04 * least], abs=1e-3)


def test_load_defaults_make_many_loads_elastic():
    loads = [
        CITY | {"zone": "north"},
        {"name": "mill", "demand": 5, "zone": "north", "elasticity": 0},
        {"name": "farm"},
    ]
    defaults = {"zone": "north", "elasticity": 0.1, "reference_price": 40}
    market = horizon(system={"loads": loads, "load_defaults": defaults}, time={})
    assert (market.fleet.names[2:], market.loads.names) == (["city"], ("mill", "farm"))


def test_a_reservoir_needs_no_unit_beside_it():
    study = load_study({"system": {"storage": [BATTERY], "loads": [CITY], "profiles": [{"battery.inflow": 3}] * 2}})
    assert study.horizons[0].fleet.inflow.tolist() == [[[3], [3]]]
    assert "mean inflow 3 MW" in describe(study)


def test_ramps_in_a_file_are_mw_or_shares_that_grow_with_what_is_built(tmp_path):
    units = "name;capacity;ramp_up;ramp_down;capital_cost\ngas;200;12,5%;30;7\nwind;80;4;;\n"
    gas, wind = horizon(system={"units": write(tmp_path / "units.csv", units)}).fleet.units
    assert (gas.ramp_up, gas.ramp_down, wind.ramp_up, wind.ramp_down) == (25, 30, 4, math.inf)
    assert (gas.built(400, 0).ramp_up, gas.built(400, 0).ramp_down) == (50, 30)


def test_an_overnight_cost_is_repaid_by_its_annuity():
    costs = {"overnight_cost": 1e6, "lifetime": 25, "discount_rate": "7%", "fixed_upkeep": 20_000}
    study = load_study(source(gas=costs, battery=costs | {"energy_overnight_cost": 2e5}, time=YEAR))
    gas, _, battery = (unit.expansion for unit in study.horizons[0].fleet.units)
    present_value = sum(1.07**-year for year in range(1, 26))
    assert (gas.capital_cost - 20_000) * present_value == pytest.approx(1e6)
    assert battery.energy_cost * present_value == pytest.approx(2e5)
    assert (gas.overnight_cost, gas.lifetime, gas.upkeep) == (1e6, 25, 20_000)
    assert not study.warnings
    short = study.changed({"time.hours": 292})
    assert short.horizons[0].fleet.units[0].expansion.capital_cost == pytest.approx(gas.capital_cost / 10)
    assert "876 hours, and a year has 8,760. So 0.1 times" in short.warnings[0]


def test_auctions_take_their_credits_from_their_sellers():
    auctions = [{"target": 50}, {"kind": "ppa", "strike": 40, "sellers": "w*", "demand": [[60, 0], [20, 9]]}]
    credit = {"capacity_credit": "25%"}
    capacity, ppa = horizon(wind=credit, battery=credit, policy={"auctions": auctions}).auctions
    assert (capacity.name, capacity.credit.tolist(), capacity.least) == ("capacity", [1, 0.25, 0.25], 50)
    assert (ppa.credit.tolist(), ppa.demand) == ([0, 1, 0], ((0, 9), (20, 9), (60, 0)))


@pytest.mark.parametrize("city", [{}, {"elasticity": 0.1, "reference_price": 30}])
def test_a_mandate_covers_the_whole_horizon(city):
    time = {"periods": [{"hours": 2}, {"weight": 3}, {}]}
    policy = {"mandated_hedges": [{"share": "50%", "premium": 30}]}
    market = horizon(rows=rows_with(city=[60, 120, 0] * 2), time=time, policy=policy, city=city)
    (holding,) = market.mandates
    assert holding.price == 30 * 6
    assert holding.positions[market.agents.index("consumers")] == pytest.approx(40, rel=1e-6)


def test_levers_act_on_what_can_be_built_and_on_stores():
    parts = {"wind": {"capital_cost": 5, "max_capacity": 100, "ramp_up": 8}, "battery": {}}
    parts["rows"] = rows_with(**{"battery.inflow": [2, 2, 2, 6, 6, 6]})
    fleet = horizon(**parts, policy={"renewable_scale": 2, "forecast_error_scale": 0.5, "renewable_subsidy": 3}).fleet
    assert (fleet.units[1].expansion.existing, fleet.units[1].expansion.most, fleet.units[1].ramp_up) == (160, 200, 16)
    assert fleet.availability[:, 0, 1] == pytest.approx([0.3, 0.7])
    assert fleet.available[:, 0, 1] == pytest.approx([48, 112])
    assert (fleet.inflow[:, 0, 2].tolist(), fleet.cost[0, 0].tolist()) == ([3, 5], [40, -3, 0])
    assert horizon(**parts, policy={"retire": "battery"}).agents == ["gas", "wind", "consumers", "iso"]


def test_conduct_by_default_name_and_setting():
    conduct = {"default": "cournot", "agents": {"wind": "competitive", "*": {"price_response": 0.5}}}
    parts = {"battery": {}, "city": {"elasticity": 0.2, "reference_price": 50}}
    assert horizon(**parts, conduct=conduct).conduct == {"gas": 0.5, "battery": 0.5}
    market = horizon(["conduct.agents.gas.price_response=0"], **parts, conduct={"default": "cournot"})
    assert market.conduct == {"wind": "cournot", "battery": "cournot"}
    assert market.price_response[..., 1] == pytest.approx(50 / (0.2 * 100))


@pytest.mark.parametrize("merger", ["policy.ownership.gas=wind", "system.units.wind.owner=gas"])
def test_a_merger_is_one_setting(merger, tmp_path):
    agents = {"gas": {"price_response": 1}, "wind": {"price_response": 1}}
    base = load_study(source(time={}, conduct={"agents": agents}, risk={"agents": {"wind": "worst_case"}}))
    merged = base.changed([merger])
    for study in (merged, load_study(merged.save(tmp_path))):
        (market,) = study.horizons
        assert (market.agents, market.conduct) == (["gas", "consumers", "iso"], {"gas": 1})


def test_a_new_owner_takes_over_mandates_but_not_conduct():
    policy = {"ownership": {"acme": "wind"}, "mandated_hedges": [{"mw": 10, "sellers": "wind"}]}
    study = load_study(source(time={}, policy=policy, conduct={"agents": {"wind": {"price_response": 1}}}))
    (market,) = study.horizons
    assert dict(zip(market.agents, market.mandates[0].positions, strict=True))["acme"] == -10
    assert any("wind had market power, but acme" in text for text in study.warnings)


def test_ignoring_commitment_lets_a_unit_run_from_zero():
    gas = {"committable": True, "min_output": 50, "fixed_cost": 9, "start_cost": 4, "ramp_up": 70}
    assert horizon(gas=gas).fleet.units[0].commitment.start_cost == 4
    unit = horizon(gas=gas, system={"ignore": "commitment"}).fleet.units[0]
    assert (unit.commitment, unit.min_output, unit.fixed_cost, unit.ramp_up) == (None, 0, 0, 70)


def everything():
    return source(
        gas={"initial_output": 0, "ramp_up": "10%", "ramp_down": 0},
        wind={"overnight_cost": 1e6, "lifetime": 20, "discount_rate": 0, "min_capacity": 0},
        battery={"capital_cost": 0, "max_capacity": 30, "energy_capital_cost": 2, "initial": 0, "final": 0.25},
        city={"elasticity": 0.1, "reference_price": 45},
        rows=rows_with(**{"battery.inflow": range(6)}),
        time={"periods": [{"block": "a", "weight": 1 / 3}, {"block": "a"}, {"block": "=b", "hours": 9}]},
        conduct={"default": "cournot"},
        policy={"auctions": [{"target": 300}], "ownership": {"acme": ["gas", "battery"]}},
    )


def test_a_saved_study_loads_to_the_same_horizon(tmp_path):
    study = load_study(everything())
    again = load_study(study.save(tmp_path))
    first, second = study.horizons[0], again.horizons[0]
    assert (first.fleet.units, first.timeline.periods) == (second.fleet.units, second.timeline.periods)
    assert all(map(np.array_equal, first.fleet.figures, second.fleet.figures))
    assert (first.conduct, first.auctions[0].demand, study.digest) == (second.conduct, ((300, 0),), again.digest)


def test_check_says_what_was_read():
    text = " ".join(describe(load_study(everything())).split())
    for part in (
        "3 linked periods of 1 to 9 h, in 2 blocks",
        "a horizon of 10.33 h",
        "battery: 10 MW, 40 MWh, 100% round trip, mean inflow 3.339 MW, from 0% full to at least 25%",
        "battery: 10 to 30 MW, at 0 $/MW and 2 $/MWh; 10 MW exist",
        "acme, wind: cournot, with a price response of 4.5 $/MWh",
        "2 scenarios over 3 periods",
    ):
        assert part in text


COMMITTED = {"committable": True, "min_output": 10}
BUILT = {"capital_cost": 5}
ISLANDS = {"loads": [CITY | {"elasticity": 1, "reference_price": 9}, {"name": "far", "bus": "isle", "demand": 1}]}
BAD = {
    "scenarios[3]: scenario 'gale' has no row for period 3": {"rows": ROWS[:-1], "time": {}},
    "scenarios[1].probability: scenario 'calm' has 0.4 here, but 0.5 at": {
        "rows": rows_with(probability=[0.5, 0.4, 0.5, 0.5, 0.6, 0.5]),
        "time": {},
    },
    "probabilities sum to 0.9": {"rows": rows_with(probability=[0.5] * 3 + [0.4] * 3), "time": {}},
    "wind.availability: must be a share": {"rows": [{"wind.availability": 45}]},
    "give both 'wind' and its availability": {"rows": rows_with(wind=[1] * 6)},
    "battery.inflow: must not be negative": {"rows": [{"battery.inflow": -1}], "battery": {}},
    "hours: must be above 0": {"rows": [{"hours": 0}]},
    "units[0]: 'gas' cannot precommit": {"rows": rows_with(hours=[1] * 6), "gas": {"up_cost": 1}},
    "units[0]: 'gas' cannot be committed": {"rows": rows_with(hours=[1] * 6), "gas": COMMITTED},
    "time.hours: must be greater than 0": {"time": {"hours": 0}},
    "those of time.periods: 1, 2. Only it has 3": {"time": {"periods": [{"period": 1}, {"period": 2}]}},
    "periods[1].weight: must be a finite number above 0": {"time": {"periods": [{}, {"weight": 0}, {}]}},
    "periods[2].block: block 'a' starts again": {"time": {"periods": [{"block": name} for name in "aba"]}},
    "charge_efficiency: battery: must be less than or equal to 1": {"battery": {"charge_efficiency": 92}},
    "storage[0].final: battery: a final level needs `initial`": {"battery": {"final": 1}},
    "storage[0]: 'battery' cannot end at 90% of full. From 10%, and charging all that it can, it holds 85% after": {
        "battery": {"initial": 0.1, "final": 0.9}
    },
    "it holds 6.25% after period 3": {"battery": {"initial": 0.5, "standing_loss": 0.5, "charge_share": 0}},
    "another unit or load is called 'gas'": {"battery": {"name": "gas"}},
    "ramp_up: gas: must not be negative": {"gas": {"ramp_up": "-5%"}},
    "units[1]: 'wind' starts at 12 MW, and at 3 MW an hour can only fall to 9 MW by period 1, scenario calm": {
        "wind": {"initial_output": 12, "ramp_down": 3}
    },
    "cannot reach its min_output of 50 MW": {"gas": {"initial_output": 0, "ramp_up": 49, "min_output": 50}},
    "initial_output: gas: 201 MW is outside its range": {"gas": {"initial_output": 201, "ramp_up": 1}},
    "initial_output: gas: it starts at 20 MW, but is off": {"gas": COMMITTED | {"initial_output": 20}},
    "start_limit: gas: 9 MW is below its min_output": {"gas": COMMITTED | {"start_limit": 9}},
    "'wind' must stay on for 1 more hour(s), but has 8 MW available in period 1": {
        "wind": COMMITTED | {"initial_hours": 1, "min_up": 2}
    },
    "both committable and investable": {"gas": COMMITTED | BUILT},
    "the min_output of 'gas' varies by period": {
        "system": {"profiles": [{"gas.min_output": mw} for mw in (1, 2, 3)]},
        "time": {},
    },
    "units[1]: 'wind' can be built, so a column cannot give its available MW": {"wind": BUILT, "rows": [{"wind": 5}]},
    "max_capacity: gas: 100 MW is below the 200 MW that exist": {"gas": BUILT | {"max_capacity": 100}},
    "units[0]: investment in 'gas' is unbounded: its MW cost nothing": {"gas": {"capital_cost": 0}},
    "'wind' is unbounded: a MW costs 5 $, and earns 13.5 $": {
        "wind": BUILT,
        "market": {"price_floor": 0},
        "policy": {"renewable_subsidy": 10},
    },
    "'battery' is unbounded: its MWh cost nothing": {"battery": BUILT | {"energy_capital_cost": 0}},
    "a cost for MWh needs one for MW": {"battery": {"energy_capital_cost": 1}},
    "overnight_cost: gas: an overnight cost needs discount_rate": {"gas": {"overnight_cost": 1e6, "lifetime": 9}},
    "give either capital_cost": {"gas": BUILT | {"fixed_upkeep": 1}},
    "built for the upkeep alone": {"gas": {"fixed_upkeep": 1}},
    "auctions[0]: the auction 'firm' must buy 400 MW, but its sellers (gas, wind) can offer 380 MW": {
        "gas": BUILT | {"max_capacity": 300},
        "policy": {"auctions": [{"name": "firm", "target": 400}]},
    },
    "Did you mean 'wind'?": {"policy": {"auctions": [{"target": 1, "sellers": "wnd"}]}},
    "the price must not rise": {"policy": {"auctions": [{"demand": [[1, 1], [2, 2]]}]}},
    "a call needs a strike": {"policy": {"auctions": [{"kind": "call", "target": 1}]}},
    "another auction is called 'capacity'": {"policy": {"auctions": [{"target": 1}, {"target": 2}]}},
    "is yet to be chosen": {
        "wind": BUILT,
        "policy": {"mandated_hedges": [{"kind": "ppa", "unit": "wind", "share": 1}]},
    },
    "ownership.acme: unknown owner, unit or load 'gaz'": {"policy": {"ownership": {"acme": "gaz"}}},
    "conduct.agents.gas: price_response must not be negative": {"conduct": {"agents": {"gas": {"price_response": -1}}}},
    "conduct.agents.gaz: unknown owner 'gaz'": {"conduct": {"agents": {"gaz": "cournot"}}},
    "Name its owner, 'acme'": {"gas": {"owner": "acme"}, "conduct": {"agents": {"gas": "cournot"}}},
    "'consumers' takes prices as given": {"conduct": {"agents": {"consumers": "cournot"}}},
    "conduct.default: unknown conduct 'curnot'": {"conduct": {"default": "curnot"}},
    "conduct.default: `cournot` takes its slope from demand": {"conduct": {"default": "cournot"}},
    "conduct.agents.gas: 'gas' has units on several islands": {
        "wind": {"owner": "gas", "bus": "isle"},
        "system": ISLANDS,
        "conduct": {"agents": {"gas": "cournot"}},
    },
    "none on the island of bus isle": {"wind": {"bus": "isle"}, "system": ISLANDS, "conduct": {"default": "cournot"}},
    "an elasticity needs a reference_price": {"city": {"elasticity": 0.1}},
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_gets_one_located_message(message):
    (found,) = faults(source(**BAD[message])).splitlines()
    assert message in found


@pytest.mark.parametrize(
    "parts",
    [
        {"battery": {"initial": 0.1, "final": 0.85}},
        {"battery": {"initial": 0.1, "final": 1, "capital_cost": 1, "energy_capital_cost": 1}},
        {"wind": {"initial_output": 12, "ramp_down": 4}},
        {"wind": {"initial_output": 12, "ramp_down": 3, "committable": True, "initial_hours": 1, "stop_limit": 12}},
        {"wind": {"capital_cost": 14}, "market": {"price_floor": 0}, "policy": {"renewable_subsidy": 10}},
        {"gas": BUILT | {"max_capacity": 300}, "policy": {"auctions": [{"target": 380}]}},
    ],
)
def test_what_is_just_possible_is_accepted(parts):
    assert horizon(**parts).timeline.linked


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"gas": BUILT}, "The capital_cost of gas is charged in full"),
        ({"city": {"elasticity": 0.001, "reference_price": 50}}, "city would pay up to 50,050"),
        ({"gas": {"max_capacity": 300}}, "no effect without a capital_cost"),
        ({"gas": {"start_cost": 3}}, "no effect without `committable: true`"),
        ({"gas": {"overnight_cost": 900, "lifetime": 9, "discount_rate": 0}}, "If it is for a kW"),
        ({"battery": BUILT | {"energy_capital_cost": 1}, "policy": {"auctions": [{"target": 5}]}}, "with no energy"),
        ({"battery": {}, "rows": [{"wind": 50}]}, "a store has no time"),
        ({"rows": rows_with(hours=[1, 1, 1, 1, 1, 2])}, "last from 3 to 4 hours"),
        ({"rows": [{"period": period} for period in (1, 10, 2)], "time": {}}, "Sort them as numbers"),
    ],
)
def test_warnings(parts, message):
    assert message in " ".join(load_study(source(**parts)).warnings)


def test_linked_periods_need_more_memory(monkeypatch):
    monkeypatch.setenv("MARKETSIM_MEMORY_GB", "1e-5")
    load_study(source())
    assert "in 3 linked period(s) would need" in faults(source(time={}))


def test_the_memory_of_precommitments_grows_with_their_square(monkeypatch):
    monkeypatch.setenv("MARKETSIM_MEMORY_GB", "0.5")
    scenarios = [{"period": period, "town": 10} for period in range(1, 101)]
    study = {"time": {}, "uncertainty": {"scenarios": scenarios}}
    units = [{"name": f"gas{number}", "capacity": 10, "cost": 30} for number in range(50)]
    system = {"units": units, "loads": [{"name": "town", "demand": 10}]}
    load_study(study | {"system": system})
    assert "about 1 GB" in faults(study | {"system": system | {"unit_defaults": [{"up_cost": 5}]}})
