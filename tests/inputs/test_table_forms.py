"""Tables as people save them: each gives the clean file's result, or a message that names the cause."""

import csv
import datetime
import io
import re

import openpyxl
import pytest
from input_samples import SYSTEM, faults, figures, write

from marketsim import load_study

START = datetime.datetime(2024, 3, 12)
TIMES = [START + datetime.timedelta(hours=hour) for hour in range(48)]
TABLES = {
    "units": [
        ["name", "owner", "capacity", "cost", "up_cost"],
        ["Süd", "Müller, Söhne", 1200.5, 20.25, 30],
        ["wind", "", 80, 0, ""],
    ],
    "scenarios": [["scenario", "probability", "wind", "city"], ["früh", 0.25, 10.5, 1100], ["spät", 0.75, 70, 90.25]],
    "history": [
        ["time", "wind.forecast", "wind.actual"],
        *([time, hour + 0.5, 1.25 * hour] for hour, time in enumerate(TIMES)),
    ],
}


def naming(table, source):
    if table == "units":
        return {"system": {**SYSTEM, "units": source}}
    given = {"history": {"file": source, "hours": 2}, "count": 5} if table == "history" else {"scenarios": source}
    return {"system": SYSTEM, "uncertainty": given}


def text(rows, delimiter=",", number=str, **options):
    stream = io.StringIO()
    cells = ([number(cell) if isinstance(cell, int | float) else cell for cell in row] for row in rows)
    csv.writer(stream, delimiter=delimiter, **options).writerows(cells)
    return stream.getvalue()


def workbook(rows, others=()):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, content in others:
        sheet = book.create_sheet(title, 0)
        for row in content:
            sheet.append(row)
    for row in rows:
        book["Sheet"].append(row)
    book.save(stream)
    return stream.getvalue()


def with_index(rows):
    return [[number - 1 if number else "", *row] for number, row in enumerate(rows)]


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "Windows-1252": lambda rows: text(rows).encode("cp1252"),
    "old Mac line ends": lambda rows: text(rows, lineterminator="\r"),
    "decimal commas": lambda rows: text(rows, ";", european),
    "grouped thousands": lambda rows: text(rows, number="{:,}".format),
    "sep= line": lambda rows: "sep=;\n" + text(rows, ";"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "headers": lambda rows: text([[f" {name.upper()} " for name in rows[0]], *rows[1:]]),
    "titles and empty rows": lambda rows: text([["Our data, 2024"], [], rows[0], [""] * 3, *rows[1:], []]),
    "index column": lambda rows: text(with_index(rows)),
    "empty column": lambda rows: text([*row, ""] for row in rows),
    "notes column": lambda rows: text([[*rows[0], "Notes"], *([*row, "ok"] for row in rows[1:])]),
    "code fence": lambda rows: f"```csv\n{text(rows)}```\n",
    "xlsx": workbook,
    "xlsx with titles": lambda rows: workbook([["Data"], [], *with_index(rows)], [("Read me", [["Hello"]])]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("table", TABLES)
def test_a_saved_form_gives_the_clean_result(tmp_path, table, form):
    clean = load_study(naming(table, write(tmp_path / "clean.csv", text(TABLES[table]))))
    saved = load_study(naming(table, write(tmp_path / "saved", FORMS[form](TABLES[table]))))
    assert figures(saved) == figures(clean)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M+01:00",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y %H:%M",
        "%a, %d %b %Y %H:%M",
        "%B %d, %Y %I %p",
        "%Y%m%d%H",
        "%d.%m.%Y %H:%M - %d.%m.%Y %H:59",
    ],
)
def test_date_spellings(tmp_path, spelling):
    header, *rows = TABLES["history"]
    spelt = [header, *([time.strftime(spelling), *rest] for time, *rest in rows)]
    clean = load_study(naming("history", write(tmp_path / "clean.csv", text(TABLES["history"]))))
    assert figures(load_study(naming("history", write(tmp_path / "spelt.csv", text(spelt))))) == figures(clean)


def test_a_day_and_month_that_could_be_swapped_need_an_option(tmp_path):
    path = write(tmp_path / "h.csv", "time,wind.forecast,wind.actual\n01/02/2024 0:00,1,2\n01/02/2024 1:00,3,5\n")
    assert re.search("line 2: .* may be 01 February or 02 January", faults(naming("history", path)))
    study = load_study(naming("history", {"file": path, "dates": "day_first"}))
    assert study.markets[0].scenarios == ("2024-02-01 01:00",)
    beside = {"history": {"file": path, "dates": "month_first", "start": "1/2/24 1:00"}}
    assert load_study({"system": SYSTEM, "uncertainty": beside}).markets[0].scenarios == ("2024-01-02 00:00",)


