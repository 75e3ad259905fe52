"""Scenarios from tables, distributions and histories, and their reduction."""

import numpy as np
import pandas as pd
import pytest
from input_samples import SYSTEM, faults, figures, study
from scipy import stats

from marketsim import load_study


def wind(market):
    return market.fleet.available[:, 1]


def drawn(distributions, seed=0, **options):
    return study(seed=seed, uncertainty={"distributions": distributions, **options})


def test_a_table_sets_availability_demand_and_costs_by_period():
    rows = [{"period": "am", "wind": 90, "city": 100}, {"period": "am", "coal.cost": 25}, {"period": "pm", "wind": 5}]
    loaded = study(uncertainty={"scenarios": rows})
    morning, evening = loaded.markets
    assert (wind(morning).tolist(), morning.demand.ravel().tolist()) == ([90, 80], [100, 120])
    assert (morning.fleet.cost[:, 0].tolist(), evening.period, evening.probability.tolist()) == ([20, 25], "pm", [1])
    assert "wind has up to 90 MW available, above its capacity" in loaded.warnings[0]


def test_a_zone_shares_its_demand_among_its_loads():
    loads = [{"name": name, "demand": mw, "zone": "east"} for name, mw in (("a", 10), ("b", 30))]
    loaded = load_study({"system": {**SYSTEM, "loads": loads, "profiles": [{"east": 80}, {"east": 40, "a": 1}]}})
    assert [market.loads.demand.tolist() for market in loaded.markets] == [[[20, 60]], [[1, 30]]]


@pytest.mark.parametrize(
    ("given", "exact"),
    [
        ({"kind": "normal", "mean": "50%", "std": "10%"}, stats.norm(40, 4)),
        ({"kind": "truncated_normal", "mean": 60, "std": 30}, stats.truncnorm(-2, 2 / 3, 60, 30)),
        ({"kind": "beta", "alpha": 2, "beta": 5}, stats.beta(2, 5, scale=80)),
        ({"kind": "beta", "mean": 40, "std": 40 / 5**0.5}, stats.beta(2, 2, scale=80)),
        ({"kind": "weibull", "shape": 2, "scale": 20}, stats.weibull_min(2, scale=20)),
        ({"kind": "uniform", "low": 10, "high": 30}, stats.uniform(10, 20)),
    ],
)
def test_draws_follow_their_distribution(given, exact):
    (stratified,) = drawn({"wind": given}, count=50, sampling="latin_hypercube").markets
    assert np.sort(wind(stratified)) == pytest.approx(exact.ppf((np.arange(50) + 0.5) / 50))
    assert stats.kstest(wind(drawn({"wind": given}, count=2000).markets[0]), exact.cdf).pvalue > 0.01


def test_a_power_curve():
    given = {"kind": "weibull", "shape": 2, "scale": 9, "power_curve": {"cut_in": 3, "rated": 12, "cut_out": 20}}
    mw = wind(drawn({"wind": given}, count=1000, sampling="latin_hypercube").markets[0])
    speed = stats.weibull_min(2, scale=9)
    assert (mw == 80).mean() == pytest.approx(speed.cdf(20) - speed.cdf(12), abs=2e-3)
    assert (mw == 0).mean() == pytest.approx(speed.cdf(3) + speed.sf(20), abs=2e-3)


@pytest.mark.parametrize("correlation", [-0.6, [[1, -0.6], [-0.6, 1]], [{"between": ["wind", "c*"], "value": -0.6}]])
@pytest.mark.filterwarnings("error")
def test_correlation(correlation):
    both = {"wind": {"kind": "normal", "mean": 40, "std": 5}, "city": {"kind": "normal", "std": 5}}
    (market,) = drawn(both, count=4000, correlation=correlation).markets
    assert np.corrcoef(wind(market), market.demand[:, 0])[0, 1] == pytest.approx(-0.6, abs=0.03)


def test_the_seed_decides_the_draws_and_new_days_are_not_the_planned_ones():
    first, again, other = (drawn({"wind": {"kind": "uniform"}}, seed, count=9) for seed in (1, 1, 2))
    assert figures(first) == figures(again) != figures(other)
    (days,) = first.draw(9, np.random.default_rng(1))
    assert not set(wind(days.market)) & set(wind(first.markets[0]))


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        ({"scenarios": [{"probability": 0.5}, {"probability": 0.4}]}, "the probabilities sum to 0.9, not to 1"),
        ({"scenarios": [{"probability": 1.5}, {"probability": -0.5}]}, "must not be negative"),
        ({"scenarios": [{"wind": -1}]}, "must be at least the unit's min_output"),
        ({"scenarios": [{"scenario": "a"}, {"scenario": "a"}]}, "duplicate scenario 'a'"),
        ({"distributions": {"wind": {"kind": "normal", "std": 1}}}, "give the mean of 'wind'"),
        ({"distributions": {"wind": {"kind": "beta", "mean": 40, "std": 41}}}, "std be below 40"),
        ({"distributions": {"wind": {"kind": "weibull", "shape": 2}}}, "weibull needs scale and shape"),
        ({"distributions": {"*": {"kind": "uniform", "high": 9}}, "correlation": -0.9}, "cannot all hold"),
    ],
)
def test_faulty_sources(uncertainty, message):
    assert message in faults({"system": SYSTEM, "uncertainty": uncertainty})


