"""The certificate of linked markets: each condition broken alone, and regret against a programme written apart."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest

import marketsim
from marketsim.certificate.linking import Lagrangian
from marketsim.certificate.real_time import duality_gaps, violations
from marketsim.clearing.options import SolverOptions
from marketsim.designs.auction import certify, clear
from marketsim.designs.registry import DESIGNS

DEMAND = {"mild": (40, 90, 60), "cold": (50, 150, 80), "bitter": (70, 190, 120)}
AUCTION = {"name": "adequacy", "demand": [[0, 90], [150, 60], [260, 0]]}
STORE = {"name": "battery", "capacity": 0, "capital_cost": 15, "energy_capital_cost": 6, "max_duration": 3}
STUDY = {
    "system": {
        "units": [
            {"name": "coal", "capacity": 20, "cost": 20, "capital_cost": 110, "ramp_up": "30%", "max_capacity": 200},
            {"name": "gas", "capacity": 0, "cost": 70, "capital_cost": 50, "up_cost": 8, "down_cost": 3},
        ],
        "storage": [STORE | {"owner": "coal", "charge_efficiency": 0.9, "max_capacity": 25, "initial": 0.2}],
        "loads": [{"name": "city"}],
    },
    "uncertainty": {
        "scenarios": [
            {"scenario": name, "period": period, "city": mw}
            for name, day in DEMAND.items()
            for period, mw in enumerate(day, start=1)
        ]
    },
    "market": {"voll": 500},
    "risk": {"default": {"cvar_weight": 0.6, "tail_probability": 0.4}},
    "policy": {"auctions": [AUCTION]},
    "designs": ["stochastic"],
}
MARKET = marketsim.load_study(STUDY).horizons[0]


@pytest.fixture(scope="module")
def planned():
    result = clear(MARKET, DESIGNS["stochastic"](), SolverOptions(method="reference"))
    assert result.status == "solved", result.message
    return result.point


def moved(part, **moves):
    changed = {name: getattr(part, name).copy() for name in moves}
    for name, (index, amount) in moves.items():
        changed[name][index] += amount
    return replace(part, **changed)


@pytest.mark.parametrize("method", ["fast", "reference"])
@pytest.mark.parametrize(
    "design", ["dispatch", "perfect_foresight", "stochastic", "sceq", "raeq_newsvendor", "raeq", "risk_trading"]
)
def test_every_design_is_certified_and_its_books_balance(design, method):
    result = clear(MARKET, DESIGNS[design](), SolverOptions(method=method))
    assert result.status == "solved", result.message
    assert result.point.ledger.payoffs.sum(axis=1) == pytest.approx(-result.point.ledger.cost)


def best_payoff_of_coal(prices, auction_price):
    """Rockafellar and Uryasev's programme over the plant's and the battery's sizes, operation and sales."""
    m = pyo.ConcreteModel()
    times = range(3)
    m.plant = pyo.Var(bounds=(20, 200))
    m.power = pyo.Var(bounds=(0, 25))
    m.energy, m.sold = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.output, m.charge, m.discharge, m.level = (pyo.Var(times, times, bounds=(0, None)) for _ in range(4))
    m.threshold, m.loss, m.rows = pyo.Var(), pyo.Var(times, bounds=(0, None)), pyo.ConstraintList()
    m.rows.add(m.energy <= 3 * m.power)
    m.rows.add(m.sold <= m.plant + m.power)
    value = 0.6 * m.threshold
    for s in times:
        payoff = m.sold * auction_price
        payoff -= 110 * (m.plant - 20) + 15 * m.power + 6 * m.energy
        for t in times:
            for level, most in ((m.output, m.plant), (m.charge, m.power), (m.discharge, m.power), (m.level, m.energy)):
                m.rows.add(level[s, t] <= most)
            before = m.level[s, t - 1] if t else 0.2 * m.energy
            m.rows.add(m.level[s, t] == before + 0.9 * m.charge[s, t] - m.discharge[s, t])
            if t:
                m.rows.add(m.output[s, t] - m.output[s, t - 1] <= 0.3 * m.plant)
            payoff += (prices[s, t] - 20) * m.output[s, t] + prices[s, t] * (m.discharge[s, t] - m.charge[s, t])
        m.rows.add(m.level[s, 2] >= 0.2 * m.energy)
        m.rows.add(m.loss[s] >= m.threshold - payoff)
        value += (0.4 * payoff - 0.6 / 0.4 * m.loss[s]) / 3
    m.objective = pyo.Objective(expr=value, sense=pyo.maximize)
    pyo.SolverFactory("highs").solve(m)
    return pyo.value(m.objective)


