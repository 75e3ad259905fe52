"""How stored figures were reckoned. A manifest's `definitions` says which, so that earlier results still verify."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from marketsim.designs.auction import Certified
from marketsim.market.arrays import Array
from marketsim.results.manifest import DEFINITIONS, Manifest
from marketsim.settlement.ledger import Ledger


@dataclass(frozen=True)
class Definitions:
    ledger: type[Ledger] = Ledger
    checks: tuple[str, ...] = ()  # those that were made, for results that do not list their own
    leniency: float = 1.0  # points are held to this multiple of today's limits
    rounding: float = 1e-4  # of the certificate's tolerance: how far a figure may lie from its recomputed value
    uncomparable: tuple[str, ...] = ()  # columns that depend on the tolerances of their time
    hedges_without_real_time: bool = True  # whether a simulation paid mandates in designs that clear no real time
    day_by_day: bool = True  # False: a simulation's record holds each period's days together

    @staticmethod
    def of(manifest: Manifest) -> "Definitions":
        return CURRENT if manifest.get("definitions") == DEFINITIONS else _FIRST

    def applied(self, point: Certified, checks: Collection[str] | None) -> Certified:
        """The point with the books of that time, and with only the checks that were made on it."""
        made = self.checks if checks is None else checks
        held = [check for check in point.checks if kind_of_check(check.name) in made]
        return replace(
            point,
            ledger=self.ledger(*(getattr(point.ledger, field.name) for field in fields(Ledger))),
            checks=tuple(replace(check, limit=self.leniency * check.limit) for check in held),
            others=tuple(self.applied(other, checks) for other in point.others),
        )


def kind_of_check(name: str) -> str:
    return name.partition(" of equilibrium ")[0]


class _WelfareAtTheCap(Ledger):
    """Lost load counts at the price cap, and the government not at all."""

    @cached_property
    def risk_adjusted(self) -> Array:
        payoffs = zip(self.market.attitudes.values(), self.perceived.T, strict=True)
        government = [np.nan] * (len(self.market.accounts) - len(self.market.agents))
        return np.array([attitude.value(payoff) for attitude, payoff in payoffs] + government)

    @property
    def welfare(self) -> float:
        return float(np.nansum(self.risk_adjusted))


CURRENT = Definitions()

# Version 0.1, whose tolerances grew with installed capacity and with fixed costs.
_FIRST = Definitions(
    ledger=_WelfareAtTheCap,
    checks=(
        *("real-time infeasibility", "real-time duality gap", "forward infeasibility", "forward duality gap"),
        *("precommitment off schedule", "regret", "risk-neutral regret", "planner's regret"),
        *("weights outside the ISO's risk set", "weights short of the worst case", "state prices outside a risk set"),
        *("unmatched securities", "unpaid securities", "unmatched positions", "position beyond its limit"),
        *("infeasibility", "infeasibility after outages", "tail weights outside their risk sets", "duality gap"),
        *("error in the stated flows", "error in the stated prices"),
    ),
    leniency=100,
    rounding=10,  # nobody bore the rounding by which hedges fail to match
    uncomparable=("limit", "passed", "loss_probability", "probability_below", "probability_at_or_below"),
    hedges_without_real_time=False,
    day_by_day=False,
)