@pytest.fixture
def history():
    """Four days. Each hour's error is its position, in hundredths of a MW, so that a scenario shows its source."""
    forecast = 10.0 + np.arange(96) % 24 * 2
    times = pd.date_range("2024-01-01", periods=96, freq="h")
    return pd.DataFrame({"time": times, "wind.forecast": forecast, "wind.actual": forecast + np.arange(96) / 100})


@pytest.mark.parametrize(("errors_from", "hours"), [("other_hours", [5, 29, 77]), ("past", [4, 5, 29])])
def test_errors_come_from_the_most_similar_hours_and_never_the_cleared_one(history, errors_from, hours):
    section = {"file": history, "start": "2024-01-03 05:00", "errors_from": errors_from}
    (market,) = study(uncertainty={"history": section, "count": 3}).markets
    assert wind(market) == pytest.approx(20 + np.array(hours) / 100)


def test_a_history_in_two_tables_with_quarter_hours(history):
    forecasts = history.set_index("time")[["wind.forecast"]].set_axis(["wind"], axis=1)
    actuals = history.set_index("time")[["wind.actual"]].set_axis(["wind"], axis=1).resample("15min").ffill()
    apart = study(uncertainty={"history": {"forecasts": forecasts, "actuals": actuals}, "count": 4})
    together = study(uncertainty={"history": {"file": history}, "count": 4})
    assert len(apart.markets) == 24
    assert np.array([*map(wind, apart.markets)]) == pytest.approx(np.array([*map(wind, together.markets)]))


def test_tables_and_a_start_on_different_clocks(history):
    utc = history.assign(time=history.time.dt.tz_localize("UTC")).set_index("time")
    tables = {"forecasts": utc[["wind.forecast"]], "actuals": utc[["wind.actual"]].tz_convert("Asia/Kolkata")}
    (market,) = study(uncertainty={"history": {**tables, "start": "2024-01-03 07:00+02:00"}, "count": 3}).markets
    assert wind(market) == pytest.approx([20.05, 20.29, 20.77])


def test_a_code_for_a_gap_gets_a_warning(history):
    history.loc[7, "wind.actual"] = -9999
    assert "-9999 MW is far outside the unit's range" in study(uncertainty={"history": {"file": history}}).warnings[0]


def test_a_history_without_actuals_warns(history):
    loaded = study(uncertainty={"history": {"file": history.drop(columns="wind.actual")}})
    assert "no actuals for wind" in loaded.warnings[0]


def test_a_day_outside_the_history(history):
    uncertainty = {"history": {"file": history, "start": "2025-01-01"}}
    assert "It runs from 2024-01-01 00:00 to 2024-01-04 23:00" in faults({"system": SYSTEM, "uncertainty": uncertainty})


def test_reduction_keeps_the_mean_and_the_tails_and_says_what_it_changed():
    given = {"wind": {"kind": "beta", "alpha": 5, "beta": 2}, "city": {"kind": "normal", "std": 15}}
    full, reduced = drawn(given, count=1000), drawn(given, count=1000, reduction=30)
    (before,), (after,) = full.markets, reduced.markets
    net, kept = (market.demand[:, 0] - wind(market) for market in (before, after))
    assert len(kept) == 30 and set(kept) <= set(net) and after.probability.sum() == pytest.approx(1)
    assert (kept.min(), kept.max()) == (net.min(), net.max())
    assert after.probability @ kept == pytest.approx(net.mean(), rel=1e-9)
    tail = kept >= np.sort(net)[-50]
    assert after.probability[tail].sum() == pytest.approx(0.05)
    assert after.probability[tail] @ kept[tail] / 0.05 == pytest.approx(np.sort(net)[-50:].mean(), rel=1e-9)
    assert any(f"from 1,000 to 30. Net demand (MW): mean {net.mean():.5g} to" in text for text in reduced.assumptions)


@pytest.mark.parametrize("source", ["distributions", "history"])
def test_a_saved_study_keeps_its_scenarios_until_their_source_changes(tmp_path, history, source):
    given = {"wind": {"kind": "uniform"}} if source == "distributions" else {"file": history, "hours": 2}
    original = study(uncertainty={source: given, "count": 20, "reduction": 6})
    saved = load_study(original.save(tmp_path))
    assert figures(saved) == figures(original)
    assert saved.digest == original.digest
    assert len(saved.changed({"uncertainty.reduction": 4}).markets[0].scenarios) == 4
