"""Each check of a certificate, broken alone: in memory, and in the stored files that `verify` reads."""

import ast
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from small_markets import averse

import marketsim
from marketsim.certificate.claims import RealTimeClears
from marketsim.certificate.real_time import duality_gaps, violations
from marketsim.designs.auction import certify, clear
from marketsim.designs.stochastic import Stochastic
from marketsim.market.outcome import Outcome
from marketsim.results.books import FolderBook
from marketsim.results.solutions import solution_tables

LINES = [("west", "east", 50), ("west", "hill", 500), ("hill", "east", 500)]
CONTRACTS = [{"name": "base", "bus": "west", "limit": 5}, {"name": "shut", "bus": "east", "limit": 0}]
STUDY = {
    "system": {
        "lines": [{"name": a + b, "from": a, "to": b, "reactance": 0.1, "limit": mw} for a, b, mw in LINES],
        "links": [{"name": "cable", "from": "west", "to": "east", "min_flow": 0, "max_flow": 10}],
        "units": [
            {"name": "coal", "bus": "west", "capacity": 200, "cost": 20, "up_cost": 30, "down_cost": 14},
            {"name": "gas", "bus": "east", "capacity": 100, "cost": 90},
            {"name": "wind", "bus": "west", "capacity": 80},
            {"name": "idle", "bus": "hill", "capacity": 1e12, "cost": 5000, "fixed_cost": 1e9},
        ],
        "loads": [{"name": "city", "bus": "east", "demand": 120}],
    },
    "uncertainty": {"scenarios": [{"wind": mw} for mw in (7, 22, 41, 58, 73)]},
    "risk": {"default": averse(0.5, 0.3)},
    "designs": [
        "two_settlement",
        "stochastic",
        "sceq",
        "raeq",
        {"design": "contracts", "contracts": CONTRACTS},
        "risk_trading",
    ],
}


@pytest.fixture(scope="module")
def study():
    return marketsim.load_study(STUDY)


@pytest.fixture(scope="module")
def solutions(study):
    return {label: clear(study.horizons[0], design).point.solution for label, design in study.designs.items()}


@pytest.fixture(scope="module")
def stored(study, tmp_path_factory):
    return marketsim.run(study, tmp_path_factory.mktemp("checks") / "run", report=False).folder


def moved(part, **moves):
    """Each keyword is a field, with what to add at some indices."""
    changed = {name: getattr(part, name).copy() for name in moves}
    for name, additions in moves.items():
        for index, amount in additions.items():
            changed[name][index] += amount
    return replace(part, **changed)


def real_time(**moves):
    return lambda solution, _: replace(solution, dispatch=moved(solution.dispatch, **moves))


def forward(**moves):
    return lambda solution, _: replace(solution, forward=moved(solution.forward, **moves))


def announced(**moves):
    return lambda solution, _: moved(solution, **moves)


def plan_of(label):
    return lambda solution, others: replace(
        solution, precommitment=others[label].precommitment, dispatch=others[label].dispatch
    )


def neutral_weights(solution, others):
    return replace(plan_of("stochastic")(solution, others), weights=np.full(5, 0.2), premiums=0 * solution.premiums)


def twice_the_tilt(name):
    return lambda solution, _: replace(solution, **{name: 2 * getattr(solution, name) - 0.2})


def beyond_the_limit(solution, _):
    return replace(solution, positions=solution.positions * 1.001)


LOOP = {(0, 0, 0): -1, (0, 0, 1): 1, (0, 0, 2): 1}  # it keeps every bus's balance
BREAKS = {
    "real-time infeasibility": ("stochastic", real_time(flows={index: mw * 1e-5 for index, mw in LOOP.items()})),
    "real-time duality gap": ("stochastic", real_time(line_prices={(0, 0, 1): 1})),
    "forward infeasibility": ("two_settlement", forward(flows={(0, 0, 1): 1})),
    "forward duality gap": ("two_settlement", forward(prices={(0, 0, 1): 1})),
    "precommitment off schedule": ("two_settlement", plan_of("stochastic")),
    "risk-neutral regret": ("stochastic", plan_of("raeq")),
    "regret": ("raeq", plan_of("stochastic")),
    "weights outside the ISO's risk set": ("sceq", twice_the_tilt("weights")),
    "weights short of the worst case": ("sceq", neutral_weights),
    "planner's regret": ("sceq", plan_of("raeq")),
    "error in the premiums": ("sceq", announced(premiums={(0, 1): 10_000})),
    "unmatched positions": ("contracts", announced(positions={(0, 1): -1e-4})),
    "position beyond its limit": ("contracts", beyond_the_limit),
    "error in an untraded contract's price": ("contracts", announced(contract_prices={1: 1})),
    "state prices outside a risk set": ("risk_trading", twice_the_tilt("state_prices")),
    "unmatched securities": ("risk_trading", announced(securities={(0, 1): 1, (1, 1): -1})),
    "unpaid securities": ("risk_trading", announced(securities={(0, 0): 1, (0, 1): -1})),
}
# Other conditions rest on these weights and prices, so they fail with them.
NOT_ALONE = {"weights outside the ISO's risk set", "planner's regret", "state prices outside a risk set"}
NOT_ALONE |= {"unmatched securities", "unpaid securities"}


