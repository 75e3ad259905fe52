"""Each condition of the operator's certificates, broken alone: in memory, and in files that claim to be solved."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pytest
from scipy import sparse

import marketsim
from marketsim.certificate.checks import Check
from marketsim.certificate.cvar import cvar
from marketsim.certificate.security import claim
from marketsim.certificate.security.dual import Dual
from marketsim.certificate.security.primal import Primal
from marketsim.designs.auction import certify
from marketsim.designs.registry import DESIGNS
from marketsim.market.network import Network
from marketsim.market.security.plan import UP, Binding, Limit, Multipliers, OperatingPlan, Schedule
from marketsim.market.security.problem import Contingencies, Scopf
from marketsim.market.security.samples import Samples, Tail
from marketsim.market.security.solution import ScopfSolution
from marketsim.settlement import security as settlement
from tests.operator.markets import corridor, market_of, small, solved, windy_corridor, with_idle_unit

TAILS = {"line_tail": 0.5, "unit_tail": 0.5}


def one_bus(demand=150, cheap=None, **dear):
    """The cheap unit is full, and the dear one makes 50 MW."""
    units = [
        {"name": "cheap", "capacity": 100, "cost": 10, **(cheap or {})},
        {"name": "dear", "capacity": 100, "cost": 100, **dear},
    ]
    return {"system": {"units": units, "loads": [{"name": "city", "demand": demand}]}}


def windy(wind_cost=0, demand=180, **units):
    """The dear unit also answers the wind's errors, whose worse half is 15 MW on average."""
    study = one_bus(demand, **units)
    study["system"]["units"].append({"name": "wind", "capacity": 100, "cost": wind_cost})
    return study | {"uncertainty": {"scenarios": [{"wind": mw} for mw in (10, 20, 40, 50)]}}


def rated(study, limit):
    for line in study["system"]["lines"]:
        line["limit"] = limit
    return study


def linked(limit):
    """The link carries 50 MW between two units of the same cost."""
    study = one_bus(cheap={"bus": "north", "min_output": 50, "capacity": 50, "cost": 100}, bus="south", capacity=200)
    study["system"]["loads"][0]["bus"] = "south"
    study["system"]["links"] = [{"name": "cable", "from": "north", "to": "south", "limit": limit}]
    return study


def schedule(**changes):
    def edit(solution):
        old, multipliers = solution.plan
        kinds = {"moves": sparse.csr_array, "shed": sparse.csr_array}
        new = {name: kinds.get(name, np.array)(np.array(value, float)) for name, value in changes.items()}
        return ScopfSolution.of(OperatingPlan(replace(old, **new), multipliers))

    return edit


def multipliers(*bindings, **changes):
    def edit(solution):
        plan = solution.plan
        new = replace(plan.multipliers, bindings=[*plan.multipliers.bindings, *bindings], **changes)
        return ScopfSolution.of(OperatingPlan(plan.schedule, new))

    return edit


def stated(**added):
    def edit(solution):
        dispatch = solution.dispatch
        figures = {name: np.nan_to_num(getattr(dispatch, name)) + more for name, more in added.items()}
        return replace(solution, dispatch=replace(dispatch, **figures))

    return edit


def precommitted(solution):
    return replace(solution, precommitment=solution.precommitment + 1)


class Mistake:
    """A solution of the study `as_if`, with the options `as_if_with`, then edited, is announced for the true study."""

    def __init__(self, name, study, edit=None, as_if=None, as_if_with=None, **options):
        self.name = name
        self.study = study
        self.edit = edit or (lambda solution: solution)
        self.as_if = as_if or study
        self.options = (TAILS if name == "risk_lmp" else {}) | options
        self.as_if_with = self.options | (as_if_with or {})

    def solution(self):
        solution = solved(market_of(self.as_if), self.name, **self.as_if_with).solution
        if isinstance(solution, ScopfSolution):
            problem = DESIGNS[self.name](**self.options).scopf(market_of(self.study))
            solution = ScopfSolution.of(solution.plan.of(problem))
        return self.edit(solution)


