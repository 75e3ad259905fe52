"""Piecewise costs, islands, phase shifts and DC lines, in every design that has a network."""

import math

import pytest
from input_samples import row

import marketsim
from marketsim.designs.registry import DESIGNS

# Islands {a, b} and {c, d}, joined by a lossy link, and {e} alone. Each design gets the same certain market, in which
# no line binds, so that all must find the merit order. Island e costs 5·7. The cheap unit gives 50 MW at 10 and 30 at
# 15 $/MWh: 60 for bus b, and 20 for the link, which delivers 18. The dear unit gives the other 22 MW at 40.
COST = 35 + 50 * 10 + 30 * 15 + 22 * 40 + 20 * 1
LOOP_FLOW = 100 * math.radians(2) / 0.2
SYSTEM = {
    "lines": [
        {"name": "plain", "from": "a", "to": "b", "reactance": 0.1, "limit": 200},
        {"name": "shifter", "from": "a", "to": "b", "reactance": 0.1, "limit": 200, "phase_shift": 2},
        {"name": "spur", "from": "c", "to": "d", "reactance": 0.1},
    ],
    "links": [{"name": "cable", "from": "a", "to": "c", "limit": 20, "efficiency": 0.9, "cost": 1}],
    "units": [
        {"name": "cheap", "bus": "a", "capacity": 200, "cost": 10, "cost_steps": "50:5 150:40", "up_cost": 3},
        {"name": "dear", "bus": "d", "capacity": 100, "cost": 40, "up_cost": 6, "down_cost": 4},
        {"name": "alone", "bus": "e", "capacity": 10, "cost": 7},
        {"name": "wind", "bus": "b", "capacity": 40},
    ],
    "loads": [
        {"name": "town", "bus": "b", "demand": 80},
        {"name": "city", "bus": "d", "demand": 40},
        {"name": "farm", "bus": "e", "demand": 5},
    ],
}
OPTIONS = {"contracts": {"contracts": [{"name": "forward", "kind": "forward", "bus": "b", "limit": 20}]}}
NETWORK_DESIGNS = [name for name in DESIGNS if name != "reliability_pricing"]


def run(design, winds, **sections):
    uncertainty = {"scenarios": [{"wind": mw} for mw in winds]}
    designs = [{"design": design, **OPTIONS.get(design, {})}]
    return marketsim.run({"system": SYSTEM, "uncertainty": uncertainty, "designs": designs, **sections})


@pytest.mark.parametrize("design", NETWORK_DESIGNS)
def test_a_certain_market_follows_the_merit_order(design):
    result = run(design, [20, 20])
    assert result.solved, result.summary.message[0]
    assert result.summary.expected_cost[0] == pytest.approx(COST, rel=1e-5)
    flows = {"plain": 30 + LOOP_FLOW, "shifter": 30 - LOOP_FLOW, "spur": 18}
    assert row(result, "flows") == pytest.approx(flows, abs=1e-3)
    assert sum(row(result, "payoffs").values()) == pytest.approx(-COST, rel=1e-5)


@pytest.mark.parametrize("design", NETWORK_DESIGNS)
def test_an_uncertain_market_is_certified(design):
    result = run(design, [0, 10, 25, 40], risk={"default": {"cvar_weight": 0.4, "tail_probability": 0.5}})
    assert result.solved, result.summary.message[0]


@pytest.mark.parametrize("method", ["auto", "reference"])
def test_infeasibility_names_the_period_the_scenario_and_the_conflict(method):
    system = {
        "lines": [{"name": "feeder", "from": "a", "to": "b", "reactance": 0.1, "limit": 30}],
        "units": [
            {"name": "coal", "bus": "a", "capacity": 100, "cost": 20, "up_cost": 5},
            {"name": "wind", "bus": "b", "capacity": 50},
            {"name": "smelter", "bus": "b", "min_output": -50, "capacity": -50},
        ],
    }
    winds = [("noon", "breeze", 30), ("night", "breeze", 30), ("night", "calm", 5)]
    scenarios = [{"period": period, "scenario": name, "wind": mw} for period, name, mw in winds]
    sections = {
        "uncertainty": {"scenarios": scenarios},
        "designs": ["stochastic", "raeq"],
        "solver": {"method": method},
    }
    summary = marketsim.run({"system": system, **sections}).summary
    assert dict(summary.groupby("period").status.agg(set)) == {"noon": {"solved"}, "night": {"infeasible"}}
    for message in summary.message[summary.period == "night"]:
        assert all(word in message for word in ("period night", "scenario calm", "feeder", "smelter"))
