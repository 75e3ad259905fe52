"""Hourly years as scenarios, their reduction, and its error."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from input_samples import faults

import marketsim
from marketsim.inputs.years.segments import segment_starts
from marketsim.inputs.years.typical_days import DayKinds

SYSTEM = {
    "units": [
        {"name": "base", "type": "gas", "capacity": 0, "cost": 30, "capital_cost": 150_000},
        {"name": "peaker", "type": "gas", "capacity": 0, "cost": 90, "capital_cost": 55_000},
        {"name": "wind", "capacity": 40},
    ],
    "loads": [{"name": "city", "demand": 100}, {"name": "mill", "demand": 10}],
}
CASES = {
    "fuel": [{"name": "cheap", "probability": 0.75}, {"name": "dear", "probability": 0.25, "cost": {"gas": "200%"}}],
    "growth": [{"name": "flat", "cost": {"peaker": 100}}, {"name": "high", "demand": "110%"}],
}


@pytest.fixture(scope="module")
def hourly():
    """2019 and 2020, which is a leap year."""
    times = pd.date_range("2019-01-01", "2020-12-31 23:00", freq="h", name="time")
    rng = np.random.default_rng(0)
    cold = np.repeat(rng.normal(size=len(times) // 24), 24)
    season = np.cos(2 * np.pi * times.dayofyear.to_numpy() / 365)
    city = 100 + 15 * season - 20 * np.cos(2 * np.pi * times.hour.to_numpy() / 24) + 8 * cold + rng.random(len(times))
    wind = np.repeat(rng.beta(2, 3, len(times) // 12), 12)
    return pd.DataFrame({"city": city, "wind.availability": wind}, times).round(4)


@pytest.fixture(scope="module")
def file(hourly, tmp_path_factory):
    path = tmp_path_factory.mktemp("years") / "hourly.csv"
    hourly.to_csv(path)
    return str(path)


def years(file, time=None, system=SYSTEM, **section):
    return {
        "system": system,
        "time": time,
        "uncertainty": {"years": {"file": file, **section}},
        "designs": ["stochastic"],
    }


def year_of(hourly, year):
    frame = hourly.loc[str(year)]
    return frame[(frame.index.month != 2) | (frame.index.day != 29)]


def net_demand(market):
    return market.demand.sum(axis=-1) - market.fleet.available[..., market.fleet.names.index("wind")]


def test_each_year_meets_each_combination_of_cases(hourly, file):
    (market,) = marketsim.load_study(years(file, crossed_with=CASES)).horizons
    names = itertools.product(["2019", "2020"], ["cheap", "dear"], ["flat", "high"])
    assert market.scenarios == tuple(map(" ".join, names))
    assert market.probability == pytest.approx([3 / 16, 3 / 16, 1 / 16, 1 / 16] * 2)
    assert market.fleet.cost[:4, 0, :2].tolist() == [[30, 100], [30, 90], [60, 100], [60, 180]]
    assert market.demand[5, :, 0] == pytest.approx(1.1 * (year_of(hourly, 2020).city.to_numpy() + 10))
    assert market.fleet.available[0, :, 2] == pytest.approx(40 * year_of(hourly, 2019)["wind.availability"].to_numpy())


@pytest.mark.parametrize("time", [{"segments": 100}, {"typical_days": 8}])
@pytest.mark.parametrize("deviation", [0, 5])
def test_a_reduction_keeps_the_hours_the_energy_and_the_peak(hourly, file, time, deviation):
    system = {**SYSTEM, "unit_defaults": {"name": "base", "up_cost": deviation}}
    (market,) = marketsim.load_study(years(file, time, system)).horizons
    assert len(market.timeline) == time.get("segments", 8 * 24)
    assert (market.timeline.scenario_hours is not None) == ("segments" in time and not deviation)
    assert market.timeline.duration.sum(axis=-1) == pytest.approx(8760)
    full = np.array(
        [year.city + 10 - 40 * year["wind.availability"] for year in map(year_of, [hourly] * 2, (2019, 2020))]
    )
    assert market.timeline.sum(net_demand(market)) == pytest.approx(full.sum(axis=1))
    assert net_demand(market).max() == pytest.approx(full.max())
    if not deviation:
        assert net_demand(market).max(axis=1) == pytest.approx(full.max(axis=1))


def test_segments_find_the_steps_of_a_staircase_and_leave_kept_hours_alone():
    levels = np.repeat([1.0, 5, 2, 9], [7, 3, 12, 4])[:, None] + np.random.default_rng(1).normal(0, 0.01, (26, 1))
    assert segment_starts(levels, 4, np.array([], int)).tolist() == [0, 7, 10, 22]
    assert segment_starts(levels, 6, np.array([15])).tolist() == [0, 7, 10, 15, 16, 22]


def test_typical_days_find_kinds_of_day_and_count_them():
    rng = np.random.default_rng(2)
    kinds = np.array([rng.permutation(np.repeat([0, 10, 20, 99], [200, 100, 64, 1])) for _ in range(3)])
    features = kinds[..., None] + rng.normal(0, 0.1, (3, 365, 2))
    kept = kinds.argmax(axis=1)[:, None]
    found = DayKinds.of(features[:2], kept[:2], 4)
    for own, chosen in zip(kinds, found.days_of(features, kept), strict=True):
        assert dict(zip(own[chosen], found.weights, strict=True)) == {0: 200, 10: 100, 20: 64, 99: 1}


def test_the_error_is_that_of_the_merit_order_on_every_hour(hourly, file, tmp_path):
    run = marketsim.run(years(file, {"typical_days": 4}, use=2020), out=tmp_path / "run")
    base, peaker, _ = run.table("stochastic", "capacity").mw
    year = year_of(hourly, 2020)
    net = (year.city + 10 - 40 * year["wind.availability"]).to_numpy()
    shed = np.maximum(net - base - peaker, 0)
    running = 30 * np.minimum(net, base) + 90 * np.clip(net - base, 0, peaker) + 10_000 * shed
    (row,) = run.reduction_error.itertuples()
    assert row.full_cost == pytest.approx(150_000 * base + 55_000 * peaker + running.sum())
    assert row.full_unserved_energy == pytest.approx(shed.sum(), abs=1e-2)
    assert row.cost == pytest.approx(run.summary.expected_cost.item())
    assert f"cost {abs(row.full_cost / row.cost - 1):.2%}" in run.notes["stochastic"][-1]
    assert marketsim.verify(tmp_path / "run").faults == []
    table = tmp_path / "run" / "reduction_error.csv"
    pd.read_csv(table).assign(full_cost=row.cost).to_csv(table, index=False)
    assert "reduction_error.csv" in marketsim.verify(tmp_path / "run").faults[0]


@pytest.mark.parametrize("time", [{"typical_days": 12}, {"segments": 300}])
def test_a_simulation_holds_the_capacities_on_a_year_that_was_not_planned_with(hourly, file, time, tmp_path):
    """The scarcest hours are played as they were. The cost of the others has the error of the reduction."""
    study = years(file, time, use=2019) | {"simulation": {"redraws": 0, "information_values": False}}
    built = marketsim.run(study, settings={"time.check": False}).table("stochastic", "capacity").mw
    simulation = marketsim.simulate(study, 1, tmp_path, report=False)
    year = year_of(hourly, 2020)
    net = (year.city + 10 - 40 * year["wind.availability"]).to_numpy()
    shed = np.maximum(net - built[0] - built[1], 0)
    running = 30 * np.minimum(net, built[0]) + 90 * np.clip(net - built[0], 0, built[1]) + 10_000 * shed
    (day,) = simulation.days.itertuples()
    assert 1 < day.shed == pytest.approx(shed.sum(), abs=1e-2)
    assert day.cost == pytest.approx(150_000 * built[0] + 55_000 * built[1] + running.sum(), rel=0.02)
    assert "1 year" in repr(simulation)
    assert marketsim.verify(tmp_path).faults == []


def test_invented_years_keep_the_seasons_and_the_chances_of_the_cases(hourly, file):
    unseen = marketsim.load_study(years(file, {"segments": 1}, crossed_with=CASES)).parts.uncertainty.years
    spliced = unseen.weather.spliced(np.random.default_rng(0).random((40, 26)))[..., 0]
    assert len(np.unique(spliced.sum(axis=1))) == 40
    assert np.isin(spliced, hourly.city).all()
    january, july = (hourly.city[hourly.index.month == month].mean() for month in (1, 7))
    assert [spliced[:, :744].mean(), spliced[:, 4344:5088].mean()] == pytest.approx([january, july], rel=0.02)
    drawn = replace(unseen, reducer=None).draw(60, np.random.default_rng(0))[0]
    assert (drawn.values[:, drawn.columns.index("base.cost")] == 60).mean() == pytest.approx(0.25, abs=0.12)


def test_a_large_error_draws_a_warning(file):
    run = marketsim.run(years(file, {"segments": 1}, use=2019))
    assert "the cost of stochastic differs by over 2%" in run.warnings[-1]


def test_a_run_without_the_check_says_so(file):
    run = marketsim.run(years(file, {"segments": 12, "check": False}))
    assert run.reduction_error is None
    assert "not known, since time.check is false" in run.notes["stochastic"][-1]


@pytest.mark.parametrize("time", [{"segments": 30}, {"typical_days": 3}])
def test_a_saved_study_keeps_its_reduction_and_can_change_it(file, time, tmp_path, monkeypatch):
    study = marketsim.load_study(years(file, time, crossed_with=CASES, timezone="+01:00"))
    with monkeypatch.context() as patch:
        patch.delattr("marketsim.inputs.years.reduction.Reducer._features")
        saved = marketsim.load_study(study.save(tmp_path))
    assert saved.digest == study.digest
    assert np.array_equal(saved.horizons[0].timeline.duration, study.horizons[0].timeline.duration)
    finer = {f"time.{key}": 2 * count for key, count in time.items()}
    assert np.array_equal(saved.changed(finer).horizons[0].demand, study.changed(finer).horizons[0].demand)


def test_short_gaps_are_bridged_and_broken_years_left_out(hourly, tmp_path):
    gappy = hourly.drop(hourly.index[[*range(100, 103), *range(9000, 9100)]])
    gappy.to_csv(path := tmp_path / "gappy.csv")
    study = marketsim.load_study(years(str(path), {"segments": 10}))
    assert study.horizons[0].scenarios == ("2019",)
    assert "Straight lines bridge gaps in 3 hours of 2019." in study.assumptions
    assert "2020 (city lacks 100 hours from 2020-01-11" in "".join(study.warnings)
    assert "these are not whole years: 2020" in faults(years(str(path), use=[2019, 2020]))


def test_a_year_can_start_in_summer(hourly, file):
    (market,) = marketsim.load_study(years(file, {"segments": 1}, first_month=7, use=2019)).horizons
    winter = pd.concat([year_of(hourly, 2019).loc["2019-07":], year_of(hourly, 2020).loc[:"2020-06"]])
    assert market.scenarios == ("2019-2020",)
    assert market.demand.item() == pytest.approx(winter.city.mean() + 10)


def test_the_real_year_of_rts_gmlc_gives_its_grid_or_its_shapes():
    new = {"name": "new", "bus": "309", "capacity": 0, "capital_cost": 1e5}
    study = {"system": {"rts_gmlc": "package", "units": [new]}, "time": {"typical_days": 3}}
    (grid,) = marketsim.load_study({**study, "uncertainty": {"years": {"shapes": {"new": "Wind"}}}}).horizons
    section = {"rts_gmlc": "package", "shapes": {"wind": "Wind", "city": "demand"}}
    (own,) = marketsim.load_study({**study, "system": SYSTEM, "uncertainty": {"years": section}}).horizons
    windy = grid.fleet.values("type", str) == "Wind"
    share = grid.timeline.mean(grid.fleet.available)[0, windy].sum() / grid.fleet.capacity[windy].sum()
    assert grid.scenarios == own.scenarios == ("2020",)
    assert grid.timeline.mean(grid.fleet.availability)[0, grid.fleet.names.index("new")] == pytest.approx(share, 1e-3)
    assert own.timeline.mean(own.fleet.available)[0, 2] == pytest.approx(40 * share, 1e-3)
    assert own.timeline.mean(own.demand).sum() - 10 == pytest.approx(grid.timeline.mean(grid.demand).sum() / 85.5)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"time.segments": 10, "time.typical_days": 2}, "either segments or typical_days"),
        ({"time.typical_days": 2, "time.scarcest": 2}, "Keep at most 1"),
        ({"time.hours": 2}, "years give the periods"),
        ({"time.segments": 10, "uncertainty.years": None}, "Name them under uncertainty.years"),
        ({"uncertainty.count": 5}, "does not go with `years`"),
        ({"uncertainty.years.file": None}, "name a `file`"),
        ({"uncertainty.years.use": 1999}, "not whole years: 1999"),
        ({"uncertainty.years.shapes": {"base": "wnd"}}, "unknown series 'wnd'"),
        ({"uncertainty.years.shapes": {"bse": "wind"}}, "unknown unit or load 'bse'"),
        ({"uncertainty.years.crossed_with": {"fuel": [{"name": "a", "cost": {"gaz": 9}}]}}, "unit or type 'gaz'"),
        ({"uncertainty.years.crossed_with": {"fuel": [{"name": "a", "probability": 0.5}]}}, "sum to 0.5"),
        ({"uncertainty.years.columns": {"time": "time", "city": "base"}}, "Call the column base.availability"),
        ({"uncertainty.years.columns": {"time": "time", "city": "base.availability"}}, "from 0 to 1"),
    ],
)
def test_faults_name_the_remedy(file, changes, expected):
    assert expected in faults(years(file), settings=changes)