FIRST_ONLY = Tail(np.array([0]), np.array([1.0]))
DEAR_AT_MOST = Limit("unit", 1, UP)
LMP, PREVENTIVE, CORRECTIVE, RISK = "risk_lmp", "preventive_sced", "corrective_sced", "risk_sced"
RELIABILITY = "reliability_pricing"
MISTAKES = {
    "infeasibility": [
        ("the balance of power", Mistake(LMP, one_bus(151), as_if=one_bus())),
        ("the balance of forecast errors", Mistake(LMP, windy(), schedule(participation=[[0], [0.9], [0]]))),
        ("a unit that cannot respond", Mistake(LMP, windy(), schedule(participation=[[0], [0.9], [0.1]]), unit_tail=1)),
        ("a must-take forecast", Mistake(LMP, windy(wind_cost=100), schedule(output=[100, 51, 29]))),
        ("a unit's limits", Mistake(LMP, one_bus(capacity=49), as_if=one_bus())),
        ("a unit's limits", Mistake(LMP, one_bus(min_output=51), as_if=one_bus())),
        ("a unit's limits", Mistake(LMP, windy(capacity=64), as_if=windy())),
        ("a unit's limits", Mistake(LMP, linked(49), as_if=linked(60))),
        ("a unit's limits", Mistake(CORRECTIVE, corridor(capacity=80), as_if=corridor())),
        ("a reserve's limits", Mistake(CORRECTIVE, corridor(reserve_limit=30), as_if=corridor())),
        ("a line's limit", Mistake(LMP, rated(corridor(), 74), as_if=rated(corridor(), 100))),
        ("a line's limit", Mistake(LMP, rated(windy_corridor(), 72), as_if=rated(windy_corridor(), 100))),
        ("the reliability requirement", Mistake(RELIABILITY, one_bus(151), as_if=one_bus())),
        ("the reliability requirement", Mistake(RELIABILITY, windy(), as_if_with={"tail": 0.5})),
        ("a thermal unit's limits", Mistake(RELIABILITY, one_bus(capacity=49), as_if=one_bus())),
        ("a renewable's forecast", Mistake(RELIABILITY, windy(), stated(output=[0, 0, -1]))),
        ("lost load or dumping", Mistake(RELIABILITY, one_bus(), stated(shed=1))),
        ("a flow", Mistake(RELIABILITY, corridor(), stated(flows=1))),
        ("precommitment", Mistake(RELIABILITY, one_bus(), precommitted)),
    ],
    "infeasibility after outages": [
        ("a move beyond its reserve", Mistake(CORRECTIVE, corridor(), schedule(reserve=[[0, 35], [36, 0]]))),
        (
            "lost load beyond demand",
            Mistake(CORRECTIVE, corridor(), schedule(moves=[[-36, 0]] * 2, shed=[[0, 36]] * 2)),
        ),
        ("the balance of a redispatch", Mistake(CORRECTIVE, corridor(), schedule(moves=[[-35, 36]] * 2))),
        ("a line's limit before redispatch", Mistake(CORRECTIVE, corridor(), as_if_with={"drastic_rating": 3})),
        ("a line's limit after redispatch", Mistake(CORRECTIVE, corridor(), schedule(moves=[[-35, 35]] * 2))),
        (
            "a line's limit before redispatch",
            Mistake("risk_lmp_sced", rated(windy_corridor(), 80), as_if_with={"drastic_rating": 3}, **TAILS),
        ),
    ],
    "tail weights outside their risk sets": [
        ("of the cost", Mistake(LMP, windy(cheap={"min_output": 100}, cost=0), multipliers(cost_tail=FIRST_ONLY))),
        ("of a limit", Mistake(LMP, windy(), multipliers(Binding(DEAR_AT_MOST, 0.0, FIRST_ONLY)))),
        ("of a contingency", Mistake(CORRECTIVE, corridor(), multipliers(shed_weights=np.array([0.5, 0])))),
        (
            "of all contingencies",
            Mistake(RISK, rated(corridor(), 200), multipliers(shed_weights=np.array([0.6, 0.6])), shed_tail=0.001),
        ),
    ],
    "duality gap": [
        ("a negative shadow price", Mistake(LMP, one_bus(), multipliers(Binding(DEAR_AT_MOST, -1e-9)))),
        ("a price on a slack line", Mistake(LMP, rated(corridor(), 61), as_if=corridor())),
        ("a price on a slack line", Mistake(PREVENTIVE, corridor(), as_if_with={"emergency_rating": 1})),
        ("a price on a slack line", Mistake(RISK, corridor(), as_if_with={"emergency_rating": 1})),
        ("a price on a slack unit", Mistake(LMP, one_bus(cheap={"capacity": 101}), as_if=one_bus())),
        ("units", Mistake(LMP, one_bus(cost=99), as_if=one_bus())),
        ("units", Mistake(LMP, one_bus(quadratic_cost=0.1), as_if=one_bus())),
        ("units", Mistake(LMP, windy(), multipliers(policy_prices=np.array([[5.0]])))),
        ("cost steps", Mistake(LMP, one_bus(cost_steps=[[60, 5]]), as_if=one_bus(cost_steps=[[20, 5]]))),
        ("reserves", Mistake(RISK, corridor(reserve_up_cost=1.5), as_if=corridor(reserve_up_cost=1))),
        ("moves", Mistake(RISK, corridor(), schedule(reserve=[[0, 0], [40, 0]]))),
        ("lost load", Mistake(RISK, corridor(), as_if_with={"nodal_voll": {"south": 900}})),
        ("the worst case of cost", Mistake(LMP, windy(), as_if_with={"cost_tail": 1}, cost_tail=0.5)),
        ("the worst case of lost load", Mistake(RISK, corridor(), as_if_with={"shed_tail": 1}, shed_tail=0.5)),
        ("a price of congestion", Mistake(RELIABILITY, corridor(), stated(prices=[0, 1]))),
        ("a price of congestion", Mistake(RELIABILITY, corridor(), stated(line_prices=1))),
        ("units", Mistake(RELIABILITY, one_bus(), stated(output=[-1, 1]))),
        ("the marginal offer", Mistake(RELIABILITY, one_bus(quadratic_cost=0.1), stated(prices=0.01))),
        ("the renewables' offer", Mistake(RELIABILITY, windy(wind_cost=2, demand=5), stated(prices=1))),
    ],
    "error in the stated flows": [
        ("of lines", Mistake(RISK, corridor(), stated(flows=[1, -1]))),
        ("lost load", Mistake(RISK, corridor(), stated(shed=1))),
        ("dumping", Mistake(RISK, corridor(), stated(dumped=1))),
        ("precommitment", Mistake(RISK, corridor(), precommitted)),
    ],
    "error in the stated prices": [
        ("of buses", Mistake(RISK, corridor(), stated(prices=0.01))),
        ("of lines", Mistake(RISK, corridor(), stated(line_prices=0.01))),
    ],
}
every_mistake = pytest.mark.parametrize(
    ("check", "cause", "mistake"),
    [pytest.param(check, *case, id=f"{check}: {case[0]}") for check, cases in MISTAKES.items() for case in cases],
)


