"""Scenarios of a linked study are whole trajectories, from whichever source."""

import numpy as np
import pandas as pd
import pytest
from input_samples import SYSTEM, faults

from marketsim import load_study
from marketsim.inputs.assembly import horizons_of

NORMAL = {"kind": "normal", "mean": 40, "std": 5}


def linked(uncertainty, periods=6, **sections):
    time = {"periods": [{"period": period + 1} for period in range(periods)]} if periods else {}
    return {"system": SYSTEM, "time": time, "uncertainty": uncertainty, "designs": ["stochastic"], **sections}


def wind(snapshots):
    (market,) = horizons_of(snapshots)
    return market.fleet.available[..., 1]


def drawn(study, days, seed=0):
    return wind([outcome.market for outcome in study.draw(days, np.random.default_rng(seed))])


def test_autocorrelation_decays_by_the_hour_and_keeps_the_correlation():
    distributions = {"wind": NORMAL, "city": NORMAL | {"autocorrelation": 0.6}}
    uncertainty = {"distributions": distributions, "autocorrelation": 0.9, "correlation": -0.5, "count": 20_000}
    periods = [{"block": "a"}, {"block": "a"}, {"block": "a", "hours": 5}, {"block": "b"}]
    study = load_study(linked(uncertainty, time={"periods": periods}))
    (market,) = study.horizons
    paths = np.hstack([market.fleet.available[..., 1], market.loads.demand[..., 0]])
    found = np.corrcoef(paths.T)
    assert found[0, :4] == pytest.approx([1, 0.9, 0.9**4, 0], abs=0.02)
    assert found[4, 4:] == pytest.approx([1, 0.6, 0.6**4, 0], abs=0.02)
    assert found.diagonal(4) == pytest.approx(-0.5, abs=0.02)
    assert paths.std(axis=0) == pytest.approx(5, rel=0.02)
    assert np.corrcoef(drawn(study, 20_000).T)[0, 1] == pytest.approx(0.9, abs=0.02)


def test_an_autocorrelation_of_one_holds_across_blocks():
    uncertainty = {"distributions": {"wind": NORMAL | {"autocorrelation": 1}}, "count": 5}
    paths = wind(load_study(linked(uncertainty, time={"periods": [{"block": 1}, {"block": 2}]})).markets)
    assert paths[:, 0] == pytest.approx(paths[:, 1]) and np.ptp(paths) > 1


def test_independent_periods_draw_a_warning_and_impossible_correlations_a_fault():
    assert "autocorrelation" in load_study(linked({"distributions": {"wind": NORMAL}})).warnings[0]
    distributions = {"wind": NORMAL | {"autocorrelation": 1}, "city": NORMAL}
    assert "autocorrelations differ" in faults(linked({"distributions": distributions, "correlation": 0.5}))


@pytest.fixture(scope="module")
def table():
    """200 paths, of which the 78th has an ordinary mean and the highest peak of net demand."""
    rng = np.random.default_rng(3)
    paths = 40 + rng.normal(0, 6, (200, 1)) + rng.normal(0, 2, (200, 6))
    paths[77] = [48, 48, 0, 48, 48, 48]
    rows = [{"scenario": at, "period": hour + 1, "wind": mw} for (at, hour), mw in np.ndenumerate(paths)]
    return paths, pd.DataFrame(rows)


def test_reduction_keeps_whole_trajectories_and_their_tails(table, tmp_path):
    paths, rows = table
    study = load_study(linked({"scenarios": rows, "reduction": 20}))
    (market,) = study.horizons
    kept = [int(label) for label in market.scenarios]
    means = paths.mean(axis=1)
    assert len(kept) == 20 and wind(study.markets) == pytest.approx(paths[kept])
    assert {means.argmin(), means.argmax(), 77} <= set(kept)
    assert market.probability @ means[kept] == pytest.approx(means.mean(), abs=0.05)
    assert market.probability[means[kept] <= np.sort(means)[9]].sum() == pytest.approx(0.05)
    assert "expected peak" in study.assumptions[-1]
    assert wind(load_study(study.save(tmp_path)).markets).tolist() == wind(study.markets).tolist()


