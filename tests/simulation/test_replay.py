"""A history is replayed day by day, with plans that know nothing of their own day or later ones."""

import numpy as np
import pandas as pd
import pytest
from trading_studies import duopoly, simulate

import marketsim

HOURS = pd.date_range("2024-03-01", periods=24 * 8, freq="h")
RNG = np.random.default_rng(4)
FORECAST = RNG.uniform(30, 70, len(HOURS)).round(1)
ACTUAL = (FORECAST + RNG.uniform(-25, 25, len(HOURS))).round(1)
PLAYED = (HOURS.day >= 5) & HOURS.hour.isin([18, 19])


def with_history(folder, actual=ACTUAL, start="2024-03-05 18:00"):
    table = pd.DataFrame({"time": HOURS, "wind.forecast": FORECAST, "wind.actual": actual})
    table.to_csv(folder / "history.csv", index=False)
    history = {"file": str(folder / "history.csv"), "start": start, "hours": 2}
    return duopoly(uncertainty={"history": history, "count": 15})


def test_each_day_meets_the_recorded_wind(tmp_path):
    simulation = simulate(with_history(tmp_path), 4, out=tmp_path / "out", redraws=1, information_values=True)
    days, needed = simulation.days, 120 - ACTUAL[PLAYED]
    assert days.date.tolist() == HOURS[PLAYED].strftime("%Y-%m-%d").tolist()
    short = needed - days.precommitment
    np.testing.assert_allclose(days.cost, 20 * needed + np.maximum(30 * short, -14 * short))
    assert simulation.summary.mean_cost[0] == pytest.approx(days.cost.sum() / 4)
    assert simulation.summary.precommitment[0] == pytest.approx(days.precommitment.mean())
    assert marketsim.verify(tmp_path / "out")


@pytest.mark.parametrize("behaviour", ["equilibrium", {"behaviour": "learner", "memory": 1}])
def test_no_decision_depends_on_its_own_day_or_a_later_one(tmp_path, behaviour):
    changed = np.where(HOURS.day >= 7, 0, ACTUAL)
    one, other = (simulate(with_history(tmp_path, actual), 4, behaviour).days for actual in (ACTUAL, changed))
    same = np.isclose(one.precommitment, other.precommitment)
    assert same[one.date <= "2024-03-07"].all()
    assert not same[one.date == "2024-03-08"].all()


def test_a_scenario_table_stays_the_plan_for_every_day(tmp_path):
    study = with_history(tmp_path)
    table = [{"period": period, "wind": mw} for period in (1, 2) for mw in (10, 20)]
    study["uncertainty"] = {"history": study["uncertainty"]["history"], "scenarios": table}
    days, needed = simulate(study, 4).days, 120 - ACTUAL[PLAYED]
    np.testing.assert_allclose(days.cost, 20 * needed + 14 * (110 - needed), rtol=1e-6)


def test_too_many_days_are_refused_before_anything_is_written(tmp_path):
    with pytest.raises(marketsim.StudyError, match="4 day"):
        simulate(with_history(tmp_path), 5, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_first_day_with_no_past_is_refused(tmp_path):
    with pytest.raises(marketsim.StudyError, match="Start later"):
        simulate(with_history(tmp_path, start="2024-03-01 18:00"), 2, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