@pytest.mark.parametrize("design", ["stochastic", "raeq"])
def test_regret_bounds_what_a_linear_programme_would_gain(design):
    point = clear(MARKET, DESIGNS[design]()).point
    best = best_payoff_of_coal(point.solution.dispatch.prices[..., 0], point.solution.investment.auction_prices[0])
    gain = best - point.ledger.risk_adjusted[0]
    assert -0.01 < gain < point.regrets[0] + 0.01
    assert gain > 10 if design == "stochastic" else point.regrets[0] < 0.02


@pytest.mark.parametrize(
    ("check", "moves"),
    [
        ("capacity beyond its limits", {"energy": (0, 1)}),
        ("sales beyond their limits", {"sales": ((0, 0), 1e-5)}),
        ("auction off its target", {"sales": ((0, 0), -1000)}),
        ("auction off its demand curve", {"auction_prices": (0, 30)}),
        ("risk-neutral regret", {"precommitment_values": ((0, 0, 0), 5)}),
    ],
)
def test_a_broken_investment_fails_its_check(planned, check, moves):
    solution = replace(planned.solution, investment=moved(planned.solution.investment, **moves))
    assert check in [failure.name for failure in certify(MARKET, DESIGNS["stochastic"](), solution).point.failures]


def test_the_least_cost_plan_is_no_equilibrium_of_averse_investors(planned):
    posing = replace(clear(MARKET, DESIGNS["raeq"]()).point.solution, **vars(planned.solution))
    assert [failure.name for failure in certify(MARKET, DESIGNS["raeq"](), posing).point.failures] == ["regret"]


@pytest.mark.parametrize(
    ("constraint", "moves"),
    [
        ("a ramp", {"output": ((2, 0, 0), -30)}),
        ("a store's balance", {"level": ((0, 2, 0), 1)}),
        ("a store's level", {"level": ((0, 2, 0), -1)}),
        ("a store's charge", {"charge": ((2, 1, 0), -1)}),
        ("a store's discharge", {"charge": ((2, 1, 0), 1)}),
    ],
)
def test_each_linking_constraint(planned, constraint, moves):
    outcome = planned.ledger.outcome
    assert violations(Lagrangian(outcome))[constraint].max() < 1e-6
    edited = replace(outcome, dispatch=moved(outcome.dispatch, **moves))
    assert violations(Lagrangian(edited))[constraint].max() > 0.5


@pytest.mark.parametrize("moves", [{"water_value": ((0, 1, 0), 40)}, {"ramp_prices": ((0, 2, 0), 5)}])
def test_a_wrong_multiplier_opens_a_duality_gap(planned, moves):
    outcome = planned.ledger.outcome
    edited = replace(outcome, dispatch=moved(outcome.dispatch, **moves))
    assert sum(duality_gaps(Lagrangian(edited), 400).values()).max() > 1


@pytest.mark.parametrize(
    ("design", "remedy"),
    [("risk_sced", "Use dispatch or a two-stage design"), ("two_settlement", "Use dispatch to plan")],
)
def test_designs_that_cannot_clear_it_name_the_remedy(design, remedy):
    with pytest.raises(marketsim.StudyError, match=remedy):
        marketsim.load_study(STUDY, designs=[design])


def test_a_run_and_a_sweep_verify(tmp_path):
    run = marketsim.run(STUDY, tmp_path / "run", designs=["raeq", "sceq"], report=False)
    assert list(run.summary.period) == ["all", "all"]
    even = run["raeq"].break_even.set_index("asset").loc["gas"]
    assert even.risk_adjusted_earnings == pytest.approx(even.capital_cost, rel=1e-4)
    assert marketsim.verify(run.folder)
    sweep = marketsim.sweep(
        STUDY | {"sweep": {"market.price_cap": [150, 500]}}, tmp_path / "sweep", workers=1, report=False
    )
    assert marketsim.verify(sweep.folder)


@pytest.mark.parametrize("method", ["fast", "reference"])
@pytest.mark.parametrize(("capital_cost", "bought"), [(30, 140), (90, 0)])
def test_a_sloped_auction_pays_no_more_than_its_first_price(method, capital_cost, bought):
    units = [
        {"name": "old", "capacity": 10, "capacity_credit": 0},
        {"name": "new", "capacity": 0, "cost": 5, "capital_cost": capital_cost},
    ]
    study = {
        "system": {"units": units, "loads": [{"name": "city", "demand": 5}]},
        "policy": {"auctions": [{"demand": [[100, 50], [200, 0]]}]},
        "designs": ["stochastic"],
    }
    run = marketsim.run(study, settings={"solver.method": method})
    assert run.solved
    assert run["stochastic"].auctions.mw[0] == pytest.approx(bought, abs=1e-2)
