"""Clocks, intervals, units and layouts of histories. Each expected figure follows from the rows by hand."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from input_samples import faults, figures, write
from operator_samples import zipped

from marketsim import load_study
from marketsim.inputs.describe import describe

SYSTEM = {
    "units": [{"name": "coal", "capacity": 4000, "cost": 20, "up_cost": 5}, {"name": "wind", "capacity": 60}],
    "loads": [{"name": "city", "demand": 2000}],
}
BOTH = "city.forecast,city.actual"
# Errors of +70 and −30 on the last day's forecast of 2,200.
EVENINGS = ["2023-05-15 09:00,2000,2070", "2023-05-16 09:00,2400,2370", "2023-05-17 09:00,2200,2210"]
DEMANDS = [2270, 2170]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(*lines, name="h.csv"):
    with open(name, "w", encoding="utf-8") as stream:
        stream.write("\n".join(lines) + "\n")
    return name


def naming(**history):
    return {"system": SYSTEM, "uncertainty": {"history": history}}


def read(*lines, **options):
    return load_study(naming(file=file(*lines), **options))


def refusal(*lines, **options):
    return faults(naming(file=file(*lines), **options))


def demands(study):
    return study.markets[0].loads.demand[:, 0].tolist()


def forecasts(study):
    return [known["city"] for known in study.parts.uncertainty.history.known().values()]


def checked(study):
    return " ".join(describe(study).split())


def local_rows(zone, first, last, step="h", spelling="%Y-%m-%d %H:%M"):
    """Each forecast is 2,000 plus the hours since the first."""
    times = pd.date_range(first, last, freq=step, tz=zone, inclusive="left")
    hours = (times - times[0]) // pd.Timedelta(hours=1)
    return [f"{time:{spelling}},{2000 + hour % 1000},2000" for time, hour in zip(times, hours, strict=True)]


@pytest.mark.parametrize("zone", ["Europe/Madrid", "America/Denver", "Australia/Adelaide"])
@pytest.mark.parametrize("named", [True, False])
def test_a_whole_year_in_local_time(zone, named):
    study = read(f"time,{BOTH}", *local_rows(zone, "2023-01-01", "2024-01-01"), timezone=zone if named else None)
    series = study.parts.uncertainty.history.series
    assert series.forecast[:, 0].tolist() == [2000 + hour % 1000 for hour in range(8760)]
    assert set(np.diff(series.times)) == {np.timedelta64(1, "h")}
    assert not named or series.times[0] == pd.Timestamp("2023-01-01", tz=zone).to_datetime64()
    assert not study.warnings


@pytest.mark.parametrize(
    ("date", "after", "hours"), [("2023-03-26", "2023-03-27", 23), ("2023-10-29", "2023-10-30", 25)]
)
@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M %Z"])
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_day_of_23_or_25_hours(tmp_path, date, after, hours, spelling, step, order):
    study = read(f"time,{BOTH}", *local_rows("Europe/Vienna", date, after, step, spelling)[::order], start=date)
    assert forecasts(study) == list(range(2000, 2000 + hours))
    assert figures(load_study(study.save(tmp_path / "saved"))) == figures(study)


def test_the_repeated_hour_has_a_name_of_its_own():
    rows = local_rows("Europe/Vienna", "2023-10-29", "2023-10-30")
    options = {"timezone": "Europe/Vienna"}
    assert "2023-10-29 02:00 (repeated)" in read(f"time,{BOTH}", *rows, **options).markets[0].scenarios
    for start, forecast in (("02:00", 2002), ("02:00 (repeated)", 2003), ("02:00+01:00", 2003), ("01:00Z", 2003)):
        assert forecasts(read(f"time,{BOTH}", *rows, start=f"2023-10-29 {start}", **options)) == [forecast]


@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M"])
def test_the_order_of_rows_does_not_matter(spelling):
    rows = local_rows("Europe/Vienna", "2023-10-28", "2023-10-31", spelling=spelling)
    shuffled = read(f"time,{BOTH}", *np.random.default_rng(3).permutation(rows), start="2023-10-29")
    assert figures(shuffled) == figures(read(f"time,{BOTH}", *rows, start="2023-10-29"))
    assert any("this time comes twice" in text for text in shuffled.warnings) == ("%z" not in spelling)


def test_the_last_day_is_that_of_the_last_rows_own_clock():
    study = read(f"time,{BOTH}", *local_rows("Europe/Vienna", "2023-10-28", "2023-10-31", spelling="%FT%R%z"))
    assert forecasts(study) == list(range(2049, 2073))
    assert "Period 1 is the hour from 2023-10-30 00:00 (UTC+01:00)." in study.assumptions


@pytest.mark.parametrize(
    ("header", "hours"),
    [
        ("Hour Ending", range(1, 26)),
        ("HE", [1, 2, "02X", *range(3, 25)]),
        ("Hour Ending,DSTFlag", ["1:00,N", "2:00,N", "2:00,Y", *(f"{hour}:00,N" for hour in range(3, 25))]),
        ("hour", [0, 1, *range(1, 24)]),
    ],
)
@pytest.mark.parametrize("zone", ["America/Chicago", None])
def test_numbered_hours_of_a_long_day(header, hours, zone):
    rows = [f"2023-11-05,{hour},{2000 + index},2000" for index, hour in enumerate(hours)]
    assert forecasts(read(f"date,{header},{BOTH}", *rows, timezone=zone)) == list(range(2000, 2025))


@pytest.mark.parametrize(("date", "periods"), [("2023-03-26", 46), ("2023-06-14", 48), ("2023-10-29", 50)])
@pytest.mark.parametrize("header", ["period", "Settlement Period"])
def test_settlement_periods(date, periods, header):
    rows = [f"{date},{period},{2000 + 2 * period},2000" for period in range(1, periods + 1)]
    assert forecasts(read(f"date,{header},{BOTH}", *rows)) == list(range(2003, 2002 + 2 * periods, 4))


@pytest.mark.parametrize("periods", [range(1, 37), range(29, 37), range(3, 21)])
def test_the_periods_of_part_of_a_day_need_their_length(periods):
    rows = [f"2023-06-14,{period},{2000 + 2 * period},2000" for period in periods]
    assert "step: 30min" in refusal(f"date,period,{BOTH}", *rows)
    study = read(f"date,period,{BOTH}", *rows, step="30min", start=f"2023-06-14 {periods[-1] // 2 - 1}:00")
    assert forecasts(study) == [2000 + 2 * periods[-1] - 1]


@pytest.mark.parametrize(
    ("header", "spelling", "options"),
    [
        ("Time (UTC)", "2023-05-17 {:02}:00", {}),
        ("timestamp_gmt", "2023-05-17 {:02}:00", {"timezone": "Asia/Tokyo"}),
        ("time", "2023-05-17 {:02}:00 UTC", {}),
        ("time", "2023-05-17 {:02}:00", {"timezone": "UTC"}),
        ("time", None, {}),
    ],
)
def test_tables_on_different_clocks_are_joined_by_instant(header, spelling, options):
    stamps = {hour: spelling.format(hour) if spelling else (1684281600 + 3600 * hour) * 1000 for hour in (7, 8, 9)}
    forecast = file(f"{header},city", *(f"{stamps[hour]},{300 * hour}" for hour in stamps), name="f.csv")
    actual = file("time,city", *(f"2023-05-17T{hour + 2:02}:00+02:00,{300 * hour}" for hour in stamps))
    study = load_study(naming(forecasts={"file": forecast, **options}, actuals=actual, start="2023-05-17 08:00Z"))
    assert demands(study) == [2400, 2400]


def test_a_clock_that_cannot_be_known_is_refused():
    tables = {"forecasts": file("time,city", "2023-05-17 08:00,2000", name="f.csv")}
    tables["actuals"] = file("time,city", "2023-05-17 08:00+02:00,2000")
    assert re.search("f.csv, line 2: this time names no zone.*timezone:", faults(naming(**tables)))
    assert "timezone: Europe/Berlin" in refusal(f"time,{BOTH}", *EVENINGS, EVENINGS[0])
    assert "timezone: Asia/Kolkata" in refusal(f"time,{BOTH}", "2023-05-17 08:00 IST,1,2")
    assert "Did you mean 'Europe/Paris'" in refusal(f"time,{BOTH}", *EVENINGS, timezone="Paris")


@pytest.mark.parametrize("header", ["Hour Ending", "time"])
def test_hour_ending_stamps_in_one_column(header):
    study = read(f"{header},{BOTH}", *(f"05/17/2023 {hour:02}:00,{2000 + hour},2000" for hour in range(1, 25)))
    assert forecasts(study) == list(range(2001, 2025))
    assert "from 2023-05-17 00:00 to 2023-05-18 00:00; no time zone; stamps end their intervals" in checked(study)


def test_stamps_at_the_ends_of_half_hours():
    rows = [
        f"2023/05/17 {time},{mw},{mw}" for time, mw in {"8:30": 1900, "9:00": 2000, "9:30": 2300, "10:00": 2500}.items()
    ]
    assert forecasts(read(f"time,{BOTH}", *rows, stamps="end")) == [1950, 2400]
    assert forecasts(read(f"SETTLEMENTDATE,{BOTH}", *rows)) == [1950, 2400]
    assert "as if they ended their intervals" in read(f"time,{BOTH}", *rows).warnings[0]
    assert not read(f"time,{BOTH}", *rows, stamps="start").warnings


@pytest.mark.parametrize(
    ("unit", "figure", "options"),
    [(" [MWh]", 550, {}), (" (GW)", 2.2, {}), (" (kW)", 2.2e6, {}), (" [kWh]", 550e3, {}), ("", 0.55, {"unit": "GWh"})],
)
def test_units_of_power_and_energy(unit, figure, options):
    rows = [f"2023-05-17 09:{minute:02},{figure}" for minute in range(0, 60, 15)]
    assert forecasts(read(f"time,city.forecast{unit}", *rows, **options)) == pytest.approx([2200])


def test_energy_whose_step_changes_along_the_file():
    hours = [f"2023-05-17 {hour:02}:00,2200" for hour in range(6)]
    quarters = [f"2023-05-17 {hour:02}:{minute:02},550" for hour in (6, 7) for minute in range(0, 60, 15)]
    assert forecasts(read("time,city.forecast (MWh)", *hours, *quarters)) == [2200] * 8


def test_columns_with_different_steps():
    rows = [
        f"2023-05-{day} 09:{minute:02},{forecast},{'' if minute % 30 else actual + minute - 15}"
        for day, forecast, actual in ((15, 2000, 2070), (16, 2400, 2370), (17, 2200, 2210))
        for minute in range(0, 60, 15)
    ]
    study = read(f"time,{BOTH}", *rows)
    assert demands(study) == DEMANDS
    assert "city.forecast: MW in steps of 15 min" in checked(study)
    assert "city.actual: MW in steps of 30 min" in checked(study)
    assert not re.search("no actuals|give no errors", checked(study))


def test_irregular_stamps_count_by_the_time_that_they_hold():
    rows = ["2023-05-17 09:00:00,2000", "2023-05-17 09:30:00,3200", "2023-05-17 09:30:45,2400"]
    assert forecasts(read("time,city.forecast", *rows)) == pytest.approx([2000 / 2 + (3200 * 45 + 2400 * 1755) / 3600])


@pytest.mark.parametrize("mark", ["-", "n/e", "ND", "N/A", "#N/A", "\u2013", "k.A."])
def test_gap_marks_and_future_rows(mark):
    study = read(f"time,{BOTH}", *EVENINGS, f"2023-05-16 10:00,2200,{mark}", f"2023-05-18 09:00,{mark},{mark}")
    assert demands(study) == DEMANDS
    assert "2 of the history's 5 hours lack a figure, and give no errors." in study.assumptions


@pytest.mark.parametrize("footer", [['C,"END OF REPORT",5'], ["", "Source: ours", "No warranty, express or implied."]])
def test_comments_and_footers(footer):
    comments = ["# made up, by us, today", '# {"units": {"time": "none"}, "a": "b"}']
    study = read(*comments, f"time,{BOTH}", *EVENINGS, *footer)
    assert (demands(study), study.warnings) == (DEMANDS, ())
    assert "the text under the table in h.csv" in checked(study)


def test_a_damaged_last_row_is_no_footer():
    assert "line 5: '2023-05-32 09:00' is not a date" in refusal(f"time,{BOTH}", *EVENINGS, "2023-05-32 09:00,1,2")


@pytest.mark.parametrize(
    "spelling",
    ["2023-05-{}T09", "{}. Mai 2023 09:00", "{} mai 2023 9h00", "{} de mayo de 2023 9:00", "{}-mag-2023 09:00"],
)
def test_further_spellings_of_times(spelling):
    study = read(f"time,{BOTH}", *(spelling.format(row[8:10]) + row[16:] for row in EVENINGS))
    assert (demands(study), study.markets[0].scenarios[0]) == (DEMANDS, "2023-05-15 09:00")


def test_a_long_table_is_pivoted_or_filtered():
    rows = [*(f"north,{row}" for row in EVENINGS), *(f"farm,{row[:16]},30,3{row[9]}" for row in EVENINGS)]
    study = read("Zone,time,forecast,actual", *rows, names={"north": "city", "farm": "wind"})
    assert (demands(study), study.markets[0].fleet.available[:, 1].tolist()) == (DEMANDS, [35, 36])
    assert demands(read(f"Zone,time,{BOTH}", *rows, where={"Zone": "north"})) == DEMANDS
    assert "'Zone' tells these rows apart" in refusal(f"Zone,time,{BOTH}", *rows, ignore_columns="Zone")
    assert "Did you mean 'north'" in refusal(f"Zone,time,{BOTH}", *rows, where={"Zone": "nroth"})


def test_a_header_that_columns_names_must_be_there():
    assert "Did you mean 'Outturn'" in refusal("time,Plan,Outturn", *EVENINGS, columns={"Outurn": "city.actual"})


def test_a_history_in_several_files(tmp_path):
    names = [file(f"time,{BOTH}", *EVENINGS[day : day + 2], name=f"part{day}.csv") for day in range(3)]
    archive = write(tmp_path / "parts.zip", zipped({name: (tmp_path / name).read_text() for name in names}))
    for source in (names, names[::-1], "part?.csv", archive):
        assert demands(load_study(naming(file=source))) == DEMANDS
    assert "no file fits" in faults(naming(file="month*.csv"))
    assert "the archive holds 3 files" in faults({"system": SYSTEM, "uncertainty": {"scenarios": archive}})
    file(f"time,{BOTH}", "2023-05-17 09:00,2300,", name="part3.csv")
    assert re.search("part3.csv, line 2: city.forecast is 2300 .* overlap: last", faults(naming(file="part?.csv")))
    assert demands(load_study(naming(file="part?.csv", overlap="last"))) == [2370, 2270]


def test_what_holds_for_many_files_is_said_once():
    for day in range(10, 30):
        file(f"time,{BOTH},code", f"2023-05-{day} 09:00,2000,2010,x", name=f"d{day}.csv")
    study = load_study(naming(file="d*.csv", ignore_columns="code"))
    (ignored,) = (text for text in study.assumptions if "'code'" in text)
    assert re.search("d10.csv, d11.csv, d12.csv.* 17 more", ignored)
    assert "20 files, d10.csv to d29.csv: 20 rows from 2023-05-10 09:00 to 2023-05-29 10:00" in checked(study)
    assert "20 of the 457 hours that it spans have every forecast" in checked(study)


def test_a_comma_between_semicolons_may_group_thousands():
    rows = ["time;city.forecast;city.actual", "2023-05-15 09:00;2,000;2,070", "2023-05-17 09:00;2,200;2,210"]
    assert "'2,000' is ambiguous" in refusal(*rows)
    assert demands(read(*rows, decimal="point")) == [2270]
    assert "far from its demand of 2,000 MW" in read(*rows, decimal="comma").warnings[0]
    assert "'2.000' is ambiguous" in refusal(*(row.replace(",", ".").replace(";", "\t") for row in rows))


def test_a_comma_is_decimal_where_thousands_are_impossible():
    study = load_study({"system": SYSTEM, "uncertainty": {"scenarios": file("wind;city", "20,125;1900")}})
    assert study.markets[0].fleet.available[0, 1] == 20.125


@pytest.mark.parametrize(
    ("table", "advice"),
    [("wind\n0.2\n0.9", "shares: true"), ("wind\n9000\n41000", "`unit`"), ("city\n480\n530", "`unit`")],
)
def test_figures_far_from_their_size_get_a_warning(table, advice):
    warnings = load_study({"system": SYSTEM, "uncertainty": {"scenarios": file(table)}}).warnings
    assert any("are far from its" in text and advice in text for text in warnings)


@pytest.mark.parametrize(("value", "shown"), [(80, '0"%"'), (80, r"0.0\%"), (0.8, "0%")])
def test_a_percent_sign_that_a_workbook_only_shows(tmp_path, value, shown):
    book = openpyxl.Workbook()
    book.active.append(["city"])
    book.active.append([value])
    book.active["A2"].number_format = shown
    stream = io.BytesIO()
    book.save(stream)
    scenarios = {"file": write(tmp_path / "s.xlsx", stream.getvalue()), "shares": True}
    assert demands(load_study({"system": SYSTEM, "uncertainty": {"scenarios": scenarios}})) == [1600]


@pytest.mark.parametrize(
    ("values", "split"),
    [("[3,000, 4,500]", "3,000"), ("[1,250, 2,750]", "1,250"), ("[2,000]", "2,000"), ("[0,5, 1]", "0,5")],
)
def test_a_comma_that_splits_a_number_in_a_list(values, split):
    study = "system: {units: [{name: coal, capacity: 9}], loads: [{name: city, demand: 5}]}"
    assert f"a comma splits '{split}'" in faults(file(study, f"sweep: {{market.voll: {values}}}", name="s.yaml"))
    assert load_study(file(study, "sweep: {market.voll: [100,200,300]}", name="s.yaml")).sweep


def test_a_replay_keeps_its_local_hour_across_a_change_of_the_clocks():
    rows = local_rows("Europe/Vienna", "2023-10-27", "2023-10-31")
    study = read(f"time,{BOTH}", *rows, timezone="Europe/Vienna", start="2023-10-28 12:00")
    history = study.parts.uncertainty.history
    labels = [history.series.labels[history.rows(day)[0]] for day in range(study.replay_days)]
    assert labels == ["2023-10-28 12:00", "2023-10-29 12:00", "2023-10-30 12:00"]


def test_hourly_rows_stamped_within_their_hours():
    rows = ["2023-05-17 08:30,2000", "2023-05-17 09:30,2400", "2023-05-17 10:32,2200"]
    assert forecasts(read("time,city.forecast", *rows)) == [2000, 2400, 2200]
    assert forecasts(read("time,city.forecast", *rows[:2], stamps="start", start="2023-05-17 09:00")) == [2200]
    india = read("Time (UTC),city.forecast", *rows[:2], timezone="Asia/Kolkata", start="2023-05-17 15:00")
    assert forecasts(india) == [2400]


def test_a_few_absent_rows_are_no_change_of_step():
    minutes = [minute for minute in range(0, 180, 5) if minute not in (65, 75, 85, 95)]
    rows = [f"2023-05-17 {minute // 60}:{minute % 60:02},200" for minute in minutes]
    assert forecasts(read("time,city.forecast (MWh)", *rows)) == pytest.approx([2400] * 3)


def test_energy_in_rows_that_lie_hours_apart():
    lines = ["time,city.forecast (MWh)", "2023-05-17 00:00,4000", "2023-05-17 02:00,4400"]
    assert "taken for the energy of one hour" in read(*lines, hours=1).warnings[0]
    assert forecasts(read(*lines, step="2h")) == [2000, 2000, 2200, 2200]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("date,hour", ["01-02", "02-03", "02 - 03", "03-04"]),
        ("date,time", ["01:00", "2A:00", "2B:00", "03:00"]),
        ("time,Hour Ending", [2, 3, "3*", 4]),
    ],
)
def test_further_ways_to_name_a_repeated_hour(header, times):
    rows = [f"2023-10-29,{time},{2000 + index},2000" for index, time in enumerate(times)]
    assert forecasts(read(f"{header},{BOTH}", *rows, timezone="Europe/Oslo")) == [2000, 2001, 2002, 2003]


def test_rows_that_a_filter_leaves_out_are_named():
    rows = [f"{zone},{row}" for zone, row in zip(("north", "NORTH", "north"), EVENINGS, strict=True)]
    study = read(f"Zone,time,{BOTH}", *rows, where={"Zone": "north"})
    assert "Ignored the rows of h.csv whose Zone is not north." in study.assumptions
    assert "the rows of 'NORTH' were left out" in study.warnings[0]


def test_a_row_of_dashes_for_units():
    assert demands(read(f"time,{BOTH}", ",-,-", *EVENINGS)) == DEMANDS


def test_a_data_frame_whose_index_has_a_zone_and_no_name():
    times = pd.date_range("2023-10-29", periods=25, freq="h", tz="Europe/Oslo")
    frame = pd.DataFrame({"plan": range(2000, 2025), "outturn": 2000}, times)
    frame.to_csv("saved.csv")
    for source in (frame, "saved.csv"):
        study = load_study(naming(file=source, columns={"plan": "city.forecast", "outturn": "city.actual"}))
        assert forecasts(study) == list(range(2000, 2025))
    scenarios = frame[["plan"]].set_axis(["city"], axis=1)
    assert load_study({"system": SYSTEM, "uncertainty": {"scenarios": scenarios}}).markets[0].scenarios[0] == "1"


def test_a_replay_from_a_short_day_skips_no_day():
    rows = local_rows("Europe/Vienna", "2023-03-25", "2023-03-29")
    study = read(f"time,{BOTH}", *rows, timezone="Europe/Vienna", start="2023-03-26", hours=24)
    assert [study.replay(day).date for day in range(study.replay_days)] == ["2023-03-26", "2023-03-27", "2023-03-28"]
