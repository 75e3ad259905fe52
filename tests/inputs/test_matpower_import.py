"""MATPOWER cases: what real files hold, and what must be refused."""

import math
import re

import numpy as np
import pytest
from input_samples import CASE, faults, figures, row, write
from scipy.io import savemat

import marketsim
from benchmarks import validate_pglib
from marketsim.inputs.errors import Place
from marketsim.inputs.grids.grid import package_folder
from marketsim.inputs.grids.matpower.text import parse_case_text

MATPOWER = package_folder("matpower")
LINE_13 = "1 3 0 0.1 0 80 0 0 0 0 1 -360 360;"


@pytest.fixture
def case(tmp_path):
    """The triangle, with each first text of a pair replaced by the second, and more lines at its end."""

    def make(*changes, extra=""):
        text = CASE
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        return write(tmp_path / "case.m", text + extra)

    return make


def cost(source, **options):
    run = marketsim.run(source, **options)
    assert run.solved
    return run.summary.expected_cost[0]


def test_the_triangle(case):
    run = marketsim.run(case())
    assert run.labels == ["dispatch"]
    assert run.summary.objective[0] == pytest.approx(2705)
    assert row(run, "prices") == pytest.approx({"1": 10, "2": 30, "3": 50})


@pytest.mark.parametrize(
    ("changes", "cheap_mw"),
    [
        pytest.param([(" 80 ", " 0 ")], 150, id="no rating"),
        pytest.param([(LINE_13, "1 3 0 0.1 0 80 0 0 0 0 0 -360 360;")], 150, id="branch out of service"),
        pytest.param([(LINE_13, "1 3 0 0.05 0 80 0 0 2 0 1 -360 360;")], 90, id="tap"),
        pytest.param([(LINE_13, "1 3 0 0.1 0 80 0 0 0 1 1 -360 360;")], 90 + 1000 * math.radians(1), id="shift"),
        pytest.param([(LINE_13, "1 3 0 0.1 0 0 0 0 0 0 1 -4 4;")], 3000 * math.radians(4) - 150, id="angle limit"),
        pytest.param([("-360 360", "0 0")], 90, id="angle limits of 0"),
        pytest.param([(" -360 360", "")], 90, id="no angle columns"),
        pytest.param([("3 1 150 0 0", "3 1 140 0 10")], 90, id="shunt"),
        pytest.param([("2 3 0 0.1", "2 3 0 -0.05"), ("1 2 0 0.1", "1 2 0 0.25")], 126, id="negative x"),
        pytest.param([("1 0 0 0 0 1 100 1", "1 0 0 0 0 1 100 0"), ("10 5", "10 99")], None, id="unit out of service"),
    ],
)
def test_network_details(case, changes, cheap_mw):
    expected = 30 * 150 if cheap_mw is None else 5 + 10 * cheap_mw + 30 * (150 - cheap_mw)
    assert cost(case(*changes)) == pytest.approx(expected)


def test_a_negative_load_is_an_injection(case):
    assert cost(case(("2 2 0  ", "2 2 -20"))) == pytest.approx(2705 - 20 * 30)


def test_a_dispatchable_load_belongs_to_the_consumers(case):
    path = case(("200 0;\n];", "200 0;\n 1 0 0 0 0 1 100 1 0 -40;\n];"), ("30 0;", "30 0;\n 2 0 0 2 25 0;"))
    assert cost(path) == pytest.approx(2705 - 40 * (25 - 10))
    assert marketsim.load_study(path).markets[0].fleet.units[2].owner == "consumers"


def test_quadratic_piecewise_and_reactive_costs(case):
    """The first unit's slope rises from 10 to 60 at 50 MW, and the second costs 0.1·X² + 20·X for the other 100."""
    rows = "1 0 0 3 0 7 50 507 200 9507;\n 2 0 0 3 0.1 20 0 0 0 0;\n" + " 2 0 0 2 99 99 0 0 0 0;\n" * 2
    assert cost(case(("2 0 0 2 10 5;\n    2 0 0 2 30 0;\n", rows))) == pytest.approx(507 + 3000)


def test_a_concave_curve_is_named(case):
    study = marketsim.load_study(case(("2 0 0 2 10 5;", "1 0 0 3 0 0 50 1000 200 1500;")))
    assert "the cost of g1 is not convex" in study.warnings[0]


