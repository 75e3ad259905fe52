"""`marketsim verify` on the operator's designs: it accepts what was written, and notices one changed figure."""

import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

import marketsim
from marketsim.cli import app
from tests.operator.markets import windy_corridor

TAILS = {"line_tail": 0.5, "unit_tail": 0.5}
DESIGNS = {
    "risk_lmp": TAILS,
    "preventive_sced": {},
    "corrective_sced": {},
    "risk_sced": {},
    "risk_lmp_sced": TAILS,
    "reliability_pricing": {},
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    study = windy_corridor(range(10, 51))
    study["system"]["units"][1]["capacity"] = 100
    study["system"]["loads"][0]["demand"] = 155
    study["designs"] = [{"design": name, **options} for name, options in DESIGNS.items()]
    return marketsim.run(study, tmp_path_factory.mktemp("operator") / "out", report=False).folder


def verify(folder):
    return CliRunner().invoke(app, ["verify", str(folder)], catch_exceptions=False)


def test_a_run_verifies(original):
    result = verify(original)
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [
        *((f"{design}/prices", "south", None) for design in DESIGNS),
        ("risk_lmp/dispatch", "coal", None),
        ("risk_lmp/participation", "factor", None),
        ("risk_lmp/participation", "unit", "nobody"),
        ("risk_lmp/tail_weights", "weight", None),
        ("risk_lmp/policy_settlement", "reserve_payment", None),
        ("risk_lmp/holdout_dispatch", "mw", 150),
        ("risk_sced/binding_limits", "price", None),
        ("risk_sced/binding_limits", "kind", "other"),
        ("risk_sced/energy_prices", "price", None),
        ("risk_sced/reserves", "mw", None),
        ("risk_sced/outage_shed", "mw", None),
        ("risk_sced/security_prices", "nominal", None),
        ("corrective_sced/redispatch", "mw", None),
        ("reliability_pricing/multipliers", "at_maximum", None),
    ],
)
def test_one_changed_cell_fails(original, tmp_path, name, column, value):
    path = shutil.copytree(original, tmp_path / "copy") / f"{name}.csv"
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    table.loc[0, column] = str(value or float(table.loc[0, column]) + 0.01)
    table.to_csv(path, index=False)
    result = verify(tmp_path / "copy")
    assert result.exit_code == 3
    assert name.split("/")[0] in result.output
