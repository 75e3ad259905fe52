"""The study file: YAML, faults with their places, settings, limits, `check` and the schema."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml
from input_samples import SYSTEM, SYSTEM_YAML, faults, figures, study, write
from typer.testing import CliRunner

from marketsim import load_study
from marketsim.cli import app
from marketsim.inputs import limits
from marketsim.inputs.schema.json_schema import json_schema

ROOT = Path(__file__).parents[2]


def test_yaml_numbers_are_numbers_and_names_are_text(tmp_path):
    text = """
system:
  lines: [{name: 007, from: NO, to: 101, reactance: 1e-1}, {name: 1.10, from: "101", to: off, reactance: 5%}]
  units: [{name: true, bus: NO, owner: 2024-01-01, capacity: 1E3}]
  loads: [{name: on, bus: 101.0, demand: 0120}]
market: {voll: 1e4}
"""
    (market,) = load_study(write(tmp_path / "s.yaml", text)).markets
    assert market.network.buses == ("NO", "101", "off")
    assert [(line.name, line.susceptance) for line in market.network.lines] == [("007", 10), ("1.10", 20)]
    assert (market.fleet.names, market.agents[0], market.demand.sum(), market.voll) == (
        ["true"],
        "2024-01-01",
        120,
        1e4,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows(tmp_path, encoding):
    (tmp_path / "data").mkdir()
    write(tmp_path / "data" / "wind.csv", "wind\n7\n")
    text = SYSTEM_YAML.replace("coal", "Süd") + "uncertainty:\n  scenarios: data\\wind.csv\n"
    fleet = load_study(write(tmp_path / "s.yaml", text.replace("\n", "\r\n").encode(encoding))).markets[0].fleet
    assert (fleet.names[0], fleet.available[0, 1]) == ("Süd", 7)


def test_all_faults_come_at_once_in_reading_order_with_suggestions(tmp_path):
    write(tmp_path / "loads.csv", "name,bus,demand\ncity,south,lots\n")
    text = """\
system:
  lines: [{name: tie, from: north, to: south, reactance: 0.1, limit: 1,000}]
  units:
    - {name: coal, bus: nrth, capcity: 100}
  loads: loads.csv
