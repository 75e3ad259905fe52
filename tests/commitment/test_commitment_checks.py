"""Each check of a commitment fails when its condition alone is broken."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from switching_studies import solved, study, uncertain, under_each_rule

import marketsim
from marketsim.designs.auction import certify, clear
from marketsim.experiments.run.verification import run_faults


def cleared(given):
    loaded = marketsim.load_study(given)
    result = clear(loaded.horizons[0], next(iter(loaded.designs.values())), loaded.solver)
    assert result.status == "solved"
    return result, result.point.solution


def failures(result, solution, given=None):
    market = marketsim.load_study(given).horizons[0] if given else result.market
    return [check.name for check in certify(market, result.design, solution).point.failures]


def changed(solution, **changes):
    return replace(solution, commitments=replace(solution.commitments, **changes))


def supported(solution, **changes):
    return changed(solution, support=replace(solution.commitments.support, **changes))


def test_a_unit_that_is_partly_on():
    result, solution = cleared(study())
    assert failures(result, changed(solution, on=np.array([[0.9]]))) == ["commitment neither on nor off"]


@pytest.mark.parametrize("rule", [{"min_up": 2}, {"min_down": 3}, {"min_down": 2, "initial_hours": -1}])
def test_a_minimum_time_that_is_cut_short(rule):
    demand = [70, 40, 40, 70]
    assert failures(*cleared(study(demand)), study(demand, rule)) == ["minimum time cut short"]


def test_a_stop_from_too_high_an_output():
    running = {"initial_hours": 5, "initial_output": 45}
    stricter = study([40], running | {"stop_limit": 35})
    assert failures(*cleared(study([40], running)), stricter) == ["output against the commitment"]


@pytest.mark.parametrize(("bound", "side"), [(2499, "above"), (2501, "below")])
def test_a_cost_that_is_not_within_the_gap_of_its_bound(bound, side):
    result, solution = cleared(study())
    assert failures(result, changed(solution, bound=bound)) == [f"commitment's cost {side} its bound"]


def test_a_schedule_at_its_time_limit_is_kept_with_its_gap():
    result, solution = cleared(study())
    stopped = certify(result.market, result.design, changed(solution, bound=2400.0, allowed_gap=0.01))
    assert (stopped.status, stopped.point.mip_gap) == ("not_converged", pytest.approx(0.04))
    assert "a gap of 4%, where solver.mip_gap allows 1%" in stopped.message


@pytest.mark.parametrize(("place", "rule"), [(1, "relaxed"), (2, "convex-hull")])
@pytest.mark.parametrize("error", [-1, 1])
def test_prices_that_do_not_maximise_the_dual(place, rule, error):
    result, solution = cleared(study(designs=under_each_rule("dispatch")[place : place + 1]))
    wrong = replace(solution, dispatch=replace(solution.dispatch, prices=solution.dispatch.prices + error))
    assert failures(result, wrong) == [f"{rule} prices' dual below its bound"]


def test_a_mixture_that_its_schedules_cannot_deliver():
    result, solution = cleared(study(designs=under_each_rule("dispatch")[2:]))
    always_on = np.ones(solution.commitments.support.schedules.shape)
    assert failures(result, supported(solution, schedules=always_on)) == ["convex-hull prices' dual below its bound"]


def test_a_mixture_that_does_not_meet_demand():
    result, solution = cleared(study(designs=under_each_rule("dispatch")[2:]))
    mixed = solution.commitments.support.mixed
    short = supported(solution, mixed=replace(mixed, output=mixed.output - [0, 1]))
    assert failures(result, short) == ["infeasibility behind the convex-hull prices"]


def test_a_kept_schedule_that_is_another_designs(tmp_path):
    """Either folder is an equilibrium for its own schedule."""
    for source in ("sceq", "stochastic"):
        solved(uncertain(["stochastic", "sceq", {"design": "raeq", "commitment_from": source}]), out=tmp_path / source)
    shutil.copytree(tmp_path / "stochastic" / "raeq", tmp_path / "sceq" / "raeq", dirs_exist_ok=True)
    faults = list(run_faults(marketsim.open_results(tmp_path / "sceq")))
    assert "raeq/commitment.csv, period all: it is not the schedule of sceq" in faults
