"""The stored findings, against closed forms and against the stored days worked through again."""

import numpy as np
import pytest
from scipy import stats
from trading_studies import UNIFORM_WIND, by_agent, duopoly, simulate

from marketsim.experiments.simulation.estimates import interval, jackknife, tail_mean

DAYS = 1000


@pytest.fixture(scope="module")
def simulation():
    return simulate(duopoly(designs=["stochastic", "raeq"]), DAYS, information_values=True)


def student(values):
    return [values.mean(), *stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values))]


def test_an_agents_figures_follow_from_its_ledger(simulation):
    payoff = by_agent(simulation, "raeq").east.to_numpy()
    row, ranked = simulation.agents.query("design == 'raeq' and agent == 'east'").iloc[0], np.sort(payoff)
    assert row[["mean_payoff", "payoff_low", "payoff_high"]].tolist() == pytest.approx(student(payoff))
    assert row.total_payoff == pytest.approx(payoff.sum())
    assert row.days_out_of_pocket == (payoff < -0.01).sum() > 0
    assert row.cvar == pytest.approx(ranked[: DAYS // 10].mean())
    assert row.risk_adjusted_payoff == pytest.approx((payoff.mean() + ranked[: DAYS // 2].mean()) / 2)

    path = simulation.paths.query("design == 'raeq' and agent == 'east'")
    assert (path.day.iloc[0], path.day.iloc[-1], len(path)) == (1, DAYS, 400)
    np.testing.assert_allclose(path.cumulative_payoff, payoff.cumsum()[path.day - 1])


def test_differences_are_paired_by_day(simulation):
    cost = simulation.days.pivot(index="day", columns="design", values="cost")
    row = simulation.differences.query("measure == 'cost'").iloc[0]
    assert (row.design, row.baseline) == ("raeq", "stochastic")
    assert row[["mean", "low", "high"]].tolist() == pytest.approx(student(cost.raeq - cost.stochastic))
    assert simulation.summary.cost_cvar[1] == pytest.approx(cost.raeq.nlargest(DAYS // 10).mean())


def test_the_values_of_information_match_their_closed_forms(simulation):
    def deviation_cost(level):
        short = np.arange(20, 121) - level
        return np.maximum(30 * short, -14 * short).mean()

    values = simulation.information
    assert values.measure.tolist() == ["value_of_stochastic_solution", "value_of_perfect_information"]
    np.testing.assert_allclose(values.planned, [deviation_cost(70) - deviation_cost(88), deviation_cost(88)], rtol=1e-5)
    assert ((values["mean"] - values.planned).abs() < values.high - values.low).all()


def test_the_isos_surplus_is_the_congestion_rent():
    study = duopoly(uncertainty={"scenarios": [{"wind": 60}]})
    system = study["system"]
    for row in system["units"] + system["loads"]:
        row["bus"] = "north" if row["name"] == "wind" else "south"
    system["lines"] = [{"name": "tie", "from": "north", "to": "south", "reactance": 0.1, "limit": 40}]
    np.testing.assert_allclose(simulate(study, 10).days.iso_surplus, 40 * 20, rtol=1e-5)


def test_redrawn_plans_move_less_with_more_scenarios():
    def spread(count):
        redraws = simulate(duopoly(uncertainty=UNIFORM_WIND | {"count": count}), 30, redraws=5).redraws
        assert redraws.draw.tolist() == list(range(6))
        return redraws.precommitment.std()

    assert spread(10) > 2 * spread(500) > 0


def test_intervals_widen_when_days_depend_on_each_other():
    spells = np.repeat(np.random.default_rng(0).normal(size=20), 20)
    assert interval(spells, dependent=True) == pytest.approx(student(spells[::20]))


def test_the_interval_of_a_cvar_has_its_asymptotic_width():
    """The variance of a mean of the lowest share t is that of (VaR − payoff)⁺, over t²."""
    payoffs = np.random.default_rng(0).normal(size=10_000)
    value, low, high = jackknife(lambda days: tail_mean(payoffs[days], 0.2), len(payoffs))
    deviation = np.maximum(stats.norm.ppf(0.2) - payoffs, 0).std() / 0.2 / 100
    assert [value - low, high - value] == pytest.approx([1.96 * deviation] * 2, rel=0.15)


def test_the_strategic_offer_wins_the_newsvendors_quantile_and_its_gain_is_measured():
    """Offering a down_cost of 44·1.5 − 30 = 36 makes the ISO pick the 30/66 quantile."""
    study = duopoly()
    for unit in study["system"]["units"][:2]:
        unit["cost"] = 40  # so that no offer falls below the wind's
    both, other, neither = (simulate(study, 300, who) for who in ("strategic", {"west": "strategic"}, "equilibrium"))
    assert both.summary.precommitment[0] == pytest.approx(65, abs=1e-3)
    assert set(both.days.mean_price.round(6)) >= {40 + 30, 40 - 36}

    row = both.strategic.set_index("agent").loc["east"]
    east = [by_agent(one, "stochastic").east for one in (both, other, neither)]
    assert row[["gain", "low", "high"]].tolist() == pytest.approx(student(east[0] - east[1]))
    assert row[["joint_gain", "joint_low", "joint_high"]].tolist() == pytest.approx(student(east[0] - east[2]))
    assert row.risk_adjusted_low < row.risk_adjusted_gain < row.risk_adjusted_high
    assert row.joint_precommitment_change == pytest.approx((65 - 88) / 2, abs=1e-3)
    assert row.joint_cost_change == pytest.approx((both.days.cost - neither.days.cost).mean())


def test_a_strategic_agent_bears_its_true_costs():
    study = duopoly(designs=["perfect_foresight", "stochastic"])
    for unit in study["system"]["units"][:2]:
        unit["cost"] = 40
    days = simulate(study, 100, {"behaviour": "strategic", "factor": 2}).days.set_index(["design", "day"])
    needed = days.cost["perfect_foresight"] / 40
    short = needed - days.precommitment["stochastic"]
    np.testing.assert_allclose(days.cost["stochastic"], 40 * needed + np.maximum(30 * short, -14 * short), rtol=1e-6)