@pytest.mark.parametrize(
    ("header", "prefix", "version"),
    [
        ("function [baseMVA, bus, gen, branch, areas, gencost] = triangle\n", "", ""),
        ("function mpc = triangle\n", "mpc.", "mpc.version = '1';\n"),
        ("function mpc = triangle\n", "mpc.", "mpc.version = 1;\n"),
        ("function mpc = triangle\n", "mpc.", ""),
    ],
)
@pytest.mark.parametrize("flows", ["9 -2 -9 2", "1 2 -1 -2 0 0"])
def test_the_flows_of_a_solved_case_in_format_1_are_no_angle_limits(tmp_path, header, prefix, version, flows):
    body = CASE.split("\n", 2)[2].replace("mpc.", prefix).replace("-360 360", flows)
    text = header + version + body
    study = marketsim.load_study(write(tmp_path / "case.m", text))
    assert cost(study) == pytest.approx(2705)
    assert "is in format 1" in study.assumptions[0]
    fields = parse_case_text(text, Place("case")).fields
    savemat(tmp_path / "case.mat", {"mpc": fields} if prefix else fields)
    assert figures(marketsim.load_study(tmp_path / "case.mat")) == figures(study)


def test_a_case_without_a_version_but_with_a_wide_gen_keeps_its_angle_limits(case):
    path = case(
        ("mpc.version = '2';", ""), ("200 0;", "200 0" + " 0" * 11 + ";"), ("80 0 0 0 0 1 -360 360", "0 0 0 0 0 1 -4 4")
    )
    assert marketsim.load_study(path).markets[0].network.lines[2].max_flow == pytest.approx(1000 * math.radians(4))


def test_two_references_in_one_island_draw_a_warning(case):
    study = marketsim.load_study(case(("2 2 0  ", "2 3 0  ")))
    assert "one island has several reference buses (1, 2)" in study.warnings[0]
    assert cost(study) == pytest.approx(2705)
    apart = case(("];\nmpc.gen =", "7 3 0 0 0 0 1 1 0 230 1 1.1 0.9;\n];\nmpc.gen ="))
    assert not marketsim.load_study(apart).warnings


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ([("1 3 0  ", "1 4 0  "), ("2 2 0  ", "2 4 0  "), ("3 1 150", "3 4 150")], "every bus of .* is isolated"),
        ([("100 1 200", "100 0 200")], "every generator of .* is out of service"),
    ],
)
def test_a_case_that_leaves_no_unit_says_why(case, changes, reason):
    assert re.search(reason, faults(case(*changes)))


def test_a_dc_line_with_losses(case):
    """It takes 20 MW and delivers 20·0.95 − 1, and each of those saves 50 $."""
    path = case(extra="mpc.dcline = [1 3 1 0 0 0 0 1 1 0 20 0 0 0 0 1 0.05];\n")
    assert cost(path) == pytest.approx(2705 + 20 * 10 - 18 * 50)


def test_islands_isolated_buses_gaps_and_names(case):
    rest = "0 0 0 1 1 0 230 1 1.1 0.9;\n"
    path = case(
        ("];\nmpc.gen =", f"70 3 10 {rest}900 4 55 {rest}];\nmpc.gen ="),
        ("200 0;\n];", "200 0;\n 70 0 0 0 0 1 100 1 50 0;\n];"),
        ("30 0;", "30 0;\n 2 0 0 2 3 0;"),
        extra="mpc.gen_name = {'Big; ''A'''; 'B % 2'; 'C'};\nmpc.genfuel = {'coal'; 'ng'; 'ng'};\n",
    )
    study = marketsim.load_study(path)
    assert cost(study) == pytest.approx(2705 + 30)
    assert [(u.name, u.type) for u in study.markets[0].fleet.units] == [
        ("Big; 'A'", "coal"),
        ("B % 2", "ng"),
        ("C", "ng"),
    ]
    assert "Ignored isolated buses: 900." in study.assumptions


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("mpc = t", "[baseMVA, bus, gen, branch, areas, gencost] = t").replace("mpc.", ""),
        lambda text: text.replace("mpc", "grid"),
        lambda text: text.replace(";\n    ", "\n    ").replace("\n", " % a remark; with ] in it\r\n"),
        lambda text: text.replace("230 1", "230, ... more\n 1").replace("150", "1.5d2"),
        lambda text: text + "%{\nmpc.baseMVA = 1;\n%}\nif 0\n mpc.bus(:, 3) = 0;\nend\n",
        lambda text: (
            text.replace("150", "150e3") + "define_constants;\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;"
        ),
        lambda text: ("% Zürich\n" + text).encode("cp1252"),
        lambda text: text.encode("utf-16"),
    ],
    ids=["version 1", "another name", "remarks", "continued", "dead code", "rescaled", "code page", "utf-16"],
)
def test_other_spellings_give_the_same_market(case, tmp_path, respell):
    other = marketsim.load_study(write(tmp_path / "other.m", respell(CASE)))
    assert figures(other) == figures(marketsim.load_study(case()))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("as_struct", [False, True])
