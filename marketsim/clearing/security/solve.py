"""Solve the operator's problem by any exact method, and deal with contingencies that cannot be survived."""

from dataclasses import replace
from typing import Literal

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, SolverError
from marketsim.clearing.security.conflicts import insecure_contingencies
from marketsim.clearing.security.cuts import CuttingPlanes
from marketsim.clearing.security.regions import RegionExplorer
from marketsim.clearing.security.ties import break_ties
from marketsim.market.names import listed
from marketsim.market.security.plan import OperatingPlan
from marketsim.market.security.problem import Scopf
from marketsim.market.security.solution import ScopfSolution

Method = Literal["cuts", "benders", "cre", "whole_lp"]


def solve_scopf(problem: Scopf, method: Method, solver: SolverOptions, *, leave_out: bool = False) -> ScopfSolution:
    """With `leave_out`, the solution may be that of a problem with fewer contingencies."""
    if solution := _attempt(problem, method, solver):
        return solution
    lines = insecure_contingencies(problem.within_reach(), solver)
    if len(lines) and not leave_out:
        names = listed([problem.network.lines[line].name for line in lines], 200)
        which = "lines" if len(lines) > 1 else "line"
        raise InfeasibleError(
            f"period {problem.market.period}: no dispatch survives the outage of {which} {names} "
            "along with the other outages; raise the ratings, or set `infeasible_outages: leave_out`"
        )
    reduced = replace(problem, contingencies=problem.contingencies.without(lines))
    if len(lines) and (solution := _attempt(reduced, method, solver)):
        return solution
    raise SolverError("the problem lies within rounding of being infeasible")


def _attempt(posed: Scopf, method: Method, solver: SolverOptions) -> ScopfSolution | None:
    """None if the problem is infeasible. Whatever the method, the cutting planes break its ties."""
    problem = posed.within_reach()
    converged = False
    if method == "whole_lp" or solver.method == "reference":
        plan = _whole(problem, solver)
        planes = CuttingPlanes(problem, solver)
    elif method == "cre" and problem.redispatches:
        planes = explorer = RegionExplorer(problem, solver)
        plan = explorer.plan() if explorer.explore() else None
    else:
        planes = CuttingPlanes(problem, solver)
        converged = planes.run()
        plan = planes.plan() if converged else None
    if plan is None:
        return None
    ties = None
    if solver.break_ties and (converged or planes.run()) and not planes.stopped_early:
        plan, ties = break_ties(plan, planes)
    return ScopfSolution.of(plan if problem is posed else plan.of(posed), ties)


def _whole(problem: Scopf, solver: SolverOptions) -> OperatingPlan | None:
    """Moves cost nothing, and nor does lost load outside the tail, so the solver's are arbitrary: take the least."""
    from marketsim.clearing.reference.security_solution import solve_whole

    try:
        schedule, multipliers = solve_whole(problem, solver)
    except InfeasibleError:
        return None
    except SolverError:  # on a large infeasible model HiGHS can end with no verdict
        if CuttingPlanes(problem, solver).run():
            raise
        return None
    if problem.redispatches:
        planes = CuttingPlanes(problem, solver)
        schedule = planes.schedule(planes.space.states(schedule), schedule.reserve)
    return OperatingPlan(schedule, multipliers)