def broken(monkeypatch, market, design, solution):
    """(check, part) of everything that is beyond its limit."""
    found = set()

    def spying(original):
        def spy(name, parts, limit, *unit):
            found.update((name, part) for part, value in parts.items() if not value <= limit)
            return original(name, parts, limit, *unit)

        return staticmethod(spy)

    monkeypatch.setattr(Check, "worst", spying(Check.worst))
    monkeypatch.setattr(Check, "total", spying(Check.total))
    failures = {(check.name, check.cause) for check in certify(market, design, solution).point.failures}
    assert failures >= found or len(found) > 1
    return found | failures


@every_mistake
def test_only_that_condition_fails(monkeypatch, check, cause, mistake):
    design = DESIGNS[mistake.name](**mistake.options)
    assert broken(monkeypatch, market_of(mistake.study), design, mistake.solution()) == {(check, cause)}


@every_mistake
def test_verify_refuses_files_that_call_it_solved(monkeypatch, tmp_path, check, cause, mistake):
    solution = mistake.solution()
    monkeypatch.setattr(DESIGNS[mistake.name], "solve", lambda *_: [solution])
    study = mistake.study | {"designs": [{"design": mistake.name, **mistake.options}], "solver": {"method": "fast"}}
    summary = marketsim.run(study, tmp_path / "out", report=False).folder / "summary.csv"
    summary.write_text(summary.read_text(encoding="utf-8").replace("not_converged", "solved"), encoding="utf-8")
    faults = marketsim.verify(tmp_path / "out").faults
    assert any(f"the certificate fails: {check} is" in fault and f"({cause})" in fault for fault in faults)


