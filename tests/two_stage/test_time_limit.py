"""A time limit that spans several runs of HiGHS."""

import highspy
import pyomo.environ as pyo
import pytest

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.reference import solver


def test_each_run_of_highs_gets_all_the_time_that_is_left(monkeypatch):
    now = [0.0]
    allowed = []
    run = highspy.Highs.run

    def run_for_ten_seconds(highs):
        allowed.append(highs.getOptions().time_limit - highs.getRunTime())
        now[0] += 10
        return run(highs)

    monkeypatch.setattr(solver, "perf_counter", lambda: now[0])
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda highs: now[0])
    monkeypatch.setattr(highspy.Highs, "run", run_for_ten_seconds)
    model = pyo.ConcreteModel()
    model.output = pyo.Var()
    model.balance = pyo.Constraint(expr=model.output >= 1)
    model.objective = pyo.Objective(expr=model.output)
    repeated = solver.ModelSolver(model, SolverOptions(time_limit=60))
    for _ in range(3):
        repeated.solve()
    assert allowed == pytest.approx([60, 50, 40])
