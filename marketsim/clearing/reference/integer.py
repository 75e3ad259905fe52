"""Hand a mixed-integer model to a solver, and keep the best point even if time runs out."""

import math
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, SolverError
from marketsim.clearing.reference.solver import NO_OPTIMUM, require
from marketsim.clearing.watch import tell

_GAP_OPTIONS = {
    "gurobi": "MIPGap",
    "cplex": "mip_tolerances_mipgap",
    "xpress": "miprelstop",
    "scip": "limits/gap",
    "cbc": "ratioGap",
    "glpk": "mipgap",
    "highs": "mip_rel_gap",
}
NO_SCHEDULE = "{} found no schedule before it stopped ({}). Raise solver.time_limit"


def solve_integer(model: pyo.ConcreteModel, options: SolverOptions, watched: bool = False, warm: bool = False) -> float:
    """Load the best point into the model, and return a lower bound on its objective. `warm` starts from its point."""
    return _by_highs(model, options, watched, warm) if options.name == "highs" else _by_pyomo(model, options)


def _by_highs(model: pyo.ConcreteModel, options: SolverOptions, watched: bool, warm: bool) -> float:
    """Pyomo's own interface holds back all output until the solver ends, so it could not show the gap."""
    form = LinearStandardFormCompiler().write(model)  # A·x ≤ b, with two rows for an equation
    kept = np.array([row.bound_type > 0 or not row.constraint.equality for row in form.rows])
    equations = np.array([row.constraint.equality for row in form.rows])
    matrix = form.A.tocsr()[kept].tocsc()
    bounds = np.array([column.bounds for column in form.columns], float)
    programme = highspy.HighsLp()
    programme.num_row_, programme.num_col_ = matrix.shape
    programme.offset_ = float(form.c_offset[0])
    programme.col_cost_ = form.c.toarray()[0]
    programme.col_lower_ = np.nan_to_num(bounds[:, 0], nan=-math.inf)
    programme.col_upper_ = np.nan_to_num(bounds[:, 1], nan=math.inf)
    programme.row_lower_ = np.where(equations, form.rhs, -math.inf)[kept]
    programme.row_upper_ = np.array(form.rhs, float)[kept]
    programme.a_matrix_.start_ = matrix.indptr
    programme.a_matrix_.index_ = matrix.indices
    programme.a_matrix_.value_ = matrix.data
    integers = [column.is_integer() for column in form.columns]
    programme.integrality_ = [highspy.HighsVarType(int(whole)) for whole in integers]
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", options.mip_gap)
    highs.setOptionValue("mip_abs_gap", 0.0)
    highs.setOptionValue("time_limit", options.time_limit or math.inf)
    highs.passModel(programme)
    if warm:
        start = highspy.HighsSolution()
        start.col_value = [column.value or 0.0 for column in form.columns]
        highs.setSolution(start)
    if watched:
        highs.cbMipInterrupt.subscribe(_tell_gap)
    highs.run()
    status = highs.getModelStatus()
    if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
        raise InfeasibleError("no schedule meets the constraints")
    feasible = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    if status != highspy.HighsModelStatus.kOptimal and not (feasible and any(integers)):
        raise SolverError(NO_SCHEDULE.format("highs", highs.modelStatusToString(status).lower()))
    for column, value in zip(form.columns, highs.getSolution().col_value, strict=True):
        column.set_value(value, skip_validation=True)
    return float(highs.getInfo().mip_dual_bound if any(integers) else highs.getObjectiveValue())


def _tell_gap(event: Any) -> None:
    gap = event.data_out.mip_gap
    tell(f"commitment gap {gap:.3%}" if math.isfinite(gap) else "no schedule yet")


def _by_pyomo(model: pyo.ConcreteModel, options: SolverOptions) -> float:
    require(options.name)
    gap = {option: options.mip_gap for solver, option in _GAP_OPTIONS.items() if solver in options.name}
    limit = {"timelimit": math.ceil(options.time_limit)} if options.time_limit else {}
    results = pyo.SolverFactory(options.name).solve(model, load_solutions=False, options=gap, **limit)
    if results.solver.termination_condition in NO_OPTIMUM:
        raise InfeasibleError("no schedule meets the constraints")
    if not len(results.solution):
        raise SolverError(NO_SCHEDULE.format(options.name, results.solver.termination_condition))
    model.solutions.load_from(results)
    bound = results.problem.lower_bound
    return -math.inf if bound is None else float(bound)
