"""Hand a Pyomo model to a solver or to a file."""

from pathlib import Path
from time import perf_counter

import highspy
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, SolverError

NO_OPTIMUM = (
    TerminationCondition.infeasible,
    TerminationCondition.infeasibleOrUnbounded,
    TerminationCondition.unbounded,
)
_HIGHS_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9, "output_flag": False}


def _is_available(name: str) -> bool:
    with LoggingIntercept():
        try:
            return bool(pyo.SolverFactory(name).available(exception_flag=False))
        except Exception:  # each solver's plug-in has its own way to fail
            return False


def require(name: str) -> None:
    if not _is_available(name):
        raise SolverError(f"Pyomo cannot find the solver '{name}': install it, or use 'highs'")


class ModelSolver:
    """Solves one model, again after each change if need be, within one time limit."""

    def __init__(self, model: pyo.ConcreteModel, options: SolverOptions) -> None:
        require(options.name)
        self._model, self._options, self._started = model, options, perf_counter()
        self._solver = pyo.SolverFactory(options.name)
        if model.component("dual") is None:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def solve(self) -> pyo.Suffix:
        """Load the optimum into the model. Each dual is the objective's slope in its constraint's right-hand side."""
        settings: dict[str, object] = {"load_solutions": False}
        if self._options.name == "highs":
            settings["options"] = _HIGHS_OPTIONS
        if self._options.time_limit:
            remaining = self._options.time_limit - (perf_counter() - self._started)
            settings["timelimit"] = self._solver_clock() + max(remaining, 1e-3)
        results = self._solver.solve(self._model, **settings)
        condition = results.solver.termination_condition
        if condition in NO_OPTIMUM:
            raise InfeasibleError("no dispatch meets the constraints")
        if condition != TerminationCondition.optimal:
            raise SolverError(f"{self._options.name} stopped without an optimum: {condition}")
        self._model.solutions.load_from(results)
        return self._model.dual

    def _solver_clock(self) -> float:
        """HiGHS holds its time limit against all its runs on a model. Other solvers start each run at 0."""
        solver = getattr(self._solver, "_solver_model", None)
        return solver.getRunTime() if isinstance(solver, highspy.Highs) else 0.0


def solve_model(model: pyo.ConcreteModel, options: SolverOptions) -> pyo.Suffix:
    return ModelSolver(model, options).solve()


def write_model(model: pyo.ConcreteModel, path: Path) -> None:
    """Write the model in the format of the path's suffix, such as .lp or .mps."""
    model.write(str(path), io_options={"symbolic_solver_labels": True})
