"""The risk-averse equilibrium when agents can trade a few contracts: an incomplete market for risk."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from marketsim.certificate.claims import Claim, RealTimeClears
from marketsim.certificate.regret import NoRegret
from marketsim.certificate.risk_markets import ContractsClear
from marketsim.clearing.problem import Point, Problem
from marketsim.designs.base import Design, Fault, unknown_names
from marketsim.designs.raeq import Equilibrium, Raeq
from marketsim.market.arrays import Array
from marketsim.market.contracts import FOLLOW_OUTPUT, Contract, Holding, Listing
from marketsim.market.market import Market
from marketsim.market.solution import Solution, Stored
from marketsim.market.table import Axes, Table
from marketsim.settlement.ledger import Ledger
from marketsim.settlement.transfers import Holdings, Transfer, payout


@dataclass(frozen=True, eq=False)
class Hedged(Equilibrium):
    contract_prices: Annotated[Array, Stored("contracts", "contract", column="price")]
    positions: Annotated[Array, Stored("positions", "contract", "agent")]


class ContractTerms(BaseModel):
    model_config = Design.model_config

    name: str = Field(min_length=1)
    kind: Literal["forward", "call", "put", "ppa", "cfd"] = "forward"
    bus: str | None = Field(None, description="Whose price settles it. Default: the only bus, or the unit's.")
    unit: str | None = Field(None, description="The renewable whose output a ppa or cfd follows.")
    strike: float | None = Field(None, description="$/MWh. A forward has none.")
    limit: float = Field(ge=0, description="The most MW that one agent may hold, long or short.")
    traders: tuple[str, ...] | None = Field(None, description="Who may trade it. Default: the design's traders.")

    @property
    def follows_output(self) -> bool:
        return self.kind in FOLLOW_OUTPUT

    def faults(self, market: Market) -> Iterator[Fault]:
        if self.bus is not None:
            yield from unknown_names(("bus",), [self.bus], "bus", market.network.buses)
        elif len(market.network.buses) > 1 and not self.follows_output:
            yield (), f"the contract '{self.name}' needs a `bus`, whose price settles it"
        if self.unit is not None and self.follows_output:
            yield from unknown_names(("unit",), [self.unit], "unit", market.fleet.names)
        elif self.follows_output:
            yield (), f"a {self.kind} needs the `unit` whose output it follows"
        elif self.unit is not None:
            yield ("unit",), f"a {self.kind} follows no unit: remove `unit`, or use the kind ppa"
        if self.strike is None and self.kind != "forward":
            yield (), f"a {self.kind} needs a `strike`, in $/MWh"
        if self.strike and self.kind == "forward":
            yield ("strike",), "a forward has no strike, since the market sets its price: remove it"
        yield from _unknown_traders(self.traders, market)

    def contract(self, market: Market) -> Contract:
        bus = None if self.bus is None else market.network.buses.index(self.bus)
        return Contract.of(self.name, self.kind, self.strike or 0.0, bus, market.fleet, self.unit)


class Contracts(Raeq):
    name = "contracts"
    title = "Risk-averse equilibrium with contracts"
    setting = ""
    prominence = 2
    solution_type = Hedged
    trades_some_risk = True

    contracts: tuple[ContractTerms, ...] = ()
    traders: tuple[str, ...] | None = Field(None, description="Who may trade. Default: every agent.")

    def faults(self, market: Market) -> Iterator[Fault]:
        yield from _unknown_traders(self.traders, market)
        for index, terms in enumerate(self.contracts):
            yield from ((("contracts", index, *place), text) for place, text in terms.faults(market))
            if terms.name in self._names[:index]:
                yield ("contracts", index, "name"), f"two contracts are called '{terms.name}': rename one"

    def problem(self, market: Market) -> Problem:
        return Problem(market, listings=self._listings(market), strategic=True)

    def announce(self, market: Market, point: Point) -> Solution:
        return Hedged(point.precommitment, point.dispatch, point.weights, point.contract_prices, point.positions.T)

    def transfers(self, market: Market, solution: Hedged) -> list[Transfer]:
        return [Holdings(self.traded(market, solution))]

    def claims(self, market: Market, solution: Any) -> list[Claim]:
        listings = self._listings(market)
        return [
            RealTimeClears(),
            ContractsClear(listings, solution.positions, solution.contract_prices),
            NoRegret(listings=listings, traded=Holdings(self.traded(market, solution)), hints=solution.worst_cases),
        ]

    def axes(self, market: Market) -> Axes:
        return {**super().axes(market), "contract": self._names}

    def tables(self, market: Market, solution: Any, ledger: Ledger) -> dict[str, Table]:
        payouts = [market.probability @ payout(terms.contract(market), ledger.outcome) for terms in self.contracts]
        premia = Table.of(
            {"contract": self._names},
            price=solution.contract_prices,
            expected_payout=payouts,
            risk_premium=solution.contract_prices - payouts,
            open_interest=np.maximum(solution.positions, 0).sum(axis=1),
        )
        return super().tables(market, solution, ledger) | {"risk_premia": premia}

    def traded(self, market: Market, solution: Hedged) -> list[Holding]:
        held = zip(self.contracts, solution.positions, solution.contract_prices, strict=True)
        return [Holding(terms.contract(market), positions, price) for terms, positions, price in held]

    @property
    def _names(self) -> list[str]:
        return [terms.name for terms in self.contracts]

    def _listings(self, market: Market) -> tuple[Listing, ...]:
        def limits(terms: ContractTerms) -> Array:
            traders = next(names for names in (terms.traders, self.traders, market.agents) if names is not None)
            return terms.limit * np.isin(market.agents, traders)

        return tuple(Listing(terms.contract(market), limits(terms)) for terms in self.contracts)


def _unknown_traders(traders: tuple[str, ...] | None, market: Market) -> Iterator[Fault]:
    for index, trader in enumerate(traders or ()):
        yield from unknown_names(("traders", index), [trader], "agent", market.agents)
