"""How a design that clears once fares on outcomes that it did not plan for."""

from dataclasses import dataclass

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.market import CONSUMERS, ISO, Market


@dataclass(frozen=True, eq=False)
class Realisation:
    """One row for each outcome."""

    payoffs: Array  # (outcomes, accounts); a row sums to minus its cost
    output: Array  # (outcomes, units)
    shed: Array  # MW
    dumped: Array  # MW
    violations: Array  # how many limits of lines and units were broken
    violation_mw: Array  # the MW by which they were, in total
    outage: tuple[str, ...]  # the line that was lost, or ""

    @property
    def cost(self) -> Array:
        return -self.payoffs.sum(axis=1)


def account_payoffs(realised: Market, output: Array, received: Array, lost_load: Array, operating: Array) -> Array:
    """Each account's payoff, given what the ISO pays each agent (outcomes, agents), and the $ of lost load and of
    the ISO's own costs in each outcome."""
    payoffs = received - realised.by_owner(realised.fleet.energy_cost(output))
    payoffs[:, realised.agents.index(CONSUMERS)] -= lost_load
    payoffs[:, realised.agents.index(ISO)] -= received.sum(axis=1) + operating
    if len(realised.accounts) == len(realised.agents):
        return payoffs
    return np.column_stack([payoffs, output @ realised.fleet.values("energy_tax")])
