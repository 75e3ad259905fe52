"""The risk measures, against the axioms of coherence and against linear programs over their sets."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from marketsim.clearing.intersection import disagreeing
from marketsim.market.risk import Polyhedral, Semideviation, TailMixture
from marketsim.market.risk_pool import RiskPool

PROBABILITY = np.array([0.1, 0.2, 0.0, 0.3, 0.4])
MEASURES = {
    "neutral": TailMixture(PROBABILITY),
    "mean-CVaR": TailMixture(PROBABILITY, ((0.6, 0.25),)),
    "mixture": TailMixture(PROBABILITY, ((0.3, 0.15), (0.4, 0.5))),
    "worst case": TailMixture(PROBABILITY, ((1.0, 0.0),)),
    "polyhedral": Polyhedral(np.array([PROBABILITY, [0.4, 0.3, 0.0, 0.2, 0.1], [0.0, 0.5, 0.0, 0.5, 0.0]])),
    "semideviation": Semideviation(PROBABILITY, 0.7),
}
payoffs = st.lists(st.integers(-1000, 1000), min_size=5, max_size=5).map(lambda values: np.array(values, float))
seeded = settings(max_examples=30, derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize("name", MEASURES)
@seeded
@given(payoffs, payoffs)
def test_a_measure_is_coherent(name, one, other):
    value = MEASURES[name].value
    assert value(3 * one + 7) == pytest.approx(3 * value(one) + 7, abs=1e-8)
    assert value(one + other) >= value(one) + value(other) - 1e-8
    assert value(np.maximum(one, other)) >= value(one) - 1e-8


@pytest.mark.parametrize("name", MEASURES)
@seeded
@given(payoffs)
def test_the_worst_case_lies_in_the_set(name, payoff):
    assert MEASURES[name].distance(MEASURES[name].worst_case(payoff)) < 1e-9


@pytest.mark.parametrize("name", MEASURES)
def test_weight_on_an_impossible_scenario_lies_outside(name):
    assert MEASURES[name].distance(np.array([0.1, 0.2, 0.1, 0.3, 0.3])) > 0.05


@seeded
@given(payoffs)
def test_mean_cvar_is_the_least_mean_within_its_bounds(payoff):
    bounds = np.column_stack([0.4 * PROBABILITY, (0.4 + 0.6 / 0.25) * PROBABILITY])
    least = linprog(payoff, A_eq=np.ones((1, 5)), b_eq=[1], bounds=bounds).fun
    assert MEASURES["mean-CVaR"].value(payoff) == pytest.approx(least, abs=1e-7)


@seeded
@given(payoffs)
def test_sharing_a_payoff_reaches_its_value_over_the_intersection(payoff):
    attitudes = [TailMixture(PROBABILITY, (tail,)) for tail in ((0.2, 0.05), (0.9, 0.6), (0.5, 0.3))]
    pool = RiskPool.of(attitudes)
    shares = pool.allocate(payoff, np.zeros((5, 1)))
    bounds = np.column_stack([0.8 * PROBABILITY, 1.6 * PROBABILITY])  # the first's floor and the second's ceiling
    least = linprog(payoff, A_eq=np.ones((1, 5)), b_eq=[1], bounds=bounds).fun
    assert shares.sum(axis=1) == pytest.approx(payoff)
    assert sum(each.value(share) for each, share in zip(attitudes, shares.T, strict=True)) == pytest.approx(
        least, abs=1e-7
    )


@pytest.mark.parametrize("gloomy", [Polyhedral(np.array([[0.9, 0.1], [0.7, 0.3]])), TailMixture(np.array([0.8, 0.2]))])
def test_only_the_agents_who_disagree_are_named(gloomy):
    even = np.full(2, 0.5)
    attitudes = {"wary": TailMixture(even, ((1.0, 0.1),)), "gloomy": gloomy, "mild": Semideviation(even, 0.2)}
    assert disagreeing(attitudes, even) == ["gloomy", "mild"]
    assert disagreeing({name: attitudes[name] for name in ("wary", "gloomy")}, even) == []
