"""PyPSA networks, against PyPSA's own optimisation."""

import sys

import numpy as np
import pandas as pd
import pypsa
import pytest
from input_samples import faults, figures, row
from pypsa_networks import assert_agrees, export, optimise, triangle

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


def test_what_links_snapshots_is_modelled_unless_ignored(network, tmp_path):
    n = network.copy()
    n.add("StorageUnit", "battery", bus="a", p_nom=10, max_hours=3)
    n.add("Generator", "steam", bus="a", p_nom=10, committable=True, p_min_pu=0.9, ramp_limit_up=0.1)
    n.snapshot_weightings[:] = 2.0
    (market,) = marketsim.load_study(exported(n, tmp_path)).horizons
    steam, battery = market.fleet.units[-2:]
    assert (steam.min_output, steam.ramp_up, battery.storage.energy) == (9, 0.5, 30)
    assert market.timeline.hours.tolist() == [2, 2, 2]
    study = marketsim.load_study(exported(n, tmp_path, ignore=["storage", "commitment", "ramping"]))
    assert "Ignored storage units: battery." in study.assumptions
    assert "Ignored snapshot weightings: every period is one hour." in study.assumptions
    assert study.markets[0].fleet.units[-1].min_output == 0
    assert len(study.horizons) == 3


def test_what_is_ignored_links_nothing(network, tmp_path):
    n = network.copy()
    n.add("StorageUnit", "dam", bus="a", p_nom=10, inflow=[1, np.nan, 2])
    n.add("Generator", "steam", bus="a", p_nom=10, committable=True, ramp_limit_start_up=0.5)
    assert len(marketsim.load_study(exported(n, tmp_path, ignore=["storage", "commitment"])).horizons) == 3


def test_branches_can_be_fixed_while_generators_are_built(tmp_path):
    """A MW at the city costs 25,000, and the last 90 MW have no other source."""
    n = triangle()
    n.generators.loc["dear", ["p_nom", "p_nom_extendable", "capital_cost"]] = 0, True, 25_000
    n.lines.loc["ac", "s_nom_extendable"] = True
    assert "transformers and links (ac)" in faults(exported(n, tmp_path))
    run = marketsim.run(tmp_path, settings={"system.ignore": "branch_expansion"})
    assert run.summary.objective.item() == pytest.approx(900 + 90 * 25_050)
    assert not marketsim.load_study(exported(n, tmp_path, ignore="expansion")).horizons[0].invests


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_series_with_any_delimiter(network, tmp_path, delimiter):
    study = exported(network, tmp_path)
    (tmp_path / "loads-p_set.csv").write_text(",gas\n0,1\n1,2\n2,3\n".replace(",", delimiter))
    assert [market.demand.sum() for market in marketsim.load_study(study).markets] == [41, 42, 43]


def test_a_gap_in_a_series_is_refused(network, tmp_path):
    study = exported(network, tmp_path)
    (tmp_path / "loads-p_set.csv").write_text(",gas\n0,1\n1,\n2,3\n")
    assert "'gas' has no figure for snapshot '2024-03-01 01:00:00'" in faults(study)


both_forms = pytest.mark.parametrize("form", ["csv", "netcdf"])


def cleared(system):
    """The cost of each period, and the prices of the first."""
    run = marketsim.run({"system": system})
    assert run.solved
    return [*run.summary.expected_cost, *row(run, "prices").values()]


@both_forms
def test_a_generator_exists_from_its_build_year_for_its_lifetime(form, tmp_path):
    n = triangle()
    n.investment_periods = [2025, 2035, 2045]
    n.add("Generator", "new", bus="c", p_nom=120, marginal_cost=2, build_year=2035, lifetime=10)
    system = export(n, form, tmp_path)
    assert cleared({**system, "ignore": "expansion"}) == pytest.approx([5400, 840, 5400, 10, 30, 50])
    assert cleared({**system, "snapshots": "2035"}) == pytest.approx([840, 10, 10, 10])
    assert "count as renewables, in policies and in designs that curtail none: new." in " ".join(
        marketsim.load_study({"system": system}).assumptions
    )


def test_a_line_that_is_built_later_needs_one_investment_period_at_a_time(tmp_path):
    n = triangle()
    n.investment_periods = [2025, 2035]
    n.lines.loc["ac", "build_year"] = 2035
    system = export(n, "csv", tmp_path)
    assert "branches that are built or retired between investment periods (ac)" in faults({"system": system})
    assert cleared({**system, "snapshots": 2025}) == pytest.approx([1800, 10, 10, 10])
    assert cleared({**system, "snapshots": 2035}) == pytest.approx([5400, 10, 30, 50])