def broken(check, solutions):
    label, change = BREAKS[check]
    return label, change(solutions[label], solutions)


@pytest.mark.parametrize("check", BREAKS)
def test_a_broken_condition_fails_its_check(check, study, solutions):
    label, solution = broken(check, solutions)
    failed = [each.name for each in certify(study.horizons[0], study.designs[label], solution).point.failures]
    assert check in failed
    assert failed == [check] or check in NOT_ALONE


@pytest.mark.parametrize("check", BREAKS)
def test_verify_finds_it_in_edited_files(check, study, solutions, stored, tmp_path):
    label, solution = broken(check, solutions)
    book = FolderBook(shutil.copytree(stored, tmp_path / "edited"))
    for name, table in solution_tables(study.designs[label], study.horizons[0], solution).items():
        book.append(f"{label}/{name}", {"period": "1"}, table)
    book.flush()
    assert [fault for fault in marketsim.verify(book.folder).faults if "certificate fails" in fault and check in fault]


def test_no_check_of_these_designs_is_left_out(study, solutions):
    points = (certify(study.horizons[0], design, solutions[label]).point for label, design in study.designs.items())
    assert {check.name for point in points for check in point.checks} == set(BREAKS)


def outcome(study, solutions, **moves):
    solution = solutions["stochastic"]
    return Outcome(study.horizons[0], solution.precommitment, moved(solution.dispatch, **moves))


WEST, EAST, HILL = ((0, 0, bus) for bus in range(3))


@pytest.mark.parametrize(
    ("constraint", "moves"),
    [
        ("a unit's limits", {"output": {(0, 0, 2): 1, (0, 0, 0): -1}}),
        ("lost load beyond demand", {"shed": {WEST: 1}, "dumped": {WEST: 1}}),
        ("negative dumping", {"dumped": {EAST: -1}, "output": {(0, 0, 1): -1}}),
        (
            "a line's limit",
            {"output": {(0, 0, 0): 3, (0, 0, 1): -3}, "flows": {(0, 0, 0): 2, (0, 0, 1): 1, (0, 0, 2): 1}},
        ),
        ("a link's limit", {"output": {(0, 0, 0): 1, (0, 0, 1): -1}, "link_flows": {(0, 0, 0): 1}}),
        ("a bus's balance", {"output": {(0, 0, 0): 1}}),
        ("Kirchhoff's voltage law", {"flows": LOOP}),
    ],
)
def test_each_constraint_of_real_time(study, solutions, constraint, moves):
    found = violations(outcome(study, solutions, **moves))
    assert {name: mw.max() for name, mw in found.items() if mw.max() > 1e-5} == {
        constraint: pytest.approx(1 + (constraint == "a line's limit"), abs=1e-4)
    }


@pytest.mark.parametrize(
    ("party", "moves"),
    [
        ("units", {"output": {(0, 0, 2): -1}}),
        ("lost load", {"shed": {EAST: 1}}),
        ("dumping", {"dumped": {EAST: 1}}),
        ("lines", {"flows": {(0, 0, 0): -1}}),
        ("links", {"link_flows": {(0, 0, 0): -1}}),
        ("a price that the network does not imply", {"prices": {HILL: 1}}),
    ],
)
def test_each_part_of_the_duality_gap(study, solutions, party, moves):
    gaps = duality_gaps(outcome(study, solutions, **moves), 240)
    assert [name for name, money in gaps.items() if money.max() > 0.01] == [party]


def test_an_idle_unit_and_a_fixed_cost_widen_no_tolerance(study, solutions):
    tolerances = certify(study.horizons[0], Stochastic(), solutions["stochastic"]).point.tolerances
    assert tolerances.power == pytest.approx(240e-8)
    assert tolerances.money < 0.01


@pytest.mark.parametrize(
    ("claims", "missing"), [([], "unproven dispatch"), ([RealTimeClears()], "unproven precommitment")]
)
def test_a_design_is_not_solved_without_its_claims(study, claims, missing):
    class Silent(Stochastic):
        def claims(self, market, solution):
            return claims

    result = clear(study.horizons[0], Silent())
    assert result.status == "not_converged"
    assert missing in result.message


def test_the_certificate_uses_none_of_the_solvers_constraints():
    theirs = {
        "ptdf",
        "incidence",
        "link_injection",
        "congestion_prices",
        "loop_flow",
        "output_range",
        "precommitment_range",
    }
    for path in (Path(marketsim.__file__).parent / "certificate").rglob("*.py"):
        used = {
            node.attr
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.Attribute)
        }
        assert not used & theirs, path.name