def test_a_dispatch_that_is_not_the_plans_fails(monkeypatch):
    solution = Mistake(RISK, corridor(), stated(output=[1, -1])).solution()
    found = broken(monkeypatch, market_of(corridor()), DESIGNS[RISK](), solution)
    assert found == {("error in the stated flows", "of units and links")}


@pytest.mark.parametrize(
    ("owner", "name", "failure"),
    [
        (Multipliers, "nominal_prices", ("error in the stated prices", "nominal")),
        (Multipliers, "nodal_policy_prices", ("error in the stated prices", "of participation")),
        (claim, "reserve_prices", ("error in the stated prices", "of reserve")),
        (settlement, "reserve_payments", ("error in the stated payments", "")),
        (settlement, "policy_payments", ("error in the stated payments", "")),
    ],
)
def test_a_price_or_payment_that_is_reckoned_wrongly_fails(monkeypatch, owner, name, failure):
    market = market_of(rated(windy_corridor(), 80))
    solution = solved(market, "risk_lmp_sced", **TAILS).solution
    if owner is Multipliers:
        vars(solution.plan.multipliers)[name] = getattr(solution.plan.multipliers, name) + 1
    else:
        right = getattr(owner, name)
        wrong = (lambda earned: (earned[0], earned[1] + 1)) if name == "policy_payments" else (lambda paid: paid + 1)
        monkeypatch.setattr(owner, name, lambda plan: wrong(right(plan)))
    assert broken(monkeypatch, market, DESIGNS["risk_lmp_sced"](**TAILS), solution) == {failure}


@pytest.mark.parametrize("name", [LMP, RISK, RELIABILITY])
@pytest.mark.parametrize("mistake", [{"capacity": 49.999}, {"cost": 99.99}])
def test_an_idle_unit_and_a_fixed_cost_hide_nothing(name, mistake):
    def market(**dear):
        return with_idle_unit(market_of(one_bus(fixed_cost=1e12, **dear)), 1e12)

    design = DESIGNS[name]()
    solution = solved(market(), name).solution
    if name != RELIABILITY:
        problem = design.scopf(market(**mistake))
        solution = ScopfSolution.of(solution.plan.of(problem))
    assert certify(market(**mistake), design, solution).status == "not_converged"


def test_the_certificate_calls_nothing_that_states_a_constraint_for_a_solver(monkeypatch):
    options = TAILS | {"infeasible_outages": "leave_out", "holdout": 0}
    plan = solved(small(10), "risk_lmp_sced", **options).solution.plan
    for kind in (Scopf, Contingencies, Schedule, Multipliers, Samples, Network):
        for name, member in list(vars(kind).items()):
            derived = callable(member) or isinstance(member, property | cached_property)
            if derived and not name.startswith("__") and name not in ("link_cost", "link_values"):
                monkeypatch.setattr(kind, name, property(lambda _, name=name: pytest.fail(f"{name} is shared")))
    primal = Primal(plan.schedule)
    dual = Dual(primal, plan.multipliers, 1000)
    assert max((primal.violations() | primal.contingency_violations() | dual.weight_errors()).values()) < 1e-5
    assert sum(dual.gaps().values()) < 1e-2
    assert np.isfinite(dual.side_payments()).all()


@pytest.mark.parametrize(
    ("probability", "tail", "expected"),
    [([0.25] * 4, 0.5, 3.5), ([0.25] * 4, 0.3, 23 / 6), ([0.25] * 4, 1, 2.5), ([0.5, 0.1, 0.4, 0], 0.2, 3)],
)
def test_cvar_is_the_mean_of_the_tail(probability, tail, expected):
    assert cvar(np.array([1.0, 4, 2, 3]), np.array(probability), tail) == pytest.approx(expected)