market: {voll: 1, voll: 2}
risk: {agents: {col: neutral}}
designs: [stochastc, {design: risk_lmp, line_tale: 0.1}]
"""
    expected = [
        r"s.yaml, line 2, .*a comma ended the value before '000'",
        r"s.yaml, line 4, system.units\[0\].capcity: .*Did you mean 'capacity'\?",
        r"s.yaml, line 4, system.units\[0\].bus: .*Did you mean 'north'\?",
        r"s.yaml, line 6: duplicate key 'voll'",
        r"s.yaml, line 7, risk.agents.col: .*Did you mean 'coal'\?",
        r"s.yaml, line 8, .*Did you mean 'stochastic'\?",
        r"s.yaml, line 8, .*Did you mean 'line_tail'\?",
        r"loads.csv, line 2, demand: 'lots' is not a number",
    ]
    found = faults(write(tmp_path / "s.yaml", text)).split("\n")
    assert all(re.search(pattern, fault) for pattern, fault in zip(expected, found, strict=True)), found


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("system:\n\tunits: []", "line 2: not valid YAML"),
        ("a: !!python/name:os.getcwd", "is not allowed"),
        ("a: " + "[" * 50 + "]" * 50, "deeper than the limit of 40"),
        (
            "k0: &k0 [x, x, x]\n" + "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}, *k{n}]\n" for n in range(30)),
            "GB of memory",
        ),
        (SYSTEM_YAML + "uncertainty: {distributions: {wind: {kind: uniform}}, count: 1e9}", "would need about 928 GB"),
        (SYSTEM_YAML + "uncertainty: {scenarios: winds.csv}", "there is no file"),
        (SYSTEM_YAML + "name: ../elsewhere", "cannot be a folder's name"),
        (SYSTEM_YAML + "designs: [{design: raeq, label: /tmp/x}]", "cannot be a folder's name"),
        (SYSTEM_YAML + "designs: [{design: raeq, label: summary.csv}]", "one of a run's own files"),
        (SYSTEM_YAML + "designs: [raeq, {design: sceq, label: RAEQ}]", "duplicate label"),
        (SYSTEM_YAML.replace("wind", "coal"), "duplicate name 'coal'"),
        (SYSTEM_YAML.replace("wind", "city"), "another unit or load is called 'city'"),
        (SYSTEM_YAML.replace("wind", "probability"), "is reserved"),
        (SYSTEM_YAML.replace("80", "80, min_output: 90"), "min_output (90 MW) is above capacity"),
        (SYSTEM_YAML.replace("80", ".nan"), "must be a number"),
        (SYSTEM_YAML.replace("80", "80, cost_steps: [[10, -1]]"), "must be convex"),
    ],
    ids=lambda value: value if 0 < len(value) < 45 else "",
)
def test_faulty_studies(tmp_path, text, message):
    assert message in faults(write(tmp_path / "s.yaml", text))


def test_a_file_above_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "wind.csv").open("wb") as file:
        file.truncate(limits.DATA_BYTES + 10**7)
    found = faults({"system": SYSTEM, "uncertainty": {"scenarios": tmp_path / "wind.csv"}})
    assert "holds 260 MB, above the limit of 250 MB. Reading it would need about 5.2 GB" in found


def test_a_load_without_a_demand_is_named():
    assert load_study({"system": {**SYSTEM, "loads": [{"name": "city"}]}}).warnings[0].startswith("No demand is given")


def test_settings_reach_any_key_and_leave_the_study_as_it_was():
    base = study(designs=["stochastic", {"design": "risk_lmp", "label": "tight"}])
    settings = [
        "system.units.coal.cost=25",
        "system.units.*.owner=acme",
        "market.voll=5e3",
        "designs.tight.line_tail=0.3",
    ]
    changed = base.changed([*settings, "risk.agents.acme.cvar_weight=0.8"])
    (market,) = changed.markets
    assert (market.fleet.cost[0, 0], market.agents[0], market.voll) == (25, "acme", 5000)
    assert (changed.designs["tight"].line_tail, market.attitudes["acme"].tails) == (0.3, ((0.8, 0.1),))
    assert figures(base) == figures(study())
    assert "setting system.units.cole.cost: unknown name 'cole'" in faults(base, settings=["system.units.cole.cost=1"])


def test_saved_names_are_no_formulas_and_come_back_as_they_were(tmp_path):
    names = ["=1+1", "@sum", "-x", "'=quoted", "<b>"]
    original = load_study({"system": {"units": [{"name": name, "capacity": 1} for name in names]}})
    assert load_study(original.save(tmp_path)).markets[0].fleet.names == names
    assert not re.search(r"^[-+=@]", (tmp_path / "units.csv").read_text(), re.MULTILINE)


def test_check_shows_what_was_read(tmp_path):
    write(tmp_path / "wind.csv", "wind,notes\n20,calm\n60,fresh\n")
    rest = "uncertainty: {scenarios: wind.csv}\nrisk: {agents: {coal: {cvar_weight: 0.5}}}\n"
    result = CliRunner().invoke(app, ["check", write(tmp_path / "s.yaml", SYSTEM_YAML + rest)])
    shown = " ".join(result.stdout.split())
    assert result.exit_code == 0 and max(map(len, result.stdout.splitlines())) <= 80
    for text in ("1 bus, 0 lines, 1 island", "smallest margin 50 MW", "wind 40 20 20 60", "coal: 50% on the worst 10%"):
        assert text in shown
    assert "Ignored column 'notes' of wind.csv" in shown


def test_check_exits_with_2_on_a_fault(tmp_path):
    result = CliRunner().invoke(app, ["check", write(tmp_path / "s.yaml", SYSTEM_YAML + "markt: {}")])
    assert result.exit_code == 2 and "Did you mean 'market'?" in " ".join(result.stderr.split())


def test_the_published_schema_is_current():
    published = json.loads((ROOT / "docs" / "study.schema.json").read_text(encoding="utf-8"))
    assert published == json_schema(), "run: marketsim schema > docs/study.schema.json"


def test_the_schema_accepts_the_examples_and_rejects_a_misspelt_key():
    validator = jsonschema.Draft202012Validator(json_schema())
    for path in (ROOT / "configs").glob("*.yaml"):
        validator.validate(json.loads(json.dumps(yaml.safe_load(path.read_text(encoding="utf-8")), default=str)))
    assert not validator.is_valid({"system": SYSTEM, "market": {"vol": 1}})


def test_the_reference_names_every_key():
    pages = " ".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").rglob("*.md"))
    schema = json_schema()
    models = [form for model in (schema, *schema["$defs"].values()) for form in model.get("anyOf", [model])]
    keys = {key for model in models for key in model.get("properties", ())}
    assert not {key for key in keys if not re.search(rf"[`.{{ ]{key}[`:]", pages)}
