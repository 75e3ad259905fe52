"""What every design provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from marketsim.certificate.claims import Claim
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Point, Problem
from marketsim.clearing.solve import formulate, solve
from marketsim.market.arrays import Array
from marketsim.market.conduct import markdown
from marketsim.market.contracts import Holding
from marketsim.market.market import FORECAST, Market
from marketsim.market.names import listed, near_miss
from marketsim.market.outcome import Breaches, Outcome
from marketsim.market.solution import Dispatch, Solution
from marketsim.market.table import Axes, Table, Tables
from marketsim.settlement.ledger import Ledger
from marketsim.settlement.transfers import Transfer

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

# A fault's place is a path into the design's own options, or into the study if it starts with "/".
Fault = tuple[tuple[str | int, ...], str]

# The designs that others are measured against, by name.
LEAST_COST = "stochastic"
NO_RISK_TRADING = "raeq"
FULL_RISK_TRADING = "risk_trading"
ON_THE_FORECAST = "two_settlement"
FORESIGHT = "perfect_foresight"
ECONOMIC_DISPATCH = "dispatch"

IGNORE_COMMITMENT = "`system.ignore: [commitment]`"


class Design(BaseModel, ABC):
    """A design's fields are its options. It poses a `problem`, pays `transfers` and makes `claims`.

    Each method is given the study's market, with every scenario. Those that take a solution, which is of the
    `solution_type`, solve nothing: `marketsim verify` calls them again on the stored one.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    name: ClassVar[str]
    title: ClassVar[str]  # a few plain words for the report
    solution_type: ClassVar[type[Solution]] = Solution
    two_stage: ClassVar[bool] = True  # False: it clears once, at the forecast
    clears_real_time: ClassVar[bool] = True  # False: on a simulated day the system must `follow` its solution
    agents_precommit: ClassVar[bool] = True  # False: behaviours have nothing to choose
    trades_some_risk: ClassVar[bool] = False  # True: it is placed between no risk trading and full risk trading
    leaves_risk: ClassVar[bool] = False  # True: agents bear risk that an auction could take from them
    foresight: ClassVar[bool] = False  # True: it knows the outcome, so it is a bound and makes no precommitment
    prominence: ClassVar[int] = 9  # a report speaks first of the design with the lowest
    setting: ClassVar[str] = ""  # how a finding about it opens, if not with "In <label>"
    propositions: ClassVar[tuple[int, int, bool] | None] = None  # on its quantile and its profit; whether they hold
    strategic: ClassVar[bool] = False  # True: owners act on their conduct
    links_periods: ClassVar[bool] = True  # False: it refuses a linked study

    def problem(self, market: Market) -> Problem:
        """A design that poses no such problem overrides `solve` instead."""
        raise NotImplementedError(f"the design {self.name} must define `problem` or `solve`")

    def transfers(self, market: Market, solution: Any) -> list[Transfer]:
        """What is paid beyond the real-time price of energy and any mandated hedges."""
        return []

    @abstractmethod
    def claims(self, market: Market, solution: Any) -> list[Claim]:
        """What the certificate must prove for the status `solved`."""

    def faults(self, market: Market) -> Iterator[Fault]:
        """What makes this design bad input for this market, each with its remedy."""
        return iter(())

    def refusals(self, market: Market) -> Iterator[Fault]:
        """Its `faults`, after those that follow from what kind of design it is."""
        if market.timeline.linked and not self.links_periods:
            remedy = "Use dispatch or a two-stage design, or take out `time`, storage, ramps, commitment and investment"
            yield (), f"{self.name} clears one period at a time, and this study links its periods. {remedy}"
        elif market.timeline.scenario_hours is not None and not self.two_stage:
            yield (), f"{self.name} clears the mean scenario, and these have `hours` of their own. Use stochastic"
        elif market.commits and (fault := self.commitment_fault(market)):
            yield (), fault
        else:
            yield from self.faults(market)

    def commitment_fault(self, market: Market) -> str | None:
        """Why it cannot clear this market, in which units are on or off."""
        return f"{self.name} takes no committable units. Set {IGNORE_COMMITMENT}"

    @property
    def pricing_rule(self) -> str | None:
        """How it prices on-off units, if it is the one that commits them."""
        return None

    @property
    def source_label(self) -> str | None:
        """The label of the design whose commitment it is asked to keep."""
        return None

    @property
    def source(self) -> "Design | None":
        """The design whose commitment it keeps."""
        return None

    def following(self, source: "Design | None") -> Self:
        """With that `source`, if it is of a kind that has one."""
        return self

    def announce(self, market: Market, point: Point) -> Solution:
        """What the ISO makes public of the solver's point."""
        return Solution(point.precommitment, point.dispatch)

    def solve(self, market: Market, solver: SolverOptions) -> list[Solution]:
        """The best point found, certified or not, then any distinct ones. Raises `InfeasibleError` or `SolverError`."""
        return [self.published(market, solve(self.problem(market), solver))]

    def published(self, market: Market, point: Point) -> Solution:
        """What is announced, with what every solution carries."""
        if point.investment:
            fleet = market.fleet
            values = (point.precommitment_value - fleet.payment)[..., self.settled_market(market).fleet.growing]
            point = replace(point, investment=replace(point.investment, precommitment_values=values))
        return replace(self.announce(market, point), investment=point.investment, ties=point.ties, stable=point.stable)

    def has_reference(self, market: Market) -> bool:
        """Whether `formulation` gives a model that the reference method solves."""
        poses_problem = type(self).problem is not Design.problem
        return poses_problem and not self.problem(market).is_equilibrium

    def formulation(self, market: Market) -> "ConcreteModel | None":
        """The reference model, for export; None if the design is no optimisation problem."""
        return formulate(self.problem(market)) if self.has_reference(market) else None

    def rules(self, market: Market) -> Market:
        """The planning scenarios or a simulation's days, with the costs and limits that hold under this design."""
        return market

    def settled_market(self, market: Market) -> Market:
        """The market whose scenarios are the rows of the solution."""
        return self.rules(market) if self.two_stage else market.at_forecast()

    def outcome(self, market: Market, solution: Any) -> Outcome:
        built = self.settled_market(market).built(solution.investment).committed(solution.commitments)
        outcome = Outcome(built, solution.precommitment, solution.dispatch, investment=solution.investment)
        return self.with_conduct(outcome, solution)

    def with_conduct(self, outcome: Outcome, solution: Any) -> Outcome:
        market = outcome.market
        if not (self.strategic and market.conduct):
            return outcome
        return replace(outcome, markdown=markdown(outcome, [*market.mandates, *self.traded(market, solution)]))

    def traded(self, market: Market, solution: Any) -> list[Holding]:
        """The contracts that agents have chosen to hold."""
        return []

    def measures(self, market: Market, solution: Any) -> Array:
        """(scenarios, agents): the probabilities by which each agent's decisions were weighed."""
        return np.tile(self.settled_market(market).probability[:, None], len(market.agents))

    def follow(self, market: Market, solution: Any, days: Market, draws: Array) -> tuple[Outcome, Breaches]:
        """What happens on these days without a real-time market. Each has a uniform draw that picks its contingency."""
        raise NotImplementedError(f"the design {self.name} clears real time")

    def axes(self, market: Market) -> Axes:
        """The names along each axis that a `Stored` field can have."""
        fleet = self.settled_market(market).fleet if market.invests else market.fleet
        growing = [name for name, both in zip(fleet.names, fleet.growing, strict=True) if both]
        return market.names | {"scenario": market.scenarios if self.two_stage else (FORECAST,), "growing": growing}

    def write_fields(self, market: Market, solution: Any) -> dict[str, Table]:
        """The files of any fields of its solution that no `Stored` mark can describe."""
        return {}

    def read_fields(self, market: Market, dispatch: Dispatch, tables: Tables) -> dict[str, Any]:
        """Those fields by name, from their files."""
        return {}

    def objective(self, market: Market, solution: Any, ledger: Ledger) -> float | None:
        """What the design minimises, if anything."""
        return None

    def consumer_price_range(self, market: Market, solution: Any, ledger: Ledger) -> tuple[float, float] | None:
        """Over the hedges that are as good for everyone, if the design can tell."""
        return None

    def tables(self, market: Market, solution: Any, ledger: Ledger) -> dict[str, Table]:
        """Further results that follow from the solution, by file name."""
        return {}

    def notes(self, market: Market, solution: Any, ledger: Ledger) -> list[str]:
        """Sentences that the user should read with this result."""
        return []


def expected_cost(ledger: Ledger) -> float:
    """As the agents see it: with taxes, and with lost load at the price cap."""
    return float(ledger.market.probability @ ledger.outcome.cost(ledger.market.price_cap))


def unknown_names(
    place: tuple[str | int, ...], names: Iterable[str], kind: str, known: Sequence[str]
) -> Iterator[Fault]:
    for name in sorted(set(names) - set(known)):
        remedy = f"Use one of {listed(known)}" if known else "The system has none"
        if near := near_miss(name, known):
            remedy = f"Did you mean '{near}'?"
        yield place, f"there is no {kind} called '{name}'. {remedy}"
