"""Each way to write an attitude, by what it makes of the payoffs 0, 10, 20 and 50."""

import numpy as np
import pytest
from input_samples import SYSTEM, faults, study

import marketsim

PAYOFF = np.array([0.0, 10, 20, 50])
UNCERTAINTY = {"scenarios": [{"wind": mw} for mw in (10, 30, 50, 70)]}
ATTITUDES = [
    ("neutral", 20),
    ("worst_case", 0),
    ({"cvar_weight": "40%", "tail_probability": 0.5}, 0.6 * 20 + 0.4 * 5),
    ({"mixture": [{"cvar_weight": 0.2, "tail_probability": t} for t in (0.5, 0.75)]}, 0.6 * 20 + 0.2 * 5 + 0.2 * 10),
    ({"kappa": 0.8, "beta": 0.5}, 0.6 * 20 + 0.4 * 5),
    ({"kappa": 1, "beta": [0.25, 0.5], "weights": [0.8, 0.2]}, 0.7 * 20 + 0.2 * 0 + 0.1 * 5),
    ({"measures": ["probability", [0.5, 0, 0.5, 0]]}, 10),
    ({"semideviation": 0.5}, 20 - 0.5 * (500 / 4) ** 0.5),
    ({"beliefs": [0.1, 0.2, 0.3, 0.4]}, 28),
    ({"beliefs": [0.1, 0.4, 0.1, 0.4], "cvar_weight": 1, "tail_probability": 0.5}, 8),
]


@pytest.mark.parametrize(("attitude", "value"), ATTITUDES)
def test_an_attitude_values_a_payoff(attitude, value):
    attitudes = (
        study(uncertainty=UNCERTAINTY, risk={"agents": {"coal": attitude}}, designs=["raeq"]).markets[0].attitudes
    )
    assert (attitudes["coal"].value(PAYOFF), attitudes["iso"].value(PAYOFF)) == pytest.approx((value, 20))


@pytest.mark.parametrize("attitude", [attitude for attitude, _ in ATTITUDES])
def test_an_attitude_clears_in_the_designs_that_use_it(attitude):
    sections = {"uncertainty": UNCERTAINTY, "risk": {"default": attitude}, "designs": ["sceq", "raeq", "risk_trading"]}
    run = marketsim.run({"system": SYSTEM, **sections})
    assert run.solved, run.summary.message.tolist()


def test_beliefs_from_a_column_of_the_scenario_table():
    rows = [{"wind": 10 * number, "gloomy": belief} for number, belief in enumerate((0.7, 0.1, 0.1, 0.1))]
    (market,) = study(uncertainty={"scenarios": rows}, risk={"default": {"beliefs": "gloomy"}}).markets
    assert market.attitudes["wind"].value(PAYOFF) == pytest.approx(8)


def test_a_name_wins_over_a_pattern_and_a_pattern_over_the_default():
    risk = {
        "default": "worst_case",
        "agents": {"coal": {"cvar_weight": 0.5, "tail_probability": 0.25}, "co*": "neutral"},
    }
    attitudes = study(uncertainty=UNCERTAINTY, risk=risk).markets[0].attitudes
    values = {agent: attitude.value(PAYOFF) for agent, attitude in attitudes.items()}
    assert values == pytest.approx({"coal": 10, "wind": 0, "consumers": 20, "iso": 0})


@pytest.mark.parametrize(
    ("attitude", "message"),
    [
        ("nuetral", "Did you mean 'neutral'?"),
        (0.5, "an attitude is `neutral`, or a mapping"),
        ({"cvar_weight": 0.5, "alpha": 0.9}, "set tail_probability to 1 − α"),
        ({"cvar_weight": 1.5}, "must be less than or equal to 1"),
        ({"tail_probability": 0.1}, "tail_probability needs cvar_weight"),
        ({"cvar_weight": 0.5, "semideviation": 0.5}, "an attitude has one form"),
        ({"kappa": 5, "beta": 0.5}, "not coherent"),
        ({"measures": []}, "needs at least one"),
        ({"beliefs": [0.5, 0.5]}, "2 probabilities for 4 scenarios"),
        ({"beliefs": [0.5, 0.5, 0.5, 0.5]}, "sum to 2, not to 1"),
    ],
)
def test_faulty_attitudes(attitude, message):
    assert message in faults({"system": SYSTEM, "uncertainty": UNCERTAINTY, "risk": {"default": attitude}})


def test_risk_sets_that_do_not_intersect_name_their_agents():
    risk = {"default": "worst_case", "agents": {"coal": {"beliefs": [1, 0, 0, 0]}, "iso": "neutral"}}
    found = faults({"system": SYSTEM, "uncertainty": UNCERTAINTY, "risk": risk, "designs": ["risk_trading"]})
    assert "coal and iso share no probability measure" in found