def test_a_carrier_that_is_neither_ac_nor_dc_draws_a_warning(tmp_path):
    n = triangle()
    n.buses["carrier"] = "electricity"
    system = export(n, "csv", tmp_path)
    assert "takes r for x" in marketsim.load_study({"system": system}).warnings[0]
    assert cleared(system) == pytest.approx([5400, 10, 30, 50])


@both_forms
def test_what_was_optimised_to_nothing_has_no_size(form, tmp_path):
    n = triangle()
    n.add("Generator", "old", bus="c", p_nom=70, marginal_cost=15, p_nom_extendable=True, capital_cost=500)
    n.add("Link", "cable", bus0="a", bus1="c", p_nom=20, p_nom_extendable=True, capital_cost=500)
    assert cleared({**export(n, form, tmp_path), "ignore": "expansion"})[0] == pytest.approx(1100 + 70 * 15)
    optimise(n)
    assert cleared({**export(n, form, tmp_path), "ignore": "expansion"}) == pytest.approx([5400, 10, 30, 50])


def test_a_line_that_was_optimised_to_nothing_still_ties_its_angles(tmp_path):
    n = triangle()
    n.lines.loc["ac", ["s_nom_extendable", "capital_cost"]] = True, 500
    optimise(n)
    assert n.lines.s_nom_opt["ac"] == 0
    assert cleared({**export(n, "csv", tmp_path), "ignore": "expansion"})[0] == pytest.approx(180 * 50)


def test_a_set_size_is_the_size(tmp_path):
    n = triangle()
    n.add("Generator", "new", bus="c", marginal_cost=15, p_nom_extendable=True, p_nom_set=40)
    assert cleared({**export(n, "csv", tmp_path), "ignore": "expansion"})[0] == pytest.approx(5400 - 40 * 35)


@pytest.mark.parametrize("size", [0, 25])
def test_a_typed_line_without_circuits(size, tmp_path):
    n = triangle()
    n.lines.loc["ab", "s_nom"] = 100
    n.lines.loc["ac", ["type", "length", "num_parallel", "s_nom"]] = "Al/St 240/40 2-bundle 220.0", 40, 0, size
    system = export(n, "csv", tmp_path)
    optimise(n)
    assert n.objective == pytest.approx(5000 - 40 * size)
    assert_agrees(system, n)
    assert len(marketsim.load_study({"system": system}).warnings) == bool(size)


@pytest.mark.parametrize("with_series", [False, True])
def test_a_network_with_scenarios_is_read_with_them(with_series, tmp_path):
    n = triangle()
    n.set_snapshots(HOURS)
    n.add("Load", "town", bus="b", p_set=[10, 20, 30] if with_series else 20)
    n.set_scenarios({"mild": 0.7, "cold": 0.3})
    n.loads.loc[("cold", "city"), "p_set"] = 200
    study = marketsim.load_study({"system": export(n, "netcdf", tmp_path)})
    for (market,) in (study.horizons, marketsim.load_study(study.save(tmp_path / "saved")).horizons):
        assert dict(zip(market.scenarios, market.probability, strict=True)) == {"mild": 0.7, "cold": 0.3}
        assert market.demand.sum(axis=(1, 2)).tolist() == [600, 660]
    n.lines.loc[("cold", "ac"), "s_nom"] = 70
    assert "inflows and costs (the limit of ac)" in faults({"system": export(n, "netcdf", tmp_path)})


def test_nothing_links_two_investment_periods(tmp_path):
    n = triangle()
    n.set_snapshots(pd.MultiIndex.from_product([[2030, 2040], HOURS], names=["period", "timestep"]))
    n.add("Store", "tank", bus="a", e_nom=10)
    assert "stores over several investment periods (tank). Choose one" in faults(exported(n, tmp_path))
    assert len(marketsim.load_study(exported(n, tmp_path, snapshots="2040")).horizons[0].timeline) == 3


def test_a_standard_type_needs_no_pypsa(network, tmp_path, monkeypatch):
    n = network.copy()
    n.lines.loc["ac", "x"] = 1
    n.transformers.loc["typed", ["x", "s_nom"]] = 0.5, 10
    study = exported(n, tmp_path)
    monkeypatch.setitem(sys.modules, "pypsa", None)
    reactances = {line.name: 1 / line.susceptance for line in marketsim.load_study(study).markets[0].network.lines}
    assert reactances["ac"] == pytest.approx(0.246 * 300 / 2 * 100 / 380**2)
    assert reactances["typed"] == pytest.approx(np.sqrt(12.2**2 - 0.25**2) * 1.03 / 160)