def test_reduction_sees_the_weather_of_what_is_not_yet_built(table):
    paths, rows = table
    rows = rows.assign(wind=rows.wind / 80).rename(columns={"wind": "wind.availability"})
    settings = {"system.units.wind": {"capacity": 0, "capital_cost": 1}}
    (market,) = load_study(linked({"scenarios": rows, "reduction": 10}), settings=settings).horizons
    assert {str(paths.mean(axis=1).argmin()), "77"} <= set(market.scenarios)


def test_drawn_and_redrawn_days_are_whole_trajectories(table):
    paths, rows = table
    study = load_study(linked({"scenarios": rows}))
    planned = study.draw(50, np.random.default_rng(0))[0].planned
    assert drawn(study, 50) == pytest.approx(paths[planned])
    again = study.redrawn(1)
    assert len(again.horizons[0].scenarios) < 200
    assert wind(again.markets) == pytest.approx(paths[[int(label) for label in again.horizons[0].scenarios]])


FORECASTS = np.array([20, 50, 22, 60, 23, 21])[:, None] + np.zeros(24)
ERRORS = np.random.default_rng(0).integers(-9, 9, (6, 24)).astype(float)


def history(errors=ERRORS, count=2, **options):
    times = pd.date_range("2024-03-01", periods=6 * 24, freq="h").astype(str)
    file = pd.DataFrame(
        {"time": times, "wind.forecast": FORECASTS.ravel(), "wind.actual": (FORECASTS + errors).ravel()}
    )
    return linked({"history": {"file": file, "start": "2024-03-03", **options}, "count": count}, periods=0)


def test_a_history_adds_the_whole_error_path_of_similar_days(tmp_path):
    study = load_study(history())
    assert study.horizons[0].scenarios == ("2024-03-05 00:00", "2024-03-06 00:00")
    assert wind(study.markets).tolist() == (22 + ERRORS[[4, 5]]).tolist()
    assert {tuple(path) for path in drawn(study, 20)} == {tuple(path) for path in 22 + ERRORS[[4, 5]]}
    assert wind(load_study(study.save(tmp_path)).markets).tolist() == wind(study.markets).tolist()


def test_a_day_with_a_gap_or_that_overlaps_gives_no_path():
    errors = ERRORS.copy()
    errors[4, 13] = np.nan
    assert wind(load_study(history(errors)).markets).tolist() == (22 + ERRORS[[0, 5]]).tolist()
    study = load_study(history(count=9, start="2024-03-03 18:00", hours=30))
    assert study.horizons[0].scenarios == ("2024-03-01 18:00", "2024-03-05 18:00")
    assert "only 2 days" in study.warnings[0]
    assert "no other day has 24 usable hours" in faults(history(start="2024-03-01", errors_from="past"))


def test_a_replayed_day_is_planned_from_whole_earlier_days():
    day = load_study(history()).replay(2)
    assert wind(day.planning).tolist() == (23 + ERRORS[[0, 2]]).tolist()
    assert wind([outcome.market for outcome in day.actual]).tolist() == [(23 + ERRORS[4]).tolist()]


def test_a_history_has_hourly_periods():
    assert "time.hours: each period of a history is one hour" in faults(history(), settings=["time.hours=3"])


def test_a_history_of_availability_holds_shares():
    source = history()
    file = source["uncertainty"]["history"]["file"]
    file.columns = [name.replace("wind", "wind.availability") for name in file]
    assert "It must be a share of capacity" in faults(source)
    file.iloc[:, 1:] /= 80
    assert wind(load_study(source).markets) == pytest.approx(22 + ERRORS[[4, 5]])


def test_a_history_of_inflows_has_a_unit_of_power():
    source = history(unit="kW")
    file = source["uncertainty"]["history"]["file"]
    file.columns = [name.replace("wind", "dam.inflow") for name in file]
    (market,) = load_study(source, settings={"system.storage": [{"name": "dam", "capacity": 1}]}).horizons
    assert market.fleet.inflow[..., -1] == pytest.approx((22 + ERRORS[[4, 5]]) / 1000)
