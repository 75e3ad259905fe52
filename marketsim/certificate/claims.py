"""What a design asserts of its solution, and the certificate that proves it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from marketsim.certificate.checks import Check, Tolerances, excess
from marketsim.certificate.investment import investment_checks
from marketsim.certificate.linking import Lagrangian
from marketsim.certificate.profit import precommitment_limits
from marketsim.certificate.real_time import dispatch_checks
from marketsim.market.arrays import Array
from marketsim.market.outcome import Outcome
from marketsim.settlement.ledger import Ledger


class Evidence:
    """All that a claim is judged on: the settled outcome of the planning scenarios."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.outcome = ledger.outcome
        self.market = ledger.market

    @cached_property
    def tolerances(self) -> Tolerances:
        return Tolerances.of(self.outcome)

    @cached_property
    def lagrangian(self) -> Lagrangian:
        return Lagrangian(self.outcome)


class Claim(ABC):
    """A design needs one that `proves_dispatch` and, if anything precommits or invests, `proves_precommitment`."""

    proves_dispatch: ClassVar[bool] = False
    proves_precommitment: ClassVar[bool] = False

    @abstractmethod
    def checks(self, evidence: Evidence) -> list[Check]: ...

    def regrets(self, evidence: Evidence) -> Array | None:
        """Each agent's regret, if this claim gives the one to report."""
        return None


class RealTimeClears(Claim):
    """In every scenario the dispatch is feasible, costs least given the precommitments, and the prices support it."""

    proves_dispatch = True

    def checks(self, evidence: Evidence) -> list[Check]:
        return dispatch_checks(evidence.lagrangian, evidence.tolerances, "real-time")


@dataclass(frozen=True, eq=False)
class FollowsAuction(Claim):
    """A forward auction clears, and every unit precommits what it sold there, as far as it can honour that."""

    auction: Outcome
    proves_precommitment = True

    def checks(self, evidence: Evidence) -> list[Check]:
        sold = np.clip(self.auction.dispatch.output[0], *precommitment_limits(evidence.market.fleet))
        mismatch = excess(evidence.outcome.precommitment, sold, sold)
        return [
            *dispatch_checks(Lagrangian(self.auction), Tolerances.of(self.auction), "forward"),
            Check("precommitment off schedule", mismatch, evidence.tolerances.power, "MW"),
        ]


def certificate(evidence: Evidence, claims: Sequence[Claim]) -> list[Check]:
    """Every claim's checks, and a failing one for anything that no claim covers."""
    checks = [check for claim in claims for check in claim.checks(evidence)]
    if not any(claim.proves_dispatch for claim in claims):
        checks.append(Check("unproven dispatch", 1, 0, "claim", "the design must claim RealTimeClears"))
    if investment := evidence.outcome.investment:
        checks += investment_checks(evidence.market, investment, evidence.tolerances)
    if evidence.market.commits:
        checks.append(Check("unproven commitment", 1, 0, "claim", "the design must be Committing or GivenCommitment"))
    decided = evidence.market.fleet.precommits.any() or evidence.market.invests
    if decided and not any(claim.proves_precommitment for claim in claims):
        checks.append(Check("unproven precommitment", 1, 0, "claim", "the design must claim NoRegret or the like"))
    return checks
