import json
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd
import pytest

import marketsim
from marketsim.designs.stochastic import Stochastic
from marketsim.experiments.run.verification import run_faults
from marketsim.market.solution import Solution, Stored
from tests.experiments.studies import newsvendor, rows, untimed

CONTRACT_COLUMNS = "design period status objective expected_cost precommitment shortfall expected_shed regret seconds"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    study = newsvendor(designs=["stochastic", "two_settlement", "dispatch", "risk_trading"])
    study["system"]["units"][0]["emission_rate"] = 0.9
    return marketsim.run(study, tmp_path_factory.mktemp("runs") / "out", report=False)


def test_the_summary_agrees_with_the_newsvendor_formula(stored):
    assert rows(stored.folder / "summary.csv")[0][:10] == CONTRACT_COLUMNS.split()
    summary = pd.read_csv(stored.folder / "summary.csv").set_index("design")
    assert set(summary.status) == {"solved"}
    figures = summary.loc["stochastic", ["objective", "expected_cost", "precommitment", "shortfall", "emissions"]]
    assert list(figures) == pytest.approx([1856, 1856, 90, 0, 0.9 * 70], abs=1e-3)
    assert summary.loc["stochastic", "mean_price"] == pytest.approx(20, abs=1e-3)  # the unit just breaks even
    assert summary.loc["two_settlement", "shortfall"] == pytest.approx(90 - 70, abs=1e-3)
    assert summary.loc["dispatch", ["precommitment", "shortfall"]].isna().all()


@pytest.mark.parametrize(
    ("path", "header"),
    [
        ("stochastic/precommitment", "period unit mw"),
        ("stochastic/prices", "period scenario north south"),
        ("stochastic/dispatch", "period scenario coal wind"),
        ("stochastic/flows", "period scenario tie"),
        ("stochastic/payoffs", "period scenario coal wind consumers iso"),
        ("stochastic/hedges", "period scenario coal wind consumers iso"),
        ("two_settlement/forward_prices", "period bus price"),
        ("two_settlement/forward_schedule", "period name mw"),
        ("risk_trading/state_prices", "period scenario price"),
    ],
)
def test_files_have_their_documented_columns(stored, path, header):
    assert rows(stored.folder / f"{path}.csv")[0] == header.split()


def test_a_design_that_clears_once_has_the_forecast_row(stored):
    assert stored["dispatch"].prices.scenario.tolist() == ["forecast"]


def test_the_books_balance(stored):
    payoffs = stored["stochastic"].payoffs.drop(columns=["period", "scenario"])
    costs = [2200 + 600, 1800, 1400 + 280, 1000 + 560, 600 + 840]
    assert list(-payoffs.sum(axis=1)) == pytest.approx(costs, abs=1e-2)
    assert list(stored["stochastic"].totals.cost) == pytest.approx(costs, abs=1e-2)


def test_cost_recovery_leaves_out_hedges(stored):
    tables = stored["risk_trading"]
    assert tables.hedges.coal.abs().max() > 1
    np.testing.assert_allclose(tables.cost_recovery.coal, tables.payoffs.coal - tables.hedges.coal)
    assert tables.agents.set_index("agent").expected_profit["coal"] == pytest.approx(tables.cost_recovery.coal.mean())


def test_the_agents_gains_add_up_to_the_change_in_cost(stored):
    gains = stored.gains.groupby("design").expected_gain.sum()
    assert set(gains.index) == {"two_settlement", "risk_trading"}
    assert gains["two_settlement"] == pytest.approx(1856 - (1400 + (30 + 14) * (20 + 40) / 5), abs=1e-2)


def test_the_iso_keeps_the_congestion_rent_apart_from_its_own_units():
    study = newsvendor(designs=["dispatch"])
    study["system"]["lines"][0]["limit"] = 100
    study["system"]["units"][1]["owner"] = "iso"
    study["system"]["units"].append({"name": "gas", "bus": "south", "capacity": 50, "cost": 45})
    assert marketsim.run(study).summary.iso_surplus[0] == pytest.approx(100 * (45 - 20), rel=1e-6)