def test_a_short_year_in_front_is_not_taken_for_a_day(tmp_path):
    path = write(tmp_path / "h.csv", "time,wind.forecast,wind.actual\n24-03-13 0:00,1,2\n24-03-14 0:00,3,5\n")
    assert "'24-03-13 0:00' may start with its year" in faults(naming("history", path))


@pytest.mark.parametrize("hour", ["{}", "{:02}:00"])
def test_hours_that_are_named_by_their_ends(tmp_path, hour):
    header, *rows = TABLES["history"]
    spelt = [["Date", "Hour Ending", *header[1:]], *([t.date(), hour.format(t.hour + 1), *rest] for t, *rest in rows)]
    clean = load_study(naming("history", write(tmp_path / "clean.csv", text(TABLES["history"]))))
    assert figures(load_study(naming("history", write(tmp_path / "spelt.csv", text(spelt))))) == figures(clean)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("wind,probability\n20,25%\n40,75 %\n", {}),
        ("wind (MW),Probability (%)\n20,25\n40,75\n", {}),
        ("wind,probability\n20,1/4\n40,3/4\n", {}),
        ("wind,probability\n25%,0.25\n0.5,0.75\n", {"shares": True}),
        ("wind;probability\n20.000;0.250\n40.000;0.750\n", {}),
        ("\twind\n0\t20\n1\t40\n2\t40\n3\t40\n", {}),
        ("wind,probability,source\n20,0.25,x\n40,0.75,y\n", {"ignore_columns": "source"}),
        ("scenario,wind,probability\nштиль,20,0.25\nветер,40,0.75\n".encode("cp1251"), {"encoding": "cp1251"}),
    ],
)
def test_figures_in_other_spellings(tmp_path, content, options):
    (market,) = load_study(naming("scenarios", {"file": write(tmp_path / "s.csv", content), **options})).markets
    assert (market.fleet.available[0, 1], market.probability @ market.fleet.available[:, 1]) == (20, 35)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("city\twind\n1,200\t3\n", "line 2, city: '1,200' is ambiguous"),
        ("city;wind\n1.200;3\n", "line 2, city: '1.200' is ambiguous"),
        ("city;wind\n1,5;3\n2,5;3.5\n", "line 3, wind: '3.5' does not use the decimal mark"),
        ("city,wind\n1,200,3\n", "line 2: 3 cells under 2 headers"),
        ("wind\n10%\n", "is a percentage, where a plain figure is needed"),
        ("wind\n#DIV/0!\n", "line 2, wind: '#DIV/0!' is not a number"),
        ("wind (hp)\n1\n", "unknown unit, load or column 'wind (hp)'"),
        ("wind.cost (GW)\n1\n", "names a unit that this column cannot have"),
        ("city;wind\n1,200;3\n", "line 2, city: '1,200' is ambiguous"),
        ("wind,Wind\n1,2\n", "two columns for 'wind'"),
        ('scenario,wind\n"a,1\nb,2\n', "Check its quotation marks"),
        ("scenario,wind\na,1\nb,3\nTotal,4\n", "line 4: this last row, 'Total', looks like a sum"),
        ("scenario,wind\na,1\nb,3\nAverage,2\n", "line 4: this last row, 'Average', is the mean"),
        ("scenario,wind\na,1\nb,3\nSource: ours,\n", "line 4: this last row, 'Source: ours', has no figures"),
        ("scenario,wind\nштиль,1\n".encode("cp1251"), "line 2: the encoding is neither UTF-8 nor Windows-1252"),
        (b"\xd0\xcf\x11\xe0", "old (.xls) or encrypted workbook"),
        (workbook([["wind"], ["=1+1"]]), "cell A2: this formula has no stored value"),
        (workbook([["wind"], [1]], [("Other", [["wind"], [2]])]), "several sheets could be this table"),
        ("", "the file is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_ambiguous_or_broken_is_named(tmp_path, content, message):
    assert message in faults(naming("scenarios", write(tmp_path / "s.csv", content)))


def test_an_unnamed_first_column_of_text_names_the_scenarios(tmp_path):
    study = load_study(naming("scenarios", write(tmp_path / "s.csv", ",wind\nlow,1\nhigh,9\n")))
    assert study.markets[0].scenarios == ("low", "high")


def test_two_spellings_of_a_bus_get_a_warning(tmp_path):
    lines = write(tmp_path / "lines.csv", "name,from,to,reactance\na,main,hill,0.1\nb,HILL,main,0.1\n")
    (warning,) = load_study({"system": {**SYSTEM, "lines": lines}}).warnings
    assert "line 3: 'HILL' and 'hill' are two buses" in warning
