"""The trends that the papers state, on the bundled studies."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import marketsim
from benchmarks.operator_primal_dual import mean_errors, slopes
from marketsim.designs.risk_lmp import RiskLmp

CONFIGS = Path(__file__).parents[2] / "configs"
BUSES = list("12345")


def swept(name, **settings):
    sweep = marketsim.sweep(CONFIGS / f"{name}.yaml", workers=1, settings=settings)
    assert sweep.solved
    return sweep


def reliability_prices(name):
    return swept(name, **{"uncertainty.count": 4000}).table("reliability_pricing", "reliability")


def never_falls(values):
    return np.diff(values).min() > -1e-6 * np.abs(values).max() and np.asarray(values)[-1] > np.asarray(values)[0]


def test_risk_lmps_settle_as_samples_grow():
    prices = swept("five_bus_samples").table("risk_lmp", "prices")
    variances = prices.groupby("uncertainty.count")[BUSES].var().max(axis=1)
    assert variances[1000] < variances[100] / 5 < variances[10] / 25


def test_cost_rises_with_beta_and_the_iso_is_never_short():
    sweep = swept("five_bus_beta")
    assert never_falls(sweep.summary.objective[::-1])
    assert sweep.table("risk_lmp", "merchandising_surplus").surplus.min() > -1e-6
    payments = sweep.table("risk_lmp", "policy_settlement").dropna(subset="reserve_price")
    charged = -payments.groupby(sweep.keys[0]).locational_reserve_payment.sum()
    assert charged[0.01] > charged[0.4] > charged[0.6] > charged[1] - 1e-6


def test_risk_lmps_are_ordinary_lmps_once_errors_are_small():
    sweep = swept("five_bus_errors")
    gaps = (sweep.table("risk_lmp", "prices")[BUSES] - sweep.table("dispatch", "prices")[BUSES]).abs().max(axis=1)
    assert gaps.iloc[:2].max() < 1e-6
    assert gaps.iloc[-1] > 1


def test_the_errors_of_the_primal_dual_method_fall_about_like_one_over_root_k():
    market, counts = marketsim.load_study(CONFIGS / "five_bus.yaml").markets[0], (500, 2000, 8000)
    errors = mean_errors(RiskLmp(holdout=0), market, counts, seeds=2)
    assert slopes(counts, errors)[1] < -0.35
    assert errors[-1, 0] < 1


def test_risk_aversion_buys_less_lost_load_at_a_higher_cost():
    costs = swept("lost_load").table("risk_sced", "security_costs")[::-1]
    assert never_falls(costs.energy_cost + costs.reserve_cost)
    assert never_falls(-costs.expected_shed)


def test_each_kind_of_security_has_its_cost():
    run = marketsim.run(CONFIGS / "security.yaml")
    cost = run.summary.set_index("design").objective
    assert run.solved
    assert cost["dispatch"] < cost["corrective_sced"] < cost["preventive_sced"]
    assert cost["dispatch"] < min(cost["risk_lmp"], cost["risk_sced"])
    assert max(cost["risk_lmp"], cost["risk_sced"]) < cost["risk_lmp_sced"]


def test_case_1_the_price_falls_with_the_mean_of_renewables():
    assert never_falls(-reliability_prices("reliability_mean").price)


def test_case_2_the_price_rises_with_their_spread():
    assert never_falls(reliability_prices("reliability_spread").price)


def test_case_3_the_price_turns_up_only_if_draws_below_zero_count_as_zero():
    prices = reliability_prices("reliability_penetration").groupby("uncertainty.distributions.wind.kind").price
    clipped, truncated = (prices.get_group(kind).to_numpy() for kind in ("normal", "truncated_normal"))
    assert clipped[0] > clipped.min() < clipped[-1]
    assert never_falls(-truncated)


def test_case_4_the_price_rises_with_resistance_as_for_a_normal_net_load():
    table = reliability_prices("reliability_losses")
    cvar = 0.2 + np.hypot(0.1, 0.1) * norm.pdf(norm.ppf(0.9)) / 0.1
    assert table.price.to_numpy() == pytest.approx(60 / np.sqrt(1 - 4 * np.linspace(0.04, 0.22, 10) * cvar), rel=0.01)


def test_a_day_has_a_price_for_each_hour():
    run = marketsim.run(CONFIGS / "reliability.yaml")
    hours = run["reliability_pricing"].reliability.sort_values("cvar_net_load")
    assert run.solved
    assert len(hours) == 24
    assert never_falls(hours.price)
