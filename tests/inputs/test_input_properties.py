"""Seeded properties and fuzzing: every input is read or gets our own error, and what is saved comes back."""

import contextlib
import copy
import datetime
import io
import os
import random

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from input_samples import CASE, SYSTEM, figures, write
from scipy.io import savemat
from test_table_forms import TABLES, european, naming, text, workbook

from marketsim import StudyError, load_study
from marketsim.inputs.describe import describe
from marketsim.inputs.errors import Place
from marketsim.inputs.grids.cost_curves import convex_hull, highest_of_segments
from marketsim.inputs.grids.matpower.text import parse_case_text
from marketsim.inputs.series.dates import parse_stamps
from marketsim.inputs.tables.numbers import parse_number

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 150))
seeded = settings(
    max_examples=ROUNDS // 3, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TOKENS = [*"[](){};,'\"%=:-*/^\n\t #", "...", "NaN", "Inf", "1e999", "1e-320", "1e14", "-1", "0", "2", "end", "é", "\0"]
VALUES = [
    None,
    True,
    -1,
    0,
    0.5,
    3,
    1e300,
    1e-300,
    "",
    "x",
    "*",
    "50%",
    "wind",
    [],
    {},
    [1],
    [[1, 2]],
    ["x"],
    {"x": 1},
    [{}],
]
SCRIPT = CASE + "mpc.dcline = [1 3 1 0 0 0 0 1 1 0 20 0 0 0 0 1 0.05];\nmpc.bus(:, 3) = mpc.bus(:, 3) * sqrt(2) / 2;\n"
STUDY = {
    "seed": 1,
    "system": {
        "lines": [{"name": "tie", "from": "a", "to": "b", "reactance": 0.1, "limit": 50, "phase_shift": 1}],
        "links": [{"name": "cable", "from": "a", "to": "b", "limit": 5, "efficiency": 0.9}],
        "units": [{**unit, "bus": "a", "type": "t", "cost_steps": [[9, 1]]} for unit in SYSTEM["units"]],
        "loads": [{"name": "city", "bus": "b", "demand": 40, "zone": "z"}],
        "profiles": [{"period": 1, "z": 30}],
        "unit_defaults": [{"type": "t", "max_up": "10%"}],
    },
    "uncertainty": {
        "distributions": {"wind": {"kind": "beta", "mean": 30, "std": 9}, "city": {"kind": "normal", "std": "5%"}},
        "correlation": [{"between": ["wind", "city"], "value": 0.5}],
        "count": 12,
        "reduction": {"count": 5, "tail": 0.1},
    },
    "market": {"voll": 900, "price_cap": 500, "price_floor": 0},
    "risk": {"default": {"cvar_weight": 0.5, "tail_probability": 0.2}, "agents": {"coal": {"kappa": 1, "beta": [0.5]}}},
    "policy": {"carbon_price": 1, "line_upgrades": {"tie": 5}, "mandated_hedges": [{"bus": "a", "share": 0.1}]},
    "designs": ["raeq", {"design": "sceq", "label": "s"}],
    "solver": {"method": "auto"},
}


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        patches = [rng.choice(TOKENS).encode()] * 4 + [b"", rng.randbytes(2), data[start // 2 :][:20]]
        data = data[:start] + rng.choice(patches) + data[start + rng.choice([0, 1, 1, 2, 9]) :]
    return data if rng.random() < 0.95 else data[: rng.randrange(len(data) + 1)]


def is_read(source):
    with contextlib.suppress(StudyError):
        return bool(describe(load_study(source)))
    return False


def mat_file():
    stream = io.BytesIO()
    savemat(stream, {"mpc": parse_case_text(CASE, Place("case")).fields})
    return stream.getvalue()


SAMPLES = {
    "case.m": (SCRIPT.encode(), str),
    "case.mat": (mat_file(), str),
    "study.yaml": (yaml.safe_dump(STUDY, default_flow_style=None).encode(), str),
    "units.xlsx": (workbook(TABLES["units"]), lambda path: naming("units", path)),
    **{f"{t}.csv": (text(rows[:4]).encode(), lambda path, t=t: naming(t, path)) for t, rows in TABLES.items()},
}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    (data, source), rng = SAMPLES[name], random.Random(name)
    assert is_read(source(write(tmp_path / name, data)))
    assert not all([is_read(source(write(tmp_path / name, damaged(data, rng)))) for _ in range(ROUNDS)])  # noqa: C419


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


def test_a_study_with_any_value_anywhere_is_read_or_refused():
    rng, outcomes = random.Random(0), set()
    for _ in range(3 * ROUNDS):
        study = copy.deepcopy(STUDY)
        node, key = rng.choice(list(places(study)))
        node[key] = rng.choice(VALUES)
        outcomes.add(is_read(study))
    assert outcomes == {True, False}


@seeded
@given(st.integers(-(10**9), 10**9))
def test_a_number_is_read_in_both_conventions(thousandths):
    number = thousandths / 1000
    assert parse_number(f"{number:,}", ".", ".", False) == parse_number(european(number), ",", ".", False) == number


@seeded
@given(st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1)))
def test_a_time_is_read_in_either_order(time):
    time = time.replace(second=0, microsecond=0)
    assert parse_stamps([f"{time:%d/%m/%y %H:%M}"], "day_first")[0].local == time
    assert parse_stamps([f"{time:%m-%d-%Y %I:%M %p}"], "month_first")[0].local == time


@seeded
@given(st.dictionaries(st.integers(0, 200), st.integers(-999, 999), min_size=2))
def test_a_convex_curve_keeps_its_corners(points):
    corners = convex_hull(sorted(points.items()))
    curve, _ = highest_of_segments(corners)
    for mw, cost in corners:
        steps = sum(rise * max(mw - start, 0) for start, rise in curve["cost_steps"])
        assert curve["fixed_cost"] + curve["cost"] * mw + steps == pytest.approx(cost, abs=1e-6)


@seeded
@given(
    names=st.lists(st.text("=+-@'\"#,;\t .%`1eé(", min_size=1, max_size=5), min_size=5, max_size=5),
    mw=st.floats(0, 1e9),
)
def test_a_study_that_loads_is_saved_and_read_again_unchanged(tmp_path, names, mw):
    unit, owner, load, bus, scenario = names
    system = {
        "units": [{"name": unit, "owner": owner, "bus": bus, "capacity": mw}],
        "loads": [{"name": load, "bus": bus, "demand": mw / 3}],
    }
    scenarios = [{"scenario": name, unit: mw / 7} for name in ("first", "second", scenario)]
    try:
        original = load_study({"system": system, "uncertainty": {"scenarios": scenarios}})
    except StudyError:
        return
    assert figures(load_study(original.save(tmp_path))) == figures(original)
