"""RTS-GMLC's folder format, against its own files read with pandas."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from input_samples import faults, figures

import marketsim
from marketsim.inputs.grids.grid import package_folder

DATA = package_folder("dispatches_data") / "packages" / "rts_gmlc"


@pytest.fixture(scope="module")
def day():
    return marketsim.load_study(Path(__file__).parents[2] / "configs" / "rts_gmlc.yaml")


def series(pattern):
    """26 August 2020."""
    frame = pd.read_csv(next((DATA / "timeseries_data_files").glob(pattern)))
    return frame[(frame.Month == 8) & (frame.Day == 26)].drop(columns=["Year", "Month", "Day", "Period"])


def test_the_example_is_a_whole_day(day):
    network = day.markets[0].network
    assert (len(day.markets), len(network.buses), len(network.lines), len(network.links)) == (24, 73, 120, 1)
    load = series("Load/DAY_AHEAD*").sum(axis=1)
    assert [market.demand[0].sum() for market in day.markets] == pytest.approx(load.tolist())
    assert not day.warnings


def test_actuals_are_the_hourly_means_of_the_real_time_series(day):
    actual = series("WIND/REAL_TIME*")["317_WIND_1"].to_numpy().reshape(24, 12).mean(axis=1)
    position = day.markets[0].fleet.names.index("317_WIND_1")
    assert [hour.market.fleet.available[0, position] for hour in day.replay(0).actual] == pytest.approx(actual)


def test_costs_and_emissions_follow_the_heat_rate_curve(day):
    unit = pd.read_csv(DATA / "SourceData" / "gen.csv").set_index("GEN UID").loc["101_STEAM_3"]
    outputs = unit["PMax MW"] * np.array([0, *(unit[f"Output_pct_{point}"] for point in range(4))])
    heat = np.diff(outputs) @ [unit["HR_avg_0"], *(unit[f"HR_incr_{point}"] for point in (1, 2, 3))] / 1000
    fleet = day.markets[0].fleet
    position = fleet.names.index("101_STEAM_3")
    full_load = fleet.energy_cost(fleet.available)[0, position]
    assert full_load == pytest.approx(heat * unit["Fuel Price $/MMBTU"] + unit["VOM"] * unit["PMax MW"])
    tonnes = heat * unit["Emissions CO2 Lbs/MMBTU"] / 2204.6226
    assert fleet.units[position].emission_rate * unit["PMax MW"] == pytest.approx(tonnes)


def test_a_folder_saved_by_a_spreadsheet_gives_the_same_system(tmp_path):
    clean, saved = (shutil.copytree(DATA / "SourceData", tmp_path / name) for name in ("clean", "saved"))
    for folder in (clean, saved):
        (folder / "timeseries_pointers.csv").unlink()
    for name in ("bus.csv", "branch.csv", "gen.csv"):
        frame = pd.read_csv(clean / name, dtype=str).replace(r"^(-?\d*)\.(\d+)$", r"\1,\2", regex=True)
        frame.to_csv(saved / name, sep=";", index=False, encoding="utf-8-sig")
    first, second = (marketsim.load_study({"system": {"rts_gmlc": folder}}) for folder in (clean, saved))
    assert figures(first) == figures(second)


def test_a_folder_without_the_data(tmp_path):
    assert "holds no SourceData/gen.csv" in faults({"system": {"rts_gmlc": tmp_path}})


def test_empty_rows_under_a_series_are_left_out(tmp_path):
    folder = shutil.copytree(DATA / "SourceData", tmp_path / "SourceData", copy_function=shutil.copyfile)
    pointers = pd.read_csv(folder / "timeseries_pointers.csv")
    wind = pointers[(pointers.Object == "317_WIND_1") & (pointers.Simulation == "DAY_AHEAD")]
    wind.assign(**{"Data File": "wind.csv"}).to_csv(folder / "timeseries_pointers.csv", index=False)
    (folder / "wind.csv").write_text("Year,Month,Day,Period,317_WIND_1\n2020,1,1,1,40\n2020,1,1,2,55\n,,,,\n")
    study = marketsim.load_study({"system": {"rts_gmlc": folder}, "uncertainty": {"history": {"start": None}}})
    assert [known["317_WIND_1"] for known in study.parts.uncertainty.history.known().values()] == [40, 55]


def test_linked_periods_bring_storage_and_ramps(day):
    (market,) = day.changed({"time": {}, "uncertainty.reduction": 5}).horizons
    units = dict(zip(market.fleet.names, market.fleet.units, strict=True))
    storage = units["313_STORAGE_1"].storage
    assert market.fleet.available.shape[:2] == (5, 24)
    assert (units["313_STORAGE_1"].min_output, storage.energy, storage.initial) == (-50, 150, 0.5)
    assert storage.charge_efficiency * storage.discharge_efficiency == pytest.approx(0.85)
    assert units["107_CC_1"].ramp_up == pytest.approx(60 * 4.14)
    assert not units["101_CT_1"].ramps and not any(unit.commitment for unit in units.values())


def test_commitment_brings_start_costs_minimum_times_and_the_cost_of_being_on(tmp_path):
    folder = shutil.copytree(DATA / "SourceData", tmp_path / "SourceData", ignore=shutil.ignore_patterns("timeseries*"))
    study = marketsim.load_study({"system": {"rts_gmlc": folder, "commitment": True}, "designs": ["stochastic"]})
    fleet = study.markets[0].fleet
    position = fleet.names.index("107_CC_1")
    unit = fleet.units[position]
    assert (unit.min_output, unit.commitment.min_up, unit.commitment.min_down) == (170, 8, 4.5)
    assert unit.commitment.start_cost == pytest.approx(7215.1 * 3.88722)
    assert fleet.energy_cost(fleet.min_output[None])[0, position] == pytest.approx(170 * 7.222 * 3.88722)
    assert fleet.values("commitment", bool).sum() == 73
    plain = study.changed({"system.ignore": "all"}).markets[0].fleet
    assert not (plain.min_output.any() or len(plain.ramping) or len(plain.stores))
