"""Agents that adapt end near the equilibria that the designs certify."""

import numpy as np
import pytest
from trading_studies import AVERSE, THIN_TAIL, by_agent, duopoly, simulate, three_equilibria

import marketsim

LOW_START = {"behaviour": "learner", "start": 5}


def late_precommitment(simulation):
    levels = simulation.days.precommitment.to_numpy()
    return levels[len(levels) // 2 :].mean()


@pytest.mark.parametrize(
    ("attitude", "design", "equilibrium"),
    [(AVERSE, "raeq", 65), (THIN_TAIL, "raeq", 56), ("neutral", "stochastic", 88)],
)
def test_learners_approach_the_certified_equilibrium(attitude, design, equilibrium):
    simulation = simulate(duopoly(attitude, designs=[design]), 2000, LOW_START)
    assert simulation.solved
    assert simulation.summary.equilibrium_precommitment[0] == pytest.approx(equilibrium, abs=1e-3)
    assert simulation.days.precommitment[0] == pytest.approx(10)
    assert late_precommitment(simulation) == pytest.approx(equilibrium, abs=2)


def test_a_learner_takes_nothing_from_the_schedule_but_its_start():
    simulation = simulate(duopoly(designs=["two_settlement", "stochastic"], risk={}), 150, LOW_START)
    paths = simulation.days.pivot(index="day", columns="design", values="precommitment")
    np.testing.assert_allclose(paths.two_settlement, paths.stochastic, atol=1e-6)


@pytest.mark.parametrize(("start", "stable"), [(0.05, 0.128258), (0.135, 0.128258), (0.155, 0.161633)])
def test_the_start_decides_which_stable_equilibrium_is_reached(start, stable):
    """The unstable equilibrium between them precommits 0.146325 MW."""
    simulation = simulate(three_equilibria(), 2000, {"behaviour": "learner", "start": start})
    assert late_precommitment(simulation) == pytest.approx(stable, abs=0.004)


@pytest.mark.parametrize(("attitude", "quantile"), [(AVERSE, 65), (THIN_TAIL, 32), ("neutral", 88)])
def test_newsvendors_reach_the_quantile_of_proposition_9(attitude, quantile):
    simulation = simulate(duopoly(attitude), 1000, {"behaviour": "newsvendor", "start": 5})
    assert late_precommitment(simulation) == pytest.approx(quantile, abs=3)


def test_a_learner_follows_a_risk_measure_that_is_tied_to_the_scenarios():
    """Sure that wind is 80 MW, it precommits 40 MW, though wind is 20 MW as often."""
    study = duopoly(uncertainty={"scenarios": [{"wind": 20}, {"wind": 80}]})
    study["risk"] = {"default": {"measures": [[0, 1]]}}
    assert late_precommitment(simulate(study, 600, LOW_START)) == pytest.approx(40, abs=4)


def test_a_learner_fills_the_gap_that_a_follower_leaves():
    simulation = simulate(duopoly("neutral", designs=["two_settlement"]), 1000, {"west": "learner"})
    levels = by_agent(simulation, "two_settlement", "precommitment")
    np.testing.assert_allclose(levels.east, 35, atol=1e-4)
    assert levels.west[500:].mean() == pytest.approx(88 - 35, abs=3)
    assert simulation.agents.set_index("agent").behaviour[["east", "west"]].tolist() == ["equilibrium", "learner"]


def test_each_period_has_its_own_learner():
    scenarios = [{"period": hour, "wind": mw} for hour, mw in (("night", 90), ("day", 20))]
    days = simulate(duopoly(uncertainty={"scenarios": scenarios}), 400, LOW_START).days
    assert days.query("day > 300").groupby("period").precommitment.mean().to_dict() == pytest.approx(
        {"night": 30, "day": 100}, abs=8
    )


@pytest.mark.parametrize(
    ("behaviours", "words"),
    [
        ("lerner", "Did you mean 'learner'"),
        ({"eastt": "learner"}, "Did you mean 'east'"),
        ({"wind": "learner"}, "no unit that precommits"),
        ({"behaviour": "strategic", "start": 3}, "`start` does not apply"),
        ({"east": {"behaviour": "learner", "start": {"west": 3}}}, "`start` names 'west'"),
    ],
)
def test_a_bad_choice_of_behaviour_is_explained(behaviours, words):
    with pytest.raises(marketsim.StudyError, match=words):
        simulate(duopoly(), 1, behaviours)