def test_memory_and_folder_give_the_same_frames(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    opened, in_memory = marketsim.open_results(stored.folder), marketsim.run(stored.folder / "study.yaml")
    assert not list(tmp_path.iterdir())
    pd.testing.assert_frame_equal(untimed(in_memory.summary), untimed(opened.summary), check_exact=True)
    for name in opened.tables("risk_trading"):
        pd.testing.assert_frame_equal(in_memory["risk_trading"][name], opened["risk_trading"][name], check_exact=True)


def test_the_manifest_records_what_made_the_run(stored):
    manifest = json.loads((stored.folder / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["kind"], manifest["seed"]) == (1, "run", 0)
    assert manifest["versions"]["marketsim"] == marketsim.__version__
    assert "highspy" in manifest["versions"]


def test_stochastic_is_cleared_for_the_shortfall_when_not_listed():
    run = marketsim.run(newsvendor(designs=["two_settlement"]))
    assert run.summary.kind.tolist() == ["two_settlement"]
    assert run.baselines.summary.kind.tolist() == ["stochastic"]
    (row,) = run.shortfalls.itertuples()
    assert (row.precommitment, row.stochastic, row.shortfall) == pytest.approx((70, 90, 20), abs=1e-3)


def test_the_shortfall_is_empty_when_stochastic_is_not_solved(monkeypatch):
    from marketsim.clearing.problem import SolverError

    def give_up(*_):
        raise SolverError("no point")

    monkeypatch.setattr(Stochastic, "solve", give_up)
    run = marketsim.run(newsvendor(designs=["two_settlement"]))
    assert run.solved
    assert run.summary.shortfall.isna().all()


def test_no_contracts_close_none_of_the_welfare_gap_and_spanning_ones_all():
    study = newsvendor(uncertainty={"scenarios": [{"wind": 10}, {"wind": 90}]})
    study["system"]["units"][0]["quadratic_cost"] = 0.1
    study["designs"] = [
        {"design": "contracts", "label": "none"},
        {"design": "contracts", "label": "forward", "contracts": [{"name": "base", "bus": "south", "limit": 5000}]},
    ]
    run = marketsim.run(study)
    assert run.baselines.labels == ["stochastic", "raeq", "risk_trading"]
    assert list(run.welfare_gaps.share_closed) == pytest.approx([0, 1], abs=1e-3)
    assert marketsim.run(study, settings={"risk.default": "neutral"}).welfare_gaps.share_closed.isna().all()


def test_awkward_names_read_back_exactly(tmp_path):
    study = newsvendor(designs=[{"design": "dispatch", "label": "007"}])
    system = study["system"]
    system["lines"] = [
        {"name": 'the "long", old; tie', "from": "001", "to": "NA", "reactance": 0.1},
        {"name": "=spur", "from": "NA", "to": "Łódź", "reactance": 0.1},
    ]
    system["units"][0] |= {"bus": "001", "owner": "'t Veld"}
    system["units"][1]["name"] = "@wind"
    study["uncertainty"] = {}
    system["units"][1]["bus"], system["loads"][0]["bus"] = "Łódź", "NA"
    marketsim.run(study, tmp_path, report=False)
    run = marketsim.open_results(tmp_path)
    assert run.summary.design.tolist() == ["007"]
    assert list(run["007"].prices.columns) == ["period", "scenario", "001", "NA", "Łódź"]
    assert run["007"].flows.columns[2:].tolist() == ['the "long", old; tie', "=spur"]
    assert "@wind" in run["007"].precommitment.unit.tolist()
    cells = [cell for path in tmp_path.rglob("*.csv") for row in rows(path) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    assert "'t Veld" in run["007"].agents.agent.tolist()
    assert marketsim.verify(tmp_path)


@dataclass(frozen=True, eq=False)
class Numbered(Solution):
    numbers: Annotated[np.ndarray, Stored("extra", "item", column="number")]


class Ragged(Stochastic):
    """Announces a figure whose shape depends on the period, and checks that it gets the same back."""

    solution_type = Numbered

    def announce(self, market, point):
        return Numbered(point.precommitment, point.dispatch, np.arange(int(market.period) - 1.0))

    def axes(self, market):
        return super().axes(market) | {"item": ["x"] * (int(market.period) - 1)}

    def notes(self, market, solution, ledger):
        assert solution.numbers.tolist() == list(range(int(market.period) - 1))
        return ["Always.", *["Late."] * (market.period == "3")]


def test_a_new_designs_tables_need_no_code_here(tmp_path):
    scenarios = [{"period": period, "wind": 10 * period + mw} for period in (1, 2, 3) for mw in (0, 40)]
    study = marketsim.load_study(newsvendor(uncertainty={"scenarios": scenarios}, designs=["stochastic"]))
    run = marketsim.run(replace(study, designs={"stochastic": Ragged()}), tmp_path / "out", report=False)
    assert run["stochastic"].extra.period.tolist() == ["2", "3", "3"]
    assert run.table("stochastic", "prices", period=2).period.tolist() == ["2", "2"]
    assert run.notes["stochastic"] == ["Always.", "Period 3: Late."]
    assert not list(run_faults(run))


def test_an_unknown_table_lists_the_known_ones(stored):
    with pytest.raises(KeyError, match="It has: precommitment"):
        stored.table("stochastic", "pricez")
    with pytest.raises(KeyError, match="The labels are: stochastic"):
        stored["raeq"]
    with pytest.raises(KeyError, match="The periods are: 1"):
        stored.table("stochastic", "prices", period=2)
    assert "stochastic" in stored
    assert "raeq" not in stored