@pytest.fixture(scope="module")
def overloaded():
    """A component, named after its feature, for everything that is refused."""
    n = triangle()
    n.set_snapshots(HOURS)
    generator = {"bus": "a", "p_nom": 10}
    link = {"bus0": "a", "bus1": "b", "p_nom": 10}
    n.snapshot_weightings["stores"] = [1.0, 2.0, 0.0]
    committed = {"committable": True, **generator}
    extendable = {"p_nom_extendable": True, "capital_cost": 5, **generator}
    n.add("Generator", "stopping", shut_down_cost=1, **committed)
    n.add("Generator", "starting", start_up_cost=1, **committed)
    n.add("Generator", "patient", min_up_time=2, **committed)
    n.add("Generator", "consuming", p_min_pu=-1, **committed)
    n.add("Generator", "slow", ramp_limit_down=0.1, **committed)
    n.add("Generator", "maintainable", maintainable=True, **generator)
    n.add("Generator", "scheduled", p_set=[1, 2, 3], **generator)
    n.add("Generator", "modular", p_nom_mod=2, **extendable)
    n.add("Generator", "inflexible", p_min_pu=0.5, **extendable)
    n.add("Link", "switched", committable=True, **link)
    n.add("Link", "swinging", ramp_limit_start_up=0.5, p_min_pu=-1, **link)
    n.add("Link", "extendable", p_nom_extendable=True, **link)
    n.add("Generator", "rationed", e_sum_max=5, **generator)
    n.add("Generator", "curved", marginal_cost={0: 0, 0.5: 5, 1: 9}, **generator)
    n.add("Link", "three", bus2="c", **link)
    n.add("Link", "many", bus12="c", **link)
    n.add("Link", "late", delay=1, **link)
    n.add("Link", "quadratic", marginal_cost_quadratic=1, **link)
    n.add("Link", "seasonal", efficiency=[1, 0.9, 0.8], **link)
    n.add("Transformer", "shifter", bus0="a", bus1="b", x=0.1, s_nom=10, phase_shift_min=-5, phase_shift_max=5)
    n.add("StorageUnit", "planned", state_of_charge_set=[1, 2, 3], **generator)
    n.add("StorageUnit", "spilling", spill_cost=1, **generator)
    n.add("StorageUnit", "drained", inflow=-1, **generator)
    n.add("StorageUnit", "overfull", state_of_charge_initial=11, **generator)
    n.add("StorageUnit", "gifted", state_of_charge_initial=1, **extendable)
    n.add("Store", "endless", bus="a", e_nom=np.inf)
    n.add("Store", "priced", bus="a", e_nom=10, marginal_cost=1)
    n.add("Store", "set", bus="a", e_nom=10, e_set=1)
    n.add("Store", "leaking", bus="a", e_nom=10, e_min_pu=0.1, standing_loss=0.1, e_cyclic=True)
    n.add("Process", "kiln", **link)
    n.add("GlobalConstraint", "cap", sense="<=", constant=1)
    return n


@both_forms
def test_every_refusal_names_its_feature_and_components(overloaded, form, tmp_path):
    system = export(overloaded, form, tmp_path)
    found = faults({"system": system})
    expected = [
        *("shut-down costs (stopping)", "weights (starting)", "lengths (patient)", "infinite size (consuming)"),
        *("lengths (slow)", "at a start (slow)", "scheduling (maintainable)", "p_set (scheduled)", "modules (modular)"),
        *("sign (inflexible)", "of links (switched)", "of links (swinging)", "and links (extendable)"),
        *("energy (rationed)", "piecewise curves (generators", "two ends (three, many)", "not above 0 (2024-03-01 02"),
        *("units (planned)", "spill costs (spilling)", "inflows (drained)", "range (overfull)", "energy (gifted)"),
        *("sign (endless)", "of stores (priced)", "of stores (set)", "e_min_pu (leaking)"),
        *("on links (late)", "of links (quadratic)", "among snapshots (seasonal)", "phase shifts (shifter)"),
        *("processes (kiln)", "global constraints (cap)"),
    ]
    assert [text for text in expected if text not in found] == []
    assert len(found.splitlines()) == len(expected)
    assert marketsim.run({"system": {**system, "ignore": "all"}}).solved
