"""What the ISO announces in a security-constrained design."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.security.plan import OperatingPlan
from marketsim.market.solution import Dispatch, Solution, Ties


class Holdout(NamedTuple):
    """The policy that is best without some of the scenarios, to be tried on those."""

    output: Array  # (resources,)
    participation: Array  # (resources, sources)


@dataclass(frozen=True, eq=False)
class ScopfSolution(Solution):
    """The dispatch is that of the forecast, with no contingency."""

    plan: OperatingPlan
    holdout: Holdout | None = None

    @staticmethod
    def of(plan: OperatingPlan, ties: Ties | None = None) -> "ScopfSolution":
        schedule, multipliers = plan
        output, link_flows = np.split(schedule.output, [len(schedule.problem.market.fleet)])
        nothing = np.zeros(len(multipliers.prices))
        dispatch = Dispatch(
            output, nothing, nothing, schedule.flows, link_flows, multipliers.prices, multipliers.line_prices
        )
        return ScopfSolution(np.zeros((1, len(output))), dispatch[None, None].map(np.copy), plan, ties=ties)