def test_a_mat_file_gives_the_same_market(case, tmp_path, compressed, as_struct):
    fields = parse_case_text(CASE, Place("case")).fields | {"genfuel": np.array([["coal"], ["ng"]], dtype=object)}
    savemat(tmp_path / "case.mat", {"mpc": fields} if as_struct else fields, do_compression=compressed)
    expected = marketsim.load_study(case(extra="mpc.genfuel = {'coal'; 'ng'};"))
    assert figures(marketsim.load_study(tmp_path / "case.mat")) == figures(expected)


@pytest.mark.parametrize(
    "statement",
    ["mpc = scale_load(2, mpc);", "for k = 1:3\n mpc.bus(k, 3) = 0;\nend", "eval('1');", "mpc.gen(2, :) = [];"],
)
def test_a_statement_that_cannot_be_honoured_is_refused_by_its_line(case, statement):
    assert re.search(r"case.m, line 22: cannot work out .* read, never run", faults(case(extra=statement)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("2 3 0 0.1", "2 9 0 0.1"), "line 15, branch row 2: bus 9 is not in the bus table"),
        (("3 1 150", "3 1 NaN"), "line 7, bus row 3: column 3 must be a finite number"),
        (("3 1 150 0", "3 1 150"), "line 7, a row of 12 entries among rows of 13"),
        (("2 0 0 2 10 5", "2 0 0 4 1 0 10 5"), "line 19, gencost row 1: costs above the second degree"),
        (("2 0 0 2 10 5", "2 0 0 3 -1 10 5"), "concave"),
        (("30 0;\n];", "30 0;"), "line 18: a bracket that opens here is never closed"),
        (("mpc.version", "mpc.convdc = [1 2];\nmpc.version"), "does not model meshed DC grids"),
    ],
)
def test_faulty_cases(case, change, message):
    assert message in faults(case(change))


@pytest.mark.parametrize(("name", "mw"), [("case33bw", 3.715), ("case69", 3.8021), ("case141", 14.0525 * 0.85)])
def test_feeders_given_in_kilowatts(name, mw):
    assert marketsim.load_study(MATPOWER / "data" / f"{name}.m").markets[0].demand.sum() == pytest.approx(mw)


@pytest.mark.parametrize(
    ("path", "objective"),
    [
        ("data/case_RTS_GMLC.m", 225806.07),  # published with RTS-GMLC
        ("data/case_ACTIVSg200.m", 27479.6433),  # this and the next two by PYPOWER
        ("data/case89pegase.m", 5733.3709),
        ("data/case60nordic.m", 9070),
        ("most/examples/ex_case3a.m", -443115),  # MOST's tests
    ],
)
def test_published_dc_objectives(path, objective):
    assert cost(MATPOWER / path) == pytest.approx(objective, rel=1e-7)


def test_every_small_case_of_matpower_is_read():
    paths = [path for path in (MATPOWER / "data").glob("case*.m") if path.stat().st_size < 30_000]
    assert len(paths) > 35
    assert all(len(marketsim.load_study(path).markets[0].fleet) for path in paths)


@pytest.mark.parametrize(("name", "objective"), list(validate_pglib.published(0, 30)))
def test_pglib_objectives_in_powermodels_model(name, objective):
    verdict, found = validate_pglib.compare(name, objective)
    assert verdict != validate_pglib.DIFFERS, found


def test_an_imported_case_gets_owners_deviation_costs_and_wind_in_a_few_lines():
    system = {
        "matpower": "pglib:case14_ieee",
        "unit_defaults": [
            {"up_cost": "50%", "down_cost": 2},
            {"type": "NG", "owner": "gas"},
            {"name": "g2", "max_up": "10%"},
        ],
        "units": [
            {"name": "g1", "down_cost": 7},
            {"name": "wind", "bus": 14, "capacity": 30, "up_cost": 0, "down_cost": 0},
        ],
    }
    fleet = marketsim.load_study({"system": system}).markets[0].fleet
    assert fleet.up_cost == pytest.approx(fleet.cost[0] / 2)
    assert fleet.down_cost.tolist() == [7, 2, 2, 2, 2, 0]
    assert [unit.owner for unit in fleet.units[:3]] == ["gas", "gas", "g3"]
    assert fleet.max_up[1] == pytest.approx(5.9)


def test_a_case_without_deviation_costs_warns_that_the_designs_coincide(case):
    assert "No unit precommits" in marketsim.load_study(case(), designs=["raeq"]).warnings[0]


def test_a_misspelt_override_is_no_new_unit(case):
    system = {"matpower": case(), "units": [{"name": "g01", "up_cost": 3}]}
    assert "unknown name 'g01'. Did you mean 'g1'?" in faults({"system": system})
