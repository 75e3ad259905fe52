"""What every design provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import BaseModel, ConfigDict

from marketsim.clearing.options import SolverOptions
from marketsim.market.checks import Check, dispatch_checks
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.table import Table
from marketsim.market.terms import Terms

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

# A fault's place is a path into the design's own options, or into the study if it starts with "/".
Fault = tuple[tuple[str | int, ...], str]


class Design(BaseModel, ABC):
    """A design's fields are its options. Its methods are all given the study's market, with every scenario.

    The methods that take an `Outcome` solve nothing. An outcome is what a run stores, so that `marketsim verify` can
    call them again.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: ClassVar[str]
    title: ClassVar[str]  # a few plain words for the report
    two_stage: ClassVar[bool] = True
    has_reference: ClassVar[bool] = True
    # Whose regret must vanish for `solved`, and whose is reported: that of the agents as they are, or if risk-neutral.
    certified_regret: ClassVar[Literal["own", "neutral"] | None] = None
    reported_regret: ClassVar[Literal["own", "neutral"]] = "own"

    def faults(self, market: Market) -> Iterator[Fault]:
        """What makes this design bad input for this market, each with its remedy."""
        return iter(())

    def settled_market(self, market: Market) -> Market:
        """The market whose scenarios are the rows of the outcome, and whose costs the agents bear."""
        return market if self.two_stage else market.at_forecast()

    @abstractmethod
    def clear(self, market: Market, solver: SolverOptions) -> Outcome:
        """The best point found, certified or not. Raises `InfeasibleError` or `SolverError` if there is none."""

    def search(self, market: Market, solver: SolverOptions) -> list[Outcome]:
        """Distinct candidates, for a design that can have several solutions."""
        return [self.clear(market, solver)]

    def formulation(self, market: Market) -> "ConcreteModel | None":
        """The reference model, for export; None if the design is no optimisation problem."""
        return None

    def terms(self, market: Market, outcome: Outcome) -> Terms:
        return Terms()

    def checks(self, market: Market, outcome: Outcome) -> list[Check]:
        """The certificate, apart from the agents' regrets."""
        return dispatch_checks(self.settled_market(market), outcome)

    def objective(self, market: Market, outcome: Outcome) -> float | None:
        return None

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        """Further results that follow from the outcome, by file name."""
        return {}

    def notes(self, market: Market, outcome: Outcome) -> list[str]:
        """Sentences that the user should read with this result."""
        return []
