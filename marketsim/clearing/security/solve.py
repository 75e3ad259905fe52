"""Solve the operator's problem by any exact method, and deal with outages that cannot be survived."""

from dataclasses import replace
from typing import Literal

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, SolverError
from marketsim.clearing.security.conflicts import unsurvivable_outages
from marketsim.clearing.security.cuts import CuttingPlanes
from marketsim.clearing.security.regions import RegionExplorer
from marketsim.market.names import listed
from marketsim.market.security.plan import OperatingPlan
from marketsim.market.security.problem import Operation

Method = Literal["cuts", "regions", "whole"]


def solve_operation(
    operation: Operation, method: Method, solver: SolverOptions, *, leave_out: bool = False
) -> OperatingPlan:
    """With `leave_out`, the plan may be that of an operation with fewer outages."""
    if (plan := _attempt(operation, method, solver)) is not None:
        return plan
    lines = unsurvivable_outages(operation, solver)
    if len(lines) and not leave_out:
        names = listed([operation.network.lines[line].name for line in lines], 200)
        which = "lines" if len(lines) > 1 else "line"
        raise InfeasibleError(
            f"period {operation.market.period}: no dispatch survives the outage of {which} {names} "
            "along with the other outages; raise the ratings, or set `infeasible_outages: leave_out`"
        )
    plan = (
        _attempt(replace(operation, security=operation.security.without(lines)), method, solver) if len(lines) else None
    )
    if plan is None:
        raise SolverError("the problem lies within rounding of being infeasible")
    return plan


def _attempt(operation: Operation, method: Method, solver: SolverOptions) -> OperatingPlan | None:
    if method == "whole":
        return _whole(operation, solver)
    if method == "regions" and operation.redispatches:
        explorer = RegionExplorer(operation, solver)
        return explorer.plan() if explorer.explore() else None
    planes = CuttingPlanes(operation, solver)
    return planes.plan() if planes.run() else None


def _whole(operation: Operation, solver: SolverOptions) -> OperatingPlan | None:
    """Moves cost nothing, and nor does lost load outside the tail, so the solver's are arbitrary: take the least."""
    from marketsim.clearing.reference.security_solution import solve_whole

    try:
        schedule, multipliers = solve_whole(operation, solver)
    except InfeasibleError:
        return None
    except SolverError:  # on a large infeasible model HiGHS can end with no verdict
        if CuttingPlanes(operation, solver).run():
            raise
        return None
    if operation.redispatches:
        planes = CuttingPlanes(operation, solver)
        schedule = planes.schedule(planes.space.states(schedule), schedule.reserve)
    return OperatingPlan(schedule, multipliers)
