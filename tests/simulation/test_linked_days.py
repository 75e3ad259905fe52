"""Days whose periods are linked, years with capacities held, and strategic owners."""

import numpy as np
import pytest

import marketsim

QUIET = {"redraws": 0, "information_values": False}


def battery(**simulation):
    """Noon costs 20 or, if the wind drops, 100. The morning costs 50, and the battery starts and ends half full."""
    units = [{"name": name, "capacity": 100, "cost": cost} for name, cost in (("coal", 20), ("gas", 50), ("oil", 100))]
    scenarios = [
        {"scenario": scenario, "period": period, "city": mw}
        for scenario, day in (("calm", (150, 250)), ("windy", (150, 40)))
        for period, mw in enumerate(day, start=1)
    ]
    return {
        "system": {
            "units": units,
            "storage": [{"name": "battery", "capacity": 10, "duration": 2, "initial": 0.5, "cost": 1}],
            "loads": [{"name": "city"}],
        },
        "uncertainty": {"scenarios": scenarios},
        "designs": ["stochastic"],
        "simulation": QUIET | simulation,
    }


def test_with_foresight_a_store_earns_what_the_plan_says():
    simulation = marketsim.simulate(battery(), 8)
    earned = simulation.ledger.query("agent == 'battery'").payoff
    expected = simulation.days.scenario.map({"calm": 10 * (100 - 50 - 1), "windy": 10 * (50 - 20 - 1)})
    assert list(simulation.days.period) == ["all"] * 8
    assert list(earned) == pytest.approx(list(expected), abs=1e-3)


def test_a_store_that_sees_one_hour_expects_the_mean_and_earns_nothing(tmp_path):
    """The mean noon has the morning's price, so the battery waits, and then has nothing that it may sell."""
    simulation = marketsim.simulate(battery(look_ahead=1), 6, tmp_path)
    overstated = simulation.foresight.set_index("measure")
    assert overstated.realised["storage_profit"] == pytest.approx(0, abs=1e-3)
    assert overstated["mean"]["cost"] == pytest.approx(overstated.with_foresight["storage_profit"], abs=1e-3)
    assert overstated["mean"]["cost"] >= 290
    assert "perfect foresight that the plan assumes" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert marketsim.verify(tmp_path)


def test_a_reservoir_keeps_its_water_and_a_unit_its_output_overnight():
    study = {
        "system": {
            "units": [
                {"name": "slow", "capacity": 100, "cost": 10, "ramp_up": 10, "initial_output": 0},
                {"name": "quick", "capacity": 100, "cost": 50},
            ],
            "storage": [
                {"name": "lake", "capacity": 5, "duration": 8, "charge_share": 0, "initial": 0.375, "final": 0}
            ],
            "loads": [{"name": "city"}],
            "profiles": [{"period": period, "city": 100} for period in (1, 2)],
        },
        "designs": ["dispatch"],
        "simulation": QUIET,
    }
    slow = np.array([10 + 20, 30 + 40, 50 + 60])
    lake = np.array([10, 5, 0])
    assert list(marketsim.simulate(study, 3).days.cost) == pytest.approx(list(10 * slow + 50 * (200 - slow - lake)))


def test_capacities_are_held_on_unseen_years(tmp_path):
    study = {
        "system": {
            "units": [{"name": "gas", "capacity": 0, "cost": 10, "capital_cost": 495}],
            "loads": [{"name": "city"}],
        },
        "uncertainty": {"count": 20, "distributions": {"city": {"kind": "uniform", "low": 0, "high": 100}}},
        "market": {"voll": 1000},
        "designs": ["stochastic"],
        "simulation": QUIET,
    }
    built = marketsim.run(study)["stochastic"].capacity.mw[0]
    days = marketsim.simulate(study, 8, tmp_path, report=False).days
    short = days.query("shed > 1e-3")
    assert 0 < len(short) < 8
    assert list(short.cost) == pytest.approx(list((495 + 10) * built + 1000 * short.shed))
    assert marketsim.verify(tmp_path)


def test_cournot_owners_offer_on_unseen_days_as_the_closed_form_says():
    """With demand 30 − 4·MW and solar s, each owner makes q = (29 − 4s + 4F)/13. Here F is 1."""
    firm = {"capacity": 10, "cost": 1, "quadratic_cost": 0.5}
    demand = {
        "name": "demand",
        "owner": "consumers",
        "min_output": -7.5,
        "capacity": 0,
        "cost": 30,
        "quadratic_cost": 2,
    }
    study = {
        "system": {
            "units": [{"name": "east", **firm}, {"name": "west", **firm}, {"name": "solar", "capacity": 3}, demand]
        },
        "uncertainty": {"count": 5, "distributions": {"solar": {"kind": "uniform", "low": 0.2, "high": 1.8}}},
        "conduct": {"agents": {"east": "cournot", "west": "cournot"}},
        "policy": {"mandated_hedges": [{"mw": 2, "sellers": ["east", "west"]}]},
    }
    model = marketsim.MarketModel(study, "raeq")
    for _ in range(3):
        model.step()
        assert model.today["status"] == "solved"
        assert model.participants["east"].output == pytest.approx((33 - 4 * model.participants["solar"].output) / 13)


def test_look_ahead_needs_linked_periods():
    study = {"system": {"units": [{"name": "gas", "capacity": 9}]}, "simulation": {"look_ahead": 2}}
    with pytest.raises(marketsim.StudyError, match="nothing to look ahead to"):
        marketsim.load_study(study)
