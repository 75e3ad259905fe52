"""A PyPSA folder is read as it is written, without the guesses that a person's table needs."""

import pytest
from input_samples import faults, figures, write

import marketsim

FILES = {
    "buses": "name,v_nom\nwest,110\neast,110\n",
    "lines": "name,bus0,bus1,x,s_nom\ntie,west,east,8,70\n",
    "generators": "name,bus,p_nom,marginal_cost\nhydro,west,200,4\ngas,east,200,45\n",
    "loads": "name,bus\n2,east\n",
    "loads-p_set": ",2\n0,30\n1,60\n2,100\n",
    "snapshots": ",snapshot,objective\n0,dawn,1\n1,noon,1\n2,dusk,1\n",
}


@pytest.fixture
def folder(tmp_path):
    """The network with one text of one file replaced, and with further files."""

    def make(changed=None, old="", new="", **more):
        for name, text in (FILES | more).items():
            assert name != changed or old in text
            write(tmp_path / f"{name}.csv", text.replace(old, new) if name == changed else text)
        return {"system": {"pypsa": str(tmp_path)}}

    return make


def test_a_name_that_is_a_number_is_no_row_of_figures(folder):
    assert marketsim.run(folder()).summary.expected_cost.tolist() == pytest.approx([120, 240, 280 + 30 * 45])


@pytest.mark.parametrize(
    ("changed", "text"),
    [
        ("generators", "name,bus,p_nom,marginal_cost,Marginal Cost\nhydro,west,200,4,1\ngas,east,200,45,cheap\n"),
        ("generators", "name,Name,bus,P_NOM,p_nom,marginal_cost\nhydro,A,west,1,200,4\ngas,B,east,1,200,45\n"),
        ("lines", "name,bus0,bus1,x,X,s_nom,shape\ntie,west,east,8,1,70," + "0" * 200_000 + "\n"),
        ("lines", '\ufeff"Line",bus0,bus1,x,s_nom,active\r\n\r\n"tie",west,east,8.0,7e1,TRUE\r\n'),
        ("buses", 'name,v_nom,note\nwest,110,"two\nlines"\neast,110,a;b;c\n'),
        ("snapshots", "name,weightings\ndawn,1\nnoon,1\ndusk,1\n"),
        ("loads-p_set", "snapshot,2\ndawn,30\nnoon,60\ndusk,100\n"),
        ("loads-p_set", ",2,\n0,30,\n1,60,\n2,100,\n,,\n"),
        ("generators", "name;bus;p_nom;marginal_cost\nhydro;west;200.000;4.0\ngas;east;200;45\n"),
    ],
    ids=[
        "own column",
        "own capitals",
        "long cell",
        "from Windows",
        "notes",
        "old snapshots",
        "labelled rows",
        "empty edges",
        "semicolons",
    ],
)
def test_what_does_not_matter(folder, changed, text):
    expected = figures(marketsim.load_study(folder()))
    study = marketsim.load_study(folder(changed, FILES[changed], text))
    assert figures(study) == expected
    assert not study.warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("generators", "200,45", '200,"4,5"'), "generators.csv, line 3, marginal_cost: '4,5' is not a number"),
        (("generators", "200,45", "200,4,5"), "generators.csv, line 3: 5 cells, where the header on line 1 has 4"),
        (("generators", "200,45", "50%,45"), "line 3, p_nom: '50%' is not a number"),
        (("generators", "name,", "Our plants\nname,"), "header first, and no titles"),
        (("generators", "marginal_cost", "p_nom"), "2 columns called 'p_nom'"),
        (("generators", "gas", "hydro"), "several generators are called 'hydro'"),
        (("generators", "gas,east", "gas,East"), "line 3, bus: unknown bus 'East'. Did you mean 'east'?"),
        (("generators", ",bus,", ",Bus,"), "'hydro' needs a bus, in a column called 'bus'"),
        (("generators", "marginal_cost", "active"), "line 2, active: '4' is neither True nor False"),
        (("generators", "marginal_cost", "p_min_pu"), "'hydro' has a p_min_pu above its p_max_pu"),
        (("generators", "marginal_cost\nhydro,west,200,4", "p_set\nhydro,west,3,4"), "'hydro' has a p_set outside"),
        (("generators", "hydro,west,200,4\ngas,east,200,45\n", ""), "the network has no active generator"),
        (("lines", ",8,", ",0,"), "'tie' has no impedance. It needs an x other than 0"),
        (("lines", ",x,", ",type,"), "unknown type '8'"),
        (("lines", "tie", '"tie'), "lines.csv, line 2: cannot split this row"),
        (("loads-p_set", "2,100\n", ""), "2 rows for the 3 snapshots"),
        (("loads-p_set", "1,60", "1,lots"), "loads-p_set.csv, line 3, 2: 'lots' is not a number"),
        (("loads-p_set", "1,60", "1,inf"), "not finite in snapshot 'noon'"),
        (("loads-p_set", ",2\n", ",3\n"), "unknown entry of loads.csv '3'"),
        (("loads-p_set", FILES["loads-p_set"], ";2\n0;1.200\n1;60\n2;100\n"), "'1.200' may group thousands"),
        (("buses", "name,", "Our buses,\nname,"), "buses.csv, line 2: this looks like the header"),
        (("loads-p_set", FILES["loads-p_set"], ",2,\n0,1,1\n"), "line 2: the last column has figures but no name"),
        (("buses", FILES["buses"], ""), "buses.csv: the file is empty"),
    ],
)
def test_faulty_tables(folder, change, message):
    assert message in faults(folder(*change))


@pytest.mark.parametrize("spelling", ["Marginal Cost", " marginal_cost", "marginal_cost [EUR/MWh]"])
def test_a_misspelt_attribute_is_ignored_with_a_warning(folder, spelling):
    study = marketsim.load_study(folder("generators", "marginal_cost", spelling))
    assert not study.markets[0].fleet.cost.any()
    assert "If it stands for 'marginal_cost', spell it so" in study.warnings[0]


def test_a_column_of_a_newer_pypsa_draws_a_warning(folder):
    study = folder("buses", "v_nom", "novelty", network="name,pypsa_version\nours,1.99.0\n")
    assert "may give novelty a meaning" in marketsim.load_study(study).warnings[0]


def test_a_series_of_what_cannot_vary_draws_a_warning(folder):
    study = marketsim.load_study(folder(**{"generators-p_nom": ",gas\n0,1\n1,1\n2,1\n"}))
    assert "the series of 'p_nom' is ignored" in study.warnings[0]


def test_rows_in_another_order_go_by_their_labels(folder):
    study = marketsim.load_study(folder("loads-p_set", "0,30\n1,60", "1,60\n0,30"))
    assert [market.demand.sum() for market in study.markets] == [30, 60, 100]
    assert "PyPSA goes by position" in study.warnings[0]


def test_a_share_of_an_infinite_size_makes_no_renewable(folder):
    study = folder("generators", "east,200", "east,inf", **{"generators-p_max_pu": ",gas\n0,0.2\n1,1\n2,0.5\n"})
    assert not marketsim.load_study(study).markets[0].fleet.units[1].renewable


def test_a_name_that_results_use_gets_its_kind(folder):
    assert marketsim.load_study(folder("generators", "gas", "period")).markets[0].fleet.names[1] == "period generator"
