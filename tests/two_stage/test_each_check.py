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
from marketsim.certificate.linking import Lagrangian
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

# Its best precommitment lies at a kink of its profit, where the premium is not unique.
NEWSVENDOR = {
    "system": {
        "units": [
            {"name": "gas", "capacity": 200, "cost": 90},
            {"name": "wind", "capacity": 80, "up_cost": 1, "down_cost": 1},
        ],
        "loads": [{"name": "city", "demand": 120}],
    },
    "uncertainty": STUDY["uncertainty"],
    "risk": {"default": averse(0.2, 0.3)},
    "designs": ["stochastic", "sceq"],
}


class Cleared:
    def __init__(self, source, folder):
        self.study = marketsim.load_study(source)
        self.market = self.study.horizons[0]
        self.points = {label: clear(self.market, design).point for label, design in self.study.designs.items()}
        self.folder = marketsim.run(self.study, folder / "run", report=False).folder

    def __getitem__(self, label):
        return self.points[label].solution


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    return Cleared(STUDY, tmp_path_factory.mktemp("grid"))


@pytest.fixture(scope="module")
def newsvendor(tmp_path_factory):
    return Cleared(NEWSVENDOR, tmp_path_factory.mktemp("newsvendor"))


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


def of_more_averse_agents(label):
    def change(solution, cleared):
        market = cleared.study.changed({"risk.default.cvar_weight": 0.7}).horizons[0]
        return clear(market, cleared.study.designs[label]).point.solution

    return change


def held_at_the_neutral_plan(solution, cleared):
    """At 41 MW the weights imply a premium from -0.24 to -0.16, and any from -0.2 to 0.2 keeps a neutral owner there.

    Under the weights, 22 MW is cheaper.
    """
    return replace(plan_of("stochastic")(solution, cleared), premiums=np.array([[0, -0.18]]))


def insured_by_nobody(solution, cleared):
    payoffs = cleared.points["risk_trading"].ledger.perceived
    agent = np.ptp(payoffs, axis=0).argmax()
    cover = solution.state_prices @ payoffs[:, agent] - payoffs[:, agent]
    return moved(solution, securities=dict(zip(((row, agent) for row in range(5)), cover, strict=True)))


def small_gift(solution, cleared):
    """Whoever pays for a gift regrets it, and what nobody pays is unmatched. Here each is within the tolerance."""
    part = 0.7 * cleared.points["risk_trading"].tolerances.money
    gift = np.zeros(solution.securities.shape)
    gift[:, 0] = 2 * part
    gift[:, 1] = -part
    return replace(solution, securities=solution.securities + gift)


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
    "weights outside the ISO's risk set": ("sceq", of_more_averse_agents("sceq")),
    "weights short of the worst case": ("sceq", neutral_weights),
    "planner's regret": ("sceq", held_at_the_neutral_plan),
    "error in the premiums": ("sceq", announced(premiums={(0, 1): 10_000})),
    "unmatched positions": ("contracts", announced(positions={(0, 1): -1e-4})),
    "position beyond its limit": ("contracts", beyond_the_limit),
    "error in an untraded contract's price": ("contracts", announced(contract_prices={1: 1})),
    "state prices outside a risk set": ("risk_trading", of_more_averse_agents("risk_trading")),
    "unmatched securities": ("risk_trading", insured_by_nobody),
    "unpaid securities": ("risk_trading", small_gift),
}


def broken(check, request):
    cleared = request.getfixturevalue("newsvendor" if check == "planner's regret" else "grid")
    label, change = BREAKS[check]
    return cleared, label, change(cleared[label], cleared)


@pytest.mark.parametrize("check", BREAKS)
def test_a_broken_condition_fails_its_check_alone(check, request):
    cleared, label, solution = broken(check, request)
    failures = certify(cleared.market, cleared.study.designs[label], solution).point.failures
    assert [each.name for each in failures] == [check]


@pytest.mark.parametrize("check", BREAKS)
def test_verify_finds_it_in_edited_files(check, request, tmp_path):
    cleared, label, solution = broken(check, request)
    book = FolderBook(shutil.copytree(cleared.folder, tmp_path / "edited"))
    for name, table in solution_tables(cleared.study.designs[label], cleared.market, solution).items():
        book.append(f"{label}/{name}", {"period": "1"}, table)
    book.flush()
    assert [fault for fault in marketsim.verify(book.folder).faults if "certificate fails" in fault and check in fault]


def test_no_check_of_these_designs_is_left_out(grid):
    assert {check.name for point in grid.points.values() for check in point.checks} == set(BREAKS)


def lagrangian(grid, **moves):
    solution = grid["stochastic"]
    return Lagrangian(Outcome(grid.market, solution.precommitment, moved(solution.dispatch, **moves)))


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
def test_each_constraint_of_real_time(grid, constraint, moves):
    found = violations(lagrangian(grid, **moves))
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
def test_each_part_of_the_duality_gap(grid, party, moves):
    gaps = duality_gaps(lagrangian(grid, **moves), 240)
    assert [name for name, money in gaps.items() if money.max() > 0.01] == [party]


def test_an_idle_unit_and_a_fixed_cost_widen_no_tolerance(grid):
    tolerances = grid.points["stochastic"].tolerances
    assert tolerances.power == pytest.approx(240e-8)
    assert tolerances.money < 0.01


@pytest.mark.parametrize(
    ("claims", "missing"), [([], "unproven dispatch"), ([RealTimeClears()], "unproven precommitment")]
)
def test_a_design_is_not_solved_without_its_claims(grid, claims, missing):
    class Silent(Stochastic):
        def claims(self, market, solution):
            return claims

    result = clear(grid.market, Silent())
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
