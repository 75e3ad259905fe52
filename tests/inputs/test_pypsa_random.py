"""Every attribute of PyPSA has its place, and networks drawn over them clear as in PyPSA."""

import os

import numpy as np
import pandas as pd
import pypsa
import pypsa_networks as features
import pytest
from pypsa_networks import assert_agrees, assert_agrees_when_linked, drawn, export, optimise

from marketsim.inputs.grids.pypsa import attributes
from marketsim.inputs.grids.pypsa.attributes import ATTRIBUTES
from marketsim.inputs.grids.pypsa.branches import STANDARD_TYPES

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
SEEDS = range(int(os.environ.get("PYPSA_SEEDS", 3)))
COMPONENTS = {component.list_name: component for component in pypsa.Network().components.values()}


def test_every_component_has_one_place():
    without_effect = ["shunt_impedances", "shapes", "sub_networks"]
    placed = [*ATTRIBUTES, *attributes.REFUSED_COMPONENTS, *without_effect]
    assert sorted(placed) == sorted(COMPONENTS)


@pytest.mark.parametrize("kind", ATTRIBUTES)
def test_every_attribute_is_modelled_or_has_no_effect_or_is_refused(kind):
    written = ["v_nom"] if kind == "lines" else []  # PyPSA adds it when it solves
    assert sorted(ATTRIBUTES[kind].names) == sorted([*COMPONENTS[kind].defaults.index, *written])


@pytest.mark.parametrize("kind", ATTRIBUTES)
def test_defaults_and_series_are_pypsas(kind):
    theirs = COMPONENTS[kind].defaults
    for name, default in ATTRIBUTES[kind].defaults.items():
        np.testing.assert_equal(default, theirs.default[name], name)
        assert isinstance(default, bool) == (theirs.type[name] == "boolean"), name
        assert attributes.is_read_as_series(kind, name) == theirs.varying[name], name


@pytest.mark.parametrize("kind", ["line_types", "transformer_types"])
def test_the_standard_types_are_pypsas(kind):
    ours = pd.read_csv(STANDARD_TYPES / f"{kind}.csv", index_col=0)
    assert list(ours) == list(ATTRIBUTES[kind].modelled)
    assert ours.to_dict() == COMPONENTS[kind].static[ours.columns].to_dict()


def test_the_draws_vary_every_modelled_attribute():
    components = drawn(1, features.commitment).network.components
    for kind in ATTRIBUTES:
        with_series = [name for name, series in components[kind].dynamic.items() if not series.empty]
        for name, default in ATTRIBUTES[kind].modelled.items():
            if name.endswith("_opt"):  # a result, which only an ignored expansion reads
                continue
            assert name in with_series or (components[kind].static[name].dropna() != default).any(), (kind, name)


@pytest.mark.parametrize("seed", SEEDS)
def test_cost_and_prices_agree_with_pypsa(seed, tmp_path):
    draw = drawn(seed)
    systems = [export(draw.network, form, tmp_path) for form in ("csv", "netcdf")]
    optimise(draw.network)
    (tmp_path / "solved").mkdir()
    systems.append(export(draw.network, "csv" if seed % 3 else "netcdf", tmp_path / "solved"))
    for system in systems:
        assert_agrees({**system, "ignore": draw.ignore}, draw.network)


@pytest.mark.parametrize("seed", SEEDS[1::3])
def test_linked_snapshots_agree_with_pypsa(seed, tmp_path):
    network = drawn(seed, features.LINKING[seed % len(features.LINKING)], without=[features.quadratic_costs]).network
    system = export(network, "csv" if seed % 3 else "netcdf", tmp_path)
    optimise(network)
    run = assert_agrees_when_linked({"system": system}, network)
    built = run.table("stochastic", "capacity").set_index("asset").mw
    for name, generator in network.generators.query("p_nom_extendable").iterrows():
        assert built[name] == pytest.approx(generator.sign * generator.p_nom_opt, abs=1e-2)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_scenarios_and_cvar_agree_with_pypsa(seed, tmp_path):
    unlike = [features.quadratic_costs, features.infinite_sizes, features.standard_types]
    network = drawn(seed, features.expansion, features.scenarios, without=unlike).network
    study = {"system": export(network, "netcdf", tmp_path)}
    if seed % 2:
        network.set_risk_preference(alpha=0.7, omega=0.6)
        study |= {"risk": {"agents": {"iso": {"cvar_weight": 0.6, "tail_probability": 0.3}}}, "designs": ["sceq"]}
    optimise(network)
    assert_agrees_when_linked(study, network, prices=False)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_commitment_agrees_with_pypsa(seed, tmp_path):
    network = drawn(seed, features.commitment, without=[features.quadratic_costs, features.expansion]).network
    study = {"system": export(network, "csv" if seed % 3 else "netcdf", tmp_path), "solver": {"mip_gap": 1e-9}}
    optimise(network)
    assert_agrees_when_linked(study, network, prices=False)
