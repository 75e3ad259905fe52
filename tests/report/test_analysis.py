"""Results in the form for analysis."""

import matplotlib.figure
import pandas as pd
import pytest
from report_samples import DUOPOLY, sample

import marketsim


def test_a_table_is_indexed_by_period_and_scenario():
    prices = sample("day").indexed("stochastic", "prices")
    assert prices.index.names == ["period", "scenario"]
    assert prices.loc[("noon", 1), "main"] == pytest.approx(48)
    assert sample("run").indexed("raeq", "precommitment").loc[(1, "east"), "mw"] == pytest.approx(47.5)


def test_means_are_weighted_by_probability():
    scenarios = pd.DataFrame({"wind": [10, 90], "probability": [0.75, 0.25]})
    run = marketsim.run(DUOPOLY | {"uncertainty": {"scenarios": scenarios}}, designs=["stochastic"])
    assert run.expected("stochastic", "dispatch").loc[1, "wind"] == pytest.approx(30)
    assert run.expected("stochastic", "totals").loc[1, "cost"] == pytest.approx(run.summary["expected_cost"][0])
    with pytest.raises(KeyError, match="no row for each scenario"):
        run.expected("stochastic", "agents")


def test_a_sweeps_tables_are_indexed_by_its_keys_too():
    prices = sample("variants").expected("dispatch", "prices")
    assert prices.loc[("baseline", 1)].to_dict() == pytest.approx({"north": 10, "south": 30})


@pytest.mark.parametrize("name", ["day", "variants", "learning"])
def test_the_reports_figures_are_matplotlib_figures(name, written, tmp_path):
    figures = sample(name).figures()
    assert set(figures) == {path.stem for path in (written(name) / "figures").iterdir()}
    first = next(iter(figures.values()))
    assert isinstance(first, matplotlib.figure.Figure)
    first.savefig(tmp_path / "figure.pdf")
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")
