"""The recipes of docs/tables.md give back the figures that each sample was made from."""

import re
from pathlib import Path

import operator_samples as samples
import pandas as pd
import pytest
import yaml
from input_samples import figures, write
from operator_samples import AMERICA, AUSTRALIA, EUROPE

from marketsim import load_study

PAGE = (Path(__file__).parents[2] / "docs" / "tables.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^### (.*?)\n.*?```yaml\n(.*?)```", PAGE.partition("## Recipes")[2], re.M | re.S))
SYSTEM = {
    "units": [{"name": "coal", "capacity": 9000, "cost": 20, "up_cost": 5}, {"name": "wind", "capacity": 80}],
    "loads": [{"name": "city", "demand": 5000}],
}
SOURCES = {
    "ENTSO-E": (samples.entsoe, "CET", EUROPE),
    "SMARD": (samples.smard, "CET", EUROPE),
    "EIA-930": (samples.eia_930, "America/New_York", AMERICA),
    "CAISO": (samples.caiso, "America/Los_Angeles", AMERICA),
    "ERCOT": (samples.ercot, "America/Chicago", AMERICA),
    "AEMO": (samples.aemo, "Etc/GMT-10", AUSTRALIA),
    "Elia": (samples.elia, "CET", EUROPE),
    "NYISO": (samples.nyiso, "America/New_York", AMERICA),
    "Open Power System Data": (samples.open_power_system_data, "CET", EUROPE),
    "NESO": (samples.neso, "Europe/London", EUROPE),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    def loaded(source, files, **changes):
        for name, content in files.items():
            write(tmp_path / name, content)
        ((key, recipe),) = yaml.safe_load(RECIPES[source]).items()
        return load_study({"system": SYSTEM, "uncertainty": {key: recipe | changes}})

    monkeypatch.chdir(tmp_path)
    return loaded


def assert_is_the_sample(study, hours):
    series = study.parts.uncertainty.history.series
    known = series.has_forecast
    assert list(pd.DatetimeIndex(series.times[known], tz="UTC")) == hours
    assert series.forecast[known, 0].tolist() == list(map(samples.forecast, hours))
    assert series.actual[known, 0].tolist() == list(map(samples.actual, hours))


def hours_of(zone, changes):
    return [hour for day in samples.days(zone, changes) for hour in day]


def test_every_recipe_has_a_sample():
    assert RECIPES.keys() == {*SOURCES, "Renewables.ninja", "RTE"}


@pytest.mark.parametrize("season", [0, 1])
@pytest.mark.parametrize("source", SOURCES)
def test_a_recipe_clears_the_day_on_which_the_clocks_change(load, tmp_path, source, season):
    sample, zone, changes = SOURCES[source]
    study = load(source, sample(), start=changes[season])
    assert_is_the_sample(study, hours_of(zone, changes))
    assert not study.warnings
    day = list(samples.days(zone, [changes[season]]))[1]
    known = study.parts.uncertainty.history.known()
    assert [period["city"] for period in known.values()] == list(map(samples.forecast, day))
    study.save(tmp_path / "saved")
    saved = load_study(tmp_path / "saved" / "study.yaml")
    assert saved.parts.uncertainty.fingerprint == study.parts.uncertainty.fingerprint
    assert figures(saved) == figures(study)


def test_entsoe_before_2025(load):
    study = load("ENTSO-E", samples.entsoe_before_2025())
    assert_is_the_sample(study, hours_of("CET", EUROPE))
    assert (len(study.markets), study.warnings) == (24, ())


def test_smard_in_english(load):
    study = load("SMARD", samples.smard(english=True), columns={"grid load [MWh]*": "city"}, decimal="point")
    assert_is_the_sample(study, hours_of("CET", EUROPE))


def test_neso_s_historic_demand_as_actuals(load):
    columns = {"Date": "date", "Settlement_Period": "hour", "Demand_Forecast": "city"}
    actuals = {"file": "demanddata.csv", "columns": {"ND": "city"}}
    tables = {"file": None, "forecasts": "demand_forecast_performance.csv", "actuals": actuals}
    assert_is_the_sample(load("NESO", samples.neso(), columns=columns, **tables), hours_of("Europe/London", EUROPE))


def test_rte(load):
    study = load("RTE", samples.rte())
    assert_is_the_sample(study, [hour for hour in hours_of("CET", EUROPE) if not samples.is_repeated(hour)])
    (warning,) = study.warnings
    assert "skip this time, so 4 such rows with figures were left out" in warning


def test_renewables_ninja(load):
    study = load("Renewables.ninja", samples.ninja())
    assert (study.markets[0].fleet.available[:, 1].tolist(), study.warnings) == ([20, 70], ())
    history = {"file": "ninja_wind.csv", "columns": {"electricity": "wind.forecast"}, "shares": True}
    known = load_study({"system": SYSTEM, "uncertainty": {"history": history}})
    assert [market.fleet.available[0, 1] for market in known.markets] == [20, 70]
    assert "Period 1 is the hour from 2024-01-15 20:00 (UTC)." in known.assumptions
