"""PyPSA networks, against PyPSA's own optimisation."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from input_samples import faults, figures, row

import marketsim

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
HOURS = pd.date_range("2024-03-01", periods=3, freq="h")


@pytest.fixture(scope="module")
def network():
    """Two voltage levels, a line and a transformer of standard types, a phase shift, links, and time series."""
    n = pypsa.Network()
    n.set_snapshots(HOURS)
    n.add("Carrier", ["gas", "wind"], co2_emissions=[0.2, 0])
    n.add("Bus", ["a", "b", "c", "far"], v_nom=380)
    n.add("Bus", "low", v_nom=110)
    n.add("Line", "ab", bus0="a", bus1="b", x=30, s_nom=200, s_max_pu=0.5)
    n.add("Line", "bc", bus0="b", bus1="c", x=20, s_nom=400)
    n.add("Line", "ac", bus0="a", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=300, num_parallel=2, s_nom=400)
    n.add("Transformer", "ab", bus0="b", bus1="low", x=0.1, s_nom=300, tap_ratio=1.05, phase_shift=3)
    n.add("Transformer", "typed", bus0="c", bus1="low", type="160 MVA 380/110 kV", tap_position=2)
    n.add("Link", "out", bus0="far", bus1="c", p_nom=60, efficiency=0.9, marginal_cost=2)
    n.add("Link", "both", bus0="b", bus1="a", p_nom=25, p_min_pu=-1, marginal_cost=0.5)
    n.add("Generator", "base", bus="a", p_nom=500, marginal_cost=12, p_min_pu=0.1)
    n.add("Generator", "gas", bus="low", p_nom=400, marginal_cost=[50, 55, 45], carrier="gas", efficiency=0.5)
    n.add("Generator", "hydro", bus="far", p_nom=100, marginal_cost=5)
    n.add("Generator", "wind", bus="b", p_nom=100, p_max_pu=[0.2, 0.9, 0], carrier="wind")
    n.add("Generator", "off", bus="b", p_nom=900, active=False)
    n.add("Generator", "pump", bus="c", p_nom=30, sign=-1, marginal_cost=-70)
    n.add("Load", "gas", bus="low", p_set=[380, 150, 450])
    n.add("Load", "town", bus="c", p_set=40)
    return n


@pytest.fixture(scope="module")
def solved(network):
    n = network.copy()
    n.optimize(log_to_console=False)
    return n


def exported(network, folder, **system):
    network.export_to_csv_folder(folder)
    return {"system": {"pypsa": str(folder), **system}}


def test_dispatch_agrees_with_pypsa(network, solved, tmp_path):
    run = marketsim.run(exported(network, tmp_path))
    assert run.solved
    assert run.summary.objective.sum() == pytest.approx(solved.objective)
    for period, hour in enumerate(HOURS):
        assert row(run, "prices", position=period) == pytest.approx(dict(solved.buses_t.marginal_price.loc[hour]), 1e-5)
        flows = [*solved.lines_t.p0.loc[hour], *solved.transformers_t.p0.loc[hour]]
        assert list(row(run, "flows", position=period).values()) == pytest.approx(flows, abs=1e-3)
    assert run.summary.emissions.to_numpy() == pytest.approx(0.4 * solved.generators_t.p["gas"].to_numpy(), abs=1e-4)
    assert np.ptp(solved.buses_t.marginal_price.iloc[0]) > 30, "the network must be congested"


def test_netcdf_and_a_solved_network_give_the_same_markets(network, solved, tmp_path):
    expected = figures(marketsim.load_study(exported(network, tmp_path / "plain")))
    network.export_to_netcdf(tmp_path / "network.nc")
    for alone in ("network.nc", "plain"):
        assert figures(marketsim.load_study(tmp_path / alone)) == expected
    assert figures(marketsim.load_study(exported(solved, tmp_path / "solved"))) == expected


def test_one_snapshot(network, tmp_path):
    (market,) = marketsim.load_study(exported(network, tmp_path, snapshots="2024-03-01 01:00")).markets
    assert market.demand.sum() == 190


def test_what_is_not_modelled_is_refused_unless_ignored(network, tmp_path):
    n = network.copy()
    n.add("StorageUnit", "battery", bus="a", p_nom=10)
    n.add("Generator", "steam", bus="a", p_nom=10, committable=True, p_min_pu=0.5, ramp_limit_up=0.1)
    found = faults(exported(n, tmp_path))
    assert all(text in found for text in ("storage units (battery)", "commitment (steam)", "ignore: [ramping]"))
    study = marketsim.load_study(exported(n, tmp_path, ignore=["storage", "commitment", "ramping"]))
    assert "Ignored storage units: battery." in study.assumptions
    assert study.markets[0].fleet.units[-1].min_output == 0


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_series_with_any_delimiter(network, tmp_path, delimiter):
    study = exported(network, tmp_path)
    (tmp_path / "loads-p_set.csv").write_text(",gas\n0,1\n1,2\n2,3\n".replace(",", delimiter))
    assert [market.demand.sum() for market in marketsim.load_study(study).markets] == [41, 42, 43]


def test_a_gap_in_a_series_is_refused(network, tmp_path):
    study = exported(network, tmp_path)
    (tmp_path / "loads-p_set.csv").write_text(",gas\n0,1\n1,\n2,3\n")
    assert "'gas' has no figure for snapshot '2024-03-01 01:00:00'" in faults(study)
