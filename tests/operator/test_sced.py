"""The security-constrained designs on two circuits, where every figure can be worked out by hand."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.operator_sced import slides_market, unsurvivable
from marketsim import StudyError, load_study
from marketsim.designs.sced import RiskSced
from marketsim.designs.security.contingencies import islanding_lines
from marketsim.market.network import Line, Network
from tests.operator.markets import attempt, corridor, market_of, output, prices, rows, small, solved

METHODS = "benders", "whole_lp", "cre"
ENERGY = 102 * 10 + 48 * 50  # at the drastic rating; 36 MW must then come off the remaining circuit


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "gas", "options", "objective"),
    [
        ("preventive_sced", {}, {}, 66 * 10 + 84 * 50),
        ("corrective_sced", {}, {}, ENERGY),
        ("corrective_sced", {"reserve_limit": 20}, {}, 86 * 10 + 64 * 50),
        ("corrective_sced", {}, {"drastic_rating": 1.5}, 90 * 10 + 60 * 50),
        ("risk_sced", {}, {}, ENERGY + 36 * (1 + 0.002 * 1000)),
        ("risk_sced", {}, {"shed_tail": 0.1}, ENERGY + 36 * (1 + 5)),
        ("risk_sced", {"reserve_limit": 20}, {"shed_tail": 0.1}, ENERGY + 36 + 20 * 5 + 16 * 20),
        ("risk_sced", {}, {"nodal_voll": {"south": 1500}}, ENERGY + 36 * (1 + 3)),
        ("risk_sced", {}, {"outage_probability": {"east": 0.004, "default": 0.0005}}, ENERGY + 36 * (1 + 4.5)),
        ("risk_sced", {}, {"outages": ["east"]}, ENERGY + 36 * (1 + 1)),
        ("risk_sced", {}, {"exclude_outages": ["east", "west"]}, 120 * 10 + 30 * 50),
    ],
)
def test_objective(method, name, gas, options, objective):
    assert solved(market_of(corridor(**gas)), name, method=method, **options).objective == pytest.approx(objective)


@pytest.mark.parametrize("method", METHODS)
def test_both_price_rules_with_their_payments(method):
    found = solved(market_of(corridor()), "risk_sced", method=method, shed_tail=0.1)
    rules, units = found.tables["price_rules"], found.tables["unit_settlement"]
    assert prices(found) == pytest.approx([10, 50])
    assert found.tables["security_prices"]["nominal"] == pytest.approx([10, 10])
    assert units["reserve_payment"] == pytest.approx([36 * 1, 36 * 5])
    assert rules["merchandising_surplus"] == pytest.approx([102 * 40 - 216, -216])
    assert rules["revenue_adequate"].tolist() == [1, 0]
    assert units["marginal_lost_opportunity"] == pytest.approx([0, 0], abs=1e-6)
    assert units["nominal_lost_opportunity"] == pytest.approx([0, 48 * 40], abs=1e-6)
    assert found.cost == pytest.approx([ENERGY + 216])
    assert "Settling at the nominal prices would leave the ISO $216.00 short." in found.notes


def test_scarce_reserve_is_priced_at_the_lost_load_that_it_saves():
    found = solved(market_of(corridor(reserve_limit=20)), "risk_sced", shed_tail=0.1)
    assert found.tables["unit_settlement"]["up_price"][1] == pytest.approx(0.002 * 1000 / 0.1)
    assert rows(found.tables["outage_shed"], "outage", "bus") == {
        ("east", "south"): [pytest.approx(16)],
        ("west", "south"): [pytest.approx(16)],
    }
    assert found.tables["security_costs"]["expected_shed"] == pytest.approx([0.002 * 16])


def test_the_files_own_ratings_are_an_option():
    market = market_of(corridor())
    lines = tuple(replace(line, emergency_limit=70, drastic_limit=95) for line in market.network.lines)
    market = replace(market, network=Network(market.network.buses, lines))
    assert output(solved(market, "preventive_sced"))[0] == pytest.approx(66)
    assert output(solved(market, "preventive_sced", file_ratings=True))[0] == pytest.approx(70)
    assert output(solved(market, "corrective_sced", file_ratings=True))[0] == pytest.approx(95)


def test_outages_that_split_the_network_are_listed():
    study = corridor()
    study["system"]["lines"].append({"name": "spur", "from": "south", "to": "farm", "reactance": 0.1})
    found = solved(market_of(study), "risk_sced")
    assert found.tables["outages"].labels["status"] == ["survived", "survived", "splits_network"]
    assert "split the network: the outages of spur" in found.notes[0]


def test_circuits_whose_susceptances_cancel_are_no_second_path():
    lines = Line("a", 0, 1, 10), Line("b", 1, 2, 10), Line("c", 0, 2, 5), Line("d", 2, 0, -5)
    assert islanding_lines(Network(("x", "y", "z"), lines)).tolist() == [True, True, False, False]


@pytest.mark.parametrize("method", METHODS)
def test_outages_that_cannot_be_survived_are_named_and_can_be_left_out(method):
    study = corridor(capacity=40)
    study["system"]["lines"][0]["limit"] = 100  # so that only the loss of `east` leaves too little
    market = market_of(study)
    result = attempt(market, "corrective_sced", method=method)
    assert result.status == "infeasible"
    assert "outage of line east " in result.message
    assert "infeasible_outages: leave_out" in result.message

    found = solved(market, "corrective_sced", method=method, infeasible_outages="leave_out")
    assert found.tables["outages"].labels["status"] == ["left_out", "survived"]
    assert found.objective == pytest.approx(120 * 10 + 30 * 50)


def test_the_limits_that_conflict_with_no_outage_are_named():
    result = attempt(market_of(corridor(capacity=10)), "risk_sced")
    assert result.status == "infeasible"
    assert re.fullmatch(r"period 1: .* lines (east|west).* and of units gas, even with no outage", result.message)


@pytest.mark.parametrize("case", ["case5_pjm__api", "case30_as__api"])
def test_no_outage_that_was_left_out_can_be_put_back(case):
    market = slides_market(case)
    left_out = unsurvivable(market)
    assert left_out
    for line in left_out:
        others = tuple(set(left_out) - {line})
        assert attempt(market, "risk_sced", exclude_outages=others).status == "infeasible"


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"outage_probability": 0.6}, "the probabilities of the 2 outages sum to 1.2"),
        ({"outage_probability": {"eastt": 0.1}}, "no line called 'eastt'. Did you mean 'east'"),
        ({"exclude_outages": ["x"]}, "no line called 'x'"),
        ({"nodal_voll": {"soth": 1}}, "no bus called 'soth'. Did you mean 'south'"),
        ({"shed_tail": 0}, "shed_tail"),
    ],
)
def test_bad_options_are_refused(options, fault):
    with pytest.raises(StudyError, match=fault):
        load_study(corridor() | {"designs": [{"design": "risk_sced", **options}]})


def test_real_time_meets_the_outage_that_is_drawn():
    market = market_of(corridor())
    solution, draws = solved(market, "risk_sced").solution, np.array([0.0005, 0.0015, 0.5, np.inf])
    days, breaches = RiskSced().follow(market.horizon, solution, market.horizon.subset(np.zeros(4, int)), draws)
    assert breaches.contingency == ("east", "west", "", "")
    assert days.dispatch.shed.sum(axis=(1, 2)) == pytest.approx([36, 36, 0, 0])
    assert days.cost(market.voll) == pytest.approx(ENERGY + 36 + np.array([1, 1, 0, 0]) * 36 * (1000 - 10))
    assert not breaches.count.any()


@pytest.mark.parametrize("seed", [2, 21, 57, 77])
def test_lodfs_give_the_flows_of_the_network_without_the_line(seed):
    network = small(seed).network
    injection = np.random.default_rng(seed).normal(0, 100, (1, len(network.buses)))
    flows = network.flows(injection)[0]
    for lost, splits in enumerate(islanding_lines(network)):
        rest = Network(network.buses, network.lines[:lost] + network.lines[lost + 1 :])
        assert splits == (len(rest.references) > len(network.references))
        if not splits:
            shifted = flows + network.lodf(np.array([lost]))[0] * flows[lost]
            assert np.delete(shifted, lost) == pytest.approx(rest.flows(injection)[0], abs=1e-8)
